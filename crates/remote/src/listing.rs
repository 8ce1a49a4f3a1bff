//! Lists folders, here and on other machines.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use crate::awaited::{Awaited, PendingCompletion, ResponseLen};
use crate::fault::Fault;
use crate::folder::{FolderEntry, FolderReader};
use crate::hosts::{Hosts, Reach};
use crate::location::Location;
use crate::protocol::{ClientFrame, MAX_LISTING_LEN};
use crate::scope::Scope;

const HELPER_TOO_OLD: &str =
    "the tracemend on that host is too old to search folders; upgrade it, or list the files";

/// Returns the entries of each folder, in the order of `folders`. A folder's entries are in no
/// particular order, and are either all there or replaced by a fault.
///
/// All requests are sent before any answer is waited for. A folder on another machine fails if its
/// listing is longer than 1 GiB.
pub fn list_folders(hosts: &Hosts, folders: &[Location]) -> Vec<Result<Vec<FolderEntry>, Fault>> {
    let mut pending = Vec::new();
    for (folder, reach) in folders.iter().zip(hosts.reach(folders)) {
        pending.push(PendingListing::begin(&folder.path, reach));
    }
    let mut listings = Vec::new();
    for listing in pending {
        listings.push(listing.wait());
    }
    listings
}

/// A folder whose listing has begun.
enum PendingListing<'a> {
    Local(&'a Path),
    Remote(PendingCompletion),
    Failed(Fault),
}

impl<'a> PendingListing<'a> {
    fn begin(path: &'a Path, reach: Reach) -> Self {
        let connection = match reach {
            Reach::Local => return Self::Local(path),
            Reach::Failed(fault) => return Self::Failed(fault),
            Reach::Remote(connection) => connection,
        };
        // An older helper would hang up at a request that it does not know.
        if !connection.lists_folders() {
            return Self::Failed(Fault::out_of_reach(HELPER_TOO_OLD));
        }
        let request = ClientFrame::List(path.as_os_str().as_bytes().to_vec());
        let (awaited, completion) =
            Awaited::with_waiter(ResponseLen::AtMost(MAX_LISTING_LEN), None);
        connection.send(&request, awaited);
        Self::Remote(completion)
    }

    fn wait(self) -> Result<Vec<FolderEntry>, Fault> {
        match self {
            Self::Local(path) => {
                let mut entries = Vec::new();
                for entry in FolderReader::open(&Scope::Anywhere, path)? {
                    entries.push(entry?);
                }
                Ok(entries)
            }
            Self::Remote(completion) => completion.wait()?.into_entries(),
            Self::Failed(fault) => Err(fault),
        }
    }
}
