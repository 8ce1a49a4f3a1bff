//! The checked repair, case by case. `simulation` mixes the faults at random.

use std::ops::Range;

use tracemend::checked::{CheckedRepair, Options, Report, Request, Responder, Segment, Step};
use tracemend::{Codec, Error, Family, Fingerprint, Layout};
use twox_hash::XxHash64;

use crate::hosts::round_robin;
use crate::support::{self, all_but, codec};

const KIB: usize = 1024;
const MIB: usize = 1024 * KIB;

pub fn offsets(range: Range<u64>) -> Range<usize> {
    range.start as usize..range.end as usize
}

/// What a sound host replies, with the request sent as bytes.
pub fn answer(
    request: &Request,
    shards: &[Vec<u8>],
    is_readable: impl Fn(usize) -> bool,
) -> Vec<u8> {
    let request = Request::from_bytes(&request.to_bytes()).unwrap();
    let mut responder = Responder::new(&request).unwrap();
    for shard in request.shards() {
        if is_readable(shard) {
            let bytes = &shards[shard][offsets(request.range())];
            responder.feed(shard, bytes).unwrap();
        }
    }
    let reply = responder.finish();
    assert_eq!(reply.len(), request.reply_len());
    reply
}

/// Gives a reply that was changed the checksum that fits it.
fn reseal(request: &Request, reply: &mut [u8]) {
    let (body, checksum) = reply.split_last_chunk_mut::<8>().unwrap();
    let seed = XxHash64::oneshot(0, &request.to_bytes());
    *checksum = XxHash64::oneshot(seed, body).to_le_bytes();
}

/// As a helper with bad memory would: the reply changes before its checksum is made.
pub fn miscompute(request: &Request, reply: &mut [u8], offset: usize) {
    let checksum_start = reply.len() - 8;
    let contents = &mut reply[4..checksum_start];
    contents[offset % contents.len()] ^= 0x10;
    reseal(request, reply);
}

/// A 10+4 stripe with shard `i` on host `i % hosts`. Host 0 rebuilds.
pub struct Case {
    codec: Codec,
    /// The shards as they were written.
    stripe: Vec<Vec<u8>>,
    /// The shards as the hosts hold them.
    pub disks: Vec<Vec<u8>>,
    layout: Layout,
    lost: Vec<usize>,
}

/// A repair that has run to its end.
pub struct Run {
    segments: Vec<Segment>,
    report: Report,
}

impl Run {
    #[track_caller]
    pub fn assert_all_checked(&self) {
        for segment in &self.segments {
            assert!(segment.is_checked(), "{segment:?}");
        }
        assert_eq!(self.report.failed_len, 0);
        assert_eq!(self.report.unchecked_len, 0);
    }

    fn segment_lens(&self) -> Vec<usize> {
        let ranges = self.segments.iter().map(|segment| offsets(segment.range()));
        ranges.map(|range| range.len()).collect()
    }
}

impl Case {
    pub fn new(hosts: usize, lost: &[usize], len: usize) -> Self {
        let codec = codec(Family::Vandermonde, 10, 4);
        let stripe = support::stripe(&codec, len);
        Self {
            codec,
            disks: stripe.clone(),
            stripe,
            layout: Layout::new(&round_robin(14, hosts), 0),
            lost: lost.into(),
        }
    }

    fn machine(&self, options: Options) -> CheckedRepair {
        let available = all_but(14, &self.lost);
        let mut repair =
            CheckedRepair::new(&self.codec, &self.layout, &available, options, 1).unwrap();
        let len = self.stripe[0].len() as u64;
        repair.rebuild(&self.lost, 0..len).unwrap();
        repair
    }

    pub fn first_request(&self) -> Request {
        match self.machine(Options::new()).poll() {
            Some(Step::Ask(_, request)) => request,
            other => panic!("the repair starts with {other:?}"),
        }
    }

    pub fn answer(&self, request: &Request) -> Vec<u8> {
        answer(request, &self.disks, |_| true)
    }

    /// `serve` gives a host's reply, or `None` if it fails. The segments must cover the shards, and
    /// every one that is said to be checked must be right.
    pub fn run_with(
        &self,
        options: Options,
        mut serve: impl FnMut(usize, &Request) -> Option<Vec<u8>>,
    ) -> Run {
        let mut repair = self.machine(options);
        let mut segments = Vec::new();
        while let Some(step) = repair.poll() {
            match step {
                Step::Ask(host, request) => match serve(host, &request) {
                    Some(reply) => repair.reply(request.id(), reply),
                    None => repair.fail(request.id()),
                },
                Step::Store(segment) => segments.push(segment),
                _ => panic!("nothing is outstanding"),
            }
        }

        assert!(!segments.is_empty());
        let mut done = 0;
        for segment in &segments {
            let range = offsets(segment.range());
            assert_eq!(range.start, done);
            done = range.end;
            assert_eq!(segment.lost(), self.lost);
            if segment.is_checked() {
                let rebuilt = segment.clone().into_shards().unwrap();
                let expected = self
                    .lost
                    .iter()
                    .map(|&lost| &self.stripe[lost][range.clone()]);
                assert!(rebuilt.iter().eq(expected), "{segment:?} is wrong");
            }
        }
        assert_eq!(done, self.stripe[0].len());
        let report = repair.report().clone();
        Run { segments, report }
    }

    fn run(&self, options: Options) -> Run {
        self.run_with(options, |_, request| Some(self.answer(request)))
    }

    fn run_without_hosts(&self, options: Options, dead: &[usize]) -> Run {
        self.run_with(options, |host, request| {
            let is_alive = !dead.contains(&host);
            is_alive.then(|| self.answer(request))
        })
    }
}

fn short_segments() -> Options {
    Options::new().segment_len(64 * KIB)
}

/// Each segment begins only when the one before has been handed out.
fn one_at_a_time() -> Options {
    short_segments().window(1)
}

#[test]
fn shards_of_32_mib_meet_the_targets_with_3_percent_to_spare() {
    let mut case = Case::new(7, &[0], 32 * MIB);
    let targets = [
        (7, &[0][..], 33),
        (7, &[0, 7], 67),
        (5, &[0], 24),
        (5, &[0, 5, 10], 72),
        (4, &[0], 16),
    ];
    for (hosts, lost, bits) in targets {
        case.layout = Layout::new(&round_robin(14, hosts), 0);
        case.lost = lost.into();
        let run = case.run(Options::new());
        run.assert_all_checked();
        let target = 32 * MIB as u64 * bits / 8;
        let moved = run.report.bytes_moved;
        assert!(
            moved <= target * 103 / 100,
            "{hosts} hosts, {lost:?}: {moved}"
        );
    }
}

#[test]
fn short_shards_never_cost_more_than_classical_repair() {
    for len in [0, 1, 999, 2560, 2561, 4000, 7000, 9000, 12_000, 30_000] {
        for (hosts, checksummed) in [(14, false), (14, true), (7, false), (2, true)] {
            let case = Case::new(hosts, &[0], len);
            let options = Options::new().checksummed(checksummed);
            let classical = case.run(options.clone().classical(true)).report;
            let run = case.run(options);
            run.assert_all_checked();
            let moved = run.report.bytes_moved;
            assert!(
                moved <= classical.bytes_moved,
                "{len} bytes on {hosts} hosts"
            );
            assert_eq!(classical.traced_len, 0);
            if len == 30_000 {
                assert_eq!(run.report.traced_len, 30_000);
            }
        }
    }
}

#[test]
fn the_report_counts_what_crossed_between_hosts() {
    let case = Case::new(7, &[0], 200_000);
    let mut crossed = 0;
    let run = case.run_with(short_segments(), |host, request| {
        let reply = case.answer(request);
        if host != 0 {
            crossed += request.to_bytes().len() + reply.len();
        }
        Some(reply)
    });
    assert_eq!(run.report.bytes_moved, crossed as u64);
    // Shard 7 is on the rebuilding host already.
    assert_eq!(run.report.whole_shard_bytes, 9 * 200_000);
    // The last segment is so short that it goes whole.
    assert_eq!(run.report.traced_len, 3 * 64 * KIB as u64);
}

#[test]
fn a_search_and_saved_schemes_lower_the_traffic() {
    let moved = |case: &Case, options| case.run(options).report.bytes_moved;
    let case = Case::new(7, &[0], 200_000);
    let unsearched = moved(&case, Options::new().search(0));
    assert!(moved(&case, Options::new().search(5000)) < unsearched * 9 / 10);

    // With shard 1 away, the catalogue has no scheme that fits.
    let case = Case::new(14, &[0], 200_000);
    let helpers = all_but(14, &[0, 1]);
    let searched = tracemend::scheme::Scheme::search(case.codec.code(), 0, &helpers, 20_000, 1);
    let mut schemes = tracemend::scheme::SchemeSet::new();
    schemes.insert(searched.unwrap());
    let moved = |options: Options| {
        let run = case.run_without_hosts(options.search(0).segment_len(16 * KIB).window(1), &[1]);
        run.report.bytes_moved
    };
    assert!(moved(Options::new().schemes(schemes)) < moved(Options::new()));
}

#[test]
fn segments_have_the_documented_lengths() {
    let case = Case::new(7, &[], 5 * MIB);
    let first_len = |options| case.run(options).segment_lens()[0];
    // 16 MiB and 60 MiB over 14 shards, rounded down to a multiple of 16 KiB.
    assert_eq!(first_len(Options::new()), 1168 * KIB);
    assert_eq!(
        first_len(Options::new().segment_len(usize::MAX)),
        4384 * KIB
    );
    assert_eq!(first_len(Options::new().segment_len(100 * KIB)), 96 * KIB);
    assert_eq!(first_len(Options::new().segment_len(0)), 16 * KIB);

    let case = Case::new(7, &[], 128 * KIB);
    assert_eq!(case.run(short_segments()).segment_lens(), [64 * KIB; 2]);
}

/// The requests that a repair makes before it needs any reply, each with its host.
fn opening_requests(repair: &mut CheckedRepair) -> Vec<(usize, Request)> {
    let mut asked = Vec::new();
    loop {
        match repair.poll() {
            Some(Step::Ask(host, request)) => asked.push((host, request)),
            Some(Step::Wait) => return asked,
            other => panic!("{other:?} before any reply"),
        }
    }
}

#[test]
fn the_window_is_filled_with_one_request_for_each_host_and_segment() {
    let case = Case::new(7, &[0], 4 * MIB);
    let asked = opening_requests(&mut case.machine(short_segments().window(3 * MIB)));
    let mut memory = Vec::new();
    for (segment, requests) in asked.chunks(7).enumerate() {
        let mut hosts = Vec::new();
        let mut replies_len = 0;
        for (host, request) in requests {
            assert_eq!(offsets(request.range()).start, segment * 64 * KIB);
            hosts.push(*host);
            replies_len += request.reply_len();
        }
        hosts.sort_unstable();
        assert_eq!(hosts, [0, 1, 2, 3, 4, 5, 6]);
        memory.push(replies_len + 64 * KIB);
    }
    let last = memory.pop().unwrap();
    let before_the_last: usize = memory.iter().sum();
    assert!(before_the_last < 3 * MIB);
    assert!(before_the_last + last >= 3 * MIB);
}

#[test]
fn at_most_64_segments_are_under_way() {
    let case = Case::new(7, &[0], 2 * MIB);
    let asked = opening_requests(&mut case.machine(Options::new().segment_len(16 * KIB)));
    assert_eq!(asked.len(), 64 * 7);
}

#[test]
fn a_rotten_shard_is_named_and_then_gone_around() {
    let mut case = Case::new(7, &[0], 4 * MIB);
    for byte in &mut case.disks[4] {
        *byte ^= 0x55;
    }
    let run = case.run(one_at_a_time());
    run.assert_all_checked();
    for segment in &run.segments {
        assert_eq!(segment.corrupt_shards(), [4]);
    }
    assert_eq!(run.report.corrupt_shards, [4]);
    assert!(
        run.report.bytes_moved < 7 * 4 * MIB as u64,
        "{:?}",
        run.report
    );
}

#[test]
fn a_shard_that_was_bad_is_paused_for_longer_each_time() {
    // With checksums there are no witnesses, so a shard is read only if the plan needs it.
    let options = Options::new().segment_len(16 * KIB).window(1);
    let options = options.checksummed(true).classical(true);
    let case = Case::new(14, &[0], 64 * 16 * KIB);
    let mut segments_that_read_it = Vec::new();
    let run = case.run_with(options, |host, request| {
        let segment = offsets(request.range()).start / (16 * KIB);
        if host == 1 {
            segments_that_read_it.push(segment);
        }
        let is_bad = host == 1 && [0, 17].contains(&segment);
        Some(answer(request, &case.disks, |_| !is_bad))
    });
    run.assert_all_checked();
    let expected = [0, 16, 17].into_iter().chain(17 + 32..64);
    assert_eq!(segments_that_read_it, Vec::from_iter(expected));
}

#[test]
fn damage_in_different_places_is_taken_apart() {
    let mut case = Case::new(7, &[0], MIB);
    for shard in 1..14 {
        case.disks[shard][shard * 64 * KIB] ^= 1;
    }
    let run = case.run(Options::new());
    run.assert_all_checked();
    assert_eq!(run.segment_lens(), [64 * KIB; 16]);
    assert_eq!(run.report.corrupt_shards, all_but(14, &[0]));
}

#[test]
fn a_segment_that_cannot_be_proved_is_given_up_alone() {
    let mut case = Case::new(7, &[0, 7], 256 * KIB);
    for shard in [1, 2, 3] {
        case.disks[shard][70_000 + shard] ^= 1;
    }
    let run = case.run(short_segments());
    let mut failed = run.segments;
    failed.retain(|segment| !segment.is_checked());
    assert_eq!(failed.len(), 1);
    assert_eq!(failed[0].range(), 65_536..81_920);
    assert_eq!(failed[0].shards(), Err(Error::InconsistentShards));
    assert_eq!(run.report.failed_len, 16_384);
    assert_eq!(run.report.whole_shard_bytes, 10 * 240 * KIB as u64);
}

#[test]
fn a_segment_is_split_once_and_only_for_damage() {
    let mut case = Case::new(7, &[0, 7], MIB);
    assert_eq!(
        case.run_without_hosts(Options::new(), &[1]).segment_lens(),
        [MIB]
    );
    for shard in [1, 2, 3] {
        case.disks[shard][shard] ^= 1;
    }
    assert_eq!(case.run(Options::new()).segment_lens(), [64 * KIB; 16]);
}

#[test]
fn an_unreadable_range_rules_a_shard_out_there_only() {
    let case = Case::new(7, &[0, 7], 2 * MIB);
    for options in [short_segments(), Options::new()] {
        let run = case.run_with(options, |_, request| {
            let is_readable = |shard| !offsets(request.range()).contains(&(shard * 140_000));
            Some(answer(request, &case.disks, is_readable))
        });
        run.assert_all_checked();
        assert_eq!(run.report.unreadable_shards, all_but(14, &[0, 7]));
    }
}

#[test]
fn shards_that_were_corrupt_before_take_one_spare_each() {
    // Three spare shards cannot name two with errors at one offset, unless both are known.
    let mut case = Case::new(14, &[0], 256 * KIB);
    case.disks[5][0] ^= 1;
    case.disks[6][64 * KIB] ^= 1;
    case.disks[5][128 * KIB] ^= 1;
    case.disks[6][128 * KIB] ^= 1;
    let run = case.run(one_at_a_time());
    run.assert_all_checked();
    let corrupt: Vec<&[usize]> = run.segments.iter().map(Segment::corrupt_shards).collect();
    assert_eq!(corrupt, [&[5][..], &[6], &[5, 6], &[]]);
}

#[test]
fn two_flipped_bits_far_apart_take_three_spares() {
    let mut case = Case::new(14, &[0], 4096);
    case.disks[3][100] ^= 1;
    case.disks[8][3000] ^= 0x40;
    let run = case.run(Options::new());
    run.assert_all_checked();
    assert_eq!(run.report.corrupt_shards, [3, 8]);

    let mut buffers = [vec![0; 4096]];
    run.segments[0].copy_into(&mut buffers).unwrap();
    assert_eq!(buffers[0], case.stripe[0]);
}

#[test]
fn a_shard_that_reads_differently_twice_is_corrupt() {
    // Host 13 fails, so the others are asked again. By then shard 1 has changed.
    let case = Case::new(14, &[0], 100_000);
    let mut changed = case.disks.clone();
    changed[1][5] ^= 1;
    let mut reads = 0;
    let run = case.run_with(Options::new(), |host, request| {
        reads += usize::from(host == 1);
        let disks = if reads > 1 { &changed } else { &case.disks };
        (host != 13).then(|| answer(request, disks, |_| true))
    });
    run.assert_all_checked();
    assert_eq!(run.report.corrupt_shards, [1]);
    assert_eq!(run.report.garbling_hosts, []);
}

#[test]
fn exactly_k_shards_are_used_only_when_allowed() {
    let case = Case::new(7, &[0, 7], 50_000);
    let run = case.run_without_hosts(Options::new(), &[3]);
    assert_eq!(run.segments[0].shards(), Err(Error::NoSpareShard));

    let run = case.run_without_hosts(Options::new().allow_unchecked(true), &[3]);
    assert!(!run.segments[0].is_checked());
    assert!(run.segments[0].shards().unwrap()[1] == case.stripe[7]);
    assert_eq!(run.report.unchecked_len, 50_000);
    assert_eq!(run.report.whole_shard_bytes, 10 * 50_000);
    assert_eq!(run.report.failed_hosts, [3]);

    let run = case.run_without_hosts(Options::new().checksummed(true), &[3]);
    run.assert_all_checked();

    let run = case.run_without_hosts(Options::new(), &[1, 2]);
    let error = run.segments[0].shards().unwrap_err();
    assert_eq!(error.to_string(), "too few shards: 8 available, 10 needed");
}

#[test]
fn a_shard_that_was_corrupt_before_is_never_used_unchecked() {
    let mut case = Case::new(14, &[0, 1], 128 * KIB);
    case.disks[5][0] ^= 1;
    let run = case.run_with(one_at_a_time().allow_unchecked(true), |host, request| {
        let is_alive = host < 12 || request.range().start == 0;
        is_alive.then(|| case.answer(request))
    });
    assert_eq!(run.report.corrupt_shards, [5]);
    assert_eq!(run.segments[1].shards(), Err(Error::NoSpareShard));
}

#[test]
fn a_host_is_dropped_after_its_third_garbled_reply() {
    let case = Case::new(7, &[0], MIB);
    let garblings: [fn(&Request, &mut Vec<u8>); 5] = [
        |request, reply| {
            reply.truncate(99);
            reseal(request, reply);
        },
        |_, reply| reply[99] ^= 1,
        |_, reply| reply.insert(99, 0),
        |request, reply| {
            reply[0] ^= 1;
            reseal(request, reply);
        },
        |request, reply| {
            // The last shard's status byte comes before its digest and the checksum.
            let status = reply.len() - 8 - 2560 - 1;
            reply[status] = 2;
            reseal(request, reply);
        },
    ];
    for garble in garblings {
        let mut garbled = 0;
        let run = case.run_with(one_at_a_time(), |host, request| {
            let mut reply = case.answer(request);
            if host == 2 {
                garble(request, &mut reply);
                garbled += 1;
            }
            Some(reply)
        });
        run.assert_all_checked();
        assert_eq!(garbled, 3);
        assert_eq!(run.report.garbling_hosts, [2]);
        assert_eq!(run.report.failed_hosts, [2]);
        assert_eq!(run.report.corrupt_shards, []);
        assert_eq!(run.report.unreadable_shards, []);
    }
}

#[test]
fn a_host_that_computes_wrongly_is_named_and_in_the_end_dropped() {
    let case = Case::new(7, &[0], MIB);
    let run = case.run_with(one_at_a_time(), |host, request| {
        let mut reply = case.answer(request);
        let sends_whole_shards = request.reply_len() >= 128 * KIB;
        if host == 2 && !sends_whole_shards {
            miscompute(request, &mut reply, 9);
        }
        Some(reply)
    });
    run.assert_all_checked();
    assert_eq!(run.report.garbling_hosts, [2]);
    assert_eq!(run.report.failed_hosts, [2]);
    assert_eq!(run.report.corrupt_shards, []);
}

#[test]
fn hosts_that_only_return_bytes_give_one_spare_shard() {
    let mut case = Case::new(7, &[0], 200_000);
    case.layout = case.layout.bytes_only(&[1, 2, 3, 4, 5, 6]);
    assert_eq!(case.run(Options::new()).report.bytes_moved, 10 * 200_000);
    let checksummed = case.run(Options::new().checksummed(true));
    assert_eq!(checksummed.report.bytes_moved, 9 * 200_000);

    case.disks[1][5] ^= 1;
    let run = case.run(Options::new());
    run.assert_all_checked();
    assert_eq!(run.report.corrupt_shards, [1]);
}

#[test]
fn a_check_moves_only_fingerprints() {
    let mut case = Case::new(7, &[], MIB);
    case.disks[13][77] ^= 8;
    let run = case.run(Options::new());
    assert_eq!(run.segments[0].corrupt_shards(), [13]);
    assert!(run.report.bytes_moved < 12 * 2700);

    let fingerprints = run.segments[0].fingerprints();
    assert_eq!(fingerprints.len(), 14);
    for (fingerprint, shard) in fingerprints.iter().zip(&case.disks) {
        let fingerprint = fingerprint.as_ref().unwrap();
        assert_eq!(
            *fingerprint,
            Fingerprint::of(fingerprint.seed(), shard).unwrap()
        );
    }
}

#[test]
fn a_check_hears_every_shard_however_dear() {
    let mut case = Case::new(14, &[], 20_000);
    case.disks[13][77] ^= 8;
    let checksummed = case.run(Options::new().checksummed(true));
    assert_eq!(checksummed.report.corrupt_shards, [13]);

    case.layout = case.layout.bytes_only(&all_but(14, &[0]));
    assert_eq!(case.run(Options::new()).report.corrupt_shards, [13]);
}

#[test]
fn a_shard_is_not_read_where_it_is_lost() {
    let case = Case::new(14, &[0], 20_000);
    let every_shard = all_but(14, &[]);
    let mut repair =
        CheckedRepair::new(&case.codec, &case.layout, &every_shard, Options::new(), 1).unwrap();
    repair.rebuild(&[3], 0..20_000).unwrap();
    let asked = opening_requests(&mut repair);
    let mut hosts: Vec<usize> = asked.iter().map(|&(host, _)| host).collect();
    hosts.sort_unstable();
    assert_eq!(hosts, all_but(14, &[3]));
}

#[test]
fn a_dear_witness_is_not_heard_while_cheap_ones_are_left() {
    let mut case = Case::new(14, &[0], 200_000);
    case.layout = case.layout.bytes_only(&[11]);
    let mut hosts = Vec::new();
    let run = case.run_with(Options::new().classical(true), |host, request| {
        hosts.push(host);
        Some(case.answer(request))
    });
    run.assert_all_checked();
    hosts.sort_unstable();
    assert_eq!(hosts, all_but(14, &[0, 11]));
}

#[test]
fn a_failed_proof_calls_every_witness_and_blames_a_fault_once() {
    // Host 2 gets its response wrong, and then the whole shard too.
    let case = Case::new(14, &[0], 200_000);
    let run = case.run_with(Options::new(), |host, request| {
        let mut reply = case.answer(request);
        if host == 2 {
            miscompute(request, &mut reply, 9);
        }
        Some(reply)
    });
    run.assert_all_checked();
    assert_eq!(run.report.corrupt_shards, [2]);
    assert_eq!(run.report.garbling_hosts, []);

    // With checksums, only a failed proof has more than `k` shards read.
    let case = Case::new(2, &[0], 200_000);
    let mut is_first = true;
    let options = Options::new().checksummed(true).classical(true);
    let run = case.run_with(options, |host, request| {
        let mut reply = case.answer(request);
        if host == 0 && std::mem::take(&mut is_first) {
            miscompute(request, &mut reply, 9);
        }
        Some(reply)
    });
    run.assert_all_checked();
    assert_eq!(run.segments[0].fingerprints().iter().flatten().count(), 13);
}

#[test]
fn damage_that_many_segments_meet_together_pauses_a_shard_once() {
    // Each segment takes 11 shards' worth of memory, so four are begun before any reply.
    let options = Options::new().segment_len(16 * KIB).window(40 * 16 * KIB);
    let case = Case::new(14, &[0], 64 * 16 * KIB);
    let mut repair = case.machine(options.checksummed(true).classical(true));
    let mut first_requests = opening_requests(&mut repair);
    let (_, last_to_host_1) = first_requests.remove(30);
    assert!(last_to_host_1.shards().eq([1]));
    for (host, request) in first_requests {
        repair.reply(request.id(), answer(&request, &case.disks, |_| host != 1));
    }

    // The last of the four meets the damage when three more segments have begun.
    let mut late = Some(last_to_host_1);
    let mut next_to_read_it = None;
    while next_to_read_it.is_none() {
        match repair.poll().unwrap() {
            Step::Ask(1, request) => next_to_read_it = Some(offsets(request.range()).start),
            Step::Ask(_, request) => repair.reply(request.id(), case.answer(&request)),
            Step::Store(_) => {}
            _ => {
                let request = late.take().unwrap();
                repair.reply(request.id(), answer(&request, &case.disks, |_| false));
            }
        }
    }
    assert_eq!(next_to_read_it, Some((7 + 15) * 16 * KIB));
}

#[test]
fn ranges_come_in_the_order_in_which_they_were_added() {
    let case = Case::new(14, &[0], 300);
    let mut repair = case.machine(Options::new());
    let added = [(&[0][..], 10..20), (&[0, 1], 5..7), (&[0], 0..1)];
    for (lost, range) in added.clone() {
        repair.rebuild(lost, range).unwrap();
    }
    let mut segments = Vec::new();
    while let Some(step) = repair.poll() {
        match step {
            Step::Ask(_, request) => repair.reply(request.id(), case.answer(&request)),
            Step::Store(segment) => segments.push(segment),
            other => panic!("{other:?}"),
        }
    }
    let later = segments[1..].iter();
    assert!(
        later
            .map(|segment| (segment.lost(), segment.range()))
            .eq(added)
    );
}

#[test]
fn a_shard_that_reads_differently_twice_needs_no_spare_to_be_named() {
    // Hosts 12 and 13 fail, which leaves one spare. When shard 1 is read again, it has changed.
    let case = Case::new(14, &[0], 100_000);
    let mut changed = case.disks.clone();
    changed[1][5] ^= 1;
    let mut reads = 0;
    let run = case.run_with(Options::new(), |host, request| {
        reads += usize::from(host == 1);
        let disks = if reads == 2 { &changed } else { &case.disks };
        (host < 12).then(|| answer(request, disks, |_| true))
    });
    assert_eq!(run.report.corrupt_shards, [1]);
    // Without that shard none is spare, so the parts are tried anew.
    run.assert_all_checked();
    assert!(run.segments.len() > 1);
}

#[test]
fn a_shard_that_was_corrupt_before_does_not_matter_once_it_is_gone() {
    let mut case = Case::new(14, &[0, 1], 128 * KIB);
    case.disks[5][0] ^= 1;
    let run = case.run_with(one_at_a_time().allow_unchecked(true), |host, request| {
        let is_alive = ![5, 13].contains(&host) || request.range().start == 0;
        is_alive.then(|| case.answer(request))
    });
    assert_eq!(run.report.corrupt_shards, [5]);
    assert_eq!(run.report.unchecked_len, 64 * KIB as u64);
}

#[test]
fn crossed_replies_do_no_harm() {
    let case = Case::new(7, &[0], 128 * KIB);
    let mut previous = Vec::new();
    let run = case.run_with(short_segments(), |host, request| {
        let mut reply = case.answer(request);
        if host == 1 && request.id() < 14 {
            std::mem::swap(&mut previous, &mut reply);
        }
        Some(reply)
    });
    run.assert_all_checked();
    assert_eq!(run.report.garbling_hosts, [1]);
}

#[test]
fn ids_that_were_never_handed_out_are_ignored() {
    let mut repair = Case::new(7, &[0], 128 * KIB).machine(Options::new());
    let Some(Step::Ask(_, first)) = repair.poll() else {
        panic!("a repair starts by asking");
    };
    let before = repair.report().clone();
    for id in [first.id() + 1, u64::MAX] {
        repair.reply(id, Vec::new());
        repair.fail(id);
    }
    assert_eq!(*repair.report(), before);
}

#[test]
fn bad_arguments_are_refused() {
    let case = Case::new(7, &[0], 9000);
    let new =
        |layout, available| CheckedRepair::new(&case.codec, layout, available, Options::new(), 0);
    let too_short = Layout::new(&[0], 0);
    assert!(matches!(
        new(&too_short, &[1]),
        Err(Error::WrongCount { .. })
    ));
    assert!(matches!(
        new(&case.layout, &[14]),
        Err(Error::ShardOutOfRange { .. })
    ));

    let mut repair = case.machine(Options::new());
    let result = repair.rebuild(&[1, 1], 0..9);
    assert!(matches!(result, Err(Error::DuplicateShard { .. })));
    let result = repair.rebuild(&[1], Range { start: 9, end: 8 });
    assert!(matches!(result, Err(Error::InvalidRequest { .. })));
}
