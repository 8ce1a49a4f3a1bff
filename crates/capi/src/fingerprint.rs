//! Fingerprints, which travel as plain bytes.

use std::ffi::c_int;

use tracemend::{Codec, Fingerprint, Fingerprinter, Verdict};

use crate::codec::tracemend_codec;
use crate::handle::{self, borrow, borrow_mut, create};
use crate::memory::{check_count, check_pointer, list, slice, store};
use crate::status::{Result, guarded, tracemend_status};

/// The bytes in every fingerprint.
pub const TRACEMEND_FINGERPRINT_LEN: usize = 2580;
const _: () = assert!(TRACEMEND_FINGERPRINT_LEN == Fingerprint::ENCODED_LEN);

/// What tracemend_check_fingerprints finds.
pub type tracemend_verdict = c_int;

/// The shards disagree, and too few are spare to say which are at fault.
pub const TRACEMEND_INCONSISTENT: tracemend_verdict = 0;
/// There are more than k shards, and all belong to one stripe.
pub const TRACEMEND_CONSISTENT: tracemend_verdict = 1;
/// There are only k shards, so nothing could be checked.
pub const TRACEMEND_UNCHECKED: tracemend_verdict = 2;
/// The flagged shards are corrupt. This is certain while at most half of the spare ones are.
pub const TRACEMEND_CORRUPT: tracemend_verdict = 3;

/// Makes the fingerprint of a shard that arrives in pieces.
pub struct tracemend_fingerprinter(Fingerprinter);

/// Starts a fingerprint. Use one seed for all shards of a check, and a new random one for each check.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_fingerprinter_new(
    seed: u64,
    out: *mut *mut tracemend_fingerprinter,
) -> tracemend_status {
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        create(out, || {
            Ok(tracemend_fingerprinter(Fingerprinter::new(seed)?))
        })
    })
}

/// Frees a fingerprinter.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_fingerprinter_free(fingerprinter: *mut tracemend_fingerprinter) {
    // SAFETY: the header's contract.
    unsafe { handle::free(fingerprinter) }
}

/// Takes the next `len` bytes of the shard. Allocates nothing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_fingerprinter_update(
    fingerprinter: *mut tracemend_fingerprinter,
    bytes: *const u8,
    len: usize,
) -> tracemend_status {
    // SAFETY: the header's contract, under which no other thread has this handle.
    guarded(|| unsafe {
        borrow_mut(fingerprinter, "fingerprinter")?
            .0
            .update(slice(bytes, len, "bytes")?);
        Ok(())
    })
}

/// Writes the fingerprint of the bytes so far: TRACEMEND_FINGERPRINT_LEN bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_fingerprinter_finish(
    fingerprinter: *const tracemend_fingerprinter,
    fingerprint: *mut u8,
) -> tracemend_status {
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        store(
            fingerprint,
            &borrow(fingerprinter, "fingerprinter")?
                .0
                .finish()
                .to_bytes(),
            "fingerprint",
        )
    })
}

unsafe fn read_all(
    codec: &Codec,
    fingerprints: *const *const u8,
    count: usize,
) -> Result<Vec<Option<Fingerprint>>> {
    check_count("fingerprints", codec.total_shards(), count)?;
    // SAFETY: the header's contract.
    unsafe {
        let read = |bytes| {
            Ok(Fingerprint::from_bytes(slice(
                bytes,
                TRACEMEND_FINGERPRINT_LEN,
                "a fingerprint",
            )?)?)
        };
        list(fingerprints, count, "fingerprints")?
            .iter()
            .map(|&bytes| (!bytes.is_null()).then(|| read(bytes)).transpose())
            .collect()
    }
}

/// Checks a stripe from k + m fingerprints, NULL where a shard is missing. Sets `*verdict`, and
/// each of the k + m bytes of `corrupt` to 1 if that shard was found corrupt and else to 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_check_fingerprints(
    codec: *const tracemend_codec,
    fingerprints: *const *const u8,
    count: usize,
    verdict: *mut tracemend_verdict,
    corrupt: *mut u8,
) -> tracemend_status {
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        let codec = &borrow(codec, "codec")?.codec;
        check_pointer(verdict, "verdict")?;
        let (found, shards) =
            match codec.check_fingerprints(&read_all(codec, fingerprints, count)?)? {
                Verdict::Consistent => (TRACEMEND_CONSISTENT, Vec::new()),
                Verdict::Unchecked => (TRACEMEND_UNCHECKED, Vec::new()),
                Verdict::Corrupt(shards) => (TRACEMEND_CORRUPT, shards),
                _ => (TRACEMEND_INCONSISTENT, Vec::new()),
            };
        store(
            corrupt,
            &(0..count)
                .map(|shard| shards.contains(&shard).into())
                .collect::<Vec<u8>>(),
            "corrupt",
        )?;
        store(verdict, &[found], "verdict")
    })
}

/// Writes the fingerprint that `shard` must have, going by k of the others. Check those first, and
/// pass NULL for any that are corrupt. Compare fingerprints with memcmp.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_predict_fingerprint(
    codec: *const tracemend_codec,
    shard: usize,
    fingerprints: *const *const u8,
    count: usize,
    predicted: *mut u8,
) -> tracemend_status {
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        let codec = &borrow(codec, "codec")?.codec;
        store(
            predicted,
            &codec.predict_fingerprints(&[shard], &read_all(codec, fingerprints, count)?)?[0]
                .to_bytes(),
            "predicted",
        )
    })
}
