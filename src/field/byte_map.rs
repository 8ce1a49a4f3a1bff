//! GF(2)-linear maps from a byte to a byte: all that the kernels know of algebra.

use super::{Subfield, double, mul};

/// The XOR of a byte's bits.
pub(crate) const fn parity(byte: u8) -> u8 {
    (byte.count_ones() & 1) as u8
}

/// An 8×8 bit matrix. Entry `i` is the image of the byte `1 << i`.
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

    /// The map whose output bit `i` is the parity of `x & masks[i]`.
    pub fn from_masks(masks: &[u8]) -> Self {
        let mut rows = [0; 8];
        rows[..masks.len()].copy_from_slice(masks);
        Self(rows).transpose()
    }

    /// The map whose output bit `i` is the trace of `factors[i] · x` down to GF(2).
    pub fn traces(factors: [u8; 8]) -> Self {
        let trace_mask = (0..8).fold(0, |mask, bit| mask | Subfield::Gf2.trace(1 << bit) << bit);
        let mask_of = |factor| {
            (0..8).fold(0, |mask, bit| {
                mask | parity(mul(factor, 1 << bit) & trace_mask) << bit
            })
        };
        Self::from_masks(&factors.map(mask_of))
    }

    /// The rows of the matrix; undoes [`Self::from_masks`].
    pub const fn masks(self) -> [u8; 8] {
        self.transpose().0
    }

    /// Exchanges 1×1, then 2×2, then 4×4 blocks across the diagonal.
    pub const fn transpose(self) -> Self {
        const fn exchange(bits: u64, mask: u64, distance: u32) -> u64 {
            let differing = (bits ^ (bits >> distance)) & mask;
            bits ^ differing ^ (differing << distance)
        }
        let bits = exchange(u64::from_le_bytes(self.0), 0x00AA_00AA_00AA_00AA, 7);
        let bits = exchange(bits, 0x0000_CCCC_0000_CCCC, 14);
        Self(exchange(bits, 0x0000_0000_F0F0_F0F0, 28).to_le_bytes())
    }

    pub const fn apply(self, x: u8) -> u8 {
        let (mut image, mut bit) = (0, 0);
        while bit < 8 {
            image ^= self.0[bit] * (x >> bit & 1);
            bit += 1;
        }
        image
    }

    /// `self` applied to the result of `first`.
    pub fn after(self, first: Self) -> Self {
        Self(first.0.map(|image| self.apply(image)))
    }

    pub fn plus(self, other: Self) -> Self {
        Self(core::array::from_fn(|bit| self.0[bit] ^ other.0[bit]))
    }

    /// `self(x) << by`, where a negative distance shifts right. The distance is below 8.
    pub fn then_shift(self, by: isize) -> Self {
        Self(
            self.0
                .map(|image| if by < 0 { image >> -by } else { image << by }),
        )
    }

    /// `self(x << by)`, with a distance as for [`Self::then_shift`].
    pub fn after_shift(self, by: isize) -> Self {
        let images = u64::from_le_bytes(self.0);
        Self(
            if by < 0 {
                images << (-8 * by)
            } else {
                images >> (8 * by)
            }
            .to_le_bytes(),
        )
    }

    /// A map `r` with `self(r(y)) = y` for every `y` below `2^bits`, if `self` reaches them all.
    pub fn right_inverse(self, bits: usize) -> Option<Self> {
        // Column operations on (image, preimage) pairs, until image `i` is `1 << i`.
        let mut pairs: [(u8, u8); 8] = core::array::from_fn(|bit| (self.0[bit], 1 << bit));
        for bit in 0..bits {
            let pivot = (bit..8).find(|&column| pairs[column].0 >> bit & 1 == 1)?;
            pairs.swap(bit, pivot);
            let (image, preimage) = pairs[bit];
            for (column, pair) in pairs.iter_mut().enumerate() {
                if column != bit && pair.0 >> bit & 1 == 1 {
                    *pair = (pair.0 ^ image, pair.1 ^ preimage);
                }
            }
        }
        Some(Self(core::array::from_fn(|bit| {
            if bit < bits { pairs[bit].1 } else { 0 }
        })))
    }
}
