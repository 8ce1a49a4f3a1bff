//! Seeded data, strategies and round trips that several tests use.

use std::ops::Range;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tracemend::{Backend, Code, Codec, Family, Query, RepairPlan};

pub fn config(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1509),
        failure_persistence: None,
        ..Default::default()
    }
}

/// Bytes that depend on the seed alone.
pub fn noise(seed: u64, len: usize) -> Vec<u8> {
    let mut state = seed.wrapping_mul(0x2545_F491_4F6C_DD1D) | 1;
    let mut bytes = Vec::with_capacity(len);
    for _ in 0..len {
        state ^= state << 13;
        state ^= state >> 7;
        state ^= state << 17;
        bytes.push((state >> 40) as u8);
    }
    bytes
}

/// Small choices that depend on the seed alone.
pub struct Dice(pub u64);

impl Dice {
    pub fn below(&mut self, bound: usize) -> usize {
        const MULTIPLIER: u64 = 6_364_136_223_846_793_005;
        const INCREMENT: u64 = 1_442_695_040_888_963_407;
        self.0 = self.0.wrapping_mul(MULTIPLIER).wrapping_add(INCREMENT);
        (self.0 >> 33) as usize % bound
    }

    pub fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == 0
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }
}

pub fn noises(seed: u64, count: usize, len: usize) -> Vec<Vec<u8>> {
    (0..count as u64)
        .map(|index| noise(seed.wrapping_mul(257).wrapping_add(index + 1), len))
        .collect()
}

/// The numbers below `count`, in an order that depends on the seed.
pub fn shuffled(seed: u64, count: usize) -> Vec<usize> {
    let keys = noise(seed, count);
    let mut order = Vec::from_iter(0..count);
    order.sort_by_key(|&index| keys[index]);
    order
}

pub fn codec(family: Family, k: usize, m: usize) -> Codec {
    Codec::new(family, k, m).unwrap()
}

pub fn scalar() -> Backend {
    "scalar".parse().unwrap()
}

/// Random data shards, and their parity.
pub fn stripe(codec: &Codec, len: usize) -> Vec<Vec<u8>> {
    let mut shards = noises(len as u64, codec.total_shards(), len);
    let (data, parity) = shards.split_at_mut(codec.data_shards());
    codec.encode(data, parity).unwrap();
    shards
}

pub fn all_but(count: usize, gone: &[usize]) -> Vec<usize> {
    (0..count).filter(|shard| !gone.contains(shard)).collect()
}

pub fn respond(query: &Query, shard: &[u8]) -> Vec<u8> {
    let mut response = vec![0xA5; query.response_len(shard.len())];
    query.respond(shard, &mut response).unwrap();
    response
}

pub fn responses(plan: &RepairPlan, shards: &[Vec<u8>]) -> Vec<Vec<u8>> {
    plan.helpers()
        .iter()
        .map(|helper| respond(helper.query(), &shards[helper.shard()]))
        .collect()
}

pub fn rebuild(plan: &RepairPlan, shards: &[Vec<u8>]) -> Vec<Vec<u8>> {
    let mut rebuilt = vec![vec![0x5A; shards[0].len()]; plan.lost().len()];
    plan.rebuild_all(&responses(plan, shards), &mut rebuilt)
        .unwrap();
    rebuilt
}

#[track_caller]
pub fn assert_repairs(plan: &RepairPlan, shards: &[Vec<u8>]) {
    assert!(!plan.lost().is_empty());
    for (rebuilt, &lost) in rebuild(plan, shards).iter().zip(plan.lost()) {
        assert!(
            *rebuilt == shards[lost],
            "shard {lost} is wrong after {plan:?}"
        );
    }
}

/// The traffic of every shard's plan when all others can help. Each plan is tried on real bytes.
pub fn proven_bits(codec: &Codec) -> Vec<usize> {
    let n = codec.total_shards();
    let shards = stripe(codec, 523);
    let mut bits = Vec::new();
    for lost in 0..n {
        let plan = codec.plan_repair(lost, &all_but(n, &[lost])).unwrap();
        assert_eq!(plan.lost(), [lost]);
        assert_repairs(&plan, &shards);
        assert!(plan.lower_bound_bits() <= plan.bits());
        assert!(plan.bits() <= plan.classical_bits());
        bits.push(plan.bits());
    }
    bits
}

/// Lengths that crowd around the sizes of vectors, tiles and blocks.
pub fn lengths() -> impl Strategy<Value = usize> {
    let boundaries = [
        0_usize, 8, 16, 32, 64, 128, 192, 256, 320, 384, 512, 576, 768, 1024, 1536, 16384,
    ];
    let near = (prop::sample::select(boundaries.to_vec()), -9..=9_isize);
    prop_oneof![3 => near.prop_map(|(boundary, step)| boundary.saturating_add_signed(step)), 1 => 0..2200_usize]
}

pub fn codes() -> impl Strategy<Value = Code> {
    let shapes = prop_oneof![8 => (1..=14_usize, 0..=7_usize), 1 => (1..=40_usize, 0..=20_usize)];
    (prop::sample::select(Family::ALL), shapes)
        .prop_filter_map("the family has no such shape", |(family, (k, m))| {
            Code::new(family, k, m).ok()
        })
}

/// Independent masks of every width, each as likely as another.
pub fn masks() -> impl Strategy<Value = Vec<u8>> {
    (1..=8_usize, any::<u64>()).prop_map(|(bits, seed)| {
        let mut masks = Vec::new();
        for mask in noise(seed, 200) {
            if masks.len() < bits && Query::new(&[&masks[..], &[mask]].concat()).is_ok() {
                masks.push(mask);
            }
        }
        masks
    })
}

/// Buffers at chosen distances from a cache line, between margins that must stay untouched.
pub struct Placed(Vec<Padded>);

struct Padded {
    bytes: Vec<u8>,
    /// Where the buffer itself lies in `bytes`.
    range: Range<usize>,
}

const MARGIN: u8 = 0xC3;

impl Placed {
    /// Buffer `i` starts `offset + i · step` bytes into a line.
    pub fn new(contents: &[Vec<u8>], (offset, step): (usize, usize)) -> Self {
        let mut buffers = Vec::new();
        for (index, content) in contents.iter().enumerate() {
            let mut bytes = vec![MARGIN; content.len() + 256];
            let into_line = offset + index * step;
            let start = 64 + into_line.wrapping_sub(bytes.as_ptr().addr()) % 64;
            let range = start..start + content.len();
            bytes[range.clone()].copy_from_slice(content);
            buffers.push(Padded { bytes, range });
        }
        Self(buffers)
    }

    pub fn slices(&mut self) -> Vec<&mut [u8]> {
        let buffers = self.0.iter_mut();
        buffers
            .map(|Padded { bytes, range }| &mut bytes[range.clone()])
            .collect()
    }

    /// The buffers' bytes, once their margins are found untouched.
    pub fn contents(&self) -> Vec<Vec<u8>> {
        let mut contents = Vec::new();
        for Padded { bytes, range } in &self.0 {
            let mut margins = bytes[..range.start].iter().chain(&bytes[range.end..]);
            assert!(
                margins.all(|&byte| byte == MARGIN),
                "a write fell outside its buffer"
            );
            contents.push(bytes[range.clone()].to_vec());
        }
        contents
    }
}

pub fn placements() -> impl Strategy<Value = (usize, usize)> {
    prop_oneof![
        Just((0, 0)),
        (0..64_usize, Just(0)),
        (0..64_usize, 0..64_usize)
    ]
}

pub fn from_hex(text: &str) -> Vec<u8> {
    (0..text.len())
        .step_by(2)
        .map(|at| u8::from_str_radix(&text[at..at + 2], 16).unwrap())
        .collect()
}
