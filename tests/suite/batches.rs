//! The checked repair of many stripes, case by case. `simulation` mixes the faults at random.

use std::collections::BTreeMap;
use std::ops::Range;

use tracemend::checked::{
    BatchRepair, BatchRequest, BatchResponder, BatchStep, Options, Report, StripeSegment,
};
use tracemend::{Codec, Error, Family, Layout};
use twox_hash::XxHash3_64;

use crate::checked::offsets;
use crate::hosts::round_robin;
use crate::support::{self, all_but, codec, noises};

const KIB: usize = 1024;

pub fn tag(stripe: usize) -> [u8; 8] {
    (stripe as u64).to_le_bytes()
}

pub fn number(tag: &[u8]) -> usize {
    u64::from_le_bytes(tag[..8].try_into().unwrap()) as usize
}

/// What a sound host replies, with the request sent as bytes. Stripe `i` is `disks[i % disks.len()]`.
/// `is_readable` is given a stripe, a shard and a range.
pub fn answer(
    request: &BatchRequest,
    disks: &[Vec<Vec<u8>>],
    is_readable: impl Fn(usize, usize, Range<u64>) -> bool,
) -> Vec<u8> {
    let request = BatchRequest::from_bytes(&request.to_bytes()).unwrap();
    let mut responder = BatchResponder::new(&request).unwrap();
    for (index, extent) in request.extents().enumerate() {
        let stripe = number(extent.tag());
        for shard in request.shards() {
            if is_readable(stripe, shard, extent.range()) {
                let bytes = &disks[stripe % disks.len()][shard][offsets(extent.range())];
                responder.feed(index, shard, bytes).unwrap();
            }
        }
    }
    let reply = responder.finish();
    assert_eq!(reply.len(), request.reply_len());
    reply
}

/// As a helper with bad memory would: the reply changes before its checksum is made.
pub fn miscompute(request: &BatchRequest, reply: &mut [u8], offset: usize) {
    let (body, checksum) = reply.split_last_chunk_mut::<8>().unwrap();
    let contents = &mut body[4..];
    contents[offset % contents.len()] ^= 0x10;
    let seed = XxHash3_64::oneshot(&request.to_bytes());
    *checksum = XxHash3_64::oneshot_with_seed(seed, body).to_le_bytes();
}

/// Stripes of 10+4 with shard `i` on host `i % hosts`. Host 0 has lost its shards, and rebuilds them.
pub struct Store {
    pub codec: Codec,
    /// The shards of each stripe as they were written.
    stripes: Vec<Vec<Vec<u8>>>,
    /// The same, as the hosts hold them.
    pub disks: Vec<Vec<Vec<u8>>>,
    pub layout: Layout,
    pub lost: Vec<usize>,
}

/// A repair that has run to its end.
pub struct Refill {
    pub segments: Vec<StripeSegment>,
    pub report: Report,
    /// The length of each request's reply, by host.
    pub replies: BTreeMap<usize, Vec<usize>>,
}

impl Refill {
    pub fn traffic(&self) -> f64 {
        self.report.bytes_moved as f64 / self.report.whole_shard_bytes as f64
    }

    /// The stripes that were given up.
    fn failed(&self) -> Vec<usize> {
        let failed = self.segments.iter().filter(|segment| !segment.is_checked());
        failed.map(|segment| number(segment.tag())).collect()
    }

    /// For each stripe that has any, the shards that `of` picks.
    fn named<I: Iterator<Item = usize>>(
        &self,
        of: impl Fn(&StripeSegment) -> I,
    ) -> BTreeMap<usize, Vec<usize>> {
        let mut named: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
        for segment in &self.segments {
            for shard in of(segment) {
                named.entry(number(segment.tag())).or_default().push(shard);
            }
        }
        named
    }
}

impl Store {
    pub fn new(hosts: usize, lens: &[usize]) -> Self {
        let codec = codec(Family::Vandermonde, 10, 4);
        let mut stripes = Vec::new();
        for (seed, &len) in (0..).zip(lens) {
            let mut shards = noises(seed, 14, len);
            let (data, parity) = shards.split_at_mut(10);
            codec.encode(data, parity).unwrap();
            stripes.push(shards);
        }
        Self {
            codec,
            disks: stripes.clone(),
            stripes,
            layout: Layout::new(&round_robin(14, hosts), 0),
            lost: (0..14).step_by(hosts).collect(),
        }
    }

    pub fn empty_repair(&self, options: Options, seed: u64) -> BatchRepair {
        let available = all_but(14, &self.lost);
        BatchRepair::new(&self.codec, &self.layout, &available, options, seed).unwrap()
    }

    pub fn repair(&self, options: Options) -> BatchRepair {
        let mut repair = self.empty_repair(options, 1);
        for (stripe, shards) in self.stripes.iter().enumerate() {
            let range = 0..shards[0].len() as u64;
            repair.rebuild(&tag(stripe), &self.lost, range).unwrap();
        }
        repair
    }

    pub fn answer(&self, request: &BatchRequest) -> Vec<u8> {
        answer(request, &self.disks, |_, _, _| true)
    }

    /// Answers every request at once. Every segment that is said to be checked must be right.
    pub fn finish_with(
        &self,
        mut repair: BatchRepair,
        mut serve: impl FnMut(usize, &BatchRequest) -> Vec<u8>,
    ) -> Refill {
        let mut segments = Vec::new();
        let mut replies: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
        while let Some(step) = repair.poll() {
            match step {
                BatchStep::Ask(host, request) => {
                    replies.entry(host).or_default().push(request.reply_len());
                    repair.reply(request.id(), &serve(host, &request));
                }
                BatchStep::Store(segment) => {
                    self.assert_right(&segment);
                    segments.push(segment);
                }
                _ => panic!("nothing is outstanding"),
            }
        }
        Refill {
            segments,
            report: repair.report().clone(),
            replies,
        }
    }

    pub fn assert_right(&self, segment: &StripeSegment) {
        assert_eq!(segment.is_checked(), segment.shards().is_ok());
        if let Ok(rebuilt) = segment.shards() {
            let stripe = &self.stripes[number(segment.tag()) % self.stripes.len()];
            let bytes_of = |&lost: &usize| &stripe[lost][offsets(segment.range())];
            assert!(
                rebuilt.eq(segment.lost().iter().map(bytes_of)),
                "{segment:?} is wrong"
            );
        }
    }

    pub fn refill(&self, options: Options) -> Refill {
        self.finish_with(self.repair(options), |_, request| self.answer(request))
    }
}

#[test]
fn small_stripes_share_few_large_requests_and_meet_the_targets() {
    for (hosts, target) in [(14, 0.70), (7, 0.82)] {
        let store = Store::new(hosts, &[4 * KIB; 600]);
        let options = Options::new().search(20_000).moves_per_poll(u64::MAX);
        let mut crossed = 0;
        let refill = store.finish_with(store.repair(options), |_, request| {
            let reply = store.answer(request);
            crossed += request.to_bytes().len() + reply.len();
            reply
        });
        assert_eq!(refill.segments.len(), 600);
        assert_eq!(refill.failed(), []);
        assert_eq!(refill.report.bytes_moved, crossed as u64);
        assert_eq!(refill.report.whole_shard_bytes, 600 * 40 * KIB as u64);
        assert!(
            refill.traffic() <= target,
            "{hosts} hosts: {}",
            refill.traffic()
        );
        // A request covers 1168 KiB, which is 292 of these stripes.
        assert!(refill.replies.values().all(|replies| replies.len() == 3));
    }
}

#[test]
fn one_stripe_of_any_length_moves_no_more_than_whole_shards_with_the_same_check() {
    for len in [
        0,
        1,
        159,
        160,
        161,
        200,
        511,
        1000,
        4 * KIB,
        20_001,
        128 * KIB,
    ] {
        for (hosts, checksummed) in [(14, false), (14, true), (7, false), (4, true)] {
            let store = Store::new(hosts, &[len]);
            let options = Options::new().checksummed(checksummed);
            let classical = store.refill(options.clone().classical(true));
            let refill = store.refill(options);
            assert_eq!(refill.failed(), []);
            let moved = refill.report.bytes_moved;
            assert!(
                moved <= classical.report.bytes_moved,
                "{len} bytes on {hosts} hosts"
            );
        }
    }
    let alone = Store::new(14, &[4 * KIB]).refill(Options::new());
    assert!(alone.traffic() < 0.70, "{}", alone.traffic());
}

#[test]
fn fingerprints_shrink_with_what_they_cover() {
    // With nothing lost, a reply is 13 bytes and a digest.
    for (len, digest_len) in [
        (161, 160),
        (16 * KIB, 160),
        (32 * KIB, 320),
        (100 * KIB, 640),
        (999 * KIB, 2560),
    ] {
        let mut store = Store::new(14, &[len]);
        store.lost.clear();
        assert_eq!(store.refill(Options::new()).replies[&5], [13 + digest_len]);
    }
}

#[test]
fn a_bad_stripe_fails_alone_and_the_others_are_not_fetched_again() {
    let mut store = Store::new(14, &[4 * KIB; 250]);
    let sound = store.refill(Options::new().search(0));
    store.disks[17][3][100] ^= 1;
    store.disks[90][3][100] ^= 1;
    store.disks[91][4][7] ^= 1;
    store.disks[91][12][3000] ^= 0x40;
    for shard in 1..5 {
        store.disks[200][shard] = support::noise(shard as u64, 4 * KIB);
    }
    let is_readable = |stripe, shard, _| !matches!((stripe, shard), (5, 6) | (249, 1..=4));
    let refill = store.finish_with(store.repair(Options::new().search(0)), |_, request| {
        answer(request, &store.disks, is_readable)
    });

    assert_eq!(refill.segments.len(), 250);
    assert_eq!(refill.failed(), [200, 249]);
    let errors = refill
        .segments
        .iter()
        .filter_map(|segment| segment.shards().err());
    let errors: Vec<Error> = errors.collect();
    assert!(matches!(
        errors[..],
        [Error::InconsistentShards, Error::TooFewShards { .. }]
    ));
    assert_eq!(refill.report.failed_len, 8 * KIB as u64);

    let corrupt = [(17, vec![3]), (90, vec![3]), (91, vec![4, 12])];
    assert_eq!(refill.named(StripeSegment::corrupt_shards), corrupt.into());
    let unreadable = [(5, vec![6]), (249, vec![1, 2, 3, 4])];
    assert_eq!(
        refill.named(StripeSegment::unreadable_shards),
        unreadable.into()
    );
    assert_eq!(refill.report.corrupt_shards, [3, 4, 12]);
    assert!(refill.report.bytes_moved < sound.report.bytes_moved * 113 / 100);
}

#[test]
fn a_shard_that_reads_differently_twice_is_blamed_in_that_stripe_alone() {
    // Shard 13 cannot be read at all, so the others are asked again. By then one has changed.
    let store = Store::new(14, &[4 * KIB; 3]);
    let mut changed = store.disks.clone();
    changed[1][2][5] ^= 1;
    let mut reads = 0;
    let refill = store.finish_with(store.repair(Options::new()), |host, request| {
        reads += usize::from(host == 2);
        let disks = if reads > 1 { &changed } else { &store.disks };
        answer(request, disks, |_, shard, _| shard != 13)
    });
    assert_eq!(refill.failed(), []);
    assert_eq!(
        refill.named(StripeSegment::corrupt_shards),
        [(1, vec![2])].into()
    );
}

#[test]
fn the_same_damage_in_two_stripes_does_not_cancel() {
    let mut store = Store::new(14, &[4 * KIB; 2]);
    for disk in &mut store.disks {
        disk[3][100] ^= 1;
    }
    let corrupt = [(0, vec![3]), (1, vec![3])];
    let refill = store.refill(Options::new());
    assert_eq!(refill.named(StripeSegment::corrupt_shards), corrupt.into());
}

#[test]
fn a_shard_that_is_bad_in_every_stripe_is_gone_around_in_large_requests() {
    let options = || Options::new().segment_len(256 * KIB).window(1);
    let mut store = Store::new(14, &[4 * KIB; 256]);
    let unreadable = store.finish_with(store.repair(options()), |_, request| {
        answer(request, &store.disks, |_, shard, _| shard != 2)
    });
    assert_eq!(
        unreadable.named(StripeSegment::unreadable_shards).len(),
        256
    );
    // Four segments, of which the first is fetched twice.
    assert_eq!(unreadable.replies[&5].len(), 5);

    for disk in &mut store.disks {
        disk[2][9] ^= 1;
    }
    let rotten = store.refill(options());
    assert_eq!(rotten.failed(), []);
    assert_eq!(rotten.named(StripeSegment::corrupt_shards).len(), 256);
    // Each segment is sifted too.
    assert_eq!(rotten.replies[&5].len(), 9);
}

#[test]
fn damage_to_a_few_stripes_does_not_change_the_plan_of_later_ones() {
    let mut store = Store::new(14, &[4 * KIB; 256]);
    store.disks[3][2][9] ^= 1;
    let refill = store.refill(Options::new().segment_len(256 * KIB).window(1));
    let replies = &refill.replies[&2];
    assert_eq!(replies.first(), replies.last());
}

#[test]
fn a_host_that_computes_wrongly_is_named() {
    let store = Store::new(7, &[1000; 50]);
    let mut is_first = true;
    let refill = store.finish_with(store.repair(Options::new()), |host, request| {
        let mut reply = store.answer(request);
        if host == 2 && std::mem::take(&mut is_first) {
            miscompute(request, &mut reply, 9000);
        }
        reply
    });
    assert_eq!(refill.failed(), []);
    assert_eq!(refill.report.garbling_hosts, [2]);
    assert_eq!(refill.report.corrupt_shards, []);
}

#[test]
fn only_long_stripes_are_cut_and_their_last_segment_is_marked() {
    let store = Store::new(14, &[40 * KIB, 40 * KIB, 150 * KIB, 0, 9, 64 * KIB]);
    let refill = store.refill(Options::new().segment_len(64 * KIB));
    let describe = |segment: &StripeSegment| {
        let range = offsets(segment.range());
        (number(segment.tag()), range.end, segment.is_last())
    };
    let expected = [
        (0, 40 * KIB, true),
        (1, 40 * KIB, true),
        (2, 64 * KIB, false),
        (2, 128 * KIB, false),
        (2, 150 * KIB, true),
        (3, 0, true),
        (4, 9, true),
        (5, 64 * KIB, true),
    ];
    assert_eq!(
        Vec::from_iter(refill.segments.iter().map(describe)),
        expected
    );
}

#[test]
fn stripes_that_lost_the_same_shards_share_requests_however_they_are_mixed() {
    let store = Store::new(14, &[2000; 90]);
    let mut repair = store.empty_repair(Options::new(), 1);
    for stripe in 0..90 {
        let lost = [&[0][..], &[0, 1], &[]][stripe % 3];
        repair.rebuild(&tag(stripe), lost, 0..2000).unwrap();
    }
    let refill = store.finish_with(repair, |_, request| store.answer(request));
    assert_eq!(refill.segments.len(), 90);
    assert_eq!(refill.failed(), []);
    assert_eq!(refill.replies[&5].len(), 3);
}

#[test]
fn requests_keep_to_their_limits_with_many_stripes_or_long_tags() {
    let store = Store::new(14, &[3]);
    for (tag_len, per_request) in [(8, 1024), (BatchRequest::MAX_TAG_LEN, 94)] {
        let mut repair = store.empty_repair(Options::new(), 1);
        for stripe in 0..1100 {
            let mut tag = tag(stripe).to_vec();
            tag.resize(tag_len, b'/');
            repair.rebuild(&tag, &[0], 0..3).unwrap();
        }
        let mut most = 0;
        let refill = store.finish_with(repair, |_, request| {
            assert!(request.to_bytes().len() <= BatchRequest::MAX_LEN);
            most = most.max(request.extents().len());
            store.answer(request)
        });
        assert_eq!(most, per_request);
        assert_eq!(refill.segments.len(), 1100);
    }

    let mut repair = store.empty_repair(Options::new(), 1);
    let error = repair.rebuild(&[0; 1025], &[0], 0..3).unwrap_err();
    assert_eq!(
        error.to_string(),
        "invalid request: a tag is longer than 1024 bytes"
    );
}

#[test]
fn memory_does_not_grow_with_the_number_of_stripes() {
    let store = Store::new(14, &[64]);
    let peak_for = |count: usize| {
        let mut repair = store.empty_repair(Options::new().search(0).window(1 << 20), 1);
        let mut to_add = 0..count;
        let mut stored = 0;
        let allocations = allocation_counter::measure(|| {
            loop {
                while repair.wants_more() {
                    let Some(stripe) = to_add.next() else { break };
                    repair.rebuild(&tag(stripe), &[0], 0..64).unwrap();
                }
                match repair.poll() {
                    Some(BatchStep::Ask(_, request)) => {
                        repair.reply(request.id(), &store.answer(&request))
                    }
                    Some(_) => stored += 1,
                    None => break,
                }
            }
        });
        assert_eq!(stored, count);
        allocations.bytes_max
    };
    assert!(peak_for(80_000) < peak_for(25_000) * 11 / 10);
}

#[test]
fn results_go_into_the_callers_buffers() {
    let store = Store::new(7, &[100, 50]);
    let segment = &store.refill(Options::new()).segments[1];
    let mut buffers = [vec![9; 50], vec![9; 51]];
    let error = segment.copy_into(&mut buffers).unwrap_err();
    assert_eq!(error.to_string(), "shard 7 has 51 bytes, expected 50");
    assert!(matches!(
        segment.copy_into(&mut buffers[..1]),
        Err(Error::WrongCount { .. })
    ));
    assert_eq!(buffers[0], [9; 50]);

    buffers[1].pop();
    segment.copy_into(&mut buffers).unwrap();
    assert_eq!(buffers, [&store.disks[1][0][..], &store.disks[1][7]]);
}

#[test]
fn a_late_reply_from_one_repair_cannot_pass_for_anothers() {
    let store = Store::new(14, &[1000; 2]);
    let first_request = |stripe, seed| {
        let mut repair = store.empty_repair(Options::new(), seed);
        repair.rebuild(&tag(stripe), &[0], 0..1000).unwrap();
        let Some(BatchStep::Ask(_, request)) = repair.poll() else {
            panic!("a repair starts by asking");
        };
        (repair, request)
    };
    let (_, late) = first_request(0, 1);
    let late_reply = store.answer(&late);

    // With a seed of its own, the next repair does not even know the id.
    let (mut repair, request) = first_request(1, 2);
    let before = repair.report().clone();
    repair.reply(late.id(), &late_reply);
    repair.fail(late.id());
    assert_eq!(*repair.report(), before);
    assert!(repair.is_outstanding(request.id()));

    // With the same seed, the reply is still for another stripe.
    let (mut repair, request) = first_request(1, 1);
    assert_eq!(request.id(), late.id());
    repair.reply(late.id(), &late_reply);
    let refill = store.finish_with(repair, |_, request| store.answer(request));
    assert_eq!(refill.failed(), []);
    assert_eq!(refill.report.corrupt_shards, []);
    assert_eq!(refill.report.garbling_hosts.len(), 1);
}
