//! ISA-L beside tracemend: what the benchmark and the differential tests share.

pub mod buffers;
pub mod capi;
pub mod isal;
