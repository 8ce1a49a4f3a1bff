//! The client and the helper together.

mod folders;
mod opening;
mod support;
