//! Turns the buffers of a call into slices, once all of them are known to be sound and apart.
//!
//! All `unsafe` functions here share the header's contract, as in `memory`.

use std::ptr::NonNull;

use arrayvec::ArrayVec;
use tracemend::MAX_SHARDS;
use tracemend::internal::Raw;

use crate::memory::{check_extent, list};
use crate::status::{Failure, Result, TRACEMEND_ERROR_OVERLAP};

/// Buffers of one length, or of a length each. In its name, `[]` stands for a buffer's place.
#[derive(Clone, Copy)]
pub(crate) struct List<'a> {
    name: &'static str,
    starts: &'a [*mut u8],
    len: usize,
    lens: Option<&'a [usize]>,
}

impl<'a> List<'a> {
    #[inline(always)]
    pub fn of(name: &'static str, starts: &'a [*mut u8], len: usize) -> Self {
        Self {
            name,
            starts: &starts[..starts.len().min(MAX_SHARDS)],
            len,
            lens: None,
        }
    }

    /// From C's list of pointers, which may be `const`.
    #[inline(always)]
    pub unsafe fn new<P>(
        name: &'static str,
        starts: *const P,
        count: usize,
        len: usize,
    ) -> Result<Self> {
        const { assert!(size_of::<P>() == size_of::<*mut u8>()) };
        // SAFETY: the module's contract.
        Ok(Self::of(
            name,
            unsafe { list(starts.cast(), count, &name[..name.len() - 2]) }?,
            len,
        ))
    }

    /// One for each buffer.
    #[inline(always)]
    pub fn with_lens(self, lens: &'a [usize]) -> Self {
        Self {
            lens: Some(&lens[..self.starts.len()]),
            ..self
        }
    }

    #[inline(always)]
    fn regions(self) -> impl Iterator<Item = (*mut u8, usize)> + Clone {
        self.starts
            .iter()
            .enumerate()
            .map(move |(place, &start)| (start, self.lens.map_or(self.len, |lens| lens[place])))
    }

    /// After [`check`], or with a length of 0.
    #[inline(always)]
    pub fn slices(self) -> impl Iterator<Item = NonNull<[u8]>> {
        self.regions().map(|(start, len)| {
            NonNull::slice_from_raw_parts(NonNull::new(start).unwrap_or(NonNull::dangling()), len)
        })
    }
}

/// Whether a slice could have each buffer's extent, and no output overlaps another buffer. Inputs may
/// overlap each other.
#[inline(always)]
pub(crate) fn check(inputs: List<'_>, outputs: List<'_>) -> Result {
    if is_plainly_sound(inputs, outputs) {
        Ok(())
    } else {
        check_exactly(inputs, outputs)
    }
}

/// True only of buffers that pass [`check`] and are not null, and of nearly all those. An input that lies
/// outside the span of the outputs is compared with none of them.
#[inline(always)]
fn is_plainly_sound(inputs: List<'_>, outputs: List<'_>) -> bool {
    let longest = inputs.len.max(outputs.len);
    if !(1..usize::MAX / 4).contains(&longest)
        || inputs
            .lens
            .is_some_and(|lens| lens.iter().any(|&len| len > longest))
    {
        return false;
    }
    let is_valid = |start: usize| start.wrapping_sub(1) < usize::MAX / 2 - longest;
    let is_apart = |start: usize, others: &[*mut u8]| {
        others
            .iter()
            .all(|other| (start + longest - 1).wrapping_sub(other.addr()) > 2 * longest - 2)
    };
    let (mut low, mut high) = (usize::MAX, 0);
    let is_clear = |start: usize, low: usize, high: usize, others| {
        is_valid(start) && (start + longest <= low || start >= high || is_apart(start, others))
    };
    for (place, output) in outputs.starts.iter().enumerate() {
        if !is_clear(output.addr(), low, high, &outputs.starts[..place]) {
            return false;
        }
        (low, high) = (low.min(output.addr()), high.max(output.addr() + longest));
    }
    inputs
        .starts
        .iter()
        .all(|input| is_clear(input.addr(), low, high, outputs.starts))
}

/// Hands buffers that are plainly sound to one of the library's quick ways, and tells if that did the job.
#[inline(always)]
pub(crate) unsafe fn try_quickly(
    inputs: List<'_>,
    outputs: List<'_>,
    action: impl FnOnce(Raw<'_>) -> bool,
) -> bool {
    // SAFETY: they are checked, have one length unless they have a length each, and the caller vouches
    // for the memory. Pointers differ in nothing by being `const`.
    inputs.len == outputs.len
        && is_plainly_sound(inputs, outputs)
        && unsafe {
            let sources =
                std::slice::from_raw_parts(inputs.starts.as_ptr().cast(), inputs.starts.len());
            action(Raw::new(sources, inputs.lens, outputs.starts, outputs.len))
        }
}

#[cold]
fn check_exactly(inputs: List<'_>, outputs: List<'_>) -> Result {
    for list in [inputs, outputs] {
        for (place, (start, len)) in list.regions().enumerate() {
            check_extent(start, len, || {
                list.name.replace("[]", &format!("[{place}]"))
            })?;
        }
    }
    for (place, (output, output_len)) in outputs.regions().enumerate() {
        let overlaps = |(other, len): (*mut u8, usize)| {
            other.addr().max(output.addr()) < (other.addr() + len).min(output.addr() + output_len)
        };
        if inputs
            .regions()
            .chain(outputs.regions().take(place))
            .any(overlaps)
        {
            return Err(Failure(
                TRACEMEND_ERROR_OVERLAP,
                format!("output {place} overlaps another buffer"),
            ));
        }
    }
    Ok(())
}

#[inline(never)]
pub(crate) unsafe fn with<T>(
    inputs: List<'_>,
    outputs: List<'_>,
    action: impl FnOnce(&[&[u8]], &mut [&mut [u8]]) -> std::result::Result<T, tracemend::Error>,
) -> Result<T> {
    check(inputs, outputs)?;
    let (mut read, mut written) = (
        ArrayVec::<_, MAX_SHARDS>::new(),
        ArrayVec::<_, MAX_SHARDS>::new(),
    );
    // SAFETY: each extent is checked, the outputs overlap nothing, and the caller vouches for the memory.
    unsafe {
        read.extend(inputs.slices().map(|bytes| bytes.as_ref()));
        written.extend(outputs.slices().map(|mut bytes| bytes.as_mut()));
    }
    Ok(action(&read, &mut written)?)
}
