//! A helper that listens on a port, and the way to it. `docs/seaweedfs-sidecar.md` is its manual.
//!
//! | | |
//! |---|---|
//! | `token` | the shared secret, and the proofs of having it |
//! | `handshake` | how the two sides come to trust each other |
//! | `roots` | which files may be read |
//! | `service` | the sidecar's work for one client |
//! | `listener` | the sidecar's port, and the limits on who waits there |
//! | `dialer` | the client's side |

mod dialer;
mod handshake;
mod listener;
mod roots;
mod service;
#[cfg(test)]
mod tests;
mod token;

pub use dialer::hosts;
pub use handshake::Credentials;
pub use listener::Sidecar;
pub use roots::Roots;
pub use service::{Log, Settings};
pub use token::Token;
