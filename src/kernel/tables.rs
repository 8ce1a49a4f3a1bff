//! Byte maps in the form that each kind of engine loads.

use alloc::vec::Vec;

use crate::field::ByteMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(not(target_arch = "x86_64"), allow(dead_code))]
pub(super) enum Format {
    /// The images of the eight bits.
    Images,
    /// The operand of `gf2p8affineqb`: the rows of the matrix, last first.
    Affine,
    /// For each nibble, the images of its 16 values.
    Nibbles,
}

impl Format {
    pub const fn digit_bits(self) -> usize {
        if matches!(self, Self::Nibbles) { 4 } else { 8 }
    }

    pub const fn digit_words(self) -> usize {
        if matches!(self, Self::Nibbles) { 2 } else { 1 }
    }

    /// Words in the tables for a whole byte.
    #[inline]
    pub const fn byte_words(self) -> usize {
        self.digit_words() * 8 / self.digit_bits()
    }

    /// A map's tables: [`Self::byte_words`] words, of which the lowest digit's come first.
    const fn words(self, map: ByteMap) -> [u64; 4] {
        match self {
            Self::Images => [u64::from_le_bytes(map.0), 0, 0, 0],
            Self::Affine => [u64::from_be_bytes(map.masks()), 0, 0, 0],
            Self::Nibbles => {
                let [a, b, c, d, e, f, g, h] = map.0;
                let (low, high) = (combinations([a, b, c, d]), combinations([e, f, g, h]));
                [low[0], low[1], high[0], high[1]]
            }
        }
    }

    pub fn push_byte(self, tables: &mut Vec<u64>, map: ByteMap) {
        tables.extend_from_slice(&self.words(map)[..self.byte_words()]);
    }

    /// The table for a map's lowest digit alone.
    pub fn push_digit(self, tables: &mut Vec<u64>, map: ByteMap) {
        tables.extend_from_slice(&self.words(map)[..self.digit_words()]);
    }

    /// The tables of multiplication by `0, 1, …, 255`.
    #[inline(always)]
    pub fn multiples(self) -> &'static [u64] {
        static IMAGES: [u64; 256] = Format::Images.all_multiples();
        static AFFINE: [u64; 256] = Format::Affine.all_multiples();
        static NIBBLES: [u64; 1024] = Format::Nibbles.all_multiples();
        match self {
            Self::Images => &IMAGES,
            Self::Affine => &AFFINE,
            Self::Nibbles => &NIBBLES,
        }
    }

    const fn all_multiples<const LEN: usize>(self) -> [u64; LEN] {
        let (mut all, mut index) = ([0; LEN], 0);
        while index < LEN {
            let factor = (index / self.byte_words()) as u8;
            all[index] = self.words(ByteMap::times(factor))[index % self.byte_words()];
            index += 1;
        }
        all
    }
}

/// The 16 XORs of four bytes, in memory order: byte `i` takes those that the bits of `i` name.
const fn combinations([a, b, c, d]: [u8; 4]) -> [u64; 2] {
    let first = u64::from_ne_bytes([0, a, b, a ^ b, c, c ^ a, c ^ b, c ^ b ^ a]);
    [first, first ^ u64::from_ne_bytes([d; 8])]
}
