//! The one error type, and its messages.

use alloc::string::String;
use core::fmt;

/// Why a call was refused. A call that returns an error has not touched its outputs.
///
/// Its text names the cause. To act on one, match with `..`, since fields may be added:
///
/// ```
/// use tracemend::{Codec, Error, Family};
///
/// let codec = Codec::new(Family::Cauchy, 4, 2)?;
/// let mut shards = vec![vec![0; 100]; 6];
///
/// let error = codec.reconstruct(&mut shards, &[0, 1, 2]).unwrap_err();
/// assert!(matches!(error, Error::TooFewShards { needed: 4, .. }));
/// assert_eq!(error.to_string(), "too few shards: 3 available, 4 needed");
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's text describes its fields")]
pub enum Error {
    /// No code of this kind has `data` data shards and `parity` parity shards; `rule` says why.
    #[non_exhaustive]
    InvalidShape {
        data: usize,
        parity: usize,
        rule: &'static str,
    },
    /// No family is called `name`.
    #[non_exhaustive]
    UnknownFamily { name: String },
    /// The point, multiplier or matrix row given for `shard` makes no code, for this `reason`.
    #[non_exhaustive]
    InvalidCode { shard: usize, reason: &'static str },
    /// The available shards do not determine `shard`, although there are `k` of them. So the
    /// parity matrix is not MDS (maximum distance separable), as those of all families are.
    #[non_exhaustive]
    NotMds { shard: usize },
    /// No backend is called `name`.
    #[non_exhaustive]
    UnknownBackend { name: String },
    /// This CPU cannot run the backend called `name`.
    #[non_exhaustive]
    UnsupportedBackend { name: &'static str },
    /// A list of `what` has `actual` entries, and needs `expected`.
    #[non_exhaustive]
    WrongCount {
        what: &'static str,
        expected: usize,
        actual: usize,
    },
    /// The buffer for `shard` has `actual` bytes, and needs `expected`.
    #[non_exhaustive]
    ShardLength {
        shard: usize,
        expected: usize,
        actual: usize,
    },
    /// A response has `actual` bytes, and needs `expected`. On a helper, `shard` is not known.
    #[non_exhaustive]
    ResponseLength {
        shard: Option<usize>,
        expected: usize,
        actual: usize,
    },
    /// `len` bytes from `offset` do not lie within the `size` bytes that there are.
    #[non_exhaustive]
    OutOfBounds {
        offset: usize,
        len: usize,
        size: usize,
    },
    /// There is no memory for `shards` shards of `len` bytes.
    #[non_exhaustive]
    TooLarge { shards: usize, len: usize },
    /// Only `available` shards are left of the `needed`.
    #[non_exhaustive]
    TooFewShards { needed: usize, available: usize },
    /// The index `shard` is not below `count`.
    #[non_exhaustive]
    ShardOutOfRange { shard: usize, count: usize },
    /// `shard` was listed or added twice.
    #[non_exhaustive]
    DuplicateShard { shard: usize },
    /// `shard` is listed both as one to rebuild and as one to read.
    #[non_exhaustive]
    LostAndAvailable { shard: usize },
    /// `shard` is not one of those that this operation reads.
    #[non_exhaustive]
    UnexpectedShard { shard: usize },
    /// A sum was finished before `shard` was added to it.
    #[non_exhaustive]
    MissingShard { shard: usize },
    /// A query is malformed, for this `reason`.
    #[non_exhaustive]
    InvalidQuery { reason: &'static str },
    /// The query's mask at `index` is zero, or an XOR of earlier masks.
    #[non_exhaustive]
    DependentMask { index: usize },
    /// The answers to a plan's queries would not determine `shard`.
    #[non_exhaustive]
    InsufficientQueries { shard: usize },
    /// A scheme's word at `index` fails to cancel data shard `shard`, so it is no dual codeword.
    #[non_exhaustive]
    NotDualCodeword { index: usize, shard: usize },
    /// A scheme's polynomial at `index` has this `degree`, which is not below `limit`.
    #[non_exhaustive]
    DegreeTooHigh {
        index: usize,
        degree: usize,
        limit: usize,
    },
    /// A scheme's values at the lost `shard` give only `bits` of its 8 bits.
    #[non_exhaustive]
    RankTooLow { shard: usize, bits: usize },
    /// The scheme or construction is not one for this code, for this `reason`.
    #[non_exhaustive]
    NotApplicable { reason: &'static str },
    /// Scheme text is wrong at `line`, counted from 1, for this `reason`.
    #[non_exhaustive]
    SchemeText { line: usize, reason: String },
    /// Bytes are not a fingerprint, for this `reason`.
    #[non_exhaustive]
    InvalidFingerprint { reason: &'static str },
    /// The fingerprint of `shard` differs from the others in `what`: its seed or its length.
    #[non_exhaustive]
    FingerprintMismatch { shard: usize, what: &'static str },
    /// Bytes are not a request of a checked repair, or none can be made, for this `reason`.
    #[non_exhaustive]
    InvalidRequest { reason: &'static str },
    /// Only `k` shards can be trusted, so nothing would show that one of them is corrupt.
    NoSpareShard,
    /// The shards disagree, and too few are spare to say which are at fault.
    InconsistentShards,
    /// Shards that agree, fetched whole, did not give what their fingerprints predict.
    ProofFailed,
    /// In a [`HostPlan`](crate::HostPlan)'s sum, the response at `place` is unknown, given twice or
    /// missing, as `reason` says.
    #[non_exhaustive]
    InvalidResponse { place: usize, reason: &'static str },
    /// `shard` is given as a parity shard, but those start at the index `first`.
    #[non_exhaustive]
    NotParity { shard: usize, first: usize },
}

impl Error {
    #[inline]
    pub(crate) fn check_count(
        what: &'static str,
        expected: usize,
        actual: usize,
    ) -> Result<(), Self> {
        if actual == expected {
            Ok(())
        } else {
            Err(Self::WrongCount {
                what,
                expected,
                actual,
            })
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::InvalidShape { data, parity, rule } => write!(f, "no {data}+{parity} code: {rule}"),
            Self::UnknownFamily { name } => write!(f, "no code family is called {name:?}"),
            Self::InvalidCode { shard, reason } => write!(f, "invalid code: shard {shard} {reason}"),
            Self::NotMds { shard } => {
                write!(f, "the available shards do not determine shard {shard}: the parity matrix is not MDS")
            }
            Self::UnknownBackend { name } => write!(f, "no backend is called {name:?}"),
            Self::UnsupportedBackend { name } => write!(f, "this CPU cannot run the {name} backend"),
            Self::WrongCount { what, expected, actual } => {
                write!(f, "expected {expected} {what}, got {actual}")
            }
            Self::ShardLength { shard, expected, actual } => {
                write!(f, "shard {shard} has {actual} bytes, expected {expected}")
            }
            Self::ResponseLength { shard: Some(shard), expected, actual } => {
                write!(f, "the response of shard {shard} has {actual} bytes, expected {expected}")
            }
            Self::ResponseLength { shard: None, expected, actual } => {
                write!(f, "the response buffer has {actual} bytes, expected {expected}")
            }
            Self::OutOfBounds { offset, len, size } => {
                write!(f, "{len} bytes at offset {offset} do not fit in {size} bytes")
            }
            Self::TooLarge { shards, len } => write!(f, "no memory for {shards} shards of {len} bytes"),
            Self::TooFewShards { needed, available } => {
                write!(f, "too few shards: {available} available, {needed} needed")
            }
            Self::ShardOutOfRange { shard, count } => {
                write!(f, "shard {shard} is out of range: expected an index below {count}")
            }
            Self::DuplicateShard { shard } => write!(f, "shard {shard} was given twice"),
            Self::LostAndAvailable { shard } => {
                write!(f, "shard {shard} is listed both as lost and as available")
            }
            Self::UnexpectedShard { shard } => {
                write!(f, "shard {shard} is not one that this operation reads")
            }
            Self::MissingShard { shard } => write!(f, "shard {shard} has not been added yet"),
            Self::InvalidQuery { reason } => write!(f, "invalid query: {reason}"),
            Self::DependentMask { index } => {
                write!(f, "invalid query: mask {index} is zero or an XOR of earlier masks")
            }
            Self::InsufficientQueries { shard } => {
                write!(f, "the answers to these queries do not determine shard {shard}")
            }
            Self::NotDualCodeword { index, shard } => {
                write!(f, "word {index} is not a dual codeword: it does not cancel data shard {shard}")
            }
            Self::DegreeTooHigh { index, degree, limit } => {
                write!(f, "polynomial {index} has degree {degree}, expected less than {limit}")
            }
            Self::RankTooLow { shard, bits } => {
                write!(f, "the scheme recovers only {bits} of the 8 bits of shard {shard}")
            }
            Self::NotApplicable { reason } => write!(f, "the scheme does not apply: {reason}"),
            Self::SchemeText { line, reason } => write!(f, "line {line}: {reason}"),
            Self::InvalidFingerprint { reason } => write!(f, "invalid fingerprint: {reason}"),
            Self::FingerprintMismatch { shard, what } => {
                write!(f, "the fingerprint of shard {shard} differs from the others in its {what}")
            }
            Self::InvalidRequest { reason } => write!(f, "invalid request: {reason}"),
            Self::NoSpareShard => f.write_str("no shard is left to check the others with"),
            Self::InconsistentShards => {
                f.write_str("the shards disagree, and too few are spare to show which are corrupt")
            }
            Self::ProofFailed => f.write_str(
                "a rebuilt shard does not have the fingerprint that the others predict; suspect this machine's memory",
            ),
            Self::InvalidResponse { place, reason } => write!(f, "response {place} {reason}"),
            Self::NotParity { shard, first } => {
                write!(f, "shard {shard} is a data shard: the parity starts at shard {first}")
            }
        }
    }
}

impl core::error::Error for Error {}
