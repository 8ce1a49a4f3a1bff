//! A seeded linear digest of a shard. `docs/formats.md` specifies it.

use alloc::{boxed::Box, vec::Vec};
use core::fmt;

use arrayvec::ArrayVec;

use crate::kernel::{Write, multiply_once};
use crate::random::Random;
use crate::{Backend, Error};

/// Each row misses a given change with a chance of 1/256.
const ROWS: usize = 5;
const WIDTH: usize = 512;
pub(crate) const DIGEST_LEN: usize = ROWS * WIDTH;
const MAGIC: [u8; 4] = *b"TMF1";
const BATCH: usize = 16;

/// A digest of a shard that is linear over GF(2^8), so that the fingerprints of a stripe form a
/// stripe of the same code.
///
/// Survivors can therefore [check one another](crate::Codec::check_fingerprints), and
/// [predict](crate::Codec::predict_fingerprints) what a rebuilt shard must be, with no stored
/// checksum. With a fresh random seed, a given corruption is missed with a chance of 2^-40. That
/// guards against accidents, not against a helper that lies on purpose.
///
/// ```
/// use tracemend::{Codec, Family, Fingerprint, Verdict};
///
/// let codec = Codec::new(Family::Cauchy, 4, 2)?;
/// let mut stripe = codec.encode_bytes(&[9; 100_000])?;
/// stripe[2][777] ^= 1;
///
/// let seed = 0x5EED; // draw a new one for every check
/// let mut fingerprints = Vec::new();
/// for shard in stripe.iter() {
///     fingerprints.push(Some(Fingerprint::of(seed, shard)?));
/// }
/// assert_eq!(codec.check_fingerprints(&fingerprints)?, Verdict::Corrupt(vec![2]));
/// # Ok::<(), tracemend::Error>(())
/// ```
#[derive(Clone, PartialEq, Eq)]
pub struct Fingerprint {
    pub(super) seed: u64,
    pub(super) shard_len: u64,
    pub(super) digest: Box<[u8; DIGEST_LEN]>,
}

impl Fingerprint {
    /// The length of [`Fingerprint::to_bytes`].
    pub const ENCODED_LEN: usize = MAGIC.len() + 16 + DIGEST_LEN;

    /// The fingerprint of a shard that is all in memory.
    pub fn of(seed: u64, shard: &[u8]) -> Result<Self, Error> {
        Ok(Fingerprinter::new(seed)?.of(shard))
    }

    pub(crate) fn from_digest(seed: u64, shard_len: u64, digest: [u8; DIGEST_LEN]) -> Self {
        Self {
            seed,
            shard_len,
            digest: Box::new(digest),
        }
    }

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

    /// The wire form.
    pub fn to_bytes(&self) -> Vec<u8> {
        [
            &MAGIC[..],
            &self.seed.to_le_bytes(),
            &self.shard_len.to_le_bytes(),
            &self.digest[..],
        ]
        .concat()
    }

    /// Reads the wire form.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        let unknown = Error::InvalidFingerprint {
            reason: "it does not start with TMF1",
        };
        let fields = bytes.strip_prefix(&MAGIC).ok_or(unknown)?;
        let read = || {
            let (seed, rest) = fields.split_first_chunk()?;
            let (shard_len, digest) = rest.split_first_chunk()?;
            let (seed, shard_len) = (u64::from_le_bytes(*seed), u64::from_le_bytes(*shard_len));
            Some(Self {
                seed,
                shard_len,
                digest: Box::new(digest.try_into().ok()?),
            })
        };
        read().ok_or(Error::InvalidFingerprint {
            reason: "expected 2580 bytes",
        })
    }
}

impl fmt::Debug for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Fingerprint");
        fields
            .field("seed", &self.seed)
            .field("shard_len", &self.shard_len)
            .finish_non_exhaustive()
    }
}

/// Makes a [`Fingerprint`] from a shard that arrives in pieces of any size.
#[derive(Clone)]
pub struct Fingerprinter {
    backend: Backend,
    seed: u64,
    len: u64,
    sums: Box<Sums>,
}

#[derive(Clone)]
#[repr(align(64))]
struct Sums([[u8; WIDTH]; ROWS]);

impl Fingerprinter {
    /// Starts an empty shard, on the [selected](Backend::selected) backend.
    pub fn new(seed: u64) -> Result<Self, Error> {
        Ok(Self::on(Backend::selected()?, seed))
    }

    pub(crate) fn on(backend: Backend, seed: u64) -> Self {
        Self {
            backend,
            seed,
            len: 0,
            sums: Box::new(Sums([[0; WIDTH]; ROWS])),
        }
    }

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
            // Either a batch of whole blocks, or a part of one.
            let column = (self.len % WIDTH as u64) as usize;
            let width = bytes.len().min(WIDTH - column);
            let count = if width == WIDTH {
                BATCH.min(bytes.len() / WIDTH)
            } else {
                1
            };
            let (batch, rest) = bytes.split_at(count * width);

            let mut random = Random::skipping(self.seed, self.len / WIDTH as u64);
            let (mut blocks, mut factors) = (ArrayVec::<_, BATCH>::new(), [[0; ROWS]; BATCH]);
            blocks.extend(batch.chunks_exact(width));
            for of_block in &mut factors[..count] {
                of_block.copy_from_slice(&random.next().to_le_bytes()[..ROWS]);
            }
            let mut rows = self
                .sums
                .0
                .each_mut()
                .map(|row| &mut row[column..column + width]);
            multiply_once(
                self.backend,
                |row, block| factors[block][row],
                &blocks,
                &mut rows,
                Write::Accumulate,
            );
            (bytes, self.len) = (rest, self.len + batch.len() as u64);
        }
    }

    /// The fingerprint of the bytes so far.
    pub fn finish(&self) -> Fingerprint {
        Fingerprint {
            seed: self.seed,
            shard_len: self.len,
            digest: Box::new(bytemuck::cast(self.sums.0)),
        }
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
