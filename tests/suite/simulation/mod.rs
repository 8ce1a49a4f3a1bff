//! Seeded clusters whose helpers are dead, slow, flaky, rotten and garbling, all at once.
//!
//! These hold in every history:
//!
//! - No wrong byte is handed out, and the segments cover each stripe in order.
//! - A stripe is rebuilt whenever enough sound hosts answer in the end.
//! - The repair waits for slow hosts only where the others do not suffice.
//! - Nothing that is sound gets the blame.

mod either;
mod world;

use tracemend::checked::{BatchRepair, CheckedRepair, Options, Report};

use crate::checked::offsets;
use either::{AnyRepair, AnyRequest, AnyStep, Stored};
use world::{Temper, World};

#[derive(Clone, Copy, PartialEq)]
enum RepairKind {
    Single,
    Batch,
}

struct InFlight {
    host: usize,
    request: AnyRequest,
}

/// One repair in one world.
struct History {
    world: World,
    repair: AnyRepair,
    in_flight: Vec<InFlight>,
    stored: Vec<Stored>,
    /// Whether a slow host's reply came too late to matter.
    has_overtaken: bool,
}

impl History {
    fn begin(seed: u64, kind: RepairKind) -> Self {
        let stripe_count = match kind {
            RepairKind::Single => 1,
            RepairKind::Batch => 1 + seed as usize % 12,
        };
        let mut world = World::new(seed, stripe_count);
        for _ in 0..world.dice.below(6) {
            world.add_fault();
        }
        let dice = &mut world.dice;
        let options = Options::new()
            .segment_len(dice.pick(&[16 << 10, 32 << 10, 64 << 10]))
            .window(dice.below(1 << 20))
            .checksummed(world.checksummed)
            .classical(dice.one_in(6))
            .search(dice.below(50) as u64)
            .moves_per_poll(dice.below(30) as u64);
        let World {
            codec,
            layout,
            available,
            ..
        } = &world;
        let mut repair = match kind {
            RepairKind::Single => AnyRepair::Single(
                CheckedRepair::new(codec, layout, available, options, seed).unwrap(),
            ),
            RepairKind::Batch => {
                AnyRepair::Batch(BatchRepair::new(codec, layout, available, options, seed).unwrap())
            }
        };
        for stripe in 0..stripe_count {
            repair.rebuild(stripe, &world.lost, 0..world.shard_len(stripe) as u64);
        }
        Self {
            world,
            repair,
            in_flight: Vec::new(),
            stored: Vec::new(),
            has_overtaken: false,
        }
    }

    fn play(&mut self) {
        let seed = self.world.seed;
        while let Some(step) = self.repair.poll() {
            match step {
                AnyStep::Ask(host, request) => {
                    for shard in request.shards() {
                        assert_eq!(self.world.layout.hosts()[shard], host, "seed {seed}");
                        assert!(self.world.available.contains(&shard), "seed {seed}");
                    }
                    self.in_flight.push(InFlight { host, request });
                }
                AnyStep::Store(stored) => self.stored.push(stored),
                AnyStep::Wait => self.let_something_happen(),
            }
        }
        for asked in &self.in_flight {
            assert!(
                !self.repair.is_outstanding(asked.request.id()),
                "seed {seed}"
            );
            self.has_overtaken |= self.world.tempers[asked.host] == Temper::Slow;
        }
    }

    fn let_something_happen(&mut self) {
        let seed = self.world.seed;
        let is_outstanding = |asked: &&InFlight| self.repair.is_outstanding(asked.request.id());
        let outstanding = self.in_flight.iter().filter(is_outstanding);
        let awaited_hosts: Vec<usize> = outstanding.map(|asked| asked.host).collect();
        assert!(!awaited_hosts.is_empty(), "seed {seed} waits for nothing");
        let slow_hosts = &self.repair.report().slow_hosts;
        if awaited_hosts.iter().all(|host| slow_hosts.contains(host)) {
            assert!(!self.can_do_without_slow_hosts(), "seed {seed} is held up");
        }

        let host = self.world.dice.below(self.world.tempers.len());
        match self.world.tempers[host] {
            Temper::Slow if self.world.dice.one_in(20) => self.repair.host_is_back(host),
            Temper::Slow => self.repair.host_is_slow(host),
            Temper::ComesAndGoes => self.repair.host_is_back(host),
            _ => {}
        }
        let place = self.next_to_arrive();
        let asked = self.in_flight.swap_remove(place);
        self.deliver(&asked);
    }

    /// A mere check hears every shard. And a host that lies is told apart with all of them.
    fn can_do_without_slow_hosts(&self) -> bool {
        let world = &self.world;
        let has_enough = |stripe| world.has_enough_for(stripe, Some(Temper::Slow));
        !world.lost.is_empty() && (0..world.stripes.len()).all(has_enough)
    }

    /// A random request, which is seldom one to a slow host.
    fn next_to_arrive(&mut self) -> usize {
        let world = &mut self.world;
        let choices = [(); 5].map(|()| world.dice.below(self.in_flight.len()));
        let is_quick = |&place: &usize| world.tempers[self.in_flight[place].host] != Temper::Slow;
        choices.into_iter().find(is_quick).unwrap_or(choices[0])
    }

    fn deliver(&mut self, InFlight { host, request }: &InFlight) {
        let world = &mut self.world;
        let id = request.id();
        let mut reply = request.answer(&world.disks, |stripe, shard, range| {
            world.is_readable(stripe, shard, range)
        });
        let offset = world.dice.below(reply.len());
        let roll = world.dice.below(8);
        let has_tiny_shards = (0..world.stripes.len()).any(|stripe| world.shard_len(stripe) < 8);
        match (world.tempers[*host], roll) {
            (Temper::Dies(0), _) | (Temper::ComesAndGoes, 0 | 1) => self.repair.fail(id),
            (Temper::Dies(left), _) => world.tempers[*host] = Temper::Dies(left - 1),
            (Temper::Reconnects, 0) => {
                self.repair.fail(id);
                self.repair.host_is_back(*host);
            }
            (Temper::Flaky, 0..4) | (Temper::Slow, 0) => self.repair.retry(id),
            (Temper::GarblesInTransit, 0) => reply[offset] ^= 1,
            (Temper::GarblesInTransit, 1) => reply.truncate(offset),
            (Temper::GarblesInTransit, 2) => reply.push(0),
            // Nothing can catch this in a whole shard that nothing else is compared with.
            (Temper::Miscomputes, _) if has_tiny_shards || world.checksummed => {}
            (Temper::Miscomputes, 0..3) => request.miscompute(&mut reply, offset),
            _ => {}
        }
        // After a failure this is a reply that comes late.
        self.repair.reply(id, &reply);
        if world.dice.one_in(10) {
            self.repair.reply(id, &reply);
        }
    }

    /// The segments cover the stripe in order, and each is right or is given up. Returns how many
    /// bytes are given up.
    fn check_stripe(&self, stripe: usize) -> u64 {
        let world = &self.world;
        let seed = world.seed;
        let has_enough = world.has_enough_for(stripe, None);
        let mut done = None;
        let mut failed_len = 0;
        for stored in self.stored.iter().filter(|stored| stored.stripe == stripe) {
            let range = offsets(stored.range.clone());
            assert_eq!(range.start, done.unwrap_or(0), "seed {seed}");
            done = Some(range.end);
            if has_enough {
                assert!(
                    stored.shards.is_ok(),
                    "seed {seed} gave up: {:?}",
                    stored.shards
                );
                let liars = world.liars(stripe);
                assert!(
                    stored.corrupt.iter().all(|shard| liars.contains(shard)),
                    "seed {seed}"
                );
            }
            let Ok(rebuilt) = &stored.shards else {
                failed_len += range.len() as u64;
                continue;
            };
            let expected = world
                .lost
                .iter()
                .map(|&lost| &world.stripes[stripe][lost][range.clone()]);
            assert!(rebuilt.iter().eq(expected), "seed {seed} gave wrong bytes");
        }
        assert_eq!(done, Some(world.shard_len(stripe)), "seed {seed}");
        failed_len
    }

    fn check(&self) {
        let seed = self.world.seed;
        let report = self.repair.report();
        let stripes = 0..self.world.stripes.len();
        let failed_len: u64 = stripes.map(|stripe| self.check_stripe(stripe)).sum();
        assert_eq!(report.failed_len, failed_len, "seed {seed}");

        for &host in &report.garbling_hosts {
            let temper = self.world.tempers[host];
            let garbles = matches!(temper, Temper::GarblesInTransit | Temper::Miscomputes);
            assert!(garbles, "seed {seed}: {report:?}");
        }
        for &host in &report.failed_hosts {
            let temper = self.world.tempers[host];
            let is_up = matches!(
                temper,
                Temper::Sound | Temper::Flaky | Temper::Slow | Temper::Reconnects
            );
            assert!(!is_up, "seed {seed}: {report:?}");
        }
    }
}

/// How many of the repairs met each fate.
#[derive(Debug, Default)]
struct Tally {
    succeeded: usize,
    gave_up: usize,
    named_a_corrupt_shard: usize,
    named_an_unreadable_shard: usize,
    named_a_garbling_host: usize,
    dropped_a_host: usize,
    overtook_a_slow_host: usize,
}

impl Tally {
    fn count(&mut self, report: &Report) {
        self.gave_up += usize::from(report.failed_len > 0);
        self.succeeded += usize::from(report.failed_len == 0);
        self.named_a_corrupt_shard += usize::from(!report.corrupt_shards.is_empty());
        self.named_an_unreadable_shard += usize::from(!report.unreadable_shards.is_empty());
        self.named_a_garbling_host += usize::from(!report.garbling_hosts.is_empty());
        self.dropped_a_host += usize::from(!report.failed_hosts.is_empty());
    }
}

/// `SIMULATIONS=100000` plays more.
fn simulate(kind: RepairKind) {
    let count = std::env::var("SIMULATIONS").map_or(1500, |count| count.parse().unwrap());
    let mut tally = Tally::default();
    for seed in 0..count {
        let mut history = History::begin(seed, kind);
        history.play();
        history.check();
        tally.count(history.repair.report());
        tally.overtook_a_slow_host += usize::from(history.has_overtaken);
    }

    // Every kind of fault really struck, and most repairs got through.
    assert!(tally.succeeded > tally.gave_up, "{tally:?}");
    assert!(tally.gave_up > 0, "{tally:?}");
    assert!(tally.named_a_corrupt_shard > 0, "{tally:?}");
    assert!(tally.named_an_unreadable_shard > 0, "{tally:?}");
    assert!(tally.named_a_garbling_host > 0, "{tally:?}");
    assert!(tally.dropped_a_host > 0, "{tally:?}");
    assert!(tally.overtook_a_slow_host > 0, "{tally:?}");
}

#[test]
fn one_stripe_meets_any_mix_of_faults() {
    simulate(RepairKind::Single);
}

#[test]
fn many_stripes_meet_any_mix_of_faults() {
    simulate(RepairKind::Batch);
}
