//! Engines: the ways to apply a byte map to every lane of a vector.
//!
//! The loops are generic over [`Engine`]. An instruction set gets one by implementing [`Shuffle`] or
//! [`Gfni`] for its vector. The scalar backend has an engine of its own.

use core::marker::PhantomData;

use super::tables::TableFormat;
use super::vector::Vector;

/// A way to apply byte maps to a vector, a *digit* of 4 or 8 bits at a time.
///
/// # Safety
///
/// Every method may be called only if the CPU has this engine's instructions. The contracts of
/// the loops shorten that to "the CPU has `E`".
pub(super) trait Engine {
    type Vector: Vector;
    /// For an engine of 64 lanes, one of 32 that takes the same tables and needs no other CPU
    /// features. Any other engine names itself.
    type Narrow: Engine;
    const FORMAT: TableFormat;
    const DIGIT_BITS: usize = Self::FORMAT.digit_bits();
    /// Digits in a byte.
    const DIGITS: usize = 8 / Self::DIGIT_BITS;
    /// Words in the table for one digit.
    const DIGIT_WORDS: usize = Self::FORMAT.digit_words();
    /// Words in the tables for a whole byte.
    const BYTE_WORDS: usize = Self::FORMAT.byte_words();
    /// Some loops are tuned for this engine alone.
    const IS_AVX2: bool = Self::DIGITS == 2 && Self::Vector::LANES == 32;

    /// Each byte's digit at `index`, where 0 is the lowest.
    unsafe fn digit(bytes: Self::Vector, index: usize) -> Self::Vector;

    /// Loads one digit's table. `from` must be readable for `DIGIT_WORDS` words.
    unsafe fn table(from: *const u64) -> Self::Vector;

    /// The image of each lane's digit.
    unsafe fn apply(table: Self::Vector, digit: Self::Vector) -> Self::Vector;

    /// The tables with which [`Self::map`] multiplies by `factor`.
    #[cfg_attr(not(outlined), inline(always))]
    unsafe fn multiplier(factor: u8) -> [Self::Vector; 2] {
        let multiples = Self::FORMAT.multiples().as_ptr();
        // SAFETY: the caller vouches for the CPU, and there are tables for every factor.
        unsafe { Self::tables(multiples.add(usize::from(factor) * Self::BYTE_WORDS)) }
    }

    /// Loads the tables for [`Self::map`]. `first` must be readable for `BYTE_WORDS` words.
    #[cfg_attr(not(outlined), inline(always))]
    unsafe fn tables(first: *const u64) -> [Self::Vector; 2] {
        // SAFETY: the caller vouches for the CPU and the words.
        unsafe {
            let last = first.add((Self::DIGITS - 1) * Self::DIGIT_WORDS);
            [Self::table(first), Self::table(last)]
        }
    }

    /// Maps whole bytes, with a table for each digit. If a byte is one digit, `last` is not used.
    #[cfg_attr(not(outlined), inline(always))]
    unsafe fn map([first, last]: [Self::Vector; 2], bytes: Self::Vector) -> Self::Vector {
        // SAFETY: the caller vouches for the CPU.
        unsafe {
            let low = Self::apply(first, Self::digit(bytes, 0));
            if const { Self::DIGITS == 1 } {
                return low;
            }
            let high = Self::apply(last, Self::digit(bytes, 1));
            low.xor(high)
        }
    }
}

/// A vector that can look its lanes up in a table of 16 bytes. The contract is [`Vector`]'s.
#[allow(dead_code, reason = "some targets have only the scalar backend")]
pub(super) trait Shuffle: Vector {
    /// The vector of [`Engine::Narrow`].
    type Narrow: Shuffle;

    /// The same 16 bytes in each 128-bit part. `from` must be readable for 16 bytes.
    unsafe fn repeat16(from: *const u8) -> Self;

    /// `byte & 0x0F` in each lane.
    unsafe fn low_nibbles(self) -> Self;

    /// `byte >> 4` in each lane.
    unsafe fn high_nibbles(self) -> Self;

    /// Replaces each index, which is below 16, by that byte of the table in `self`.
    unsafe fn look_up(self, indices: Self) -> Self;
}

/// The engine of [nibble tables](super::tables): one look-up for each half of a byte.
#[allow(dead_code, reason = "some targets have only the scalar backend")]
pub(super) struct Nibbles<V>(PhantomData<V>);

impl<V: Shuffle> Engine for Nibbles<V> {
    type Vector = V;
    type Narrow = Nibbles<V::Narrow>;
    const FORMAT: TableFormat = TableFormat::Nibbles;

    #[cfg_attr(not(outlined), inline(always))]
    unsafe fn digit(bytes: V, index: usize) -> V {
        // SAFETY: the caller vouches for the CPU.
        unsafe {
            if index == 0 {
                bytes.low_nibbles()
            } else {
                bytes.high_nibbles()
            }
        }
    }

    #[cfg_attr(not(outlined), inline(always))]
    unsafe fn table(from: *const u64) -> V {
        // SAFETY: the caller vouches for the CPU and for two words, which are 16 bytes.
        unsafe { V::repeat16(from.cast()) }
    }

    #[cfg_attr(not(outlined), inline(always))]
    unsafe fn apply(table: V, digit: V) -> V {
        // SAFETY: the caller vouches for the CPU.
        unsafe { table.look_up(digit) }
    }
}

/// A vector with the instruction `gf2p8affineqb`.
///
/// # Safety
///
/// The methods may be called only if the CPU has that instruction at this width.
#[allow(dead_code, reason = "only x86-64 has this instruction")]
pub(super) trait Gfni: Vector {
    /// The vector of [`Engine::Narrow`].
    type Narrow: Gfni;

    /// The same word in each 64-bit part.
    unsafe fn repeat8(word: u64) -> Self;

    /// `gf2p8affineqb` with a constant of 0: multiplies each byte by the 8×8 matrix of bits that
    /// lies in the same 64-bit part of `matrices`.
    unsafe fn affine(self, matrices: Self) -> Self;
}

/// The engine that applies a whole byte map in one instruction.
#[allow(dead_code, reason = "only x86-64 has this instruction")]
pub(super) struct Affine<V>(PhantomData<V>);

impl<V: Gfni> Engine for Affine<V> {
    type Vector = V;
    type Narrow = Affine<V::Narrow>;
    const FORMAT: TableFormat = TableFormat::Affine;

    #[cfg_attr(not(outlined), inline(always))]
    unsafe fn digit(bytes: V, _index: usize) -> V {
        bytes
    }

    #[cfg_attr(not(outlined), inline(always))]
    unsafe fn table(from: *const u64) -> V {
        // SAFETY: the caller vouches for the CPU and for one word.
        unsafe { V::repeat8(from.read()) }
    }

    #[cfg_attr(not(outlined), inline(always))]
    unsafe fn apply(table: V, digit: V) -> V {
        // SAFETY: the caller vouches for the CPU.
        unsafe { digit.affine(table) }
    }
}
