//! The least that a host must send for its shares to be known.
//!
//! The rebuilder has no use for the share of any one shard, only for the XOR of all shares. So a
//! host can XOR those of its own shards first. Its part in one lost bit is then one *parity*: the XOR
//! of some bits from across its shards, written as one mask for each shard. That makes eight
//! parities for each lost shard.
//!
//! They are often not independent. If the host's parts in three lost bits are `a + b`, `b + c` and
//! `a + c`, it need only send the first two, as the third is their XOR. A *basis* is a shortest list
//! of parities from which all the others follow, and its length is the host's traffic.
//!
//! Gaussian elimination finds a basis in which each parity has a *pivot*: a bit of the host's shards
//! that it alone involves. The example has the basis `a + c` and `b + c`, with the pivots `a` and
//! `b`. That makes decoding plain. A lost bit takes a parity exactly if it takes that parity's pivot,
//! since no other parity could bring the pivot in or cancel it.

use alloc::{vec, vec::Vec};

use crate::field::{ByteMap, bit_row};
use crate::repair::arguments::MAX_MASKS;
use crate::repair::{Shares, has_share};

/// The parities that one host sends.
pub(super) struct Basis<'a> {
    /// The shards that the host reads.
    shards: &'a [usize],
    /// In ascending order of pivots.
    parities: Vec<HostParity>,
}

/// One bit that a host sends for each byte of shard length.
struct HostParity {
    /// One for each shard that the host reads.
    masks: Vec<u8>,
    /// A bit of `masks` that is set in no other parity of the basis.
    pivot: usize,
}

/// Up to eight parities of a basis, which make one query and one response.
pub(super) struct BasisPart<'a> {
    shards: &'a [usize],
    parities: &'a [HostParity],
}

/// Those of a host's shards that have a share, and so must be read.
pub(super) fn shards_to_read(held: &[usize], shares: &Shares) -> Vec<usize> {
    let is_read = |&shard: &usize| has_share(shard, shares);
    held.iter().copied().filter(is_read).collect()
}

impl<'a> Basis<'a> {
    /// The fewest parities that tell the sum of these shards' shares in each lost shard.
    pub fn shortest(shards: &'a [usize], shares: &Shares) -> Self {
        let mut basis = Self {
            shards,
            parities: Vec::new(),
        };
        for of_lost in shares {
            let masks_of_share = |&shard: &usize| of_lost[shard].masks();
            let share_masks: Vec<[u8; 8]> = shards.iter().map(masks_of_share).collect();
            for lost_bit in 0..8 {
                let masks = share_masks.iter().map(|of_shard| of_shard[lost_bit]);
                basis.insert(masks.collect());
            }
        }
        basis.parities.sort_by_key(|parity| parity.pivot);
        basis
    }

    /// Each bit of each shard by itself, so that the responses are the shards' very bytes.
    pub fn whole_shards(shards: &'a [usize]) -> Self {
        let mut parities = Vec::with_capacity(8 * shards.len());
        for pivot in 0..8 * shards.len() {
            let mut masks = vec![0; shards.len()];
            masks[pivot / 8] = 1 << (pivot % 8);
            parities.push(HostParity { masks, pivot });
        }
        Self { shards, parities }
    }

    /// The bits that the host sends for each byte of shard length.
    pub fn bits(&self) -> usize {
        self.parities.len()
    }

    /// The parities, as many at a time as one query can ask for.
    pub fn parts(&self) -> impl Iterator<Item = BasisPart<'_>> {
        self.parities.chunks(MAX_MASKS).map(|parities| BasisPart {
            shards: self.shards,
            parities,
        })
    }

    /// Adds a parity, unless it follows from those that are there.
    fn insert(&mut self, mut masks: Vec<u8>) {
        for parity in &self.parities {
            if bit_row::is_set(&masks, parity.pivot) {
                bit_row::add(&mut masks, &parity.masks);
            }
        }
        let Some(pivot) = bit_row::first_set(&masks) else {
            return;
        };
        for parity in &mut self.parities {
            if bit_row::is_set(&parity.masks, pivot) {
                bit_row::add(&mut parity.masks, &masks);
            }
        }
        self.parities.push(HostParity { masks, pivot });
    }
}

impl BasisPart<'_> {
    /// The width of the response's symbols.
    pub fn bits(&self) -> usize {
        self.parities.len()
    }

    /// The masks of the query, shard after shard.
    pub fn masks(&self) -> Vec<u8> {
        let mut masks = Vec::with_capacity(self.shards.len() * self.bits());
        for place in 0..self.shards.len() {
            for parity in self.parities {
                masks.push(parity.masks[place]);
            }
        }
        masks
    }

    /// The share that the response has in one lost shard, given the shares that each shard has in it.
    pub fn share(&self, of_lost: &[ByteMap]) -> ByteMap {
        let mut images = [0; 8];
        for (image, parity) in images.iter_mut().zip(self.parities) {
            // A parity goes to the same lost bits as its pivot does.
            let shard = self.shards[parity.pivot / 8];
            let ByteMap(images_of_shard) = of_lost[shard];
            *image = images_of_shard[parity.pivot % 8];
        }
        ByteMap(images)
    }
}
