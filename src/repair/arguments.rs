//! The rules for arguments that hold both for single shards and for hosts with several.

use alloc::vec::Vec;

use crate::{Error, hex};

/// The most masks in a query. Eight independent parities tell the whole byte.
pub(crate) const MAX_MASKS: usize = 8;

/// A plan rebuilds at least one shard.
pub(crate) fn check_some_lost(lost: &[usize]) -> Result<(), Error> {
    if lost.is_empty() {
        return Err(Error::WrongCount {
            what: "or more lost shards",
            expected: 1,
            actual: 0,
        });
    }
    Ok(())
}

/// A call takes at most `limit` queries.
#[inline]
pub(crate) fn check_query_count(count: usize, limit: usize) -> Result<(), Error> {
    if count > limit {
        return Err(Error::WrongCount {
            what: "or fewer queries",
            expected: limit,
            actual: count,
        });
    }
    Ok(())
}

/// A query has from 1 to 8 masks for a shard.
pub(crate) fn check_mask_count(count: usize) -> Result<(), Error> {
    if !(1..=MAX_MASKS).contains(&count) {
        return Err(Error::InvalidQuery {
            reason: "expected 1 to 8 masks",
        });
    }
    Ok(())
}

/// The buffer that a helper answers into has exactly the length of the response.
#[inline]
pub(crate) fn check_response_len(expected: usize, actual: usize) -> Result<(), Error> {
    if actual != expected {
        return Err(Error::ResponseLength {
            shard: None,
            expected,
            actual,
        });
    }
    Ok(())
}

/// Reads the masks for one shard from their hex, which may have white space around it.
pub(crate) fn masks_from_hex(text: &str) -> Result<Vec<u8>, Error> {
    hex::decode(text.trim()).ok_or(Error::InvalidQuery {
        reason: "expected pairs of hex digits",
    })
}
