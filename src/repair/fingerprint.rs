//! A seeded linear digest of a shard. `docs/formats.md` specifies it.
//!
//! The shard is cut into blocks of 512 bytes. Each block is multiplied by a random byte that comes
//! from the seed, and the products are XORed into one row of 512 bytes. The digest is five such
//! rows, each with factors of its own.
//!
//! Every shard of a stripe gets the same factors, and a code works on each offset alone. So if
//! `P = A + 2·B` holds for the shards, it holds for their digests too, and the digests can be checked
//! and decoded as if they were short shards. An ordinary checksum does not allow that.
//!
//! Damage to a block changes a row by the damage times that block's factor. Whatever the other
//! blocks add, at most one of the factor's 256 values leaves the row as it was. All five rows miss
//! the damage with a chance of at most 256^-5, which is 2^-40.

use alloc::{boxed::Box, vec::Vec};
use core::fmt;

use arrayvec::ArrayVec;

use crate::kernel::{Write, multiply_once};
use crate::random::Random;
use crate::{Backend, Error};

const ROWS: usize = 5;
/// The length of a row, and of a block of the shard.
const WIDTH: usize = 512;
pub(crate) const DIGEST_LEN: usize = ROWS * WIDTH;

/// The start of the wire form.
const MAGIC: [u8; 4] = *b"TMF1";

/// The most blocks that go to the kernel in one call.
const MAX_BATCH: usize = 16;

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
    digest: Box<[u8; DIGEST_LEN]>,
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
        let fingerprinter = Fingerprinter::new(seed)?;
        Ok(fingerprinter.of(shard))
    }

    pub(crate) fn from_digest(seed: u64, shard_len: u64, digest: [u8; DIGEST_LEN]) -> Self {
        Self {
            seed,
            shard_len,
            digest: Box::new(digest),
        }
    }

    /// The rows, one after another.
    pub(crate) fn digest(&self) -> &[u8] {
        &self.digest[..]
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
        let digest = digest.try_into().ok()?;
        Some(Self {
            seed: u64::from_le_bytes(*seed),
            shard_len: u64::from_le_bytes(*shard_len),
            digest: Box::new(digest),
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
pub struct Fingerprinter {
    backend: Backend,
    seed: u64,
    /// How many bytes of the shard have been taken.
    len: u64,
    rows: Box<DigestRows>,
}

/// The rows so far. They are aligned so that no vector store straddles two cache lines.
#[derive(Clone)]
#[repr(align(64))]
struct DigestRows([[u8; WIDTH]; ROWS]);

impl Fingerprinter {
    /// Starts an empty shard, on the [selected](Backend::selected) backend.
    ///
    /// # Errors
    ///
    /// [`Error::UnknownBackend`] or [`Error::UnsupportedBackend`] if `TRACEMEND_BACKEND` names no
    /// backend of this CPU.
    pub fn new(seed: u64) -> Result<Self, Error> {
        Ok(Self::on(Backend::selected()?, seed))
    }

    /// Starts an empty shard, on the given backend.
    pub(crate) fn on(backend: Backend, seed: u64) -> Self {
        Self {
            backend,
            seed,
            len: 0,
            rows: Box::new(DigestRows([[0; WIDTH]; ROWS])),
        }
    }

    /// Takes a whole shard, and finishes.
    pub(crate) fn of(mut self, shard: &[u8]) -> Fingerprint {
        self.update(shard);
        self.finish()
    }

    /// Carries on with another backend.
    #[must_use]
    pub fn with_backend(self, backend: Backend) -> Self {
        Self { backend, ..self }
    }

    /// Takes the next bytes of the shard. Nothing is allocated.
    pub fn update(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            let (batch, rest) = bytes.split_at(self.batch_len(bytes.len()));
            self.add_batch(batch);
            bytes = rest;
        }
    }

    /// The fingerprint of the bytes so far.
    pub fn finish(&self) -> Fingerprint {
        Fingerprint {
            seed: self.seed,
            shard_len: self.len,
            digest: Box::new(bytemuck::cast(self.rows.0)),
        }
    }

    /// Where the next byte lies within its block.
    fn column(&self) -> usize {
        (self.len % WIDTH as u64) as usize
    }

    /// How many of the `offered` bytes make the next batch: whole blocks, or else a part of one.
    fn batch_len(&self, offered: usize) -> usize {
        let whole_blocks = offered / WIDTH;
        if self.column() == 0 && whole_blocks > 0 {
            whole_blocks.min(MAX_BATCH) * WIDTH
        } else {
            offered.min(WIDTH - self.column())
        }
    }

    /// Adds each block of a batch to each row, times its factor for that row.
    fn add_batch(&mut self, batch: &[u8]) {
        let width = batch.len().min(WIDTH);
        let mut blocks = ArrayVec::<&[u8], MAX_BATCH>::new();
        blocks.extend(batch.chunks_exact(width));

        // Block `i` of the shard takes its factors from the generator's output `i`.
        let first_block = self.len / WIDTH as u64;
        let mut random = Random::skipping(self.seed, first_block);
        let mut factors = [[0; ROWS]; MAX_BATCH];
        for of_block in &mut factors[..blocks.len()] {
            let drawn = random.next().to_le_bytes();
            of_block.copy_from_slice(&drawn[..ROWS]);
        }

        let start = self.column();
        let whole_rows = self.rows.0.each_mut();
        let mut rows = whole_rows.map(|row| &mut row[start..start + width]);
        let factor = |row: usize, block: usize| factors[block][row];
        multiply_once(self.backend, factor, &blocks, &mut rows, Write::Accumulate);
        self.len += batch.len() as u64;
    }
}

impl fmt::Debug for Fingerprinter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fingerprinter")
            .field("seed", &self.seed)
            .field("len", &self.len)
            .finish_non_exhaustive()
    }
}
