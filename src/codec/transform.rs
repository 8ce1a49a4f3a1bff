//! A prepared linear map from some shards, or their responses, to others. Encoding,
//! reconstruction and repair are all one of these.

use alloc::vec::Vec;

use super::buffers::{Inputs, Outputs, common_len, lens};
use crate::field::ByteMap;
use crate::kernel::{Matrix, Raw, Unpacker, Write, packed_len};
use crate::{Backend, Error};

#[derive(Clone)]
pub(crate) struct Transform {
    pub backend: Backend,
    /// The shards that are read, in the caller's order.
    pub inputs: Vec<usize>,
    pub outputs: Vec<usize>,
    /// The bits that each input has of every byte.
    pub widths: Vec<usize>,
    /// The sum of the widths.
    pub bits: usize,
    role: Role,
    method: Method,
}

/// Decides only how errors are worded.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    Encode,
    Decode,
    Repair,
}

#[derive(Clone)]
enum Method {
    /// Every input is a whole shard, so several outputs are made in one pass.
    Whole(Matrix),
    /// One for each output.
    Traces(Vec<Unpacker>),
}

impl Transform {
    /// `inputs` are shards with their widths. `share(output, input)` maps that input's symbols to
    /// its share of that output, where both are places in their lists.
    pub fn new(
        backend: Backend,
        role: Role,
        inputs: impl Iterator<Item = (usize, usize)>,
        outputs: Vec<usize>,
        share: impl Fn(usize, usize) -> ByteMap,
    ) -> Self {
        let (inputs, widths): (Vec<usize>, Vec<usize>) = inputs.unzip();
        let method = if widths.iter().all(|&bits| bits == 8) {
            Method::Whole(Matrix::new(backend, outputs.len(), inputs.len(), share))
        } else {
            let unpacker = |output| Unpacker::new(backend, &widths, |input| share(output, input));
            Method::Traces((0..outputs.len()).map(unpacker).collect())
        };
        Self {
            backend,
            inputs,
            outputs,
            bits: widths.iter().sum(),
            widths,
            role,
            method,
        }
    }

    /// The matrix of a transform whose inputs are whole shards.
    pub fn matrix(&self) -> &Matrix {
        match &self.method {
            Method::Whole(matrix) => matrix,
            Method::Traces(_) => unreachable!("only repair plans take traces"),
        }
    }

    pub fn matrix_mut(&mut self) -> &mut Matrix {
        match &mut self.method {
            Method::Whole(matrix) => matrix,
            Method::Traces(_) => unreachable!("only repair plans take traces"),
        }
    }

    #[inline]
    pub fn check_input_count(&self, count: usize) -> Result<(), Error> {
        let what = match self.role {
            Role::Encode => "data shards",
            Role::Decode => "source shards",
            Role::Repair => "responses",
        };
        Error::check_count(what, self.inputs.len(), count)
    }

    #[inline]
    pub fn check_output_count(&self, count: usize) -> Result<(), Error> {
        let what = if self.role == Role::Encode {
            "parity shards"
        } else {
            "output shards"
        };
        Error::check_count(what, self.outputs.len(), count)
    }

    /// Checks the input at `place` against shards of `len` bytes.
    #[inline]
    pub fn check_input_len(&self, place: usize, actual: usize, len: usize) -> Result<(), Error> {
        let (shard, expected) = (self.inputs[place], packed_len(len, self.widths[place]));
        match self.role {
            _ if actual == expected => Ok(()),
            Role::Repair => Err(Error::ResponseLength {
                shard: Some(shard),
                expected,
                actual,
            }),
            _ => Err(Error::ShardLength {
                shard,
                expected,
                actual,
            }),
        }
    }

    /// Collects a call's buffers, and hands them to `action` if there are the right numbers.
    #[inline(never)]
    pub fn with_buffers(
        &self,
        inputs: &[impl AsRef<[u8]>],
        outputs: &mut [impl AsMut<[u8]>],
        action: impl FnOnce(&Self, &[&[u8]], &mut [&mut [u8]]) -> Result<(), Error>,
    ) -> Result<(), Error> {
        self.check_input_count(inputs.len())?;
        self.check_output_count(outputs.len())?;
        // Filled in place: `collect` would copy all 256 slots.
        let (mut read, mut written) = (Inputs::new(), Outputs::new());
        read.extend(inputs.iter().map(AsRef::as_ref));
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
        let is_done = match (&self.method, &mut *outputs) {
            (Method::Whole(matrix), outputs) => matrix.try_short(inputs, outputs),
            (Method::Traces(unpackers), [output]) if unpackers.len() == 1 => unpackers[0]
                .try_short(
                    inputs.len(),
                    |place| inputs[place].as_ref(),
                    output.as_mut(),
                ),
            _ => false,
        };
        if is_done {
            Ok(())
        } else {
            self.with_buffers(inputs, outputs, Self::run)
        }
    }

    /// Does a short job, if its buffers are right. Otherwise it does nothing, and returns false.
    #[inline(always)]
    pub fn try_raw(&self, raw: Raw<'_>) -> bool {
        match &self.method {
            Method::Whole(matrix) => raw
                .whole()
                .is_some_and(|buffers| matrix.try_gathered(buffers)),
            Method::Traces(unpackers) => {
                matches!(&unpackers[..], [unpacker] if raw.try_unpack(unpacker))
            }
        }
    }

    fn run(&self, inputs: &[&[u8]], outputs: &mut [&mut [u8]]) -> Result<(), Error> {
        self.check_lens(inputs, outputs)
            .map(|write| self.apply(inputs, outputs, write))
    }

    /// Checks the lengths of full lists of buffers, and picks the way to write for their size.
    pub fn check_lens(&self, inputs: &[&[u8]], outputs: &[&mut [u8]]) -> Result<Write, Error> {
        let len = if self.role == Role::Repair {
            let len = common_len(lens(&self.outputs, outputs))?;
            inputs
                .iter()
                .enumerate()
                .try_for_each(|(place, input)| self.check_input_len(place, input.len(), len))?;
            len
        } else {
            common_len(lens(&self.inputs, inputs).chain(lens(&self.outputs, outputs)))?
        };
        Ok(Write::overwrite(
            (len / 8).saturating_mul(self.bits + 8 * outputs.len()),
        ))
    }

    /// Applies the whole transform to checked buffers.
    pub fn apply(&self, inputs: &[&[u8]], outputs: &mut [&mut [u8]], write: Write) {
        match &self.method {
            // Only a matrix with a row of zeros leaves a plan with nothing to read.
            Method::Whole(_) if inputs.is_empty() => {
                outputs.iter_mut().for_each(|output| output.fill(0))
            }
            Method::Whole(matrix) => matrix.apply(inputs, outputs, write),
            Method::Traces(unpackers) => {
                unpackers
                    .iter()
                    .zip(outputs)
                    .for_each(|(unpacker, output)| unpacker.unpack(inputs, output, write));
            }
        }
    }

    /// Applies the part of the transform that takes the input at `place`.
    pub fn apply_one(&self, place: usize, input: &[u8], outputs: &mut [&mut [u8]], write: Write) {
        match &self.method {
            Method::Whole(matrix) => matrix.apply_column(place, input, outputs, write),
            Method::Traces(unpackers) => {
                for (unpacker, output) in unpackers.iter().zip(outputs) {
                    unpacker.unpack_one(place, input, output, write);
                }
            }
        }
    }
}
