// A checked repair of an 8+6 stripe that lies on seven hosts. One host has lost both of its shards,
// and a shard on another host is corrupt in one byte. One process plays every host.
//
//     cc checked_repair.c $(pkg-config --cflags --libs tracemend)

#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <tracemend.h>

enum {
    DATA_SHARDS = 8,
    PARITY_SHARDS = 6,
    TOTAL_SHARDS = DATA_SHARDS + PARITY_SHARDS,
    SHARD_LEN = 3 * 1024 * 1024,
    HOST_COUNT = 7,
    REBUILDER = 0, // The host that lost its shards, and rebuilds them.
    LOST_COUNT = 2,
    CORRUPT_SHARD = 5,
    CORRUPT_OFFSET = 2999999,
};

// Shard i lies on host i % HOST_COUNT, so these are the rebuilder's.
static const size_t lost[LOST_COUNT] = {0, 7};

// What is on the hosts' disks, and where the rebuilt shards go.
static uint8_t stripe[TOTAL_SHARDS][SHARD_LEN];
static uint8_t rebuilt[LOST_COUNT][SHARD_LEN];

struct reply {
    uint8_t *bytes;
    size_t len;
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

// Whether this host can read the wanted range of a shard. A request comes from the network, so it may
// name anything. The range is compared without adding to `start`, which could overflow.
static bool can_read(size_t shard, const tracemend_wanted *wanted) {
    if (shard >= TOTAL_SHARDS || wanted->start > SHARD_LEN) {
        return false;
    }
    return wanted->len <= SHARD_LEN - wanted->start;
}

// This runs on the host that is asked, and is the one call that a host must serve. The caller frees
// the reply's bytes. A real server returns an error for a bad request, and does not exit.
static struct reply serve(const uint8_t *request, size_t request_len) {
    tracemend_responder *responder = NULL;
    check(tracemend_responder_new(request, request_len, &responder));

    tracemend_wanted wanted;
    check(tracemend_responder_wanted(responder, &wanted));
    for (size_t i = 0; i < wanted.shard_count; i++) {
        size_t shard = wanted.shards[i];
        // The reply reports a shard that is not fed as unreadable.
        if (can_read(shard, &wanted)) {
            const uint8_t *bytes = stripe[shard] + wanted.start;
            check(tracemend_responder_feed(responder, shard, bytes, wanted.len));
        }
    }

    struct reply reply;
    reply.len = wanted.reply_len;
    reply.bytes = malloc(reply.len);
    if (reply.bytes == NULL) {
        fprintf(stderr, "out of memory\n");
        exit(EXIT_FAILURE);
    }
    check(tracemend_responder_finish(responder, reply.bytes, reply.len));
    tracemend_responder_free(responder);
    return reply;
}

// Starts a repair of the whole of both lost shards. The caller frees it.
static tracemend_repair *start_repair(const tracemend_codec *codec) {
    size_t hosts[TOTAL_SHARDS];
    size_t available[TOTAL_SHARDS];
    size_t available_count = 0;
    for (size_t shard = 0; shard < TOTAL_SHARDS; shard++) {
        hosts[shard] = shard % HOST_COUNT;
        if (hosts[shard] != REBUILDER) {
            available[available_count] = shard;
            available_count++;
        }
    }

    // A real system draws a new random seed for every repair, with getrandom for example.
    uint64_t seed = 1509;
    // Every host can run a responder, and the default options will do.
    const size_t *bytes_only = NULL;
    size_t bytes_only_count = 0;
    const tracemend_repair_options *options = NULL;

    tracemend_repair *repair = NULL;
    check(tracemend_repair_new(codec, hosts, TOTAL_SHARDS, REBUILDER, bytes_only, bytes_only_count,
                               available, available_count, options, seed, &repair));
    check(tracemend_repair_add(repair, lost, LOST_COUNT, 0, SHARD_LEN));
    return repair;
}

// A real system sends the request to step->host and goes on polling. It hands the reply in when that
// arrives, or calls tracemend_repair_fail if it never does.
static void ask(tracemend_repair *repair, const tracemend_step *step) {
    struct reply reply = serve(step->request, step->request_len);
    check(tracemend_repair_reply(repair, step->id, reply.bytes, reply.len));
    free(reply.bytes);
}

static void store(const tracemend_step *step) {
    for (size_t i = 0; i < step->shard_count; i++) {
        memcpy(rebuilt[i] + step->start, step->shards[i], step->len);
    }
}

// Does what each step says, until none is left.
static void run_repair(tracemend_repair *repair) {
    while (true) {
        tracemend_step step;
        check(tracemend_repair_poll(repair, &step));
        switch (step.action) {
        case TRACEMEND_ASK:
            ask(repair, &step);
            break;
        case TRACEMEND_WAIT:
            // A real system waits here for a reply. This one has answered every request at once.
            fprintf(stderr, "there is no request to wait for\n");
            exit(EXIT_FAILURE);
        case TRACEMEND_STORE:
            store(&step);
            break;
        case TRACEMEND_GIVE_UP:
            fprintf(stderr, "gave up %zu bytes at offset %" PRIu64 ": %s\n", step.len, step.start,
                    tracemend_last_error());
            break;
        case TRACEMEND_DONE:
            return;
        }
    }
}

int main(void) {
    tracemend_codec *codec = NULL;
    check(tracemend_codec_new("vandermonde", DATA_SHARDS, PARITY_SHARDS, &codec));
    write_stripe(codec);
    stripe[CORRUPT_SHARD][CORRUPT_OFFSET] ^= 1;

    tracemend_repair *repair = start_repair(codec);
    run_repair(repair);
    tracemend_report report;
    check(tracemend_repair_report(repair, &report));

    tracemend_repair_free(repair);
    tracemend_codec_free(codec);

    if (report.failed_len != 0) {
        fprintf(stderr, "%" PRIu64 " bytes of each shard were not rebuilt\n", report.failed_len);
        return EXIT_FAILURE;
    }
    printf("moved %" PRIu64 " bytes, where whole shards are %" PRIu64 "\n", report.bytes_moved,
           report.whole_shard_bytes);

    // Only an example knows what the repair should have rebuilt and found.
    for (size_t i = 0; i < LOST_COUNT; i++) {
        if (memcmp(rebuilt[i], stripe[lost[i]], SHARD_LEN) != 0) {
            fprintf(stderr, "the rebuilt shard %zu differs from the lost one\n", lost[i]);
            return EXIT_FAILURE;
        }
    }
    if (report.shards[CORRUPT_SHARD] != TRACEMEND_SHARD_CORRUPT) {
        fprintf(stderr, "the corrupt shard was not found\n");
        return EXIT_FAILURE;
    }
    printf("both shards are rebuilt, and shard %d was found corrupt\n", CORRUPT_SHARD);
    return EXIT_SUCCESS;
}
