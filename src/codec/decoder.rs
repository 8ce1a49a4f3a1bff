//! Classical reconstruction, prepared once for a pattern of losses: any shards from `k` whole ones.

use alloc::vec::Vec;
use core::fmt;

use super::buffers::with_picked;
use super::transform::{Input, Purpose, Transform};
use super::{Codec, PartialSum, use_fft};
use crate::Error;
use crate::code::{Checks, Effort};
use crate::field::ByteMap;
use crate::shard_set::ShardSet;

/// A reconstruction that is prepared for one pattern of losses. Its calls allocate nothing.
///
/// ```
/// use tracemend::{Codec, Family};
///
/// let codec = Codec::new(Family::Cauchy, 2, 2)?;
/// let stripe = codec.encode_bytes(b"left right")?;
///
/// // Shard 0 is wanted, and shards 1 and 3 are at hand.
/// let decoder = codec.decoder(&[0], &[1, 3])?;
/// assert_eq!(decoder.sources(), [1, 3]);
///
/// let mut rebuilt = [0; 5];
/// decoder.decode(&[&stripe[1], &stripe[3]], &mut [&mut rebuilt])?;
/// assert_eq!(&rebuilt, b"left ");
/// # Ok::<(), tracemend::Error>(())
/// ```
#[derive(Clone)]
pub struct Decoder {
    pub(crate) transform: Transform,
    total_shards: usize,
}

impl Codec {
    /// Prepares to rebuild the `wanted` shards, data or parity, from `k` of the `available` ones.
    ///
    /// With a [matrix that has local groups](crate::Code::from_parity_matrix), it reads fewer where
    /// it can. A list of exactly `k` is taken as your own choice, and is not cut down.
    ///
    /// # Errors
    ///
    /// - [`Error::ShardOutOfRange`] or [`Error::DuplicateShard`] for a bad entry of either list,
    ///   and [`Error::LostAndAvailable`] for one that is in both.
    /// - [`Error::TooFewShards`] if fewer than `k` are available, and they will not do.
    /// - [`Error::NotMds`] if, with a matrix of your own, `k` or more do not determine a wanted shard.
    pub fn decoder(&self, wanted: &[usize], available: &[usize]) -> Result<Decoder, Error> {
        let mut usable = self.code.survivors(wanted, available)?;
        // A caller that lists `k` shards may pass their `k` buffers without asking for the sources.
        if available.len() != self.data_shards() {
            usable = self.code.fewest_sources(wanted, usable, Effort::Thorough);
        }
        let mut decoder = self.decoder_from(&self.code.checks(usable), wanted, available)?;
        use_fft(&mut decoder.transform, &self.code);
        Ok(decoder)
    }

    /// A decoder that is used once, so that little time goes into making it.
    pub(crate) fn quick_decoder(
        &self,
        wanted: &[usize],
        available: ShardSet,
    ) -> Result<Decoder, Error> {
        let listed: Vec<usize> = available.iter().collect();
        self.code.survivors(wanted, &listed)?;
        let usable = self.code.fewest_sources(wanted, available, Effort::Quick);
        self.decoder_from(&self.code.checks(usable), wanted, &listed)
    }

    /// The sources of the `checks` are among the `available` shards, and none is wanted.
    fn decoder_from(
        &self,
        checks: &Checks<'_>,
        wanted: &[usize],
        available: &[usize],
    ) -> Result<Decoder, Error> {
        // For each wanted shard, its coefficient of every shard of the code.
        let mut rows = Vec::with_capacity(wanted.len());
        for &shard in wanted {
            rows.push(checks.for_shard(shard)?);
        }
        let mut sources = available.to_vec();
        sources.retain(|&shard| checks.sources.contains(shard));

        let inputs = sources.iter().copied().map(Input::whole);
        let outputs = wanted.to_vec();
        let share = |output: usize, input: usize| ByteMap::times(rows[output][sources[input]]);
        Ok(Decoder {
            transform: Transform::new(self.backend(), Purpose::Decode, inputs, outputs, share),
            total_shards: self.total_shards(),
        })
    }
}

impl Decoder {
    /// The shards that are read: `k` of the available ones, with data preferred to parity, or fewer
    /// from a local group. They are listed in the order in which they were given.
    #[inline]
    pub fn sources(&self) -> &[usize] {
        &self.transform.inputs
    }

    /// The shards that are rebuilt, in the order in which they were given.
    #[inline]
    pub fn wanted(&self) -> &[usize] {
        &self.transform.outputs
    }

    /// Overwrites one output for each [wanted](Self::wanted) shard, from one buffer for each of
    /// the [sources](Self::sources).
    ///
    /// # Errors
    ///
    /// - [`Error::WrongCount`] if either list has the wrong number of buffers.
    /// - [`Error::ShardLength`] if the buffers differ in length.
    #[inline]
    pub fn decode(
        &self,
        sources: &[impl AsRef<[u8]>],
        outputs: &mut [impl AsMut<[u8]>],
    ) -> Result<(), Error> {
        self.transform.overwrite(sources, outputs)
    }

    /// Rebuilds the wanted shards within a whole stripe of `n` buffers. Those that are neither
    /// wanted nor sources are not looked at, and may be empty.
    ///
    /// # Errors
    ///
    /// - [`Error::WrongCount`] if there are not `n` buffers.
    /// - [`Error::ShardLength`] if those of the sources and the wanted shards differ in length.
    pub fn reconstruct(&self, shards: &mut [impl AsMut<[u8]>]) -> Result<(), Error> {
        self.within_stripe(shards, |sources, outputs| self.decode(sources, outputs))
    }

    /// Starts a reconstruction that takes its sources one at a time. It has one output for each
    /// [wanted](Self::wanted) shard.
    ///
    /// # Errors
    ///
    /// - [`Error::WrongCount`] if there is not one output for each wanted shard.
    /// - [`Error::ShardLength`] if the outputs differ in length.
    pub fn begin<'a, B: AsMut<[u8]> + ?Sized + 'a>(
        &'a self,
        outputs: impl IntoIterator<Item = &'a mut B>,
    ) -> Result<PartialSum<'a>, Error> {
        PartialSum::new(&self.transform, outputs)
    }

    /// Lends the sources and the outputs among a whole stripe's buffers to `action`.
    pub(crate) fn within_stripe(
        &self,
        shards: &mut [impl AsMut<[u8]>],
        action: impl FnOnce(&[&[u8]], &mut [&mut [u8]]) -> Result<(), Error>,
    ) -> Result<(), Error> {
        Error::check_count("shards", self.total_shards, shards.len())?;
        let sources = self.sources().iter().copied();
        with_picked(shards, sources, self.wanted(), action)
    }
}

impl fmt::Debug for Decoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Decoder")
            .field("sources", &self.sources())
            .field("wanted", &self.wanted())
            .finish()
    }
}
