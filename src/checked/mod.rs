//! A repair that proves its result, and owns no socket, thread or clock.
//!
//! A [`CheckedRepair`] hands out one [`Request`] for each host. There a [`Responder`] turns the
//! request and the shards' bytes into a reply. Both travel as opaque bytes, so a storage system
//! needs one new call between its servers. `examples/checked_repair.rs` is a whole program.
//!
//! A [`BatchRepair`] does the same for many stripes at once, with a [`BatchRequest`] and a
//! [`BatchResponder`]. Take that if shards are smaller than a MiB. `examples/object_store` is a whole
//! program. Repairs of both kinds can share a [`PlanCache`].
//!
//! The lost shards are rebuilt in *segments*: byte ranges of up to a few MiB, each of which
//! succeeds or fails alone. Along with its data, each host sends a
//! [fingerprint](crate::Fingerprint) of every shard that it read. Any `k` fingerprints predict all
//! of the others, so those of the *spare* shards, the survivors beyond `k`, show whether a survivor
//! is corrupt. A segment is handed out only if its rebuilt bytes have the predicted fingerprint.

// From the top down:
//
// repair, request, responder, segment    the public calls for one stripe, in version 1
// batch        those for many stripes, in version 2
// machine      keeps several segments under way, and matches replies to them
// backlog      the work that is not begun, and how it is cut into segments
// outbox       numbers the requests, and remembers those that are not answered yet
// slot         one segment that is under way
// race         the attempts at one segment, of which slow hosts make several
// attempt      takes one segment from its first requests to its proof
// sieve        tells the sound stripes of a segment from the bad ones
// blame        finds the host that computed wrongly
// outcome      what came of a segment
// evidence     what the digests show
// witnesses    which shards are asked for their digests alone
// fetch        one plan, and the sum of the replies to it
// round        the requests that go out together, and what they cost
// plans        makes plans, caches them, and searches for better ones
// cluster      what has been learnt of hosts and shards, across segments
// writer       computes a reply
// inquiry, inquiry_bytes, reply          the two messages, in either version
// subject, extents                       what they are about

mod attempt;
mod backlog;
mod batch;
mod blame;
mod cluster;
mod damage;
mod evidence;
mod extents;
mod fetch;
mod inquiry;
mod inquiry_bytes;
mod machine;
mod options;
mod outbox;
mod outcome;
mod plans;
mod race;
mod repair;
mod reply;
mod report;
mod request;
mod responder;
mod round;
mod segment;
mod sieve;
mod slot;
mod subject;
mod witnesses;
mod writer;

pub use batch::{BatchRepair, BatchRequest, BatchResponder, BatchStep, StripeSegment};
pub use extents::Extent;
pub use options::Options;
pub use plans::PlanCache;
pub use repair::{CheckedRepair, Step};
pub use report::Report;
pub use request::Request;
pub use responder::Responder;
pub use segment::Segment;
