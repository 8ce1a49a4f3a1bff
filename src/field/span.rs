//! Subspaces of the bytes, taken as vectors of eight bits.
//!
//! The *span* of some bytes is all that XORs of them can make. A *basis* is a shortest list with the
//! same span, and its length is the span's *dimension*. For example, `0b011`, `0b101` and `0b110`
//! span four bytes, zero included. The dimension is 2, as any of the three is the XOR of the others.

/// A subspace, by a basis in reduced echelon form, so that equal subspaces have equal bases.
///
/// Slot `i` holds the basis vector whose lowest set bit is `i`, or zero if there is none. That bit
/// is the vector's *pivot*, and no other vector of the basis has it set.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Span([u8; 8]);

impl Span {
    /// The span of the vectors.
    pub fn of(vectors: impl IntoIterator<Item = u8>) -> Self {
        let mut span = Self::default();
        for vector in vectors {
            span.insert(vector);
        }
        span
    }

    /// What is left of a vector once basis vectors have cleared every pivot in it.
    ///
    /// That is zero exactly for members. Two vectors leave the same exactly if their XOR is a member.
    pub fn reduce(self, vector: u8) -> u8 {
        let mut rest = vector;
        for pivot in 0..8 {
            // No basis vector changes another's pivot, so the steps need not wait for one another.
            let has_pivot = (vector >> pivot) & 1;
            rest ^= self.0[pivot] * has_pivot;
        }
        rest
    }

    pub fn contains(self, vector: u8) -> bool {
        self.reduce(vector) == 0
    }

    /// Adds a vector, and tells whether the subspace grew.
    pub fn insert(&mut self, vector: u8) -> bool {
        let rest = self.reduce(vector);
        if rest == 0 {
            return false;
        }
        let pivot = rest.trailing_zeros();
        for member in &mut self.0 {
            let has_pivot = (*member >> pivot) & 1;
            *member ^= rest * has_pivot;
        }
        self.0[pivot as usize] = rest;
        true
    }

    /// The basis, in ascending order of pivots.
    pub fn basis(self) -> impl Iterator<Item = u8> {
        self.0.into_iter().filter(|&vector| vector != 0)
    }

    pub fn dimension(self) -> usize {
        self.basis().count()
    }
}
