//! Loads and stores of part of a vector, for instruction sets that cannot mask lanes off.
//!
//! The last bytes of a buffer may be the last of a page, so nothing past them may be touched.
//! Copying them to a whole vector on the stack would stall, because the CPU cannot forward several
//! narrow stores to one wide load. So a vector is put together from its halves, down to 8 bytes,
//! and those from loads that overlap: 6 bytes are the bytes `0..4` and the bytes `2..6`.

use super::vector::Vector;

/// Up to 8 bytes, as a little-endian number.
///
/// # Safety
/// `from` is readable for `count ≤ 8` bytes.
#[inline(never)]
pub(super) unsafe fn read_short(from: *const u8, count: usize) -> u64 {
    // SAFETY: each load below lies within the first `count` bytes.
    unsafe {
        let one_byte = |at: usize| u64::from(from.add(at).read()) << (8 * at);
        let four_bytes = |at: usize| {
            let bytes = from.add(at).cast::<[u8; 4]>().read();
            u64::from(u32::from_le_bytes(bytes)) << (8 * at)
        };
        match count {
            0 => 0,
            1..4 => one_byte(0) | one_byte(count / 2) | one_byte(count - 1),
            _ => four_bytes(0) | four_bytes(count - 4),
        }
    }
}

/// Undoes [`read_short`].
///
/// # Safety
/// `to` is writable for `count ≤ 8` bytes.
#[inline(never)]
pub(super) unsafe fn write_short(number: u64, to: *mut u8, count: usize) {
    // SAFETY: each store below lies within the first `count` bytes.
    unsafe {
        let one_byte = |at: usize| to.add(at).write((number >> (8 * at)) as u8);
        let four_bytes = |at: usize| {
            let bytes = ((number >> (8 * at)) as u32).to_le_bytes();
            to.add(at).cast::<[u8; 4]>().write(bytes);
        };
        match count {
            0 => {}
            1..4 => {
                one_byte(0);
                one_byte(count / 2);
                one_byte(count - 1);
            }
            _ => {
                four_bytes(0);
                four_bytes(count - 4);
            }
        }
    }
}

/// A partial load of a vector that is twice as wide as `Half`.
///
/// # Safety
/// As for [`Vector::load_partial`] on the wider vector.
#[cfg_attr(not(outlined), inline(always))]
#[allow(dead_code, reason = "some targets have only the scalar backend")]
pub(super) unsafe fn read_halves<Half: Vector>(from: *const u8, count: usize) -> [Half; 2] {
    // SAFETY: the caller vouches for the CPU. The loads cover the first `count` bytes and no more.
    unsafe {
        if count == 2 * Half::LANES {
            return [Half::load(from), Half::load(from.add(Half::LANES))];
        }
        // `LANES` is a power of two, so this is `LANES` if the low half is full, and 0 if not.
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
#[cfg_attr(not(outlined), inline(always))]
#[allow(dead_code, reason = "some targets have only the scalar backend")]
pub(super) unsafe fn write_halves<Half: Vector>([low, high]: [Half; 2], to: *mut u8, count: usize) {
    let mut rest = low;
    let mut written = 0;
    // SAFETY: the caller vouches for the CPU. The stores cover the first `count` bytes and no more.
    unsafe {
        if count > Half::LANES {
            low.store(to);
            rest = high;
            written = Half::LANES;
        }
        rest.store_partial(to.wrapping_add(written), count - written);
    }
}
