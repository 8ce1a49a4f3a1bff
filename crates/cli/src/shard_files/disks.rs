//! The real [`World`]: this machine's disks, and the hosts.

use std::collections::HashMap;
use std::path::PathBuf;
use std::rc::Rc;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use tracemend::{Codec, checked};
use tracemend_remote::Hosts;
use tracemend_remote::shard_file::Encoding;

use super::open_set::OpenSet;
use super::rewrite::Rewriter;
use super::scan::scan;
use super::sight::look_here;
use crate::mending::outcome::Traffic;
use crate::observer::Observer;
use crate::output::{self, Output, Turns, Unsynced};
use crate::policy::action::{Action, HiddenFile, Outcome, Rebuild, Rebuilt};
use crate::policy::folder::Spot;
use crate::policy::names;
use crate::policy::run::{Lock, Locking, World};
use crate::policy::sighting::Sighting;

/// What all runs of one command share.
pub struct Workshop<'a> {
    hosts: &'a Hosts,
    options: checked::Options,
    turns: Turns,
    /// Most files have the code of the one before.
    last_codec: Option<Rc<Codec>>,
    pub unsynced: Unsynced,
}

/// The world of one run. Dropping it removes the files that got no name, and lets go of the locks.
pub struct Disks<'w, 'a> {
    workshop: &'w mut Workshop<'a>,
    pub observer: &'w dyn Observer,
    hidden: HashMap<Spot, Output>,
    pub traffic: HashMap<Encoding, Traffic>,
}

impl<'a> Workshop<'a> {
    pub fn new(hosts: &'a Hosts, options: checked::Options, longest_wait: Duration) -> Self {
        Self {
            hosts,
            options,
            turns: Turns::new(longest_wait),
            last_codec: None,
            unsynced: Unsynced::default(),
        }
    }

    /// For a command that writes no shard, and so neither plans nor waits.
    pub fn for_reading(hosts: &'a Hosts) -> Self {
        Self::new(hosts, checked::Options::new(), Duration::ZERO)
    }

    pub fn disks<'w>(&'w mut self, observer: &'w dyn Observer) -> Disks<'w, 'a> {
        Disks {
            workshop: self,
            observer,
            hidden: HashMap::new(),
            traffic: HashMap::new(),
        }
    }

    pub fn codec_for(&mut self, encoding: &Encoding) -> Result<Rc<Codec>> {
        if let Some(codec) = &self.last_codec
            && codec.code().family() == Some(encoding.family)
            && codec.data_shards() == encoding.k
            && codec.parity_shards() == encoding.m
        {
            return Ok(codec.clone());
        }
        let codec = Rc::new(Codec::new(encoding.family, encoding.k, encoding.m)?);
        self.last_codec = Some(codec.clone());
        Ok(codec)
    }
}

impl World for Disks<'_, '_> {
    fn look(&mut self, spots: &[Spot], encodings: &[Encoding]) -> Vec<Sighting> {
        spots
            .iter()
            .map(|spot| look_here(spot, encodings))
            .collect()
    }

    fn lock(&mut self, locks: &[Lock]) -> Locking {
        let paths = Vec::from_iter(locks.iter().filter_map(lock_file_of));
        match self.workshop.turns.take(&paths, self.observer) {
            Ok(locks) => Locking::Taken(locks),
            Err(error) => Locking::GaveUp(format!("{error:#}")),
        }
    }

    fn perform(&mut self, action: &Action) -> Outcome {
        let outcome = self.try_to_perform(action);
        outcome.unwrap_or_else(|error| Outcome::Failed(format!("{error:#}")))
    }
}

impl Disks<'_, '_> {
    /// Keeps a file until it is published under that name.
    pub fn hide(&mut self, spot: &Spot, output: Output) {
        self.hidden.insert(spot.clone(), output);
    }

    fn try_to_perform(&mut self, action: &Action) -> Result<Outcome> {
        match action {
            Action::Scan(files) => return self.scan(files),
            Action::Rebuild(rebuild) => return self.rebuild(rebuild),
            Action::Encode(_) => bail!("there is no input to encode"),
            Action::Publish { file, suffix } => self.publish(file, suffix.as_deref())?,
            Action::Rename { from, to, .. } => output::rename_staged(&from.path(), &to.path())?,
            Action::Remove { spot, .. } if spot.is_staged() => output::remove_staged(&spot.path())?,
            Action::Remove { spot, .. } => output::remove(&spot.path())?,
            Action::Sync(spots) => sync(spots)?,
        }
        Ok(Outcome::Done)
    }

    fn scan(&mut self, files: &[Sighting]) -> Result<Outcome> {
        let set = OpenSet::open(files, self.workshop.hosts);
        let first = set.files.first().context("there is nothing to scan")?;
        let encoding = first.shard.header.encoding;
        let codec = self.workshop.codec_for(&encoding)?;
        let conditions = scan(&codec, &encoding, &set, self.observer)?;
        Ok(Outcome::Scanned(conditions))
    }

    fn rebuild(&mut self, rebuild: &Rebuild) -> Result<Outcome> {
        let encoding = rebuild.encoding;
        let codec = self.workshop.codec_for(&encoding)?;
        let set = OpenSet::open(&rebuild.sources, self.workshop.hosts);
        let members = set.members();
        let options = self.workshop.options.clone();
        let mut rewriter = Rewriter::new(&codec, encoding, &set, &members, options)?;
        let results = rewriter.write(&rebuild.targets, self.observer)?;
        rewriter.add_traffic_to(self.traffic.entry(encoding).or_default(), self.observer);

        let mut files = Vec::new();
        for (target, result) in rebuild.targets.iter().zip(results) {
            let rewritten = match result {
                Ok(rewritten) => rewritten,
                Err(error) => {
                    files.push(Err(format!("{error:#}")));
                    continue;
                }
            };
            self.hide(&target.spot, rewritten.file.output);
            files.push(Ok(HiddenFile {
                header: encoding.header(target.shard),
                target: target.clone(),
                mark: rewritten.file.mark,
                holes: rewritten.holes,
            }));
        }
        Ok(Outcome::Rebuilt(Rebuilt {
            files,
            conditions: rewriter.conditions(),
            complaint: rewriter.complaint.take(),
        }))
    }

    fn publish(&mut self, file: &HiddenFile, suffix: Option<&str>) -> Result<()> {
        let output = self.hidden.remove(&file.target.spot);
        let output = output.with_context(|| format!("{} was not written", file.target.spot))?;
        match suffix {
            Some(suffix) => output.stage(suffix),
            None => output.publish(file.target.occupant.is_some(), &mut self.workshop.unsynced),
        }
    }
}

impl Drop for Disks<'_, '_> {
    fn drop(&mut self) {
        self.hidden.clear();
        self.workshop.turns.release();
    }
}

/// `None` for a link that may not be followed, and so is not written through either.
fn lock_file_of(lock: &Lock) -> Option<PathBuf> {
    let link = match lock {
        Lock::File(spot) => return Some(spot.path()),
        Lock::BehindLink(link) => link,
    };
    let end = output::follow_links(&link.path()).ok()?;
    let name = names::parse(end.file_name()?).or(link.shard_name())?;
    Some(end.with_file_name(names::lock_name(name.stem)))
}

fn sync(spots: &[Spot]) -> Result<()> {
    let mut unsynced = Unsynced::default();
    for spot in spots {
        unsynced.add(&spot.path());
    }
    unsynced.sync()
}
