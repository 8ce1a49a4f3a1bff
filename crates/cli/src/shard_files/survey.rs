//! Checks shard files: every block where it lies, and then the files against one another.

use std::collections::BTreeSet;

use anyhow::Result;
use tracemend::Verdict;

use super::format::Encoding;
use super::set::ShardSet;
use crate::console::Console;
use crate::findings::{Finding, Health, State};
use crate::transport::protocol::Damage;
use crate::transport::source::{Member, scan_all};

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
    pub fn of(set: &ShardSet, members: &[Member<'a>], console: &Console) -> Result<Self> {
        let encoding = set.encoding;
        let scans = scan_all(members, encoding.payload_len(), console)?;
        let (mut fingerprints, mut checked) = (vec![None; encoding.total_shards()], Vec::new());
        for (&member, scan) in members.iter().zip(&scans) {
            let damage = scan.as_ref().map(|scan| scan.damage.clone()).unwrap_or_default();
            let finding = Finding::of_fault(Some(member.shard), member.source)
                .unwrap_or_else(|| describe(encoding, member, &damage));
            checked.push(Checked { member, finding, damage, is_impostor: false });
            fingerprints[member.shard] =
                fingerprints[member.shard].take().or(scan.as_ref().and_then(|scan| scan.fingerprint.clone()));
        }

        if fingerprints.iter().flatten().count() < encoding.k {
            return Ok(Self { checked, is_inconsistent: false });
        }
        match set.codec.check_fingerprints(&fingerprints)? {
            Verdict::Consistent | Verdict::Unchecked => {}
            Verdict::Corrupt(corrupt) => {
                let predicted = set.codec.predict_fingerprints(&corrupt, &fingerprints)?;
                corrupt
                    .into_iter()
                    .zip(predicted)
                    .for_each(|(shard, right)| fingerprints[shard] = Some(right));
            }
            _ => return Ok(Self { checked, is_inconsistent: true }),
        }
        for (one, scan) in checked.iter_mut().zip(scans) {
            let found = scan.and_then(|scan| scan.fingerprint);
            if found.is_some() && found != fingerprints[one.member.shard] {
                let detail = "its checksums pass, but it disagrees with the other shards";
                one.finding = Finding::new(Some(one.member.shard), one.member.source, State::Damaged, detail);
                one.is_impostor = true;
            }
        }
        Ok(Self { checked, is_inconsistent: false })
    }

    /// The health of a set of which every member was surveyed.
    pub fn health(&self, set: &ShardSet, console: &Console) -> Health {
        if self.is_inconsistent {
            console.warn("the shards pass their checksums, but disagree with one another");
        }
        let missing = |shard| Finding {
            shard: Some(shard),
            location: None,
            state: State::Missing,
            detail: String::new(),
        };
        let mut findings: Vec<Finding> = self.checked.iter().map(|one| one.finding.clone()).collect();
        findings.extend(set.missing_shards().into_iter().map(missing));
        findings.sort_by_key(|finding| finding.shard);
        // What else lies in a folder is no damage.
        let listed_stray = set.strays.iter().any(|stray| set.listed.contains(&stray.source.location));
        let is_whole = findings.iter().all(Finding::is_fine) && !listed_stray && !self.is_inconsistent;
        findings.extend(set.strays.iter().map(|stray| stray.finding.clone()));
        let bytes_moved = set.sources().map(|source| source.bytes_moved()).sum();
        Health { findings, is_whole, is_recoverable: self.is_recoverable(set.encoding.k), bytes_moved }
    }

    /// Whether every stripe keeps `k` good blocks.
    fn is_recoverable(&self, k: usize) -> Option<bool> {
        let usable: Vec<&Checked<'_>> =
            self.checked.iter().filter(|one| one.member.source.is_up() && !one.is_impostor).collect();
        let has_k = |block| {
            let good = usable.iter().filter(|one| !one.damage.contains(block));
            good.map(|one| one.member.shard).collect::<BTreeSet<_>>().len() >= k
        };
        // The count can only fall where some damage starts.
        let all_have_k =
            usable.iter().flat_map(|one| &one.damage.runs).map(|run| run.start).chain([0]).all(has_k);
        let is_certain =
            !self.is_inconsistent && (all_have_k || usable.iter().all(|one| one.damage.is_exact()));
        is_certain.then_some(all_have_k)
    }
}

/// The state of a file that could be read, from its length, its headers and its blocks.
pub fn describe(encoding: Encoding, member: Member<'_>, damage: &Damage) -> Finding {
    let (glance, expected_len) = (&member.source.glance, encoding.shard_file_len());
    let header = encoding.header(member.shard).to_bytes();
    let (state, detail) = if glance.len < expected_len {
        (State::Truncated, format!("{} of its {expected_len} bytes are left", glance.len))
    } else if damage.blocks > 0 {
        (State::Damaged, format!("{} of its {} blocks failed the checksum", damage.blocks, encoding.blocks()))
    } else if glance.len > expected_len {
        (State::Damaged, format!("it has {} bytes too many", glance.len - expected_len))
    } else if glance.head != header || glance.tail != header {
        (State::Damaged, "a copy of its header is corrupt".into())
    } else {
        (State::Sound, String::new())
    };
    Finding::new(Some(member.shard), member.source, state, detail)
}
