#![doc = include_str!("front_page.md")]
#![no_std]

extern crate alloc;
#[cfg(feature = "std")]
extern crate std;

pub mod checked;
mod code;
mod codec;
mod error;
pub mod field;
mod hex;
mod hosts;
#[doc(hidden)]
pub mod internal;
mod kernel;
#[cfg(feature = "rayon")]
mod parallel;
mod random;
mod repair;
pub mod scheme;
mod shard_set;
mod slices;

pub use code::{Code, Family, Point};
pub use codec::{Codec, Decoder, PartialSum, Stripe};
pub use error::Error;
pub use hosts::{HostHelper, HostPlan, JointQuery, Layout};
pub use kernel::Backend;
pub use repair::{Fingerprint, Fingerprinter, Helper, PlanOptions, Query, RepairPlan, Verdict};
pub use shard_set::MAX_SHARDS;
pub use slices::{add_mul_slice, mul_slice};

// These run the examples in the README and the guide as tests.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;

#[cfg(doctest)]
#[doc = include_str!("../docs/integration.md")]
struct IntegrationGuide;
