//! The field whose elements are bytes: GF(2^8), modulo the polynomial `0x11D`. Adding is XOR.
//!
//! Codes over this field run on tracemend, and have at most 256 shards.

mod tables;

use tracemend::field::{alpha_pow, inverse};
use tracemend::{Backend, Code, Codec, Family};

pub use tables::{EXP_TABLE, LOG_TABLE, MUL_TABLE};
#[cfg(feature = "simd-accel")]
pub use tables::{MUL_TABLE_HIGH, MUL_TABLE_LOW};

/// The field of bytes.
#[derive(Debug, Default, Copy, Clone, PartialEq, Eq)]
pub struct Field;

/// A Reed-Solomon code whose shards are bytes.
pub type ReedSolomon = crate::ReedSolomon<Field>;

/// Encodes shards of bytes one at a time.
pub type ShardByShard<'a> = crate::ShardByShard<'a, Field>;

// The reasons why the calls to tracemend cannot fail.
const HAS_CODEC: &str = "tracemend has every code that `ReedSolomon::new` accepts";
const SHARDS_CHECKED: &str = "the shards were checked";

/// `a + b`.
pub fn add(a: u8, b: u8) -> u8 {
    a ^ b
}

/// `a · b`.
pub fn mul(a: u8, b: u8) -> u8 {
    tracemend::field::mul(a, b)
}

/// `a / b`. As in the real crate, `0 / 0` is 0.
///
/// # Panics
/// If `b` is zero and `a` is not.
pub fn div(a: u8, b: u8) -> u8 {
    if a == 0 {
        return 0;
    }
    let reciprocal = inverse(b).expect("division by zero");
    mul(a, reciprocal)
}

/// `a` to the power `n`. Anything to the power 0 is 1.
pub fn exp(a: u8, n: usize) -> u8 {
    if n == 0 {
        return 1;
    }
    if a == 0 {
        return 0;
    }
    let log = usize::from(LOG_TABLE[usize::from(a)]);
    // Reducing `n` first keeps the product from overflowing.
    alpha_pow(log * (n % tables::PERIOD))
}

/// Overwrites each byte of `out` with `c` times that of `input`.
///
/// # Panics
/// If the slices differ in length.
pub fn mul_slice(c: u8, input: &[u8], out: &mut [u8]) {
    tracemend::mul_slice(c, input, out).expect("the slices differ in length");
}

/// XORs into each byte of `out` the product of `c` and that of `input`.
///
/// # Panics
/// If the slices differ in length.
pub fn mul_slice_xor(c: u8, input: &[u8], out: &mut [u8]) {
    tracemend::add_mul_slice(c, input, out).expect("the slices differ in length");
}

impl crate::Field for Field {
    const ORDER: usize = 256;
    type Elem = u8;

    fn add(a: u8, b: u8) -> u8 {
        add(a, b)
    }

    fn mul(a: u8, b: u8) -> u8 {
        mul(a, b)
    }

    fn div(a: u8, b: u8) -> u8 {
        div(a, b)
    }

    fn exp(a: u8, n: usize) -> u8 {
        exp(a, n)
    }

    fn zero() -> u8 {
        0
    }

    fn one() -> u8 {
        1
    }

    fn nth_internal(n: usize) -> u8 {
        n as u8
    }

    fn mul_slice(c: u8, input: &[u8], out: &mut [u8]) {
        mul_slice(c, input, out);
    }

    fn mul_slice_add(c: u8, input: &[u8], out: &mut [u8]) {
        mul_slice_xor(c, input, out);
    }

    fn codec(data_shards: usize, parity_shards: usize) -> Option<Codec> {
        let code = Code::new(Family::Vandermonde, data_shards, parity_shards).ok()?;
        // The real crate has no error that could report a wrong `TRACEMEND_BACKEND`, so it is ignored.
        let backend = Backend::selected().unwrap_or_else(|_| Backend::best());
        Some(Codec::on_backend(code, backend))
    }

    #[inline]
    fn encode_on(
        codec: Option<&Codec>,
        data: &[impl AsRef<[u8]>],
        parity: &mut [impl AsMut<[u8]>],
    ) {
        let codec = codec.expect(HAS_CODEC);
        codec.encode(data, parity).expect(SHARDS_CHECKED);
    }

    fn encode_one_on(
        codec: Option<&Codec>,
        _data_shards: usize,
        shard: usize,
        input: &[u8],
        parity: &mut [impl AsMut<[u8]>],
    ) {
        let codec = codec.expect(HAS_CODEC);
        let mut sum = codec.begin_encode(parity).expect(SHARDS_CHECKED);
        // The first input of a sum overwrites the parity, but only shard 0 may. For any other shard,
        // the sum is told that the parity holds shard 0 already.
        if shard != 0 {
            sum.assume(&[0]).expect(SHARDS_CHECKED);
        }
        sum.add(shard, input).expect(SHARDS_CHECKED);
    }

    fn verify_on(
        codec: Option<&Codec>,
        data: &[impl AsRef<[u8]>],
        parity: &[impl AsRef<[u8]>],
    ) -> bool {
        let codec = codec.expect(HAS_CODEC);
        codec.verify(data, parity).expect(SHARDS_CHECKED)
    }

    fn rebuild_on(
        codec: Option<&Codec>,
        shards: &[Option<&[u8]>],
        wanted: &[usize],
        outputs: &mut [&mut [u8]],
    ) {
        let codec = codec.expect(HAS_CODEC);
        codec
            .reconstruct_into(shards, wanted, outputs)
            .expect(SHARDS_CHECKED);
    }
}

impl ReedSolomon {
    /// The tracemend codec that does the work, for what the real crate cannot do: it plans repairs
    /// of these same shards that move less over the network. The [front page](crate) has an example.
    #[allow(
        clippy::missing_panics_doc,
        reason = "every code over this field has a codec"
    )]
    pub fn codec(&self) -> &Codec {
        self.codec.as_ref().expect(HAS_CODEC)
    }
}
