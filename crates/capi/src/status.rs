//! Statuses and their messages, and the wall that keeps panics out of C.

use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char, c_int};
use std::panic::{AssertUnwindSafe, catch_unwind};

use tracemend::Error;

/// What a call returns. Later releases may add statuses.
pub type tracemend_status = c_int;

/// Success.
pub const TRACEMEND_OK: tracemend_status = 0;
/// A pointer is NULL or misaligned.
pub const TRACEMEND_ERROR_POINTER: tracemend_status = 1;
/// An output overlaps another buffer.
pub const TRACEMEND_ERROR_OVERLAP: tracemend_status = 2;
/// A count or a length is wrong.
pub const TRACEMEND_ERROR_SIZE: tracemend_status = 3;
/// There is no such code, or its matrix cannot recover these losses.
pub const TRACEMEND_ERROR_CODE: tracemend_status = 4;
/// A shard's index is out of range, repeated, or both lost and available.
pub const TRACEMEND_ERROR_SHARD: tracemend_status = 5;
/// Fewer than k shards are available.
pub const TRACEMEND_ERROR_TOO_FEW: tracemend_status = 6;
/// A query is malformed, or some queries do not determine the lost shards.
pub const TRACEMEND_ERROR_QUERY: tracemend_status = 7;
/// A fingerprint is malformed, or differs from the others in its seed or length.
pub const TRACEMEND_ERROR_FINGERPRINT: tracemend_status = 8;
/// The environment variable TRACEMEND_BACKEND names no backend of this CPU.
pub const TRACEMEND_ERROR_BACKEND: tracemend_status = 9;
/// Scheme text is malformed or invalid.
pub const TRACEMEND_ERROR_SCHEME: tracemend_status = 10;
/// A bug in the library. Outputs may have been written to.
pub const TRACEMEND_ERROR_INTERNAL: tracemend_status = 11;
/// Bytes are not a request of a checked repair, or none can be made.
pub const TRACEMEND_ERROR_REQUEST: tracemend_status = 12;
/// The shards disagree, or none is spare to check the others with.
pub const TRACEMEND_ERROR_UNPROVED: tracemend_status = 13;

pub(crate) struct Failure(pub tracemend_status, pub String);

pub(crate) type Result<T = ()> = std::result::Result<T, Failure>;

impl From<Error> for Failure {
    #[cold]
    fn from(error: Error) -> Self {
        use Error::*;
        let status = match error {
            WrongCount { .. }
            | ShardLength { .. }
            | ResponseLength { .. }
            | OutOfBounds { .. }
            | TooLarge { .. } => TRACEMEND_ERROR_SIZE,
            InvalidShape { .. } | UnknownFamily { .. } | InvalidCode { .. } | NotMds { .. } => {
                TRACEMEND_ERROR_CODE
            }
            ShardOutOfRange { .. }
            | DuplicateShard { .. }
            | LostAndAvailable { .. }
            | UnexpectedShard { .. }
            | MissingShard { .. } => TRACEMEND_ERROR_SHARD,
            TooFewShards { .. } => TRACEMEND_ERROR_TOO_FEW,
            InvalidQuery { .. } | DependentMask { .. } | InsufficientQueries { .. } => {
                TRACEMEND_ERROR_QUERY
            }
            InvalidFingerprint { .. } | FingerprintMismatch { .. } => TRACEMEND_ERROR_FINGERPRINT,
            UnknownBackend { .. } | UnsupportedBackend { .. } => TRACEMEND_ERROR_BACKEND,
            SchemeText { .. } => TRACEMEND_ERROR_SCHEME,
            InvalidRequest { .. } => TRACEMEND_ERROR_REQUEST,
            NoSpareShard | InconsistentShards | ProofFailed => TRACEMEND_ERROR_UNPROVED,
            _ => TRACEMEND_ERROR_INTERNAL,
        };
        Self(status, error.to_string())
    }
}

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

/// Runs the body of a call.
#[inline]
pub(crate) fn guarded(body: impl FnOnce() -> Result) -> tracemend_status {
    let panicked = |_| {
        Err(Failure(
            TRACEMEND_ERROR_INTERNAL,
            "an internal error: please report it".into(),
        ))
    };
    catch_unwind(AssertUnwindSafe(body))
        .unwrap_or_else(panicked)
        .map_or_else(remember, |()| TRACEMEND_OK)
}

#[cold]
fn remember(Failure(status, message): Failure) -> tracemend_status {
    // While a thread is ending, there is nowhere to keep the message.
    let _ = LAST_ERROR.try_with(|last| last.replace(CString::new(message).unwrap_or_default()));
    status
}

/// Why this thread's latest failed call failed, such as "shard 4 has 9 bytes, expected 10". The text
/// lasts until the thread's next failure. Never NULL.
///
/// It is kept for each OS thread. A goroutine may move to another between two cgo calls, so in Go hold
/// runtime.LockOSThread() from the call until the text is copied, or make both calls in one C function.
/// tracemend_status_text works anywhere.
#[unsafe(no_mangle)]
pub extern "C" fn tracemend_last_error() -> *const c_char {
    LAST_ERROR
        .try_with(|last| last.borrow().as_ptr())
        .unwrap_or(c"".as_ptr())
}

/// A fixed description of a status. Never NULL.
#[unsafe(no_mangle)]
pub extern "C" fn tracemend_status_text(status: tracemend_status) -> *const c_char {
    let text: &CStr = match status {
        TRACEMEND_OK => c"success",
        TRACEMEND_ERROR_POINTER => c"a null or misaligned pointer",
        TRACEMEND_ERROR_OVERLAP => c"overlapping buffers",
        TRACEMEND_ERROR_SIZE => c"a wrong count or length",
        TRACEMEND_ERROR_CODE => c"an invalid code",
        TRACEMEND_ERROR_SHARD => c"an invalid shard index",
        TRACEMEND_ERROR_TOO_FEW => c"too few shards",
        TRACEMEND_ERROR_QUERY => c"an invalid query",
        TRACEMEND_ERROR_FINGERPRINT => c"an invalid fingerprint",
        TRACEMEND_ERROR_BACKEND => c"an unavailable backend",
        TRACEMEND_ERROR_SCHEME => c"invalid scheme text",
        TRACEMEND_ERROR_INTERNAL => c"an internal error",
        TRACEMEND_ERROR_REQUEST => c"an invalid request",
        TRACEMEND_ERROR_UNPROVED => c"a result that cannot be proved",
        _ => c"an unknown status",
    };
    text.as_ptr()
}

/// The library's version, such as "0.1.1".
#[unsafe(no_mangle)]
pub extern "C" fn tracemend_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_a_status() {
        assert_eq!(guarded(|| panic!("on purpose")), TRACEMEND_ERROR_INTERNAL);
        assert!(LAST_ERROR.with_borrow(|text| text.to_bytes().starts_with(b"an internal error")));
    }
}
