//! Trace repair on buffers: plan, query, rebuild, and the fingerprints that check the result.

mod fingerprint;
mod plan;
mod planner;
mod query;
mod solve;
mod verdict;

pub(crate) use fingerprint::DIGEST_LEN;
pub use fingerprint::{Fingerprint, Fingerprinter};
pub(crate) use plan::Shares;
pub use plan::{Helper, RepairPlan};
pub use planner::PlanOptions;
pub(crate) use planner::{classical_shares, trace_shares};
pub use query::Query;
pub(crate) use solve::KnownBits;
pub use verdict::Verdict;
