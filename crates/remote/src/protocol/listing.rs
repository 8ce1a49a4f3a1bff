//! The response to a request for a folder's entries.
//!
//! A *listing* is the entries, one after another. Each is a byte for its kind, and its name as counted
//! bytes.

use std::ffi::OsStr;
use std::io;
use std::mem;
use std::os::unix::ffi::OsStrExt;

use super::fields::{BodyReader, BodyWriter, MalformedBody};
use super::violation;
use crate::folder::{EntryKind, FolderEntry};

/// It bounds the client's memory, and holds over 20 million names of 40 bytes.
pub const MAX_LISTING_LEN: usize = 1 << 30;

const OTHER: u8 = 0;
const FILE: u8 = 1;
const FOLDER: u8 = 2;

/// Makes a listing, which can be taken away in pieces as it grows.
pub struct ListingWriter {
    piece: BodyWriter,
    /// How long the piece may become before the whole listing is over its limit.
    room: usize,
}

impl ListingWriter {
    pub fn new() -> Self {
        Self {
            piece: BodyWriter::default(),
            room: MAX_LISTING_LEN,
        }
    }

    /// Fails if the listing has become too long. A client would end the connection over that.
    pub fn add(&mut self, entry: &FolderEntry) -> io::Result<()> {
        self.piece.put_byte(match entry.kind {
            EntryKind::Other => OTHER,
            EntryKind::File => FILE,
            EntryKind::Folder => FOLDER,
        });
        self.piece.put_counted(entry.name.as_bytes());
        if self.piece_len() > self.room {
            return Err(io::Error::other(
                "the list of this folder's names is longer than 1 GiB",
            ));
        }
        Ok(())
    }

    /// The length of what was added since a piece was last taken.
    pub fn piece_len(&self) -> usize {
        self.piece.len()
    }

    pub fn take_piece(&mut self) -> Vec<u8> {
        self.room = self.room.saturating_sub(self.piece_len());
        mem::take(&mut self.piece).finish()
    }
}

/// Reads a whole listing.
///
/// # Errors
///
/// [`io::ErrorKind::InvalidData`] if it ends within an entry, or has an unknown kind or a name that
/// no entry of a folder can have.
pub fn parse_listing(listing: &[u8]) -> io::Result<Vec<FolderEntry>> {
    let mut rest = BodyReader::new(listing);
    let mut entries = Vec::new();
    while !rest.is_empty() {
        let entry =
            take_entry(&mut rest).map_err(|MalformedBody| violation("a malformed listing"))?;
        entries.push(entry);
    }
    Ok(entries)
}

fn take_entry(listing: &mut BodyReader<'_>) -> Result<FolderEntry, MalformedBody> {
    let kind = match listing.take_byte()? {
        OTHER => EntryKind::Other,
        FILE => EntryKind::File,
        FOLDER => EntryKind::Folder,
        _ => return Err(MalformedBody),
    };
    let name = listing.take_counted()?;
    if !stays_in_its_folder(name) {
        return Err(MalformedBody);
    }
    let name = OsStr::from_bytes(name).to_owned();
    Ok(FolderEntry { name, kind })
}

/// Names become parts of paths, also of paths that are written to on the client's machine.
fn stays_in_its_folder(name: &[u8]) -> bool {
    !matches!(name, b"" | b"." | b"..") && !name.contains(&b'/') && !name.contains(&0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn all_pieces_count_towards_the_limit() {
        let entry_of_10_bytes = FolderEntry {
            name: "a".into(),
            kind: EntryKind::File,
        };
        let mut listing = ListingWriter::new();
        listing.room = 30;
        for _ in 0..3 {
            listing.add(&entry_of_10_bytes).unwrap();
            assert_eq!(listing.take_piece().len(), 10);
        }
        assert!(listing.add(&entry_of_10_bytes).is_err());
    }
}
