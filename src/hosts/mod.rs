//! Repair where hosts hold several shards: what crosses between hosts is all that counts.

mod basis;
mod cut_set;
mod layout;
mod partial_sums;
mod plan;
mod planner;
mod query;
mod search;

pub use layout::Layout;
pub(crate) use layout::Role;
pub use plan::{HostHelper, HostPlan};
pub use query::JointQuery;
