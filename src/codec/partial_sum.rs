//! Encoding, reconstruction or repair from inputs that arrive one at a time.

use core::fmt;

use super::buffers::{Inputs, Outputs, common_len, lens};
use super::transform::Transform;
use crate::kernel::{Write, multiply_once};
use crate::shard_set::ShardSet;
use crate::{Error, MAX_SHARDS};

/// Outputs that are being summed from their inputs, one at a time and in any order.
///
/// It comes from [`Codec::begin_encode`](crate::Codec::begin_encode),
/// [`Decoder::begin`](crate::Decoder::begin) or [`RepairPlan::begin`](crate::RepairPlan::begin).
/// The first input overwrites the outputs, so they need not be zeroed. Nothing is allocated.
///
/// Several machines can each sum the inputs that they hold, and one merge the results:
///
/// ```
/// use tracemend::{Codec, Family};
///
/// let codec = Codec::new(Family::Cauchy, 3, 2)?;
/// let data = [[1_u8; 100], [2; 100], [3; 100]];
///
/// let mut from_rack = [[0_u8; 100]; 2];
/// let mut rack = codec.begin_encode(&mut from_rack)?;
/// rack.add(2, &data[2])?;
/// rack.add(0, &data[0])?;
/// let in_rack: Vec<usize> = rack.into_shards().collect();
///
/// let mut parity = [[0xFF_u8; 100]; 2];
/// let mut sum = codec.begin_encode(&mut parity)?;
/// sum.add(1, &data[1])?;
/// sum.merge(&in_rack, &from_rack)?;
/// sum.finish()?;
/// assert!(codec.verify(&data, &parity)?);
/// # Ok::<(), tracemend::Error>(())
/// ```
#[must_use = "the outputs are complete only once `finish` succeeds"]
pub struct PartialSum<'a> {
    transform: &'a Transform,
    outputs: Outputs<'a>,
    added: ShardSet,
}

impl<'a> PartialSum<'a> {
    pub(crate) fn new<B: AsMut<[u8]> + ?Sized + 'a>(
        transform: &'a Transform,
        outputs: impl IntoIterator<Item = &'a mut B>,
    ) -> Result<Self, Error> {
        let mut sum = Self {
            transform,
            outputs: Outputs::new(),
            added: ShardSet::default(),
        };
        let mut outputs = outputs.into_iter().map(AsMut::as_mut).fuse();
        sum.outputs.extend(outputs.by_ref().take(MAX_SHARDS));
        transform.check_output_count(sum.outputs.len() + outputs.count())?;
        common_len(lens(&transform.outputs, &sum.outputs))?;
        Ok(sum)
    }

    /// Adds one input: a shard's bytes or, in a repair, its response.
    pub fn add(&mut self, shard: usize, input: &[u8]) -> Result<(), Error> {
        let place = self.place_of_new(shard)?;
        if let Some(output) = self.outputs.first() {
            self.transform
                .check_input_len(place, input.len(), output.len())?;
        }
        let write = if self.added.is_empty() {
            Write::Overwrite
        } else {
            Write::Accumulate
        };
        self.transform
            .apply_one(place, input, &mut self.outputs, write);
        self.added.insert(shard);
        Ok(())
    }

    /// Adds the outputs of another sum of the same operation, which holds the inputs `shards`.
    pub fn merge(&mut self, shards: &[usize], partial: &[impl AsRef<[u8]>]) -> Result<(), Error> {
        shards
            .iter()
            .try_for_each(|&shard| self.place_of_new(shard).map(drop))?;
        ShardSet::checked(shards, MAX_SHARDS)?;
        self.transform.check_output_count(partial.len())?;
        let partial: Inputs<'_> = partial.iter().map(AsRef::as_ref).collect();
        let wanted = &self.transform.outputs;
        common_len(lens(wanted, &self.outputs).chain(lens(wanted, &partial)))?;
        // A sum of no inputs never wrote its outputs.
        if shards.is_empty() {
            return Ok(());
        }
        for (output, addend) in self.outputs.iter_mut().zip(partial) {
            if self.added.is_empty() {
                output.copy_from_slice(addend);
            } else {
                multiply_once(
                    self.transform.backend,
                    |_, _| 1,
                    &[addend],
                    &mut [output],
                    Write::Accumulate,
                );
            }
        }
        shards.iter().for_each(|&shard| self.added.insert(shard));
        Ok(())
    }

    /// Takes up a sum that was [put aside](Self::into_shards): the outputs hold the inputs `shards` already.
    pub fn assume(&mut self, shards: &[usize]) -> Result<(), Error> {
        shards
            .iter()
            .try_for_each(|&shard| self.place_of_new(shard).map(drop))?;
        ShardSet::checked(shards, MAX_SHARDS)?
            .iter()
            .for_each(|shard| self.added.insert(shard));
        Ok(())
    }

    /// The shards that are still to be added.
    pub fn missing(&self) -> impl Iterator<Item = usize> + '_ {
        self.transform
            .inputs
            .iter()
            .copied()
            .filter(|&shard| !self.added.contains(shard))
    }

    /// Gives the outputs back, complete; or names a shard that was never added.
    pub fn finish(mut self) -> Result<(), Error> {
        if let Some(shard) = self.missing().next() {
            return Err(Error::MissingShard { shard });
        }
        if self.added.is_empty() {
            self.transform
                .apply(&[], &mut self.outputs, Write::Overwrite);
        }
        Ok(())
    }

    /// Gives the outputs back as they are, to [merge](Self::merge) elsewhere or take up later, and tells which
    /// shards they hold.
    pub fn into_shards(self) -> impl Iterator<Item = usize> + use<> {
        self.added.iter()
    }

    fn place_of_new(&self, shard: usize) -> Result<usize, Error> {
        if self.added.contains(shard) {
            return Err(Error::DuplicateShard { shard });
        }
        let place = self
            .transform
            .inputs
            .iter()
            .position(|&input| input == shard);
        place.ok_or(Error::UnexpectedShard { shard })
    }
}

impl fmt::Debug for PartialSum<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PartialSum")
            .field("added", &self.added.len())
            .finish_non_exhaustive()
    }
}
