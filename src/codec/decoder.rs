//! Classical reconstruction: any shards from `k` whole ones.

use alloc::vec::Vec;
use core::fmt;

use super::buffers::{Inputs, Outputs};
use super::transform::{Role, Transform};
use super::{Codec, PartialSum};
use crate::Error;
use crate::code::Checks;
use crate::field::ByteMap;

/// A reconstruction that is prepared for one pattern of losses. Its calls allocate nothing.
///
/// ```
/// use tracemend::{Codec, Family};
///
/// let codec = Codec::new(Family::Cauchy, 2, 2)?;
/// let (data, mut parity) = ([*b"left ", *b"right"], [[0; 5]; 2]);
/// codec.encode(&data, &mut parity)?;
///
/// let decoder = codec.decoder(&[0], &[3, 1])?;
/// let mut rebuilt = [[0; 5]];
/// decoder.decode(&[parity[1], data[1]], &mut rebuilt)?;
/// assert_eq!(&rebuilt[0], b"left ");
/// # Ok::<(), tracemend::Error>(())
/// ```
#[derive(Clone)]
pub struct Decoder {
    pub(crate) transform: Transform,
    total_shards: usize,
}

impl Codec {
    /// Prepares to rebuild the `wanted` shards, data or parity, from `k` of the `available` ones.
    pub fn decoder(&self, wanted: &[usize], available: &[usize]) -> Result<Decoder, Error> {
        self.decoder_from(
            &self.code.checks(self.code.survivors(wanted, available)?),
            wanted,
            available,
        )
    }

    /// `checks` are solved for the `available` shards, and none of their sources is wanted.
    pub(crate) fn decoder_from(
        &self,
        checks: &Checks<'_>,
        wanted: &[usize],
        available: &[usize],
    ) -> Result<Decoder, Error> {
        let rows: Vec<Vec<u8>> = wanted
            .iter()
            .map(|&shard| checks.for_shard(shard))
            .collect::<Result<_, _>>()?;
        let sources: Vec<usize> = available
            .iter()
            .copied()
            .filter(|&shard| checks.sources.contains(shard))
            .collect();
        let share = |output: usize, input: usize| ByteMap::times(rows[output][sources[input]]);
        let inputs = sources.iter().map(|&shard| (shard, 8));
        let transform =
            Transform::new(self.backend(), Role::Decode, inputs, wanted.to_vec(), share);
        Ok(Decoder {
            transform,
            total_shards: self.total_shards(),
        })
    }
}

impl Decoder {
    /// The shards that are read: `k` of the available ones, data before parity, but listed in the
    /// order in which they were given.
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
    /// the [sources](Self::sources). All have one length.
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
    pub fn reconstruct(&self, shards: &mut [impl AsMut<[u8]>]) -> Result<(), Error> {
        let (mut inputs, mut outputs) = (Inputs::new(), Outputs::new());
        self.divide(shards, &mut inputs, &mut outputs)?;
        self.transform.overwrite(&inputs, &mut outputs)
    }

    /// Starts a reconstruction that takes its sources one at a time.
    pub fn begin<'a, B: AsMut<[u8]> + ?Sized + 'a>(
        &'a self,
        outputs: impl IntoIterator<Item = &'a mut B>,
    ) -> Result<PartialSum<'a>, Error> {
        PartialSum::new(&self.transform, outputs)
    }

    /// Sorts a stripe's buffers into sources and outputs.
    pub(crate) fn divide<'a>(
        &self,
        shards: &'a mut [impl AsMut<[u8]>],
        inputs: &mut Inputs<'a>,
        outputs: &mut Outputs<'a>,
    ) -> Result<(), Error> {
        Error::check_count("shards", self.total_shards, shards.len())?;
        let mut all = Outputs::new();
        all.extend(shards.iter_mut().map(AsMut::as_mut));
        outputs.extend(
            self.wanted()
                .iter()
                .map(|&shard| core::mem::take(&mut all[shard])),
        );
        inputs.extend(
            self.sources()
                .iter()
                .map(|&shard| &*core::mem::take(&mut all[shard])),
        );
        Ok(())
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
