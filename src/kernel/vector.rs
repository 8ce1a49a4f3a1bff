//! A register of bytes, as the loops see it on every instruction set.

/// A register of bytes. Each byte has its own *lane*, and no operation moves it to another.
///
/// # Safety
///
/// Every `unsafe` method may be called only if the CPU has this vector's instructions. Those that take a
/// pointer say what else they need. Implementations are `#[cfg_attr(not(outlined), inline(always))]`, so that they take on
/// the target features of the entry point that they end up in.
pub(super) trait Vector: Copy {
    /// The bytes in one vector.
    const LANES: usize;
    /// How many such registers the CPU has, which decides how many sums a loop keeps at once.
    const REGISTERS: usize;
    /// Whether [`Self::xor3`] is one instruction.
    const HAS_XOR3: bool = false;

    unsafe fn zero() -> Self;

    /// `from` must be readable for `LANES` bytes.
    unsafe fn load(from: *const u8) -> Self;

    /// `to` must be writable for `LANES` bytes.
    unsafe fn store(self, to: *mut u8);

    /// Reads only `count ≤ LANES` bytes, and leaves the other lanes zero. If `count` is 0, any
    /// address will do.
    unsafe fn load_partial(from: *const u8, count: usize) -> Self;

    /// Writes only `count ≤ LANES` bytes. If `count` is 0, any address will do.
    unsafe fn store_partial(self, to: *mut u8, count: usize);

    unsafe fn xor(self, other: Self) -> Self;

    unsafe fn or(self, other: Self) -> Self;

    unsafe fn is_zero(self) -> bool;

    #[cfg_attr(not(outlined), inline(always))]
    unsafe fn xor3(self, second: Self, third: Self) -> Self {
        // SAFETY: the caller vouches for the CPU.
        unsafe { self.xor(second).xor(third) }
    }

    /// The same value. The compiler must compute pinned values in the order in which they are
    /// written. Left alone, it regroups long sums until their terms do not fit the registers.
    #[cfg_attr(not(outlined), inline(always))]
    unsafe fn pinned(self) -> Self {
        self
    }

    /// The same number, of which the compiler then knows nothing. It is safe on any CPU.
    #[cfg_attr(not(outlined), inline(always))]
    fn opaque(number: usize) -> usize {
        number
    }

    /// A store that goes straight to memory, past the caches. `to` must be writable for `LANES`
    /// bytes and aligned to as many, and [`Self::fence`] must follow before anything touches them.
    #[cfg_attr(not(outlined), inline(always))]
    unsafe fn stream(self, to: *mut u8) {
        // SAFETY: the caller's contract includes that of `store`.
        unsafe { self.store(to) }
    }

    /// Orders the streamed stores before every later store.
    #[cfg_attr(not(outlined), inline(always))]
    unsafe fn fence() {}

    /// Asks for a cache line to be fetched. It is only a hint, so any address will do.
    #[cfg_attr(not(outlined), inline(always))]
    unsafe fn prefetch(_at: *const u8) {}
}
