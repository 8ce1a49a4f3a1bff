// A checked repair of two shards, whose host has died. Another shard is rotten in one byte.
//
//     cc checked_repair.c $(pkg-config --cflags --libs tracemend)

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include <tracemend.h>

enum { K = 8, M = 6, N = K + M, HOSTS = 7, LEN = 3 << 20 };

static uint8_t stripe[N][LEN], rebuilt[2][LEN];

static void check(tracemend_status status) {
    if (status != TRACEMEND_OK) {
        fprintf(stderr, "%s\n", tracemend_last_error());
        exit(1);
    }
}

// The one call that a host must serve. The caller frees the reply.
static uint8_t *serve(const uint8_t *request, size_t request_len, size_t *reply_len) {
    tracemend_responder *responder;
    tracemend_wanted wanted;
    check(tracemend_responder_new(request, request_len, &responder));
    check(tracemend_responder_wanted(responder, &wanted));
    for (size_t i = 0; i < wanted.shard_count; i++) {
        size_t shard = wanted.shards[i];
        if (shard < N && wanted.start + wanted.len <= LEN)
            check(tracemend_responder_feed(responder, shard, stripe[shard] + wanted.start, wanted.len));
    }
    uint8_t *reply = malloc(*reply_len = wanted.reply_len);
    check(tracemend_responder_finish(responder, reply, wanted.reply_len));
    tracemend_responder_free(responder);
    return reply;
}

int main(void) {
    tracemend_codec *codec;
    uint8_t *shards[N];
    size_t hosts[N], available[N], available_count = 0, lost[] = {0, 7};
    for (size_t shard = 0; shard < N; shard++) {
        shards[shard] = stripe[shard];
        hosts[shard] = shard % HOSTS;
        if (hosts[shard] != 0) available[available_count++] = shard;
    }
    for (size_t at = 0; at < (size_t)K * LEN; at++) stripe[at / LEN][at % LEN] = (uint8_t)(at * at >> 7);
    check(tracemend_codec_new("vandermonde", K, M, &codec));
    check(tracemend_encode(codec, (const uint8_t *const *)shards, K, shards + K, M, LEN));
    stripe[5][2999999] ^= 1;

    tracemend_repair *repair;
    uint64_t seed = (uint64_t)time(NULL); // Take it from getrandom in earnest.
    check(tracemend_repair_new(codec, hosts, N, 0, NULL, 0, available, available_count, NULL, seed, &repair));
    check(tracemend_repair_add(repair, lost, 2, 0, LEN));
    for (tracemend_step step; check(tracemend_repair_poll(repair, &step)), step.action != TRACEMEND_DONE;) {
        if (step.action == TRACEMEND_ASK) {
            // A real system sends this to step.host, goes on polling, and waits at TRACEMEND_WAIT.
            size_t reply_len;
            uint8_t *reply = serve(step.request, step.request_len, &reply_len);
            check(tracemend_repair_reply(repair, step.id, reply, reply_len));
            free(reply);
        }
        check(step.status);
        for (size_t i = 0; i < step.shard_count; i++) memcpy(rebuilt[i] + step.start, step.shards[i], step.len);
    }

    tracemend_report report;
    check(tracemend_repair_report(repair, &report));
    tracemend_repair_free(repair);
    tracemend_codec_free(codec);
    printf("moved %llu bytes, where whole shards are %llu\n", (unsigned long long)report.bytes_moved,
           (unsigned long long)report.whole_shard_bytes);
    int is_right = !memcmp(rebuilt[0], stripe[0], LEN) && !memcmp(rebuilt[1], stripe[7], LEN);
    return !(is_right && report.shards[5] == TRACEMEND_SHARD_CORRUPT);
}
