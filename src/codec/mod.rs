//! A code applied to buffers: encode, update, verify and reconstruct.

pub(crate) mod buffers;
mod decoder;
mod fft;
mod partial_sum;
mod reconstruct;
mod stripe;
pub(crate) mod transform;

use core::fmt;

pub use decoder::Decoder;
pub use partial_sum::PartialSum;
pub use stripe::Stripe;

use crate::field::ByteMap;
use crate::{Backend, Code, Error, Family};
use buffers::{Inputs, Outputs, common_len, lens};
use transform::{Role, Transform};

/// A [`Code`] with its tables prepared for a [`Backend`].
///
/// It works on the caller's buffers, of any length and alignment, as long as those of one call
/// have the same length. Encoding, updating and verifying allocate nothing.
///
/// ```
/// use tracemend::{Codec, Family};
///
/// let codec = Codec::new(Family::Vandermonde, 4, 2)?;
/// let mut shards = vec![vec![7_u8; 1000]; 6];
/// let (data, parity) = shards.split_at_mut(4);
/// codec.encode(data, parity)?;
///
/// shards[1].fill(0);
/// codec.reconstruct(&mut shards, &[1, 5])?;
/// assert_eq!(shards[1], [7; 1000]);
/// # Ok::<(), tracemend::Error>(())
/// ```
#[derive(Clone)]
pub struct Codec {
    code: Code,
    pub(crate) encoder: Transform,
}

impl Codec {
    /// A codec for a family's code with `k` data shards and `m` parity shards.
    ///
    /// Fails if there is no such code, or if `TRACEMEND_BACKEND` names no backend of this CPU.
    pub fn new(family: Family, k: usize, m: usize) -> Result<Self, Error> {
        Self::from_code(Code::new(family, k, m)?)
    }

    /// A codec for any code, on the [selected](Backend::selected) backend.
    pub fn from_code(code: Code) -> Result<Self, Error> {
        Ok(Self::on_backend(code, Backend::selected()?))
    }

    /// The same code on another backend. Decoders and plans inherit it.
    #[must_use]
    pub fn with_backend(self, backend: Backend) -> Self {
        Self::on_backend(self.code, backend)
    }

    /// A codec for any code, whatever `TRACEMEND_BACKEND` says.
    pub fn on_backend(code: Code, backend: Backend) -> Self {
        let (k, n) = (code.data_shards(), code.total_shards());
        let share = |row: usize, column: usize| ByteMap::times(code.parity_row(k + row)[column]);
        let data = (0..k).map(|shard| (shard, 8));
        let mut encoder = Transform::new(backend, Role::Encode, data, (k..n).collect(), share);
        let is_ours = |family: &str| {
            family
                .parse()
                .and_then(|family| Code::new(family, k, n - k))
                .as_ref()
                == Ok(&code)
        };
        if !encoder.matrix_mut().use_program(is_ours) {
            encoder.matrix_mut().use_network(fft::networks(&code));
        }
        Self { encoder, code }
    }

    /// The code.
    pub fn code(&self) -> &Code {
        &self.code
    }

    /// The backend in use.
    #[inline]
    pub fn backend(&self) -> Backend {
        self.encoder.backend
    }

    /// `k`, the number of data shards.
    #[inline]
    pub fn data_shards(&self) -> usize {
        self.code.data_shards()
    }

    /// `m`, the number of parity shards.
    #[inline]
    pub fn parity_shards(&self) -> usize {
        self.code.parity_shards()
    }

    /// `n = k + m`.
    #[inline]
    pub fn total_shards(&self) -> usize {
        self.code.total_shards()
    }

    /// Overwrites the `m` parity shards, from the `k` data shards.
    #[inline]
    pub fn encode(
        &self,
        data: &[impl AsRef<[u8]>],
        parity: &mut [impl AsMut<[u8]>],
    ) -> Result<(), Error> {
        self.encoder.overwrite(data, parity)
    }

    /// Starts an encoding that takes the data shards one at a time.
    pub fn begin_encode<'a, B: AsMut<[u8]> + ?Sized + 'a>(
        &'a self,
        parity: impl IntoIterator<Item = &'a mut B>,
    ) -> Result<PartialSum<'a>, Error> {
        PartialSum::new(&self.encoder, parity)
    }

    /// Brings parity up to date after the bytes of data shard `shard` at `offset` changed from
    /// `old` to `new`. The other data shards are not needed.
    ///
    /// `offset` counts from the start of the parity buffers: pass 0 if they hold just that range.
    ///
    /// ```
    /// use tracemend::{Codec, Family};
    ///
    /// let codec = Codec::new(Family::Cauchy, 2, 2)?;
    /// let mut parity = [[0; 5]; 2];
    /// codec.encode(&[b"hello", b"world"], &mut parity)?;
    /// codec.update(1, 1, b"or", b"ie", &mut parity)?;
    /// assert!(codec.verify(&[b"hello", b"wield"], &parity)?);
    /// # Ok::<(), tracemend::Error>(())
    /// ```
    pub fn update(
        &self,
        shard: usize,
        offset: usize,
        old: &[u8],
        new: &[u8],
        parity: &mut [impl AsMut<[u8]>],
    ) -> Result<(), Error> {
        if shard >= self.data_shards() {
            return Err(Error::ShardOutOfRange {
                shard,
                count: self.data_shards(),
            });
        }
        let len = common_len([(shard, old.len()), (shard, new.len())].into_iter())?;
        self.encoder.check_output_count(parity.len())?;
        let mut outputs = Outputs::new();
        outputs.extend(parity.iter_mut().map(AsMut::as_mut));
        let size = common_len(lens(&self.encoder.outputs, &outputs))?;
        for output in &mut outputs {
            let range = core::mem::take(output)
                .get_mut(offset..)
                .and_then(|rest| rest.get_mut(..len));
            *output = range.ok_or(Error::OutOfBounds { offset, len, size })?;
        }
        self.encoder
            .matrix()
            .add_difference(shard, [old, new], &mut outputs);
        Ok(())
    }

    /// Whether `parity` is the parity of `data`.
    pub fn verify(
        &self,
        data: &[impl AsRef<[u8]>],
        parity: &[impl AsRef<[u8]>],
    ) -> Result<bool, Error> {
        self.with_stripe(data, parity, |data, parity| {
            self.encoder.matrix().matches(data, parity)
        })
    }

    /// Checks a whole stripe's buffers, and hands them to `action`.
    pub(crate) fn with_stripe<T>(
        &self,
        data: &[impl AsRef<[u8]>],
        parity: &[impl AsRef<[u8]>],
        action: impl FnOnce(&[&[u8]], &[&[u8]]) -> T,
    ) -> Result<T, Error> {
        self.encoder.check_input_count(data.len())?;
        self.encoder.check_output_count(parity.len())?;
        let mut shards = Inputs::new();
        shards.extend(
            data.iter()
                .map(AsRef::as_ref)
                .chain(parity.iter().map(AsRef::as_ref)),
        );
        common_len(shards.iter().map(|shard| shard.len()).enumerate())?;
        let (data, parity) = shards.split_at(data.len());
        Ok(action(data, parity))
    }
}

impl fmt::Debug for Codec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Codec({} on {})", self.code, self.backend())
    }
}
