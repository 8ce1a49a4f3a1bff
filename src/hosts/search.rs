//! A [walk](crate::scheme::walk) on shares, with each host as a site.

use alloc::vec::Vec;

use super::layout::{Holding, Role};
use crate::field::ByteMap;
use crate::random::Random;
use crate::repair::Shares;
use crate::scheme::walk::{Bit, MAX_CHECKS, walk};
use crate::shard_set::ShardSet;
use crate::{Code, Error};

/// A row of the walk has eight bits for each.
pub(super) const MAX_LOST: usize = 8;

/// The best shares met in `moves` moves from `start`, which uses only `helpers`. Those of the
/// helpers that are not on a host that computes count as free.
pub(super) fn anneal(
    code: &Code,
    holdings: &[Holding],
    start: &Shares,
    helpers: ShardSet,
    moves: u64,
    random: &mut Random,
) -> Result<Shares, Error> {
    let checks = code.checks(helpers).among(helpers, MAX_CHECKS)?;
    let bits_of = |shard: usize| -> [Bit; 8] {
        core::array::from_fn(|bit| {
            let row = start.iter().map(|of_lost| of_lost[shard].0[bit]);
            Bit::new(
                row,
                checks
                    .iter()
                    .map(|check| ByteMap::times(check[shard]).0[bit]),
            )
        })
    };
    let site = |holding: &Holding| -> Vec<Bit> {
        holding
            .shards
            .iter()
            .copied()
            .filter(|&shard| helpers.contains(shard))
            .flat_map(bits_of)
            .collect()
    };
    let sites = holdings
        .iter()
        .filter(|holding| holding.role == Role::Computes)
        .map(site);
    let sites: Vec<Vec<Bit>> = sites.filter(|bits| !bits.is_empty()).collect();
    let cost = |widths: &mut dyn Iterator<Item = usize>| {
        let used = widths.zip(&sites).filter(|&(width, _)| width > 0);
        used.fold((0, 0), |(bits, read), (width, site)| {
            (bits + width, read + site.len())
        })
    };
    let change = walk(&sites, checks.len(), moves, random, cost);

    let mut shares = start.clone();
    for shard in helpers.iter() {
        let rows = bits_of(shard).map(|bit| change.row_of(bit).to_le_bytes());
        shares
            .iter_mut()
            .enumerate()
            .for_each(|(lost, of_lost)| of_lost[shard] = ByteMap(rows.map(|row| row[lost])));
    }
    Ok(shares)
}
