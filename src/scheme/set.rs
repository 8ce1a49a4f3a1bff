//! A user's own collection of schemes.

use alloc::vec::Vec;

use super::Scheme;
use crate::Code;
use crate::shard_set::ShardSet;

/// Schemes to save, load and hand to the planner with
/// [`PlanOptions::schemes`](crate::PlanOptions::schemes).
///
/// `to_string` writes the scheme text format, and `parse` reads it, validating every scheme. A
/// byte-order mark and CRLF line ends are accepted.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SchemeSet {
    /// The schemes of one code stand together, by lost shard.
    schemes: Vec<Scheme>,
}

impl SchemeSet {
    /// An empty set.
    pub const fn new() -> Self {
        Self {
            schemes: Vec::new(),
        }
    }

    /// Adds a scheme, unless the set has one for the same shard that costs no more and needs no
    /// other helpers. Drops those that the new one beats in that way. Tells whether it was added.
    pub fn insert(&mut self, scheme: Scheme) -> bool {
        let beats = |a: &Scheme, b: &Scheme| {
            a.lost == b.lost
                && a.code == b.code
                && a.cost() <= b.cost()
                && a.needs_only(b.helpers().collect())
        };
        if self.schemes.iter().any(|known| beats(known, &scheme)) {
            return false;
        }
        let first = self
            .schemes
            .iter()
            .position(|known| known.code == scheme.code);
        let first = first.unwrap_or(self.schemes.len());
        self.schemes.retain(|known| !beats(&scheme, known));
        let goes_before = |known: &&Scheme| known.code == scheme.code && known.lost <= scheme.lost;
        let place = first + self.schemes[first..].iter().take_while(goes_before).count();
        self.schemes.insert(place, scheme);
        true
    }

    /// The schemes, code by code.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &Scheme> {
        self.schemes.iter()
    }

    pub(crate) fn cheapest(
        &self,
        code: &Code,
        lost: usize,
        available: ShardSet,
    ) -> Option<&Scheme> {
        let applies = |scheme: &&Scheme| {
            scheme.lost == lost && scheme.code == *code && scheme.needs_only(available)
        };
        self.iter()
            .filter(applies)
            .min_by_key(|scheme| scheme.cost())
    }
}
