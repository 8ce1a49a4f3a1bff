//! Reconstruction in one call, for a pattern of losses that is not worth preparing.
//!
//! A Reed-Solomon code has a formula for every coefficient, so a [`Pattern`] rebuilds it with nothing
//! inverted or allocated. For any other code, a [`Decoder`] is made and thrown away.

use alloc::vec::Vec;

use super::buffers::{Inputs, ShardLen, odd_one_out};
use super::pattern::Pattern;
use super::{Codec, Decoder};
use crate::code::Geometry;
use crate::kernel::{Buffers, PointerRoom, Raw};
use crate::shard_set::ShardSet;
use crate::{Error, MAX_SHARDS};

impl Codec {
    /// Rebuilds the `missing` shards of a stripe in place. All `n` buffers have one length.
    ///
    /// This solves for the pattern of losses, where a [`Decoder`] does so once. If the code has
    /// [points](crate::Code::points), solving takes about as long as decoding a kilobyte, and nothing
    /// is allocated. With `std` a thread then keeps its latest solution, so a call with the same losses
    /// as the last one solves nothing. Many losses in a wide code are rebuilt by an FFT.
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
        self.reconstruct_below(self.total_shards(), shards, missing)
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
        self.reconstruct_below(self.data_shards(), shards, missing)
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
        let Some(geometry) = self.code.geometry() else {
            let decoder = self.one_off_decoder(wanted, is_available)?;
            return decode_from(&decoder, bytes_of, outputs);
        };

        let k = self.data_shards();
        let mut pattern = Pattern::new();
        let mut room = PointerRoom::<MAX_SHARDS>::new();
        let mut picker = room.for_picking(k);
        for (index, shard) in shards.iter().enumerate() {
            match shard {
                Some(_) if pattern.sources.len() == k => break,
                Some(source) => {
                    pattern.sources.push(index as u8);
                    picker.add_source(source.as_ref());
                }
                None if index < k => pattern.unread_data.push(index as u8),
                None => {}
            }
        }
        self.check_enough(pattern.sources.len())?;
        for (&shard, output) in wanted.iter().zip(outputs.iter_mut()) {
            pattern.outputs.push(shard as u8);
            picker.add_output(output.as_mut());
        }

        let Some(buffers) = picker.finish() else {
            let source_len = |shard: usize| bytes_of(shard).map_or(0, <[u8]>::len);
            let source_lens = pattern
                .sources
                .iter()
                .map(|&shard| source_len(shard.into()));
            let output_lens = outputs.iter_mut().map(|output| output.as_mut().len());
            return Err(length_error(
                &pattern.sources,
                wanted,
                source_lens.chain(output_lens),
            ));
        };
        self.rebuild(geometry, &pattern, buffers);
        Ok(())
    }

    /// Rebuilds the `missing` shards whose indices are below `limit`.
    #[inline(always)]
    fn reconstruct_below(
        &self,
        limit: usize,
        shards: &mut [impl AsMut<[u8]>],
        missing: &[usize],
    ) -> Result<(), Error> {
        let is_first_wanted = missing.first().is_some_and(|&shard| shard < limit);
        if is_first_wanted {
            let k = self.data_shards();
            let is_done = self.single_losses.try_in_place(k, shards, missing);
            if is_done {
                return Ok(());
            }
        }
        self.solve_in_place(limit, shards, missing)
    }

    /// [`Self::reconstruct_below`], for any losses.
    #[inline(never)]
    fn solve_in_place(
        &self,
        limit: usize,
        shards: &mut [impl AsMut<[u8]>],
        missing: &[usize],
    ) -> Result<(), Error> {
        let absent = ShardSet::checked(missing, self.total_shards())?;
        let wanted = || {
            missing
                .iter()
                .copied()
                .filter(|&shard| shard < limit)
                .collect::<Vec<_>>()
        };
        let Some(geometry) = self.code.geometry() else {
            let decoder = self.one_off_decoder(&wanted(), |shard| !absent.contains(shard))?;
            return decoder.reconstruct(shards);
        };
        self.check_enough(self.total_shards() - missing.len())?;
        Error::check_count("shards", self.total_shards(), shards.len())?;

        let k = self.data_shards();
        let mut pattern = Pattern::new();
        let mut room = PointerRoom::<MAX_SHARDS>::new();
        let mut picker = room.for_picking(k);
        for (index, shard) in shards.iter_mut().enumerate() {
            if absent.contains(index) {
                if index < k {
                    pattern.unread_data.push(index as u8);
                }
                if index < limit {
                    pattern.outputs.push(index as u8);
                    picker.add_output(shard.as_mut());
                }
            } else if pattern.sources.len() < k {
                pattern.sources.push(index as u8);
                picker.add_source(shard.as_mut());
            }
        }

        let Some(buffers) = picker.finish() else {
            let wanted = wanted();
            let sources = pattern.sources.iter().map(|&shard| usize::from(shard));
            let used = sources.chain(wanted.iter().copied());
            let lens = used.map(|shard| shards[shard].as_mut().len());
            return Err(length_error(&pattern.sources, &wanted, lens));
        };
        self.rebuild(geometry, &pattern, buffers);
        Ok(())
    }

    /// As [`Self::reconstruct`], for the bare pointers of a call from C. Its sources are all other
    /// shards in their order, and its outputs are the `missing` ones in theirs. If the code has no
    /// points, or anything is wrong, it does nothing and returns false.
    #[inline(always)]
    pub(crate) fn try_raw_reconstruct(&self, missing: &[usize], raw: Raw<'_>) -> bool {
        let buffers = raw
            .whole()
            .filter(|buffers| buffers.output_count() == missing.len());
        let Some(buffers) = buffers.and_then(|all| all.with_first_sources(self.data_shards()))
        else {
            return false;
        };
        match self.single_losses.matrix(missing) {
            Some(matrix) => {
                matrix.overwrite(buffers);
                true
            }
            None => self.try_solving(missing, buffers),
        }
    }

    /// [`Self::try_raw_reconstruct`], for any losses.
    fn try_solving(&self, missing: &[usize], buffers: Buffers<'_>) -> bool {
        let k = self.data_shards();
        let n = self.total_shards();
        let geometry = self.code.geometry().filter(|_| k + missing.len() <= n);
        let Some(geometry) = geometry else {
            return false;
        };
        let Ok(absent) = ShardSet::checked(missing, n) else {
            return false;
        };
        let mut pattern = Pattern::new();
        let survivors = (0..n).filter(|&shard| !absent.contains(shard));
        pattern
            .sources
            .extend(survivors.take(k).map(|shard| shard as u8));
        for &shard in missing {
            pattern.outputs.push(shard as u8);
            if shard < k {
                pattern.unread_data.push(shard as u8);
            }
        }
        self.rebuild(geometry, &pattern, buffers);
        true
    }

    /// Overwrites the pattern's outputs.
    fn rebuild(&self, geometry: &Geometry, pattern: &Pattern, buffers: Buffers<'_>) {
        if pattern.outputs.is_empty() {
            return;
        }
        let backend = self.backend();
        let buffers = buffers.paced_for(backend);
        #[cfg(recalls)]
        super::recall::rebuild(self.id, pattern, geometry, backend, &buffers);
        #[cfg(not(recalls))]
        pattern.rebuild(geometry, backend, &buffers);
    }

    #[inline(always)]
    fn check_enough(&self, available: usize) -> Result<(), Error> {
        let needed = self.data_shards();
        if available < needed {
            return Err(Error::TooFewShards { needed, available });
        }
        Ok(())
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
}

// Not inlined, so that its list is not on the stack while a network runs.
#[inline(never)]
fn decode_from<'a>(
    decoder: &Decoder,
    bytes_of: impl Fn(usize) -> Option<&'a [u8]>,
    outputs: &mut [impl AsMut<[u8]>],
) -> Result<(), Error> {
    let mut inputs = Inputs::new();
    inputs.extend(decoder.sources().iter().copied().filter_map(bytes_of));
    decoder.decode(&inputs, outputs)
}

/// The error for buffers that differ in length. `lens` has those of the sources, and then those of
/// the wanted shards.
#[cold]
fn length_error(sources: &[u8], wanted: &[usize], lens: impl Iterator<Item = usize>) -> Error {
    let sources = sources.iter().map(|&shard| usize::from(shard));
    let shards = sources.chain(wanted.iter().copied());
    let measured: Vec<ShardLen> = shards
        .zip(lens)
        .map(|(shard, len)| ShardLen { shard, len })
        .collect();
    odd_one_out(measured.iter().copied())
}
