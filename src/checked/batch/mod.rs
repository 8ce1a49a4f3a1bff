//! The checked repair of many stripes: the machine, with messages of version 2.

mod repair;
mod request;
mod responder;
mod segment;

pub use repair::{BatchRepair, BatchStep};
pub use request::BatchRequest;
pub use responder::BatchResponder;
pub use segment::StripeSegment;
