//! The C interface of tracemend.
//!
//! cbindgen generates `include/tracemend.h` from this crate, so the doc comments of `pub` items are
//! written for C programmers. The rules for every call open the header, and come from
//! `cbindgen.toml`. Those rules are what a `SAFETY` comment means by "the caller vouches": they cover
//! what no check can, such as whether a buffer is as long as the caller says.
//!
//! Each exported function has the same three parts. It runs inside `status::guarded`, which turns
//! errors and panics into statuses. It turns its pointers into references, through `handle`,
//! `memory` and `buffers`. Then it calls the Rust library.

#![allow(unsafe_code, non_camel_case_types)]
#![allow(
    clippy::missing_safety_doc,
    reason = "the rules that open the header cover every exported function"
)]

// The header declares things in the order of these modules. The comments between them keep rustfmt
// from sorting them.

// Statuses and messages.
mod status;

// From C's pointers to Rust's references.
mod buffers;
mod handle;
mod memory;

// Whole shards.
mod codec;
mod decoder;
mod update;

// Trace repair.
mod plan;
mod query;

// One input at a time.
mod sum;

// Finding corrupt shards.
mod correct;
mod fingerprint;

// Repair across hosts.
mod checked;
