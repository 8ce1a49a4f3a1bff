//! Gaussian elimination on a code's parity checks: how any shard follows from the survivors.

use alloc::{vec, vec::Vec};

use super::Code;
use crate::Error;
use crate::field::{add_multiple, normalise};
use crate::shard_set::ShardSet;

/// The checks of a code, solved for the data shards that are not available.
pub(crate) struct Checks<'a> {
    code: &'a Code,
    /// The shards to read: the available data, and the first parity shards that add to it.
    pub sources: ShardSet,
    /// A missing data shard, with a check that is 1 there and 0 at the other solved shards.
    solved: Vec<(usize, Vec<u8>)>,
}

impl Code {
    pub(crate) fn checks(&self, available: ShardSet) -> Checks<'_> {
        let k = self.data_shards();
        let sources = available.iter().take_while(|&shard| shard < k).collect();
        let mut checks = Checks {
            code: self,
            sources,
            solved: Vec::new(),
        };
        for parity in available.iter().filter(|&shard| shard >= k) {
            if checks.sources.len() == k {
                break;
            }
            let mut check = checks.reduced(parity);
            let Some(pivot) = checks.unknown_in(&check) else {
                continue;
            };
            check[parity] = 1;
            normalise(&mut check, pivot);
            for (_, earlier) in &mut checks.solved {
                let factor = earlier[pivot];
                add_multiple(earlier, factor, &check);
            }
            checks.solved.push((pivot, check));
            checks.sources.insert(parity);
        }
        checks
    }

    /// The dual codeword that has these values at the parity shards.
    pub(crate) fn dual_codeword(&self, at_parity: &[u8]) -> Vec<u8> {
        let mut word = vec![0; self.data_shards()];
        for (row, &value) in self.parity_rows().zip(at_parity) {
            add_multiple(&mut word, value, row);
        }
        word.extend_from_slice(at_parity);
        word.resize(self.total_shards(), 0);
        word
    }
}

impl Checks<'_> {
    /// A shard as a combination of others, with the solved shards substituted away.
    fn reduced(&self, shard: usize) -> Vec<u8> {
        let k = self.code.data_shards();
        let mut row = vec![0; self.code.total_shards()];
        if shard < k {
            row[shard] = 1;
        } else {
            row[..k].copy_from_slice(self.code.parity_row(shard));
        }
        for (pivot, check) in &self.solved {
            let factor = row[*pivot];
            add_multiple(&mut row, factor, check);
        }
        row
    }

    fn unknown_in(&self, row: &[u8]) -> Option<usize> {
        (0..self.code.data_shards()).find(|&shard| row[shard] != 0 && !self.sources.contains(shard))
    }

    /// Up to `limit` dual codewords that are zero outside the `available` shards: one for each that is no source.
    pub fn among(&self, available: ShardSet, limit: usize) -> Result<Vec<Vec<u8>>, Error> {
        let spare = available
            .iter()
            .filter(|&shard| !self.sources.contains(shard));
        spare
            .take(limit)
            .map(|shard| self.for_shard(shard))
            .collect()
    }

    /// The dual codeword that is 1 at `shard`, which is no source, and elsewhere only non-zero
    /// at sources. Those entries are the coefficients that rebuild the shard.
    pub fn for_shard(&self, shard: usize) -> Result<Vec<u8>, Error> {
        let mut check = self.reduced(shard);
        if self.unknown_in(&check).is_some() {
            return Err(Error::NotMds { shard });
        }
        check[shard] = 1;
        Ok(check)
    }
}
