//! Shares: the one form in which every repair is described, classical or not.
//!
//! Every repair here is linear. A lost byte is the XOR of one term from each surviving shard, and
//! each term is a [linear map](ByteMap) of that shard's byte at the same offset. That map is the
//! shard's *share* of the lost one.
//!
//! The shares say what a helper must send. Each output bit of a share is the parity of
//! `byte & mask` for some mask, so it is enough to send the parities for a basis of those masks. In
//! classical repair a share multiplies by a field element, and all eight of its masks are
//! independent. Trace repair spreads the work over more helpers, in such a way that each one's masks
//! depend on one another. If they are all XORs of `0x01` and `0x06`, say, two bits will do.

use alloc::vec::Vec;

use super::PlanOptions;
use crate::code::Effort;
use crate::field::{ByteMap, Span};
use crate::shard_set::ShardSet;
use crate::{Code, Error};

/// `shares[place][shard]` is the share that `shard` has in the lost shard at `place` in the list of
/// lost ones. Every shard of the code has an entry, which is zero if it is not read.
pub(crate) type Shares = Vec<Vec<ByteMap>>;

/// Whether a shard has a share in any lost one, and so must be read.
pub(crate) fn has_share(shard: usize, shares: &Shares) -> bool {
    shares.iter().any(|of_lost| of_lost[shard] != ByteMap::ZERO)
}

/// The masks whose parities a shard must send, for all of its shares to be known.
pub(super) fn needed_masks(shard: usize, shares: &Shares) -> Span {
    let masks = shares.iter().flat_map(|of_lost| of_lost[shard].masks());
    Span::of(masks)
}

/// The shares of classical repair, which reads the same `k` shards for all of the lost ones, or fewer
/// from local groups.
pub(crate) fn classical_shares(
    code: &Code,
    lost: &[usize],
    available: ShardSet,
) -> Result<Shares, Error> {
    let checks = code.checks(code.fewest_sources(lost, available, Effort::Thorough));
    let mut shares = Shares::with_capacity(lost.len());
    for &shard in lost {
        let mut coefficients = checks.for_shard(shard)?;
        coefficients[shard] = 0;
        shares.push(coefficients.into_iter().map(ByteMap::times).collect());
    }
    Ok(shares)
}

/// The shares of trace repair, or `None` if it would save nothing over classical repair.
///
/// The lost shards are repaired in turn. Once one is rebuilt, it helps with the later ones for free.
pub(crate) fn trace_shares(
    code: &Code,
    lost: &[usize],
    mut available: ShardSet,
    options: &PlanOptions<'_>,
) -> Result<Option<Shares>, Error> {
    let sources = code.fewest_sources(lost, available, Effort::Thorough);
    let classical_bits = 8 * sources.len().min(code.data_shards());
    let mut shares = Shares::new();
    for &shard in lost {
        let scheme = options.best_scheme(code, shard, available)?;
        let mut of_shard = scheme.shares();
        for (&rebuilt, of_rebuilt) in lost.iter().zip(&shares) {
            substitute(&mut of_shard, rebuilt, of_rebuilt);
        }
        shares.push(of_shard);

        // Later shards can only add to the traffic, so there is no need to plan for them.
        if bits_sent(available, &shares) >= classical_bits {
            return Ok(None);
        }
        available.insert(shard);
    }
    Ok(Some(shares))
}

/// Passes the share of a `rebuilt` shard on to the survivors that it is itself rebuilt from.
fn substitute(of_shard: &mut [ByteMap], rebuilt: usize, of_rebuilt: &[ByteMap]) {
    let passed_on = of_shard[rebuilt];
    of_shard[rebuilt] = ByteMap::ZERO;
    for (share, &in_rebuilt) in of_shard.iter_mut().zip(of_rebuilt) {
        *share = share.plus(passed_on.after(in_rebuilt));
    }
}

/// The bits that the helpers send between them, for each byte of shard length.
fn bits_sent(helpers: ShardSet, shares: &Shares) -> usize {
    let bits_of = |helper| needed_masks(helper, shares).dimension();
    helpers.iter().map(bits_of).sum()
}
