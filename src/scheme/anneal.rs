//! A [walk](super::walk) on a scheme, with each helper as a site.

use alloc::vec::Vec;

use super::walk::{Bit, MAX_CHECKS, walk};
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
    let directions = start.code.checks(helpers).among(helpers, MAX_CHECKS)?;
    // Here a row tells in which of the eight codewords one bit of a value is set.
    let bits_of = |shard: usize| -> [Bit; 8] {
        let rows = ByteMap(start.values[shard]).masks();
        let multiples: Vec<[u8; 8]> = directions
            .iter()
            .map(|word| ByteMap::times(word[shard]).masks())
            .collect();
        core::array::from_fn(|bit| Bit::new([rows[bit]], multiples.iter().map(|masks| masks[bit])))
    };
    let sites: Vec<Vec<Bit>> = helpers.iter().map(|shard| bits_of(shard).into()).collect();
    let change = walk(&sites, directions.len(), moves, random, |widths| {
        Cost::of(widths.map(|width| width as u8))
    });
    let parity = start.code.data_shards()..start.code.total_shards();
    let values = parity
        .map(|shard| ByteMap::from_masks(&bits_of(shard).map(|bit| change.row_of(bit) as u8)).0);
    Scheme::from_parity_values(&start.code, start.lost, values)
}
