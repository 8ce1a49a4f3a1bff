//! The layout by blocks, after the last data block has been filled up with parity.
//!
//! In `vandermonde` the shards are the bare values of one polynomial of degree below `k`. That is a
//! polynomial of degree below any larger number too. So a stripe of 30+34 is also a stripe of 32+32,
//! whose last two data shards happen to be parity. This layout makes those few shards straight from
//! the matrix, and then encodes the larger code by [`blocks`]. There no block has both data and
//! parity, and the scales are constant on each block, so they cost no products.

use alloc::vec::Vec;

use super::blocks;
use super::gates::{copy, source_wires, sum, times};
use crate::kernel::{GateNetwork, Wiring};
use crate::{Code, Family};

/// The network with blocks of `size` points. `None` for another family, if there is no block to fill
/// or no parity beyond it, or if the kernels cannot run it.
pub fn network(code: &Code, size: usize) -> Option<GateNetwork> {
    let k = code.data_shards();
    let n = code.total_shards();
    let filled = k.next_multiple_of(size);
    if code.family() != Some(Family::Vandermonde) || filled == k || filled >= n {
        return None;
    }

    let mut wiring = Wiring::new(k);
    let mut data = source_wires(k);
    for shard in k..filled {
        let mut terms = Vec::with_capacity(k);
        for (&factor, &source) in code.parity_row(shard).iter().zip(&data[..k]) {
            terms.push(times(factor, source));
        }
        data.push(sum(&mut wiring, &terms));
    }

    let mut parity = Vec::new();
    for &wire in &data[k..] {
        parity.push(copy(&mut wiring, wire));
    }
    let larger = Code::new(Family::Vandermonde, filled, n - filled).ok()?;
    parity.extend(blocks::encode(&mut wiring, &larger, size, &data));
    wiring.finish(&parity)
}
