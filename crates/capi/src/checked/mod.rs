//! The checked repair, which rebuilds across hosts that may fail and checks its own result.
//!
//! `repair` has the calls of the host that rebuilds, and `responder` those of a host that is asked.
//! The other modules are the plain structs that `repair` takes and fills in.

mod options;
mod repair;
mod report;
mod responder;
mod step;
