//! Repair where hosts hold several shards: what crosses between hosts is all that counts.
//!
//! A [`layout`] says which host holds each shard. The [`planner`] starts from the shares of
//! [`partial_sums`], and looks for cheaper ones among the known schemes and by a [`search`], keeping
//! the [`best_shares`]. A host's [`basis`] is the least that it must send for its shares, and becomes
//! one joint [`query`] or more.
//! The [`plan`] sums the responses, once [`validation`] has proved that they give the lost shards.
//! [`cut_set`] says how little any plan could cost, and [`restore`] recovers one from its queries.

mod basis;
mod best_shares;
mod cut_set;
mod helper;
mod layout;
mod partial_sums;
mod plan;
mod planner;
mod query;
mod restore;
mod search;
mod simplex;
mod validation;

pub use helper::HostHelper;
pub use layout::Layout;
pub(crate) use layout::Role;
pub use plan::HostPlan;
pub(crate) use planner::HostPlanner;
pub use query::JointQuery;
