//! Checks shard files: every block where it lies, and then the files against one another.

use anyhow::Result;
use tracemend::{Codec, Fingerprint};
use tracemend_remote::shard_file::Encoding;
use tracemend_remote::{Fault, Findings, Member, scan_all};

use super::open_set::OpenSet;
use crate::mending::fingerprints::corrupt_under;
use crate::observer::Observer;
use crate::policy::sighting::Condition;

/// The condition of each file, in order.
pub fn scan(
    codec: &Codec,
    encoding: &Encoding,
    set: &OpenSet<'_>,
    observer: &dyn Observer,
) -> Result<Vec<Condition>> {
    let members = set.members();
    let total_len = encoding.payload_len().saturating_mul(members.len() as u64);
    let progress = observer.progress("checking", Some(total_len));
    let scans = scan_all(&members, &(0..encoding.payload_len()), &progress)?;
    let right = right_fingerprints(codec, &members, &scans)?;

    let mut conditions = Vec::new();
    for (member, scan) in members.iter().zip(scans) {
        conditions.push(match (scan, &right) {
            (Err(fault), _) => Condition::Unreadable(fault.to_string()),
            (Ok(found), _) if found.damage.blocks > 0 => Condition::Flawed(found.damage),
            (Ok(_), Right::Disputed) => Condition::Disputed,
            (Ok(found), Right::Known(right)) if found.fingerprint != right[member.shard] => {
                Condition::Impostor
            }
            (Ok(_), _) => Condition::Sound,
        });
    }
    Ok(conditions)
}

/// What each shard's fingerprint should be.
enum Right {
    Known(Vec<Option<Fingerprint>>),
    /// Too few shards are whole to check one another.
    Unknown,
    Disputed,
}

fn right_fingerprints(
    codec: &Codec,
    members: &[Member<'_>],
    scans: &[Result<Findings, Fault>],
) -> Result<Right> {
    let mut fingerprints = vec![None; codec.total_shards()];
    for (member, scan) in members.iter().zip(scans) {
        if let Ok(found) = scan
            && fingerprints[member.shard].is_none()
        {
            fingerprints[member.shard] = found.fingerprint.clone();
        }
    }
    if fingerprints.iter().flatten().count() < codec.data_shards() {
        return Ok(Right::Unknown);
    }

    let Some(corrupt) = corrupt_under(codec, &fingerprints)? else {
        return Ok(Right::Disputed);
    };
    if !corrupt.is_empty() {
        let predicted = codec.predict_fingerprints(&corrupt, &fingerprints)?;
        for (shard, right) in corrupt.into_iter().zip(predicted) {
            fingerprints[shard] = Some(right);
        }
    }
    Ok(Right::Known(fingerprints))
}
