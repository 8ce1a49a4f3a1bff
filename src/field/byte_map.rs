//! GF(2)-linear maps from a byte to a byte: all that the kernels know of algebra.
//!
//! A map `f` is linear if `f(x ^ y) = f(x) ^ f(y)`. Multiplying by a field element is such a map,
//! and so are shifting a byte and taking the parity of some of its bits. It can be written down in
//! two ways, which are the columns and the rows of one 8×8 matrix of bits:
//!
//! - by its *images*, the results for the bytes `1 << i`. The result for any byte is the XOR of the
//!   images of its set bits.
//! - by its *masks*. Bit `i` of the result is the parity of `x & masks[i]`.
//!
//! For example, the map that XORs a byte's two lowest bits has the images `[1, 1, 0, …]` and the
//! masks `[0b11, 0, …]`.

use super::{Subfield, double, mul};

/// The XOR of a byte's bits.
pub(crate) const fn parity(byte: u8) -> u8 {
    (byte.count_ones() & 1) as u8
}

/// A linear map, by its images: entry `i` is the result for the byte `1 << i`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct ByteMap(pub [u8; 8]);

impl ByteMap {
    pub const ZERO: Self = Self([0; 8]);
    pub const IDENTITY: Self = Self::times(1);

    /// Multiplication by a field element.
    pub const fn times(factor: u8) -> Self {
        let mut images = [factor; 8];
        let mut bit = 1;
        while bit < 8 {
            images[bit] = double(images[bit - 1]);
            bit += 1;
        }
        Self(images)
    }

    /// The map whose output bit `i` is the parity of `x & masks[i]`. There are at most 8 masks, and
    /// the output bits that have none are zero.
    pub fn from_masks(masks: &[u8]) -> Self {
        let mut rows = [0; 8];
        rows[..masks.len()].copy_from_slice(masks);
        Self(rows).transpose()
    }

    /// The map whose output bit `i` is the trace of `factors[i] · x` down to GF(2).
    pub fn traces(factors: [u8; 8]) -> Self {
        let trace_mask = mask_of(|x| Subfield::Gf2.trace(x));
        let mut masks = [0; 8];
        for (mask, factor) in masks.iter_mut().zip(factors) {
            *mask = mask_of(|x| parity(mul(factor, x) & trace_mask));
        }
        Self::from_masks(&masks)
    }

    /// The mask of each output bit. It undoes [`Self::from_masks`].
    pub const fn masks(self) -> [u8; 8] {
        self.transpose().0
    }

    /// The map whose images are the masks of this one.
    ///
    /// With the matrix in one `u64`, it transposes each 2×2 block by exchanging two of its corners.
    /// It then does the same to each 4×4 block, whose corners are 2×2 blocks, and to the whole.
    pub const fn transpose(self) -> Self {
        let bits = u64::from_le_bytes(self.0);
        let bits = exchange_bits(bits, 0x00AA_00AA_00AA_00AA, 7);
        let bits = exchange_bits(bits, 0x0000_CCCC_0000_CCCC, 14);
        let bits = exchange_bits(bits, 0x0000_0000_F0F0_F0F0, 28);
        Self(bits.to_le_bytes())
    }

    /// The result for `x`.
    pub const fn apply(self, x: u8) -> u8 {
        let mut image = 0;
        let mut bit = 0;
        while bit < 8 {
            let is_set = (x >> bit) & 1;
            image ^= self.0[bit] * is_set;
            bit += 1;
        }
        image
    }

    /// `self` applied to the result of `first`.
    pub fn after(self, first: Self) -> Self {
        Self(first.0.map(|image| self.apply(image)))
    }

    /// The map `self(x) ^ other(x)`.
    pub fn plus(self, other: Self) -> Self {
        Self(core::array::from_fn(|bit| self.0[bit] ^ other.0[bit]))
    }

    /// The map `self(x) << by`, where a negative distance shifts right. The distance is below 8.
    pub fn then_shift(self, by: isize) -> Self {
        let shifted = |image: u8| if by < 0 { image >> -by } else { image << by };
        Self(self.0.map(shifted))
    }

    /// The map `self(x << by)`, with a distance as for [`Self::then_shift`].
    pub fn after_shift(self, by: isize) -> Self {
        // Bit `i` takes the image of bit `i + by`, so the images move the other way.
        let images = u64::from_le_bytes(self.0);
        let moved = if by < 0 {
            images << (-8 * by)
        } else {
            images >> (8 * by)
        };
        Self(moved.to_le_bytes())
    }

    /// A map `r` with `self(r(y)) = y` for every `y` below `2^bits`, if `self` reaches them all.
    ///
    /// If `self` takes `a` to `p` and `b` to `q`, it takes `a ^ b` to `p ^ q`. So Gaussian
    /// elimination can XOR such pairs together, until pair `i` has the output `1 << i`.
    pub fn right_inverse(self, bits: usize) -> Option<Self> {
        let mut inputs = Self::IDENTITY.0;
        let mut outputs = self.0;
        for bit in 0..bits {
            let has_bit = |output: u8| (output >> bit) & 1 == 1;
            let pivot = (bit..8).find(|&pair| has_bit(outputs[pair]))?;
            inputs.swap(bit, pivot);
            outputs.swap(bit, pivot);
            for pair in 0..8 {
                if pair != bit && has_bit(outputs[pair]) {
                    inputs[pair] ^= inputs[bit];
                    outputs[pair] ^= outputs[bit];
                }
            }
        }
        inputs[bits..].fill(0);
        Some(Self(inputs))
    }
}

/// The mask of a linear function whose result is one bit.
fn mask_of(function: impl Fn(u8) -> u8) -> u8 {
    let mut mask = 0;
    for bit in 0..8 {
        mask |= function(1 << bit) << bit;
    }
    mask
}

/// Exchanges each bit that `mask` selects with the one `distance` places above it.
const fn exchange_bits(bits: u64, mask: u64, distance: u32) -> u64 {
    let differing = (bits ^ (bits >> distance)) & mask;
    bits ^ differing ^ (differing << distance)
}
