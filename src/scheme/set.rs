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
///
/// ```
/// use tracemend::scheme::{Scheme, SchemeSet};
/// use tracemend::{Codec, Family, PlanOptions};
///
/// let codec = Codec::new(Family::Cauchy, 5, 3)?;
/// let survivors = [1, 2, 3, 4, 5, 6, 7];
///
/// // Search once, and save the text.
/// let scheme = Scheme::search(codec.code(), 0, &survivors, 20_000, 1)?;
/// let bits = scheme.bandwidth();
/// let mut schemes = SchemeSet::new();
/// schemes.insert(scheme);
/// let text = schemes.to_string();
///
/// // Load it when a shard is lost, and plan without a search.
/// let schemes: SchemeSet = text.parse()?;
/// let options = PlanOptions::new().schemes(&schemes);
/// let plan = codec.plan_repair_with(&[0], &survivors, &options)?;
/// assert_eq!(plan.bits(), bits);
/// # Ok::<(), tracemend::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SchemeSet {
    /// The schemes of one code stand together, in the order of their lost shards.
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
        if self.iter().any(|known| known.supersedes(&scheme)) {
            return false;
        }
        // This comes before the removal, so that a code keeps its place if all its schemes go.
        let start_of_code = self.start_of(&scheme.code);
        self.schemes.retain(|known| !scheme.supersedes(known));

        let earlier_of_code = self.schemes[start_of_code..]
            .iter()
            .take_while(|known| known.code == scheme.code && known.lost <= scheme.lost)
            .count();
        self.schemes.insert(start_of_code + earlier_of_code, scheme);
        true
    }

    /// The schemes, code by code.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &Scheme> {
        self.schemes.iter()
    }

    /// The cheapest scheme for this shard that needs no helpers but the `available` ones.
    pub(crate) fn cheapest(
        &self,
        code: &Code,
        lost: usize,
        available: ShardSet,
    ) -> Option<&Scheme> {
        self.iter()
            .filter(|scheme| scheme.repairs(code, lost) && scheme.needs_only(available))
            .min_by_key(|scheme| scheme.cost())
    }

    /// Where a code's schemes start. A new code goes at the end.
    fn start_of(&self, code: &Code) -> usize {
        let first = self.iter().position(|known| known.code == *code);
        first.unwrap_or(self.schemes.len())
    }
}

impl Scheme {
    fn repairs(&self, code: &Code, lost: usize) -> bool {
        self.lost == lost && self.code == *code
    }

    /// Whether this scheme can be used wherever `other` can, and costs no more.
    fn supersedes(&self, other: &Self) -> bool {
        self.repairs(&other.code, other.lost)
            && self.cost() <= other.cost()
            && self.needs_only(other.helpers().collect())
    }
}
