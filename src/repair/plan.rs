//! A prepared repair: whom to ask what, and how to combine the answers.

use alloc::vec::Vec;
use core::fmt;

use super::Query;
use crate::codec::transform::{Role, Transform};
use crate::field::{ByteMap, Subfield};
use crate::scheme::Bounds;
use crate::{Codec, Error, PartialSum};

/// For each lost shard, one map for each shard of the code. A lost byte is the XOR of the maps of
/// the other shards' bytes.
pub(crate) type Shares = Vec<Vec<ByteMap>>;

/// One shard that a plan asks, and what it asks.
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

/// How to rebuild one or more lost shards from the responses of helpers.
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
    reachable: usize,
}

impl RepairPlan {
    /// Every share must be a function of its helper's symbol.
    pub(super) fn new(
        codec: &Codec,
        lost: &[usize],
        reachable: usize,
        helpers: Vec<Helper>,
        shares: &Shares,
    ) -> Self {
        let lifts: Vec<ByteMap> = helpers.iter().map(|helper| helper.query.lift()).collect();
        let share =
            |output: usize, input: usize| shares[output][helpers[input].shard].after(lifts[input]);
        let inputs = helpers
            .iter()
            .map(|helper| (helper.shard, helper.query.bits()));
        let transform = Transform::new(codec.backend(), Role::Repair, inputs, lost.to_vec(), share);
        Self {
            helpers,
            transform,
            k: codec.data_shards(),
            reachable,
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

    /// The traffic that no linear repair of an MDS code can go below, with the shards that were
    /// available: the best of the [`Bounds`] and, for several losses, their joint cut-set bound.
    pub fn lower_bound_bits(&self) -> usize {
        let (lost, helpers) = (self.lost().len(), self.reachable);
        let single = Bounds::new(self.k, helpers, Subfield::Gf2).map_or(0, |bounds| bounds.best());
        let joint = (8 * lost * helpers).div_ceil((helpers + lost).saturating_sub(self.k).max(1));
        // A matrix that is not MDS can do better than any of them.
        single.max(joint).min(self.bits())
    }

    /// How many shards are read from disk. Each helper reads all of its shard, so this is often
    /// more than classical repair's `k`.
    pub fn shards_read(&self) -> usize {
        self.helpers.len()
    }

    /// Overwrites `shard` with the one lost shard, from one response for each helper.
    pub fn rebuild(&self, responses: &[impl AsRef<[u8]>], shard: &mut [u8]) -> Result<(), Error> {
        self.rebuild_all(responses, &mut [shard])
    }

    /// Overwrites one output for each [lost](Self::lost) shard, from one response for each helper.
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
    pub fn begin<'a, B: AsMut<[u8]> + ?Sized + 'a>(
        &'a self,
        shards: impl IntoIterator<Item = &'a mut B>,
    ) -> Result<PartialSum<'a>, Error> {
        PartialSum::new(&self.transform, shards)
    }
}

impl fmt::Debug for RepairPlan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RepairPlan")
            .field("lost", &self.lost())
            .field("helpers", &self.helpers)
            .finish()
    }
}
