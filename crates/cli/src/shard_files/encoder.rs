//! The world of one `encode`: the disks, and the file that is to be encoded.

use std::collections::HashSet;
use std::path::Path;
use std::time::{SystemTime, UNIX_EPOCH};

use anyhow::{Result, ensure};
use tracemend::Codec;
use tracemend_remote::Damage;
use tracemend_remote::shard_file::Encoding;

use super::disks::Disks;
use super::encoding::{EncodeError, Encoded, encode};
use super::sight::modified_in_nanoseconds;
use super::writer::ShardWriter;
use crate::input::Input;
use crate::output::{Access, Deferral, Output, Rights};
use crate::policy::action::{Action, HiddenFile, Outcome, Recipe, Target};
use crate::policy::encode::SourceFacts;
use crate::policy::folder::Spot;
use crate::policy::run::{Lock, Locking, World};
use crate::policy::sighting::Sighting;

/// What all files of one `encode` share.
pub struct Batch<'a> {
    pub codec: &'a Codec,
    /// Whether several folders were listed.
    pub is_spread: bool,
    /// The ids of its encodings, which it must not replace where letter case is ignored.
    pub written: HashSet<u64>,
}

pub struct Encoder<'w, 'a, 'b> {
    disks: Disks<'w, 'a>,
    batch: &'w mut Batch<'b>,
    path: &'w Path,
    input: Input,
    /// From the first new name on, it is better to finish than to stop. It ends after the locks.
    deferral: Option<Deferral>,
}

pub fn facts_of(input: &Input) -> Option<SourceFacts> {
    let metadata = input.metadata()?;
    Some(SourceFacts {
        len: metadata.len(),
        modified: modified_in_nanoseconds(&metadata)?,
    })
}

impl World for Encoder<'_, '_, '_> {
    fn look(&mut self, spots: &[Spot], encodings: &[Encoding]) -> Vec<Sighting> {
        self.disks.look(spots, encodings)
    }

    fn lock(&mut self, locks: &[Lock]) -> Locking {
        self.disks.lock(locks)
    }

    fn perform(&mut self, action: &Action) -> Outcome {
        if let Action::Encode(recipe) = action {
            return self.encode(recipe);
        }
        if matches!(action, Action::Publish { .. }) && self.deferral.is_none() {
            self.deferral = Some(Deferral::begin());
        }
        self.disks.perform(action)
    }
}

impl<'w, 'a, 'b> Encoder<'w, 'a, 'b> {
    /// `input` is what `path` stood for a moment ago.
    pub fn new(
        disks: Disks<'w, 'a>,
        batch: &'w mut Batch<'b>,
        path: &'w Path,
        input: Input,
    ) -> Self {
        Self {
            disks,
            batch,
            path,
            input,
            deferral: None,
        }
    }

    fn encode(&mut self, recipe: &Recipe) -> Outcome {
        let folder_failed = |shard: usize, error: anyhow::Error| Outcome::FolderFailed {
            folder: recipe.targets[shard].spot.folder.clone(),
            reason: format!("{error:#}"),
        };
        let failed = |error: anyhow::Error| Outcome::Failed(format!("{error:#}"));

        let encoding = match self.begin(recipe) {
            Ok(encoding) => encoding,
            Err(error) => return failed(error),
        };
        let namesake_rights = Rights::shared_by(recipe.namesakes.iter().map(Spot::path));
        let mut writers = Vec::new();
        for target in &recipe.targets {
            match self.create(target, namesake_rights.as_ref()) {
                Ok(writer) => writers.push(writer),
                Err(error) => return folder_failed(target.shard, error),
            }
        }

        let observer = self.disks.observer;
        match encode(
            self.batch.codec,
            encoding,
            &mut self.input,
            writers,
            observer,
        ) {
            Ok(encoded) => self.hide(encoded, recipe),
            Err(EncodeError::Other(error)) => failed(error),
            Err(EncodeError::Unwritten { shard, error }) => {
                let can_start_again = self.input.rewind();
                if can_start_again {
                    folder_failed(shard, error)
                } else {
                    failed(error)
                }
            }
        }
    }

    /// A new encoding, as far as it is known before the input is read.
    fn begin(&mut self, recipe: &Recipe) -> Result<Encoding> {
        for occupant in recipe
            .targets
            .iter()
            .filter_map(|target| target.occupant.as_ref())
        {
            let id = occupant.shard().map(|shard| shard.header.encoding.id);
            let is_this_batch_s = id.is_some_and(|id| self.batch.written.contains(&id));
            ensure!(
                !is_this_batch_s,
                "{} was just written for another file",
                occupant.spot
            );
        }
        // While this run waited for its turn, a newer file may have been given the name.
        if self.path != Path::new("-") && self.input.metadata().is_some() {
            self.input = Input::open(self.path)?;
        }

        let codec = self.batch.codec;
        let family = codec.code().family().unwrap_or_default();
        let id = getrandom::u64()?;
        let unstamped = Encoding::new(family, codec.data_shards(), codec.parity_shards(), id);
        let lineage = recipe.lineage.unwrap_or(getrandom::u64()?);
        let now = SystemTime::now()
            .duration_since(UNIX_EPOCH)
            .unwrap_or_default();
        let mut encoding = unstamped.stamped(lineage, recipe.generation(now.as_millis() as u64));
        if let Some(stamp) = &mut encoding.stamp {
            stamp.is_spread = self.batch.is_spread;
        }
        Ok(encoding)
    }

    /// The shard keeps the rights of the older one, but none that the input denies.
    fn create(&self, target: &Target, namesake_rights: Option<&Rights>) -> Result<ShardWriter> {
        let source_rights = self.input.rights();
        let access = |replaced: Option<Rights>| {
            let Some(older) = replaced.or_else(|| namesake_rights.cloned()) else {
                return Access::within(source_rights);
            };
            match source_rights {
                Some(source) => Access::Like(older.within(source)),
                None => Access::Like(older),
            }
        };
        let output = Output::file_with(&target.spot.path(), true, access)?;
        ShardWriter::new(output)
    }

    fn hide(&mut self, encoded: Encoded, recipe: &Recipe) -> Outcome {
        self.batch.written.insert(encoded.encoding.id);
        let mut hidden = Vec::new();
        for (target, file) in recipe.targets.iter().zip(encoded.files) {
            self.disks.hide(&target.spot, file.output);
            hidden.push(HiddenFile {
                header: encoded.encoding.header(target.shard),
                target: target.clone(),
                mark: file.mark,
                holes: Damage::default(),
            });
        }
        Outcome::Encoded(hidden)
    }
}
