//! How the places of a call's buffers change the way in which it walks them. The bytes never change.
//!
//! The CPU's nearest cache knows a byte by its place within a page of 4 KiB, and allocators give equal
//! buffers nearly the same places. That has two effects.
//!
//! - A load waits for any recent store to the same place, even in another page. `malloc` starts each
//!   buffer 16 bytes further into a page than the last, so parity lies just ahead of its data. A pass
//!   that walks forwards then loads each place just after it has stored there. Walking backwards, it
//!   has loaded each place before it stores.
//! - The cache holds only 8 or 12 lines for each place. Large buffers all start at the same one, so a
//!   pass over dozens of them evicts lines that it has not finished with.

use super::buffers::Buffers;
use super::loops::LINE;
use super::loops::matrix_pass::{Direction, MIN_LONG_LEN};
use super::pacing::{LARGE, MEDIUM};

const PAGE: usize = 4096;

/// A store has left the queue by the time that a pass is so many bytes further on.
const STORE_REACH: usize = 512;

/// Equal buffers from one allocator lie at even steps, so the last few sources stand for all.
const SAMPLED_SOURCES: usize = 4;

/// More buffers at one place crowd one another out of the cache.
const MAX_AT_ONE_PLACE: usize = 12;

/// The direction in which fewer loads wait for stores. The first output stands for all. A large call
/// waits for memory in any case, which serves it best forwards.
#[inline(always)]
pub(super) fn direction(buffers: &Buffers<'_>) -> Direction {
    match buffers.outputs.first() {
        Some(output) if buffers.len >= MIN_LONG_LEN && buffers.size() < LARGE => {
            away_from(output.addr(), buffers.sources)
        }
        _ => Direction::Forwards,
    }
}

#[inline(always)]
fn away_from(output: usize, sources: &[*const u8]) -> Direction {
    let mut just_behind = 0;
    let mut just_ahead = 0;
    for source in sources.iter().rev().take(SAMPLED_SOURCES) {
        just_behind += usize::from(is_just_before(source.addr(), output));
        just_ahead += usize::from(is_just_before(output, source.addr()));
    }
    if just_behind > just_ahead {
        Direction::Backwards
    } else {
        Direction::Forwards
    }
}

/// Whether the first address has a place up to [`STORE_REACH`] before that of the second.
#[inline(always)]
fn is_just_before(first: usize, second: usize) -> bool {
    second.wrapping_sub(first).wrapping_sub(1) % PAGE < STORE_REACH
}

/// Whether the caches would serve a pass over dozens of buffers badly: because too many start at the
/// place of the first source, or because they are too large for a core's own caches.
pub(super) fn strains_caches(buffers: Buffers<'_>) -> bool {
    if buffers.size() >= MEDIUM {
        return true;
    }
    // Shorter buffers cannot all start at one place, unless they waste most of their pages.
    if buffers.len < PAGE / 2 {
        return false;
    }
    let sources = buffers.sources.iter().map(|source| source.addr());
    let outputs = buffers.outputs.iter().map(|output| output.addr());
    let mut places = sources.chain(outputs).map(|address| address % PAGE / LINE);
    let first = places.next();
    places.filter(|&place| Some(place) == first).count() >= MAX_AT_ONE_PLACE
}
