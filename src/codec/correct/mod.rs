//! Finds and mends corrupt shards, when nothing says which they are.
//!
//! Applied to the bytes at one offset of a sound stripe, a [parity check](crate::code::Checks) sums to
//! zero: it *passes*. Otherwise the sum is its *syndrome*, which depends only on the errors. There is
//! one check for each spare shard, and two ways to explain their syndromes:
//!
//! - [`by_offset`] takes each offset alone. It finds the errors there if they number at most half of
//!   the checks, whichever shards they are in.
//! - [`by_shard`] takes all offsets together. It finds up to one corrupt shard fewer than there are
//!   checks, if their errors are independent.
//!
//! [`examiner`] puts the two together. Fingerprints are examined in the same way, as short shards.

mod by_offset;
mod by_shard;
mod examiner;
mod guess;
mod locator;
mod syndromes;

use alloc::vec::Vec;

pub(crate) use examiner::{Diagnosis, Examiner};

use super::Codec;
use super::buffers::{Outputs, ShardLen, common_len};
use crate::Error;
use crate::shard_set::ShardSet;

impl Codec {
    /// Finds the corrupt shards of a stripe, mends them in place, and returns their indices in
    /// ascending order. For a sound stripe the list is empty, and the call costs what
    /// [`Codec::verify`] does.
    ///
    /// `shards` has `n` buffers. Each `missing` shard is rebuilt too, unless its buffer is empty. The
    /// others beyond `k` are *spare*, and they decide what can be mended:
    ///
    /// - Any number of corrupt shards, if at each offset the wrong bytes are at most half as many as
    ///   the spare shards.
    /// - One shard fewer than are spare, if their errors are *independent*: no shard's errors are a
    ///   sum of multiples of the others'. That is so of shards that were overwritten with other
    ///   bytes, and of errors at different offsets. It is not so of one offset damaged in several
    ///   shards.
    ///
    /// Heavier damage is refused, unless it happens to look like damage of those kinds. It is then
    /// mended wrongly, as any decoder would. That is likely only if very few offsets are damaged. For
    /// 10+4, one offset with three wrong bytes or more passes once in 700 times, and two such offsets
    /// once in 500,000. `docs/integration.md` has the chances for any code.
    ///
    /// ```
    /// use tracemend::{Codec, Family};
    ///
    /// let codec = Codec::new(Family::Vandermonde, 8, 4)?;
    /// let sound = codec.encode_bytes(b"which of these shards is the wrong one?")?;
    ///
    /// // Shard 0 is lost. Unknown to anyone, shards 3 and 9 are damaged.
    /// let mut stripe = sound.clone();
    /// stripe[0].fill(0);
    /// stripe[3].fill(0xFF);
    /// stripe[9][2] ^= 1;
    ///
    /// let corrupt = codec.correct(&mut stripe.shards_mut(), &[0])?;
    /// assert_eq!(corrupt, [3, 9]);
    /// assert_eq!(stripe, sound);
    /// # Ok::<(), tracemend::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// After an error, no byte has changed.
    ///
    /// - [`Error::InconsistentShards`] if some shards are corrupt, and it cannot be told which.
    /// - [`Error::NoSpareShard`] if a shard is checked by no other, as when only `k` are there.
    /// - Those of [`Codec::reconstruct`].
    pub fn correct(
        &self,
        shards: &mut [impl AsMut<[u8]>],
        missing: &[usize],
    ) -> Result<Vec<usize>, Error> {
        Error::check_count("shards", self.total_shards(), shards.len())?;
        let mut stripe = Outputs::new();
        stripe.extend(shards.iter_mut().map(AsMut::as_mut));

        if missing.is_empty() && self.code.covers_all_data() {
            let (data, parity) = stripe.split_at(self.data_shards());
            if self.verify(data, parity)? {
                return Ok(Vec::new());
            }
        }
        self.examine_and_mend(&mut stripe, missing)
    }

    fn examine_and_mend(
        &self,
        stripe: &mut [&mut [u8]],
        missing: &[usize],
    ) -> Result<Vec<usize>, Error> {
        let absent = ShardSet::checked(missing, stripe.len())?;
        let shards = 0..stripe.len();
        let present: ShardSet = shards.filter(|&shard| !absent.contains(shard)).collect();
        let mut wanted = missing.to_vec();
        wanted.retain(|&shard| !stripe[shard].is_empty());

        let used = present.iter().chain(wanted.iter().copied());
        common_len(used.map(|shard| ShardLen {
            shard,
            len: stripe[shard].len(),
        }))?;
        let examiner = Examiner::new(self, present)?;
        if examiner.checked_shards() != present {
            return Err(Error::NoSpareShard);
        }
        // This is made before anything is written, because it can fail.
        let of_missing = self.quick_decoder(&wanted, present)?;

        let corrupt = match examiner.diagnose(stripe) {
            Diagnosis::Sound => ShardSet::default(),
            Diagnosis::Unclear => return Err(Error::InconsistentShards),
            Diagnosis::Scattered(corrupt) => {
                examiner.mend_each_offset(stripe);
                corrupt
            }
            Diagnosis::Confined(corrupt) => {
                self.rebuild_corrupt(stripe, corrupt, present)?;
                corrupt
            }
        };
        of_missing.reconstruct(stripe)?;
        Ok(corrupt.iter().collect())
    }

    fn rebuild_corrupt(
        &self,
        stripe: &mut [&mut [u8]],
        corrupt: ShardSet,
        present: ShardSet,
    ) -> Result<(), Error> {
        let wanted: Vec<usize> = corrupt.iter().collect();
        // With a matrix of the user's own, the checks may not tell the suspects apart.
        let decoder = self
            .quick_decoder(&wanted, present.without(corrupt))
            .map_err(|_| Error::InconsistentShards)?;
        decoder.reconstruct(stripe)
    }
}
