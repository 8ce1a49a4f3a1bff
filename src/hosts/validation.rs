//! Proves that a plan rebuilds a lost shard whatever the data is, so that a fault in the planner or
//! the search gives an error and not wrong bytes.
//!
//! The difference between the rebuilt byte and the lost one is a sum of linear maps, one of each
//! shard's byte. Each parity byte is in turn a sum of multiples of the data bytes. Substituting those
//! leaves one map for each data shard. The data can be anything, so the difference is always zero
//! exactly if all of these maps are zero.

use alloc::vec;

use super::helper::{HostHelper, all_queries};
use crate::field::ByteMap;
use crate::{Code, Error};

/// Checks that the helpers' responses give the `lost` shard, with one of the `shares` for each.
pub(super) fn validate(
    code: &Code,
    lost: usize,
    helpers: &[HostHelper],
    shares: &[ByteMap],
) -> Result<(), Error> {
    // For each shard, what its byte adds to the difference.
    let mut terms = vec![ByteMap::ZERO; code.total_shards()];
    terms[lost] = ByteMap::IDENTITY;
    for (posed, share) in all_queries(helpers).zip(shares) {
        for (&shard, masks) in posed.shards.iter().zip(posed.query.masks()) {
            if masks.iter().any(|&mask| mask != 0) {
                let symbol = ByteMap::from_masks(masks);
                terms[shard] = terms[shard].plus(share.after(symbol));
            }
        }
    }

    let (data_terms, parity_terms) = terms.split_at_mut(code.data_shards());
    for (&parity_term, row) in parity_terms.iter().zip(code.parity_rows()) {
        if parity_term == ByteMap::ZERO {
            continue;
        }
        for (data_term, &coefficient) in data_terms.iter_mut().zip(row) {
            let through_parity = parity_term.after(ByteMap::times(coefficient));
            *data_term = data_term.plus(through_parity);
        }
    }

    if data_terms.iter().any(|&term| term != ByteMap::ZERO) {
        return Err(Error::InsufficientQueries { shard: lost });
    }
    Ok(())
}
