//! Multiplies a slice by one field element, on the kernels.

use crate::kernel::{Write, multiply_slice};
use crate::{Backend, Error};

/// Overwrites `output` with `factor` times `input`, byte by byte in the [field](crate::field).
///
/// It runs on the [selected](Backend::selected) backend, or on the best if `TRACEMEND_BACKEND` is wrong.
///
/// ```
/// let mut output = [0; 3];
/// tracemend::mul_slice(2, &[1, 2, 0x80], &mut output)?;
/// assert_eq!(output, [2, 4, 0x1D]);
/// # Ok::<(), tracemend::Error>(())
/// ```
///
/// # Errors
///
/// [`Error::WrongCount`] if the slices differ in length.
pub fn mul_slice(factor: u8, input: &[u8], output: &mut [u8]) -> Result<(), Error> {
    multiply(factor, input, output, Write::Overwrite)
}

/// As [`mul_slice`], but XORs the product into `output`.
///
/// # Errors
///
/// [`Error::WrongCount`] if the slices differ in length.
pub fn add_mul_slice(factor: u8, input: &[u8], output: &mut [u8]) -> Result<(), Error> {
    multiply(factor, input, output, Write::Accumulate)
}

fn multiply(factor: u8, input: &[u8], output: &mut [u8], write: Write) -> Result<(), Error> {
    Error::check_count("bytes of output", input.len(), output.len())?;
    let backend = Backend::selected().unwrap_or_else(|_| Backend::best());
    multiply_slice(backend, factor, input, output, write);
    Ok(())
}
