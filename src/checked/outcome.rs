//! What came of some extents that were worked on together.

use alloc::{sync::Arc, vec::Vec};

use super::Report;
use super::damage::Damage;
use super::evidence::Assurance;
use super::subject::Subject;
use crate::codec::buffers::Outputs;
use crate::{Error, HostPlan};

pub(super) struct Outcome {
    pub subject: Subject,
    pub lost: Vec<usize>,
    /// The bytes of each lost shard, for all of the subject's extents. Only those of `extents` are
    /// proved.
    pub shards: Result<Vec<Vec<u8>>, Error>,
    /// The plan that gave those bytes.
    pub plan: Option<Arc<HostPlan>>,
    /// At least one.
    pub extents: Vec<ExtentOutcome>,
    /// The digest of each shard that was read.
    pub digests: Vec<Option<Vec<u8>>>,
}

pub(super) struct ExtentOutcome {
    /// Its place among the subject's extents.
    pub index: usize,
    /// `None` if it was given up.
    pub assurance: Option<Assurance>,
    pub damage: Damage,
}

impl ExtentOutcome {
    pub fn is_checked(&self) -> bool {
        self.assurance == Some(Assurance::Checked)
    }
}

impl Outcome {
    pub fn count_in(&self, report: &mut Report) {
        let mut rebuilt_len = 0;
        for extent in &self.extents {
            let len = self.subject.extents.get(extent.index).len() as u64;
            match extent.assurance {
                Some(Assurance::Checked) => rebuilt_len += len,
                Some(Assurance::Unchecked) => {
                    rebuilt_len += len;
                    report.unchecked_len += len;
                }
                None => report.failed_len += len,
            }
        }
        if let Some(plan) = &self.plan {
            report.whole_shard_bytes += rebuilt_len * plan.whole_shard_bits() as u64 / 8;
            if plan.bits() < plan.whole_shard_bits() {
                report.traced_len += rebuilt_len;
            }
        }
    }
}

/// Copies the `shards` that were `lost` into the caller's buffers, or else touches none of those.
pub(super) fn copy_shards<'a>(
    lost: &[usize],
    shards: impl Iterator<Item = &'a [u8]> + Clone,
    buffers: &mut [impl AsMut<[u8]>],
) -> Result<(), Error> {
    Error::check_count("output shards", lost.len(), buffers.len())?;
    let mut outputs = Outputs::new();
    outputs.extend(buffers.iter_mut().map(AsMut::as_mut));
    for ((&shard, bytes), output) in lost.iter().zip(shards.clone()).zip(&outputs) {
        if output.len() != bytes.len() {
            return Err(Error::ShardLength {
                shard,
                expected: bytes.len(),
                actual: output.len(),
            });
        }
    }
    for (output, bytes) in outputs.iter_mut().zip(shards) {
        output.copy_from_slice(bytes);
    }
    Ok(())
}
