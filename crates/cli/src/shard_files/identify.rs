//! What one file is to an encoding, going by its contents.

use tracemend_remote::Source;
use tracemend_remote::shard_file::{Encoding, Header, HeaderError, SUM_LEN};

use super::names;
use crate::findings::{Finding, State};

/// Blocks that are tried in a file that has lost both of its headers.
const PROBES: u64 = 32;
/// More than this after a shard's end may be somebody's data.
const MAX_EXCESS: u64 = 4096;

fn headers(source: &Source) -> [Result<Header, HeaderError>; 2] {
    [&source.glance.head, &source.glance.tail].map(|bytes| Header::parse(bytes))
}

/// The first of its two headers that is sound.
pub fn header_of(source: &Source) -> Option<Header> {
    [&source.glance.head, &source.glance.tail]
        .into_iter()
        .find_map(|bytes| Header::parse(bytes).ok())
}

pub fn is_from_newer_release(source: &Source) -> bool {
    headers(source).contains(&Err(HeaderError::Unsupported))
}

/// Finds the shard under which some block of an open file passes its checksum.
pub fn probe(encoding: Encoding, source: &Source) -> Option<usize> {
    let is_there = |&block: &u64| encoding.stored_range(block).end <= source.glance.len;
    let step = encoding.blocks().div_ceil(PROBES).max(1);
    let blocks = (0..PROBES)
        .map(|probe| probe * step)
        .filter(|&block| block < encoding.blocks());
    blocks.filter(is_there).find_map(|block| {
        let stored = source.bytes(encoding.stored_range(block)).ok()?;
        let (bytes, sum) = stored.split_last_chunk::<SUM_LEN>()?;
        (0..encoding.total_shards())
            .find(|&shard| encoding.header(shard).checksum(block, bytes) == *sum)
    })
}

/// Whether a file holds more than this shard, so that replacing it would lose something. A little
/// excess is taken for damage, in a file that has the shard's name.
pub fn only_contains(header: Header, source: &Source) -> bool {
    let (len, expected) = (source.glance.len, header.encoding.shard_file_len());
    let last = Header::parse(&source.glance.tail).ok();
    let is_named =
        names::parse(&source.location.path).is_some_and(|name| name.shard == header.shard);
    let is_joined = last.is_some_and(|last| last != header) && len != expected;
    is_joined || (len > expected && !(is_named && last.is_none() && len - expected <= MAX_EXCESS))
}

/// The state of a file that is no shard of this encoding, or of any.
pub fn describe_stray(encoding: Option<Encoding>, source: &Source) -> Finding {
    // Nothing but the first bytes of a header.
    let is_stump = |encoding: Encoding| {
        (0..encoding.total_shards()).any(|shard| {
            encoding
                .header(shard)
                .to_bytes()
                .starts_with(&source.glance.head)
        })
    };
    let (state, detail) = if header_of(source).is_some() {
        (State::Foreign, "a shard of another encoding".into())
    } else if is_from_newer_release(source) {
        (State::Foreign, "a shard from a newer release".into())
    } else if source.glance.len == 0 || encoding.is_some_and(is_stump) {
        (
            State::Truncated,
            format!("only {} bytes are left", source.glance.len),
        )
    } else {
        (
            State::Unrecognised,
            "neither a header nor a block is sound".into(),
        )
    };
    Finding::of_fault(None, source).unwrap_or_else(|| Finding::new(None, source, state, detail))
}
