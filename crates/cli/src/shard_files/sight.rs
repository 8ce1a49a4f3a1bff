//! Looks at one file.

use std::fs::{self, Metadata};
use std::io::ErrorKind;
use std::os::unix::fs::MetadataExt;

use tracemend_remote::Source;
use tracemend_remote::shard_file::{Encoding, Header, SUM_LEN};
use twox_hash::XxHash3_64;

use crate::policy::folder::Spot;
use crate::policy::sighting::{Content, Mark, Sighting};

/// Blocks that are tried in a file that has lost both of its headers.
const PROBES: u64 = 32;
/// The most encodings that one such file is tried against, which keeps the time linear.
pub const MAX_CANDIDATES: usize = 24;

/// Looks at a name on this machine. A file without a header is tried against `encodings`.
pub fn look_here(spot: &Spot, encodings: &[Encoding]) -> Sighting {
    let path = spot.path();
    let named = fs::symlink_metadata(&path);
    let is_missing = named
        .as_ref()
        .is_err_and(|error| error.kind() == ErrorKind::NotFound);
    if is_missing {
        return Sighting::expected(spot.clone());
    }
    let is_link = named.as_ref().is_ok_and(Metadata::is_symlink);
    let metadata = if is_link { fs::metadata(&path) } else { named };

    let source = Source::open_local(spot.location());
    let sighting = sighting_of(spot, &source, metadata.ok().as_ref(), encodings);
    Sighting {
        is_link,
        ..sighting
    }
}

/// For a file that was opened, or could not be. A host tells no `metadata`.
pub fn sighting_of(
    spot: &Spot,
    source: &Source,
    metadata: Option<&Metadata>,
    encodings: &[Encoding],
) -> Sighting {
    let mut sighting = Sighting::expected(spot.clone());
    if let Some(fault) = source.fault() {
        if !fault.missing {
            sighting.content = Content::Unknown(fault.to_string());
        }
        return sighting;
    }
    let glance = &source.glance;
    sighting.mark = Some(mark_of(glance.len, &glance.head, metadata));
    sighting.content = Content::at_a_glance(spot, glance);
    if let Content::Unrecognised = sighting.content
        && let Some(header) = recognise(source, encodings)
    {
        sighting.content = Content::shard_in(spot, glance, header);
    }
    sighting
}

pub fn mark_of(len: u64, head: &[u8], metadata: Option<&Metadata>) -> Mark {
    let modified = metadata.and_then(modified_in_nanoseconds).unwrap_or(0);
    let hash = XxHash3_64::oneshot_with_seed(modified as u64, head);
    Mark { len, hash }
}

/// Since 1970. `None` outside the years 1678 to 2262.
pub fn modified_in_nanoseconds(metadata: &Metadata) -> Option<i64> {
    let whole_seconds = metadata.mtime().checked_mul(1_000_000_000)?;
    whole_seconds.checked_add(metadata.mtime_nsec())
}

/// Finds the shard under which some block of a file passes its checksum.
fn recognise(source: &Source, encodings: &[Encoding]) -> Option<Header> {
    let mut candidates = encodings.iter().take(MAX_CANDIDATES);
    candidates.find_map(|&encoding| shard_of(encoding, source))
}

fn shard_of(encoding: Encoding, source: &Source) -> Option<Header> {
    let step = encoding.blocks().div_ceil(PROBES).max(1);
    for block in (0..encoding.blocks()).step_by(step as usize) {
        let range = encoding.stored_range(block);
        if range.end > source.glance.len {
            return None;
        }
        let Ok(stored) = source.bytes(range) else {
            continue;
        };
        let (bytes, sum) = stored.split_last_chunk::<SUM_LEN>()?;
        let mut headers = (0..encoding.total_shards()).map(|shard| encoding.header(shard));
        if let Some(header) = headers.find(|header| header.checksum(block, bytes) == *sum) {
            return Some(header);
        }
    }
    None
}
