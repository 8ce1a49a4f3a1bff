//! Statuses and their messages, and the guard that keeps panics from reaching C.

use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char, c_int};
use std::panic::{AssertUnwindSafe, catch_unwind};

use tracemend::Error;

/// What a call returns: TRACEMEND_OK, or a TRACEMEND_ERROR_ value. Later releases may add statuses,
/// so treat any value but TRACEMEND_OK as a failure.
pub type tracemend_status = c_int;

/// The call succeeded.
pub const TRACEMEND_OK: tracemend_status = 0;
/// A pointer is NULL or misaligned.
pub const TRACEMEND_ERROR_POINTER: tracemend_status = 1;
/// An output overlaps another buffer, or a list of buffers.
pub const TRACEMEND_ERROR_OVERLAP: tracemend_status = 2;
/// A count or a length is wrong, or a flag is unknown.
pub const TRACEMEND_ERROR_SIZE: tracemend_status = 3;
/// There is no such code, or your own matrix cannot recover these losses.
pub const TRACEMEND_ERROR_CODE: tracemend_status = 4;
/// A shard's index is out of range, repeated, both lost and available, or not one that the call reads.
pub const TRACEMEND_ERROR_SHARD: tracemend_status = 5;
/// Fewer than k shards are available.
pub const TRACEMEND_ERROR_TOO_FEW: tracemend_status = 6;
/// A query is malformed, or the queries together are not enough to rebuild the lost shards.
pub const TRACEMEND_ERROR_QUERY: tracemend_status = 7;
/// A fingerprint is malformed, or differs from the others in its seed or its shard's length.
pub const TRACEMEND_ERROR_FINGERPRINT: tracemend_status = 8;
/// The environment variable TRACEMEND_BACKEND is set, but names no backend that this CPU can run.
pub const TRACEMEND_ERROR_BACKEND: tracemend_status = 9;
/// The text of saved repair schemes is malformed, or holds a scheme that does not work.
pub const TRACEMEND_ERROR_SCHEME: tracemend_status = 10;
/// The library has a bug. Unlike after other failures, outputs may have been written to.
pub const TRACEMEND_ERROR_INTERNAL: tracemend_status = 11;
/// In a checked repair: a request is malformed, a range ends before it starts, or a responder is
/// used after it has finished.
pub const TRACEMEND_ERROR_REQUEST: tracemend_status = 12;
/// A checked repair or tracemend_correct cannot vouch for a result: the shards disagree, or none is
/// spare to check the others with.
pub const TRACEMEND_ERROR_UNPROVED: tracemend_status = 13;

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

/// Why a call failed: the status that it returns, and the text for `tracemend_last_error`.
pub(crate) struct CallError {
    status: tracemend_status,
    message: String,
}

pub(crate) type Result<T = ()> = std::result::Result<T, CallError>;

impl CallError {
    /// The message is built here, out of line, so that a correct call spends nothing on it.
    #[cold]
    #[inline(never)]
    pub fn new(status: tracemend_status, message: impl FnOnce() -> String) -> Self {
        Self {
            status,
            message: message(),
        }
    }

    /// Makes this the thread's last error, and returns its status.
    #[cold]
    pub fn record(self) -> tracemend_status {
        let message = CString::new(self.message).unwrap_or_default();
        // This fails only while the thread is ending, when there is nowhere to keep the message.
        let _ = LAST_ERROR.try_with(|last| last.replace(message));
        self.status
    }
}

impl From<Error> for CallError {
    #[cold]
    fn from(error: Error) -> Self {
        Self {
            status: status_of(&error),
            message: error.to_string(),
        }
    }
}

fn status_of(error: &Error) -> tracemend_status {
    match error {
        Error::WrongCount { .. }
        | Error::ShardLength { .. }
        | Error::ResponseLength { .. }
        | Error::OutOfBounds { .. }
        | Error::TooLarge { .. } => TRACEMEND_ERROR_SIZE,
        Error::InvalidShape { .. }
        | Error::UnknownFamily { .. }
        | Error::InvalidCode { .. }
        | Error::NotMds { .. } => TRACEMEND_ERROR_CODE,
        Error::ShardOutOfRange { .. }
        | Error::DuplicateShard { .. }
        | Error::LostAndAvailable { .. }
        | Error::UnexpectedShard { .. }
        | Error::MissingShard { .. }
        | Error::NotParity { .. } => TRACEMEND_ERROR_SHARD,
        Error::TooFewShards { .. } => TRACEMEND_ERROR_TOO_FEW,
        Error::InvalidQuery { .. }
        | Error::DependentMask { .. }
        | Error::InsufficientQueries { .. } => TRACEMEND_ERROR_QUERY,
        Error::InvalidFingerprint { .. } | Error::FingerprintMismatch { .. } => {
            TRACEMEND_ERROR_FINGERPRINT
        }
        Error::UnknownBackend { .. } | Error::UnsupportedBackend { .. } => TRACEMEND_ERROR_BACKEND,
        Error::SchemeText { .. } => TRACEMEND_ERROR_SCHEME,
        Error::InvalidRequest { .. } => TRACEMEND_ERROR_REQUEST,
        Error::NoSpareShard | Error::InconsistentShards | Error::ProofFailed => {
            TRACEMEND_ERROR_UNPROVED
        }
        // The rest come from Rust calls that the C interface does not offer.
        _ => TRACEMEND_ERROR_INTERNAL,
    }
}

/// Runs the body of an exported function, and turns its result into a status. A panic becomes a
/// status too, since one that reached C would end the process.
#[inline]
pub(crate) fn guarded(body: impl FnOnce() -> Result) -> tracemend_status {
    match catch_unwind(AssertUnwindSafe(body)) {
        Ok(Ok(())) => TRACEMEND_OK,
        Ok(Err(error)) => error.record(),
        Err(_panic) => {
            let message = || "an internal error: please report it".to_owned();
            CallError::new(TRACEMEND_ERROR_INTERNAL, message).record()
        }
    }
}

/// Returns why this thread's latest failed call failed, such as "shard 4 has 9 bytes, expected 10".
/// The text is valid until the thread's next failure, or its end. It is never NULL, and is empty if
/// no call has failed.
///
/// It is kept for each OS thread. A goroutine may move to another thread between two cgo calls, so in
/// Go hold runtime.LockOSThread() from the call until the text is copied, or make both calls in one
/// C function. tracemend_status_text works on any thread.
#[unsafe(no_mangle)]
pub extern "C" fn tracemend_last_error() -> *const c_char {
    let message = LAST_ERROR.try_with(|last| last.borrow().as_ptr());
    message.unwrap_or(c"".as_ptr())
}

/// Returns a short description of a status, such as "too few shards". The text is static, and never
/// NULL.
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

/// Returns the library's version, such as "0.1.1". The text is static, and never NULL.
#[unsafe(no_mangle)]
pub extern "C" fn tracemend_version() -> *const c_char {
    let version = concat!(env!("CARGO_PKG_VERSION"), "\0");
    version.as_ptr().cast()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_a_status() {
        let status = guarded(|| panic!("on purpose"));
        assert_eq!(status, TRACEMEND_ERROR_INTERNAL);

        let message = LAST_ERROR.with_borrow(CString::clone);
        assert!(message.to_bytes().starts_with(b"an internal error"));
    }
}
