//! The public form of a [digest](super::digest), with its seed and its shard's length.
//! `docs/formats.md` specifies it.

use alloc::vec::Vec;
use core::fmt;

use super::digest::{Digester, MAX_WIDTH, ROWS};
use crate::{Backend, Error};

const DIGEST_LEN: usize = ROWS * MAX_WIDTH;

/// The start of the wire form.
const MAGIC: [u8; 4] = *b"TMF1";

/// A digest of a shard, by which the shards of a stripe can check one another without being sent.
///
/// It is linear over GF(2^8), so the fingerprints of a stripe form a stripe of the same code.
/// Survivors can therefore [check one another](crate::Codec::check_fingerprints), and
/// [predict](crate::Codec::predict_fingerprints) what a rebuilt shard must be, with no stored
/// checksum. Checking takes at least one *spare* shard: one more than the `k` that determine a
/// stripe.
///
/// With a fresh random seed, a given corruption is missed with a chance of 2^-40. That guards
/// against accidents, not against a machine that lies on purpose.
///
/// ```
/// use tracemend::{Codec, Family, Fingerprint};
///
/// let codec = Codec::new(Family::Cauchy, 4, 2)?;
/// let stripe = codec.encode_bytes(&[9; 100_000])?;
/// let seed = 0x5EED; // Draw a new one for every check.
///
/// // Shard 0 is lost. Each of the others sends its fingerprint.
/// let mut fingerprints = vec![None; 6];
/// for shard in 1..6 {
///     let sent = Fingerprint::of(seed, &stripe[shard])?.to_bytes();
///     fingerprints[shard] = Some(Fingerprint::from_bytes(&sent)?);
/// }
///
/// // Those tell the fingerprint that shard 0 must have once it is rebuilt.
/// let predicted = codec.predict_fingerprints(&[0], &fingerprints)?;
/// assert_eq!(predicted[0], Fingerprint::of(seed, &stripe[0])?);
/// # Ok::<(), tracemend::Error>(())
/// ```
#[derive(Clone, PartialEq, Eq)]
pub struct Fingerprint {
    seed: u64,
    shard_len: u64,
    /// It has [`DIGEST_LEN`] bytes.
    digest: Vec<u8>,
}

impl Fingerprint {
    /// The length of [`Fingerprint::to_bytes`].
    pub const ENCODED_LEN: usize = MAGIC.len() + 2 * size_of::<u64>() + DIGEST_LEN;

    /// The fingerprint of a shard that is all in memory. For any other, use a [`Fingerprinter`].
    ///
    /// # Errors
    ///
    /// [`Error::UnknownBackend`] or [`Error::UnsupportedBackend`] if `TRACEMEND_BACKEND` names no
    /// backend of this CPU.
    pub fn of(seed: u64, shard: &[u8]) -> Result<Self, Error> {
        let mut fingerprinter = Fingerprinter::new(seed)?;
        fingerprinter.update(shard);
        Ok(fingerprinter.finish())
    }

    pub(crate) fn from_digest(seed: u64, shard_len: u64, digest: Vec<u8>) -> Self {
        Self {
            seed,
            shard_len,
            digest,
        }
    }

    /// The rows, one after another.
    pub(crate) fn digest(&self) -> &[u8] {
        &self.digest
    }

    /// The seed that it was made with.
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// The length of the shard.
    pub fn shard_len(&self) -> u64 {
        self.shard_len
    }

    /// The wire form, which has [`Fingerprint::ENCODED_LEN`] bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(Self::ENCODED_LEN);
        bytes.extend_from_slice(&MAGIC);
        bytes.extend_from_slice(&self.seed.to_le_bytes());
        bytes.extend_from_slice(&self.shard_len.to_le_bytes());
        bytes.extend_from_slice(self.digest());
        bytes
    }

    /// Reads the wire form.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidFingerprint`] if the bytes do not start as a fingerprint does, or if there
    /// are not exactly [`Fingerprint::ENCODED_LEN`] of them.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        let Some(fields) = bytes.strip_prefix(&MAGIC) else {
            return Err(Error::InvalidFingerprint {
                reason: "it does not start with TMF1",
            });
        };
        Self::from_fields(fields).ok_or(Error::InvalidFingerprint {
            reason: "expected 2580 bytes",
        })
    }

    /// Reads what follows the magic, or gives `None` if that has the wrong length.
    fn from_fields(fields: &[u8]) -> Option<Self> {
        let (seed, rest) = fields.split_first_chunk()?;
        let (shard_len, digest) = rest.split_first_chunk()?;
        let digest: &[u8; DIGEST_LEN] = digest.try_into().ok()?;
        Some(Self {
            seed: u64::from_le_bytes(*seed),
            shard_len: u64::from_le_bytes(*shard_len),
            digest: digest.to_vec(),
        })
    }
}

impl fmt::Debug for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fingerprint")
            .field("seed", &self.seed)
            .field("shard_len", &self.shard_len)
            .finish_non_exhaustive()
    }
}

/// Makes a [`Fingerprint`] from a shard that arrives in pieces of any size.
///
/// ```
/// use tracemend::{Fingerprint, Fingerprinter};
///
/// let seed = 0x5EED;
/// let shard = vec![7; 10_000];
///
/// let mut fingerprinter = Fingerprinter::new(seed)?;
/// for piece in shard.chunks(3000) {
///     fingerprinter.update(piece);
/// }
/// assert_eq!(fingerprinter.finish(), Fingerprint::of(seed, &shard)?);
/// # Ok::<(), tracemend::Error>(())
/// ```
#[derive(Clone)]
pub struct Fingerprinter(Digester);

impl Fingerprinter {
    /// Starts an empty shard, on the [selected](Backend::selected) backend.
    ///
    /// # Errors
    ///
    /// [`Error::UnknownBackend`] or [`Error::UnsupportedBackend`] if `TRACEMEND_BACKEND` names no
    /// backend of this CPU.
    pub fn new(seed: u64) -> Result<Self, Error> {
        Ok(Self(Digester::new(Backend::selected()?, seed, MAX_WIDTH)))
    }

    /// Carries on with another backend.
    #[must_use]
    pub fn with_backend(mut self, backend: Backend) -> Self {
        self.0.backend = backend;
        self
    }

    /// Takes the next bytes of the shard. Nothing is allocated.
    pub fn update(&mut self, bytes: &[u8]) {
        self.0.update(bytes);
    }

    /// The fingerprint of the bytes so far.
    pub fn finish(&self) -> Fingerprint {
        Fingerprint::from_digest(self.0.seed, self.0.len, self.0.rows().to_vec())
    }
}

impl fmt::Debug for Fingerprinter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fingerprinter")
            .field("seed", &self.0.seed)
            .field("len", &self.0.len)
            .finish_non_exhaustive()
    }
}
