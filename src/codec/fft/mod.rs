//! Wide codes on the points `0..n-1`, by the additive FFT of Lin, Chung and Han (FOCS 2014).

mod blocks;
mod steps;
mod truncated;

use crate::kernel::Network;
use crate::{Code, Point};

/// With fewer products, the plain loop always wins.
const MIN_PRODUCTS: usize = 64;

/// Ways to encode it, for the kernels to choose from.
pub(super) fn networks(code: &Code) -> impl Iterator<Item = Network> {
    let (k, m) = (code.data_shards(), code.parity_shards());
    let counts = |points: &[Point]| {
        points
            .iter()
            .zip(0..=255)
            .all(|(&point, index)| point == Point::Finite(index))
    };
    let applies = k * m >= MIN_PRODUCTS && code.points().is_some_and(counts);
    let sizes = (2..8)
        .map(|level| 1 << level)
        .filter(move |&size| applies && size < 2 * k.max(m));
    let by_blocks =
        sizes.flat_map(|size| [blocks::network(code, size), blocks::completed(code, size)]);
    by_blocks
        .chain(applies.then(|| truncated::network(code)))
        .flatten()
}
