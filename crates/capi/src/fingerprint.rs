//! Fingerprints: making them, and checking a stripe with them. C sees them as plain bytes.

use std::ffi::c_int;

use tracemend::{Codec, Fingerprint, Fingerprinter, Verdict};

use crate::codec::tracemend_codec;
use crate::handle::{self, HandleSlot};
use crate::memory::{self, check_count, check_pointer};
use crate::status::{Result, guarded, tracemend_status};

/// The length in bytes of every fingerprint, whatever the length of its shard.
pub const TRACEMEND_FINGERPRINT_LEN: usize = 2580;
// cbindgen needs a literal, so this holds it to the library's value.
const _: () = assert!(TRACEMEND_FINGERPRINT_LEN == Fingerprint::ENCODED_LEN);

/// What tracemend_check_fingerprints finds: TRACEMEND_CONSISTENT, TRACEMEND_CORRUPT,
/// TRACEMEND_INCONSISTENT or TRACEMEND_UNCHECKED.
pub type tracemend_verdict = c_int;

/// The shards disagree, and too few are spare to say which are at fault. A wrong family or a wrong
/// order of shards usually looks like this.
pub const TRACEMEND_INCONSISTENT: tracemend_verdict = 0;
/// There are more than k shards, and all belong to one stripe.
pub const TRACEMEND_CONSISTENT: tracemend_verdict = 1;
/// There are only k shards, so nothing could be checked.
pub const TRACEMEND_UNCHECKED: tracemend_verdict = 2;
/// The flagged shards are corrupt, and the others agree. Naming them takes one spare shard for each,
/// and one more. The flags are certain if there are two spare ones for each shard that is corrupt.
pub const TRACEMEND_CORRUPT: tracemend_verdict = 3;

/// Makes the fingerprint of a shard that arrives in pieces. One thread uses it at a time.
pub struct tracemend_fingerprinter {
    fingerprinter: Fingerprinter,
}

/// Starts the fingerprint of one shard.
///
/// A fingerprint is a short digest. The fingerprints of a stripe's shards fit together as the shards
/// themselves do, so they show whether the shards agree, and what a lost one must be. That needs no
/// stored checksum, and moves no shard.
///
/// Use one seed for all shards of a check, and draw a new random one for each check. A corrupt shard
/// is then missed with a chance of 2^-40. That guards against accidents, not against a machine that
/// lies on purpose.
///
/// Fails with:
/// - TRACEMEND_ERROR_BACKEND if TRACEMEND_BACKEND names no backend of this CPU.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_fingerprinter_new(
    seed: u64,
    out: *mut *mut tracemend_fingerprinter,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `out` has room for a handle.
        let out = unsafe { HandleSlot::new(out) }?;
        let fingerprinter = Fingerprinter::new(seed)?;
        out.fill(tracemend_fingerprinter { fingerprinter });
        Ok(())
    })
}

/// Frees a fingerprinter.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_fingerprinter_free(fingerprinter: *mut tracemend_fingerprinter) {
    // SAFETY: the caller vouches that `fingerprinter` is null or live, and gives it up.
    unsafe { handle::free(fingerprinter) }
}

/// Takes the next `len` bytes of the shard. Pieces may have any size. Allocates nothing.
///
/// Fails only as any call may.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_fingerprinter_update(
    fingerprinter: *mut tracemend_fingerprinter,
    bytes: *const u8,
    len: usize,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `fingerprinter` is live, and that no other thread uses it.
        let handle = unsafe { handle::borrow_mut(fingerprinter, "fingerprinter") }?;
        // SAFETY: the caller vouches that `bytes` has `len` bytes.
        let bytes = unsafe { memory::slice(bytes, len, "bytes") }?;
        handle.fingerprinter.update(bytes);
        Ok(())
    })
}

/// Writes the fingerprint of the bytes so far to `fingerprint`, which has room for
/// TRACEMEND_FINGERPRINT_LEN bytes. The fingerprinter can take more bytes afterwards.
///
/// Fails only as any call may.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_fingerprinter_finish(
    fingerprinter: *const tracemend_fingerprinter,
    fingerprint: *mut u8,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `fingerprinter` is live, and that no thread is updating it.
        let handle = unsafe { handle::borrow(fingerprinter, "fingerprinter") }?;
        let bytes = handle.fingerprinter.finish().to_bytes();
        // SAFETY: the caller vouches for room for one fingerprint, and all have one length.
        unsafe { memory::store(fingerprint, &bytes, "fingerprint") }
    })
}

/// Checks whether the shards of a stripe agree. `fingerprints` has an entry for each of the k + m
/// shards, which is NULL where the shard is missing.
///
/// Sets `*verdict`, and each of the k + m bytes of `corrupt`: to 1 if that shard was found corrupt,
/// and else to 0. Shards that disagree are a verdict, not a failure.
///
/// Fails with:
/// - TRACEMEND_ERROR_SIZE if `count` is not k + m.
/// - TRACEMEND_ERROR_FINGERPRINT if one is malformed, or they differ in seed or in shard length.
/// - TRACEMEND_ERROR_TOO_FEW if there are fewer than k fingerprints.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_check_fingerprints(
    codec: *const tracemend_codec,
    fingerprints: *const *const u8,
    count: usize,
    verdict: *mut tracemend_verdict,
    corrupt: *mut u8,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `codec` is live.
        let codec = &unsafe { handle::borrow(codec, "codec") }?.codec;
        // Checked early, so that the call cannot fail after it has written `corrupt`.
        check_pointer(verdict, "verdict")?;
        // SAFETY: the caller vouches for `count` entries, each null or a whole fingerprint.
        let fingerprints = unsafe { read_fingerprints(codec, fingerprints, count) }?;

        let found = codec.check_fingerprints(&fingerprints)?;
        let mut flags = vec![0; count];
        if let Verdict::Corrupt(shards) = &found {
            for &shard in shards {
                flags[shard] = 1;
            }
        }
        // SAFETY: the caller vouches for k + m bytes in `corrupt`, and `count` was found to be that.
        unsafe { memory::store(corrupt, &flags, "corrupt") }?;
        // SAFETY: the caller vouches that `verdict` has room for one.
        unsafe { memory::store(verdict, &[verdict_number(&found)], "verdict") }
    })
}

fn verdict_number(verdict: &Verdict) -> tracemend_verdict {
    match verdict {
        Verdict::Consistent => TRACEMEND_CONSISTENT,
        Verdict::Unchecked => TRACEMEND_UNCHECKED,
        Verdict::Corrupt(_) => TRACEMEND_CORRUPT,
        _ => TRACEMEND_INCONSISTENT,
    }
}

/// Works out the fingerprint that `shard` must have, from those of k other shards, and writes its
/// TRACEMEND_FINGERPRINT_LEN bytes to `predicted`. To check a rebuilt shard, compare its own
/// fingerprint with this one by memcmp.
///
/// `fingerprints` is as for tracemend_check_fingerprints. Call that first, and pass NULL here for
/// any shard that it found corrupt.
///
/// Fails with:
/// - TRACEMEND_ERROR_SIZE if `count` is not k + m.
/// - TRACEMEND_ERROR_FINGERPRINT if one is malformed, or they differ in seed or in shard length.
/// - TRACEMEND_ERROR_SHARD if `shard` is not below k + m.
/// - TRACEMEND_ERROR_TOO_FEW if fewer than k other shards have a fingerprint.
/// - TRACEMEND_ERROR_CODE if your own matrix cannot recover `shard` from those.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_predict_fingerprint(
    codec: *const tracemend_codec,
    shard: usize,
    fingerprints: *const *const u8,
    count: usize,
    predicted: *mut u8,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `codec` is live.
        let codec = &unsafe { handle::borrow(codec, "codec") }?.codec;
        // SAFETY: the caller vouches for `count` entries, each null or a whole fingerprint.
        let fingerprints = unsafe { read_fingerprints(codec, fingerprints, count) }?;

        let predictions = codec.predict_fingerprints(&[shard], &fingerprints)?;
        let bytes = predictions[0].to_bytes();
        // SAFETY: the caller vouches for room for one fingerprint, and all have one length.
        unsafe { memory::store(predicted, &bytes, "predicted") }
    })
}

/// Copies a stripe's fingerprints from C, with `None` for each null entry.
///
/// # Safety
/// `starts` is null or lists `count` pointers. Each is null or has `TRACEMEND_FINGERPRINT_LEN` bytes.
unsafe fn read_fingerprints(
    codec: &Codec,
    starts: *const *const u8,
    count: usize,
) -> Result<Vec<Option<Fingerprint>>> {
    check_count("fingerprints", codec.total_shards(), count)?;
    // SAFETY: the caller vouches that `starts` lists `count` pointers.
    let starts = unsafe { memory::list(starts, count, "fingerprints") }?;

    let mut fingerprints = Vec::with_capacity(count);
    for &start in starts {
        if start.is_null() {
            fingerprints.push(None);
            continue;
        }
        // SAFETY: the caller vouches that an entry that is not null has this many bytes.
        let bytes = unsafe { memory::slice(start, TRACEMEND_FINGERPRINT_LEN, "a fingerprint") }?;
        let fingerprint = Fingerprint::from_bytes(bytes)?;
        fingerprints.push(Some(fingerprint));
    }
    Ok(fingerprints)
}
