//! The checked repair, which rebuilds across hosts that may fail and checks its own result.
//!
//! `setup`, `repair` and `stripes` have the calls of the host that rebuilds, and `responder` and
//! `batch_responder` those of a host that is asked. The others hold what those take and fill in.

// The header declares things in the order of these modules.
mod machine;
mod options;
mod plan_cache;
mod report;
mod step;

mod setup;

mod repair;
mod stripes;

mod responder;

mod batch_responder;
