// Calls the installed library, correctly and wrongly. `scripts/test-capi` runs it.
//
// An output that a call is to compute is first filled with junk, so that a call which does nothing
// fails. The checks are not `assert`, so NDEBUG does not remove them.

#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <tracemend.h>

// ---- Checks ----

static void expect(bool holds, const char *condition, int line) {
    if (!holds) {
        fprintf(stderr, "line %d: expected %s\n", line, condition);
        exit(EXIT_FAILURE);
    }
}

static void expect_status(tracemend_status status, tracemend_status expected, const char *text, int line) {
    const char *message = tracemend_last_error();
    if (status != expected || strstr(message, text) == NULL) {
        fprintf(stderr, "line %d: expected status %d and \"%s\", got %d; the last error is \"%s\"\n", line,
                expected, text, status, message);
        exit(EXIT_FAILURE);
    }
}

// These are macros only to tell the line.
#define EXPECT(condition) expect(condition, #condition, __LINE__)
#define OK(status) expect_status(status, TRACEMEND_OK, "", __LINE__)
#define FAILS(status, expected, text) expect_status(status, expected, text, __LINE__)

// ---- The stripe that most tests share ----

enum { K = 4, M = 3, N = K + M, LEN = 1237, JUNK = 0xEE };

// Both are set once, before any test runs.
static tracemend_codec *codec;
static uint8_t original[N][LEN];

// A copy of the original that a test may change. The shards lie back to back.
struct stripe {
    uint8_t bytes[N][LEN];
    uint8_t *shards[N];
};

// On the heap, where AddressSanitizer knows the exact length.
static void *allocate_junk(size_t len) {
    void *memory = malloc(len);
    EXPECT(memory != NULL);
    memset(memory, JUNK, len);
    return memory;
}

// C does not add this `const` by itself.
static const uint8_t *const *as_inputs(uint8_t *const *buffers) {
    return (const uint8_t *const *)buffers;
}

static void set_up(void) {
    uint8_t *shards[N];
    for (size_t shard = 0; shard < N; shard++) {
        shards[shard] = original[shard];
    }
    for (size_t shard = 0; shard < K; shard++) {
        for (size_t offset = 0; offset < LEN; offset++) {
            original[shard][offset] = (uint8_t)rand();
        }
    }
    OK(tracemend_codec_new("jerasure", K, M, &codec));
    OK(tracemend_encode(codec, as_inputs(shards), K, shards + K, M, LEN));
}

static struct stripe *copy_stripe(void) {
    struct stripe *stripe = allocate_junk(sizeof *stripe);
    memcpy(stripe->bytes, original, sizeof original);
    for (size_t shard = 0; shard < N; shard++) {
        stripe->shards[shard] = stripe->bytes[shard];
    }
    return stripe;
}

static void erase(struct stripe *stripe, size_t shard) {
    memset(stripe->bytes[shard], JUNK, LEN);
}

static bool is_original(const struct stripe *stripe) {
    return memcmp(stripe->bytes, original, sizeof original) == 0;
}

static bool is_filled_with(const uint8_t *bytes, size_t len, uint8_t value) {
    for (size_t offset = 0; offset < len; offset++) {
        if (bytes[offset] != value) {
            return false;
        }
    }
    return true;
}

// ---- Whole shards ----

// The data 1, 0 encodes to the first column of the parity matrix.
static void expect_first_column(const tracemend_codec *two_plus_two, uint8_t top, uint8_t bottom) {
    const uint8_t one = 1;
    const uint8_t zero = 0;
    const uint8_t *data[] = {&one, &zero};
    uint8_t bytes[] = {JUNK, JUNK};
    uint8_t *parity[] = {&bytes[0], &bytes[1]};
    OK(tracemend_encode(two_plus_two, data, 2, parity, 2, 1));
    EXPECT(bytes[0] == top);
    EXPECT(bytes[1] == bottom);
}

static void test_known_bytes(void) {
    tracemend_codec *by_name = NULL;
    OK(tracemend_codec_new("CAUCHY", 2, 2, &by_name));
    expect_first_column(by_name, 0x8e, 0xf4);
    tracemend_codec_free(by_name);

    // It is not symmetric, so reading it by columns would show.
    const uint8_t matrix[] = {0x8e, 0x01, 0xf4, 0x02};
    tracemend_codec *by_matrix = NULL;
    OK(tracemend_codec_from_matrix(matrix, 2, 2, &by_matrix));
    expect_first_column(by_matrix, 0x8e, 0xf4);
    tracemend_codec_free(by_matrix);
}

static void test_update_and_verify(void) {
    enum { SHARD = 2, OFFSET = 9, CHANGE_LEN = 100 };
    struct stripe *stripe = copy_stripe();
    uint8_t *before = stripe->bytes[SHARD] + OFFSET;
    const uint8_t after[CHANGE_LEN] = {7};
    uint8_t *parity_ranges[M];
    for (size_t i = 0; i < M; i++) {
        parity_ranges[i] = stripe->bytes[K + i] + OFFSET;
    }
    OK(tracemend_update(codec, SHARD, before, after, parity_ranges, M, CHANGE_LEN));

    // The parity is ahead of the data until the data changes too.
    int matches = JUNK;
    OK(tracemend_verify(codec, as_inputs(stripe->shards), N, LEN, &matches));
    EXPECT(matches == 0);
    memcpy(before, after, CHANGE_LEN);
    OK(tracemend_verify(codec, as_inputs(stripe->shards), N, LEN, &matches));
    EXPECT(matches == 1);
    free(stripe);
}

static void test_updates_by_delta(void) {
    enum { SHARD = 1 };
    struct stripe *stripe = copy_stripe();
    const uint8_t *delta = original[0];
    for (size_t offset = 0; offset < LEN; offset++) {
        stripe->bytes[SHARD][offset] ^= delta[offset];
    }
    int matches = 0;
    OK(tracemend_update_by_delta(codec, SHARD, delta, stripe->shards + K, M, LEN));
    OK(tracemend_verify(codec, as_inputs(stripe->shards), N, LEN, &matches));
    EXPECT(matches == 1);

    // The same change again takes it back.
    for (size_t shard = K; shard < N; shard++) {
        OK(tracemend_update_one_by_delta(codec, SHARD, delta, shard, stripe->bytes[shard], LEN));
        EXPECT(memcmp(stripe->bytes[shard], original[shard], LEN) == 0);
    }
    FAILS(tracemend_update_one_by_delta(codec, SHARD, delta, K - 1, stripe->bytes[K], LEN),
          TRACEMEND_ERROR_SHARD, "is a data shard");
    free(stripe);
}

static void test_correct(void) {
    struct stripe *stripe = copy_stripe();
    uint8_t corrupt[N];
    const uint8_t expected[N] = {0, 1, 0, 0, 0, 1, 0};
    erase(stripe, 1);
    stripe->bytes[5][77] ^= 1;
    OK(tracemend_correct(codec, stripe->shards, N, NULL, 0, LEN, corrupt));
    EXPECT(memcmp(corrupt, expected, N) == 0);
    EXPECT(is_original(stripe));

    // A missing shard is rebuilt, or is left alone if it has no buffer.
    const size_t missing = 2;
    erase(stripe, 1);
    erase(stripe, missing);
    stripe->shards[missing] = NULL;
    FAILS(tracemend_correct(codec, stripe->shards, N, NULL, 0, LEN, corrupt), TRACEMEND_ERROR_POINTER,
          "shards[2]");
    OK(tracemend_correct(codec, stripe->shards, N, &missing, 1, LEN, corrupt));
    EXPECT(corrupt[1] == 1 && corrupt[5] == 0);
    stripe->shards[missing] = stripe->bytes[missing];
    OK(tracemend_correct(codec, stripe->shards, N, &missing, 1, LEN, corrupt));
    EXPECT(is_filled_with(corrupt, N, 0));
    EXPECT(is_original(stripe));

    erase(stripe, 0);
    erase(stripe, 1);
    FAILS(tracemend_correct(codec, stripe->shards, N, &missing, 1, LEN, corrupt), TRACEMEND_ERROR_UNPROVED,
          "disagree");
    FAILS(tracemend_correct(codec, stripe->shards, N, NULL, 0, LEN, stripe->bytes[3]),
          TRACEMEND_ERROR_OVERLAP, "output 3");
    EXPECT(is_filled_with(stripe->bytes[0], LEN, JUNK));
    free(stripe);
}

static void test_a_local_group(void) {
    const uint8_t matrix[] = {1, 1, 0, 0, 0, 0, 1, 1, 1, 2, 4, 8};
    tracemend_codec *lrc = NULL;
    OK(tracemend_codec_from_matrix(matrix, 4, 3, &lrc));
    const size_t wanted = 0;
    const size_t available[] = {1, 2, 3, 4, 5, 6};
    size_t sources[4] = {0};
    size_t source_count = 0;
    OK(tracemend_choose_sources(lrc, &wanted, 1, available, 6, sources, &source_count));
    EXPECT(source_count == 2 && sources[0] == 1 && sources[1] == 4);

    tracemend_decoder *decoder = NULL;
    OK(tracemend_decoder_new(lrc, &wanted, 1, sources, source_count, &decoder));
    const uint8_t bytes[] = {0x0F, 0x3C};
    const uint8_t *inputs[] = {&bytes[0], &bytes[1]};
    uint8_t rebuilt = JUNK;
    uint8_t *output = &rebuilt;
    OK(tracemend_decode(decoder, inputs, 2, &output, 1, 1));
    EXPECT(rebuilt == 0x33);
    tracemend_decoder_free(decoder);
    tracemend_codec_free(lrc);
}

static void test_reconstruct(void) {
    struct stripe *stripe = copy_stripe();
    const size_t missing[M] = {6, 0, 3};
    for (size_t i = 0; i < M; i++) {
        erase(stripe, missing[i]);
    }
    OK(tracemend_reconstruct(codec, stripe->shards, N, missing, M, LEN));
    EXPECT(is_original(stripe));
    free(stripe);
}

static void test_decoder(void) {
    const size_t wanted[] = {6, 0};
    const size_t sources[] = {5, 1, 4, 2, 3};
    tracemend_decoder *decoder = NULL;
    FAILS(tracemend_decoder_new(codec, wanted, 2, sources, K - 1, &decoder), TRACEMEND_ERROR_TOO_FEW,
          "3 available");
    FAILS(tracemend_decoder_new(codec, wanted, 2, sources, K + 1, &decoder), TRACEMEND_ERROR_SIZE,
          "expected 4 sources, got 5");
    FAILS(tracemend_decoder_new(codec, sources, 1, sources, K, &decoder), TRACEMEND_ERROR_SHARD,
          "both as lost and as available");
    OK(tracemend_decoder_new(codec, wanted, 2, sources, K, &decoder));

    struct stripe *stripe = copy_stripe();
    erase(stripe, 6);
    erase(stripe, 0);
    const uint8_t *inputs[] = {original[5], original[1], original[4], original[2]};
    uint8_t *outputs[] = {stripe->bytes[6], stripe->bytes[0]};
    FAILS(tracemend_decode(decoder, inputs, K, outputs, 1, LEN), TRACEMEND_ERROR_SIZE,
          "expected 2 outputs, got 1");
    OK(tracemend_decode(decoder, inputs, K, outputs, 2, LEN));
    EXPECT(is_original(stripe));
    tracemend_decoder_free(decoder);
    free(stripe);
}

// Encoding a wide code takes the most stack of any call.
static void test_wide_code(void) {
    enum { WIDE_K = 32, WIDE_M = 32, WIDE_N = WIDE_K + WIDE_M, WIDE_LEN = 200, FILL = 7 };
    uint8_t *bytes = allocate_junk(WIDE_N * WIDE_LEN);
    uint8_t *shards[WIDE_N];
    for (size_t shard = 0; shard < WIDE_N; shard++) {
        shards[shard] = bytes + shard * WIDE_LEN;
    }
    tracemend_codec *wide = NULL;
    OK(tracemend_codec_new("vandermonde", WIDE_K, WIDE_M, &wide));

    // In this family, data shards that are all equal have parity that is equal to them.
    memset(bytes, FILL, WIDE_K * WIDE_LEN);
    OK(tracemend_encode(wide, as_inputs(shards), WIDE_K, shards + WIDE_K, WIDE_M, WIDE_LEN));
    EXPECT(is_filled_with(bytes, WIDE_N * WIDE_LEN, FILL));

    const size_t missing = 3;
    memset(shards[missing], JUNK, WIDE_LEN);
    OK(tracemend_reconstruct(wide, shards, WIDE_N, &missing, 1, WIDE_LEN));
    EXPECT(is_filled_with(bytes, WIDE_N * WIDE_LEN, FILL));
    tracemend_codec_free(wide);
    free(bytes);
}

static void test_survivors_may_share_a_buffer(void) {
    uint8_t zeros[LEN] = {0};
    uint8_t rebuilt[LEN];
    memset(rebuilt, JUNK, LEN);
    uint8_t *shards[N] = {zeros, rebuilt, zeros, zeros, zeros, zeros, zeros};
    const size_t missing[] = {1, 2};
    OK(tracemend_reconstruct(codec, shards, N, missing, 1, LEN));
    EXPECT(is_filled_with(rebuilt, LEN, 0));

    FAILS(tracemend_reconstruct(codec, shards, N, missing, 2, LEN), TRACEMEND_ERROR_OVERLAP, "overlaps");
    shards[6] = NULL;
    FAILS(tracemend_reconstruct(codec, shards, N, missing, 1, LEN), TRACEMEND_ERROR_POINTER,
          "shards[6] is NULL");
}

// The rule as the header states it.
static bool some_parity_overlaps(uint8_t *const *shards, long len) {
    for (size_t parity = K; parity < N; parity++) {
        for (size_t other = 0; other < parity; other++) {
            if (labs(shards[parity] - shards[other]) < len) {
                return true;
            }
        }
    }
    return false;
}

// The library's quick check must agree with that rule, wherever the buffers lie.
static void test_every_overlap_is_seen(void) {
    enum { SHORT_LEN = 8, ROOM_LEN = 12 * SHORT_LEN, ROUNDS = 200000 };
    uint8_t room[ROOM_LEN] = {0};
    int refused = 0;
    for (int round = 0; round < ROUNDS; round++) {
        uint8_t *shards[N];
        for (size_t shard = 0; shard < N; shard++) {
            shards[shard] = room + rand() % (ROOM_LEN - SHORT_LEN + 1);
        }
        tracemend_status status = tracemend_encode(codec, as_inputs(shards), K, shards + K, M, SHORT_LEN);
        if (some_parity_overlaps(shards, SHORT_LEN)) {
            FAILS(status, TRACEMEND_ERROR_OVERLAP, "overlaps");
            refused++;
        } else {
            OK(status);
        }
    }
    // Both outcomes must be common, or the room has the wrong size.
    EXPECT(refused > ROUNDS / 100);
    EXPECT(ROUNDS - refused > ROUNDS / 100);
}

// One lost shard has a quick check of its own.
static void test_every_overlap_with_one_lost_shard_is_seen(void) {
    enum { SHORT_LEN = 8, ROOM_LEN = 16 * SHORT_LEN, ROUNDS = 50000 };
    uint8_t room[ROOM_LEN] = {0};
    int refused = 0;
    for (int round = 0; round < ROUNDS; round++) {
        uint8_t *shards[N];
        for (size_t shard = 0; shard < N; shard++) {
            shards[shard] = room + rand() % (ROOM_LEN - SHORT_LEN + 1);
        }
        const size_t lost = (size_t)rand() % N;
        bool overlaps = false;
        for (size_t other = 0; other < N; other++) {
            overlaps |= other != lost && labs(shards[lost] - shards[other]) < SHORT_LEN;
        }
        tracemend_status status = tracemend_reconstruct(codec, shards, N, &lost, 1, SHORT_LEN);
        if (overlaps) {
            FAILS(status, TRACEMEND_ERROR_OVERLAP, "overlaps");
            refused++;
        } else {
            OK(status);
        }
    }
    EXPECT(refused > ROUNDS / 10 && refused < ROUNDS - ROUNDS / 10);
}

// ---- Trace repair ----

struct response {
    uint8_t *bytes;
    size_t len;
};

// A helper's response to its original shard. The caller frees the bytes.
static struct response respond(const tracemend_helper *helper) {
    struct response response;
    response.len = tracemend_response_len(helper->bits, LEN);
    response.bytes = allocate_junk(response.len);
    tracemend_query *query = NULL;
    OK(tracemend_query_new(helper->masks, helper->bits, &query));
    OK(tracemend_respond(query, original[helper->shard], LEN, response.bytes, response.len));
    tracemend_query_free(query);
    return response;
}

static void expect_plan_rebuilds(const tracemend_plan *plan, const tracemend_helper *helpers, size_t count,
                                 size_t lost) {
    uint8_t *responses[N];
    size_t lens[N];
    for (size_t i = 0; i < count; i++) {
        struct response response = respond(&helpers[i]);
        responses[i] = response.bytes;
        lens[i] = response.len;
    }
    uint8_t *rebuilt = allocate_junk(LEN);
    OK(tracemend_rebuild(plan, as_inputs(responses), lens, count, &rebuilt, 1, LEN));
    EXPECT(memcmp(rebuilt, original[lost], LEN) == 0);

    // Calls that fail leave the output alone.
    memset(rebuilt, JUNK, LEN);
    lens[1]--;
    FAILS(tracemend_rebuild(plan, as_inputs(responses), lens, count, &rebuilt, 1, LEN), TRACEMEND_ERROR_SIZE,
          "the response of shard 1");
    FAILS(tracemend_rebuild(plan, as_inputs(responses), NULL, count, &rebuilt, 1, LEN),
          TRACEMEND_ERROR_POINTER, "response_lens is NULL");
    EXPECT(is_filled_with(rebuilt, LEN, JUNK));

    for (size_t i = 0; i < count; i++) {
        free(responses[i]);
    }
    free(rebuilt);
}

static void test_a_plan_is_found_and_restored(void) {
    enum { MOVES = 50, SEED = 1 };
    const size_t lost = 5;
    const size_t available[N - 1] = {0, 1, 2, 3, 4, 6};
    tracemend_plan *found = NULL;
    FAILS(tracemend_plan_search(codec, &lost, 1, available, N - 1, 0, 0, "nonsense", &found),
          TRACEMEND_ERROR_SCHEME, "line 1");
    FAILS(tracemend_plan_new(codec, NULL, 0, available, N - 1, &found), TRACEMEND_ERROR_SIZE, "lost shards");
    EXPECT(found == NULL);
    const char *no_schemes = "tracemend-schemes 1\n";
    OK(tracemend_plan_search(codec, &lost, 1, available, N - 1, MOVES, SEED, no_schemes, &found));
    EXPECT(tracemend_plan_lower_bound_bits(found) > 0);
    EXPECT(tracemend_plan_lower_bound_bits(found) <= tracemend_plan_bits(found));
    EXPECT(tracemend_plan_bits(found) < 8 * K);

    size_t count = tracemend_plan_helper_count(found);
    EXPECT(count > K && count < N);
    tracemend_helper helpers[N];
    FAILS(tracemend_plan_helpers(found, helpers, count - 1), TRACEMEND_ERROR_SIZE, "helpers");
    OK(tracemend_plan_helpers(found, helpers, count));
    expect_plan_rebuilds(found, helpers, count, lost);
    tracemend_plan_free(found);

    tracemend_plan *restored = NULL;
    FAILS(tracemend_plan_from_helpers(codec, &lost, 1, helpers, count - 1, &restored), TRACEMEND_ERROR_QUERY,
          "do not determine");
    EXPECT(restored == NULL);
    OK(tracemend_plan_from_helpers(codec, &lost, 1, helpers, count, &restored));
    expect_plan_rebuilds(restored, helpers, count, lost);
    helpers[0].bits = 9;
    FAILS(tracemend_plan_from_helpers(codec, &lost, 1, helpers, count, &restored), TRACEMEND_ERROR_QUERY,
          "more than 8 bits");
    tracemend_plan_free(restored);
}

static void test_wrong_queries(void) {
    // The third mask is the XOR of the first two.
    const uint8_t masks[] = {1, 2, 3};
    tracemend_query *query = NULL;
    FAILS(tracemend_query_new(masks, 3, &query), TRACEMEND_ERROR_QUERY, "mask 2");
    FAILS(tracemend_query_new(masks, 0, &query), TRACEMEND_ERROR_QUERY, "1 to 8 masks");
    OK(tracemend_query_new(masks, 2, &query));

    uint8_t *buffer = allocate_junk(LEN);
    size_t len = tracemend_response_len(2, LEN);
    FAILS(tracemend_respond(query, original[0], LEN, buffer, len + 1), TRACEMEND_ERROR_SIZE, "response");
    FAILS(tracemend_respond(query, buffer, LEN, buffer, len), TRACEMEND_ERROR_OVERLAP, "overlaps");
    FAILS(tracemend_respond(query, NULL, LEN, buffer, len), TRACEMEND_ERROR_POINTER, "shard is NULL");
    EXPECT(is_filled_with(buffer, LEN, JUNK));
    tracemend_query_free(query);
    free(buffer);
}

// ---- One input at a time ----

static void test_encode_add(void) {
    struct stripe *stripe = copy_stripe();
    uint8_t **parity = stripe->shards + K;
    for (size_t shard = K; shard < N; shard++) {
        erase(stripe, shard);
    }
    const size_t order[K] = {3, 2, 1, 0};
    tracemend_sum sum = {0};
    for (size_t i = 0; i < K; i++) {
        size_t shard = order[i];
        EXPECT(sum.complete == 0);
        OK(tracemend_encode_add(codec, &sum, shard, original[shard], parity, M, LEN));
        FAILS(tracemend_encode_add(codec, &sum, shard, original[shard], parity, M, LEN),
              TRACEMEND_ERROR_SHARD, "twice");
    }
    FAILS(tracemend_encode_add(codec, &sum, 999, original[0], parity, M, LEN), TRACEMEND_ERROR_SHARD,
          "shard 999");
    FAILS(tracemend_encode_add(codec, &sum, 0, original[0], parity, M, LEN - 1), TRACEMEND_ERROR_SIZE,
          "as before");
    FAILS(tracemend_encode_add(codec, NULL, 0, original[0], parity, M, LEN), TRACEMEND_ERROR_POINTER,
          "sum is NULL");
    EXPECT(sum.complete == 1);
    EXPECT(is_original(stripe));
    free(stripe);
}

static void test_decode_add(void) {
    const size_t lost = 1;
    const size_t sources[K] = {6, 2, 3, 5};
    tracemend_decoder *decoder = NULL;
    OK(tracemend_decoder_new(codec, &lost, 1, sources, K, &decoder));

    uint8_t *rebuilt = allocate_junk(LEN);
    tracemend_sum sum = {0};
    for (size_t i = 0; i < K; i++) {
        size_t shard = sources[i];
        EXPECT(sum.complete == 0);
        OK(tracemend_decode_add(decoder, &sum, shard, original[shard], &rebuilt, 1, LEN));
    }
    EXPECT(sum.complete == 1);
    EXPECT(memcmp(rebuilt, original[lost], LEN) == 0);
    tracemend_decoder_free(decoder);
    free(rebuilt);
}

static void test_rebuild_add(void) {
    const size_t lost = 0;
    const size_t available[] = {6, 2, 3, 5, 4};
    tracemend_plan *plan = NULL;
    OK(tracemend_plan_new(codec, &lost, 1, available, 5, &plan));
    tracemend_helper helpers[N];
    size_t count = tracemend_plan_helper_count(plan);
    OK(tracemend_plan_helpers(plan, helpers, count));

    uint8_t *rebuilt = allocate_junk(LEN);
    tracemend_sum sum = {0};
    for (size_t i = 0; i < count; i++) {
        size_t shard = helpers[i].shard;
        struct response response = respond(&helpers[i]);
        EXPECT(sum.complete == 0);
        FAILS(tracemend_rebuild_add(plan, &sum, shard, response.bytes, response.len - 1, &rebuilt, 1, LEN),
              TRACEMEND_ERROR_SIZE, "response");
        OK(tracemend_rebuild_add(plan, &sum, shard, response.bytes, response.len, &rebuilt, 1, LEN));
        free(response.bytes);
    }
    EXPECT(sum.complete == 1);
    EXPECT(memcmp(rebuilt, original[lost], LEN) == 0);
    tracemend_plan_free(plan);
    free(rebuilt);
}

// ---- Fingerprints ----

enum { NO_SHARD = N };

struct fingerprints {
    uint8_t bytes[N][TRACEMEND_FINGERPRINT_LEN];
    const uint8_t *list[N];
};

static void fingerprint_in_pieces(const uint8_t *shard, uint8_t *fingerprint) {
    enum { SEED = 5, CUT = 1000 };
    tracemend_fingerprinter *fingerprinter = NULL;
    OK(tracemend_fingerprinter_new(SEED, &fingerprinter));
    OK(tracemend_fingerprinter_update(fingerprinter, shard, CUT));
    OK(tracemend_fingerprinter_update(fingerprinter, NULL, 0));
    OK(tracemend_fingerprinter_update(fingerprinter, shard + CUT, LEN - CUT));
    FAILS(tracemend_fingerprinter_finish(fingerprinter, NULL), TRACEMEND_ERROR_POINTER,
          "fingerprint is NULL");
    OK(tracemend_fingerprinter_finish(fingerprinter, fingerprint));
    tracemend_fingerprinter_free(fingerprinter);
}

// The caller frees them.
static struct fingerprints *fingerprint_stripe(const struct stripe *stripe) {
    struct fingerprints *fingerprints = allocate_junk(sizeof *fingerprints);
    for (size_t shard = 0; shard < N; shard++) {
        fingerprint_in_pieces(stripe->bytes[shard], fingerprints->bytes[shard]);
        fingerprints->list[shard] = fingerprints->bytes[shard];
    }
    return fingerprints;
}

// Whether the check gives this verdict, and flags just this shard, which may be NO_SHARD.
static bool is_judged(const struct fingerprints *fingerprints, tracemend_verdict expected, size_t flagged) {
    tracemend_verdict verdict = JUNK;
    uint8_t corrupt[N];
    memset(corrupt, JUNK, N);
    OK(tracemend_check_fingerprints(codec, fingerprints->list, N, &verdict, corrupt));

    uint8_t expected_corrupt[N] = {0};
    if (flagged != NO_SHARD) {
        expected_corrupt[flagged] = 1;
    }
    return verdict == expected && memcmp(corrupt, expected_corrupt, N) == 0;
}

static void test_fingerprints_of_a_sound_stripe(void) {
    struct stripe *stripe = copy_stripe();
    struct fingerprints *fingerprints = fingerprint_stripe(stripe);
    EXPECT(is_judged(fingerprints, TRACEMEND_CONSISTENT, NO_SHARD));

    uint8_t *predicted = allocate_junk(TRACEMEND_FINGERPRINT_LEN);
    fingerprints->list[1] = NULL;
    OK(tracemend_predict_fingerprint(codec, 1, fingerprints->list, N, predicted));
    EXPECT(memcmp(predicted, fingerprints->bytes[1], TRACEMEND_FINGERPRINT_LEN) == 0);

    fingerprints->bytes[0][0] ^= 1;
    FAILS(tracemend_predict_fingerprint(codec, 1, fingerprints->list, N, predicted),
          TRACEMEND_ERROR_FINGERPRINT, "TMF1");
    free(predicted);
    free(fingerprints);
    free(stripe);
}

// Two spare shards name a corrupt one, one only shows that there is one, and none shows nothing.
static void test_fingerprints_of_a_corrupt_stripe(void) {
    enum { CORRUPT_SHARD = 2 };
    struct stripe *stripe = copy_stripe();
    stripe->bytes[CORRUPT_SHARD][LEN - 1] ^= 1;
    struct fingerprints *fingerprints = fingerprint_stripe(stripe);

    EXPECT(is_judged(fingerprints, TRACEMEND_CORRUPT, CORRUPT_SHARD));
    fingerprints->list[6] = NULL;
    EXPECT(is_judged(fingerprints, TRACEMEND_CORRUPT, CORRUPT_SHARD));
    fingerprints->list[5] = NULL;
    EXPECT(is_judged(fingerprints, TRACEMEND_INCONSISTENT, NO_SHARD));
    fingerprints->list[4] = NULL;
    EXPECT(is_judged(fingerprints, TRACEMEND_UNCHECKED, NO_SHARD));

    fingerprints->list[3] = NULL;
    tracemend_verdict verdict;
    uint8_t corrupt[N];
    FAILS(tracemend_check_fingerprints(codec, fingerprints->list, N, &verdict, corrupt),
          TRACEMEND_ERROR_TOO_FEW, "3 available");
    free(fingerprints);
    free(stripe);
}

// ---- The checked repair ----

// The rebuilder has lost shard 0. Host 1 is dead, which leaves exactly k shards.
enum { REBUILDER = 0, DEAD_HOST = 1, BYTES_ONLY_HOST = 3, REPAIR_SEED = 1 };
static const size_t hosts[N] = {REBUILDER, DEAD_HOST, DEAD_HOST, 2, 2, BYTES_ONLY_HOST, BYTES_ONLY_HOST};
static const size_t others[N - 1] = {1, 2, 3, 4, 5, 6};

static tracemend_repair *start_repair(uint32_t flags) {
    const size_t bytes_only = BYTES_ONLY_HOST;
    const size_t lost = 0;
    const tracemend_repair_options options = {.flags = flags};
    tracemend_repair *repair = NULL;
    OK(tracemend_repair_new(codec, hosts, N, REBUILDER, &bytes_only, 1, others, N - 1, &options, REPAIR_SEED,
                            &repair));
    FAILS(tracemend_repair_add(repair, &lost, 1, 9, 8), TRACEMEND_ERROR_REQUEST, "ends before");
    OK(tracemend_repair_add(repair, &lost, 1, 0, LEN));
    FAILS(tracemend_repair_poll(repair, NULL), TRACEMEND_ERROR_POINTER, "step");
    return repair;
}

// Makes the reply to a step's request, with some wrong calls on the way. The caller frees it.
static uint8_t *make_reply(const tracemend_step *step) {
    enum { CUT = 700 };
    tracemend_responder *responder = NULL;
    FAILS(tracemend_responder_new(step->request, step->request_len - 1, &responder), TRACEMEND_ERROR_REQUEST,
          "malformed");
    OK(tracemend_responder_new(step->request, step->request_len, &responder));

    tracemend_wanted wanted;
    memset(&wanted, JUNK, sizeof wanted);
    OK(tracemend_responder_wanted(responder, &wanted));
    EXPECT(wanted.start == 0);
    EXPECT(wanted.len == LEN);
    EXPECT(wanted.reply_len == step->reply_len);
    EXPECT(wanted.shard_count > 0);

    FAILS(tracemend_responder_feed(responder, 0, original[0], 1), TRACEMEND_ERROR_SHARD, "shard 0");
    for (size_t i = 0; i < wanted.shard_count; i++) {
        size_t shard = wanted.shards[i];
        EXPECT(hosts[shard] == step->host);
        OK(tracemend_responder_feed(responder, shard, original[shard], CUT));
        OK(tracemend_responder_feed(responder, shard, original[shard] + CUT, LEN - CUT));
        FAILS(tracemend_responder_feed(responder, shard, original[shard], 1), TRACEMEND_ERROR_SIZE,
              "do not fit");
    }

    uint8_t *reply = allocate_junk(wanted.reply_len);
    FAILS(tracemend_responder_finish(responder, reply, wanted.reply_len - 1), TRACEMEND_ERROR_SIZE,
          "bytes of reply");
    OK(tracemend_responder_finish(responder, reply, wanted.reply_len));
    FAILS(tracemend_responder_finish(responder, reply, wanted.reply_len), TRACEMEND_ERROR_REQUEST,
          "finished");
    tracemend_responder_free(responder);
    return reply;
}

// Returns the first step that is not a request.
static tracemend_step answer_requests(tracemend_repair *repair) {
    tracemend_step step;
    OK(tracemend_repair_poll(repair, &step));
    EXPECT(step.action == TRACEMEND_ASK);
    while (step.action == TRACEMEND_ASK) {
        uint8_t *reply = make_reply(&step);
        if (step.host == DEAD_HOST) {
            OK(tracemend_repair_fail(repair, step.id));
        } else {
            OK(tracemend_repair_reply(repair, step.id, reply, step.reply_len));
        }
        free(reply);
        OK(tracemend_repair_poll(repair, &step));
    }
    return step;
}

// Frees a repair that has no step left, and returns its report.
static tracemend_report finish_repair(tracemend_repair *repair) {
    tracemend_step step;
    memset(&step, JUNK, sizeof step);
    OK(tracemend_repair_poll(repair, &step));
    EXPECT(step.action == TRACEMEND_DONE);

    tracemend_report report;
    memset(&report, JUNK, sizeof report);
    OK(tracemend_repair_report(repair, &report));
    const uint8_t expected[N] = {0, TRACEMEND_SHARD_HOST_FAILED, TRACEMEND_SHARD_HOST_FAILED, 0, 0, 0, 0};
    EXPECT(memcmp(report.shards, expected, N) == 0);
    tracemend_repair_free(repair);
    return report;
}

static void test_repair_gives_up_without_a_spare(void) {
    tracemend_repair *repair = start_repair(0);
    tracemend_step step = answer_requests(repair);
    EXPECT(step.action == TRACEMEND_GIVE_UP);
    FAILS(step.status, TRACEMEND_ERROR_UNPROVED, "no shard is left");
    EXPECT(step.len == LEN);
    EXPECT(step.checked == 0);
    EXPECT(step.shards == NULL);

    tracemend_report report = finish_repair(repair);
    EXPECT(report.failed_len == LEN);
    EXPECT(report.unchecked_len == 0);
}

static void test_repair_may_go_unchecked(void) {
    tracemend_repair *repair = start_repair(TRACEMEND_REPAIR_ALLOW_UNCHECKED);
    tracemend_step step = answer_requests(repair);
    EXPECT(step.action == TRACEMEND_STORE);
    EXPECT(step.len == LEN);
    EXPECT(step.checked == 0);
    EXPECT(step.shard_count == 1);
    EXPECT(memcmp(step.shards[0], original[0], LEN) == 0);

    tracemend_report report = finish_repair(repair);
    EXPECT(report.failed_len == 0);
    EXPECT(report.unchecked_len == LEN);
}

static void test_repair_may_trust_checksums(void) {
    tracemend_repair *repair = start_repair(TRACEMEND_REPAIR_CHECKSUMMED);
    tracemend_step step = answer_requests(repair);
    EXPECT(step.action == TRACEMEND_STORE);
    EXPECT(step.checked == 1);
    EXPECT(memcmp(step.shards[0], original[0], LEN) == 0);
    tracemend_repair_free(repair);
}

static void test_repair_waits_for_replies(void) {
    tracemend_repair *repair = start_repair(0);
    tracemend_step step;
    do {
        OK(tracemend_repair_poll(repair, &step));
    } while (step.action == TRACEMEND_ASK);
    EXPECT(step.action == TRACEMEND_WAIT);
    tracemend_repair_free(repair);
}

static void test_wrong_repairs(void) {
    const tracemend_repair_options unknown_flag = {.flags = 8};
    tracemend_repair *repair = NULL;
    FAILS(tracemend_repair_new(codec, hosts, N, REBUILDER, NULL, 0, others, N - 1, &unknown_flag, REPAIR_SEED,
                               &repair),
          TRACEMEND_ERROR_SIZE, "flags");
    FAILS(tracemend_repair_new(codec, hosts, 3, REBUILDER, NULL, 0, others, N - 1, NULL, REPAIR_SEED,
                               &repair),
          TRACEMEND_ERROR_SIZE, "7 hosts");
    EXPECT(repair == NULL);
}

// ---- Many stripes ----

// Stripe i is the first 100 + i bytes of the original, and its tag is that one byte.
enum { STRIPES = 40, SHORTEST = 100, ROTTEN_STRIPE = 7, ROTTEN_SHARD = 4, HOPELESS_STRIPE = 9 };
static const size_t own_hosts[N] = {0, 1, 2, 3, 4, 5, 6};

static tracemend_repair_setup batch_setup(const tracemend_plan_cache *plans) {
    tracemend_repair_setup setup;
    memset(&setup, 0, sizeof setup);
    setup.hosts = own_hosts;
    setup.host_count = N;
    setup.available = others;
    setup.available_count = N - 1;
    setup.options.flags = TRACEMEND_REPAIR_BATCH | TRACEMEND_REPAIR_SEARCH_ELSEWHERE;
    setup.options.moves = 500;
    setup.seed = REPAIR_SEED;
    setup.plans = plans;
    setup.first_id = 1000;
    return setup;
}

static void feed_extent(tracemend_batch_responder *responder, size_t index, size_t shard) {
    tracemend_extent extent;
    OK(tracemend_batch_responder_extent(responder, index, &extent));
    EXPECT(extent.tag_len == 1 && extent.start == 0 && extent.len == (size_t)SHORTEST + extent.tag[0]);
    if (extent.tag[0] == HOPELESS_STRIPE && shard <= 3) {
        return;
    }
    uint8_t bytes[SHORTEST + STRIPES];
    memcpy(bytes, original[shard], extent.len);
    if (extent.tag[0] == ROTTEN_STRIPE && shard == ROTTEN_SHARD) {
        bytes[5] ^= 1;
    }
    FAILS(tracemend_batch_responder_feed(responder, index, shard, bytes, 1), TRACEMEND_ERROR_SIZE, "1 bytes");
    OK(tracemend_batch_responder_feed(responder, index, shard, bytes, extent.len));
}

static void answer_batch(tracemend_repair *repair, const tracemend_step *step) {
    tracemend_responder *of_one_stripe = NULL;
    FAILS(tracemend_responder_new(step->request, step->request_len, &of_one_stripe), TRACEMEND_ERROR_REQUEST,
          "version");
    tracemend_batch_responder *responder = NULL;
    OK(tracemend_batch_responder_new(step->request, step->request_len, &responder));
    tracemend_batch_wanted wanted;
    OK(tracemend_batch_responder_wanted(responder, &wanted));
    EXPECT(wanted.shard_count == 1 && wanted.shards[0] == step->host && wanted.reply_len == step->reply_len);
    for (size_t index = 0; index < wanted.extent_count; index++) {
        feed_extent(responder, index, wanted.shards[0]);
    }
    tracemend_extent beyond;
    FAILS(tracemend_batch_responder_extent(responder, wanted.extent_count, &beyond), TRACEMEND_ERROR_REQUEST,
          "no extent");

    uint8_t *reply = allocate_junk(wanted.reply_len);
    OK(tracemend_batch_responder_finish(responder, reply, wanted.reply_len));
    FAILS(tracemend_batch_responder_finish(responder, reply, wanted.reply_len), TRACEMEND_ERROR_REQUEST,
          "finished");
    OK(tracemend_repair_reply(repair, step->id, reply, wanted.reply_len));
    free(reply);
    tracemend_batch_responder_free(responder);
}

static void expect_right_stripe(const tracemend_repair *repair, const tracemend_step *step) {
    tracemend_stripe stripe;
    OK(tracemend_repair_stripe(repair, &stripe));
    EXPECT(stripe.tag_len == 1 && stripe.last == 1 && stripe.lost_count == 1 && stripe.lost[0] == 0);
    EXPECT(step->len == (size_t)SHORTEST + stripe.tag[0]);
    EXPECT((stripe.shards[ROTTEN_SHARD] == TRACEMEND_SHARD_CORRUPT) == (stripe.tag[0] == ROTTEN_STRIPE));

    uint8_t *copy = allocate_junk(step->len);
    if (stripe.tag[0] == HOPELESS_STRIPE) {
        EXPECT(step->action == TRACEMEND_GIVE_UP && stripe.shards[1] == TRACEMEND_SHARD_UNREADABLE);
        FAILS(tracemend_repair_copy(repair, &copy, 1, step->len), TRACEMEND_ERROR_TOO_FEW, "too few");
    } else {
        EXPECT(step->action == TRACEMEND_STORE && memcmp(step->shards[0], original[0], step->len) == 0);
        OK(tracemend_repair_copy(repair, &copy, 1, step->len));
        EXPECT(memcmp(copy, original[0], step->len) == 0);
    }
    free(copy);
}

static tracemend_repair *start_batch(const tracemend_plan_cache *plans, uint8_t stripe_count) {
    const tracemend_repair_setup setup = batch_setup(plans);
    const size_t lost = 0;
    tracemend_repair *repair = NULL;
    OK(tracemend_repair_from_setup(codec, &setup, &repair));
    for (uint8_t tag = 0; tag < stripe_count; tag++) {
        EXPECT(tracemend_repair_wants_more(repair));
        OK(tracemend_repair_add_stripe(repair, &tag, 1, &lost, 1, 0, SHORTEST + tag));
    }
    return repair;
}

static void test_a_batch_names_its_bad_stripes(void) {
    tracemend_plan_cache *plans = NULL;
    OK(tracemend_plan_cache_new(8, &plans));
    tracemend_repair *repair = start_batch(plans, STRIPES);
    size_t handed_out = 0;
    tracemend_step step;
    do {
        OK(tracemend_repair_poll(repair, &step));
        if (step.action == TRACEMEND_ASK) {
            answer_batch(repair, &step);
        } else if (step.action != TRACEMEND_DONE) {
            expect_right_stripe(repair, &step);
            handed_out++;
        }
    } while (step.action != TRACEMEND_DONE);
    EXPECT(handed_out == STRIPES);
    tracemend_stripe stripe;
    FAILS(tracemend_repair_stripe(repair, &stripe), TRACEMEND_ERROR_REQUEST, "latest step");
    FAILS(tracemend_repair_copy(repair, NULL, 0, 0), TRACEMEND_ERROR_REQUEST, "latest step");
    tracemend_repair_free(repair);

    // The repair has left its search in the cache.
    int searched = 0;
    OK(tracemend_plan_cache_search(plans, 1, &searched));
    EXPECT(searched == 1);
    const size_t lost = 0;
    size_t bits = 0;
    tracemend_repair_setup setup = batch_setup(plans);
    OK(tracemend_repair_prepare(codec, &setup, &lost, 1, &bits));
    EXPECT(0 < bits && bits < 8 * K);
    setup.plans = NULL;
    FAILS(tracemend_repair_prepare(codec, &setup, &lost, 1, &bits), TRACEMEND_ERROR_POINTER, "plans");
    tracemend_plan_cache_free(plans);
}

static void test_a_slow_host_is_gone_around(void) {
    tracemend_repair *repair = start_batch(NULL, 1);
    tracemend_step step;
    OK(tracemend_repair_poll(repair, &step));
    EXPECT(step.id == 1000 && tracemend_repair_awaits(repair, step.id));
    const size_t slow = step.host;
    OK(tracemend_repair_retry(repair, step.id));
    EXPECT(!tracemend_repair_awaits(repair, step.id));
    OK(tracemend_repair_host_is_slow(repair, slow));

    size_t asked_again = 0;
    do {
        OK(tracemend_repair_poll(repair, &step));
        if (step.action == TRACEMEND_ASK && step.host == slow) {
            asked_again++;
        } else if (step.action == TRACEMEND_ASK) {
            answer_batch(repair, &step);
        }
    } while (step.action == TRACEMEND_ASK);
    EXPECT(asked_again == 1);
    expect_right_stripe(repair, &step);

    tracemend_report report;
    OK(tracemend_repair_report(repair, &report));
    EXPECT(report.shards[slow] == TRACEMEND_SHARD_HOST_SLOW);
    OK(tracemend_repair_host_is_back(repair, slow));
    OK(tracemend_repair_report(repair, &report));
    EXPECT(report.shards[slow] == 0);
    tracemend_repair_free(repair);
}

// ---- Wrong arguments ----

// Each call that takes a list of buffers gets one that lies `place` bytes into an output.
static void expect_covered_lists_refused(size_t len, size_t place) {
    uint8_t *bytes = calloc(N, len);
    EXPECT(bytes != NULL);
    uint8_t *shards[N];
    for (size_t shard = 0; shard < N; shard++) {
        shards[shard] = bytes + shard * len;
    }
    // The last shard is an output of every call.
    uint8_t *last = shards[N - 1];
    uint8_t **covered = memcpy(last + place, shards, sizeof shards);
    const size_t wanted = N - 1;
    const size_t sources[] = {0, 1, 2, 3};
    tracemend_decoder *decoder = NULL;
    OK(tracemend_decoder_new(codec, &wanted, 1, sources, K, &decoder));
    tracemend_plan *plan = NULL;
    OK(tracemend_plan_new(codec, &wanted, 1, sources, K, &plan));
    const size_t lens[] = {len, len, len, len};
    tracemend_sum sum = {0};
    uint8_t corrupt[N];

#define REFUSED(call) FAILS(call, TRACEMEND_ERROR_OVERLAP, "overlaps a list")
    REFUSED(tracemend_encode(codec, as_inputs(covered), K, shards + K, M, len));
    REFUSED(tracemend_encode(codec, as_inputs(shards), K, covered + K, M, len));
    REFUSED(tracemend_update(codec, 0, shards[0], shards[1], covered + K, M, len));
    REFUSED(tracemend_update_by_delta(codec, 0, shards[0], covered + K, M, len));
    REFUSED(tracemend_encode_add(codec, &sum, 0, shards[0], covered + K, M, len));
    REFUSED(tracemend_reconstruct(codec, covered, N, &wanted, 1, len));
    REFUSED(tracemend_correct(codec, covered, N, NULL, 0, len, corrupt));
    REFUSED(tracemend_decode(decoder, as_inputs(covered), K, &last, 1, len));
    REFUSED(tracemend_decode(decoder, as_inputs(shards), K, covered + wanted, 1, len));
    REFUSED(tracemend_decode_add(decoder, &sum, 0, shards[0], covered + wanted, 1, len));
    REFUSED(tracemend_rebuild(plan, as_inputs(covered), lens, K, &last, 1, len));
    REFUSED(tracemend_rebuild(plan, as_inputs(shards), lens, K, covered + wanted, 1, len));
    REFUSED(tracemend_rebuild_add(plan, &sum, 0, shards[0], len, covered + wanted, 1, len));
    size_t *covered_lens = memcpy(covered, lens, sizeof lens);
    REFUSED(tracemend_rebuild(plan, as_inputs(shards), covered_lens, K, &last, 1, len));

    // A list of indices is copied first, so that works.
    size_t *covered_index = memcpy(covered, &wanted, sizeof wanted);
    OK(tracemend_reconstruct(codec, shards, N, covered_index, 1, len));
    EXPECT(is_filled_with(last, len, 0));
    tracemend_plan_free(plan);
    tracemend_decoder_free(decoder);
    free(bytes);
}

// Short and long shards take different paths.
static void test_no_output_may_cover_a_list(void) {
    const size_t list_len = N * sizeof(uint8_t *);
    for (size_t len = 64; len <= 256 * 1024; len *= 8) {
        expect_covered_lists_refused(len, 0);
        expect_covered_lists_refused(len, (len - list_len) / 16 * 8);
        expect_covered_lists_refused(len, len - list_len);
    }
}

static void test_wrong_codecs(void) {
    tracemend_codec *none = NULL;
    FAILS(tracemend_codec_new(NULL, 2, 2, &none), TRACEMEND_ERROR_POINTER, "family is NULL");
    FAILS(tracemend_codec_new("cauchy", 2, 2, NULL), TRACEMEND_ERROR_POINTER, "out is NULL");
    FAILS(tracemend_codec_new("caf\xe9", 2, 2, &none), TRACEMEND_ERROR_CODE, "no code family");
    FAILS(tracemend_codec_from_matrix(original[0], SIZE_MAX, SIZE_MAX, &none), TRACEMEND_ERROR_CODE,
          "at most 256");
    FAILS(tracemend_codec_from_matrix(original[0], 0, 1, &none), TRACEMEND_ERROR_CODE, "at least one");
    EXPECT(none == NULL);
}

static void test_wrong_encodes(void) {
    struct stripe *stripe = copy_stripe();
    const uint8_t *const *data = as_inputs(stripe->shards);
    uint8_t **parity = stripe->shards + K;
    // Otherwise a call that encoded and then failed would write the bytes that were there.
    memset(stripe->bytes + K, JUNK, M * LEN);

    FAILS(tracemend_encode(NULL, data, K, parity, M, LEN), TRACEMEND_ERROR_POINTER, "codec is NULL");
    FAILS(tracemend_encode(codec, NULL, K, parity, M, LEN), TRACEMEND_ERROR_POINTER, "data is NULL");
    FAILS(tracemend_encode(codec, data, 1000, parity, M, LEN), TRACEMEND_ERROR_SIZE,
          "expected 4 data shards");
    FAILS(tracemend_encode(codec, data, K, parity, M, SIZE_MAX), TRACEMEND_ERROR_SIZE,
          "cannot have a length");
    FAILS(tracemend_encode(codec, data, K, parity, M, LEN + 1), TRACEMEND_ERROR_OVERLAP, "output 0");
    FAILS(tracemend_encode(codec, data, K, parity - 1, M, LEN), TRACEMEND_ERROR_OVERLAP, "output 0");
    parity[2] = parity[0];
    FAILS(tracemend_encode(codec, data, K, parity, M, LEN), TRACEMEND_ERROR_OVERLAP, "output 2");
    parity[2] = NULL;
    FAILS(tracemend_encode(codec, data, K, parity, M, LEN), TRACEMEND_ERROR_POINTER, "parity[2] is NULL");
    // With a length of 0, NULL is allowed.
    OK(tracemend_encode(codec, data, K, parity, M, 0));

    EXPECT(memcmp(stripe->bytes, original, K * LEN) == 0);
    for (size_t shard = K; shard < N; shard++) {
        EXPECT(is_filled_with(stripe->bytes[shard], LEN, JUNK));
    }
    free(stripe);
}

static void test_wrong_updates_and_verifies(void) {
    struct stripe *stripe = copy_stripe();
    uint8_t **shards = stripe->shards;
    uint8_t **parity = stripe->shards + K;
    FAILS(tracemend_update(codec, K, shards[0], shards[1], parity, M, LEN), TRACEMEND_ERROR_SHARD, "shard 4");
    FAILS(tracemend_update(codec, 0, shards[0], parity[1], parity, M, LEN), TRACEMEND_ERROR_OVERLAP,
          "output 1");
    FAILS(tracemend_update(codec, 0, NULL, shards[1], parity, M, LEN), TRACEMEND_ERROR_POINTER,
          "before is NULL");
    FAILS(tracemend_update(codec, 0, shards[0], NULL, parity, M, LEN), TRACEMEND_ERROR_POINTER,
          "after is NULL");
    FAILS(tracemend_verify(codec, as_inputs(shards), N, LEN, NULL), TRACEMEND_ERROR_POINTER,
          "matches is NULL");
    EXPECT(is_original(stripe));
    free(stripe);
}

static void test_wrong_reconstructs(void) {
    struct stripe *stripe = copy_stripe();
    uint8_t **shards = stripe->shards;
    const size_t too_many[] = {0, 1, 2, 3};
    const size_t repeated[] = {1, 1};
    const size_t beyond[] = {N};
    erase(stripe, 1);
    FAILS(tracemend_reconstruct(codec, shards, N, too_many, 4, LEN), TRACEMEND_ERROR_TOO_FEW, "3 available");
    FAILS(tracemend_reconstruct(codec, shards, N, repeated, 2, LEN), TRACEMEND_ERROR_SHARD, "twice");
    FAILS(tracemend_reconstruct(codec, shards, N, beyond, 1, LEN), TRACEMEND_ERROR_SHARD, "out of range");
    FAILS(tracemend_reconstruct(codec, shards, N, too_many, SIZE_MAX, LEN), TRACEMEND_ERROR_SIZE,
          "at most 256");

    EXPECT(is_filled_with(stripe->bytes[1], LEN, JUNK));
    memcpy(stripe->bytes[1], original[1], LEN);
    EXPECT(is_original(stripe));
    free(stripe);
}

static void test_null_handles_and_extremes(void) {
    FAILS(tracemend_fingerprinter_update(NULL, original[0], 1), TRACEMEND_ERROR_POINTER,
          "fingerprinter is NULL");
    EXPECT(tracemend_plan_bits(NULL) == 0);
    EXPECT(strcmp(tracemend_codec_backend(NULL), "") == 0);
    tracemend_codec_free(NULL);

    EXPECT(tracemend_response_len(8, SIZE_MAX) == SIZE_MAX);
    EXPECT(tracemend_response_len(9, LEN) == 0);
    EXPECT(strcmp(tracemend_status_text(-1), "an unknown status") == 0);
}

// ---- Threads ----

static void *share_the_codec(void *unused) {
    enum { ROUNDS = 20 };
    (void)unused;
    // Calls have failed on the main thread, but each thread has a last error of its own.
    EXPECT(strcmp(tracemend_last_error(), "") == 0);
    for (int round = 0; round < ROUNDS; round++) {
        test_update_and_verify();
        test_updates_by_delta();
        test_correct();
        test_a_local_group();
        test_reconstruct();
        test_decoder();
        test_wide_code();
        test_a_plan_is_found_and_restored();
        test_wrong_queries();
        test_encode_add();
        test_decode_add();
        test_rebuild_add();
        test_repair_gives_up_without_a_spare();
        test_repair_may_go_unchecked();
        test_repair_may_trust_checksums();
        test_repair_waits_for_replies();
        test_wrong_repairs();
        test_a_batch_names_its_bad_stripes();
        test_a_slow_host_is_gone_around();
    }
    return NULL;
}

static void test_on_threads_with_small_stacks(void) {
    // That stack is the least that every system allows, and twice what the header asks for.
    enum { THREADS = 4, STACK_LEN = 128 * 1024 };
    pthread_attr_t small_stack;
    EXPECT(pthread_attr_init(&small_stack) == 0);
    EXPECT(pthread_attr_setstacksize(&small_stack, STACK_LEN) == 0);

    pthread_t threads[THREADS];
    for (size_t i = 0; i < THREADS; i++) {
        EXPECT(pthread_create(&threads[i], &small_stack, share_the_codec, NULL) == 0);
    }
    for (size_t i = 0; i < THREADS; i++) {
        EXPECT(pthread_join(threads[i], NULL) == 0);
    }
    EXPECT(pthread_attr_destroy(&small_stack) == 0);
}

int main(void) {
    set_up();
    test_known_bytes();
    test_survivors_may_share_a_buffer();
    test_every_overlap_is_seen();
    test_every_overlap_with_one_lost_shard_is_seen();
    test_no_output_may_cover_a_list();
    test_fingerprints_of_a_sound_stripe();
    test_fingerprints_of_a_corrupt_stripe();
    test_wrong_codecs();
    test_wrong_encodes();
    test_wrong_updates_and_verifies();
    test_wrong_reconstructs();
    test_null_handles_and_extremes();
    test_on_threads_with_small_stacks();
    tracemend_codec_free(codec);
    puts("the C interface behaves");
    return EXIT_SUCCESS;
}
