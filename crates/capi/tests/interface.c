// Calls the installed library rightly and wrongly. `scripts/test-capi` runs it.

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <tracemend.h>

#define EXPECT(condition)                                                                           \
    do {                                                                                            \
        if (!(condition)) {                                                                         \
            fprintf(stderr, "line %d: %s\n%s\n", __LINE__, #condition, tracemend_last_error());     \
            exit(1);                                                                                \
        }                                                                                           \
    } while (0)
#define OK(call) EXPECT((call) == TRACEMEND_OK)
#define FAILS(call, status, text) EXPECT((call) == TRACEMEND_ERROR_##status && strstr(tracemend_last_error(), text))
#define CONST(list) ((const uint8_t *const *)(list))

enum { K = 4, M = 3, N = K + M, LEN = 1237 };

static tracemend_codec *codec;
static uint8_t original[N][LEN];

struct stripe {
    uint8_t bytes[N][LEN], *shards[N];
};

static struct stripe *new_stripe(void) {
    struct stripe *stripe = malloc(sizeof *stripe);
    memcpy(stripe->bytes, original, sizeof original);
    for (int i = 0; i < N; i++) stripe->shards[i] = stripe->bytes[i];
    return stripe;
}

static void expect_original(struct stripe *stripe) {
    EXPECT(memcmp(stripe->bytes, original, sizeof original) == 0);
    free(stripe);
}

static void known_bytes(void) {
    const uint8_t matrix[] = {0x8e, 0xf4, 0xf4, 0x8e}, one = 1, zero = 0, *data[] = {&one, &zero};
    tracemend_codec *codecs[2];
    OK(tracemend_codec_new("CAUCHY", 2, 2, &codecs[0]));
    OK(tracemend_codec_from_matrix(matrix, 2, 2, &codecs[1]));
    for (int i = 0; i < 2; i++) {
        uint8_t bytes[2] = {0}, *parity[] = {&bytes[0], &bytes[1]};
        OK(tracemend_encode(codecs[i], data, 2, parity, 2, 1));
        EXPECT(bytes[0] == 0x8e && bytes[1] == 0xf4);
        tracemend_codec_free(codecs[i]);
    }
}

static void update_and_reconstruct(void) {
    struct stripe *stripe = new_stripe();
    uint8_t after[100] = {7}, *ranges[] = {stripe->bytes[4] + 9, stripe->bytes[5] + 9, stripe->bytes[6] + 9};
    int matches;
    OK(tracemend_update(codec, 2, stripe->bytes[2] + 9, after, ranges, M, sizeof after));
    OK(tracemend_verify(codec, CONST(stripe->shards), N, LEN, &matches));
    EXPECT(!matches);
    memcpy(stripe->bytes[2] + 9, after, sizeof after);
    OK(tracemend_verify(codec, CONST(stripe->shards), N, LEN, &matches));
    EXPECT(matches);
    free(stripe);

    stripe = new_stripe();
    size_t missing[] = {6, 0, 3}, sources[] = {5, 1, 4, 2};
    for (int i = 0; i < 3; i++) memset(stripe->bytes[missing[i]], 0, LEN);
    OK(tracemend_reconstruct(codec, stripe->shards, N, missing, 3, LEN));

    tracemend_decoder *decoder;
    const uint8_t *inputs[] = {original[5], original[1], original[4], original[2]};
    uint8_t *outputs[] = {memset(stripe->bytes[6], 0, LEN), memset(stripe->bytes[0], 0, LEN)};
    OK(tracemend_decoder_new(codec, missing, 2, sources, K, &decoder));
    FAILS(tracemend_decode(decoder, inputs, K, outputs, 1, LEN), SIZE, "expected 2 outputs, got 1");
    OK(tracemend_decode(decoder, inputs, K, outputs, 2, LEN));
    tracemend_decoder_free(decoder);
    expect_original(stripe);
}

static void repair(void) {
    size_t lost = 5, available[] = {0, 1, 2, 3, 4, 6}, lens[N];
    tracemend_plan *found, *plan = NULL;
    tracemend_helper helpers[N];
    FAILS(tracemend_plan_search(codec, &lost, 1, available, 6, 0, 0, "nonsense", &plan), SCHEME, "line 1");
    OK(tracemend_plan_search(codec, &lost, 1, available, 6, 50, 1, "tracemend-schemes 1\n", &found));
    size_t count = tracemend_plan_helper_count(found);
    EXPECT(tracemend_plan_lower_bound_bits(found) <= tracemend_plan_bits(found) && tracemend_plan_bits(found) < 8 * K);
    FAILS(tracemend_plan_helpers(found, helpers, count - 1), SIZE, "helpers");
    OK(tracemend_plan_helpers(found, helpers, count));
    FAILS(tracemend_plan_from_helpers(codec, &lost, 1, helpers, count - 1, &plan), QUERY, "do not determine");
    EXPECT(plan == NULL);
    OK(tracemend_plan_from_helpers(codec, &lost, 1, helpers, count, &plan));

    uint8_t *responses[N], *rebuilt = malloc(LEN);
    for (size_t i = 0; i < count; i++) {
        tracemend_query *query;
        OK(tracemend_query_new(helpers[i].masks, helpers[i].bits, &query));
        responses[i] = malloc(lens[i] = tracemend_response_len(helpers[i].bits, LEN));
        FAILS(tracemend_respond(query, original[0], LEN, responses[i], lens[i] + 1), SIZE, "response");
        FAILS(tracemend_respond(query, rebuilt, LEN, rebuilt, lens[i]), OVERLAP, "overlaps");
        OK(tracemend_respond(query, original[helpers[i].shard], LEN, responses[i], lens[i]));
        tracemend_query_free(query);
    }
    OK(tracemend_rebuild(plan, CONST(responses), lens, count, &rebuilt, 1, LEN));
    lens[1]--;
    FAILS(tracemend_rebuild(plan, CONST(responses), lens, count, &rebuilt, 1, LEN), SIZE, "the response of shard 1");
    FAILS(tracemend_rebuild(plan, CONST(responses), NULL, count, &rebuilt, 1, LEN), POINTER, "response_lens is NULL");
    EXPECT(memcmp(rebuilt, original[lost], LEN) == 0);
    helpers[0].bits = 9;
    FAILS(tracemend_plan_from_helpers(codec, &lost, 1, helpers, count, &plan), QUERY, "more than 8 bits");

    for (size_t i = 0; i < count; i++) free(responses[i]);
    free(rebuilt);
    tracemend_plan_free(found);
    tracemend_plan_free(plan);
}

static void fingerprints(void) {
    static uint8_t prints[N][TRACEMEND_FINGERPRINT_LEN];
    const uint8_t *list[N];
    for (int i = 0; i < N; i++) {
        tracemend_fingerprinter *fingerprinter;
        OK(tracemend_fingerprinter_new(5, &fingerprinter));
        OK(tracemend_fingerprinter_update(fingerprinter, original[i], 1000));
        OK(tracemend_fingerprinter_update(fingerprinter, NULL, 0));
        OK(tracemend_fingerprinter_update(fingerprinter, original[i == 2 ? 0 : i] + 1000, LEN - 1000));
        FAILS(tracemend_fingerprinter_finish(fingerprinter, NULL), POINTER, "fingerprint is NULL");
        OK(tracemend_fingerprinter_finish(fingerprinter, prints[i]));
        tracemend_fingerprinter_free(fingerprinter);
        list[i] = prints[i];
    }
    const tracemend_verdict expected[] = {TRACEMEND_CORRUPT, TRACEMEND_CORRUPT, TRACEMEND_INCONSISTENT, TRACEMEND_UNCHECKED};
    tracemend_verdict verdict;
    uint8_t corrupt[N];
    for (int absent = 0; absent < 4; absent++) {
        OK(tracemend_check_fingerprints(codec, list, N, &verdict, corrupt));
        EXPECT(verdict == expected[absent] && corrupt[2] == (absent < 2) && !corrupt[0]);
        list[N - 1 - absent] = NULL;
    }
    FAILS(tracemend_check_fingerprints(codec, list, N, &verdict, corrupt), TOO_FEW, "3 available");
    prints[0][0] ^= 1;
    FAILS(tracemend_predict_fingerprint(codec, 6, list, N, prints[6]), FINGERPRINT, "TMF1");
}

static void misuse(void) {
    struct stripe *stripe = new_stripe();
    uint8_t **shards = stripe->shards, **parity = shards + K;
    tracemend_codec *none = NULL;
    FAILS(tracemend_codec_new(NULL, 2, 2, &none), POINTER, "family is NULL");
    FAILS(tracemend_codec_new("cauchy", 2, 2, NULL), POINTER, "out is NULL");
    FAILS(tracemend_codec_new("caf\xe9", 2, 2, &none), CODE, "no code family");
    FAILS(tracemend_codec_from_matrix(original[0], SIZE_MAX, SIZE_MAX, &none), CODE, "at most 256");
    FAILS(tracemend_codec_from_matrix(original[0], 0, 1, &none), CODE, "at least one");
    EXPECT(none == NULL);

    FAILS(tracemend_encode(NULL, CONST(shards), K, parity, M, LEN), POINTER, "codec is NULL");
    FAILS(tracemend_encode(codec, NULL, K, parity, M, LEN), POINTER, "data is NULL");
    FAILS(tracemend_encode(codec, CONST(shards), 1000, parity, M, LEN), SIZE, "expected 4 data shards");
    FAILS(tracemend_encode(codec, CONST(shards), K, parity, M, SIZE_MAX), SIZE, "cannot have a length");
    FAILS(tracemend_encode(codec, CONST(shards), K, parity, M, LEN + 1), OVERLAP, "output 0");
    FAILS(tracemend_encode(codec, CONST(shards), K, shards + 3, M, LEN), OVERLAP, "output 0");
    FAILS(tracemend_update(codec, K, shards[0], shards[1], parity, M, LEN), SHARD, "shard 4");
    FAILS(tracemend_update(codec, 0, shards[0], parity[1], parity, M, LEN), OVERLAP, "output 1");
    FAILS(tracemend_verify(codec, CONST(shards), N, LEN, NULL), POINTER, "matches is NULL");
    size_t missing[] = {0, 1, 2, 3}, twice[] = {1, 1};
    FAILS(tracemend_reconstruct(codec, shards, N, missing, 4, LEN), TOO_FEW, "3 available");
    FAILS(tracemend_reconstruct(codec, shards, N, twice, 2, LEN), SHARD, "twice");
    FAILS(tracemend_reconstruct(codec, shards, N, missing, SIZE_MAX, LEN), SIZE, "at most 256");
    parity[2] = parity[0];
    FAILS(tracemend_encode(codec, CONST(shards), K, parity, M, LEN), OVERLAP, "output 2");
    parity[2] = NULL;
    FAILS(tracemend_encode(codec, CONST(shards), K, parity, M, LEN), POINTER, "parity[2] is NULL");
    OK(tracemend_encode(codec, CONST(shards), K, parity, M, 0));
    expect_original(stripe);

    tracemend_query *query;
    FAILS(tracemend_query_new((const uint8_t *)"\1\2\3", 3, &query), QUERY, "mask 2");
    FAILS(tracemend_fingerprinter_update(NULL, original[0], 1), POINTER, "fingerprinter is NULL");
    EXPECT(tracemend_plan_bits(NULL) == 0 && tracemend_response_len(8, SIZE_MAX) == SIZE_MAX);
    EXPECT(*tracemend_codec_backend(NULL) == 0 && strcmp(tracemend_status_text(-1), "an unknown status") == 0);
    tracemend_codec_free(NULL);
}

static void one_input_at_a_time(void) {
    struct stripe *stripe = new_stripe();
    tracemend_sum sum = {0};
    memset(stripe->bytes[K], 0xEE, M * LEN);
    for (size_t shard = K; shard-- > 0;) {
        EXPECT(!sum.complete);
        OK(tracemend_encode_add(codec, &sum, shard, original[shard], stripe->shards + K, M, LEN));
        FAILS(tracemend_encode_add(codec, &sum, shard, original[shard], stripe->shards + K, M, LEN), SHARD, "twice");
    }
    FAILS(tracemend_encode_add(codec, &sum, 999, original[0], stripe->shards + K, M, LEN), SHARD, "shard 999");
    FAILS(tracemend_encode_add(codec, &sum, 0, original[0], stripe->shards + K, M, LEN - 1), SIZE, "as before");
    FAILS(tracemend_encode_add(codec, NULL, 0, original[0], stripe->shards + K, M, LEN), POINTER, "sum is NULL");
    EXPECT(sum.complete);

    size_t lost[] = {0, 1}, others[] = {6, 2, 3, 5, 4};
    tracemend_decoder *decoder;
    OK(tracemend_decoder_new(codec, &lost[1], 1, others, K, &decoder));
    memset(&sum, 0, sizeof sum);
    for (int i = 0; i < K; i++) OK(tracemend_decode_add(decoder, &sum, others[i], original[others[i]], stripe->shards + 1, 1, LEN));
    EXPECT(sum.complete);
    tracemend_decoder_free(decoder);

    tracemend_plan *plan;
    tracemend_helper helpers[N];
    OK(tracemend_plan_new(codec, lost, 1, others, 5, &plan));
    OK(tracemend_plan_helpers(plan, helpers, tracemend_plan_helper_count(plan)));
    memset(&sum, 0, sizeof sum);
    for (tracemend_helper *helper = helpers; !sum.complete; helper++) {
        tracemend_query *query;
        uint8_t response[LEN];
        size_t len = tracemend_response_len(helper->bits, LEN);
        OK(tracemend_query_new(helper->masks, helper->bits, &query));
        OK(tracemend_respond(query, original[helper->shard], LEN, response, len));
        FAILS(tracemend_rebuild_add(plan, &sum, helper->shard, response, len - 1, stripe->shards, 1, LEN), SIZE, "response");
        OK(tracemend_rebuild_add(plan, &sum, helper->shard, response, len, stripe->shards, 1, LEN));
        tracemend_query_free(query);
    }
    tracemend_plan_free(plan);
    expect_original(stripe);
}

// Its FFT takes the most stack of any call.
static void wide_code(void) {
    tracemend_codec *wide;
    uint8_t *bytes = calloc(64, 200), *shards[64];
    size_t missing = 3;
    for (int i = 0; i < 64; i++) shards[i] = bytes + 200 * i;
    memset(bytes, 7, 32 * 200);
    OK(tracemend_codec_new("vandermonde", 32, 32, &wide));
    OK(tracemend_encode(wide, CONST(shards), 32, shards + 32, 32, 200));
    shards[3][0] = 0;
    OK(tracemend_reconstruct(wide, shards, 64, &missing, 1, 200));
    EXPECT(shards[3][0] == 7 && shards[63][199] == 7);
    tracemend_codec_free(wide);
    free(bytes);
}

static void survivors_share_a_buffer(void) {
    uint8_t zeros[LEN] = {0}, rebuilt[LEN] = {1}, *shards[N] = {zeros, rebuilt, zeros, zeros, zeros, zeros, zeros};
    size_t missing[] = {1, 2};
    OK(tracemend_reconstruct(codec, shards, N, missing, 1, LEN));
    EXPECT(memcmp(rebuilt, zeros, LEN) == 0);
    FAILS(tracemend_reconstruct(codec, shards, N, missing, 2, LEN), OVERLAP, "overlaps");
    shards[6] = NULL;
    FAILS(tracemend_reconstruct(codec, shards, N, missing, 1, LEN), POINTER, "shards[6] is NULL");
}

// The quick check must agree with the plain rule wherever two buffers lie.
static void every_overlap_is_seen(void) {
    enum { SHORT = 8, ROOM = 12 * SHORT };
    uint8_t room[ROOM] = {0};
    for (int round = 0; round < 200000; round++) {
        uint8_t *shards[N];
        int overlaps = 0;
        for (int i = 0; i < N; i++) {
            shards[i] = room + rand() % (ROOM - SHORT + 1);
            for (int j = 0; j < i && i >= K; j++) overlaps |= labs(shards[i] - shards[j]) < SHORT;
        }
        EXPECT(tracemend_encode(codec, CONST(shards), K, shards + K, M, SHORT) == (overlaps ? TRACEMEND_ERROR_OVERLAP : TRACEMEND_OK));
    }
}

// Host 1 is dead, which leaves exactly k shards.
static void checked_repair(uint32_t flags, tracemend_action expected) {
    size_t hosts[N] = {0, 1, 1, 2, 2, 3, 3}, available[] = {1, 2, 3, 4, 5, 6}, lost = 0;
    tracemend_repair_options options = {.flags = 8};
    tracemend_repair *repair;
    FAILS(tracemend_repair_new(codec, hosts, N, 0, NULL, 0, available, 6, &options, 1, &repair), SIZE, "flags");
    FAILS(tracemend_repair_new(codec, hosts, 3, 0, NULL, 0, available, 6, NULL, 1, &repair), SIZE, "7 hosts");
    options.flags = flags;
    OK(tracemend_repair_new(codec, hosts, N, 0, &hosts[6], 1, available, 6, &options, 1, &repair));
    FAILS(tracemend_repair_add(repair, &lost, 1, 9, 8), REQUEST, "ends before");
    OK(tracemend_repair_add(repair, &lost, 1, 0, LEN));
    FAILS(tracemend_repair_poll(repair, NULL), POINTER, "step");

    tracemend_step step;
    while (tracemend_repair_poll(repair, &step) == TRACEMEND_OK && step.action == TRACEMEND_ASK) {
        tracemend_responder *responder;
        tracemend_wanted wanted;
        FAILS(tracemend_responder_new(step.request, step.request_len - 1, &responder), REQUEST, "malformed");
        OK(tracemend_responder_new(step.request, step.request_len, &responder));
        OK(tracemend_responder_wanted(responder, &wanted));
        EXPECT(wanted.start == 0 && wanted.len == LEN && wanted.reply_len == step.reply_len);
        FAILS(tracemend_responder_feed(responder, 0, original[0], 1), SHARD, "shard 0");
        for (size_t i = 0; i < wanted.shard_count; i++) {
            OK(tracemend_responder_feed(responder, wanted.shards[i], original[wanted.shards[i]], 700));
            OK(tracemend_responder_feed(responder, wanted.shards[i], original[wanted.shards[i]] + 700, LEN - 700));
        }
        uint8_t *reply = malloc(wanted.reply_len);
        FAILS(tracemend_responder_finish(responder, reply, wanted.reply_len - 1), SIZE, "bytes of reply");
        OK(tracemend_responder_finish(responder, reply, wanted.reply_len));
        FAILS(tracemend_responder_finish(responder, reply, wanted.reply_len), REQUEST, "finished");
        OK(step.host == 1 ? tracemend_repair_fail(repair, step.id) : tracemend_repair_reply(repair, step.id, reply, wanted.reply_len));
        tracemend_responder_free(responder);
        free(reply);
    }
    EXPECT(step.action == expected && step.len == LEN && !step.checked);
    if (expected == TRACEMEND_STORE) EXPECT(step.shard_count == 1 && memcmp(step.shards[0], original[0], LEN) == 0);
    else FAILS(step.status, UNPROVED, "no shard is left");

    tracemend_report report;
    OK(tracemend_repair_report(repair, &report));
    EXPECT(report.unchecked_len + report.failed_len == LEN && report.shards[2] == TRACEMEND_SHARD_HOST_FAILED);
    EXPECT(tracemend_repair_poll(repair, &step) == TRACEMEND_OK && step.action == TRACEMEND_DONE);
    tracemend_repair_free(repair);
}

static void *share_the_codec(void *unused) {
    EXPECT(*tracemend_last_error() == 0);
    for (int round = 0; round < 20; round++) {
        update_and_reconstruct();
        repair();
        one_input_at_a_time();
        wide_code();
        checked_repair(0, TRACEMEND_GIVE_UP);
        checked_repair(TRACEMEND_REPAIR_ALLOW_UNCHECKED, TRACEMEND_STORE);
    }
    return unused;
}

int main(void) {
    OK(tracemend_codec_new("jerasure", K, M, &codec));
    uint8_t *shards[N];
    for (int i = 0; i < N; i++) shards[i] = original[i];
    for (int at = 0; at < K * LEN; at++) original[at / LEN][at % LEN] = (uint8_t)rand();
    OK(tracemend_encode(codec, CONST(shards), K, shards + K, M, LEN));

    known_bytes();
    fingerprints();
    misuse();
    survivors_share_a_buffer();
    every_overlap_is_seen();

    // The stack is the least that every system allows, and twice what the header promises.
    pthread_t threads[4];
    pthread_attr_t small;
    EXPECT(pthread_attr_init(&small) == 0 && pthread_attr_setstacksize(&small, 128 << 10) == 0);
    for (int i = 0; i < 4; i++) EXPECT(pthread_create(&threads[i], &small, share_the_codec, NULL) == 0);
    for (int i = 0; i < 4; i++) pthread_join(threads[i], NULL);
    tracemend_codec_free(codec);
    puts("the C interface behaves");
    return 0;
}
