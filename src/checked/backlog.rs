//! The work that is not begun yet, and how it is cut into segments.

use alloc::collections::VecDeque;
use alloc::vec::Vec;
use core::ops::Range;

use super::damage::Damage;
use super::extents::{Extent, Extents};
use super::subject::Version;

/// The work of one segment: extents in which the same shards are lost.
pub(super) struct Work {
    pub lost: Vec<usize>,
    pub extents: Extents,
    /// What is known to be wrong in each of the extents.
    pub damage: Damage,
    /// How much more of these lost shards waits, which tells how long a search is worth.
    pub bytes_ahead: u64,
}

pub(super) struct Backlog {
    version: Version,
    segment_len: usize,
    /// None is empty.
    queues: VecDeque<LossQueue>,
    count: usize,
}

/// Ranges in which the same shards are lost.
struct LossQueue {
    lost: Vec<usize>,
    stretches: VecDeque<Stretch>,
    /// The sum of their lengths.
    len: u128,
}

struct Stretch {
    tag: Vec<u8>,
    range: Range<u64>,
}

impl Backlog {
    pub fn new(version: Version, segment_len: usize) -> Self {
        Self {
            version,
            segment_len,
            queues: VecDeque::new(),
            count: 0,
        }
    }

    /// How many ranges wait.
    pub fn count(&self) -> usize {
        self.count
    }

    pub fn push(&mut self, tag: &[u8], lost: &[usize], range: Range<u64>) {
        // Version 1 hands its segments out in order, so a range may only join the last queue.
        let first_open = match self.version {
            Version::One => self.queues.len().saturating_sub(1),
            Version::Two => 0,
        };
        let mut open = first_open..self.queues.len();
        let known = open.find(|&place| self.queues[place].lost == lost);
        let place = known.unwrap_or(self.queues.len());
        if known.is_none() {
            self.queues.push_back(LossQueue {
                lost: lost.to_vec(),
                stretches: VecDeque::new(),
                len: 0,
            });
        }
        let queue = &mut self.queues[place];
        queue.len += u128::from(range.end - range.start);
        let tag = tag.to_vec();
        queue.stretches.push_back(Stretch { tag, range });
        self.count += 1;
    }

    /// Takes one segment off the front.
    pub fn cut(&mut self) -> Option<Work> {
        let mut queue = self.queues.pop_front()?;
        self.count -= queue.stretches.len();
        let mut extents = Extents::default();
        queue.move_one(&mut extents, self.segment_len);
        while self.version == Version::Two && queue.next_fits(&extents, self.segment_len) {
            queue.move_one(&mut extents, self.segment_len);
        }
        self.count += queue.stretches.len();

        let work = Work {
            lost: queue.lost.clone(),
            extents,
            damage: Damage::default(),
            bytes_ahead: u64::try_from(queue.len).unwrap_or(u64::MAX),
        };
        match self.version {
            _ if queue.stretches.is_empty() => {}
            Version::One => self.queues.push_front(queue),
            // The queues take turns, so that one which keeps being refilled holds up no other.
            Version::Two => self.queues.push_back(queue),
        }
        Some(work)
    }
}

impl LossQueue {
    /// Whether all of the first range fits beside the `extents`. So a short one is never cut.
    fn next_fits(&self, extents: &Extents, segment_len: usize) -> bool {
        let room = (segment_len - extents.total_len()) as u64;
        self.stretches.front().is_some_and(|next| {
            next.range.end - next.range.start <= room && extents.has_room_for(&next.tag)
        })
    }

    /// Moves the first range to the `extents`, or a segment's length of it.
    fn move_one(&mut self, extents: &mut Extents, segment_len: usize) {
        let Some(Stretch { tag, range }) = self.stretches.pop_front() else {
            return;
        };
        let end = range
            .end
            .min(range.start.saturating_add(segment_len as u64));
        extents.push(&Extent {
            tag: &tag,
            range: range.start..end,
            is_last: end == range.end,
        });
        self.len -= u128::from(end - range.start);
        if end < range.end {
            let range = end..range.end;
            self.stretches.push_front(Stretch { tag, range });
        }
    }
}
