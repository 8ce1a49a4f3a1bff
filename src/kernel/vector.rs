//! What the loops need from an instruction set.
//!
//! Every method is `#[inline(always)]`, so that it takes on the target features of the entry
//! point that it ends up in. All share one safety condition: the CPU has those features.

use core::marker::PhantomData;

use super::tables::Format;

/// A register of bytes. No operation moves a byte from one lane to another.
pub(super) trait Vector: Copy {
    const LANES: usize;
    const REGISTERS: usize;
    /// Whether [`Self::xor3`] is one instruction.
    const HAS_XOR3: bool = false;

    unsafe fn zero() -> Self;
    /// `from` must be readable for `LANES` bytes.
    unsafe fn load(from: *const u8) -> Self;
    /// `to` must be writable for `LANES` bytes.
    unsafe fn store(self, to: *mut u8);
    /// Touches only `count ≤ LANES` bytes, and leaves the other lanes zero.
    unsafe fn load_partial(from: *const u8, count: usize) -> Self;
    /// Touches only `count ≤ LANES` bytes.
    unsafe fn store_partial(self, to: *mut u8, count: usize);
    unsafe fn xor(self, other: Self) -> Self;
    unsafe fn or(self, other: Self) -> Self;
    unsafe fn is_zero(self) -> bool;

    #[inline(always)]
    unsafe fn xor3(self, second: Self, third: Self) -> Self {
        // SAFETY: the caller vouches for the CPU.
        unsafe { self.xor(second).xor(third) }
    }

    /// The same value, but the compiler may not move its making past that of another pinned one. Left
    /// alone, it regroups long sums until their terms no longer fit the registers.
    #[inline(always)]
    unsafe fn pinned(self) -> Self {
        self
    }

    /// A store that bypasses the caches. `to` must be aligned to `LANES`, and [`Self::fence`] must
    /// follow before anything else touches it.
    #[inline(always)]
    unsafe fn stream(self, to: *mut u8) {
        // SAFETY: the caller's contract includes that of `store`.
        unsafe { self.store(to) }
    }

    #[inline(always)]
    unsafe fn fence() {}

    /// A hint, for which any address will do.
    #[inline(always)]
    unsafe fn prefetch(_at: *const u8) {}
}

/// A way to apply linear maps to each byte of a vector, a *digit* of 4 or 8 bits at a time.
pub(super) trait Engine {
    type Vector: Vector;
    /// If this engine takes a line at a time, one that takes half, with the same tables and no
    /// other CPU features.
    type Narrow: Engine;
    const FORMAT: Format;
    const DIGIT_BITS: usize = Self::FORMAT.digit_bits();
    /// Digits in a byte.
    const DIGITS: usize = 8 / Self::DIGIT_BITS;
    /// Words in the table for one digit.
    const WORDS: usize = Self::FORMAT.digit_words();
    /// Some loops are tuned for this engine alone.
    const IS_AVX2: bool = Self::DIGITS == 2 && Self::Vector::LANES == 32;

    /// Each byte's digit at `index`, lowest first.
    unsafe fn digit(bytes: Self::Vector, index: usize) -> Self::Vector;
    /// `from` must be readable for `WORDS` words.
    unsafe fn table(from: *const u64) -> Self::Vector;
    unsafe fn apply(table: Self::Vector, digit: Self::Vector) -> Self::Vector;

    /// The tables of a multiplication, for [`Self::map`].
    #[inline(always)]
    unsafe fn multiplier(factor: u8) -> [Self::Vector; 2] {
        // SAFETY: the caller vouches for the CPU, and there are tables for every factor.
        unsafe {
            let first = Self::FORMAT
                .multiples()
                .as_ptr()
                .add(usize::from(factor) * Self::DIGITS * Self::WORDS);
            [
                Self::table(first),
                Self::table(first.add((Self::DIGITS - 1) * Self::WORDS)),
            ]
        }
    }

    /// Maps whole bytes, with a table for each digit.
    #[inline(always)]
    unsafe fn map([first, last]: [Self::Vector; 2], bytes: Self::Vector) -> Self::Vector {
        // SAFETY: the caller vouches for the CPU.
        unsafe {
            let low = Self::apply(first, Self::digit(bytes, 0));
            if const { Self::DIGITS == 1 } {
                low
            } else {
                low.xor(Self::apply(last, Self::digit(bytes, 1)))
            }
        }
    }
}

/// A vector with a 16-entry table look-up.
#[allow(dead_code, reason = "some targets have only the scalar backend")]
pub(super) trait Shuffle: Vector {
    /// The vector of [`Engine::Narrow`].
    type Narrow: Shuffle;

    /// The same 16 bytes in each 128-bit part; `from` must be readable for as many.
    unsafe fn repeat16(from: *const u8) -> Self;
    unsafe fn low_nibbles(self) -> Self;
    unsafe fn high_nibbles(self) -> Self;
    unsafe fn look_up(self, indices: Self) -> Self;
}

/// The split-nibble method: one look-up for each half of a byte.
#[allow(dead_code, reason = "some targets have only the scalar backend")]
pub(super) struct Nibbles<V>(PhantomData<V>);

impl<V: Shuffle> Engine for Nibbles<V> {
    type Vector = V;
    type Narrow = Nibbles<V::Narrow>;
    const FORMAT: Format = Format::Nibbles;

    #[inline(always)]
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

    #[inline(always)]
    unsafe fn table(from: *const u64) -> V {
        // SAFETY: two words are 16 bytes.
        unsafe { V::repeat16(from.cast()) }
    }

    #[inline(always)]
    unsafe fn apply(table: V, digit: V) -> V {
        // SAFETY: the caller vouches for the CPU.
        unsafe { table.look_up(digit) }
    }
}

/// Up to 8 bytes as a little-endian number, by two loads that may overlap.
///
/// Going through a buffer would stall: a wide load cannot be forwarded from narrow stores.
///
/// # Safety
/// `from` must be readable for `count` bytes.
#[inline(never)]
pub(super) unsafe fn read_short(from: *const u8, count: usize) -> u64 {
    // SAFETY: each load lies within the first `count` bytes.
    unsafe {
        let four = |at: usize| {
            u64::from(u32::from_le_bytes(from.add(at).cast::<[u8; 4]>().read())) << (8 * at)
        };
        let one = |at: usize| u64::from(from.add(at).read()) << (8 * at);
        match count {
            0 => 0,
            1..4 => one(0) | one(count / 2) | one(count - 1),
            _ => four(0) | four(count - 4),
        }
    }
}

/// Undoes [`read_short`].
///
/// # Safety
/// `to` must be writable for `count ≤ 8` bytes.
#[inline(never)]
pub(super) unsafe fn write_short(bytes: u64, to: *mut u8, count: usize) {
    // SAFETY: each store lies within the first `count` bytes.
    unsafe {
        let four = |at: usize| {
            to.add(at)
                .cast::<[u8; 4]>()
                .write(((bytes >> (8 * at)) as u32).to_le_bytes())
        };
        let one = |at: usize| to.add(at).write((bytes >> (8 * at)) as u8);
        match count {
            0 => {}
            1..4 => [0, count / 2, count - 1].into_iter().for_each(one),
            _ => [0, count - 4].into_iter().for_each(four),
        }
    }
}

/// A partial load of a vector twice as wide as `Half`, where there are no masked loads.
///
/// # Safety
/// As for [`Vector::load_partial`] on the wider vector.
#[inline(always)]
#[allow(dead_code, reason = "some targets have only the scalar backend")]
pub(super) unsafe fn read_halves<Half: Vector>(from: *const u8, count: usize) -> [Half; 2] {
    // SAFETY: the loads cover the first `count` bytes and no more.
    unsafe {
        if count == 2 * Half::LANES {
            return [Half::load(from), Half::load(from.add(Half::LANES))];
        }
        let whole = count & Half::LANES;
        let rest = Half::load_partial(from.wrapping_add(whole), count - whole);
        if whole == 0 {
            [rest, Half::zero()]
        } else {
            [Half::load(from), rest]
        }
    }
}

/// Undoes [`read_halves`].
///
/// # Safety
/// As for [`Vector::store_partial`] on the wider vector.
#[inline(always)]
#[allow(dead_code, reason = "some targets have only the scalar backend")]
pub(super) unsafe fn write_halves<Half: Vector>([low, high]: [Half; 2], to: *mut u8, count: usize) {
    // SAFETY: the stores cover the first `count` bytes and no more.
    unsafe {
        let (rest, whole) = if count > Half::LANES {
            low.store(to);
            (high, Half::LANES)
        } else {
            (low, 0)
        };
        rest.store_partial(to.wrapping_add(whole), count - whole);
    }
}
