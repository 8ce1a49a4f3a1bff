//! Another system's shards: `n` bare files in order.

use std::collections::BTreeSet;
use std::ops::Range;

use anyhow::{Result, bail};
use tracemend::Codec;
use tracemend_remote::shard_file::Header;
use tracemend_remote::{Hosts, Location, Member, Source};

use super::judge::Judge;
use super::lengths::{Cells, Doubt, Lengths};
use crate::findings::{Finding, State};
use crate::observer::Observer;
use crate::usage::usage;

pub struct RawStripe<'a> {
    pub codec: &'a Codec,
    pub sources: Vec<Source>,
    /// Shards of any other length are left out.
    pub lengths: Lengths,
    zeros: Source,
}

/// A range in which each shard is either stored throughout, or not at all.
pub struct Extent<'a> {
    pub range: Range<u64>,
    pub members: Vec<Member<'a>>,
}

impl<'a> RawStripe<'a> {
    pub fn open(
        codec: &'a Codec,
        locations: &[Location],
        cells: Option<Cells>,
        hosts: &Hosts,
    ) -> Result<Self> {
        let n = codec.total_shards();
        if locations.len() != n {
            return Err(usage(format!(
                "--raw takes the paths of all {n} shards in order, missing ones too, but got {}",
                locations.len()
            )));
        }
        if let Some(place) = (0..n).find(|&place| locations[..place].contains(&locations[place])) {
            return Err(usage(format!("{} is listed twice", locations[place])));
        }
        let sources = hosts.open(locations);
        let is_ours = |source: &&Source| {
            Header::parse(&source.glance.head)
                .is_ok_and(|header| header.encoding.shard_file_len() == source.glance.len)
        };
        if sources.iter().filter(is_ours).count() > n / 2 {
            return Err(usage(
                "these are tracemend's own shard files: leave out --raw, --code, -k and -m",
            ));
        }
        let lengths = cells.map_or_else(
            || Lengths::by_vote(codec, &sources),
            |cells| Ok(Lengths::of_cells(codec, cells)),
        )?;
        Ok(Self {
            codec,
            sources,
            lengths,
            zeros: Source::zeros(),
        })
    }

    /// The length of the longest shards.
    pub fn len(&self) -> u64 {
        self.lengths.of_shards[0]
    }

    /// Whether a shard's bytes from `offset` on are known to be zeros.
    pub fn has_ended(&self, shard: usize, offset: u64) -> bool {
        self.lengths.are_given && self.lengths.of_shards[shard] <= offset
    }

    /// There is at least one, and the first has the fewest members.
    pub fn extents(&self) -> Vec<Extent<'_>> {
        let mut ends = BTreeSet::from_iter(
            self.lengths
                .of_shards
                .iter()
                .copied()
                .filter(|&len| len > 0),
        );
        ends.insert(self.len());
        let ranges = [0]
            .iter()
            .chain(&ends)
            .zip(&ends)
            .map(|(&start, &end)| start..end);
        ranges
            .map(|range| Extent {
                members: self.members_at(range.start),
                range,
            })
            .collect()
    }

    fn members_at(&self, offset: u64) -> Vec<Member<'_>> {
        let member = |(shard, source): (usize, &'_ Source)| match self.has_ended(shard, offset) {
            true => Some(Member::raw(shard, &self.zeros)),
            false => (source.is_up() && source.glance.len == self.lengths.of_shards[shard])
                .then_some(Member::raw(shard, &self.sources[shard])),
        };
        self.sources.iter().enumerate().filter_map(member).collect()
    }

    /// Fails unless `k` shards have a length that can be believed.
    pub fn require_k(&self, observer: &dyn Observer) -> Result<()> {
        let (k, usable, len) = (
            self.codec.data_shards(),
            self.members_at(0).len(),
            self.len(),
        );
        if usable < k {
            let which = match self.sources.iter().filter(|source| source.is_up()).count() > usable {
                true if self.lengths.are_given => " of the lengths that --data-len and --cell give",
                true => " of one length",
                false => "",
            };
            bail!("too few shards{which}: {usable} can be read, and {k} are needed");
        }
        let (Some(Doubt::Slight(shard)) | Some(Doubt::Grave(shard))) = self.lengths.doubt else {
            if len == 0 && !self.lengths.are_given {
                observer.warn("every shard is empty".into());
            }
            return Ok(());
        };
        let doubt = format!(
            "the lengths differ: {} is longer than the {usable} shards of {len} bytes, which may have been cut short",
            self.sources[shard].location
        );
        if let Some(Doubt::Grave(_)) = self.lengths.doubt {
            bail!("{doubt}. If they are whole, move it away");
        }
        observer.warn(doubt);
        Ok(())
    }

    /// What is known of every shard. Those with nothing against them are in the state `otherwise`.
    pub fn findings(
        &self,
        blamed: &BTreeSet<usize>,
        unreadable: &BTreeSet<usize>,
        otherwise: State,
    ) -> Vec<Finding> {
        let finding = |(shard, source): (usize, &Source)| {
            let (len, expected) = (source.glance.len, self.lengths.of_shards[shard]);
            let wrong_len = || match self.lengths.are_given {
                true => format!("it has {len} bytes where it should have {expected}"),
                false if 2 * self.members_at(0).len() > self.sources.len() => {
                    format!("it has {len} bytes where most have {expected}")
                }
                false => format!("it has {len} bytes where others have {expected}"),
            };
            let (state, detail) = match Finding::of_fault(Some(shard), source) {
                // HDFS makes no file for a shard that has no bytes.
                Some(_) if self.has_ended(shard, 0) => (State::Sound, "it has no bytes".into()),
                Some(finding) => return finding,
                None if len < expected => (State::Truncated, wrong_len()),
                None if len > expected => (State::Damaged, wrong_len()),
                None if blamed.contains(&shard) => (
                    State::Damaged,
                    "it is corrupt, going by the other shards".into(),
                ),
                None if unreadable.contains(&shard) => {
                    (State::Damaged, "some of it cannot be read".into())
                }
                None => (otherwise, String::new()),
            };
            Finding::new(Some(shard), source, state, detail)
        };
        self.sources.iter().enumerate().map(finding).collect()
    }

    /// Whether what the judge found, and the lengths, stand on more than `k` shards.
    pub fn is_checked(&self, judge: &Judge) -> bool {
        judge.is_checked() && self.lengths.doubt.is_none()
    }

    /// Of a stripe that could not be checked: false if no shard that is out of reach could help.
    pub fn may_be_recoverable(&self) -> Option<bool> {
        let is_away =
            |&shard: &usize| self.sources[shard].is_out_of_reach() && !self.has_ended(shard, 0);
        let hopeful = self.members_at(0).len() + (0..self.sources.len()).filter(is_away).count();
        (hopeful < self.codec.data_shards()).then_some(false)
    }
}
