//! Trace repair on buffers: plan, query, rebuild, and the fingerprints that check the result.

mod fingerprint;
mod plan;
mod planner;
mod query;
mod solve;
mod verdict;

pub use fingerprint::{Fingerprint, Fingerprinter};
pub use plan::{Helper, RepairPlan};
pub use planner::PlanOptions;
pub use query::Query;
pub use verdict::Verdict;
