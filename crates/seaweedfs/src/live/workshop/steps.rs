//! Takes the steps of a plan on the target.

use std::path::PathBuf;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use super::Workshop;
use crate::formats::vif::MAX_SHARDS;
use crate::live::own_files;
use crate::policy::listing::{VolumeName, numbers, shard_extension};
use crate::policy::step::Step;
use crate::policy::survey::{Paper, Place};

/// A server tells the master of a mount at once, but not before it answers the call.
const NEWS_PATIENCE: Duration = Duration::from_secs(5);
const NEWS_RETRY: Duration = Duration::from_millis(10);

impl Workshop {
    fn path(&self, volume: &VolumeName, place: Place, paper: Paper) -> Result<PathBuf> {
        Ok(self.folder(place)?.join(volume.file(paper.extension())))
    }

    pub(super) fn try_step(&mut self, volume: &VolumeName, step: &Step) -> Result<()> {
        match step {
            Step::Begin => self.begin(volume),
            Step::Journal { place, keys } => {
                own_files::add_to_journal(&self.path(volume, *place, Paper::Journal)?, keys)
            }
            Step::Mark { place, offsets } => {
                own_files::mark(&self.path(volume, *place, Paper::Index)?, offsets)
            }
            Step::Tell {
                keys,
                needle_version,
            } => self
                .server
                .delete(volume, *needle_version, keys)
                .context("cannot pass on its deletions"),
            Step::Unmount { shards } => self.unmount(volume, shards),
            Step::Withdraw { place, paper } => {
                own_files::withdraw(&self.path(volume, *place, *paper)?)
            }
            Step::Write {
                place,
                paper,
                bytes,
            } => own_files::write(&self.path(volume, *place, *paper)?, bytes),
            Step::Publish {
                folder,
                shard,
                name,
            } => self.drafts.publish(*folder, *shard, *name),
            Step::Mount { shards } => self.mount(volume, shards),
            Step::Finish => self.finish(volume),
        }
    }

    /// The note may lie in any of the folders.
    fn begin(&self, volume: &VolumeName) -> Result<()> {
        let paths = Vec::from_iter(
            self.places
                .values()
                .map(|folder| own_files::note_path(folder, volume)),
        );
        if paths.iter().any(|path| path.exists()) {
            return Ok(());
        }
        let mut result = Ok(());
        for path in &paths {
            result = own_files::write(path, &[]);
            if result.is_ok() {
                break;
            }
        }
        result
    }

    fn finish(&self, volume: &VolumeName) -> Result<()> {
        let mut extensions = Vec::from_iter((0..MAX_SHARDS).map(shard_extension));
        extensions.extend(
            [Paper::Index, Paper::Vif, Paper::Ecsum].map(|paper| paper.extension().to_owned()),
        );
        // The note is usually in the first folder, and goes last.
        for folder in self.places.values().rev() {
            own_files::discard_kept(folder, volume, &extensions)?;
        }
        Ok(())
    }

    /// The news of an unmount could overtake that of the mount after it, and the master would drop the shard.
    fn unmount(&self, volume: &VolumeName, shards: &[usize]) -> Result<()> {
        self.server
            .unmount(volume, shards)
            .context("cannot unmount its shards")?;
        self.wait_for_master(volume, |listed| {
            shards.iter().all(|shard| !listed.contains(shard))
        });
        Ok(())
    }

    fn mount(&self, volume: &VolumeName, shards: &[usize]) -> Result<()> {
        self.server
            .mount(volume, shards)
            .context("its shards are written, but cannot be mounted")?;
        self.wait_for_master(volume, |listed| {
            shards.iter().all(|shard| listed.contains(shard))
        });
        Ok(())
    }

    /// Waits a little for the master to list the target's shards as expected. The next survey tells if it does.
    fn wait_for_master(&self, volume: &VolumeName, is_expected: impl Fn(&[usize]) -> bool) {
        let began = Instant::now();
        while let Ok(listing) = self.cluster.topology.list_unchecked() {
            let own = listing
                .shards_of(volume)
                .iter()
                .filter(|listed| listed.server == *self.address());
            if is_expected(&Vec::from_iter(numbers(own))) || began.elapsed() > NEWS_PATIENCE {
                return;
            }
            thread::sleep(NEWS_RETRY.max(began.elapsed()));
        }
    }
}
