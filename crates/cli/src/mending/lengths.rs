//! The true lengths of raw shards, which have no header to tell them.
//!
//! Either the user gives them, or the shards vote. It is no plain vote: the starts of a stripe's
//! shards agree wherever they are cut, so any number of short shards proves nothing against longer
//! ones. A longer file loses only if it is of another stripe, or is alone and has just a little more.

use std::collections::BTreeMap;
use std::num::NonZeroU64;
use std::sync::Arc;

use anyhow::Result;
use tracemend::{Codec, Verdict};
use tracemend_remote::{Member, Source, scan_all};

use super::fingerprints::without;
use crate::observer::Progress;

/// How much of a longer file shows whether it is of this stripe at all.
const SAMPLE_LEN: u64 = 1 << 20;

/// Data that was dealt to the shards in cells, with no padding stored, as in HDFS and Ozone.
#[derive(Clone, Copy, Debug)]
pub struct Cells {
    pub data_len: u64,
    pub cell_len: NonZeroU64,
}

impl Cells {
    /// The bytes that fall to one of `k` data shards.
    fn share_of(self, shard: u64, k: u64) -> u64 {
        let cell_len = self.cell_len.get();
        let whole_cells = self.data_len / cell_len;
        let whole_rounds = whole_cells / k;
        // In the last round, the shards before this one get a whole cell, and it gets the rest.
        let last_shard = whole_cells % k;
        let in_last_round = if shard < last_shard {
            cell_len
        } else if shard == last_shard {
            self.data_len % cell_len
        } else {
            0
        };
        whole_rounds * cell_len + in_last_round
    }
}

pub struct Lengths {
    /// What each shard should have. Beyond that it counts as zeros.
    pub of_shards: Vec<u64>,
    pub basis: Basis,
}

/// What the lengths rest on.
#[derive(Clone, Copy, PartialEq)]
pub enum Basis {
    /// The user's word.
    Given,
    /// A vote, against which no longer shard stands.
    Voted,
    /// A vote. One shard starts like one of this stripe and is longer, but has probably grown.
    OneHasGrown { longer: usize },
    /// A vote among shards that were probably cut short, as this one is longer.
    CutShort { longer: usize },
}

impl Lengths {
    pub fn are_given(&self) -> bool {
        self.basis == Basis::Given
    }

    pub fn of_cells(codec: &Codec, cells: Cells) -> Self {
        let k = codec.data_shards() as u64;
        let mut of_shards = Vec::from_iter((0..k).map(|shard| cells.share_of(shard, k)));
        // Parity is as long as the longest data shard, which is the first.
        of_shards.resize(codec.total_shards(), cells.share_of(0, k));
        Self {
            of_shards,
            basis: Basis::Given,
        }
    }

    /// Starts from the most common length. Then the longer shards vote among themselves, and overturn
    /// it if `k` of them have one length.
    pub fn by_vote(codec: &Codec, sources: &[Source]) -> Result<Self> {
        let k = codec.data_shards();
        let all_of = |len, basis| Self {
            of_shards: vec![len; sources.len()],
            basis,
        };
        let mut readable = Vec::new();
        for (shard, source) in sources.iter().enumerate() {
            if source.is_up() {
                readable.push(Member::raw(shard, source));
            }
        }
        let Some(mut vote) = Vote::among(&readable) else {
            return Ok(all_of(0, Basis::Voted));
        };

        loop {
            // It takes a spare to show that the winners are a stripe at all.
            if vote.winners.len() > k && vote.len > 0 && !vote.longer.is_empty() {
                vote.drop_strangers(codec)?;
                if let Some(longer) = vote.lone_grown_shard() {
                    return Ok(all_of(vote.len, Basis::OneHasGrown { longer }));
                }
            }
            let Some(next) = Vote::among(&vote.longer) else {
                return Ok(all_of(vote.len, Basis::Voted));
            };
            if next.winners.len() < k {
                let longer = vote.longer[0].shard;
                return Ok(all_of(vote.len, Basis::CutShort { longer }));
            }
            vote = next;
        }
    }
}

/// The result of one round of voting.
struct Vote<'a> {
    /// The most common length, or the greatest of those that are equally common.
    len: u64,
    /// The shards that have it.
    winners: Vec<Member<'a>>,
    longer: Vec<Member<'a>>,
}

impl<'a> Vote<'a> {
    /// `None` if there are no voters.
    fn among(voters: &[Member<'a>]) -> Option<Self> {
        let mut by_len: BTreeMap<u64, Vec<Member<'a>>> = BTreeMap::new();
        for &voter in voters {
            by_len.entry(len_of(&voter)).or_default().push(voter);
        }
        let groups = by_len.into_iter();
        let (len, winners) = groups.max_by_key(|(len, group)| (group.len(), *len))?;
        let mut longer = voters.to_vec();
        longer.retain(|voter| len_of(voter) > len);
        Some(Self {
            len,
            winners,
            longer,
        })
    }

    /// The only longer shard, if it is less than half as long again as the winners.
    fn lone_grown_shard(&self) -> Option<usize> {
        let [lone] = &self.longer[..] else {
            return None;
        };
        let excess = len_of(lone) - self.len;
        (excess < self.len / 2).then_some(lone.shard)
    }

    /// Drops the longer files that do not start as the winners say they must. One that cannot be read
    /// stays, and so do all if the winners disagree.
    fn drop_strangers(&mut self, codec: &Codec) -> Result<()> {
        let members = [&self.winners[..], &self.longer[..]].concat();
        let sample = 0..self.len.min(SAMPLE_LEN);
        let silent: Progress = Arc::new(|_| ());
        let scans = scan_all(&members, &sample, &silent)?;
        let mut found = vec![None; codec.total_shards()];
        for (member, scan) in members.iter().zip(scans) {
            found[member.shard] = scan.ok().and_then(|scan| scan.fingerprint);
        }

        let longer_shards = Vec::from_iter(self.longer.iter().map(|member| member.shard));
        let of_winners = without(&found, &longer_shards);
        if codec.check_fingerprints(&of_winners) != Ok(Verdict::Consistent) {
            return Ok(());
        }
        let predictions = codec.predict_fingerprints(&longer_shards, &of_winners)?;
        let mut kept = Vec::new();
        for (&member, predicted) in self.longer.iter().zip(&predictions) {
            let start = found[member.shard].as_ref();
            if start.is_none_or(|start| start == predicted) {
                kept.push(member);
            }
        }
        self.longer = kept;
        Ok(())
    }
}

fn len_of(member: &Member<'_>) -> u64 {
    member.source.glance.len
}
