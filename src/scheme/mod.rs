//! Repair schemes as mathematics: constructions, search and lower bounds. Nothing here touches
//! a buffer.
//!
//! Most programs need none of this, because [`Codec::plan_repair`](crate::Codec::plan_repair)
//! picks the cheapest known scheme. Use it to bring your own, or to search for better ones.
//!
//! ```
//! use tracemend::scheme::{Scheme, SchemeSet};
//! use tracemend::{Code, Family};
//!
//! let code = Code::new(Family::Zfec, 7, 5)?;
//! let lost = 0;
//! let survivors: Vec<usize> = (1..12).collect();
//! let moves = 20_000;
//! let seed = 1;
//! let scheme = Scheme::search(&code, lost, &survivors, moves, seed)?;
//! assert!(scheme.bandwidth() < 8 * 7);
//!
//! let mut saved = SchemeSet::new();
//! saved.insert(scheme);
//! let loaded: SchemeSet = saved.to_string().parse()?;
//! assert_eq!(loaded, saved);
//! # Ok::<(), tracemend::Error>(())
//! ```
//!
//! # How a scheme saves traffic
//!
//! Take the bytes at one offset of all shards. A *dual codeword*, or *check*, has one value for
//! each shard, such that `Σ word[i] · shard[i] = 0` whatever the data is. The products are those
//! of the [field](crate::field), and the sum is XOR. One check that is not zero at the lost shard
//! rebuilds it from whole bytes of the others. That is classical repair.
//!
//! The *trace* is a fixed function from a byte to a bit, with `tr(a ^ b) = tr(a) ^ tr(b)`. It
//! turns a check into an equation on bits: `tr(word[lost] · shard[lost])` is the XOR of
//! `tr(word[i] · shard[i])` over the other shards, the *helpers*. Eight checks give eight such
//! bits. Those determine the lost byte if the checks' values at the lost shard are a *basis*,
//! which means that none is zero or an XOR of others.
//!
//! Each helper seems to owe eight bits, one for each check. But if its value in the third check
//! is the XOR of its values in the first two, then its third bit is the XOR of its first two, and
//! need not be sent. So a helper sends only as many bits as it has independent values. That number
//! is its *width*, and a good scheme is eight checks whose widths add up to little.
//!
//! "The paper" in this module is the one that [`paper`] names.

mod anneal;
mod bounds;
mod catalogue;
mod codewords;
mod cost;
mod equations;
mod frame;
pub mod paper;
mod search;
mod set;
mod subspace;
mod text;
pub(crate) mod walk;

use alloc::{vec, vec::Vec};

pub use bounds::Bounds;
use cost::Cost;
pub use set::SchemeSet;

use crate::Code;
use crate::field::ByteMap;
use crate::shard_set::ShardSet;

/// A linear scheme that repairs one shard of one code. Every `Scheme` is valid.
///
/// It is eight dual codewords whose values at the lost shard are a basis of the field over GF(2)
/// (the paper's Theorem 4). A helper sends one bit for each dimension that their values span at
/// its position. The [module's page](self) explains these terms.
///
/// ```
/// use tracemend::scheme::Scheme;
/// use tracemend::{Code, Codec, Family};
///
/// // Shard 0 of a 2+2 stripe is lost. Classical repair fetches 16 bits for each of its bytes.
/// let code = Code::new(Family::Cauchy, 2, 2)?;
/// let scheme = Scheme::best_known(&code, 0, &[1, 2, 3])?;
/// assert_eq!(scheme.widths(), [0, 4, 4, 4]);
/// assert_eq!(scheme.bandwidth(), 12);
///
/// // A plan is what applies a scheme to buffers.
/// let codec = Codec::from_code(code)?;
/// let plan = codec.plan_from_scheme(&scheme)?;
/// assert_eq!(plan.bits(), 12);
/// # Ok::<(), tracemend::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Scheme {
    code: Code,
    lost: usize,
    /// For each shard, the values of the eight codewords.
    values: Vec<[u8; 8]>,
    /// For each shard, the bits that it sends.
    widths: Vec<u8>,
}

impl Scheme {
    /// The code that the scheme belongs to.
    pub fn code(&self) -> &Code {
        &self.code
    }

    /// The shard that it repairs.
    pub fn lost(&self) -> usize {
        self.lost
    }

    /// For each shard, the bits that it sends of every byte: 0 for a shard that is not asked.
    pub fn widths(&self) -> &[u8] {
        &self.widths
    }

    /// Bits fetched for each rebuilt byte. Divide by
    /// [`Subfield::bits`](crate::field::Subfield::bits) to get sub-symbols.
    pub fn bandwidth(&self) -> usize {
        self.cost().bits
    }

    /// How many shards are asked.
    pub fn locality(&self) -> usize {
        self.cost().helpers
    }

    fn cost(&self) -> Cost {
        Cost::of(self.widths.iter().copied())
    }

    /// The shards that are asked.
    fn helpers(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.widths.len()).filter(|&shard| self.widths[shard] > 0)
    }

    fn needs_only(&self, available: ShardSet) -> bool {
        self.helpers().all(|shard| available.contains(shard))
    }

    /// Replaces `self` with the candidate if that is cheaper. In a tie `self` stays.
    pub(crate) fn keep_cheaper(&mut self, candidate: Self) {
        if candidate.cost() < self.cost() {
            *self = candidate;
        }
    }

    /// The paper's Algorithm 1, as one map for each shard: the lost byte is the XOR of the maps
    /// of the helpers' bytes.
    pub(crate) fn shares(&self) -> Vec<ByteMap> {
        // The helpers' traces XOR to the lost byte's traces, which this map turns into the byte.
        let traces_to_byte = ByteMap::traces(self.values[self.lost])
            .right_inverse(8)
            .expect("the values at the lost shard are a basis");
        let mut shares = vec![ByteMap::ZERO; self.values.len()];
        for shard in self.helpers() {
            let traces = ByteMap::traces(self.values[shard]);
            shares[shard] = traces_to_byte.after(traces);
        }
        shares
    }
}
