//! Reconstruction in one call, for a pattern of losses that is not worth preparing.

use alloc::{boxed::Box, vec::Vec};

use arrayvec::ArrayVec;

use super::buffers::{Inputs, Outputs, common_len, lens};
use super::{Codec, Decoder};
use crate::code::Solver;
use crate::kernel::{Write, multiply_once};
use crate::shard_set::ShardSet;
use crate::{Error, MAX_SHARDS};

/// The `k` shards to read, and the data shards that are not among them.
#[derive(Default)]
struct Pattern {
    sources: ArrayVec<u8, MAX_SHARDS>,
    missing_data: ArrayVec<u8, MAX_SHARDS>,
    /// For a code without points.
    decoder: Option<Box<Decoder>>,
}

impl Codec {
    /// Rebuilds the `missing` shards of a stripe in place. All `n` buffers have one length.
    ///
    /// This solves for the pattern on every call, and a [`Decoder`] does so once. If the
    /// code has [points](crate::Code::points), that takes about as long as a few hundred bytes do,
    /// and nothing is allocated.
    pub fn reconstruct(
        &self,
        shards: &mut [impl AsMut<[u8]>],
        missing: &[usize],
    ) -> Result<(), Error> {
        self.reconstruct_some(
            shards,
            ShardSet::checked(missing, self.total_shards())?,
            missing,
        )
    }

    /// As [`Codec::reconstruct`], but leaves missing parity alone: its buffers may be empty.
    pub fn reconstruct_data(
        &self,
        shards: &mut [impl AsMut<[u8]>],
        missing: &[usize],
    ) -> Result<(), Error> {
        let (absent, mut wanted) = (
            ShardSet::checked(missing, self.total_shards())?,
            ArrayVec::<_, MAX_SHARDS>::new(),
        );
        wanted.extend(
            missing
                .iter()
                .copied()
                .filter(|&shard| shard < self.data_shards()),
        );
        self.reconstruct_some(shards, absent, &wanted)
    }

    /// As [`Codec::reconstruct`], but the survivors are only borrowed. `shards` has `n` entries, with
    /// `None` for those that are missing. One output is overwritten for each `wanted` shard.
    ///
    /// ```
    /// use tracemend::{Codec, Family};
    ///
    /// let codec = Codec::new(Family::Cauchy, 2, 2)?;
    /// let (stripe, mut rebuilt) = (codec.encode_bytes(b"left right")?, [[0; 5]]);
    /// codec.reconstruct_into(&[None, Some(&stripe[1]), None, Some(&stripe[3])], &[0], &mut rebuilt)?;
    /// assert_eq!(&rebuilt[0], b"left ");
    /// # Ok::<(), tracemend::Error>(())
    /// ```
    #[inline]
    pub fn reconstruct_into(
        &self,
        shards: &[Option<impl AsRef<[u8]>>],
        wanted: &[usize],
        outputs: &mut [impl AsMut<[u8]>],
    ) -> Result<(), Error> {
        Error::check_count("shards", self.total_shards(), shards.len())?;
        Error::check_count("output shards", wanted.len(), outputs.len())?;
        ShardSet::checked(wanted, shards.len())?;
        if let Some(&shard) = wanted.iter().find(|&&shard| shards[shard].is_some()) {
            return Err(Error::LostAndAvailable { shard });
        }
        let (mut pattern, mut inputs, mut written) =
            (Pattern::default(), Inputs::new(), Outputs::new());
        self.choose_sources(&mut pattern, |shard| shards[shard].is_some(), wanted)?;
        inputs.extend(
            pattern
                .sources
                .iter()
                .filter_map(|&shard| Some(shards[usize::from(shard)].as_ref()?.as_ref())),
        );
        written.extend(outputs.iter_mut().map(AsMut::as_mut));
        self.solve_and_apply(&pattern, wanted, &inputs, &mut written)
    }

    fn reconstruct_some(
        &self,
        shards: &mut [impl AsMut<[u8]>],
        missing: ShardSet,
        wanted: &[usize],
    ) -> Result<(), Error> {
        let (mut pattern, mut all) = (Pattern::default(), Outputs::new());
        self.choose_sources(&mut pattern, |shard| !missing.contains(shard), wanted)?;
        Error::check_count("shards", self.total_shards(), shards.len())?;
        all.extend(shards.iter_mut().map(AsMut::as_mut));
        let (mut inputs, mut outputs) = (Inputs::new(), Outputs::new());
        inputs.extend(
            pattern
                .sources
                .iter()
                .map(|&shard| &*core::mem::take(&mut all[usize::from(shard)])),
        );
        outputs.extend(wanted.iter().map(|&shard| core::mem::take(&mut all[shard])));
        self.solve_and_apply(&pattern, wanted, &inputs, &mut outputs)
    }

    #[inline(always)]
    fn choose_sources(
        &self,
        pattern: &mut Pattern,
        is_available: impl Fn(usize) -> bool,
        wanted: &[usize],
    ) -> Result<(), Error> {
        let (k, n) = (self.data_shards(), self.total_shards());
        pattern.sources.extend(
            (0..n)
                .filter(|&shard| is_available(shard))
                .take(k)
                .map(|shard| shard as u8),
        );
        if pattern.sources.len() < k {
            return Err(Error::TooFewShards {
                needed: k,
                available: pattern.sources.len(),
            });
        }
        pattern.missing_data.extend(
            (0..k)
                .filter(|&shard| !is_available(shard))
                .map(|shard| shard as u8),
        );
        if self.code.geometry().is_none() {
            // A matrix need not be MDS, so the first shards may not do.
            let decoder = self.decoder(
                wanted,
                &Vec::from_iter((0..n).filter(|&shard| is_available(shard))),
            )?;
            pattern.sources = decoder.sources().iter().map(|&shard| shard as u8).collect();
            pattern.decoder = Some(Box::new(decoder));
        }
        Ok(())
    }

    fn solve_and_apply(
        &self,
        pattern: &Pattern,
        wanted: &[usize],
        inputs: &[&[u8]],
        outputs: &mut [&mut [u8]],
    ) -> Result<(), Error> {
        let geometry = match (&pattern.decoder, self.code.geometry()) {
            (Some(decoder), _) => return decoder.decode(inputs, outputs),
            (None, geometry) => geometry.expect("a code without points gets a decoder"),
        };
        let sources = pattern
            .sources
            .iter()
            .zip(inputs)
            .map(|(&shard, input)| (shard.into(), input.len()));
        let len = common_len(sources.chain(lens(wanted, outputs)))?;
        if !wanted.is_empty() {
            let (mut solver, write) = (
                Solver::new(),
                Write::overwrite(len.saturating_mul(inputs.len() + wanted.len())),
            );
            solver.solve(geometry, &pattern.sources, &pattern.missing_data, wanted);
            multiply_once(
                self.backend(),
                |output, input| solver.factor(output, input),
                inputs,
                outputs,
                write,
            );
        }
        Ok(())
    }
}
