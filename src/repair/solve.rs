//! Recovers a plan from its queries alone, so that a saved plan never depends on the planner.

use alloc::{vec, vec::Vec};

use super::{Helper, Query, RepairPlan};
use crate::field::ByteMap;
use crate::{Code, Codec, Error};

impl Codec {
    /// The plan that rebuilds the `lost` shards from the answers to these queries, taken in this
    /// order. To save a plan, keep its helpers' shards and queries; this restores it, in any
    /// release. Queries that do not determine the lost shards are an error.
    ///
    /// ```
    /// use tracemend::{Codec, Family};
    ///
    /// let codec = Codec::new(Family::Cauchy, 4, 2)?;
    /// let plan = codec.plan_repair(0, &[1, 2, 3, 4, 5])?;
    /// let saved: Vec<_> = plan.helpers().iter().map(|h| (h.shard(), h.query().clone())).collect();
    /// assert_eq!(codec.plan_from_queries(&[0], &saved)?.helpers(), plan.helpers());
    /// assert!(codec.plan_from_queries(&[0], &saved[1..]).is_err());
    /// # Ok::<(), tracemend::Error>(())
    /// ```
    pub fn plan_from_queries(
        &self,
        lost: &[usize],
        queries: &[(usize, Query)],
    ) -> Result<RepairPlan, Error> {
        let shards: Vec<usize> = queries.iter().map(|&(shard, _)| shard).collect();
        self.code().disjoint(lost, &shards)?;
        Error::check_count("or more lost shards", 1, lost.len().min(1))?;

        let mut known = KnownBits::new(self.code(), self.total_shards());
        for (shard, query) in queries {
            query
                .masks()
                .iter()
                .for_each(|&mask| known.learn([(*shard, mask)], *shard, mask));
        }
        let shares = lost
            .iter()
            .map(|&shard| known.shares_of(shard))
            .collect::<Result<_, _>>()?;
        let helper = |(shard, query): &(usize, Query)| Helper {
            shard: *shard,
            query: query.clone().with_backend(self.backend()),
        };
        let reachable = self.total_shards() - lost.len();
        Ok(RepairPlan::new(
            self,
            lost,
            reachable,
            queries.iter().map(helper).collect(),
            &shares,
        ))
    }
}

/// The parities of a stripe's data bits that the responses reveal, in echelon form.
pub(crate) struct KnownBits<'a> {
    code: &'a Code,
    /// How many bytes the revealed bits come from.
    sources: usize,
    /// A pivot bit and its row: `k` masks over the data, then masks over the sources that give the
    /// same parity.
    rows: Vec<(usize, Vec<u8>)>,
}

impl<'a> KnownBits<'a> {
    pub fn new(code: &'a Code, sources: usize) -> Self {
        Self {
            code,
            sources,
            rows: Vec::new(),
        }
    }

    /// The parity of some shards' masked bytes as a row, less all that is known already.
    fn reduced(&self, terms: impl IntoIterator<Item = (usize, u8)>) -> Vec<u8> {
        let k = self.code.data_shards();
        let mut row = vec![0; k + self.sources];
        for (shard, mask) in terms.into_iter().filter(|&(_, mask)| mask != 0) {
            if shard < k {
                row[shard] ^= mask;
            } else {
                for (entry, &coefficient) in row.iter_mut().zip(self.code.parity_row(shard)) {
                    *entry ^= ByteMap::times(coefficient).transpose().apply(mask);
                }
            }
        }
        for (pivot, known) in &self.rows {
            if row[pivot / 8] >> (pivot % 8) & 1 == 1 {
                row.iter_mut()
                    .zip(known)
                    .for_each(|(entry, known)| *entry ^= known);
            }
        }
        row
    }

    fn unknown_bit(&self, row: &[u8]) -> Option<usize> {
        let byte = row[..self.code.data_shards()]
            .iter()
            .position(|&mask| mask != 0)?;
        Some(8 * byte + row[byte].trailing_zeros() as usize)
    }

    /// Takes in that the parity of the `terms` is that of `source & mask`.
    pub fn learn(&mut self, terms: impl IntoIterator<Item = (usize, u8)>, source: usize, mask: u8) {
        let mut row = self.reduced(terms);
        if let Some(pivot) = self.unknown_bit(&row) {
            row[self.code.data_shards() + source] ^= mask;
            self.rows.push((pivot, row));
        }
    }

    /// One map for each source.
    pub fn shares_of(&self, shard: usize) -> Result<Vec<ByteMap>, Error> {
        let bits = ByteMap::IDENTITY.0.map(|bit| self.reduced([(shard, bit)]));
        if bits.iter().any(|row| self.unknown_bit(row).is_some()) {
            return Err(Error::InsufficientQueries { shard });
        }
        let share = |column: usize| ByteMap::from_masks(&bits.each_ref().map(|row| row[column]));
        Ok((self.code.data_shards()..bits[0].len())
            .map(share)
            .collect())
    }
}
