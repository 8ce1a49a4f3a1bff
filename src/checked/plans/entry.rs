//! One plan in the cache, and how much searching it has been promised.

use alloc::{boxed::Box, sync::Arc};
use core::mem;

use super::situation::{FirstPlan, Situation};
use crate::hosts::HostPlanner;
use crate::{Error, HostPlan};

/// The first moves find most of what there is to gain, and get one for this many bytes of shard
/// length. At 1 Gbit/s they then take about a quarter of the time that they save.
const EARLY_MOVES: u64 = 20_000;
const BYTES_PER_EARLY_MOVE: u64 = 1600;
const BYTES_PER_LATER_MOVE: u64 = 16_000;

/// As a plan serves more bytes, it is searched for again once that can take this many times as long.
const GROWTH: u64 = 4;

/// How long the search for a plan should be.
#[derive(Clone, Copy)]
pub(super) enum SearchWish {
    Exactly(u64),
    /// As long as pays, up to `limit` moves. The plan now serves `len` more bytes of shard length, and
    /// `bytes_ahead` are likely to follow.
    Worthwhile {
        len: u64,
        bytes_ahead: u64,
        limit: u64,
    },
}

pub(super) struct Entry {
    pub situation: Situation,
    /// The best so far.
    pub plan: Arc<HostPlan>,
    /// `None` while a thread has it, and for a plan that is not searched for.
    planner: Option<Box<HostPlanner>>,
    /// The length of the longest search that was wished for.
    promised: u64,
    /// The length of a search that the planner has yet to be told of, or 0.
    unqueued: u64,
    bytes_served: u64,
}

/// A planner that was taken out of the cache, so that it can search without holding the lock.
pub(super) struct LentPlanner {
    pub situation: Situation,
    planner: Box<HostPlanner>,
    /// The length of a search to queue first, or 0.
    to_queue: u64,
    /// Whether nothing has been searched for yet.
    is_new: bool,
}

/// What a lent planner did.
pub(super) struct SearchProgress {
    pub moves_made: u64,
    pub better_plan: Option<Arc<HostPlan>>,
}

impl Entry {
    pub fn new(situation: Situation, first: FirstPlan) -> Self {
        Self {
            situation,
            plan: Arc::new(first.plan),
            planner: first.planner.map(Box::new),
            promised: 0,
            unqueued: 0,
            bytes_served: 0,
        }
    }

    /// Promises a search, unless one that is about as long has been promised already.
    pub fn grant(&mut self, wish: SearchWish) {
        let moves = match wish {
            SearchWish::Exactly(moves) => moves,
            SearchWish::Worthwhile {
                len,
                bytes_ahead,
                limit,
            } => {
                self.bytes_served = self.bytes_served.saturating_add(len);
                let moves = worthwhile_moves(self.bytes_served.saturating_add(bytes_ahead));
                let has_grown = moves / GROWTH >= self.promised;
                if has_grown { moves.min(limit) } else { 0 }
            }
        };
        if moves > self.promised {
            self.promised = moves;
            self.unqueued = moves;
        }
    }

    /// The planner, if it has moves to make and no other thread has it.
    pub fn lend(&mut self) -> Option<LentPlanner> {
        let has_work = |planner: &mut Box<HostPlanner>| self.unqueued > 0 || planner.is_searching();
        let planner = self.planner.take_if(has_work)?;
        Some(LentPlanner {
            situation: self.situation.clone(),
            is_new: !planner.has_searched(),
            planner,
            to_queue: mem::take(&mut self.unqueued),
        })
    }

    pub fn take_back(&mut self, lent: LentPlanner, better_plan: Option<Arc<HostPlan>>) {
        self.planner = Some(lent.planner);
        if let Some(plan) = better_plan {
            self.plan = plan;
        }
    }
}

impl LentPlanner {
    /// Makes up to `limit` moves.
    pub fn search(&mut self, limit: u64) -> Result<SearchProgress, Error> {
        // A long search shows nothing before its end, so a short one comes first.
        if self.is_new && self.to_queue > limit {
            self.planner.begin_search(limit);
        }
        self.planner.begin_search(self.to_queue);

        let cost_before = self.planner.cost();
        let moves_made = self.planner.search(limit)?;
        let mut better_plan = None;
        if self.planner.cost() < cost_before {
            better_plan = Some(Arc::new(self.planner.plan()?));
        }
        Ok(SearchProgress {
            moves_made,
            better_plan,
        })
    }
}

fn worthwhile_moves(bytes: u64) -> u64 {
    let early = (bytes / BYTES_PER_EARLY_MOVE).min(EARLY_MOVES);
    let later_bytes = bytes - early * BYTES_PER_EARLY_MOVE;
    early + later_bytes / BYTES_PER_LATER_MOVE
}
