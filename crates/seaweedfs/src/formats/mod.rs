//! What SeaweedFS writes and says, parsed. Nothing here does I/O.

pub mod address;
pub mod ecsum;
pub mod ecx;
pub mod free_space;
pub mod messages;
pub mod release;
pub mod vif;
