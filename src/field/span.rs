//! Subspaces of the bytes, taken as vectors over GF(2).

/// A subspace in reduced echelon form, so that equal subspaces have equal bases.
///
/// Slot `i` holds the basis vector whose lowest set bit is `i`, or zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Span([u8; 8]);

impl Span {
    pub fn of(vectors: impl IntoIterator<Item = u8>) -> Self {
        let mut span = Self::default();
        for vector in vectors {
            span.insert(vector);
        }
        span
    }

    /// The representative of a vector's coset: zero exactly for members.
    pub fn reduce(self, vector: u8) -> u8 {
        (0..8).fold(vector, |rest, bit| {
            rest ^ (self.0[bit] * (vector >> bit & 1))
        })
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
            *member ^= rest * (*member >> pivot & 1);
        }
        self.0[pivot as usize] = rest;
        true
    }

    pub fn basis(self) -> impl Iterator<Item = u8> {
        self.0.into_iter().filter(|&vector| vector != 0)
    }

    pub fn dimension(self) -> usize {
        self.basis().count()
    }
}
