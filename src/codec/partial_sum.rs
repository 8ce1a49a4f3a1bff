//! Encoding, reconstruction or repair from inputs that arrive one at a time.
//!
//! Every output is an XOR of one share from each input. So shares can be added in any order, and
//! sums over different inputs can be XORed together.

use core::fmt;

use super::buffers::{Inputs, Outputs, common_len};
use super::transform::Transform;
use crate::kernel::{Write, multiply_slice};
use crate::shard_set::ShardSet;
use crate::{Error, MAX_SHARDS};

/// Outputs that are being summed from their inputs, one at a time and in any order.
///
/// The first input overwrites the outputs, so they need not be zeroed. Nothing is allocated.
///
/// | it comes from | an input is | and goes by |
/// |---|---|---|
/// | [`Codec::begin_encode`](crate::Codec::begin_encode) | a data shard | its index in the stripe |
/// | [`Decoder::begin`](crate::Decoder::begin) | a source shard | its index in the stripe |
/// | [`RepairPlan::begin`](crate::RepairPlan::begin) | a helper's response | the index of the helper's shard |
/// | [`HostPlan::begin`](crate::HostPlan::begin) | one of a host's responses | its place among all responses, from 0 |
///
/// The methods call that number a `shard`. For a `HostPlan`'s sum, their errors about it are
/// [`Error::InvalidResponse`].
///
/// Several machines can each sum the inputs that they hold, and one merge the results:
///
/// ```
/// use tracemend::{Codec, Family};
///
/// let codec = Codec::new(Family::Cauchy, 3, 2)?;
/// let data = [[1_u8; 100], [2; 100], [3; 100]];
///
/// // Another machine holds data shards 0 and 2.
/// let mut partial_parity = [[0_u8; 100]; 2];
/// let mut sum = codec.begin_encode(&mut partial_parity)?;
/// sum.add(2, &data[2])?;
/// sum.add(0, &data[0])?;
/// let summed_there: Vec<usize> = sum.into_shards().collect();
///
/// // This one holds shard 1.
/// let mut parity = [[0_u8; 100]; 2];
/// let mut sum = codec.begin_encode(&mut parity)?;
/// sum.add(1, &data[1])?;
/// sum.merge(&summed_there, &partial_parity)?;
/// sum.finish()?;
/// assert!(codec.verify(&data, &parity)?);
/// # Ok::<(), tracemend::Error>(())
/// ```
#[must_use = "the outputs are complete only once `finish` succeeds"]
pub struct PartialSum<'a> {
    transform: &'a Transform,
    labels: Labels,
    outputs: Outputs<'a>,
    /// The labels of the inputs that the outputs hold.
    added: ShardSet,
}

/// The numbers by which the caller tells inputs apart. All are below [`MAX_SHARDS`].
#[derive(Clone, Copy)]
enum Labels {
    /// Each input comes from a shard of its own.
    Shards,
    /// Inputs may come from the same shards, so they go by their places in the transform.
    Places,
}

impl Labels {
    fn unexpected(self, label: usize) -> Error {
        match self {
            Self::Shards => Error::UnexpectedShard { shard: label },
            Self::Places => Error::InvalidResponse {
                place: label,
                reason: "is not one that this plan takes",
            },
        }
    }

    fn duplicate(self, label: usize) -> Error {
        match self {
            Self::Shards => Error::DuplicateShard { shard: label },
            Self::Places => Error::InvalidResponse {
                place: label,
                reason: "was given twice",
            },
        }
    }

    fn missing(self, label: usize) -> Error {
        match self {
            Self::Shards => Error::MissingShard { shard: label },
            Self::Places => Error::InvalidResponse {
                place: label,
                reason: "has not been added yet",
            },
        }
    }
}

impl<'a> PartialSum<'a> {
    /// A sum whose inputs go by their shards.
    pub(crate) fn new<B: AsMut<[u8]> + ?Sized + 'a>(
        transform: &'a Transform,
        outputs: impl IntoIterator<Item = &'a mut B>,
    ) -> Result<Self, Error> {
        Self::with_labels(Labels::Shards, transform, outputs)
    }

    /// A sum whose inputs go by their places.
    pub(crate) fn by_place<B: AsMut<[u8]> + ?Sized + 'a>(
        transform: &'a Transform,
        outputs: impl IntoIterator<Item = &'a mut B>,
    ) -> Result<Self, Error> {
        Self::with_labels(Labels::Places, transform, outputs)
    }

    fn with_labels<B: AsMut<[u8]> + ?Sized + 'a>(
        labels: Labels,
        transform: &'a Transform,
        outputs: impl IntoIterator<Item = &'a mut B>,
    ) -> Result<Self, Error> {
        let mut sum = Self {
            transform,
            labels,
            outputs: Outputs::new(),
            added: ShardSet::default(),
        };
        let mut outputs = outputs.into_iter().map(AsMut::as_mut).fuse();
        sum.outputs.extend(outputs.by_ref().take(MAX_SHARDS));
        let beyond_the_limit = outputs.count();
        transform.check_output_count(sum.outputs.len() + beyond_the_limit)?;
        common_len(transform.output_lens(&sum.outputs))?;
        Ok(sum)
    }

    /// Adds one input: a shard's bytes or, in a repair, a response.
    ///
    /// # Errors
    ///
    /// - [`Error::UnexpectedShard`] if the operation has no such input.
    /// - [`Error::DuplicateShard`] if the sum holds it already.
    /// - [`Error::ShardLength`] or [`Error::ResponseLength`] if its length does not suit the outputs.
    pub fn add(&mut self, shard: usize, input: &[u8]) -> Result<(), Error> {
        let place = self.place_of_new(shard)?;
        let transform = self.transform;
        if let Some(output) = self.outputs.first() {
            transform.check_input_len(place, input.len(), output.len())?;
        }
        let write = if self.added.is_empty() {
            Write::Overwrite
        } else {
            Write::Accumulate
        };
        transform.apply_one(place, input, &mut self.outputs, write);
        self.added.insert(shard);
        Ok(())
    }

    /// Adds the outputs of another sum of the same operation, which holds the inputs `shards`.
    ///
    /// # Errors
    ///
    /// - [`Error::UnexpectedShard`] or [`Error::DuplicateShard`] as for [`PartialSum::add`].
    /// - [`Error::WrongCount`] or [`Error::ShardLength`] if `partial` differs from the outputs in
    ///   number or in length.
    pub fn merge(&mut self, shards: &[usize], partial: &[impl AsRef<[u8]>]) -> Result<(), Error> {
        self.check_all_new(shards)?;
        let transform = self.transform;
        transform.check_output_count(partial.len())?;
        let partial: Inputs<'_> = partial.iter().map(AsRef::as_ref).collect();
        let own_lens = transform.output_lens(&self.outputs);
        common_len(own_lens.chain(transform.output_lens(&partial)))?;
        // A sum of no inputs never wrote its outputs.
        if shards.is_empty() {
            return Ok(());
        }

        for (output, addend) in self.outputs.iter_mut().zip(partial) {
            if self.added.is_empty() {
                output.copy_from_slice(addend);
            } else {
                multiply_slice(transform.backend, 1, addend, output, Write::Accumulate);
            }
        }
        self.mark_added(shards);
        Ok(())
    }

    /// Takes up a sum that was [put aside](Self::into_shards): the outputs hold the inputs
    /// `shards` already.
    ///
    /// # Errors
    ///
    /// [`Error::UnexpectedShard`] or [`Error::DuplicateShard`] as for [`PartialSum::add`].
    pub fn assume(&mut self, shards: &[usize]) -> Result<(), Error> {
        self.check_all_new(shards)?;
        self.mark_added(shards);
        Ok(())
    }

    /// The inputs that are still to be added.
    pub fn missing(&self) -> impl Iterator<Item = usize> + '_ {
        self.all_labels()
            .filter(|&label| !self.added.contains(label))
    }

    /// Gives the outputs back, complete.
    ///
    /// # Errors
    ///
    /// [`Error::MissingShard`] if an input was never added. The outputs then hold the sum of the
    /// others.
    pub fn finish(mut self) -> Result<(), Error> {
        if let Some(label) = self.missing().next() {
            return Err(self.labels.missing(label));
        }
        // An operation with no inputs has not written its outputs yet.
        if self.added.is_empty() {
            let transform = self.transform;
            transform.apply(&[], &mut self.outputs, Write::Overwrite);
        }
        Ok(())
    }

    /// Gives the outputs back as they are, to [merge](Self::merge) elsewhere or to
    /// [take up](Self::assume) later. Returns the inputs that they hold.
    pub fn into_shards(self) -> impl Iterator<Item = usize> + use<> {
        self.added.iter()
    }

    /// The label of each input, in the transform's order.
    fn all_labels(&self) -> impl Iterator<Item = usize> {
        let inputs = self.transform.inputs.iter().enumerate();
        inputs.map(|(place, &shard)| match self.labels {
            Labels::Shards => shard,
            Labels::Places => place,
        })
    }

    /// The place in the transform of an input that is not added yet.
    fn place_of_new(&self, label: usize) -> Result<usize, Error> {
        if self.added.contains(label) {
            return Err(self.labels.duplicate(label));
        }
        match self.all_labels().position(|known| known == label) {
            Some(place) => Ok(place),
            None => Err(self.labels.unexpected(label)),
        }
    }

    fn check_all_new(&self, labels: &[usize]) -> Result<(), Error> {
        let mut listed = ShardSet::default();
        for &label in labels {
            self.place_of_new(label)?;
            if listed.contains(label) {
                return Err(self.labels.duplicate(label));
            }
            listed.insert(label);
        }
        Ok(())
    }

    fn mark_added(&mut self, labels: &[usize]) {
        for &label in labels {
            self.added.insert(label);
        }
    }
}

impl fmt::Debug for PartialSum<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PartialSum")
            .field("added", &self.added.len())
            .finish_non_exhaustive()
    }
}
