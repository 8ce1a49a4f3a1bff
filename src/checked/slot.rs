//! A segment that is under way, and the parts that it falls into if damage makes it fail.

use alloc::collections::VecDeque;
use alloc::vec::Vec;

use super::extents::Extent;
use super::options::GRAIN;
use super::outcome::Outcome;
use super::race::Race;

/// An extent that fails because of damage is tried once more, in this many parts. Shards that are
/// damaged in different places can then each help where they are sound.
const PARTS: usize = 16;

pub(super) struct Slot {
    pub state: SlotState,
    /// The bytes of memory that its replies and its result take.
    pub memory: usize,
}

#[allow(clippy::large_enum_variant, reason = "both are large, and few")]
pub(super) enum SlotState {
    Running(Race, SegmentOrigin),
    /// It is handed out once the segments before it are.
    Finished(Outcome),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum SegmentOrigin {
    /// Its extents are as the backlog cut them.
    Uncut,
    /// It is a part of an extent that failed, and is not split again.
    Split,
}

impl Slot {
    pub fn running(origin: SegmentOrigin, race: Race, memory: usize) -> Self {
        let state = SlotState::Running(race, origin);
        Self { state, memory }
    }

    pub fn finished(outcome: Outcome, memory: usize) -> Self {
        let state = SlotState::Finished(outcome);
        Self { state, memory }
    }
}

pub(super) fn races(slots: &mut VecDeque<Slot>) -> impl Iterator<Item = &mut Race> {
    slots.iter_mut().filter_map(|slot| match &mut slot.state {
        SlotState::Running(race, _) => Some(race),
        SlotState::Finished(_) => None,
    })
}

/// Up to [`PARTS`] parts, which are cut at multiples of [`GRAIN`]. There is at least one.
pub(super) fn parts_of<'a>(extent: &Extent<'a>) -> Vec<Extent<'a>> {
    let part_len = extent.len().div_ceil(PARTS).next_multiple_of(GRAIN);
    let mut parts = Vec::new();
    let mut rest = extent.clone();
    while rest.len() > part_len {
        let cut = rest.range.start + part_len as u64;
        parts.push(Extent {
            tag: rest.tag,
            range: rest.range.start..cut,
            is_last: false,
        });
        rest.range.start = cut;
    }
    parts.push(rest);
    parts
}
