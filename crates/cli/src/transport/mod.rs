//! Reading shards, in one way whether they are on this machine or on another.

mod connection;
pub mod local;
pub mod location;
pub mod protocol;
pub mod source;
