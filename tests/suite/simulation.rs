//! Seeded clusters whose helpers are dead, slow, rotten and garbling, all at once.

use std::collections::BTreeSet;

use tracemend::checked::{CheckedRepair, Options, Report, Request, Segment, Step};
use tracemend::{Codec, Family, Layout};

use crate::checked::{answer, miscompute, offsets};
use crate::support::{self, shuffled};

struct Dice(u64);

impl Dice {
    fn below(&mut self, bound: usize) -> usize {
        const MULTIPLIER: u64 = 6_364_136_223_846_793_005;
        const INCREMENT: u64 = 1_442_695_040_888_963_407;
        self.0 = self.0.wrapping_mul(MULTIPLIER).wrapping_add(INCREMENT);
        (self.0 >> 33) as usize % bound
    }

    fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == 0
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Temper {
    Sound,
    /// It dies after this many more replies.
    Dies(usize),
    /// It answers after the others, and sometimes after it was given up.
    Slow,
    GarblesInTransit,
    Miscomputes,
}

struct BadSector {
    shard: usize,
    offset: u64,
}

struct InFlight {
    host: usize,
    request: Request,
}

struct World {
    seed: u64,
    dice: Dice,
    codec: Codec,
    layout: Layout,
    lost: Vec<usize>,
    available: Vec<usize>,
    /// The shards as they were written.
    stripe: Vec<Vec<u8>>,
    /// The shards as the hosts hold them.
    disks: Vec<Vec<u8>>,
    /// One for each host.
    tempers: Vec<Temper>,
    bad_sectors: Vec<BadSector>,
    /// Whether each shard has checksums of its own, so that rot makes it unreadable.
    checksummed: bool,
    rotten: BTreeSet<usize>,
    /// The shards that have any fault, or whose hosts do.
    at_fault: BTreeSet<usize>,
}

impl World {
    /// A cluster with no faults yet.
    fn new(seed: u64) -> Self {
        let mut dice = Dice(seed);
        let k = 1 + dice.below(10);
        let m = 2 + dice.below(6);
        let len = dice.pick(&[0, 1, 700, 20_000, 90_001]);
        let codec = match Codec::new(dice.pick(Family::ALL), k, m) {
            Ok(codec) => codec,
            Err(_) => support::codec(Family::Cauchy, k, m),
        };
        let stripe = support::stripe(&codec, len);

        let host_count = 2 + dice.below(k + m);
        let mut hosts = Vec::new();
        for _ in 0..k + m {
            hosts.push(dice.below(host_count));
        }
        let rebuilder = dice.below(host_count + 1);
        let bytes_only = [dice.below(2 * host_count), dice.below(2 * host_count)];
        let order = shuffled(seed, k + m);
        let (lost, available) = order.split_at(dice.below(m.min(4)));
        let checksummed = dice.one_in(4);
        Self {
            seed,
            dice,
            codec,
            layout: Layout::new(&hosts, rebuilder).bytes_only(&bytes_only),
            lost: lost.to_vec(),
            available: available.to_vec(),
            disks: stripe.clone(),
            stripe,
            tempers: vec![Temper::Sound; host_count],
            bad_sectors: Vec::new(),
            checksummed,
            rotten: BTreeSet::new(),
            at_fault: BTreeSet::new(),
        }
    }

    fn shard_len(&self) -> usize {
        self.stripe[0].len()
    }

    fn add_fault(&mut self) {
        let shard = self.dice.pick(&self.available);
        let offset = self.dice.below(self.shard_len().max(1));
        match self.dice.below(7) {
            0 | 1 if self.may_rot_at(offset) => self.rot(shard, offset),
            0..=2 => {
                let offset = offset as u64;
                self.bad_sectors.push(BadSector { shard, offset });
            }
            kind => {
                let tempers = [
                    Temper::Dies(self.dice.below(5)),
                    Temper::Slow,
                    Temper::GarblesInTransit,
                    Temper::Miscomputes,
                ];
                self.spoil_host(self.layout.hosts()[shard], tempers[kind - 3]);
            }
        }
        self.at_fault.insert(shard);
    }

    /// Errors in proportion in several shards can make another stripe, which no check can see. So
    /// all rot but the first needs room for several random bytes.
    fn may_rot_at(&self, offset: usize) -> bool {
        let has_room = offset + 8 < self.shard_len() || self.rotten.is_empty();
        has_room && self.shard_len() > 0 && !self.checksummed
    }

    fn rot(&mut self, shard: usize, offset: usize) {
        let damage = support::noise(self.seed + 1 + self.rotten.len() as u64, 16);
        for (byte, damage) in self.disks[shard][offset..].iter_mut().zip(damage) {
            *byte ^= damage | 1;
        }
        self.rotten.insert(shard);
    }

    fn spoil_host(&mut self, host: usize, temper: Temper) {
        self.tempers[host] = temper;
        for &shard in &self.available {
            if self.layout.hosts()[shard] == host {
                self.at_fault.insert(shard);
            }
        }
    }

    fn options(&mut self) -> Options {
        Options::new()
            .segment_len(self.dice.pick(&[16 << 10, 32 << 10, 64 << 10]))
            .window(self.dice.below(1 << 20))
            .checksummed(self.checksummed)
            .classical(self.dice.one_in(6))
            .search(self.dice.below(50) as u64)
    }

    /// Runs a repair to its end, and checks every step.
    fn repair(&mut self) -> Report {
        let seed = self.seed;
        let options = self.options();
        let len = self.shard_len() as u64;
        let mut repair =
            CheckedRepair::new(&self.codec, &self.layout, &self.available, options, seed).unwrap();
        repair.rebuild(&self.lost, 0..len).unwrap();

        let mut in_flight = Vec::new();
        let mut segments: Vec<Segment> = Vec::new();
        while let Some(step) = repair.poll() {
            match step {
                Step::Ask(host, request) => {
                    for shard in request.shards() {
                        assert_eq!(self.layout.hosts()[shard], host, "seed {seed}");
                        assert!(self.available.contains(&shard), "seed {seed}");
                    }
                    in_flight.push(InFlight { host, request });
                }
                Step::Store(segment) => segments.push(segment),
                _ => {
                    let place = self.next_to_arrive(&in_flight);
                    self.deliver(&mut repair, &in_flight.swap_remove(place));
                }
            }
        }
        self.check_segments(&segments, repair.report());
        repair.report().clone()
    }

    /// The segments cover the shards in order, and each is right or is counted as given up.
    fn check_segments(&self, segments: &[Segment], report: &Report) {
        let seed = self.seed;
        let mut done = 0;
        let mut failed_len = 0;
        for segment in segments {
            let range = offsets(segment.range());
            assert_eq!(range.start, done, "seed {seed}");
            done = range.end;
            let Ok(rebuilt) = segment.shards() else {
                failed_len += range.len() as u64;
                continue;
            };
            let expected = self
                .lost
                .iter()
                .map(|&lost| &self.stripe[lost][range.clone()]);
            assert!(rebuilt.iter().eq(expected), "seed {seed} gave wrong bytes");
        }
        assert_eq!(done, self.shard_len(), "seed {seed}");
        assert_eq!(report.failed_len, failed_len, "seed {seed}");

        if self.is_within_the_codes_power() {
            let all_rebuilt = segments.iter().all(|segment| segment.shards().is_ok());
            assert!(all_rebuilt, "seed {seed} gave up: {report:?}");
        }
    }

    /// Whether enough shards are spare to name every one that is at fault, and to check the rest.
    fn is_within_the_codes_power(&self) -> bool {
        let spare = self.available.len() - self.codec.data_shards();
        2 * self.at_fault.len() < spare
    }

    /// A random request, which is seldom one to a slow host.
    fn next_to_arrive(&mut self, in_flight: &[InFlight]) -> usize {
        let choices = [(); 3].map(|()| self.dice.below(in_flight.len()));
        let is_quick = |&place: &usize| self.tempers[in_flight[place].host] != Temper::Slow;
        choices.into_iter().find(is_quick).unwrap_or(choices[0])
    }

    fn is_readable(&self, shard: usize, request: &Request) -> bool {
        let is_hit = |bad: &BadSector| bad.shard == shard && request.range().contains(&bad.offset);
        !self.bad_sectors.iter().any(is_hit)
    }

    fn deliver(&mut self, repair: &mut CheckedRepair, InFlight { host, request }: &InFlight) {
        let mut reply = answer(request, &self.disks, |shard| {
            self.is_readable(shard, request)
        });
        let offset = self.dice.below(reply.len());
        match self.tempers[*host] {
            Temper::Sound => {}
            Temper::Dies(0) => return repair.fail(request.id()),
            Temper::Dies(left) => self.tempers[*host] = Temper::Dies(left - 1),
            Temper::Slow => {
                if self.dice.one_in(8) {
                    repair.fail(request.id());
                }
            }
            Temper::GarblesInTransit => match self.dice.below(8) {
                0 => reply[offset] ^= 1,
                1 => reply.truncate(offset),
                2 => reply.push(0),
                _ => {}
            },
            // Nothing can catch this in a whole shard that nothing else is compared with.
            Temper::Miscomputes if request.range().end < 8 || self.checksummed => {}
            Temper::Miscomputes => {
                if self.dice.one_in(3) {
                    miscompute(request, &mut reply, offset);
                }
            }
        }
        repair.reply(request.id(), reply.clone());
        if self.dice.one_in(10) {
            repair.reply(request.id(), reply);
        }
    }

    /// No shard or host that is sound gets the blame.
    fn check_blame(&self, report: &Report) {
        let seed = self.seed;
        if self.is_within_the_codes_power() {
            for shard in &report.corrupt_shards {
                assert!(self.at_fault.contains(shard), "seed {seed}: {report:?}");
            }
        }
        for &host in report.garbling_hosts.iter().chain(&report.failed_hosts) {
            assert!(
                self.tempers[host] != Temper::Sound,
                "seed {seed}: {report:?}"
            );
        }
    }
}

/// How many of the repairs met each fate.
#[derive(Debug, Default)]
struct Tally {
    survived_faults: usize,
    gave_up: usize,
    named_a_corrupt_shard: usize,
    named_an_unreadable_shard: usize,
    named_a_garbling_host: usize,
    dropped_a_host: usize,
}

/// `SIMULATIONS=100000` plays more.
#[test]
fn no_mix_of_faults_gives_a_wrong_byte() {
    let count = std::env::var("SIMULATIONS").map_or(1500, |count| count.parse().unwrap());
    let mut tally = Tally::default();
    for seed in 0..count {
        let mut world = World::new(seed);
        for _ in 0..world.dice.below(5) {
            world.add_fault();
        }
        let report = world.repair();
        world.check_blame(&report);

        let gave_up = report.failed_len > 0;
        tally.gave_up += usize::from(gave_up);
        tally.survived_faults += usize::from(!gave_up && !world.at_fault.is_empty());
        tally.named_a_corrupt_shard += usize::from(!report.corrupt_shards.is_empty());
        tally.named_an_unreadable_shard += usize::from(!report.unreadable_shards.is_empty());
        tally.named_a_garbling_host += usize::from(!report.garbling_hosts.is_empty());
        tally.dropped_a_host += usize::from(!report.failed_hosts.is_empty());
    }

    // Every kind of fault really struck, and most repairs got through.
    assert!(tally.survived_faults > tally.gave_up, "{tally:?}");
    assert!(tally.gave_up > 0, "{tally:?}");
    assert!(tally.named_a_corrupt_shard > 0, "{tally:?}");
    assert!(tally.named_an_unreadable_shard > 0, "{tally:?}");
    assert!(tally.named_a_garbling_host > 0, "{tally:?}");
    assert!(tally.dropped_a_host > 0, "{tally:?}");
}
