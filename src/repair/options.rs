//! The caller's choices about how a repair is planned.

use crate::scheme::{Scheme, SchemeSet};
use crate::shard_set::ShardSet;
use crate::{Code, Error};

/// Choices for [`Codec::plan_repair_with`](crate::Codec::plan_repair_with) and
/// [`Codec::plan_for_hosts`](crate::Codec::plan_for_hosts).
///
/// *Classical repair* fetches `k` whole shards. *Trace repair* asks more of the surviving shards, its
/// *helpers*, but for only a few bits of each byte. A [*scheme*](Scheme) says which bits. The default
/// is the cheapest repair that is known without a search.
///
/// ```
/// use tracemend::{Codec, Family, PlanOptions};
///
/// let codec = Codec::new(Family::Jerasure, 9, 5)?;
/// // Shard 0 is lost, and the machine with shard 1 is down.
/// let available: Vec<usize> = (2..14).collect();
///
/// // Spend some time on a search, for less traffic.
/// let moves = 20_000;
/// let seed = 1;
/// let options = PlanOptions::new().search(moves, seed);
/// let plan = codec.plan_repair_with(&[0], &available, &options)?;
/// assert!(plan.bits() < plan.classical_bits());
///
/// // Or read as few shards from disk as can be.
/// let options = PlanOptions::new().classical(true);
/// let plan = codec.plan_repair_with(&[0], &available, &options)?;
/// assert_eq!(plan.shards_read(), 9);
/// # Ok::<(), tracemend::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct PlanOptions<'a> {
    pub(crate) classical: bool,
    pub(crate) moves: u64,
    pub(crate) seed: u64,
    schemes: Option<&'a SchemeSet>,
}

impl<'a> PlanOptions<'a> {
    /// The default options.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether to fetch `k` whole shards, which is the most traffic and the least disk reading.
    #[must_use]
    pub fn classical(self, classical: bool) -> Self {
        Self { classical, ..self }
    }

    /// Searches for a cheaper repair, by trying `moves` random changes. The same `seed` gives the
    /// same plan on every machine.
    ///
    /// [`Codec::plan_repair_with`](crate::Codec::plan_repair_with) spends that many moves on each
    /// lost shard, as [`Scheme::search`] does. [`Codec::plan_for_hosts`](crate::Codec::plan_for_hosts)
    /// spends them once, on all the lost shards together.
    #[must_use]
    pub fn search(self, moves: u64, seed: u64) -> Self {
        Self {
            moves,
            seed,
            ..self
        }
    }

    /// Considers these schemes too, where they are for this code and their helpers are available.
    #[must_use]
    pub fn schemes(self, schemes: &'a SchemeSet) -> Self {
        Self {
            schemes: Some(schemes),
            ..self
        }
    }

    /// The cheapest scheme for one shard: a known one, one of the caller's, or what the search
    /// makes of the better of those.
    pub(super) fn best_scheme(
        &self,
        code: &Code,
        lost: usize,
        available: ShardSet,
    ) -> Result<Scheme, Error> {
        let mut best = Scheme::known(code, lost, available)?;
        if let Some(schemes) = self.schemes
            && let Some(own) = schemes.cheapest(code, lost, available)
        {
            best.keep_cheaper(own.clone());
        }
        best.improved(available, self.moves, self.seed)
    }
}
