//! Reading shards, in one way whether they are on this machine or on another.

mod connection;
pub mod hosts;
pub mod local;
pub mod location;
mod login;
pub mod member;
pub mod options;
pub mod protocol;
pub mod source;
mod watch;
