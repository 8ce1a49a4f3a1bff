//! A prepared linear map from some shards, or their responses, to others. Encoding,
//! reconstruction and repair are all one of these.

use alloc::vec::Vec;

use super::buffers::{Inputs, Outputs, common_len, lens};
use crate::field::ByteMap;
use crate::kernel::{Matrix, Unpacker, Write, packed_len};
use crate::{Backend, Error};

#[derive(Clone)]
pub(crate) struct Transform {
    pub backend: Backend,
    /// The shards that are read, in the caller's order.
    pub inputs: Vec<usize>,
    pub outputs: Vec<usize>,
    /// The bits that each input has of every byte.
    pub widths: Vec<usize>,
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
    Traces {
        /// The places of the inputs, narrowest first, as the kernel takes them.
        by_width: Vec<usize>,
        /// One for each output.
        unpackers: Vec<Unpacker>,
    },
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
            let mut by_width: Vec<usize> = (0..inputs.len()).collect();
            by_width.sort_by_key(|&input| widths[input]);
            let unpacker = |output| {
                Unpacker::new(backend, by_width.iter().map(|&input| (widths[input], share(output, input))))
            };
            Method::Traces { unpackers: (0..outputs.len()).map(unpacker).collect(), by_width }
        };
        Self { backend, inputs, outputs, widths, role, method }
    }

    /// The matrix of a transform whose inputs are whole shards.
    pub fn matrix(&self) -> &Matrix {
        match &self.method {
            Method::Whole(matrix) => matrix,
            Method::Traces { .. } => unreachable!("only repair plans take traces"),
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
        let what = if self.role == Role::Encode { "parity shards" } else { "output shards" };
        Error::check_count(what, self.outputs.len(), count)
    }

    /// Checks the input at `place` against shards of `len` bytes.
    #[inline]
    pub fn check_input_len(&self, place: usize, actual: usize, len: usize) -> Result<(), Error> {
        let (shard, expected) = (self.inputs[place], packed_len(len, self.widths[place]));
        match self.role {
            _ if actual == expected => Ok(()),
            Role::Repair => Err(Error::ResponseLength { shard: Some(shard), expected, actual }),
            _ => Err(Error::ShardLength { shard, expected, actual }),
        }
    }

    /// Checks a call's buffers, and hands them to `action` with the way to write.
    #[inline]
    pub fn with_buffers(
        &self,
        inputs: &[impl AsRef<[u8]>],
        outputs: &mut [impl AsMut<[u8]>],
        action: impl FnOnce(&Self, &[&[u8]], &mut [&mut [u8]], Write),
    ) -> Result<(), Error> {
        self.check_input_count(inputs.len())?;
        self.check_output_count(outputs.len())?;
        // Filled in place: `collect` would copy all 256 slots.
        let (mut read, mut written) = (Inputs::new(), Outputs::new());
        read.extend(inputs.iter().map(AsRef::as_ref));
        written.extend(outputs.iter_mut().map(AsMut::as_mut));
        let write = self.check_lens(&read, &written)?;
        action(self, &read, &mut written, write);
        Ok(())
    }

    /// Checks the lengths of full lists of buffers, and picks the way to write for their size.
    pub fn check_lens(&self, inputs: &[&[u8]], outputs: &[&mut [u8]]) -> Result<Write, Error> {
        if self.role != Role::Repair {
            let len = common_len(lens(&self.inputs, inputs).chain(lens(&self.outputs, outputs)))?;
            return Ok(Write::overwrite(len.saturating_mul(inputs.len() + outputs.len())));
        }
        let len = common_len(lens(&self.outputs, outputs))?;
        let mut touched = len * outputs.len();
        for (place, input) in inputs.iter().enumerate() {
            self.check_input_len(place, input.len(), len)?;
            touched = touched.saturating_add(input.len());
        }
        Ok(Write::overwrite(touched))
    }

    /// Applies the whole transform to checked buffers.
    pub fn apply(&self, inputs: &[&[u8]], outputs: &mut [&mut [u8]], write: Write) {
        match &self.method {
            // Only a matrix with a row of zeros leaves a plan with nothing to read.
            Method::Whole(_) if inputs.is_empty() => outputs.iter_mut().for_each(|output| output.fill(0)),
            Method::Whole(matrix) => matrix.apply(0, inputs, outputs, write),
            Method::Traces { by_width, unpackers } => {
                let mut sorted = Inputs::new();
                sorted.extend(by_width.iter().map(|&place| inputs[place]));
                for (unpacker, output) in unpackers.iter().zip(outputs) {
                    unpacker.unpack(0, &sorted, output, write);
                }
            }
        }
    }

    /// Applies the part of the transform that takes the input at `place`.
    pub fn apply_one(&self, place: usize, input: &[u8], outputs: &mut [&mut [u8]], write: Write) {
        match &self.method {
            Method::Whole(matrix) => matrix.apply(place, &[input], outputs, write),
            Method::Traces { by_width, unpackers } => {
                let rank = by_width.iter().take_while(|&&other| other != place).count();
                for (unpacker, output) in unpackers.iter().zip(outputs) {
                    unpacker.unpack(rank, &[input], output, write);
                }
            }
        }
    }
}
