//! Seeded clusters whose helpers are dead, slow, rotten and garbling, all at once.

use std::collections::BTreeSet;

use tracemend::checked::{CheckedRepair, Options, Request, Step};
use tracemend::{Codec, Family, Layout};

use crate::checked::{answer, miscompute};
use crate::support::{self, shuffled};

struct Dice(u64);

impl Dice {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self
            .0
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) as usize % bound
    }

    fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == 0
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Temper {
    Sound,
    /// After so many more replies.
    Dies(usize),
    /// It answers after the others, and sometimes after it was given up.
    Slow,
    GarblesInTransit,
    Miscomputes,
}

struct World {
    dice: Dice,
    disks: Vec<Vec<u8>>,
    tempers: Vec<Temper>,
    /// A shard and an offset.
    bad_sectors: Vec<(usize, u64)>,
    /// Where each shard has its own checksums, rot makes it unreadable.
    checksummed: bool,
}

impl World {
    fn deliver(&mut self, repair: &mut CheckedRepair, host: usize, request: &Request) {
        let is_readable = |shard| {
            !self
                .bad_sectors
                .iter()
                .any(|(bad, at)| *bad == shard && request.range().contains(at))
        };
        let mut reply = answer(request, &self.disks, is_readable);
        let at = self.dice.below(reply.len());
        match &mut self.tempers[host] {
            Temper::Dies(0) => return repair.fail(request.id()),
            Temper::Dies(left) => *left -= 1,
            Temper::Slow if self.dice.one_in(8) => repair.fail(request.id()),
            Temper::GarblesInTransit => match self.dice.below(8) {
                0 => reply[at] ^= 1,
                1 => reply.truncate(at),
                2 => reply.push(0),
                _ => {}
            },
            // Nothing can catch this in a whole shard that nothing else is compared with.
            Temper::Miscomputes if request.range().end < 8 => {}
            Temper::Miscomputes if !self.checksummed && self.dice.one_in(3) => {
                miscompute(request, &mut reply, at)
            }
            _ => {}
        }
        repair.reply(request.id(), reply.clone());
        if self.dice.one_in(10) {
            repair.reply(request.id(), reply);
        }
    }
}

/// Tells whether all was rebuilt, and whether anything was amiss.
fn play(seed: u64) -> (bool, bool) {
    let mut dice = Dice(seed);
    let (k, m, len) = (
        1 + dice.below(10),
        2 + dice.below(6),
        [0, 1, 700, 20_000, 90_001][dice.below(5)],
    );
    let codec = Codec::new(Family::ALL[dice.below(Family::ALL.len())], k, m)
        .or_else(|_| Codec::new(Family::Cauchy, k, m))
        .unwrap();
    let (n, host_count, stripe) = (k + m, 2 + dice.below(k + m), support::stripe(&codec, len));
    let hosts = Vec::from_iter((0..n).map(|_| dice.below(host_count)));
    let layout = Layout::new(&hosts, dice.below(host_count + 1))
        .bytes_only(&[dice.below(2 * host_count), dice.below(2 * host_count)]);
    let order = shuffled(seed, n);
    let (lost, available) = order.split_at(dice.below(m.min(4)));

    let mut world = World {
        disks: stripe.clone(),
        tempers: vec![Temper::Sound; host_count],
        bad_sectors: Vec::new(),
        checksummed: dice.one_in(4),
        dice,
    };
    let (mut rotten, mut at_fault) = (BTreeSet::new(), BTreeSet::new());
    for _ in 0..world.dice.below(5) {
        let dice = &mut world.dice;
        let (shard, at) = (
            available[dice.below(available.len())],
            dice.below(len.max(1)),
        );
        match dice.below(7) {
            0 | 1 if (at + 8 < len || rotten.is_empty()) && len > 0 && !world.checksummed => {
                // Several random bytes: errors in proportion can make another stripe, which no check can see.
                let damage = support::noise(seed + 1 + rotten.len() as u64, 16);
                world.disks[shard][at..]
                    .iter_mut()
                    .zip(damage)
                    .for_each(|(byte, damage)| *byte ^= damage | 1);
                rotten.insert(shard);
            }
            0..=2 => world.bad_sectors.push((shard, at as u64)),
            kind => {
                world.tempers[hosts[shard]] = [
                    Temper::Dies(dice.below(5)),
                    Temper::Slow,
                    Temper::GarblesInTransit,
                    Temper::Miscomputes,
                ][kind - 3];
                at_fault.extend(
                    (0..n).filter(|&other| {
                        hosts[other] == hosts[shard] && available.contains(&other)
                    }),
                );
            }
        }
        at_fault.insert(shard);
    }

    let options = Options::new()
        .segment_len(16 << 10 << world.dice.below(3))
        .window(world.dice.below(1 << 20));
    let options = options
        .checksummed(world.checksummed)
        .classical(world.dice.one_in(6))
        .search(world.dice.below(50) as u64);
    let mut repair = CheckedRepair::new(&codec, &layout, available, options, seed).unwrap();
    repair.rebuild(lost, 0..len as u64).unwrap();
    let (mut in_flight, mut done, mut is_whole) = (Vec::new(), 0, true);
    while let Some(step) = repair.poll() {
        match step {
            Step::Ask(host, request) => {
                assert!(
                    request
                        .shards()
                        .all(|shard| hosts[shard] == host && available.contains(&shard)),
                    "seed {seed}"
                );
                in_flight.push((host, request));
            }
            Step::Store(segment) => {
                assert_eq!(segment.range().start, done as u64, "seed {seed}");
                let range = done..segment.range().end as usize;
                let is_right = |shards: &[Vec<u8>]| {
                    shards
                        .iter()
                        .eq(lost.iter().map(|&lost| &stripe[lost][range.clone()]))
                };
                assert!(
                    segment.shards().map_or(true, is_right),
                    "seed {seed} gave wrong bytes"
                );
                (done, is_whole) = (range.end, is_whole && segment.shards().is_ok());
            }
            _ => {
                let choices = [(); 3].map(|()| world.dice.below(in_flight.len()));
                let place = choices
                    .into_iter()
                    .find(|&place| world.tempers[in_flight[place].0] != Temper::Slow);
                let (host, request) = in_flight.swap_remove(place.unwrap_or(choices[0]));
                world.deliver(&mut repair, host, &request);
            }
        }
    }

    let (report, spare) = (repair.report(), available.len() - k);
    assert_eq!(done, len, "seed {seed}");
    if 2 * at_fault.len() < spare {
        assert!(is_whole, "seed {seed} gave up: {report:?}");
        assert!(
            report
                .corrupt_shards
                .iter()
                .all(|shard| at_fault.contains(shard)),
            "seed {seed}: {report:?}"
        );
    }
    let is_sound = |host: &usize| world.tempers[*host] == Temper::Sound;
    assert!(
        !report
            .garbling_hosts
            .iter()
            .chain(&report.failed_hosts)
            .any(is_sound),
        "seed {seed}: {report:?}"
    );
    (is_whole, !at_fault.is_empty())
}

/// `SIMULATIONS=100000` plays more.
#[test]
fn no_mix_of_faults_gives_a_wrong_byte() {
    let count = std::env::var("SIMULATIONS").map_or(1500, |count| count.parse().unwrap());
    let troubled = Vec::from_iter((0..count).map(play).filter(|&(_, is_amiss)| is_amiss));
    let survived = troubled.iter().filter(|(is_whole, _)| *is_whole).count();
    assert!(
        2 * survived > troubled.len() && survived < troubled.len(),
        "{survived} of {}",
        troubled.len()
    );
}
