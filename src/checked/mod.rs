//! A repair that proves its result, and owns no socket, thread or clock.
//!
//! A [`CheckedRepair`] hands out one [`Request`] for each host. There a [`Responder`] turns the
//! request and the shards' bytes into a reply. Both travel as opaque bytes, so a storage system
//! needs one new call between its servers. `examples/checked_repair.rs` is a whole program.
//!
//! The lost shards are rebuilt in *segments*: byte ranges of up to a few MiB, each of which
//! succeeds or fails alone. Along with its data, each host sends a
//! [fingerprint](crate::Fingerprint) of every shard that it read. Any `k` fingerprints predict all
//! of the others, so those of the *spare* shards, the survivors beyond `k`, show whether a survivor
//! is corrupt. A segment is handed out only if its rebuilt bytes have the predicted fingerprint.

// From the top down:
//
// machine     keeps several segments under way, and matches replies to them
// outbox      numbers the requests, and remembers those that are not answered yet
// attempt     takes one segment from its first requests to its proof
// evidence    what one segment's fingerprints show
// fetch       one plan, and the replies to it that are in
// round       the requests that go out together, and what they cost
// plans       makes plans, and caches them
// cluster     what has been learnt of hosts and shards, across segments
// proof       rebuilds a segment, and holds it to its fingerprints
// responder   the helper's side
// request, request_bytes, reply     the two messages

mod attempt;
mod cluster;
mod evidence;
mod fetch;
mod machine;
mod options;
mod outbox;
mod outcome;
mod plans;
mod proof;
mod reply;
mod request;
mod request_bytes;
mod responder;
mod round;

pub use machine::{CheckedRepair, Step};
pub use options::Options;
pub use outcome::{Report, Segment};
pub use request::Request;
pub use responder::Responder;
