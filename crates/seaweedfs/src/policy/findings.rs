//! What is wrong with a volume's shards and papers, or could not be seen.

use super::agreement::{Agreement, Fit};
use super::evidence::{Evidence, LastCopy};
use super::survey::{CopyState, Found, Paper, Papers, ShardCopy, Sight, Survey, View};
use crate::formats::address::Address;

#[derive(Clone, Debug, PartialEq)]
pub struct BadShard {
    pub shard: usize,
    pub server: Address,
    pub flaw: ShardFlaw,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ShardFlaw {
    Corrupt,
    Unreadable,
    Unreachable {
        reason: String,
    },
    WrongLength {
        len: u64,
    },
    OtherEncoding,
    Removed,
    /// It is mounted on a further disk of a server that reads a volume only from the first.
    NotServed,
    /// It lies behind another copy on the same server, and no helper reads it.
    Hidden,
    /// Some of it was not read, or nothing could be held against it.
    Unchecked,
}

#[derive(Clone, Debug, PartialEq)]
pub struct BadPaper {
    pub paper: Paper,
    pub server: Address,
    pub flaw: PaperFlaw,
}

#[derive(Clone, Debug, PartialEq)]
pub enum PaperFlaw {
    Missing,
    CutShort,
    Different,
    Unreadable {
        reason: String,
    },
    /// The server has one on each of several disks, and no helper reads them.
    Hidden,
}

impl ShardFlaw {
    pub fn is_doubt(&self) -> bool {
        matches!(
            self,
            Self::Hidden | Self::Unchecked | Self::Unreachable { .. }
        )
    }
}

impl PaperFlaw {
    pub fn is_doubt(&self) -> bool {
        matches!(self, Self::Hidden | Self::Unreadable { .. })
    }
}

/// Whether every copy was to be read. Only then is one that was not a finding.
#[derive(Clone, Copy, PartialEq)]
pub enum Depth {
    AsFarAsNeeded,
    Everything,
}

pub fn bad_shards(
    survey: &Survey,
    agreement: &Agreement,
    evidence: &Evidence,
    depth: Depth,
) -> Vec<BadShard> {
    let mut found = unreachable_shards(survey);
    for copy in survey.copies() {
        let flaw = damage_of(survey, agreement, evidence, copy);
        let doubt = || doubt_of(agreement, evidence, copy).filter(|_| depth == Depth::Everything);
        if let Some(flaw) = flaw.or_else(doubt) {
            found.push(BadShard {
                shard: copy.id.shard,
                server: copy.id.server.clone(),
                flaw,
            });
        }
    }
    found.dedup();
    found.sort_by_key(|bad| bad.shard);
    found
}

pub fn unreachable_shards(survey: &Survey) -> Vec<BadShard> {
    let mut found = Vec::new();
    for listed in survey.listed() {
        if let Some(reason) = survey.out_of_reach.get(&listed.server) {
            found.push(BadShard {
                shard: listed.shard,
                server: listed.server.clone(),
                flaw: ShardFlaw::Unreachable {
                    reason: reason.clone(),
                },
            });
        }
    }
    found
}

fn damage_of(
    survey: &Survey,
    agreement: &Agreement,
    evidence: &Evidence,
    copy: &ShardCopy,
) -> Option<ShardFlaw> {
    let known = evidence.on(&copy.id);
    let last_copy_differs = evidence.last_copies.get(&copy.id) == Some(&LastCopy::Different);
    if agreement.is_of_other_encoding(survey, copy) {
        Some(ShardFlaw::OtherEncoding)
    } else if copy.state == CopyState::Removed {
        Some(ShardFlaw::Removed)
    } else if let Some(len) = copy.len.filter(|&len| len != agreement.shard_len) {
        Some(ShardFlaw::WrongLength { len })
    } else if !known.corrupt.is_empty() || last_copy_differs {
        Some(ShardFlaw::Corrupt)
    } else if survey.sights[&copy.id.server]
        .unserved
        .contains(&copy.id.shard)
    {
        Some(ShardFlaw::NotServed)
    } else if !known.unreadable.is_empty() {
        Some(ShardFlaw::Unreadable)
    } else {
        None
    }
}

fn doubt_of(agreement: &Agreement, evidence: &Evidence, copy: &ShardCopy) -> Option<ShardFlaw> {
    let last_copy = evidence.last_copies.get(&copy.id);
    if copy.state == CopyState::Hidden || last_copy == Some(&LastCopy::Unknown) {
        Some(ShardFlaw::Hidden)
    } else if !evidence
        .on(&copy.id)
        .unproven(agreement.shard_len)
        .is_empty()
    {
        Some(ShardFlaw::Unchecked)
    } else {
        None
    }
}

/// At most one finding for each paper of each server with shards of this encoding.
pub fn bad_papers(
    survey: &Survey,
    agreement: &Agreement,
    evidence: &Evidence,
    depth: Depth,
) -> Vec<BadPaper> {
    let mut found = Vec::new();
    for (server, sight) in survey.holders() {
        if sight
            .shards
            .iter()
            .all(|copy| agreement.is_of_other_encoding(survey, copy))
        {
            continue;
        }
        let flaws = [
            (Paper::Index, index_flaw(agreement, sight, depth)),
            (Paper::Vif, vif_flaw(agreement, sight)),
            (Paper::Ecsum, ecsum_flaw(agreement, evidence, sight)),
        ];
        for (paper, flaw) in flaws {
            found.extend(flaw.map(|flaw| BadPaper {
                paper,
                server: server.clone(),
                flaw,
            }));
        }
    }
    found
}

fn index_flaw(agreement: &Agreement, sight: &Sight, depth: Depth) -> Option<PaperFlaw> {
    let in_files = flaw_among(
        sight,
        |papers| &papers.index,
        |index| agreement.fit_of_index(index),
    );
    let has_hidden_copies = sight.view == View::FromOutside && sight.shard_of_each_disk.len() > 1;
    if in_files.is_some() {
        in_files
    } else if has_wrong_index_open(agreement, sight) {
        Some(PaperFlaw::Different)
    } else if has_hidden_copies && depth == Depth::Everything {
        Some(PaperFlaw::Hidden)
    } else {
        None
    }
}

/// Whether the server reads from an index that has too few entries, or too many.
pub fn has_wrong_index_open(agreement: &Agreement, sight: &Sight) -> bool {
    match (&agreement.index, sight.open_index) {
        (Ok(agreed), Some(open)) => open.entries != agreed.entry_count(),
        _ => false,
    }
}

fn vif_flaw(agreement: &Agreement, sight: &Sight) -> Option<PaperFlaw> {
    let flaw = flaw_among(
        sight,
        |papers| &papers.vif,
        |file| agreement.fit_of_vif(file),
    );
    flaw.filter(|flaw| *flaw != PaperFlaw::Missing || agreement.needs_vif())
}

/// A server needs none.
fn ecsum_flaw(agreement: &Agreement, evidence: &Evidence, sight: &Sight) -> Option<PaperFlaw> {
    let fit = |file: &Vec<u8>| match evidence.refutes_ecsum {
        true => Fit::Wrong,
        false => agreement.fit_of_ecsum(file),
    };
    let flaw = flaw_among(sight, |papers| &papers.ecsum, fit);
    flaw.filter(|flaw| *flaw != PaperFlaw::Missing)
}

/// The first thing that is wrong with a server's copies of one paper.
fn flaw_among<T>(
    sight: &Sight,
    pick: fn(&Papers) -> &Found<T>,
    fit: impl Fn(&T) -> Fit,
) -> Option<PaperFlaw> {
    let copies = Vec::from_iter(sight.papers.values().map(pick));
    if copies.iter().all(|copy| copy.is_absent()) {
        return Some(PaperFlaw::Missing);
    }
    copies.iter().find_map(|copy| match copy {
        Found::Absent => None,
        Found::Unknown(reason) => Some(PaperFlaw::Unreadable {
            reason: reason.clone(),
        }),
        Found::Present(file) => match fit(file) {
            Fit::Right => None,
            Fit::Blank => Some(PaperFlaw::Missing),
            Fit::CutShort => Some(PaperFlaw::CutShort),
            Fit::Wrong => Some(PaperFlaw::Different),
        },
    })
}
