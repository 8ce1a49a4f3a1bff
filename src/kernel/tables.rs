//! Byte maps in the form that each kind of engine loads.
//!
//! A byte map is fixed by the *images* of the eight bits: the image of any byte is the XOR of the
//! images of the bits that it has. The formats differ in how much of that is worked out ahead.
//!
//! # Nibble tables
//!
//! A table of all 256 images does not fit in a register, but vector units can look bytes up in a
//! table of 16 (`pshufb` on x86, `tbl` on AArch64). A byte is the XOR of its two halves, or
//! *nibbles*, so its image is the XOR of theirs: `f(0xA7) = f(0xA0) ^ f(0x07)`. One table holds the
//! 16 images of `0x00..=0x0F`, and another those of `0x00, 0x10, …, 0xF0`. Two look-ups and an XOR
//! then map a whole vector.
//!
//! The part of a byte that one table takes is a *digit*: 4 bits here, and 8 in the other formats.

use alloc::vec::Vec;

use crate::field::{Block, ByteMap};

/// The most 64-bit words that any format takes for one byte map.
pub(super) const MAX_BYTE_WORDS: usize = 4;

/// The elements of GF(2^8).
pub(super) const FACTORS: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(
    not(target_arch = "x86_64"),
    allow(dead_code, reason = "only x86-64 has an engine for every format")
)]
pub(super) enum TableFormat {
    /// One word, whose byte `i` is the image of bit `i`.
    Images,
    /// One word, the operand of `gf2p8affineqb`. Its byte `7 - i` marks the bits of the input whose
    /// XOR is bit `i` of the output.
    Affine,
    /// Two words for each nibble, with the images of its 16 values.
    Nibbles,
}

/// The static tables of multiplication by each of a list of factors, in a format.
macro_rules! tables_of {
    ($format:expr, $factors:ident) => {{
        static IMAGES: [u64; FACTORS] = TableFormat::Images.multiplications($factors);
        static AFFINE: [u64; FACTORS] = TableFormat::Affine.multiplications($factors);
        static NIBBLES: [u64; 4 * FACTORS] = TableFormat::Nibbles.multiplications($factors);
        match $format {
            TableFormat::Images => &IMAGES,
            TableFormat::Affine => &AFFINE,
            TableFormat::Nibbles => &NIBBLES,
        }
    }};
}

impl TableFormat {
    pub const fn digit_bits(self) -> usize {
        match self {
            Self::Images | Self::Affine => 8,
            Self::Nibbles => 4,
        }
    }

    /// Words in the table for one digit.
    pub const fn digit_words(self) -> usize {
        match self {
            Self::Images | Self::Affine => 1,
            Self::Nibbles => 2,
        }
    }

    /// Words in the tables for a whole byte.
    #[inline]
    pub const fn byte_words(self) -> usize {
        self.digit_words() * 8 / self.digit_bits()
    }

    /// A map's tables, the lowest digit's first. Only the first [`Self::byte_words`] words count.
    const fn words(self, map: ByteMap) -> [u64; MAX_BYTE_WORDS] {
        match self {
            Self::Images => [u64::from_le_bytes(map.0), 0, 0, 0],
            Self::Affine => [u64::from_be_bytes(map.masks()), 0, 0, 0],
            Self::Nibbles => {
                let [a, b, c, d, e, f, g, h] = map.0;
                let low = nibble_table([a, b, c, d]);
                let high = nibble_table([e, f, g, h]);
                [low[0], low[1], high[0], high[1]]
            }
        }
    }

    /// Appends the tables for every digit of a map.
    pub fn push_byte(self, tables: &mut Vec<u64>, map: ByteMap) {
        tables.extend_from_slice(&self.words(map)[..self.byte_words()]);
    }

    /// Appends the table for a map's lowest digit alone.
    pub fn push_digit(self, tables: &mut Vec<u64>, map: ByteMap) {
        tables.extend_from_slice(&self.words(map)[..self.digit_words()]);
    }

    /// The tables of multiplication by `0, 1, …, 255`, one after another.
    #[inline(always)]
    pub const fn multiples(self) -> &'static [u64] {
        tables_of!(self, IN_ORDER)
    }

    /// For each point, the tables of the butterflies in the block [with that middle](Block::with_middle).
    #[inline(always)]
    pub fn butterflies(self) -> &'static [u64] {
        tables_of!(self, BY_MIDDLE)
    }

    const fn multiplications<const LEN: usize>(self, factors: [u8; FACTORS]) -> [u64; LEN] {
        assert!(LEN == FACTORS * self.byte_words());
        let mut all = [0; LEN];
        let mut index = 0;
        while index < LEN {
            let factor = factors[index / self.byte_words()];
            let words = self.words(ByteMap::times(factor));
            all[index] = words[index % self.byte_words()];
            index += 1;
        }
        all
    }
}

const IN_ORDER: [u8; FACTORS] = {
    let mut factors = [0; FACTORS];
    let mut factor = 0;
    while factor < FACTORS {
        factors[factor] = factor as u8;
        factor += 1;
    }
    factors
};

/// No block has its middle at point 0.
const BY_MIDDLE: [u8; FACTORS] = {
    let mut factors = [0; FACTORS];
    let mut middle = 1;
    while middle < FACTORS {
        factors[middle] = Block::with_middle(middle).butterfly_factor();
        middle += 1;
    }
    factors
};

/// The images of a nibble's 16 values, in memory order, from the images of its four bits.
const fn nibble_table([a, b, c, d]: [u8; 4]) -> [u64; 2] {
    let without_top_bit = u64::from_ne_bytes([0, a, b, a ^ b, c, c ^ a, c ^ b, c ^ b ^ a]);
    let with_top_bit = without_top_bit ^ u64::from_ne_bytes([d; 8]);
    [without_top_bit, with_top_bit]
}
