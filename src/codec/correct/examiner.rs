//! Decides what is wrong with a stripe.
//!
//! The rule: if each offset has one explanation with wrong bytes in at most half of the spare shards'
//! number, that is taken. It is the nearest sound stripe. Failing that, shards with independent errors
//! are taken. Failing both, the stripe is unclear.

use alloc::vec::Vec;
use core::ops::Range;

use super::by_offset::{ByteError, OffsetDecoder};
use super::by_shard;
use super::syndromes::{Syndromes, pieces};
use crate::field::ByteMap;
use crate::kernel::Matrix;
use crate::shard_set::ShardSet;
use crate::{Codec, Error};

pub(crate) enum Diagnosis {
    /// Every check passes.
    Sound,
    /// All errors lie in these shards, and the others agree.
    Confined(ShardSet),
    /// These shards have errors, and no offset has many.
    Scattered(ShardSet),
    /// Checks fail, and it cannot be told why.
    Unclear,
}

/// The checks among the shards that are present. Its methods take a stripe of `n` buffers, in which
/// those shards have one length.
pub(crate) struct Examiner<'a> {
    codec: &'a Codec,
    present: ShardSet,
    /// The shards that the others determine.
    spare: ShardSet,
    /// One for each spare shard: it is 1 there, and 0 at the other spare ones.
    checks: Vec<Vec<u8>>,
}

struct PlacedError {
    offset: usize,
    error: ByteError,
}

impl<'a> Examiner<'a> {
    /// Fails with [`Error::TooFewShards`] if there is no check, and there are fewer than `k` shards.
    pub fn new(codec: &'a Codec, present: ShardSet) -> Result<Self, Error> {
        let solved = codec.code().checks(present);
        let checks = solved.among(present, usize::MAX)?;
        if checks.is_empty() {
            codec.code().check_enough(present)?;
        }
        Ok(Self {
            codec,
            present,
            spare: present.without(solved.sources),
            checks,
        })
    }

    pub fn check_count(&self) -> usize {
        self.checks.len()
    }

    /// The shards that some check involves. In an MDS code those are all, or none.
    pub fn checked_shards(&self) -> ShardSet {
        let is_checked = |&shard: &usize| self.checks.iter().any(|check| check[shard] != 0);
        self.present.iter().filter(is_checked).collect()
    }

    pub fn diagnose(&self, stripe: &[impl AsRef<[u8]>]) -> Diagnosis {
        if self.is_sound(stripe) {
            return Diagnosis::Sound;
        }
        let backend = self.codec.backend();
        let confinement = by_shard::confine(backend, &self.checks, self.present, stripe);

        // So few shards are few at each offset too. Both ways agree, and this one is far quicker.
        if let Some(confinement) = &confinement
            && 2 * confinement.lost_checks <= self.checks.len()
        {
            return Diagnosis::Confined(confinement.shards);
        }
        match (self.shards_with_scattered_errors(stripe), confinement) {
            (Some(shards), _) => Diagnosis::Scattered(shards),
            (None, Some(confinement)) => Diagnosis::Confined(confinement.shards),
            (None, None) => Diagnosis::Unclear,
        }
    }

    /// Mends a stripe whose diagnosis is [`Diagnosis::Scattered`]. The errors are found a second
    /// time, since keeping them could take as much memory as the stripe does.
    pub fn mend_each_offset(&self, stripe: &mut [&mut [u8]]) {
        let mut finder = self.error_finder();
        for piece in pieces(stripe, self.present) {
            let errors = finder.errors_in(stripe, piece);
            for PlacedError { offset, error } in errors.expect("they were found before") {
                stripe[error.shard][offset] ^= error.value;
            }
        }
    }

    /// Compares each spare shard with what the others make of it, as [`Codec::verify`] does.
    fn is_sound(&self, stripe: &[impl AsRef<[u8]>]) -> bool {
        let bytes_of = |shard: usize| stripe[shard].as_ref();
        let spare: Vec<&[u8]> = self.spare.iter().map(bytes_of).collect();
        let source_shards: Vec<usize> = self.present.without(self.spare).iter().collect();
        let sources: Vec<&[u8]> = source_shards.iter().copied().map(bytes_of).collect();
        if sources.is_empty() || spare.is_empty() {
            // A shard that follows from no others has a row of zeros.
            return spare.iter().copied().flatten().all(|&byte| byte == 0);
        }
        let entry = |row: usize, column: usize| {
            let coefficient = self.checks[row][source_shards[column]];
            ByteMap::times(coefficient)
        };
        let matrix = Matrix::new(self.codec.backend(), spare.len(), sources.len(), entry);
        matrix.matches(&sources, &spare)
    }

    /// `None` if some offset cannot be explained alone.
    fn shards_with_scattered_errors(&self, stripe: &[impl AsRef<[u8]>]) -> Option<ShardSet> {
        let mut finder = self.error_finder();
        let mut shards = ShardSet::default();
        for piece in pieces(stripe, self.present) {
            for placed in finder.errors_in(stripe, piece)? {
                shards.insert(placed.error.shard);
            }
        }
        Some(shards)
    }

    fn error_finder(&self) -> ErrorFinder<'_> {
        let code = self.codec.code();
        ErrorFinder {
            syndromes: Syndromes::new(self.codec.backend(), &self.checks, self.present),
            decoder: OffsetDecoder::new(code, &self.checks, self.present, self.spare),
        }
    }
}

/// Decodes each offset at which a check fails.
struct ErrorFinder<'a> {
    syndromes: Syndromes,
    decoder: OffsetDecoder<'a>,
}

impl ErrorFinder<'_> {
    fn errors_in(
        &mut self,
        stripe: &[impl AsRef<[u8]>],
        piece: Range<usize>,
    ) -> Option<Vec<PlacedError>> {
        self.syndromes.compute(stripe, piece.clone());
        let mut errors = Vec::new();
        let mut at_offset = Vec::new();
        for within_piece in self.syndromes.failing_offsets() {
            at_offset.clear();
            at_offset.extend(self.syndromes.at(within_piece));
            let offset = piece.start + within_piece;
            for error in self.decoder.decode(&at_offset)? {
                errors.push(PlacedError { offset, error });
            }
        }
        Some(errors)
    }
}
