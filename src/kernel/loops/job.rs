//! What the loops that multiply by a matrix are given.

use super::{Finish, LINE};

/// One pass over the bytes `start..end` of every buffer.
pub struct Job<'a> {
    /// For each column, the byte tables of each output. If paired, for each two columns, `a+b` and
    /// `b` for each block, then the two maps of an odd last row.
    pub tables: &'a [u64],
    pub sources: &'a [*const u8],
    pub outputs: &'a [*mut u8],
    pub start: usize,
    pub end: usize,
    pub finish: Finish,
    pub origin: Origin,
}

/// Where the sources probably are.
#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    /// An earlier pass has just read them.
    NearCache,
    AnyCache,
    /// Which serves short runs of each source better than long ones.
    Memory,
}

/// How far to go after the first tile of `len` bytes. Where bytes may be made twice, a long job steps
/// short once, so that its loads no longer straddle lines.
///
/// # Safety
/// There is a source.
#[inline(always)]
pub unsafe fn first_step(job: &Job<'_>, len: usize) -> usize {
    let is_worthwhile = len >= LINE
        && job.end - job.start >= 16 * len
        && matches!(job.finish, Finish::Store | Finish::Compare);
    // SAFETY: this function's contract.
    let first = unsafe { job.sources.get_unchecked(0) };
    if is_worthwhile {
        len - first.addr().wrapping_add(job.start) % LINE
    } else {
        len
    }
}
