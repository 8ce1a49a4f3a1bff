//! All that a run needs from outside. The real one is in `live`, and the tests have a model.

use std::ops::Range;
use std::sync::Arc;

use super::deletions::Question;
use super::evidence::{LastCopy, Stretch};
use super::listing::{Listing, VolumeName};
use super::plan::Draft;
use super::ranges::Ranges;
use super::step::Step;
use super::survey::{CopyId, Survey, Target};
use super::triage::Inventory;
use super::trouble::{Halt, Stop, Trouble};
use crate::formats::ecx::Keys;
use crate::formats::vif::Shape;

/// How old a listing may be.
#[derive(Clone, Copy, PartialEq)]
pub enum Age {
    New,
    /// A few seconds, which will do where nothing is changed.
    Recent,
}

/// One pass over a stripe, which holds its shards against each other and fills drafts.
pub struct Pass<'a> {
    pub shape: Shape,
    /// At most one for each shard.
    pub sources: &'a [CopyId],
    /// Drafts that are read in place of their shards' sources.
    pub read_drafts: &'a [Draft],
    /// Drafts whose bytes are rebuilt. If there is one, the pass ends after the first stretch that fails.
    pub written_drafts: &'a [Draft],
    pub ranges: &'a Ranges,
    /// Whether bytes may be rebuilt from exactly `k` shards.
    pub accepts_unchecked: bool,
}

#[derive(Clone, Copy)]
pub enum Subject<'a> {
    Copy(&'a CopyId),
    Draft(&'a Draft),
}

/// Copies and drafts are those of the volume that was surveyed last.
pub trait World {
    /// A listing that can be believed, which may take some waiting.
    fn list(&mut self, age: Age) -> Result<Arc<Listing>, Halt>;

    /// What one server's `.vif` file says, which is enough to tell that a volume looks whole.
    fn stated_shape(&mut self, volume: &VolumeName, listing: &Listing) -> Shape;

    fn survey(&mut self, volume: &VolumeName, listing: Arc<Listing>) -> Survey;

    /// Which of the question's files the server treats as deleted.
    fn ask(&mut self, volume: &VolumeName, question: &Question) -> Result<Keys, String>;

    /// Gives stretches in order, which cover the ranges as far as the pass went.
    fn read(&mut self, pass: &Pass<'_>) -> Result<Vec<Stretch>, Stop>;

    /// The CRC-32C of a range, if that can be read.
    fn checksum(&mut self, subject: Subject<'_>, range: Range<u64>) -> Option<u32>;

    /// Compares a copy that was just read in full with the last file of its name on its server.
    fn compare_last_copy(&mut self, volume: &VolumeName, copy: &CopyId, len: u64) -> LastCopy;

    /// What has crossed the network so far.
    fn bytes_moved(&self) -> u64;
}

/// What a rebuild needs besides.
pub trait TargetWorld: World {
    fn target(&mut self) -> Result<Target, Trouble>;

    fn inventory(&mut self) -> Inventory;

    /// What a pass would move.
    fn estimate(&mut self, pass: &Pass<'_>) -> Result<u64, Trouble>;

    /// Makes a temporary file: an empty one, or for a draft with patches a copy of the file under it.
    fn begin_draft(&mut self, volume: &VolumeName, draft: &Draft) -> Result<(), Trouble>;

    /// Removes the drafts that have not been published.
    fn discard_drafts(&mut self);

    /// Renews the admin lock now, and fails if it has ever been lost.
    fn confirm_lock(&mut self) -> Result<(), Halt>;

    fn perform(&mut self, volume: &VolumeName, step: &Step) -> Result<(), Trouble>;
}
