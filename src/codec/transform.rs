//! A prepared linear map from some shards, or their responses, to other shards. Encoding,
//! reconstruction and repair are each one of these.
//!
//! Every output byte is an XOR of *shares*, one from each input. An input's share is a
//! [`ByteMap`] of its *symbol*: the byte itself for a whole shard, or the few bits that a response
//! has for that byte. This module checks the caller's buffers, and hands them to the kernels.

use alloc::vec::Vec;

use super::buffers::{Inputs, Outputs, ShardLen, common_len, lens};
use crate::field::ByteMap;
use crate::kernel::{Matrix, Raw, Unpacker, Write, packed_len};
use crate::{Backend, Error};

/// One input of a transform.
#[derive(Clone, Copy)]
pub(crate) struct Input {
    pub shard: usize,
    /// The bits that it has for each byte of the shard.
    pub bits: usize,
}

impl Input {
    pub fn whole(shard: usize) -> Self {
        Self { shard, bits: 8 }
    }
}

/// What a transform is used for, which decides how its errors are worded.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    Encode,
    Decode,
    Repair,
}

#[derive(Clone)]
enum Multiplier {
    /// Every input is a whole shard, so several outputs are made in one pass.
    Whole(Matrix),
    /// Some inputs are packed responses. There is one unpacker for each output.
    Traces(Vec<Unpacker>),
}

#[derive(Clone)]
pub(crate) struct Transform {
    pub backend: Backend,
    /// The shards that are read, in the caller's order.
    pub inputs: Vec<usize>,
    /// The shards that are written, in the caller's order.
    pub outputs: Vec<usize>,
    /// For each input, the bits that it has for each byte of its shard.
    pub widths: Vec<usize>,
    /// The sum of the widths.
    pub bits: usize,
    purpose: Purpose,
    multiplier: Multiplier,
}

impl Transform {
    /// `share(output, input)` maps that input's symbols to its share of that output, where both
    /// are places in their lists.
    pub fn new(
        backend: Backend,
        purpose: Purpose,
        inputs: impl Iterator<Item = Input>,
        outputs: Vec<usize>,
        share: impl Fn(usize, usize) -> ByteMap,
    ) -> Self {
        let (inputs, widths): (Vec<usize>, Vec<usize>) =
            inputs.map(|input| (input.shard, input.bits)).unzip();
        let multiplier = if widths.iter().all(|&bits| bits == 8) {
            Multiplier::Whole(Matrix::new(backend, outputs.len(), inputs.len(), share))
        } else {
            let mut unpackers = Vec::with_capacity(outputs.len());
            for output in 0..outputs.len() {
                let share_of_output = |input| share(output, input);
                unpackers.push(Unpacker::new(backend, &widths, share_of_output));
            }
            Multiplier::Traces(unpackers)
        };
        Self {
            backend,
            inputs,
            outputs,
            bits: widths.iter().sum(),
            widths,
            purpose,
            multiplier,
        }
    }

    /// The matrix of a transform whose inputs are whole shards.
    pub fn matrix(&self) -> &Matrix {
        match &self.multiplier {
            Multiplier::Whole(matrix) => matrix,
            Multiplier::Traces(_) => unreachable!("only repair plans take traces"),
        }
    }

    pub fn matrix_mut(&mut self) -> &mut Matrix {
        match &mut self.multiplier {
            Multiplier::Whole(matrix) => matrix,
            Multiplier::Traces(_) => unreachable!("only repair plans take traces"),
        }
    }

    #[inline]
    pub fn check_input_count(&self, count: usize) -> Result<(), Error> {
        let what = match self.purpose {
            Purpose::Encode => "data shards",
            Purpose::Decode => "source shards",
            Purpose::Repair => "responses",
        };
        Error::check_count(what, self.inputs.len(), count)
    }

    #[inline]
    pub fn check_output_count(&self, count: usize) -> Result<(), Error> {
        let what = match self.purpose {
            Purpose::Encode => "parity shards",
            Purpose::Decode | Purpose::Repair => "output shards",
        };
        Error::check_count(what, self.outputs.len(), count)
    }

    /// Checks that the input at `place`, of `actual` bytes, is right for shards of `shard_len`.
    #[inline]
    pub fn check_input_len(
        &self,
        place: usize,
        actual: usize,
        shard_len: usize,
    ) -> Result<(), Error> {
        let expected = packed_len(shard_len, self.widths[place]);
        if actual == expected {
            return Ok(());
        }
        let shard = self.inputs[place];
        Err(match self.purpose {
            Purpose::Encode | Purpose::Decode => Error::ShardLength {
                shard,
                expected,
                actual,
            },
            Purpose::Repair => Error::ResponseLength {
                shard: Some(shard),
                expected,
                actual,
            },
        })
    }

    /// Measures one buffer for each output.
    #[inline]
    pub fn output_lens<B: core::ops::Deref<Target = [u8]>>(
        &self,
        buffers: &[B],
    ) -> impl Iterator<Item = ShardLen> + Clone {
        lens(self.outputs.iter().copied(), buffers)
    }

    /// Collects a call's buffers, and lends them to `action` if their numbers are right.
    // Not inlined, so that a short call does not pay for the stack that the two lists take.
    #[inline(never)]
    pub fn with_buffers(
        &self,
        inputs: &[impl AsRef<[u8]>],
        outputs: &mut [impl AsMut<[u8]>],
        action: impl FnOnce(&Self, &[&[u8]], &mut [&mut [u8]]) -> Result<(), Error>,
    ) -> Result<(), Error> {
        self.check_input_count(inputs.len())?;
        self.check_output_count(outputs.len())?;
        let mut read = Inputs::new();
        read.extend(inputs.iter().map(AsRef::as_ref));
        let mut written = Outputs::new();
        written.extend(outputs.iter_mut().map(AsMut::as_mut));
        action(self, &read, &mut written)
    }

    /// Checks a call's buffers, and overwrites the outputs.
    #[inline]
    pub fn overwrite(
        &self,
        inputs: &[impl AsRef<[u8]>],
        outputs: &mut [impl AsMut<[u8]>],
    ) -> Result<(), Error> {
        let is_done = self.try_short(inputs, outputs);
        if is_done {
            return Ok(());
        }
        self.with_buffers(inputs, outputs, Self::check_and_apply)
    }

    /// Does a short job whose buffers are right, with little overhead. For any other it does
    /// nothing, and returns false.
    #[inline(always)]
    fn try_short(&self, inputs: &[impl AsRef<[u8]>], outputs: &mut [impl AsMut<[u8]>]) -> bool {
        match &self.multiplier {
            Multiplier::Whole(matrix) => matrix.try_short(inputs, outputs),
            Multiplier::Traces(unpackers) => match (&unpackers[..], outputs) {
                ([unpacker], [output]) => {
                    let response = |place: usize| inputs[place].as_ref();
                    unpacker.try_short(inputs.len(), response, output.as_mut())
                }
                _ => false,
            },
        }
    }

    /// As [`Self::try_short`], for the bare pointers of a call from C.
    #[inline(always)]
    pub fn try_raw(&self, raw: Raw<'_>) -> bool {
        match &self.multiplier {
            Multiplier::Whole(matrix) => match raw.whole() {
                Some(buffers) => matrix.try_gathered(buffers),
                None => false,
            },
            Multiplier::Traces(unpackers) => match &unpackers[..] {
                [unpacker] => raw.try_unpack(unpacker),
                _ => false,
            },
        }
    }

    fn check_and_apply(&self, inputs: &[&[u8]], outputs: &mut [&mut [u8]]) -> Result<(), Error> {
        let shard_len = self.check_lens(inputs, outputs)?;
        self.apply(inputs, outputs, self.overwriting(shard_len));
        Ok(())
    }

    /// Checks the lengths of full lists of buffers, and returns that of a shard.
    pub fn check_lens(&self, inputs: &[&[u8]], outputs: &[&mut [u8]]) -> Result<usize, Error> {
        if self.purpose != Purpose::Repair {
            let input_lens = lens(self.inputs.iter().copied(), inputs);
            return common_len(input_lens.chain(self.output_lens(outputs)));
        }
        // Responses differ in length, so the outputs alone tell that of a shard.
        let shard_len = common_len(self.output_lens(outputs))?;
        for (place, input) in inputs.iter().enumerate() {
            self.check_input_len(place, input.len(), shard_len)?;
        }
        Ok(shard_len)
    }

    /// The way to overwrite the outputs that suits a call with shards of this length.
    pub fn overwriting(&self, shard_len: usize) -> Write {
        let bits_touched = self.bits + 8 * self.outputs.len();
        Write::overwrite((shard_len / 8).saturating_mul(bits_touched))
    }

    /// Applies the whole transform to checked buffers.
    pub fn apply(&self, inputs: &[&[u8]], outputs: &mut [&mut [u8]], write: Write) {
        match &self.multiplier {
            // A plan reads nothing if the lost shards' rows of the parity matrix are all zeros.
            Multiplier::Whole(_) if inputs.is_empty() => {
                for output in outputs {
                    output.fill(0);
                }
            }
            Multiplier::Whole(matrix) => matrix.apply(inputs, outputs, write),
            Multiplier::Traces(unpackers) => {
                for (unpacker, output) in unpackers.iter().zip(outputs) {
                    unpacker.unpack(inputs, output, write);
                }
            }
        }
    }

    /// Applies only the shares of the input at `place`.
    pub fn apply_one(&self, place: usize, input: &[u8], outputs: &mut [&mut [u8]], write: Write) {
        match &self.multiplier {
            Multiplier::Whole(matrix) => matrix.apply_column(place, input, outputs, write),
            Multiplier::Traces(unpackers) => {
                for (unpacker, output) in unpackers.iter().zip(outputs) {
                    unpacker.unpack_one(place, input, output, write);
                }
            }
        }
    }
}
