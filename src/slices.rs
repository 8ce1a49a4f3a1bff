//! One factor times a slice, on the kernels. A `TRACEMEND_BACKEND` that is wrong is passed over here.

use crate::kernel::{Write, multiply_once};
use crate::{Backend, Error};

/// Overwrites `output` with `factor` times `input`, which has the same length.
pub fn mul_slice(factor: u8, input: &[u8], output: &mut [u8]) -> Result<(), Error> {
    multiply(factor, input, output, Write::Overwrite)
}

/// Adds `factor` times `input` to `output`, which has the same length.
pub fn add_mul_slice(factor: u8, input: &[u8], output: &mut [u8]) -> Result<(), Error> {
    multiply(factor, input, output, Write::Accumulate)
}

fn multiply(factor: u8, input: &[u8], output: &mut [u8], write: Write) -> Result<(), Error> {
    Error::check_count("bytes of output", input.len(), output.len())?;
    multiply_once(
        Backend::selected().unwrap_or_else(|_| Backend::best()),
        |_, _| factor,
        &[input],
        &mut [output],
        write,
    );
    Ok(())
}
