//! The client and the helper together.

mod dialing;
mod folders;
mod opening;
mod support;
