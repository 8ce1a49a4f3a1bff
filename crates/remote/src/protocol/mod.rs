//! The messages between a client and a helper, versions 1 to 3. `docs/formats.md` specifies them.
//!
//! The *helper* is `tracemend serve` on a machine that holds shards, and the *client* is the
//! program that started it. Each side first sends a greeting. All that follows is frames: a tag of
//! one byte, the body's length in four bytes, and the body. The client may send requests ahead,
//! and the helper answers them in order.

mod client;
mod fields;
mod helper;
mod listing;

use std::io::{self, ErrorKind, Read, Write};

pub use client::{ClientFrame, RequestedFile};
pub use helper::HelperFrame;
pub use listing::{ListingWriter, MAX_LISTING_LEN, parse_listing};

/// The newest version that this release speaks.
pub const NEWEST_VERSION: u8 = 3;
/// The first version that has [`ClientFrame::Joint`].
pub const FIRST_JOINT_VERSION: u8 = 2;
/// The first version that has [`ClientFrame::List`].
pub const FIRST_LISTING_VERSION: u8 = 3;

const MAGIC: &[u8; 7] = b"TMSERVE";
/// The magic, and one byte for the version.
pub const GREETING_LEN: usize = MAGIC.len() + 1;
pub const MAX_BODY_LEN: usize = 1 << 20;

/// The error for a peer that breaks the protocol.
pub fn violation(what: &str) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, format!("protocol error: {what}"))
}

pub fn write_greeting(to: &mut impl Write, version: u8) -> io::Result<()> {
    let mut greeting = MAGIC.to_vec();
    greeting.push(version);
    to.write_all(&greeting)?;
    to.flush()
}

/// Reads the other side's greeting, and returns the newest version that both sides speak.
///
/// # Errors
///
/// [`ErrorKind::InvalidData`] if the bytes are not a greeting, [`ErrorKind::UnexpectedEof`] if
/// they end early, and any error of the stream.
pub fn read_greeting(from: &mut impl Read) -> io::Result<u8> {
    let mut greeting = [0; GREETING_LEN];
    from.read_exact(&mut greeting)?;
    let [magic @ .., their_version] = greeting;
    if magic != *MAGIC || their_version == 0 {
        return Err(violation(
            "the other side is not tracemend, or its shell prints at login",
        ));
    }
    Ok(their_version.min(NEWEST_VERSION))
}

/// A frame whose body has not been parsed.
struct RawFrame {
    tag: u8,
    body: Vec<u8>,
}

fn write_frame(to: &mut impl Write, tag: u8, body: &[u8]) -> io::Result<()> {
    check_body_len(body.len())?;
    let len = (body.len() as u32).to_le_bytes();
    // The stream has no buffer, so the parts are joined to cost one system call.
    let frame = [&[tag][..], &len, body].concat();
    to.write_all(&frame)?;
    to.flush()
}

/// Returns `None` if the stream ends between frames.
fn read_frame(from: &mut impl Read) -> io::Result<Option<RawFrame>> {
    let mut tag = [0; 1];
    match from.read_exact(&mut tag) {
        Ok(()) => {}
        Err(error) if error.kind() == ErrorKind::UnexpectedEof => return Ok(None),
        Err(error) => return Err(error),
    }

    let mut len = [0; 4];
    from.read_exact(&mut len)?;
    let len = u32::from_le_bytes(len) as usize;
    check_body_len(len)?;

    let mut body = vec![0; len];
    from.read_exact(&mut body)?;
    Ok(Some(RawFrame { tag: tag[0], body }))
}

fn check_body_len(len: usize) -> io::Result<()> {
    if len > MAX_BODY_LEN {
        return Err(violation("a frame is longer than 1 MiB"));
    }
    Ok(())
}
