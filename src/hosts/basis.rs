//! The least that a host must send for its shares to be known.

use alloc::{vec, vec::Vec};

use crate::field::ByteMap;
use crate::repair::Shares;

/// Parities over a host's shards, each as one mask for each shard, in reduced echelon form.
pub(super) struct Basis {
    /// The shards that have a share.
    pub shards: Vec<usize>,
    /// By pivot: a bit that is set in that parity alone.
    rows: Vec<(usize, Vec<u8>)>,
}

fn has(masks: &[u8], bit: usize) -> bool {
    masks[bit / 8] >> (bit % 8) & 1 == 1
}

fn add(masks: &mut [u8], other: &[u8]) {
    masks
        .iter_mut()
        .zip(other)
        .for_each(|(mask, other)| *mask ^= other);
}

impl Basis {
    /// If `whole` is set, that of the shards' very bytes.
    pub fn new(held: &[usize], shares: &Shares, whole: bool) -> Self {
        let has_share =
            |&shard: &usize| shares.iter().any(|of_lost| of_lost[shard] != ByteMap::ZERO);
        let mut basis = Self {
            shards: held.iter().copied().filter(has_share).collect(),
            rows: Vec::new(),
        };
        let count = basis.shards.len();
        for bit in (0..8 * count).filter(|_| whole) {
            let mut masks = vec![0; count];
            masks[bit / 8] = 1 << (bit % 8);
            basis.rows.push((bit, masks));
        }
        for of_lost in shares.iter().filter(|_| !whole) {
            let masks: Vec<[u8; 8]> = basis
                .shards
                .iter()
                .map(|&shard| of_lost[shard].masks())
                .collect();
            (0..8)
                .for_each(|bit| basis.insert(masks.iter().map(|of_shard| of_shard[bit]).collect()));
        }
        basis.rows.sort_by_key(|&(pivot, _)| pivot);
        basis
    }

    fn insert(&mut self, mut masks: Vec<u8>) {
        for (pivot, row) in &self.rows {
            if has(&masks, *pivot) {
                add(&mut masks, row);
            }
        }
        let Some(pivot) = (0..8 * masks.len()).find(|&bit| has(&masks, bit)) else {
            return;
        };
        self.rows
            .iter_mut()
            .filter(|(_, row)| has(row, pivot))
            .for_each(|(_, row)| add(row, &masks));
        self.rows.push((pivot, masks));
    }

    pub fn bits(&self) -> usize {
        self.rows.len()
    }

    /// Eight parities at a time: their masks, shard after shard, and for each lost shard the map
    /// from their symbol to its share.
    pub fn parts(&self, shares: &Shares) -> impl Iterator<Item = (Vec<u8>, Vec<ByteMap>)> {
        self.rows.chunks(8).map(|rows| {
            let masks = (0..self.shards.len())
                .flat_map(|place| rows.iter().map(move |(_, row)| row[place]));
            // A parity's share is that of its pivot, which no other parity tells of.
            let share = |of_lost: &Vec<ByteMap>| {
                let image = |(pivot, _): &(usize, _)| of_lost[self.shards[pivot / 8]].0[pivot % 8];
                ByteMap(core::array::from_fn(|bit| rows.get(bit).map_or(0, image)))
            };
            (masks.collect(), shares.iter().map(share).collect())
        })
    }
}
