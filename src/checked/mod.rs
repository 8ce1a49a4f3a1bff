//! A repair that proves its result, and owns no socket, thread or clock.
//!
//! A [`CheckedRepair`] hands out one [`Request`] for each host. There a [`Responder`] turns the
//! request and the shards' bytes into a reply. Both travel as opaque bytes, so a storage system
//! needs one new call between its servers. `examples/checked_repair.rs` is a whole program.

mod attempt;
mod cluster;
mod machine;
mod options;
mod outcome;
mod planner;
mod proof;
mod reply;
mod request;
mod responder;

pub use machine::{CheckedRepair, Step};
pub use options::Options;
pub use outcome::{Report, Segment};
pub use request::Request;
pub use responder::Responder;
