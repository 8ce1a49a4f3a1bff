//! Improves a scheme by a [walk](super::walk), with each helper as a site.
//!
//! The walk knows only bits, so a scheme is translated. Bit `j` of a helper's byte `x` is taken to
//! be `tr(2^j · x)`. What the helper owes to a codeword whose value there is `v` is `tr(v · x)`,
//! and that is the XOR of those bits `j` that are set in `v`. So the share of bit `j` is the set
//! of codewords whose value has bit `j`: write the eight values as a bit matrix, and transpose it.

use alloc::vec::Vec;

use super::walk::{MAX_CHECKS, SurvivingBit, Walk};
use super::{Cost, Scheme};
use crate::Error;
use crate::field::ByteMap;
use crate::random::Random;
use crate::shard_set::ShardSet;

/// The best scheme met in `moves` moves from `start`, whose helpers are among `helpers`.
pub(super) fn anneal(
    start: &Scheme,
    helpers: ShardSet,
    moves: u64,
    random: &mut Random,
) -> Result<Scheme, Error> {
    let code = &start.code;
    let checks = code.checks(helpers).among(helpers, MAX_CHECKS)?;
    let sites: Vec<Vec<SurvivingBit>> = helpers
        .iter()
        .map(|shard| bits_of(start, &checks, shard).to_vec())
        .collect();
    let mut walk = Walk::new(&sites, checks.len(), moves, cost_of);
    walk.advance(moves, random, cost_of);
    let change = walk.into_best();

    let mut at_parity = Vec::with_capacity(code.parity_shards());
    for shard in code.data_shards()..code.total_shards() {
        let bits = bits_of(start, &checks, shard);
        // One shard is lost, so a share fits a byte.
        let shares = bits.map(|bit| change.share_of(bit) as u8);
        at_parity.push(ByteMap::from_masks(&shares).0);
    }
    Scheme::from_parity_values(code, start.lost, &at_parity)
}

/// A shard's eight bits, as the walk sees them.
fn bits_of(scheme: &Scheme, checks: &[Vec<u8>], shard: usize) -> [SurvivingBit; 8] {
    let shares = ByteMap(scheme.values[shard]).masks();
    // A check times 1, 2, 4, … 128 is eight codewords, which are transposed in the same way.
    let memberships: Vec<[u8; 8]> = checks
        .iter()
        .map(|check| ByteMap::times(check[shard]).masks())
        .collect();
    core::array::from_fn(|bit| {
        let in_checks = memberships.iter().map(|of_check| of_check[bit]);
        SurvivingBit::new([shares[bit]], in_checks)
    })
}

fn cost_of(widths: &[usize]) -> Cost {
    Cost::of(widths.iter().map(|&width| width as u8))
}
