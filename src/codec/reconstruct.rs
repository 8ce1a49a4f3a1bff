//! Reconstruction in one call, for a pattern of losses that is not worth preparing.
//!
//! A Reed-Solomon code has a formula for every coefficient, which the [`Solver`] evaluates, so
//! nothing is inverted or allocated. For any other code, a [`Decoder`] is made and thrown away.

use arrayvec::ArrayVec;

use super::buffers::{Inputs, Outputs, common_len, lens, with_picked};
use super::{Codec, Decoder};
use crate::code::{Geometry, Solver};
use crate::kernel::{Write, multiply_once};
use crate::shard_set::ShardSet;
use crate::{Error, MAX_SHARDS};

impl Codec {
    /// Rebuilds the `missing` shards of a stripe in place. All `n` buffers have one length.
    ///
    /// This solves for the pattern of losses on every call, where a [`Decoder`] does so once. If
    /// the code has [points](crate::Code::points), solving takes about as long as decoding a few
    /// hundred bytes, and nothing is allocated.
    ///
    /// # Errors
    ///
    /// - [`Error::ShardOutOfRange`] or [`Error::DuplicateShard`] for a bad entry of `missing`.
    /// - [`Error::TooFewShards`] if more than `m` are missing, unless local groups make up for it.
    /// - [`Error::NotMds`] if, with a matrix of your own, the others do not determine one of them.
    /// - [`Error::WrongCount`] if there are not `n` buffers.
    /// - [`Error::ShardLength`] if those that are read or written differ in length.
    pub fn reconstruct(
        &self,
        shards: &mut [impl AsMut<[u8]>],
        missing: &[usize],
    ) -> Result<(), Error> {
        let absent = ShardSet::checked(missing, self.total_shards())?;
        self.reconstruct_in_place(shards, absent, missing)
    }

    /// As [`Codec::reconstruct`], but leaves missing parity alone: its buffers may be empty.
    ///
    /// # Errors
    ///
    /// Those of [`Codec::reconstruct`].
    pub fn reconstruct_data(
        &self,
        shards: &mut [impl AsMut<[u8]>],
        missing: &[usize],
    ) -> Result<(), Error> {
        let absent = ShardSet::checked(missing, self.total_shards())?;
        let mut wanted = ArrayVec::<usize, MAX_SHARDS>::new();
        for &shard in missing {
            if shard < self.data_shards() {
                wanted.push(shard);
            }
        }
        self.reconstruct_in_place(shards, absent, &wanted)
    }

    /// As [`Codec::reconstruct`], but the survivors are only borrowed. `shards` has `n` entries,
    /// with `None` for those that are missing. One output is overwritten for each `wanted` shard.
    ///
    /// ```
    /// use tracemend::{Codec, Family};
    ///
    /// let codec = Codec::new(Family::Cauchy, 2, 2)?;
    /// let stripe = codec.encode_bytes(b"left right")?;
    ///
    /// let survivors = [None, Some(&stripe[1]), None, Some(&stripe[3])];
    /// let mut rebuilt = [0; 5];
    /// codec.reconstruct_into(&survivors, &[0], &mut [&mut rebuilt])?;
    /// assert_eq!(&rebuilt, b"left ");
    /// # Ok::<(), tracemend::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`Codec::reconstruct`], and:
    ///
    /// - [`Error::WrongCount`] if there is not one output for each wanted shard.
    /// - [`Error::LostAndAvailable`] if a wanted shard is not `None`.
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
        let is_available = |shard: usize| shards[shard].is_some();
        if let Some(&shard) = wanted.iter().find(|&&shard| is_available(shard)) {
            return Err(Error::LostAndAvailable { shard });
        }

        let bytes_of = |shard: usize| shards[shard].as_ref().map(AsRef::as_ref);
        let mut inputs = Inputs::new();
        let Some(geometry) = self.code.geometry() else {
            let decoder = self.one_off_decoder(wanted, is_available)?;
            let sources = decoder.sources().iter().copied();
            inputs.extend(sources.filter_map(bytes_of));
            return decoder.decode(&inputs, outputs);
        };
        let pattern = Pattern::new(self, is_available);
        pattern.check_enough(self.data_shards())?;
        inputs.extend(pattern.source_shards().filter_map(bytes_of));
        let mut written = Outputs::new();
        written.extend(outputs.iter_mut().map(AsMut::as_mut));
        self.solve_and_apply(geometry, &pattern, wanted, &inputs, &mut written)
    }

    /// Rebuilds the `wanted` shards, all of which are among the `absent` ones.
    fn reconstruct_in_place(
        &self,
        shards: &mut [impl AsMut<[u8]>],
        absent: ShardSet,
        wanted: &[usize],
    ) -> Result<(), Error> {
        let is_available = |shard| !absent.contains(shard);
        let Some(geometry) = self.code.geometry() else {
            let decoder = self.one_off_decoder(wanted, is_available)?;
            return decoder.reconstruct(shards);
        };
        let pattern = Pattern::new(self, is_available);
        pattern.check_enough(self.data_shards())?;
        Error::check_count("shards", self.total_shards(), shards.len())?;
        let sources = pattern.source_shards();
        with_picked(shards, sources, wanted, |inputs, outputs| {
            self.solve_and_apply(geometry, &pattern, wanted, inputs, outputs)
        })
    }

    fn one_off_decoder(
        &self,
        wanted: &[usize],
        is_available: impl Fn(usize) -> bool,
    ) -> Result<Decoder, Error> {
        let shards = 0..self.total_shards();
        let available = shards.filter(|&shard| is_available(shard)).collect();
        self.quick_decoder(wanted, available)
    }

    /// `inputs` are the pattern's sources, and `outputs` the `wanted` shards.
    fn solve_and_apply(
        &self,
        geometry: &Geometry,
        pattern: &Pattern,
        wanted: &[usize],
        inputs: &[&[u8]],
        outputs: &mut [&mut [u8]],
    ) -> Result<(), Error> {
        let input_lens = lens(pattern.source_shards(), inputs);
        let output_lens = lens(wanted.iter().copied(), outputs);
        let shard_len = common_len(input_lens.chain(output_lens))?;
        if wanted.is_empty() {
            return Ok(());
        }
        let mut solver = Solver::new();
        solver.solve(geometry, &pattern.sources, &pattern.missing_data, wanted);
        let factor = |output, input| solver.factor(output, input);
        let bytes_touched = shard_len.saturating_mul(inputs.len() + wanted.len());
        let write = Write::overwrite(bytes_touched);
        multiply_once(self.backend(), factor, inputs, outputs, write);
        Ok(())
    }
}

/// Which shards a call reads. An index fits a byte.
#[derive(Default)]
struct Pattern {
    /// The first `k` shards that are available, or all of them if they are fewer.
    sources: ArrayVec<u8, MAX_SHARDS>,
    /// The data shards that are not available.
    missing_data: ArrayVec<u8, MAX_SHARDS>,
}

impl Pattern {
    #[inline(always)]
    fn new(codec: &Codec, is_available: impl Fn(usize) -> bool) -> Self {
        let k = codec.data_shards();
        let available = (0..codec.total_shards()).filter(|&shard| is_available(shard));
        let missing_data = (0..k).filter(|&shard| !is_available(shard));
        let as_byte = |shard: usize| shard as u8;

        let mut pattern = Self::default();
        pattern.sources.extend(available.take(k).map(as_byte));
        pattern.missing_data.extend(missing_data.map(as_byte));
        pattern
    }

    #[inline(always)]
    fn check_enough(&self, needed: usize) -> Result<(), Error> {
        let available = self.sources.len();
        if available < needed {
            return Err(Error::TooFewShards { needed, available });
        }
        Ok(())
    }

    #[inline(always)]
    fn source_shards(&self) -> impl Iterator<Item = usize> + Clone {
        self.sources.iter().map(|&shard| usize::from(shard))
    }
}
