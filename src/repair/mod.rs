//! Trace repair on buffers, and the fingerprints that check its result.
//!
//! The [`planner`] works out [`shares`]: what each surviving shard adds to each lost one. From those
//! follow the [`query`] that each helper is asked, and the [`plan`] that sums their responses.
//! [`restore`] goes the other way, from saved queries back to a plan.
//!
//! Responses have no redundancy of their own. A [`fingerprint`] of each shard supplies that: the
//! fingerprints of a stripe give a [`verdict`] on it. [`digest`] computes them.

pub(crate) mod arguments;
pub(crate) mod digest;
mod fingerprint;
mod known_bits;
mod options;
mod plan;
mod planner;
mod query;
mod restore;
mod shares;
mod verdict;

pub use fingerprint::{Fingerprint, Fingerprinter};
pub(crate) use known_bits::{KnownBits, MaskedShard};
pub use options::PlanOptions;
pub use plan::{Helper, RepairPlan};
pub use query::Query;
pub(crate) use shares::{Shares, classical_shares, has_share, trace_shares};
pub use verdict::Verdict;
