//! Carries out a pass over the copies of the volume that was surveyed last.

use anyhow::{Result, ensure};
use tracemend::{Codec, Family, checked};

use super::{Cluster, failed};
use crate::formats::vif::Shape;
use crate::live::drafts::Drafts;
use crate::live::estimate;
use crate::live::lock::AdminLock;
use crate::live::passes::{self, Ending, Piece, Reader};
use crate::policy::evidence::Stretch;
use crate::policy::trouble::Stop;
use crate::policy::world::{Pass, World};

/// Small volumes get a search too: this takes less time than their calls and syncs do.
const MIN_MOVES: u64 = 5000;
const LEN_OF_MIN_MOVES: u64 = 8 << 20;

impl Cluster {
    fn repair_options(&self, pass: &Pass<'_>) -> checked::Options {
        let options = checked::Options::new()
            .plans(&self.plans)
            .allow_unchecked(pass.accepts_unchecked);
        let options = self.pace.restrain(options);
        if pass.ranges.len() < LEN_OF_MIN_MOVES {
            options.search(MIN_MOVES).moves_per_poll(MIN_MOVES)
        } else {
            options
        }
    }

    /// The lock, if there is one, is checked as the pass goes.
    pub(in crate::live) fn run_pass(
        &mut self,
        pass: &Pass<'_>,
        drafts: &Drafts,
        lock: Option<&AdminLock>,
    ) -> Result<Vec<Stretch>, Stop> {
        let result = self.try_pass(pass, drafts, lock);
        if let Some(lock) = lock {
            lock.check()?;
        }
        Ok(result.map_err(failed)?)
    }

    fn try_pass(
        &mut self,
        pass: &Pass<'_>,
        drafts: &Drafts,
        lock: Option<&AdminLock>,
    ) -> Result<Vec<Stretch>> {
        let codec = codec(pass.shape)?;
        let lost = lost_shards(pass);
        let progress = self.observer.progress(pass.ranges.len());
        let mut stretches = Vec::new();
        let mut unread = pass.ranges.clone();
        loop {
            let mut shards = self.latest.routes.open(pass.sources, self.hosts.as_ref());
            for draft in pass.read_drafts {
                shards.push(drafts.open(draft)?);
            }
            let reader = Reader {
                codec: &codec,
                shards: &shards,
                lost: &lost,
                options: self.repair_options(pass),
            };
            let ending = reader.read(&unread.clone(), |Piece { stretch, rebuilt }| {
                for (draft, bytes) in pass.written_drafts.iter().zip(rebuilt) {
                    drafts.write(draft, stretch.range.start, bytes)?;
                }
                progress(stretch.range.end - stretch.range.start);
                unread.remove(&stretch.range);
                passes::append(&mut stretches, stretch);
                self.pace.wait(self.bytes_moved());
                ensure!(
                    lock.is_none_or(|lock| lock.check().is_ok()),
                    "the lock is lost"
                );
                Ok(())
            })?;
            let Ending::HelpersLost(stranded) = ending else {
                break;
            };
            let copies = pass
                .sources
                .iter()
                .filter(|copy| stranded.contains(&copy.shard));
            self.latest.routes.give_up_helpers(copies.cloned());
        }
        for draft in pass.written_drafts {
            drafts.sync(draft)?;
        }
        Ok(stretches)
    }

    pub(in crate::live) fn estimate(&self, pass: &Pass<'_>) -> Result<u64> {
        let reader = Reader {
            codec: &codec(pass.shape)?,
            shards: &self.latest.routes.open(pass.sources, self.hosts.as_ref()),
            lost: &lost_shards(pass),
            options: self.repair_options(pass),
        };
        estimate::bytes(&reader, pass.ranges.len())
    }
}

fn codec(shape: Shape) -> Result<Codec> {
    Ok(Codec::new(Family::Vandermonde, shape.k, shape.m)?)
}

fn lost_shards(pass: &Pass<'_>) -> Vec<usize> {
    Vec::from_iter(pass.written_drafts.iter().map(|draft| draft.shard))
}
