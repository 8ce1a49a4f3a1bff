//! The C interface. `include/tracemend.h` is generated from it, and states its rules.

#![allow(unsafe_code, non_camel_case_types)]
#![allow(
    clippy::missing_safety_doc,
    reason = "one contract covers every function: see the header"
)]

mod buffers;
mod checked;
mod codec;
mod fingerprint;
mod handle;
mod memory;
mod repair;
mod responder;
mod status;
mod sum;
