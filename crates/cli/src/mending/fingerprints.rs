//! The fingerprints of one range of a stripe.

use anyhow::Result;
use tracemend::{Codec, Fingerprint, Verdict};

/// One for each shard of the code, with `None` for a shard that was not read.
pub type Fingerprints = [Option<Fingerprint>];

/// The shards that have a fingerprint.
pub fn present(fingerprints: &Fingerprints) -> Vec<usize> {
    let all = 0..fingerprints.len();
    all.filter(|&shard| fingerprints[shard].is_some()).collect()
}

/// The shards that have none.
pub fn absent(fingerprints: &Fingerprints) -> Vec<usize> {
    let all = 0..fingerprints.len();
    all.filter(|&shard| fingerprints[shard].is_none()).collect()
}

/// How many more than `k` are present.
pub fn spare_count(codec: &Codec, fingerprints: &Fingerprints) -> usize {
    let present_count = fingerprints.iter().flatten().count();
    present_count.saturating_sub(codec.data_shards())
}

pub fn without(fingerprints: &Fingerprints, shards: &[usize]) -> Vec<Option<Fingerprint>> {
    let mut rest = fingerprints.to_vec();
    for &shard in shards {
        rest[shard] = None;
    }
    rest
}

/// How one code accounts for the fingerprints.
pub struct Explanation {
    /// The shards that it must call corrupt.
    pub corrupt: Vec<usize>,
    /// The fingerprint that it gives each lost shard.
    pub predicted: Vec<Fingerprint>,
}

impl Explanation {
    pub fn new(
        codec: &Codec,
        fingerprints: &Fingerprints,
        lost: &[usize],
        corrupt: Vec<usize>,
    ) -> Result<Self> {
        let trusted = without(fingerprints, &corrupt);
        let predicted = codec.predict_fingerprints(lost, &trusted)?;
        Ok(Self { corrupt, predicted })
    }
}

/// The shards that a code must call corrupt, or `None` if it cannot tell which.
pub fn corrupt_under(codec: &Codec, fingerprints: &Fingerprints) -> Result<Option<Vec<usize>>> {
    Ok(match codec.check_fingerprints(fingerprints)? {
        Verdict::Consistent | Verdict::Unchecked => Some(Vec::new()),
        Verdict::Corrupt(shards) => Some(shards),
        _ => None,
    })
}

/// Whether there is a spare, and all agree.
pub fn are_consistent(codec: &Codec, fingerprints: &Fingerprints) -> Result<bool> {
    Ok(codec.check_fingerprints(fingerprints)? == Verdict::Consistent)
}
