//! The safe way into the loop that computes digests.

use super::Backend;
use super::loops::digest::{DIGEST_ROWS, DigestPass};

/// Adds each block to each row, times its factor for that row. The blocks lie end to end.
///
/// # Panics
/// Unless the rows have one length, and there is a block of that length for each entry of `factors`.
pub(crate) fn add_to_digest(
    backend: Backend,
    factors: &[[u8; 8]],
    blocks: &[u8],
    rows: [&mut [u8]; DIGEST_ROWS],
) {
    let width = rows[0].len();
    assert!(rows.iter().all(|row| row.len() == width));
    assert_eq!(factors.len().checked_mul(width), Some(blocks.len()));
    let pass = DigestPass {
        factors,
        blocks: blocks.as_ptr(),
        rows: rows.map(<[u8]>::as_mut_ptr),
        width,
    };
    // SAFETY: a `Backend` is supported, the lengths were just checked, and the rows are exclusive.
    unsafe { (backend.routines().digest)(&pass) }
}
