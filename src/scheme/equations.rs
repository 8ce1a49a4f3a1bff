//! Linear equations over GF(2) that fit a machine word, added one at a time.
//!
//! Each unknown is one bit, and an equation says that the XOR of some unknowns is 0 or 1. It is
//! stored as a word with a bit for each of those unknowns, and the right-hand side in the top bit.
//! So `x0 ^ x2 = 1` is `0b101 | RIGHT_SIDE`, and adding two equations is one XOR. The word zero
//! says `0 = 0`, which always holds, and `RIGHT_SIDE` alone says `0 = 1`, which never does.

use alloc::vec::Vec;
use core::ops::{BitAnd, BitOr, BitXor, Not};

use crate::random::Random;

/// The bits of the widest [`BitWord`].
const MAX_BITS: usize = u128::BITS as usize;

/// An integer as a vector of bits: an equation, a set of unknowns, or their values.
pub(super) trait BitWord:
    Copy
    + Eq
    + BitAnd<Output = Self>
    + BitOr<Output = Self>
    + BitXor<Output = Self>
    + Not<Output = Self>
{
    const ZERO: Self;
    /// The top bit.
    const RIGHT_SIDE: Self;

    /// The word with this one bit set.
    fn bit(index: usize) -> Self;
    /// As many of the low bits as fit.
    fn truncate(bits: u128) -> Self;
    fn lowest_bit(self) -> usize;
    fn highest_bit(self) -> usize;
    /// Whether the two words have an odd number of set bits in common.
    fn overlaps_oddly(self, other: Self) -> bool;
    fn random(random: &mut Random) -> Self;

    /// `self` if the condition holds and otherwise zero, which compiles without a branch.
    #[inline(always)]
    fn when(self, condition: bool) -> Self {
        core::hint::select_unpredictable(condition, self, Self::ZERO)
    }
}

macro_rules! impl_bit_word {
    ($word:ty) => {
        impl BitWord for $word {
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

            fn overlaps_oddly(self, other: Self) -> bool {
                (self & other).count_ones() % 2 == 1
            }

            fn random(random: &mut Random) -> Self {
                let mut bits = 0;
                for part in 0..Self::BITS / u64::BITS {
                    bits |= Self::from(random.next()) << (u64::BITS * part);
                }
                bits
            }
        }
    };
}
impl_bit_word!(u64);
impl_bit_word!(u128);

/// New equations would leave a system without a solution.
pub(super) struct Contradiction;

/// A system that has a solution, in echelon form: each equation has its own lowest unknown, its
/// *pivot*, and fixes that from the higher ones. Unknowns that are no pivot are free.
pub(super) struct Equations<W> {
    /// Row `i` is the equation whose pivot is `i`. It counts only while `pivots` has bit `i`, so
    /// equations are removed by clearing bits there.
    rows: [W; MAX_BITS],
    pivots: W,
}

impl<W: BitWord> Equations<W> {
    pub fn new() -> Self {
        Self {
            rows: [W::ZERO; MAX_BITS],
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

    /// Those of the equations that do not follow from earlier ones. Their right-hand sides are
    /// all zero, so they cannot contradict each other.
    pub fn independent(equations: &[W]) -> Vec<W> {
        let mut system = Self::new();
        let mut independent = Vec::with_capacity(equations.len());
        for &equation in equations {
            let rest = system.reduce(equation);
            if rest != W::ZERO {
                system.push(rest);
                independent.push(equation);
            }
        }
        independent
    }

    /// Adds all of the equations or, where they contradict the system, none.
    #[inline]
    pub fn add_all(&mut self, equations: impl IntoIterator<Item = W>) -> Result<(), Contradiction> {
        let pivots_before = self.pivots;
        for equation in equations {
            let rest = self.reduce(equation);
            if rest == W::RIGHT_SIDE {
                self.pivots = pivots_before;
                return Err(Contradiction);
            }
            if rest != W::ZERO {
                self.push(rest);
            }
        }
        Ok(())
    }

    /// The solution whose free unknowns are as in `free`. It has the top bit set, so it breaks an
    /// equation exactly when the two [overlap oddly](BitWord::overlaps_oddly).
    #[inline]
    pub fn solve(&self, free: W) -> W {
        let mut solution = (free & !self.pivots) | W::RIGHT_SIDE;
        let mut pending = self.pivots;
        while pending != W::ZERO {
            let pivot = pending.highest_bit();
            pending = pending ^ W::bit(pivot);
            let is_broken = self.rows[pivot].overlaps_oddly(solution);
            solution = solution | W::bit(pivot).when(is_broken);
        }
        solution
    }

    /// Adds rows to an equation until it has no unknown that is a pivot.
    #[inline(always)]
    fn reduce(&self, mut equation: W) -> W {
        while equation & self.pivots != W::ZERO {
            let pivot = (equation & self.pivots).lowest_bit();
            // The remainder changes nothing, and saves a bounds check.
            equation = equation ^ self.rows[pivot % MAX_BITS];
        }
        equation
    }

    /// Adds a reduced equation that has at least one unknown.
    #[inline(always)]
    fn push(&mut self, equation: W) {
        let pivot = equation.lowest_bit();
        self.rows[pivot] = equation;
        self.pivots = self.pivots | W::bit(pivot);
    }
}
