//! A seeded cluster: its stripes, its faults, and what a repair can be expected to do about them.

use std::collections::BTreeSet;
use std::ops::Range;

use tracemend::{Codec, Family, Layout};

use crate::support::{self, Dice, shuffled};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Temper {
    Sound,
    /// It dies after this many more replies.
    Dies(usize),
    /// It is given up now and then, and is back some time later.
    ComesAndGoes,
    /// It is given up now and then, and is back before the next poll.
    Reconnects,
    /// Half of its requests fail, and are to be asked again.
    Flaky,
    /// It is said to be slow, and seldom answers before all others have.
    Slow,
    GarblesInTransit,
    Miscomputes,
}

/// A place in one shard of one stripe.
#[derive(Clone, Copy)]
pub struct Spot {
    pub stripe: usize,
    pub shard: usize,
    pub offset: u64,
}

pub struct World {
    pub seed: u64,
    pub dice: Dice,
    pub codec: Codec,
    pub layout: Layout,
    pub lost: Vec<usize>,
    pub available: Vec<usize>,
    /// The shards of each stripe as they were written.
    pub stripes: Vec<Vec<Vec<u8>>>,
    /// The same, as the hosts hold them.
    pub disks: Vec<Vec<Vec<u8>>>,
    /// One for each host.
    pub tempers: Vec<Temper>,
    bad_sectors: Vec<Spot>,
    rot: Vec<Spot>,
    /// Whether each shard has checksums of its own, so that rot makes it unreadable.
    pub checksummed: bool,
}

impl World {
    /// A cluster with no faults yet.
    pub fn new(seed: u64, stripe_count: usize) -> Self {
        let mut dice = Dice(seed);
        let k = 1 + dice.below(10);
        let m = 2 + dice.below(6);
        let codec = match Codec::new(dice.pick(Family::ALL), k, m) {
            Ok(codec) => codec,
            Err(_) => support::codec(Family::Cauchy, k, m),
        };
        let lens: &[usize] = match stripe_count {
            1 => &[0, 1, 700, 20_000, 90_001],
            _ => &[0, 1, 90, 700, 701, 2000, 4096, 4097, 20_000],
        };
        let mut stripes = Vec::new();
        for _ in 0..stripe_count {
            stripes.push(support::stripe(&codec, dice.pick(lens)));
        }

        let host_count = 2 + dice.below(k + m);
        let mut hosts = Vec::new();
        for _ in 0..k + m {
            hosts.push(dice.below(host_count));
        }
        let rebuilder = dice.below(host_count + 1);
        let bytes_only = [dice.below(2 * host_count), dice.below(2 * host_count)];
        let order = shuffled(seed, k + m);
        let (lost, available) = order.split_at(dice.below(m.min(4)));
        Self {
            seed,
            checksummed: dice.one_in(4),
            dice,
            codec,
            layout: Layout::new(&hosts, rebuilder).bytes_only(&bytes_only),
            lost: lost.to_vec(),
            available: available.to_vec(),
            disks: stripes.clone(),
            stripes,
            tempers: vec![Temper::Sound; host_count],
            bad_sectors: Vec::new(),
            rot: Vec::new(),
        }
    }

    pub fn shard_len(&self, stripe: usize) -> usize {
        self.stripes[stripe][0].len()
    }

    pub fn add_fault(&mut self) {
        let stripe = self.dice.below(self.stripes.len());
        let spot = Spot {
            stripe,
            shard: self.dice.pick(&self.available),
            offset: self.dice.below(self.shard_len(stripe).max(1)) as u64,
        };
        let tempers = [
            Temper::Dies(self.dice.below(5)),
            Temper::ComesAndGoes,
            Temper::Reconnects,
            Temper::Flaky,
            Temper::Slow,
            Temper::Slow,
            Temper::GarblesInTransit,
            Temper::Miscomputes,
        ];
        match self.dice.below(13) {
            0..3 if self.may_rot_at(spot) => self.rot_at(spot),
            0..5 => self.bad_sectors.push(spot),
            kind => self.tempers[self.layout.hosts()[spot.shard]] = tempers[kind - 5],
        }
    }

    /// Errors in proportion in several shards can make another stripe, which no check can see. So
    /// all rot but the first needs room for several random bytes.
    fn may_rot_at(&self, spot: Spot) -> bool {
        let len = self.shard_len(spot.stripe) as u64;
        let has_room = spot.offset + 8 < len || self.rot.is_empty();
        has_room && len > 0 && !self.checksummed
    }

    fn rot_at(&mut self, spot: Spot) {
        let damage = support::noise(self.seed + 1 + self.rot.len() as u64, 16);
        let shard = &mut self.disks[spot.stripe][spot.shard];
        for (byte, damage) in shard[spot.offset as usize..].iter_mut().zip(damage) {
            *byte ^= damage | 1;
        }
        self.rot.push(spot);
    }

    pub fn is_readable(&self, stripe: usize, shard: usize, range: Range<u64>) -> bool {
        let is_hit =
            |bad: &Spot| (bad.stripe, bad.shard) == (stripe, shard) && range.contains(&bad.offset);
        !self.bad_sectors.iter().any(is_hit)
    }

    /// The shards of a stripe that may be read wrongly.
    pub fn liars(&self, stripe: usize) -> BTreeSet<usize> {
        let mut shards = self.shards_of_hosts(|temper| temper == Temper::Miscomputes);
        shards.extend(shards_at(&self.rot, stripe));
        shards
    }

    /// Whether the shards that answer in the end are enough to rebuild a stripe, to name those that
    /// lie, and to check the rest. Hosts of the `shunned` temper count as gone.
    pub fn has_enough_for(&self, stripe: usize, shunned: Option<Temper>) -> bool {
        let mut gone = self.shards_of_hosts(|temper| match temper {
            Temper::Dies(_) | Temper::ComesAndGoes | Temper::GarblesInTransit => true,
            _ => Some(temper) == shunned,
        });
        gone.extend(shards_at(&self.bad_sectors, stripe));
        let liars = self.liars(stripe);
        let checks = match liars.len() {
            0 => usize::from(!self.checksummed),
            count => 2 * count,
        };
        self.codec.data_shards() + gone.len() + checks <= self.available.len()
    }

    fn shards_of_hosts(&self, is_picked: impl Fn(Temper) -> bool) -> BTreeSet<usize> {
        let temper_of = |shard: usize| self.tempers[self.layout.hosts()[shard]];
        let available = self.available.iter().copied();
        available
            .filter(|&shard| is_picked(temper_of(shard)))
            .collect()
    }
}

fn shards_at(spots: &[Spot], stripe: usize) -> impl Iterator<Item = usize> {
    let in_stripe = spots.iter().filter(move |spot| spot.stripe == stripe);
    in_stripe.map(|spot| spot.shard)
}
