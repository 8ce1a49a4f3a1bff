//! Carries a catalogue entry over to another code, another lost shard or other helpers.
//!
//! An entry for a Reed-Solomon code is really eight polynomials, and a helper's width depends only
//! on their values at its point. They are checks in any Reed-Solomon code with enough helpers. To
//! use them there, both codes are seen in a [frame](crate::scheme::frame) that puts their lost
//! shard at zero. A helper that then falls on the point of one of the entry's helpers sends what
//! that one did. Any other is counted as sending all eight bits.
//!
//! For example, shard `i` of a `vandermonde` code has the point `i`. Seen from a lost shard 5, by
//! `y = x ^ 5`, shards 4, 7 and 6 lie at 1, 2 and 3. With an entry for shard 0, they send what its
//! shards 1, 2 and 3 do.
//!
//! Every entry is priced in three frames, by counting alone. Only the cheapest is then built.

use alloc::vec::Vec;

use super::entry::{CatalogueEntry, ENTRIES, EntryHelper};
use crate::scheme::Scheme;
use crate::scheme::cost::{Cost, FULL_WIDTH, WidthTally};
use crate::scheme::frame::PointFrame;
use crate::shard_set::ShardSet;
use crate::{Code, Point};

/// The scheme from the entry that fits best. `None` if the code has no points, or too few helpers
/// for every entry.
pub(super) fn carry_over(code: &Code, lost: usize, available: ShardSet) -> Option<Scheme> {
    let points = code.points()?;
    let k = code.data_shards();
    let occupancies = occupancies(points, lost, available);
    let fit = best_fit(&occupancies, k, available.len())?;
    let helpers = fit.narrowest_helpers(points, k, available);

    let entry = fit.entry;
    let entry_code = Code::new(entry.family, entry.k, entry.m()).ok()?;
    let multipliers = &entry_code.geometry()?.dual_multipliers[entry.k..];
    let entry_frame = entry.frame();
    let values_at = |point| {
        let local = fit.frame.to_local(point);
        let in_entry_code = entry_frame.to_global(local);
        entry.interpolate(multipliers, in_entry_code)
    };
    Scheme::from_evaluations(code, lost, helpers, values_at).ok()
}

/// Where the available shards lie in one frame.
struct Occupancy {
    frame: PointFrame,
    /// For the index of each local point, whether an available shard lies there.
    is_occupied: [bool; Point::COUNT],
}

impl Occupancy {
    /// The widths of those of an entry's helpers on which an available shard falls.
    fn tally(&self, helpers: &[EntryHelper]) -> WidthTally {
        let mut tally = WidthTally::default();
        for helper in helpers {
            let is_occupied = self.is_occupied[helper.point_index];
            tally[usize::from(helper.width)] += usize::from(is_occupied);
        }
        tally
    }
}

/// One occupancy for each frame that can put the lost shard at zero.
fn occupancies(points: &[Point], lost: usize, available: ShardSet) -> Vec<Occupancy> {
    let origin = points[lost];
    let frames = [
        PointFrame::shifted(origin),
        PointFrame::scaled(origin),
        PointFrame::mirrored(origin),
    ];
    let mut occupancies = Vec::new();
    for frame in frames.into_iter().flatten() {
        let mut is_occupied = [false; Point::COUNT];
        for shard in available.iter() {
            let local = frame.local_point(points[shard]);
            is_occupied[local.index()] = true;
        }
        occupancies.push(Occupancy { frame, is_occupied });
    }
    occupancies
}

/// An entry, the frame in which the code is laid over it, and the most that the result costs.
#[derive(Clone, Copy)]
struct EntryFit {
    entry: &'static CatalogueEntry,
    frame: PointFrame,
    cost: Cost,
}

/// The first of the cheapest fits, for a code with `k` data shards.
fn best_fit(occupancies: &[Occupancy], k: usize, available_count: usize) -> Option<EntryFit> {
    let mut best: Option<EntryFit> = None;
    let mut helpers = Vec::new();
    for entry in ENTRIES {
        let needed = entry.helpers_needed(k);
        if !entry.has_points() || needed > available_count {
            continue;
        }
        helpers.clear();
        helpers.extend(entry.helpers());
        for occupancy in occupancies {
            let cost = Cost::of_narrowest(occupancy.tally(&helpers), needed);
            if best.is_none_or(|best| cost < best.cost) {
                best = Some(EntryFit {
                    entry,
                    frame: occupancy.frame,
                    cost,
                });
            }
        }
    }
    best
}

impl EntryFit {
    /// As many available shards as the entry needs, those that send least.
    fn narrowest_helpers(&self, points: &[Point], k: usize, available: ShardSet) -> ShardSet {
        let mut width_at = [FULL_WIDTH; Point::COUNT];
        for helper in self.entry.helpers() {
            width_at[helper.point_index] = helper.width;
        }
        let mut shards: Vec<usize> = available.iter().collect();
        shards.sort_by_key(|&shard| {
            let local = self.frame.local_point(points[shard]);
            width_at[local.index()]
        });
        shards.truncate(self.entry.helpers_needed(k));
        shards.into_iter().collect()
    }
}
