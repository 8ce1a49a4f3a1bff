//! GF(2^8) modulo `0x11D`.

use tracemend::field::{alpha_pow, inverse};
use tracemend::{Backend, Code, Codec, Family};

/// The field.
#[derive(Debug, Default, Copy, Clone, PartialEq, Eq)]
pub struct Field;

/// The codec over it.
pub type ReedSolomon = crate::ReedSolomon<Field>;

/// The progressive encoder over it.
pub type ShardByShard<'a> = crate::ShardByShard<'a, Field>;

const CHECKED: &str = "the buffers were checked";

/// The logarithm of each element to the base 2, and 0 for zero.
pub static LOG_TABLE: [u8; 256] = {
    let (mut table, mut exponent) = ([0; 256], 0);
    while exponent < 255 {
        table[alpha_pow(exponent) as usize] = exponent as u8;
        exponent += 1;
    }
    table
};

/// The powers of 2, twice over.
pub static EXP_TABLE: [u8; 510] = {
    let (mut table, mut exponent) = ([0; 510], 0);
    while exponent < table.len() {
        table[exponent] = alpha_pow(exponent);
        exponent += 1;
    }
    table
};

/// Every product.
pub static MUL_TABLE: [[u8; 256]; 256] = products(0);

/// The products with a low nibble.
#[cfg(feature = "simd-accel")]
pub static MUL_TABLE_LOW: [[u8; 16]; 256] = products(0);

/// The products with a high nibble.
#[cfg(feature = "simd-accel")]
pub static MUL_TABLE_HIGH: [[u8; 16]; 256] = products(4);

const fn products<const WIDTH: usize>(shift: usize) -> [[u8; WIDTH]; 256] {
    let (mut table, mut at) = ([[0; WIDTH]; 256], 0);
    while at < 256 * WIDTH {
        table[at / WIDTH][at % WIDTH] =
            tracemend::field::mul((at / WIDTH) as u8, ((at % WIDTH) << shift) as u8);
        at += 1;
    }
    table
}

/// `a + b`.
pub fn add(a: u8, b: u8) -> u8 {
    a ^ b
}

/// `a · b`.
pub fn mul(a: u8, b: u8) -> u8 {
    tracemend::field::mul(a, b)
}

/// `a / b`. It panics if `b` is zero and `a` is not.
pub fn div(a: u8, b: u8) -> u8 {
    if a == 0 {
        0
    } else {
        mul(a, inverse(b).expect("division by zero"))
    }
}

/// `a` to the power `n`.
pub fn exp(a: u8, n: usize) -> u8 {
    if a == 0 {
        u8::from(n == 0)
    } else {
        alpha_pow(usize::from(LOG_TABLE[usize::from(a)]) * (n % 255))
    }
}

/// `out = c · input`. It panics if their lengths differ.
pub fn mul_slice(c: u8, input: &[u8], out: &mut [u8]) {
    tracemend::mul_slice(c, input, out).expect("the slices differ in length");
}

/// `out += c · input`. It panics if their lengths differ.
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

    /// There is no error for a `TRACEMEND_BACKEND` that is wrong, so it is passed over.
    fn codec(k: usize, m: usize) -> Option<Codec> {
        Some(Codec::on_backend(
            Code::new(Family::Vandermonde, k, m).ok()?,
            Backend::selected().unwrap_or_else(|_| Backend::best()),
        ))
    }

    #[inline]
    fn encode_on(
        codec: Option<&Codec>,
        data: &[impl AsRef<[u8]>],
        parity: &mut [impl AsMut<[u8]>],
    ) {
        codec.expect(CHECKED).encode(data, parity).expect(CHECKED);
    }

    fn encode_one_on(
        codec: Option<&Codec>,
        _: usize,
        shard: usize,
        input: &[u8],
        parity: &mut [impl AsMut<[u8]>],
    ) {
        let mut sum = codec.expect(CHECKED).begin_encode(parity).expect(CHECKED);
        // Shard 0 overwrites, and any other is added to whatever the parity holds.
        sum.assume(if shard == 0 { &[] } else { &[0] })
            .and_then(|()| sum.add(shard, input))
            .expect(CHECKED);
    }

    fn verify_on(
        codec: Option<&Codec>,
        data: &[impl AsRef<[u8]>],
        parity: &[impl AsRef<[u8]>],
    ) -> bool {
        codec.expect(CHECKED).verify(data, parity).expect(CHECKED)
    }

    fn rebuild_on(
        codec: Option<&Codec>,
        shards: &[Option<&[u8]>],
        wanted: &[usize],
        outputs: &mut [&mut [u8]],
    ) {
        codec
            .expect(CHECKED)
            .reconstruct_into(shards, wanted, outputs)
            .expect(CHECKED);
    }
}

impl ReedSolomon {
    /// The tracemend codec that does the work. It plans trace repairs of these same shards.
    pub fn codec(&self) -> &Codec {
        self.codec
            .as_ref()
            .expect("every shape over this field has one")
    }
}
