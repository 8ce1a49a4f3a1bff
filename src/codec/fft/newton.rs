//! The layout by Newton's interpolation, which encodes any number of data shards on the points `0..k`.
//!
//! It finds all `k` coefficients of the data's polynomial `f`, and then evaluates that on one block
//! of parity after another.
//!
//! An inverse transform takes a whole block. So the data is cut into *pieces*, one for each bit of
//! `k`: for 13, the points `0..8`, `8..12` and `12..13`. Let `F` be the polynomial that has the values
//! of the first piece, and let `W` be the one that is 0 there and 1 on the next block of that length.
//! Then `f = F + W·H`, where `H` has the values of the remaining data plus those of `F`. That is a
//! shorter problem of the same kind, with `F` as its *addend*. In the basis of the FFT, multiplying by
//! `W` only moves coefficients up. For a later piece `W` also has a constant term, which costs a sum.

use super::points::WeightedPoints;
use super::transforms::{evaluate, folded, interpolate, times};
use crate::field::{Block, div, exp, mul, product};
use crate::kernel::Network;

/// Fills a network that has just been connected to the `points`, which
/// [are counting](WeightedPoints::are_counting). It evaluates on blocks of `len`.
pub fn lay_out(network: &mut Network, points: &WeightedPoints, len: usize) {
    let k = points.sources().len();
    let n = k + points.outputs().len();
    set_scales(network, points);

    let mut done = 0;
    while done < k {
        let piece = piece_at(done, k);
        interpolate(network, piece, piece.base);
        done += piece.len;
    }
    let mut first_block = Block::around(k, len);
    let first = piece_at(0, k);
    if first.len < k {
        let last = fit(
            network,
            k,
            first.len,
            Addend {
                slot: 0,
                len: first.len,
            },
        );
        // Where the last addend's block ends the first block of parity, it is the shorter way there.
        let block = Block::around(last.piece.base, last.addend.len);
        if last.addend.slot >= k
            && block.points().end == first_block.points().end
            && block.len <= len
        {
            let slot = last.addend.slot;
            network.add_sum(
                slot,
                last.piece.len,
                [times(1, slot), times(1, last.piece.base)],
            );
            evaluate(network, block, slot, slot);
            first_block.base += len;
        }
    }
    if k < len {
        network.add_sum(k, len - k, []);
    }

    let mut folded_for = Block::around(0, len);
    for base in (first_block.base..n).step_by(len) {
        let block = Block::around(base, len);
        refold(network, k, folded_for, block);
        folded_for = block;
        let is_last = block.points().end >= n;
        let work = if is_last { 0 } else { k.max(len) };
        evaluate(network, block, 0, work);
    }
}

/// Each shard is a value of `f` times a [multiplier](crate::code::Geometry), which follows from its
/// weight. In `vandermonde` they are all 1.
fn set_scales(network: &mut Network, points: &WeightedPoints) {
    let inverse_multiplier = |point: u8| {
        let others = points.sources().iter().filter(|&&data| data != point);
        let differences = product(others.map(|data| data ^ point));
        mul(exp(points.log_weight(point).into()), differences)
    };
    let first = inverse_multiplier(0);
    for &point in points.sources() {
        network.set_scale(point, div(inverse_multiplier(point), first));
    }
    for &point in points.outputs() {
        network.set_scale(point, div(first, inverse_multiplier(point)));
    }
}

/// The piece of `k` data shards that starts at this point.
fn piece_at(base: usize, k: usize) -> Block {
    Block::around(base, 1 << (k - base).ilog2())
}

/// A polynomial of `len` coefficients, in the slots from `slot` on.
#[derive(Clone, Copy)]
struct Addend {
    slot: usize,
    len: usize,
}

/// The last piece, and its addend. On the block of that length, `f` is the sum of their polynomials.
struct LastFit {
    piece: Block,
    addend: Addend,
}

/// Makes the slots `base..k` the polynomial that has, on those points, the data plus the addend. They
/// start with the polynomial of each piece by itself. Slots from `k` on serve for the next addend.
fn fit(network: &mut Network, k: usize, base: usize, mut addend: Addend) -> LastFit {
    let piece = piece_at(base, k);
    let own = times(1, base);
    let next_base = piece.points().end;
    if next_base == k {
        let terms = folded(addend.slot, addend.len, piece);
        network.add_sum(base, piece.len, terms.chain([own]));
        return LastFit { piece, addend };
    }

    // On the block that has all of the remaining data, the addend is `low + W·high`.
    let pair = Block::around(base, 2 * piece.len);
    if addend.len > pair.len {
        network.add_sum(k, pair.len, folded(addend.slot, addend.len, pair));
        addend.slot = k;
    }
    let low = addend.slot;
    let high = addend.slot + piece.len;
    let t = pair.butterfly_factor();

    // That is `low + t·high` on this piece. Past it, it is `high` more, and the rest cancels.
    let next = if low < k { k } else { low + pair.len };
    network.add_sum(next, piece.len, [own, times(1, high)]);
    network.add_sum(base, piece.len, [own, times(1, low), times(t, high)]);
    let last = fit(
        network,
        k,
        next_base,
        Addend {
            slot: next,
            len: piece.len,
        },
    );

    // The polynomial that is 0 on this piece and 1 past it is `W + t`.
    network.add_sum(base, k - next_base, [own, times(t, next_base)]);
    last
}

/// The first slots hold `f` as it is on one block, and the later ones its later coefficients. This
/// adds to the first what makes them `f` on another block.
fn refold(network: &mut Network, k: usize, from: Block, to: Block) {
    let term = |start: usize| match start {
        0 => times(1, 0),
        _ => times(from.basis_value(start) ^ to.basis_value(start), start),
    };
    if k <= to.len {
        return;
    }
    // The coefficients end within a run, so the first places have one more term than the others.
    let longer = k % to.len;
    network.add_sum(0, longer, (0..k).step_by(to.len).map(term));
    let whole_runs = (0..k - longer).step_by(to.len).map(term);
    let terms = whole_runs.map(|term| times(term.factor, term.slot + longer));
    network.add_sum(longer, to.len - longer, terms);
}
