//! Checks shard files: every block where it lies, and then the files against one another.

use std::collections::BTreeSet;

use anyhow::Result;
use tracemend::Verdict;
use tracemend_remote::shard_file::Encoding;
use tracemend_remote::{Damage, Member, scan_all};

use super::set::ShardSet;
use crate::findings::{Finding, Health, State};
use crate::observer::Observer;

pub struct Checked<'a> {
    pub member: Member<'a>,
    pub finding: Finding,
    pub damage: Damage,
    /// Its blocks pass their checksums, yet disagree with the other shards.
    pub is_impostor: bool,
}

pub struct Survey<'a> {
    pub checked: Vec<Checked<'a>>,
    /// The shards disagree, and none can be blamed.
    pub is_inconsistent: bool,
}

impl<'a> Survey<'a> {
    pub fn of(set: &ShardSet, members: &[Member<'a>], observer: &dyn Observer) -> Result<Self> {
        let encoding = set.encoding;
        let bytes = encoding.payload_len().saturating_mul(members.len() as u64);
        let scans = scan_all(
            members,
            &(0..encoding.payload_len()),
            &observer.progress("checking", Some(bytes)),
        )?;
        let scans: Vec<_> = scans
            .into_iter()
            .zip(members)
            .map(|(scan, member)| scan.map_err(|fault| member.source.give_up(fault)).ok())
            .collect();
        let (mut fingerprints, mut checked) = (vec![None; encoding.total_shards()], Vec::new());
        for (&member, scan) in members.iter().zip(&scans) {
            let damage = scan
                .as_ref()
                .map(|scan| scan.damage.clone())
                .unwrap_or_default();
            let finding = Finding::of_fault(Some(member.shard), member.source)
                .unwrap_or_else(|| describe(encoding, member, damage.blocks));
            checked.push(Checked {
                member,
                finding,
                damage,
                is_impostor: false,
            });
            fingerprints[member.shard] = fingerprints[member.shard]
                .take()
                .or(scan.as_ref().and_then(|scan| scan.fingerprint.clone()));
        }

        if fingerprints.iter().flatten().count() < encoding.k {
            return Ok(Self {
                checked,
                is_inconsistent: false,
            });
        }
        match set.codec.check_fingerprints(&fingerprints)? {
            Verdict::Consistent | Verdict::Unchecked => {}
            Verdict::Corrupt(corrupt) => {
                let predicted = set.codec.predict_fingerprints(&corrupt, &fingerprints)?;
                for (shard, right) in corrupt.into_iter().zip(predicted) {
                    fingerprints[shard] = Some(right);
                }
            }
            _ => {
                return Ok(Self {
                    checked,
                    is_inconsistent: true,
                });
            }
        }
        for (one, scan) in checked.iter_mut().zip(scans) {
            let found = scan.and_then(|scan| scan.fingerprint);
            if found.is_some() && found != fingerprints[one.member.shard] {
                let detail = "its checksums pass, but it disagrees with the other shards";
                one.finding = Finding::new(
                    Some(one.member.shard),
                    one.member.source,
                    State::Damaged,
                    detail,
                );
                one.is_impostor = true;
            }
        }
        Ok(Self {
            checked,
            is_inconsistent: false,
        })
    }

    pub fn of_member(&self, member: &Member<'_>) -> Option<&Checked<'a>> {
        self.checked
            .iter()
            .find(|one| std::ptr::eq(one.member.source, member.source))
    }

    /// Members that were not surveyed count as sound where their ends are. `elsewhere` more shards
    /// may lie out of reach.
    pub fn health(&self, set: &ShardSet, elsewhere: usize) -> Health {
        let finding = |member: Member<'_>| {
            let unread = || match describe(set.encoding, member, 0) {
                finding if finding.is_fine() => Finding {
                    state: State::Unchecked,
                    ..finding
                },
                finding => finding,
            };
            Finding::of_fault(Some(member.shard), member.source)
                .or_else(|| self.of_member(&member).map(|one| one.finding.clone()))
                .unwrap_or_else(unread)
        };
        let missing = |shard| Finding {
            shard: Some(shard),
            location: None,
            state: State::Missing,
            detail: String::new(),
        };
        let mut findings: Vec<Finding> = set.members().into_iter().map(finding).collect();
        findings.extend(set.missing_shards().into_iter().map(missing));
        findings.sort_by_key(|finding| finding.shard);
        // What else lies in a folder is no damage.
        let listed_stray = set
            .strays
            .iter()
            .any(|stray| stray.entry.listed_at.is_some());
        let is_whole =
            findings.iter().all(Finding::is_fine) && !listed_stray && !self.is_inconsistent;
        findings.extend(set.strays.iter().map(|stray| stray.finding.clone()));
        Health {
            findings,
            is_whole,
            is_recoverable: self.is_recoverable(set, elsewhere),
        }
    }

    /// Whether every stripe keeps `k` good blocks.
    fn is_recoverable(&self, set: &ShardSet, elsewhere: usize) -> Option<bool> {
        let (readable, unknown) = (set.readable(), Damage::default());
        let usable = readable
            .iter()
            .filter(|member| member.source.is_up())
            .filter_map(|member| match self.of_member(member) {
                Some(one) => (!one.is_impostor).then_some((member.shard, &one.damage)),
                None => Some((member.shard, &unknown)),
            });
        let usable: Vec<(usize, &Damage)> = usable.collect();
        let good_at = |block| {
            BTreeSet::from_iter(
                usable
                    .iter()
                    .filter(|(_, damage)| !damage.contains(block))
                    .map(|one| one.0),
            )
            .len()
        };
        // The count can only fall where some damage starts.
        let starts = usable
            .iter()
            .flat_map(|(_, damage)| &damage.runs)
            .map(|run| run.start);
        let lack = set
            .encoding
            .k
            .saturating_sub(starts.chain([0]).map(good_at).min().unwrap_or(0));
        let is_lost = lack > elsewhere.saturating_add(set.out_of_reach())
            && usable.iter().all(|(_, damage)| damage.is_exact());
        (!self.is_inconsistent && (lack == 0 || is_lost)).then_some(lack == 0)
    }
}

pub const INCONSISTENT: &str = "the shards pass their checksums, but disagree with one another";

/// The state of a file that could be read, from its length, its headers and its blocks.
pub fn describe(encoding: Encoding, member: Member<'_>, damaged_blocks: u64) -> Finding {
    let (glance, expected_len) = (&member.source.glance, encoding.shard_file_len());
    let header = encoding.header(member.shard).to_bytes();
    let (state, detail) = if glance.len < expected_len {
        (
            State::Truncated,
            format!("{} of its {expected_len} bytes are left", glance.len),
        )
    } else if damaged_blocks > 0 {
        (
            State::Damaged,
            format!(
                "{damaged_blocks} of its {} blocks failed the checksum",
                encoding.blocks()
            ),
        )
    } else if glance.len > expected_len {
        (
            State::Damaged,
            format!("it has {} bytes too many", glance.len - expected_len),
        )
    } else if glance.head != header || glance.tail != header {
        (State::Damaged, "a copy of its header is corrupt".into())
    } else {
        (State::Sound, String::new())
    };
    Finding::new(Some(member.shard), member.source, state, detail)
}
