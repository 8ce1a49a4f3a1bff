//! Linear equations over GF(2) that fit a machine word, added one at a time.

use core::ops::{BitAnd, BitOr, BitXor, Not};

use crate::random::Random;

/// One bit for each unknown's coefficient; the top bit is the right-hand side.
pub(super) trait Word:
    Copy
    + Eq
    + BitAnd<Output = Self>
    + BitOr<Output = Self>
    + BitXor<Output = Self>
    + Not<Output = Self>
{
    const ZERO: Self;
    const RIGHT_SIDE: Self;
    fn bit(index: usize) -> Self;
    fn truncate(bits: u128) -> Self;
    fn lowest_bit(self) -> usize;
    fn highest_bit(self) -> usize;
    fn parity(self) -> bool;
    fn random(random: &mut Random) -> Self;

    /// `self` if the condition holds and otherwise zero, which compiles without a branch.
    #[inline(always)]
    fn when(self, condition: bool) -> Self {
        core::hint::select_unpredictable(condition, self, Self::ZERO)
    }
}

macro_rules! impl_word {
    ($($word:ty),*) => {$(
        impl Word for $word {
            const ZERO: Self = 0;
            const RIGHT_SIDE: Self = 1 << (Self::BITS - 1);
            fn bit(index: usize) -> Self {
                1 << index
            }
            fn truncate(bits: u128) -> Self {
                bits as Self
            }
            fn lowest_bit(self) -> usize {
                self.trailing_zeros() as usize
            }
            fn highest_bit(self) -> usize {
                self.ilog2() as usize
            }
            fn parity(self) -> bool {
                self.count_ones() % 2 == 1
            }
            fn random(random: &mut Random) -> Self {
                (0..Self::BITS / 64).fold(0, |bits, half| bits | Self::from(random.next()) << (64 * half))
            }
        }
    )*};
}
impl_word!(u64, u128);

/// A consistent system in echelon form.
pub(super) struct Equations<W> {
    /// Row `i` has its lowest bit at `i`, and counts only while `pivots` has that bit.
    rows: [W; 128],
    pivots: W,
}

impl<W: Word> Equations<W> {
    pub fn new() -> Self {
        Self {
            rows: [W::ZERO; 128],
            pivots: W::ZERO,
        }
    }

    pub fn clear(&mut self) {
        self.pivots = W::ZERO;
    }

    /// Whether the equations leave none of these unknowns free.
    pub fn determine(&self, unknowns: W) -> bool {
        self.pivots == unknowns
    }

    /// Adds an equation whose right-hand side is zero, and tells whether it said anything new.
    pub fn is_extended_by(&mut self, equation: W) -> bool {
        let before = self.pivots;
        self.add_all([equation]) && self.pivots != before
    }

    /// Adds all of the equations or, where they contradict the system, none.
    #[inline]
    pub fn add_all(&mut self, equations: impl IntoIterator<Item = W>) -> bool {
        let before = self.pivots;
        for mut equation in equations {
            while equation & self.pivots != W::ZERO {
                equation = equation ^ self.rows[(equation & self.pivots).lowest_bit() % 128];
            }
            if equation == W::RIGHT_SIDE {
                self.pivots = before;
                return false;
            }
            if equation != W::ZERO {
                let pivot = equation.lowest_bit();
                self.rows[pivot] = equation;
                self.pivots = self.pivots | W::bit(pivot);
            }
        }
        true
    }

    /// The solution whose free unknowns are as in `free`. It has the top bit set, so that it
    /// satisfies an equation exactly when their AND has even parity.
    #[inline]
    pub fn solve(&self, free: W) -> W {
        let mut solution = (free & !self.pivots) | W::RIGHT_SIDE;
        let mut pending = self.pivots;
        while pending != W::ZERO {
            let pivot = pending.highest_bit();
            pending = pending ^ W::bit(pivot);
            solution = solution | W::bit(pivot).when((self.rows[pivot] & solution).parity());
        }
        solution
    }
}
