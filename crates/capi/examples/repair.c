// Encodes a 10+4 stripe, then rebuilds one shard by trace repair and checks it by fingerprint.
//
//     cc repair.c $(pkg-config --cflags --libs tracemend)

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <tracemend.h>

enum { K = 10, M = 4, N = K + M, LEN = 100003, LOST = 3 };

static void check(tracemend_status status) {
    if (status != TRACEMEND_OK) {
        fprintf(stderr, "%s: %s\n", tracemend_status_text(status), tracemend_last_error());
        exit(1);
    }
}

static void fingerprint(uint64_t seed, const uint8_t *shard, uint8_t *out) {
    tracemend_fingerprinter *fingerprinter;
    check(tracemend_fingerprinter_new(seed, &fingerprinter));
    check(tracemend_fingerprinter_update(fingerprinter, shard, LEN));
    check(tracemend_fingerprinter_finish(fingerprinter, out));
    tracemend_fingerprinter_free(fingerprinter);
}

// This runs on a helper's machine, which is sent nothing but the masks.
static size_t respond(const uint8_t *masks, size_t bits, const uint8_t *shard, uint8_t *response) {
    tracemend_query *query;
    size_t response_len = tracemend_response_len(bits, LEN);
    check(tracemend_query_new(masks, bits, &query));
    check(tracemend_respond(query, shard, LEN, response, response_len));
    tracemend_query_free(query);
    return response_len;
}

int main(void) {
    static uint8_t stripe[N][LEN], received[N][LEN], rebuilt[LEN];
    static uint8_t prints[N][TRACEMEND_FINGERPRINT_LEN], predicted[TRACEMEND_FINGERPRINT_LEN];

    tracemend_codec *codec;
    check(tracemend_codec_new("cauchy", K, M, &codec));
    const uint8_t *data[K];
    uint8_t *parity[M];
    for (size_t i = 0; i < K; i++) {
        for (size_t at = 0; at < LEN; at++) stripe[i][at] = (uint8_t)rand();
        data[i] = stripe[i];
    }
    for (size_t i = 0; i < M; i++) parity[i] = stripe[K + i];
    check(tracemend_encode(codec, data, K, parity, M, LEN));

    size_t lost = LOST, available[N - 1];
    for (size_t i = 0; i < N - 1; i++) available[i] = i + (i >= LOST);
    tracemend_plan *plan;
    check(tracemend_plan_new(codec, &lost, 1, available, N - 1, &plan));
    tracemend_helper helpers[N];
    size_t count = tracemend_plan_helper_count(plan);
    check(tracemend_plan_helpers(plan, helpers, count));

    uint64_t seed = 1509; // draw a random one for every repair
    const uint8_t *responses[N], *fingerprints[N] = {NULL};
    size_t lens[N], moved = 0;
    for (size_t i = 0; i < count; i++) {
        size_t shard = helpers[i].shard;
        moved += lens[i] = respond(helpers[i].masks, helpers[i].bits, stripe[shard], received[i]);
        responses[i] = received[i];
        fingerprint(seed, stripe[shard], prints[shard]);
        fingerprints[shard] = prints[shard];
    }

    uint8_t *outputs[] = {rebuilt}, corrupt[N];
    tracemend_verdict verdict;
    check(tracemend_rebuild(plan, responses, lens, count, outputs, 1, LEN));
    check(tracemend_check_fingerprints(codec, fingerprints, N, &verdict, corrupt));
    check(tracemend_predict_fingerprint(codec, LOST, fingerprints, N, predicted));
    fingerprint(seed, rebuilt, prints[LOST]);
    int proven = verdict == TRACEMEND_CONSISTENT && memcmp(predicted, prints[LOST], sizeof predicted) == 0;

    printf("tracemend %s on %s\n", tracemend_version(), tracemend_codec_backend(codec));
    printf("moved %zu bytes against %d; %s\n", moved, K * LEN, proven ? "proven" : "NOT proven");
    tracemend_plan_free(plan);
    tracemend_codec_free(codec);
    return proven && memcmp(rebuilt, stripe[LOST], LEN) == 0 ? 0 : 1;
}
