//! For tests only: the two GFNI backends, on a software model of their vectors.
//!
//! Much of the kernels is used only where a byte map is one instruction, or only at 64 lanes: the
//! affine tables, the paired loop, the loops for five and six outputs, and more. The models let any
//! CPU run all of that. They share the engine, the loops and the `backend!` macro with the real
//! backends, and have the same constants, so only the intrinsics themselves are replaced.

use core::array;

use crate::kernel::engine::{Affine, Gfni};
use crate::kernel::vector::Vector;

backend!(MODEL512, "gfni512-model", Affine<ModelVector<64>>);
backend!(MODEL256, "gfni256-model", Affine<ModelVector<32>>);

/// A vector of `LANES` bytes.
///
/// Its operations are never inlined: many thousands of copies would take minutes to compile.
#[derive(Clone, Copy, Debug, PartialEq)]
struct ModelVector<const LANES: usize>([u8; LANES]);

impl<const LANES: usize> Vector for ModelVector<LANES> {
    const LANES: usize = LANES;
    const REGISTERS: usize = if LANES == 64 { 32 } else { 16 };
    const HAS_XOR3: bool = LANES == 64;

    #[inline(always)]
    unsafe fn zero() -> Self {
        Self([0; LANES])
    }

    #[inline(never)]
    unsafe fn load(from: *const u8) -> Self {
        // SAFETY: the caller vouches for `LANES` bytes.
        Self(unsafe { from.cast::<[u8; LANES]>().read() })
    }

    #[inline(never)]
    unsafe fn store(self, to: *mut u8) {
        // SAFETY: the caller vouches for `LANES` bytes.
        unsafe { to.cast::<[u8; LANES]>().write(self.0) }
    }

    #[inline(never)]
    unsafe fn load_partial(from: *const u8, count: usize) -> Self {
        let mut bytes = [0; LANES];
        for (lane, byte) in bytes[..count].iter_mut().enumerate() {
            // SAFETY: the caller vouches for `count` bytes.
            *byte = unsafe { from.add(lane).read() };
        }
        Self(bytes)
    }

    #[inline(never)]
    unsafe fn store_partial(self, to: *mut u8, count: usize) {
        for (lane, &byte) in self.0[..count].iter().enumerate() {
            // SAFETY: the caller vouches for `count` bytes.
            unsafe { to.add(lane).write(byte) };
        }
    }

    #[inline(never)]
    unsafe fn xor(self, other: Self) -> Self {
        Self(array::from_fn(|lane| self.0[lane] ^ other.0[lane]))
    }

    #[inline(never)]
    unsafe fn or(self, other: Self) -> Self {
        Self(array::from_fn(|lane| self.0[lane] | other.0[lane]))
    }

    #[inline(never)]
    unsafe fn is_zero(self) -> bool {
        self.0 == [0; LANES]
    }

    #[inline(never)]
    unsafe fn stream(self, to: *mut u8) {
        assert!(
            to.addr().is_multiple_of(LANES),
            "the real instruction would fault on this address"
        );
        // SAFETY: the caller's contract includes that of `store`.
        unsafe { self.store(to) }
    }
}

impl<const LANES: usize> Gfni for ModelVector<LANES> {
    type Narrow = ModelVector<32>;

    #[inline(never)]
    unsafe fn repeat8(word: u64) -> Self {
        let bytes = word.to_le_bytes();
        Self(array::from_fn(|lane| bytes[lane % 8]))
    }

    #[inline(never)]
    unsafe fn affine(self, matrices: Self) -> Self {
        let mut result = self;
        let (parts, _) = result.0.as_chunks_mut::<8>();
        let (matrices, _) = matrices.0.as_chunks::<8>();
        for (part, &matrix) in parts.iter_mut().zip(matrices) {
            *part = part.map(|byte| affine_byte(matrix, byte));
        }
        result
    }
}

/// The definition of `gf2p8affineqb`, for a constant of 0: bit `i` of the result is the parity of
/// the input ANDed with byte `7 - i` of the matrix.
#[inline(always)]
fn affine_byte(matrix: [u8; 8], input: u8) -> u8 {
    let mut result = 0;
    for bit in 0..8 {
        let parity = (matrix[7 - bit] & input).count_ones() % 2;
        result |= (parity as u8) << bit;
    }
    result
}

/// These three constants are well known from code that uses the instruction.
#[test]
fn the_model_gives_the_known_results() {
    let identity = 0x0102_0408_1020_4080_u64.to_le_bytes();
    let reversal = 0x8040_2010_0804_0201_u64.to_le_bytes();
    let shift_left = 0x0001_0204_0810_2040_u64.to_le_bytes();
    for byte in 0..=u8::MAX {
        assert_eq!(affine_byte(identity, byte), byte);
        assert_eq!(affine_byte(reversal, byte), byte.reverse_bits());
        assert_eq!(affine_byte(shift_left, byte), byte << 1);
    }
}

#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
mod against_the_cpu {
    use core::arch::x86_64::{__m256i, __m512i};

    use super::ModelVector;
    use crate::Backend;
    use crate::kernel::engine::Gfni;
    use crate::kernel::tests::support::{SeededInputs, announce};
    use crate::kernel::vector::Vector;

    fn assert_same_constants<Model: Gfni, Real: Gfni>() {
        assert_eq!(Model::LANES, Real::LANES);
        assert_eq!(Model::REGISTERS, Real::REGISTERS);
        assert_eq!(Model::HAS_XOR3, Real::HAS_XOR3);
        assert_eq!(Model::Narrow::LANES, Real::Narrow::LANES);
    }

    #[test]
    fn the_models_have_the_constants_of_the_real_vectors() {
        assert_same_constants::<ModelVector<64>, __m512i>();
        assert_same_constants::<ModelVector<32>, __m256i>();
    }

    /// The input under a matrix for each 64-bit part, and under one matrix for all.
    ///
    /// # Safety
    /// The CPU has `V`.
    unsafe fn images<V: Gfni>(input: [u8; 64], matrices: [u8; 64], word: u64) -> [[u8; 64]; 2] {
        let mut by_part = [0; 64];
        let mut by_word = [0; 64];
        // SAFETY: the caller vouches for the CPU, and no vector is longer than these arrays.
        unsafe {
            let input = V::load(input.as_ptr());
            let matrices = V::load(matrices.as_ptr());
            input.affine(matrices).store(by_part.as_mut_ptr());
            input.affine(V::repeat8(word)).store(by_word.as_mut_ptr());
        }
        [by_part, by_word]
    }

    /// `backend` names the one whose vector is `Real`.
    fn compare<Model: Gfni, Real: Gfni>(backend: &str) {
        if backend.parse::<Backend>().is_err() {
            announce(format_args!(
                "NOT RUN: the model against the instruction of {backend}, which this CPU lacks"
            ));
            return;
        }
        let mut inputs = SeededInputs::new(1);
        for _ in 0..10_000 {
            let input = inputs.array();
            let matrices = inputs.array();
            let word = u64::from_le_bytes(inputs.array());
            // SAFETY: the model needs nothing of the CPU.
            let modelled = unsafe { images::<Model>(input, matrices, word) };
            // SAFETY: the backend parsed, so the CPU has its vector.
            let real = unsafe { images::<Real>(input, matrices, word) };
            assert_eq!(modelled, real);
        }
        announce(format_args!(
            "ran: the model against the instruction of {backend}"
        ));
    }

    #[test]
    fn the_model_is_the_real_instruction() {
        compare::<ModelVector<64>, __m512i>("gfni512");
        compare::<ModelVector<32>, __m256i>("gfni256");
    }
}
