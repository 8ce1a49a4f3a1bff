//! Another system's shards: `n` bare files in order, and what can be told without reading them.

use std::collections::BTreeSet;
use std::ops::Range;

use anyhow::{Result, bail};
use tracemend::Codec;
use tracemend_remote::shard_file::Header;
use tracemend_remote::{Hosts, Location, Member, Source};

use super::lengths::{Basis, Cells, Lengths};
use crate::findings::{Finding, State};
use crate::observer::Observer;
use crate::usage::usage;

pub struct RawStripe<'a> {
    pub codec: &'a Codec,
    /// One for each shard, missing ones too.
    pub sources: Vec<Source>,
    /// Shards of any other length are left out.
    lengths: Lengths,
    /// Stands in for a shard that [has ended](Self::has_ended).
    zeros: Source,
}

/// A range in which each shard is either stored throughout, or not at all.
pub struct Extent<'a> {
    pub range: Range<u64>,
    /// The shards that can be read there.
    pub members: Vec<Member<'a>>,
}

impl<'a> RawStripe<'a> {
    /// Without `cells`, all shards are of one length, which a vote decides.
    pub fn open(
        codec: &'a Codec,
        locations: &[Location],
        cells: Option<Cells>,
        hosts: &Hosts,
    ) -> Result<Self> {
        check_locations(codec, locations)?;
        let sources = hosts.open(locations);
        let own_count = sources.iter().filter(|source| is_own_file(source)).count();
        if own_count > sources.len() / 2 {
            return Err(usage(
                "these are tracemend's own shard files: leave out --raw, --code, -k and -m",
            ));
        }
        let lengths = match cells {
            Some(cells) => Lengths::of_cells(codec, cells),
            None => Lengths::by_vote(codec, &sources)?,
        };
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
        self.lengths.are_given() && self.lengths.of_shards[shard] <= offset
    }

    /// Cuts the stripe wherever a shard ends. There is at least one extent, and the first has the
    /// fewest members.
    pub fn extents(&self) -> Vec<Extent<'_>> {
        let mut ends = BTreeSet::from_iter(self.lengths.of_shards.iter().copied());
        if self.len() > 0 {
            ends.remove(&0);
        }
        let mut extents = Vec::new();
        let mut start = 0;
        for end in ends {
            extents.push(Extent {
                range: start..end,
                members: self.members_at(start),
            });
            start = end;
        }
        extents
    }

    fn members_at(&self, offset: u64) -> Vec<Member<'_>> {
        let mut members = Vec::new();
        for (shard, source) in self.sources.iter().enumerate() {
            if self.has_ended(shard, offset) {
                members.push(Member::raw(shard, &self.zeros));
            } else if source.is_up() && source.glance.len == self.lengths.of_shards[shard] {
                members.push(Member::raw(shard, source));
            }
        }
        members
    }

    /// How many shards can be read from their start on.
    fn usable_count(&self) -> usize {
        self.members_at(0).len()
    }

    /// Fails unless `k` shards have a length that can be believed.
    pub fn require_k(&self, observer: &dyn Observer) -> Result<()> {
        let k = self.codec.data_shards();
        let usable = self.usable_count();
        if usable < k {
            let readable = self.sources.iter().filter(|source| source.is_up()).count();
            let which = if readable <= usable {
                ""
            } else if self.lengths.are_given() {
                " of the lengths that --data-len and --cell give"
            } else {
                " of one length"
            };
            bail!("too few shards{which}: {usable} can be read, and {k} are needed");
        }

        let doubt_from = |longer: usize| {
            format!(
                "the lengths differ: {} is longer than the {usable} shards of {} bytes, which may have been cut short",
                self.sources[longer].location,
                self.len()
            )
        };
        match self.lengths.basis {
            Basis::Voted if self.len() == 0 => observer.warn("every shard is empty".into()),
            Basis::Voted | Basis::Given => {}
            Basis::OneHasGrown { longer } => observer.warn(doubt_from(longer)),
            Basis::CutShort { longer } => {
                bail!("{}. If they are whole, move it away", doubt_from(longer));
            }
        }
        Ok(())
    }

    /// Whether the lengths are beyond doubt.
    pub fn is_len_checked(&self) -> bool {
        match self.lengths.basis {
            Basis::Given => true,
            // The judge counts the spares of any range that has bytes.
            Basis::Voted => self.len() > 0 || self.usable_count() > self.codec.data_shards(),
            Basis::OneHasGrown { .. } | Basis::CutShort { .. } => false,
        }
    }

    /// The state of a shard that is not there or has the wrong length. `None` if its bytes decide.
    pub fn finding_without_reading(&self, shard: usize) -> Option<Finding> {
        let source = &self.sources[shard];
        if let Some(fault) = Finding::of_fault(Some(shard), source) {
            // HDFS makes no file for a shard that has no bytes.
            if self.has_ended(shard, 0) {
                let detail = "it has no bytes";
                return Some(Finding::new(Some(shard), source, State::Sound, detail));
            }
            return Some(fault);
        }

        let len = source.glance.len;
        let expected = self.lengths.of_shards[shard];
        if len == expected {
            return None;
        }
        let state = if len < expected {
            State::Truncated
        } else {
            State::Damaged
        };
        let standard = if self.lengths.are_given() {
            "it should have"
        } else if 2 * self.usable_count() > self.sources.len() {
            "most have"
        } else {
            "others have"
        };
        let detail = format!("it has {len} bytes where {standard} {expected}");
        Some(Finding::new(Some(shard), source, state, detail))
    }

    /// Of a stripe that could not be checked: false if even the shards that are out of reach would
    /// not make `k`, and otherwise unknown.
    pub fn may_be_recoverable(&self) -> Option<bool> {
        let mut hopeful_count = self.usable_count();
        for (shard, source) in self.sources.iter().enumerate() {
            if source.is_out_of_reach() && !self.has_ended(shard, 0) {
                hopeful_count += 1;
            }
        }
        if hopeful_count < self.codec.data_shards() {
            return Some(false);
        }
        None
    }
}

fn check_locations(codec: &Codec, locations: &[Location]) -> Result<()> {
    let n = codec.total_shards();
    if locations.len() != n {
        return Err(usage(format!(
            "--raw takes the paths of all {n} shards in order, missing ones too, but got {}",
            locations.len()
        )));
    }
    for (place, location) in locations.iter().enumerate() {
        if locations[..place].contains(location) {
            return Err(usage(format!("{location} is listed twice")));
        }
    }
    Ok(())
}

/// Whether this is a shard file that `encode` wrote.
fn is_own_file(source: &Source) -> bool {
    let header = Header::parse(&source.glance.head);
    header.is_ok_and(|header| header.encoding.shard_file_len() == source.glance.len)
}
