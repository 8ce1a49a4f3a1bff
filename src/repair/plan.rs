//! A prepared repair: whom to ask what, and how to combine the answers.

use alloc::vec::Vec;
use core::fmt;

use super::{Query, Shares};
use crate::codec::transform::{Input, Purpose, Transform};
use crate::field::{ByteMap, Subfield};
use crate::scheme::Bounds;
use crate::{Codec, Error, PartialSum};

/// A surviving shard that a [`RepairPlan`] asks for help, and what it asks.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Helper {
    pub(super) shard: usize,
    pub(super) query: Query,
}

impl Helper {
    /// The shard's index in the stripe.
    pub fn shard(&self) -> usize {
        self.shard
    }

    /// The query to send to the machine that holds it.
    pub fn query(&self) -> &Query {
        &self.query
    }
}

/// How to rebuild one or more lost shards from the responses of helpers. It comes from
/// [`Codec::plan_repair`].
///
/// A *helper* is a surviving shard that the plan asks a [`Query`]. Where *classical repair* fetches
/// `k` whole shards, *trace repair* asks more helpers for only a few bits of each byte, which is
/// less traffic in all. A plan may be of either kind, and both are used in the same way.
///
/// ```
/// use tracemend::{Codec, Family};
///
/// let codec = Codec::new(Family::Cauchy, 4, 2)?;
/// let stripe = codec.encode_bytes(&[42; 4000])?;
/// let shard_len = stripe[0].len();
///
/// // Shard 0 is lost. Its repair fetches three shards' worth, not four.
/// let plan = codec.plan_repair(0, &[1, 2, 3, 4, 5])?;
/// assert_eq!(plan.bits(), 24);
/// assert_eq!(plan.classical_bits(), 32);
///
/// let mut responses = Vec::new();
/// for helper in plan.helpers() {
///     // This runs on the machine that holds the helper's shard.
///     let query = helper.query();
///     let mut response = vec![0; query.response_len(shard_len)];
///     query.respond(&stripe[helper.shard()], &mut response)?;
///     responses.push(response);
/// }
///
/// let mut rebuilt = vec![0; shard_len];
/// plan.rebuild(&responses, &mut rebuilt)?;
/// assert_eq!(rebuilt, &stripe[0]);
/// # Ok::<(), tracemend::Error>(())
/// ```
///
/// One plan serves every stripe of its code and any byte range of them: have each helper respond
/// to the same range of its shard. Rebuilding allocates nothing.
///
/// Responses have no redundancy, so a corrupt helper gives a wrong shard, just as in classical
/// repair. Check with your own checksums, or with [fingerprints](crate::Fingerprint).
#[derive(Clone)]
pub struct RepairPlan {
    helpers: Vec<Helper>,
    pub(crate) transform: Transform,
    k: usize,
    /// How many shards could have been asked.
    available_count: usize,
}

impl RepairPlan {
    /// Each helper's query must tell all of its `shares`.
    ///
    /// A share is a map of the helper's byte, but only that byte's symbol arrives. All the bytes
    /// that have one symbol have the same share, so any of them can stand in for the real one.
    pub(super) fn new(
        codec: &Codec,
        lost: &[usize],
        available_count: usize,
        helpers: Vec<Helper>,
        shares: &Shares,
    ) -> Self {
        let stand_ins: Vec<ByteMap> = helpers
            .iter()
            .map(|helper| helper.query.byte_for_symbol())
            .collect();
        let share_of_symbol = |output: usize, input: usize| {
            let share_of_byte = shares[output][helpers[input].shard];
            share_of_byte.after(stand_ins[input])
        };
        let inputs = helpers.iter().map(|helper| Input {
            shard: helper.shard,
            bits: helper.query.bits(),
        });
        let transform = Transform::new(
            codec.backend(),
            Purpose::Repair,
            inputs,
            lost.to_vec(),
            share_of_symbol,
        );
        Self {
            helpers,
            transform,
            k: codec.data_shards(),
            available_count,
        }
    }

    /// The shards that are rebuilt, in the order in which they were given.
    #[inline]
    pub fn lost(&self) -> &[usize] {
        &self.transform.outputs
    }

    /// The shards to ask, in the order in which [`RepairPlan::rebuild`] takes their responses.
    #[inline]
    pub fn helpers(&self) -> &[Helper] {
        &self.helpers
    }

    /// The traffic: bits fetched from all helpers for each byte of shard length.
    pub fn bits(&self) -> usize {
        self.transform.bits
    }

    /// The traffic of classical repair: `8k`.
    pub fn classical_bits(&self) -> usize {
        8 * self.k
    }

    /// The traffic that no linear repair can go below, with the shards that were available.
    ///
    /// It holds for every *MDS* code of this shape, which is one where any `k` shards give back all
    /// the others. It is the best of the [`Bounds`] for one lost shard, and of the cut-set bound for
    /// all the lost shards together.
    pub fn lower_bound_bits(&self) -> usize {
        let bounds = Bounds::new(self.k, self.available_count, Subfield::Gf2);
        let for_one = bounds.map_or(0, |bounds| bounds.best());
        let for_all = cut_set_bits(self.k, self.available_count, self.lost().len());
        // A matrix that is not MDS can do better than either.
        for_one.max(for_all).min(self.bits())
    }

    /// How many shards are read from disk. Each helper reads all of its shard, so this is often
    /// more than classical repair's `k`.
    pub fn shards_read(&self) -> usize {
        self.helpers.len()
    }

    /// Overwrites `shard` with the one lost shard, from one response for each helper.
    ///
    /// # Errors
    ///
    /// - [`Error::WrongCount`] unless there is one response for each helper, or if the plan is for
    ///   several lost shards.
    /// - [`Error::ResponseLength`] if a response is not that to a shard of this length.
    pub fn rebuild(&self, responses: &[impl AsRef<[u8]>], shard: &mut [u8]) -> Result<(), Error> {
        self.rebuild_all(responses, &mut [shard])
    }

    /// Overwrites one output for each [lost](Self::lost) shard, from one response for each helper.
    ///
    /// # Errors
    ///
    /// - [`Error::WrongCount`] unless there is one response for each helper, and one output for
    ///   each lost shard.
    /// - [`Error::ShardLength`] if the outputs differ in length.
    /// - [`Error::ResponseLength`] if a response is not that to a shard of the outputs' length.
    #[inline]
    pub fn rebuild_all(
        &self,
        responses: &[impl AsRef<[u8]>],
        shards: &mut [impl AsMut<[u8]>],
    ) -> Result<(), Error> {
        self.transform.overwrite(responses, shards)
    }

    /// Starts a rebuild that takes responses one at a time, as they arrive. It has one output for
    /// each lost shard: `plan.begin([&mut shard])`.
    ///
    /// # Errors
    ///
    /// - [`Error::WrongCount`] unless there is one output for each lost shard.
    /// - [`Error::ShardLength`] if the outputs differ in length.
    pub fn begin<'a, B: AsMut<[u8]> + ?Sized + 'a>(
        &'a self,
        shards: impl IntoIterator<Item = &'a mut B>,
    ) -> Result<PartialSum<'a>, Error> {
        PartialSum::new(&self.transform, shards)
    }
}

/// The cut-set bound for helpers that hold one shard each.
///
/// Any `k − lost` helpers say nothing of the lost shards, so the rest must send all of those between
/// them. That holds whichever helpers are the rest, so on average each sends its even part.
fn cut_set_bits(k: usize, helpers: usize, lost: usize) -> usize {
    let rest = (helpers + lost).saturating_sub(k).max(1);
    let lost_bits = 8 * lost;
    (lost_bits * helpers).div_ceil(rest)
}

impl fmt::Debug for RepairPlan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RepairPlan")
            .field("lost", &self.lost())
            .field("helpers", &self.helpers)
            .finish()
    }
}
