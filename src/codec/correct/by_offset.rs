//! Finds the errors at one offset from its syndromes, if they number at most half of the checks.
//!
//! First come the *suspects*: a few shards among which the errors must be. A Reed-Solomon code has a
//! [`Locator`] for them, and any other must [guess](super::guess). Their errors then follow from
//! linear equations, and the checks that those do not use up must pass.

use alloc::{vec, vec::Vec};

use super::guess::Guesser;
use super::locator::Locator;
use crate::Code;
use crate::field::{add_multiple, dot, normalise};
use crate::shard_set::ShardSet;

/// What was XORed into one shard's byte. It is not zero.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct ByteError {
    pub shard: usize,
    pub value: u8,
}

pub(super) struct OffsetDecoder<'a> {
    checks: &'a [Vec<u8>],
    is_mds: bool,
    finder: SuspectFinder<'a>,
    /// Those of the offset before. Damage comes in runs, so they usually serve again.
    latest: Option<Suspects>,
}

enum SuspectFinder<'a> {
    Locate(Locator),
    Guess(Guesser<'a>),
}

impl<'a> OffsetDecoder<'a> {
    /// There is one of the `checks` for each `spare` shard: it is 1 there, and 0 at the other ones.
    pub fn new(code: &Code, checks: &'a [Vec<u8>], present: ShardSet, spare: ShardSet) -> Self {
        let finder = match code.geometry() {
            Some(geometry) => SuspectFinder::Locate(Locator::new(geometry, present, spare)),
            None => SuspectFinder::Guess(Guesser::new(checks)),
        };
        Self {
            checks,
            is_mds: code.is_known_mds(),
            finder,
            latest: None,
        }
    }

    /// The errors that give these syndromes. `None` unless exactly one set of few enough does.
    pub fn decode(&mut self, syndromes: &[u8]) -> Option<Vec<ByteError>> {
        if self.is_mds {
            self.any_explanation(syndromes)
        } else {
            self.sole_explanation(syndromes)
        }
    }

    /// Two explanations differ by a stripe, and in an MDS code no stripe but zeros has so few bytes
    /// set. So there is never a second one.
    fn any_explanation(&mut self, syndromes: &[u8]) -> Option<Vec<ByteError>> {
        if let Some(latest) = &self.latest
            && let Some(errors) = latest.errors(syndromes)
        {
            return Some(errors);
        }
        let shards = *self.finder.find(syndromes, 1)?.first()?;
        let suspects = self.latest.insert(Suspects::new(self.checks, shards)?);
        suspects.errors(syndromes)
    }

    fn sole_explanation(&mut self, syndromes: &[u8]) -> Option<Vec<ByteError>> {
        let mut sole = None;
        for shards in self.finder.find(syndromes, usize::MAX)? {
            let errors = Suspects::new(self.checks, shards)?.errors(syndromes)?;
            if sole.as_ref().is_some_and(|earlier| *earlier != errors) {
                return None;
            }
            sole = Some(errors);
        }
        sole
    }
}

impl SuspectFinder<'_> {
    /// Up to `limit` sets of suspects. `None` if the search for them was given up.
    fn find(&mut self, syndromes: &[u8], limit: usize) -> Option<Vec<ShardSet>> {
        match self {
            Self::Locate(locator) => Some(Vec::from_iter(locator.suspects(syndromes))),
            Self::Guess(guesser) => guesser.suspects(syndromes, limit),
        }
    }
}

/// The equations for the errors of some shards, solved. Each row has a factor for each syndrome.
struct Suspects {
    shards: ShardSet,
    /// For each shard, the row that gives its error.
    error_rows: Vec<Vec<u8>>,
    /// The checks that leave all of the shards out.
    passing_rows: Vec<Vec<u8>>,
}

impl Suspects {
    /// `None` if the checks cannot tell these shards apart.
    fn new(checks: &[Vec<u8>], shards: ShardSet) -> Option<Self> {
        // A row starts with its coefficient for each of the shards, which elimination clears.
        let count = shards.len();
        let mut rows = Vec::with_capacity(checks.len());
        for (place, check) in checks.iter().enumerate() {
            let mut row = vec![0; count + checks.len()];
            for (entry, shard) in row.iter_mut().zip(shards.iter()) {
                *entry = check[shard];
            }
            row[count + place] = 1;
            rows.push(row);
        }

        for column in 0..count {
            let place = (column..rows.len()).find(|&place| rows[place][column] != 0)?;
            let mut pivot = rows.swap_remove(place);
            normalise(&mut pivot, column);
            for row in &mut rows {
                let factor = row[column];
                add_multiple(row, factor, &pivot);
            }
            rows.insert(column, pivot);
        }

        for row in &mut rows {
            row.drain(..count);
        }
        let passing_rows = rows.split_off(count);
        Some(Self {
            shards,
            error_rows: rows,
            passing_rows,
        })
    }

    /// `None` if no errors in these shards give the syndromes.
    fn errors(&self, syndromes: &[u8]) -> Option<Vec<ByteError>> {
        if self.passing_rows.iter().any(|row| dot(row, syndromes) != 0) {
            return None;
        }
        let mut errors = Vec::with_capacity(self.error_rows.len());
        for (shard, row) in self.shards.iter().zip(&self.error_rows) {
            let value = dot(row, syndromes);
            if value != 0 {
                errors.push(ByteError { shard, value });
            }
        }
        Some(errors)
    }
}
