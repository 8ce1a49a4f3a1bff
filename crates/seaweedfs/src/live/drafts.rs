//! The shards that are being rebuilt, under temporary names.

use std::collections::BTreeMap;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use tracemend_remote::internal::shown;
use tracemend_remote::{Location, Source};

use super::own_files::{NewFile, cannot_write};
use super::routes::{self, Opened};
use crate::policy::plan::Draft;
use crate::policy::ranges::Ranges;
use crate::policy::step::Name;

/// By folder and shard. Dropping them removes their files.
#[derive(Default)]
pub struct Drafts(BTreeMap<(usize, usize), DraftFile>);

struct DraftFile {
    new: NewFile,
    /// The name that it is to have.
    path: PathBuf,
}

impl Drafts {
    pub fn begin(&mut self, draft: &Draft, folder: &Path, name: &str) -> Result<()> {
        let file = DraftFile {
            new: NewFile::in_folder(folder)?,
            path: folder.join(name),
        };
        self.0.insert((draft.folder, draft.shard), file);
        match &draft.patches {
            Some(patches) => self.copy_around(draft, patches),
            None => Ok(()),
        }
    }

    /// The parts that are to be rebuilt are not read, since reading them may fail.
    fn copy_around(&self, draft: &Draft, patches: &Ranges) -> Result<()> {
        let path = &self.file(draft)?.path;
        let old = Source::open_local(Location::local(path));
        let mut sound = Ranges::of(0..old.glance.len);
        for patch in patches.iter() {
            sound.remove(&patch);
        }
        for piece in sound.iter().flat_map(routes::pieces) {
            let read = old.bytes(piece.clone());
            let bytes = read.with_context(|| format!("cannot read {}", shown(path)))?;
            self.write(draft, piece.start, &bytes)?;
        }
        Ok(())
    }

    fn file(&self, draft: &Draft) -> Result<&DraftFile> {
        self.0
            .get(&(draft.folder, draft.shard))
            .context("a draft is gone")
    }

    pub fn write(&self, draft: &Draft, offset: u64, bytes: &[u8]) -> Result<()> {
        let DraftFile { new, path } = self.file(draft)?;
        new.file()
            .write_all_at(bytes, offset)
            .with_context(|| cannot_write(path))
    }

    /// This can take long, so it is not left for the time between the last survey and the mount.
    pub fn sync(&self, draft: &Draft) -> Result<()> {
        let DraftFile { new, path } = self.file(draft)?;
        new.file().sync_all().with_context(|| cannot_write(path))
    }

    pub fn open(&self, draft: &Draft) -> Result<Opened> {
        Ok(Opened {
            shard: draft.shard,
            source: Source::open_local(Location::local(self.file(draft)?.new.path())),
            has_helper: false,
        })
    }

    pub fn checksum(&self, draft: &Draft, range: Range<u64>) -> Option<u32> {
        let source = self.open(draft).ok()?.source;
        routes::checksum(range, |piece| source.bytes(piece).ok())
    }

    pub fn publish(&mut self, folder: usize, shard: usize, name: Name) -> Result<()> {
        let DraftFile { new, path } = self.0.remove(&(folder, shard)).context("a draft is gone")?;
        new.publish(&path, name)
    }
}
