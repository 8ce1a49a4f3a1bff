//! What all requests of one round have in common: the bytes that they are about, and how those are
//! fingerprinted.

use alloc::{sync::Arc, vec::Vec};
use core::ops::Range;

use super::extents::Extents;
use crate::Backend;
use crate::repair::digest::{Digester, MAX_WIDTH, ROWS};

/// Narrower rows would fill no vector, and could tell only a few corrupt shards apart.
pub(super) const MIN_WIDTH: usize = 32;

/// Rows are this many times shorter than what they cover, so a digest adds at most 1% to it.
const BYTES_PER_COLUMN: usize = 512;

/// The version of the messages. `docs/formats.md` specifies both.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Version {
    /// One extent with no tag, and digests of full width.
    One = 1,
    Two = 2,
}

/// Which extents share a *finding*: the status and the digest that a reply has for a shard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Grouping {
    Together = 0,
    Apart = 1,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Subject {
    pub version: Version,
    pub extents: Arc<Extents>,
    /// The seed of the digests.
    pub seed: u64,
    /// The width of their rows.
    pub width: usize,
    pub grouping: Grouping,
}

impl Subject {
    pub fn new(version: Version, extents: Arc<Extents>, seed: u64) -> Self {
        let width = match version {
            Version::One => MAX_WIDTH,
            Version::Two => width_for(extents.total_len()),
        };
        Self {
            version,
            extents,
            seed,
            width,
            grouping: Grouping::Together,
        }
    }

    /// The same bytes, with a finding for each extent.
    pub fn apart(&self) -> Self {
        let mean_len = self.extents.total_len() / self.extents.count();
        Self {
            width: width_for(mean_len),
            grouping: Grouping::Apart,
            ..self.clone()
        }
    }

    /// How many findings a reply has for each shard.
    pub fn group_count(&self) -> usize {
        match self.grouping {
            Grouping::Together => 1,
            Grouping::Apart => self.extents.count(),
        }
    }

    pub fn extents_in(&self, group: usize) -> Range<usize> {
        match self.grouping {
            Grouping::Together => 0..self.extents.count(),
            Grouping::Apart => group..group + 1,
        }
    }

    pub fn digest_len(&self) -> usize {
        ROWS * self.width
    }

    pub fn digester(&self, backend: Backend) -> Digester {
        Digester::new(backend, self.seed, self.width)
    }

    /// The digest of one group of a shard, given that shard's extents end to end.
    pub fn digest(&self, backend: Backend, group: usize, shard: &[u8]) -> Vec<u8> {
        let mut digester = self.digester(backend);
        for extent in self.extents_in(group) {
            digester.begin_shard(extent);
            digester.update(&shard[self.extents.place_in_shard(extent)]);
        }
        digester.rows().to_vec()
    }
}

/// A power of two, which divides the pieces in which shards are fed.
fn width_for(len: usize) -> usize {
    let columns = (len / BYTES_PER_COLUMN).clamp(MIN_WIDTH, MAX_WIDTH);
    1 << columns.ilog2()
}
