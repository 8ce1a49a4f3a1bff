//! The plans that were used last, for any repair and any thread.

use alloc::collections::VecDeque;
use alloc::sync::Arc;
use core::fmt;

use super::entry::{Entry, LentPlanner, SearchProgress, SearchWish};
use super::lock::Lock;
use super::situation::{PlanStyle, Situation};
use crate::checked::Options;
use crate::{Codec, Error, HostPlan, Layout};

/// What [`PlanCache::prepare`] searches for if the options do not say.
const DEFAULT_MOVES: u64 = 20_000;

/// Keeps the plans of checked repairs, so that each is searched for once.
///
/// A clone is the same cache, and any repairs and threads may share it, with any codes. A plan does
/// not depend on the names of hosts, so it serves all stripes whose shards are spread alike.
///
/// A search is made a few moves at a time: by the repairs that use the plan, or by any thread that
/// calls [`PlanCache::search`]. Meanwhile they use the best plan so far.
///
/// ```
/// use tracemend::checked::{BatchRepair, Options, PlanCache};
/// use tracemend::{Codec, Family, Layout};
///
/// let codec = Codec::new(Family::Cauchy, 4, 3)?;
/// let plans = PlanCache::new(256);
/// let options = Options::new().plans(&plans);
///
/// // Search ahead, for the loss of shard 0.
/// let available = [1, 2, 3, 4, 5, 6];
/// let layout = Layout::new(&[0, 1, 1, 2, 2, 3, 3], 0);
/// let bits = plans.prepare(&codec, &layout, &[0], &available, &options)?;
/// assert!(bits < 32);
///
/// // This repair finds that plan, although its hosts are other ones.
/// let layout = Layout::new(&[70, 50, 50, 60, 60, 80, 80], 70);
/// let repair = BatchRepair::new(&codec, &layout, &available, options, 0x5EED)?;
/// # Ok::<(), tracemend::Error>(())
/// ```
#[derive(Clone)]
pub struct PlanCache(Arc<SharedPlans>);

struct SharedPlans {
    capacity: usize,
    /// The one that was used last comes first.
    entries: Lock<VecDeque<Entry>>,
}

/// What is taken out of an entry while the lock is held.
struct Consultation {
    plan: Arc<HostPlan>,
    lent: Option<LentPlanner>,
}

pub(super) struct FoundPlan {
    pub plan: Arc<HostPlan>,
    pub moves_made: u64,
}

impl PlanCache {
    /// A cache for up to `capacity` plans, and at least 4. When it is full, the plan that was unused
    /// for longest is dropped.
    ///
    /// Each layout and set of lost shards takes two plans, and more while hosts or shards are bad. A
    /// plan for 10+4 takes about 25 KiB, and one for 256 shards up to 1 MiB.
    pub fn new(capacity: usize) -> Self {
        Self(Arc::new(SharedPlans {
            capacity: capacity.max(4),
            entries: Lock::new(VecDeque::new()),
        }))
    }

    /// How many plans it holds.
    pub fn len(&self) -> usize {
        self.0.entries.with(|entries| entries.len())
    }

    /// Whether it holds no plan.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Finds the plan that a repair with these arguments will need, and returns its
    /// [traffic](HostPlan::bits).
    ///
    /// It searches for as long as the [options say](Options::search), or else for 20,000 moves. It
    /// returns at once if that has been done, or if another thread is doing it.
    ///
    /// # Errors
    ///
    /// Those of [`Codec::plan_for_hosts`]. As in a repair, a shard may be both lost and available.
    pub fn prepare(
        &self,
        codec: &Codec,
        layout: &Layout,
        lost: &[usize],
        available: &[usize],
        options: &Options,
    ) -> Result<usize, Error> {
        layout.check(codec.code())?;
        let lost_set = codec.code().disjoint(&[], lost)?;
        let helpers = codec.code().disjoint(&[], available)?.without(lost_set);
        let style = if options.classical {
            PlanStyle::Classical
        } else {
            PlanStyle::FewestBits
        };
        let situation = Situation::new(codec, layout, lost, helpers, style, options);
        let wish = SearchWish::Exactly(options.moves.unwrap_or(DEFAULT_MOVES));
        let found = self.find(codec, &situation, wish, u64::MAX)?;
        Ok(found.plan.bits())
    }

    /// Makes up to `moves` moves of a search that some repair wants, and tells whether there was one.
    ///
    /// Call it again and again on a thread of your own. With [`Options::moves_per_poll`] at 0, that
    /// thread does all of the searching.
    pub fn search(&self, moves: u64) -> bool {
        let lend_first = |entries: &mut VecDeque<Entry>| entries.iter_mut().find_map(Entry::lend);
        let Some(lent) = self.0.entries.with(lend_first) else {
            return false;
        };
        // A search that fails leaves the plan as it was, which is all that anyone could do.
        let _ = self.run(lent, moves.max(1));
        true
    }

    /// The best plan for a situation, after up to `limit` moves of its search.
    pub(super) fn find(
        &self,
        codec: &Codec,
        situation: &Situation,
        wish: SearchWish,
        limit: u64,
    ) -> Result<FoundPlan, Error> {
        let consult = |entry: &mut Entry| {
            entry.grant(wish);
            Consultation {
                plan: entry.plan.clone(),
                lent: if limit > 0 { entry.lend() } else { None },
            }
        };
        let Consultation { plan, lent } = match self.with_entry(situation, consult) {
            Some(consultation) => consultation,
            None => {
                let entry = Entry::new(situation.clone(), situation.first_plan(codec)?);
                self.with_inserted(entry, consult)
            }
        };
        let Some(lent) = lent else {
            let moves_made = 0;
            return Ok(FoundPlan { plan, moves_made });
        };
        let progress = self.run(lent, limit)?;
        Ok(FoundPlan {
            plan: progress.better_plan.unwrap_or(plan),
            moves_made: progress.moves_made,
        })
    }

    /// Searches without the lock, and gives the planner back unless its entry was dropped meanwhile.
    fn run(&self, mut lent: LentPlanner, limit: u64) -> Result<SearchProgress, Error> {
        let progress = lent.search(limit)?;
        let situation = lent.situation.clone();
        let better_plan = progress.better_plan.clone();
        self.with_entry(&situation, |entry| entry.take_back(lent, better_plan));
        Ok(progress)
    }

    /// Runs `action` on the entry for a situation, if there is one, and marks that as used.
    fn with_entry<R>(
        &self,
        situation: &Situation,
        action: impl FnOnce(&mut Entry) -> R,
    ) -> Option<R> {
        self.0.entries.with(|entries| {
            let entry = take_entry(entries, situation)?;
            entries.push_front(entry);
            Some(action(&mut entries[0]))
        })
    }

    /// As [`Self::with_entry`], for a new entry. If another thread has just made the same, that stays.
    fn with_inserted<R>(&self, new: Entry, action: impl FnOnce(&mut Entry) -> R) -> R {
        self.0.entries.with(|entries| {
            let entry = take_entry(entries, &new.situation).unwrap_or(new);
            entries.truncate(self.0.capacity - 1);
            entries.push_front(entry);
            action(&mut entries[0])
        })
    }
}

fn take_entry(entries: &mut VecDeque<Entry>, situation: &Situation) -> Option<Entry> {
    let place = entries
        .iter()
        .position(|entry| entry.situation == *situation)?;
    entries.remove(place)
}

impl fmt::Debug for PlanCache {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PlanCache")
            .field("len", &self.len())
            .field("capacity", &self.0.capacity)
            .finish()
    }
}
