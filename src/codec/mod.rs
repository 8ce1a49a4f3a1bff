//! A code applied to buffers: encode, update, verify, reconstruct and correct.

pub(crate) mod buffers;
pub(crate) mod correct;
mod decoder;
mod fft;
mod partial_sum;
mod pattern;
#[cfg(recalls)]
mod recall;
mod reconstruct;
mod single_loss;
mod split;
mod stripe;
pub(crate) mod transform;
mod update;

use core::fmt;

pub use decoder::Decoder;
pub use partial_sum::PartialSum;
pub use stripe::Stripe;

use crate::field::ByteMap;
use crate::{Backend, Code, Error, Family};
use buffers::{Inputs, common_len, lens};
use pattern::Pattern;
use single_loss::SingleLosses;
use transform::{Input, Purpose, Transform};

/// Encodes, verifies and reconstructs the shards of one [`Code`], and plans their repair.
///
/// It holds that code's tables for one [`Backend`]. Make it once, and share it between threads. It
/// works on the caller's buffers, of any length and alignment, as long as those of one call have
/// the same length. Encoding, updating and verifying allocate nothing.
///
/// ```
/// use tracemend::{Codec, Family};
///
/// let codec = Codec::new(Family::Vandermonde, 4, 2)?;
/// let mut shards = vec![vec![7_u8; 1000]; 6];
/// let (data, parity) = shards.split_at_mut(4);
/// codec.encode(data, parity)?;
///
/// // Any two shards may be lost.
/// shards[1].fill(0);
/// shards[5].fill(0);
/// codec.reconstruct(&mut shards, &[1, 5])?;
/// assert_eq!(shards[1], [7; 1000]);
/// # Ok::<(), tracemend::Error>(())
/// ```
#[derive(Clone)]
pub struct Codec {
    code: Code,
    pub(crate) encoder: Transform,
    single_losses: SingleLosses,
    #[cfg(recalls)]
    id: recall::CodecId,
}

impl Codec {
    /// A codec for a family's code with `k` data shards and `m` parity shards.
    ///
    /// # Errors
    ///
    /// - [`Error::InvalidShape`] if the family has no such code. Every code has at least one data
    ///   shard, and at most 256 shards in all.
    /// - [`Error::UnknownBackend`] or [`Error::UnsupportedBackend`] if `TRACEMEND_BACKEND` is set,
    ///   and names no backend of this CPU.
    pub fn new(family: Family, k: usize, m: usize) -> Result<Self, Error> {
        Self::from_code(Code::new(family, k, m)?)
    }

    /// A codec for any code, on the [selected](Backend::selected) backend.
    ///
    /// # Errors
    ///
    /// Those of [`Backend::selected`].
    pub fn from_code(code: Code) -> Result<Self, Error> {
        Ok(Self::on_backend(code, Backend::selected()?))
    }

    /// The same code on another backend. Decoders and plans inherit it.
    #[must_use]
    pub fn with_backend(self, backend: Backend) -> Self {
        Self::on_backend(self.code, backend)
    }

    /// A codec for any code on this backend, whatever `TRACEMEND_BACKEND` says.
    pub fn on_backend(code: Code, backend: Backend) -> Self {
        let k = code.data_shards();
        let data = (0..k).map(Input::whole);
        let parity = (k..code.total_shards()).collect();
        let share = |row: usize, column: usize| ByteMap::times(code.parity_row(k + row)[column]);
        let mut encoder = Transform::new(backend, Purpose::Encode, data, parity, share);

        // Two shortcuts give the same bytes with fewer products: a program that was generated for
        // this very code, and an FFT.
        encoder
            .matrix_mut()
            .use_program(|family| writes_parity_of(&code, family));
        use_fft(&mut encoder, &code);
        Self {
            single_losses: SingleLosses::new(&code, backend),
            #[cfg(recalls)]
            id: recall::CodecId::new(),
            code,
            encoder,
        }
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
    ///
    /// # Errors
    ///
    /// - [`Error::WrongCount`] if there are not `k` data shards and `m` parity shards.
    /// - [`Error::ShardLength`] if they differ in length.
    #[inline]
    pub fn encode(
        &self,
        data: &[impl AsRef<[u8]>],
        parity: &mut [impl AsMut<[u8]>],
    ) -> Result<(), Error> {
        self.encoder.overwrite(data, parity)
    }

    /// Starts an encoding that takes the data shards one at a time.
    ///
    /// # Errors
    ///
    /// - [`Error::WrongCount`] if there are not `m` parity shards.
    /// - [`Error::ShardLength`] if they differ in length.
    pub fn begin_encode<'a, B: AsMut<[u8]> + ?Sized + 'a>(
        &'a self,
        parity: impl IntoIterator<Item = &'a mut B>,
    ) -> Result<PartialSum<'a>, Error> {
        PartialSum::new(&self.encoder, parity)
    }

    /// Whether `parity` is the parity of `data`.
    ///
    /// # Errors
    ///
    /// Those of [`Codec::encode`]. Parity that differs is no error, but `Ok(false)`.
    pub fn verify(
        &self,
        data: &[impl AsRef<[u8]>],
        parity: &[impl AsRef<[u8]>],
    ) -> Result<bool, Error> {
        let matrix = self.encoder.matrix();
        self.with_stripe(data, parity, |data, parity| matrix.matches(data, parity))
    }

    /// Checks a whole stripe's buffers, and lends them to `action`.
    pub(crate) fn with_stripe<T>(
        &self,
        data: &[impl AsRef<[u8]>],
        parity: &[impl AsRef<[u8]>],
        action: impl FnOnce(&[&[u8]], &[&[u8]]) -> T,
    ) -> Result<T, Error> {
        self.encoder.check_input_count(data.len())?;
        self.encoder.check_output_count(parity.len())?;
        let mut shards = Inputs::new();
        shards.extend(data.iter().map(AsRef::as_ref));
        shards.extend(parity.iter().map(AsRef::as_ref));
        common_len(lens(0.., &shards))?;
        let (data, parity) = shards.split_at(data.len());
        Ok(action(data, parity))
    }
}

/// Lets a transform from `k` whole shards take an FFT, if the code has one and that is faster.
fn use_fft(transform: &mut Transform, code: &Code) {
    let Some(geometry) = code.geometry() else {
        return;
    };
    let backend = transform.backend;
    let pattern = Pattern::of_lists(code.data_shards(), &transform.inputs, &transform.outputs);
    transform
        .matrix_mut()
        .use_network(|| pattern.networks(geometry, backend));
}

/// Whether the family of this name, in the code's shape, writes the same parity as the code. That
/// can be so for another family, or for a matrix of the user's own.
fn writes_parity_of(code: &Code, family: &str) -> bool {
    let Ok(family) = family.parse() else {
        return false;
    };
    let same_shape = Code::new(family, code.data_shards(), code.parity_shards());
    same_shape.is_ok_and(|other| other == *code)
}

impl fmt::Debug for Codec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Codec({} on {})", self.code, self.backend())
    }
}
