// Encodes a 10+4 stripe, rebuilds one shard by trace repair, and checks the result by fingerprint.
// One process plays every machine.
//
//     cc repair.c $(pkg-config --cflags --libs tracemend)

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <tracemend.h>

enum {
    DATA_SHARDS = 10,
    PARITY_SHARDS = 4,
    TOTAL_SHARDS = DATA_SHARDS + PARITY_SHARDS,
    SHARD_LEN = 100003,
    LOST_SHARD = 3,
};

// What is on disk: one shard on each machine.
static uint8_t stripe[TOTAL_SHARDS][SHARD_LEN];

// What one helper sends to the machine that rebuilds.
struct message {
    size_t shard;
    uint8_t response[SHARD_LEN]; // A response is never longer than its shard.
    size_t response_len;
    uint8_t fingerprint[TRACEMEND_FINGERPRINT_LEN];
};

// Ends the program if a call failed.
static void check(tracemend_status status) {
    if (status != TRACEMEND_OK) {
        fprintf(stderr, "%s: %s\n", tracemend_status_text(status), tracemend_last_error());
        exit(EXIT_FAILURE);
    }
}

// Makes up the data shards, and computes their parity.
static void write_stripe(const tracemend_codec *codec) {
    const uint8_t *data[DATA_SHARDS];
    for (size_t i = 0; i < DATA_SHARDS; i++) {
        for (size_t offset = 0; offset < SHARD_LEN; offset++) {
            stripe[i][offset] = (uint8_t)rand();
        }
        data[i] = stripe[i];
    }
    uint8_t *parity[PARITY_SHARDS];
    for (size_t i = 0; i < PARITY_SHARDS; i++) {
        parity[i] = stripe[DATA_SHARDS + i];
    }
    check(tracemend_encode(codec, data, DATA_SHARDS, parity, PARITY_SHARDS, SHARD_LEN));
}

// Plans to rebuild the lost shard from all the others. The caller frees the plan.
static tracemend_plan *plan_repair(const tracemend_codec *codec) {
    size_t lost[1] = {LOST_SHARD};
    size_t available[TOTAL_SHARDS];
    size_t available_count = 0;
    for (size_t shard = 0; shard < TOTAL_SHARDS; shard++) {
        if (shard != LOST_SHARD) {
            available[available_count] = shard;
            available_count++;
        }
    }
    tracemend_plan *plan = NULL;
    check(tracemend_plan_new(codec, lost, 1, available, available_count, &plan));
    return plan;
}

static void make_fingerprint(uint64_t seed, const uint8_t *shard, uint8_t *fingerprint) {
    tracemend_fingerprinter *fingerprinter = NULL;
    check(tracemend_fingerprinter_new(seed, &fingerprinter));
    check(tracemend_fingerprinter_update(fingerprinter, shard, SHARD_LEN));
    check(tracemend_fingerprinter_finish(fingerprinter, fingerprint));
    tracemend_fingerprinter_free(fingerprinter);
}

// This runs on a helper's machine. It needs no codec: only its masks, the seed and its own shard.
static void ask_helper(const tracemend_helper *helper, uint64_t seed, struct message *message) {
    const uint8_t *shard = stripe[helper->shard];
    message->shard = helper->shard;
    message->response_len = tracemend_response_len(helper->bits, SHARD_LEN);

    tracemend_query *query = NULL;
    check(tracemend_query_new(helper->masks, helper->bits, &query));
    check(tracemend_respond(query, shard, SHARD_LEN, message->response, message->response_len));
    tracemend_query_free(query);

    make_fingerprint(seed, shard, message->fingerprint);
}

static void rebuild(const tracemend_plan *plan, const struct message *messages, size_t count,
                    uint8_t *rebuilt) {
    const uint8_t *responses[TOTAL_SHARDS];
    size_t response_lens[TOTAL_SHARDS];
    for (size_t i = 0; i < count; i++) {
        responses[i] = messages[i].response;
        response_lens[i] = messages[i].response_len;
    }
    uint8_t *outputs[1] = {rebuilt};
    check(tracemend_rebuild(plan, responses, response_lens, count, outputs, 1, SHARD_LEN));
}

// Whether the helpers' shards agree with each other, and the rebuilt shard agrees with them.
static bool passes_check(const tracemend_codec *codec, uint64_t seed, const struct message *messages,
                         size_t count, const uint8_t *rebuilt) {
    const uint8_t *fingerprints[TOTAL_SHARDS] = {NULL};
    for (size_t i = 0; i < count; i++) {
        fingerprints[messages[i].shard] = messages[i].fingerprint;
    }

    tracemend_verdict verdict;
    uint8_t corrupt[TOTAL_SHARDS];
    check(tracemend_check_fingerprints(codec, fingerprints, TOTAL_SHARDS, &verdict, corrupt));
    if (verdict != TRACEMEND_CONSISTENT) {
        return false;
    }

    uint8_t predicted[TRACEMEND_FINGERPRINT_LEN];
    uint8_t actual[TRACEMEND_FINGERPRINT_LEN];
    check(tracemend_predict_fingerprint(codec, LOST_SHARD, fingerprints, TOTAL_SHARDS, predicted));
    make_fingerprint(seed, rebuilt, actual);
    return memcmp(predicted, actual, TRACEMEND_FINGERPRINT_LEN) == 0;
}

int main(void) {
    tracemend_codec *codec = NULL;
    check(tracemend_codec_new("cauchy", DATA_SHARDS, PARITY_SHARDS, &codec));
    printf("tracemend %s on %s\n", tracemend_version(), tracemend_codec_backend(codec));
    write_stripe(codec);

    // The plan says whom to ask for what.
    tracemend_plan *plan = plan_repair(codec);
    tracemend_helper helpers[TOTAL_SHARDS];
    size_t helper_count = tracemend_plan_helper_count(plan);
    check(tracemend_plan_helpers(plan, helpers, helper_count));

    // A real system draws a new random seed for every repair, with getrandom for example.
    uint64_t seed = 1509;
    static struct message messages[TOTAL_SHARDS];
    size_t bytes_moved = 0;
    for (size_t i = 0; i < helper_count; i++) {
        ask_helper(&helpers[i], seed, &messages[i]);
        bytes_moved += messages[i].response_len;
    }
    printf("the responses are %zu bytes, where whole shards are %d\n", bytes_moved,
           DATA_SHARDS * SHARD_LEN);

    static uint8_t rebuilt[SHARD_LEN];
    rebuild(plan, messages, helper_count, rebuilt);
    bool is_checked = passes_check(codec, seed, messages, helper_count, rebuilt);

    tracemend_plan_free(plan);
    tracemend_codec_free(codec);

    if (!is_checked) {
        fprintf(stderr, "the rebuilt shard failed its check\n");
        return EXIT_FAILURE;
    }
    // Only an example still has the lost shard to compare with.
    if (memcmp(rebuilt, stripe[LOST_SHARD], SHARD_LEN) != 0) {
        fprintf(stderr, "the rebuilt shard differs from the lost one\n");
        return EXIT_FAILURE;
    }
    printf("shard %d is rebuilt and checked\n", LOST_SHARD);
    return EXIT_SUCCESS;
}
