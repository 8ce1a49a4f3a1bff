//! The checked repair, case by case. `simulation` mixes the faults at random.

use proptest::prelude::*;
use tracemend::checked::{CheckedRepair, Options, Report, Request, Responder, Segment, Step};
use tracemend::{Codec, Error, Family, Fingerprint, Layout};
use twox_hash::XxHash64;

use crate::hosts::round_robin;
use crate::support::{self, all_but, codec, config, noise};

const KIB: usize = 1024;

pub fn answer(
    request: &Request,
    shards: &[Vec<u8>],
    is_readable: impl Fn(usize) -> bool,
) -> Vec<u8> {
    let request = Request::from_bytes(&request.to_bytes()).unwrap();
    let (mut responder, range) = (Responder::new(&request).unwrap(), request.range());
    for shard in request.shards().filter(|&shard| is_readable(shard)) {
        responder
            .feed(
                shard,
                &shards[shard][range.start as usize..range.end as usize],
            )
            .unwrap();
    }
    let reply = responder.finish();
    assert_eq!(reply.len(), request.reply_len());
    reply
}

/// As a helper with bad memory would: the reply changes before its checksum is made.
pub fn miscompute(request: &Request, reply: &mut [u8], at: usize) {
    let (body, checksum) = reply.split_last_chunk_mut::<8>().unwrap();
    body[4 + at % (body.len() - 4)] ^= 0x10;
    *checksum = XxHash64::oneshot(XxHash64::oneshot(0, &request.to_bytes()), body).to_le_bytes();
}

struct Case {
    codec: Codec,
    stripe: Vec<Vec<u8>>,
    /// What the hosts hold.
    disks: Vec<Vec<u8>>,
    layout: Layout,
    lost: Vec<usize>,
}

impl Case {
    fn new(hosts: usize, lost: &[usize], len: usize) -> Self {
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
        let mut repair = CheckedRepair::new(
            &self.codec,
            &self.layout,
            &all_but(14, &self.lost),
            options,
            1,
        )
        .unwrap();
        repair
            .rebuild(&self.lost, 0..self.stripe[0].len() as u64)
            .unwrap();
        repair
    }

    /// Every segment that is said to be checked must be right.
    fn run_with(
        &self,
        options: Options,
        mut host: impl FnMut(usize, &Request) -> Option<Vec<u8>>,
    ) -> (Vec<Segment>, Report) {
        let (mut repair, mut segments) = (self.machine(options), Vec::new());
        while let Some(step) = repair.poll() {
            match step {
                Step::Ask(asked, request) => match host(asked, &request) {
                    Some(reply) => repair.reply(request.id(), reply),
                    None => repair.fail(request.id()),
                },
                Step::Store(segment) => segments.push(segment),
                _ => panic!("nothing is outstanding"),
            }
        }
        for segment in segments.iter().filter(|segment| segment.is_checked()) {
            let range = segment.range().start as usize..segment.range().end as usize;
            assert!(
                segment.shards().unwrap().iter().eq(self
                    .lost
                    .iter()
                    .map(|&lost| &self.stripe[lost][range.clone()]))
            );
        }
        (segments, repair.report().clone())
    }

    fn run(&self, options: Options) -> (Vec<Segment>, Report) {
        self.run_with(options, |_, request| {
            Some(answer(request, &self.disks, |_| true))
        })
    }
}

fn short_segments() -> Options {
    Options::new().segment_len(64 * KIB)
}

#[test]
fn shards_of_32_mib_meet_the_targets_with_3_percent_to_spare() {
    let mut case = Case::new(7, &[0], 32 << 20);
    for (hosts, lost, bits) in [
        (7, &[0][..], 33),
        (7, &[0, 7], 67),
        (5, &[0], 24),
        (5, &[0, 5, 10], 72),
        (4, &[0], 16),
    ] {
        (case.layout, case.lost) = (Layout::new(&round_robin(14, hosts), 0), lost.into());
        let (segments, report) = case.run(Options::new());
        assert!(segments.iter().all(Segment::is_checked));
        assert!(
            report.bytes_moved <= (4 << 20) * bits * 103 / 100,
            "{hosts} hosts, {lost:?}: {report:?}"
        );
    }
}

#[test]
fn short_shards_never_cost_more_than_classical_repair() {
    for len in [0, 1, 999, 2560, 2561, 4000, 7000, 9000, 12_000, 30_000] {
        for (hosts, checksummed) in [(14, false), (14, true), (7, false), (2, true)] {
            let (case, options) = (
                Case::new(hosts, &[0], len),
                Options::new().checksummed(checksummed),
            );
            let [ours, classical] =
                [false, true].map(|classical| case.run(options.clone().classical(classical)));
            assert!(
                ours.0[0].is_checked() && ours.1.bytes_moved <= classical.1.bytes_moved,
                "{len} bytes on {hosts} hosts"
            );
            assert!(len < 30_000 || ours.1.traced_len == 30_000);
        }
    }
}

#[test]
fn the_window_is_filled_with_one_request_for_each_host_and_segment() {
    let case = Case::new(7, &[0], 4 << 20);
    let mut repair = case.machine(short_segments().window(3 << 20));
    let mut asked = Vec::new();
    while let Some(Step::Ask(host, request)) = repair.poll() {
        asked.push((request.range().start, host, request.reply_len()));
    }
    assert!(
        asked
            .windows(2)
            .all(|pair| (pair[0].0, pair[0].1) != (pair[1].0, pair[1].1))
    );
    assert_eq!(asked.len() % 7, 0);
    assert!((2 << 20..7 << 19).contains(&asked.iter().map(|asked| asked.2).sum::<usize>()));
}

#[test]
fn a_rotten_shard_is_named_and_then_gone_around() {
    let mut case = Case::new(7, &[0], 4 << 20);
    case.disks[4].iter_mut().for_each(|byte| *byte ^= 0x55);
    let (segments, report) = case.run(short_segments().window(1));
    assert!(
        segments
            .iter()
            .all(|segment| segment.is_checked() && segment.corrupt_shards() == [4])
    );
    assert!(
        report.corrupt_shards == [4] && report.bytes_moved < 7 * (4 << 20),
        "{report:?}"
    );
}

#[test]
fn damage_in_different_places_is_taken_apart() {
    let mut case = Case::new(7, &[0], 1 << 20);
    (1..14).for_each(|shard| case.disks[shard][shard * 64 * KIB] ^= 1);
    let (segments, report) = case.run(Options::new());
    assert!(segments.len() == 16 && segments.iter().all(Segment::is_checked));
    assert_eq!(report.corrupt_shards, all_but(14, &[0]));
}

#[test]
fn a_segment_that_cannot_be_proved_is_given_up_alone() {
    let mut case = Case::new(7, &[0, 7], 256 * KIB);
    [1, 2, 3]
        .into_iter()
        .for_each(|shard| case.disks[shard][70_000 + shard] ^= 1);
    let (segments, report) = case.run(short_segments());
    let failed = Vec::from_iter(
        segments
            .iter()
            .filter_map(|one| Some((one.range(), one.shards().err()?))),
    );
    assert_eq!(
        (failed, report.failed_len),
        (vec![(65_536..81_920, Error::InconsistentShards)], 16_384)
    );
}

#[test]
fn an_unreadable_range_rules_a_shard_out_there_only() {
    let case = Case::new(7, &[0, 7], 2 << 20);
    let (segments, report) = case.run_with(short_segments(), |_, request| {
        Some(answer(request, &case.disks, |shard| {
            !request.range().contains(&(shard as u64 * 140_000))
        }))
    });
    assert!(
        segments.iter().all(Segment::is_checked)
            && report.unreadable_shards == all_but(14, &[0, 7])
    );
}

#[test]
fn exactly_k_shards_are_used_only_when_allowed() {
    let case = Case::new(7, &[0, 7], 50_000);
    let run = |options| {
        case.run_with(options, |host, request| {
            (host != 3).then(|| answer(request, &case.disks, |_| true))
        })
    };
    assert_eq!(run(Options::new()).0[0].shards(), Err(Error::NoSpareShard));
    let (segments, report) = run(Options::new().allow_unchecked(true));
    assert!(!segments[0].is_checked() && segments[0].shards().unwrap()[1] == case.stripe[7]);
    assert_eq!(
        (report.unchecked_len, report.failed_hosts),
        (50_000, vec![3])
    );
    assert!(run(Options::new().checksummed(true)).0[0].is_checked());
    let dead = case.run_with(Options::new(), |host, request| {
        (host > 2).then(|| answer(request, &case.disks, |_| true))
    });
    assert!(matches!(
        dead.0[0].shards(),
        Err(Error::TooFewShards {
            needed: 10,
            available: 8,
            ..
        })
    ));
}

#[test]
fn a_host_that_garbles_is_named_and_in_the_end_dropped() {
    let case = Case::new(7, &[0], 1 << 20);
    for is_resealed in [false, true] {
        let (segments, report) = case.run_with(short_segments().window(1), |host, request| {
            let mut reply = answer(request, &case.disks, |_| true);
            match host {
                2 if is_resealed && request.reply_len() < 128 * KIB => {
                    miscompute(request, &mut reply, 9)
                }
                2 if !is_resealed => reply[99] ^= 1,
                _ => {}
            }
            Some(reply)
        });
        assert!(segments.iter().all(Segment::is_checked));
        assert_eq!(
            (
                report.garbling_hosts,
                report.failed_hosts,
                report.corrupt_shards
            ),
            (vec![2], vec![2], vec![])
        );
    }
}

#[test]
fn hosts_that_only_return_bytes_give_one_spare_shard() {
    let mut case = Case::new(7, &[0], 200_000);
    case.layout = case.layout.bytes_only(&[1, 2, 3, 4, 5, 6]);
    assert_eq!(case.run(Options::new()).1.bytes_moved, 10 * 200_000);
    case.disks[1][5] ^= 1;
    let (segments, report) = case.run(Options::new());
    assert!(segments[0].is_checked() && report.corrupt_shards == [1]);
}

#[test]
fn a_check_moves_only_fingerprints() {
    let mut case = Case::new(7, &[], 1 << 20);
    case.disks[13][77] ^= 8;
    let (segments, report) = case.run(Options::new());
    assert!(segments[0].corrupt_shards() == [13] && report.bytes_moved < 12 * 2700);
}

#[test]
fn plain_helpers_are_relayed() {
    for len in [100, 100_000] {
        let case = Case::new(14, &[0], len);
        let (segments, _) = case.run_with(Options::new(), |_, request| {
            let ((query, seed), shard) = (
                request.for_plain_helper().unwrap(),
                &case.disks[request.shards().next()?],
            );
            let response = query
                .map(|query| support::respond(&query, shard))
                .unwrap_or_default();
            assert!(
                request
                    .relay(&response, Some(&Fingerprint::of(seed + 1, shard).unwrap()))
                    .is_err()
            );
            assert_eq!(
                request.relay(&[], None),
                Ok(answer(request, &case.disks, |_| false))
            );
            let reply = request
                .relay(&response, Some(&Fingerprint::of(seed, shard).unwrap()))
                .unwrap();
            assert!(reply == answer(request, &case.disks, |_| true));
            Some(reply)
        });
        assert!(segments[0].is_checked());
    }
}

#[test]
fn stale_and_crossed_replies_do_no_harm() {
    let case = Case::new(7, &[0], 128 * KIB);
    let mut previous = Vec::new();
    let (segments, report) = case.run_with(short_segments(), |host, request| {
        let reply = answer(request, &case.disks, |_| true);
        Some(if host == 1 && request.id() < 14 {
            std::mem::replace(&mut previous, reply)
        } else {
            reply
        })
    });
    assert!(segments.iter().all(Segment::is_checked) && report.garbling_hosts == [1]);
    let mut repair = case.machine(Options::new());
    repair.reply(0, vec![]);
    repair.fail(u64::MAX);
    assert_eq!(*repair.report(), Report::default());
}

#[test]
fn bad_arguments_and_requests_are_refused() {
    let case = Case::new(7, &[0], 9000);
    assert!(
        CheckedRepair::new(&case.codec, &Layout::new(&[0], 0), &[1], Options::new(), 0).is_err()
    );
    assert!(CheckedRepair::new(&case.codec, &case.layout, &[14], Options::new(), 0).is_err());
    let (mut repair, (start, end)) = (case.machine(Options::new()), (9, 8));
    assert!(repair.rebuild(&[1, 1], 0..9).is_err() && repair.rebuild(&[1], start..end).is_err());

    let Some(Step::Ask(_, request)) = repair.poll() else {
        panic!()
    };
    let (bytes, mut responder) = (request.to_bytes(), Responder::new(&request).unwrap());
    assert!((0..bytes.len()).all(|len| Request::from_bytes(&bytes[..len]).is_err()));
    assert!(Request::from_bytes(&[&bytes[..], &[0]].concat()).is_err());
    assert!(matches!(
        responder.feed(0, &[]),
        Err(Error::UnexpectedShard { .. })
    ));
    assert!(matches!(
        responder.feed(request.shards().next().unwrap(), &[0; 9001]),
        Err(Error::OutOfBounds { .. })
    ));

    let asking = |len: u64, responses: u8| {
        let widths = vec![8; responses.into()];
        let bytes = [
            &b"TMQ\x01"[..],
            &[0; 24],
            &len.to_le_bytes(),
            &[responses, 0],
            &widths,
            &[1, 0, 0, 0, 0, 0],
        ]
        .concat();
        Request::from_bytes(&bytes)
            .map(|request| request.reply_len())
            .map_err(|error| error.to_string())
    };
    assert_eq!(asking(16 << 20, 3), Ok((48 << 20) + 13));
    assert!(
        asking(16 << 20, 4).unwrap_err().contains("64 MiB") && asking((16 << 20) + 1, 0).is_err()
    );
}

proptest! {
    #![proptest_config(config(60))]

    #[test]
    fn pieces_of_any_size_in_any_order_give_one_reply(len in 0..40_000_usize, most in 1..3000_usize, seed: u64) {
        let case = Case::new(4, &[0, 1], len);
        case.run_with(Options::new(), |_, request| {
            let mut responder = Responder::new(request).unwrap();
            let mut rests = Vec::from_iter(request.shards().map(|shard| (shard, &case.disks[shard][..])));
            for choice in noise(seed, 500).into_iter().map(usize::from) {
                let count = rests.len();
                let (shard, rest) = &mut rests[choice % count];
                responder.feed(*shard, rest.split_off(..rest.len().min(choice * 97 % most)).unwrap()).unwrap();
            }
            rests.into_iter().for_each(|(shard, rest)| responder.feed(shard, rest).unwrap());
            Some(responder.finish()).inspect(|reply| assert!(*reply == answer(request, &case.disks, |_| true)))
        });
    }
}
