//! Encoding block by block, which suits codes with much more data than parity.
//!
//! Parity `p` takes data `d` times `s(p) · t(d) / (p + d)`. Cut the points into aligned blocks of a
//! power of two. Between two blocks, `1 / (p + d)` is a constant times interpolation on one block
//! and evaluation on the other. So each data block is transformed once, the results are mixed, and
//! each parity block is transformed back. A block that has both data and parity meets itself directly.

use alloc::{vec, vec::Vec};

use super::steps::{sum, transform, vanishing};
use crate::field::{div, mul, product};
use crate::kernel::{Kind, Network, Wire, Wiring};
use crate::{Code, Family};

pub fn network(code: &Code, size: usize) -> Option<Network> {
    let mut wiring = Wiring::new(code.data_shards());
    let parity = encode(
        &mut wiring,
        code,
        size,
        &Vec::from_iter((0..code.data_shards()).map(Some)),
    );
    wiring.finish(&parity)
}

/// A polynomial of low degree is one of higher degree too. So `vandermonde` may make a few parity shards
/// directly and count them as data, after which `s` and `t` are constant on each block.
pub fn completed(code: &Code, size: usize) -> Option<Network> {
    let (k, n) = (code.data_shards(), code.total_shards());
    let whole = Some(k.next_multiple_of(size)).filter(|&whole| {
        (k + 1..n).contains(&whole) && code.family() == Some(Family::Vandermonde)
    })?;
    let (mut wiring, mut data) = (Wiring::new(k), Vec::from_iter((0..k).map(Some)));
    for parity in k..whole {
        data.push(sum(
            &mut wiring,
            &Vec::from_iter(
                code.parity_row(parity)
                    .iter()
                    .copied()
                    .zip((0..k).map(Some)),
            ),
        ));
    }
    // An output is never read, so these are copies.
    let mut parity = Vec::from_iter(
        data[k..]
            .iter()
            .map(|&wire| wiring.add(Kind::Sum1, [0; 3], [wire, None, None, None])[0]),
    );
    parity.extend(encode(
        &mut wiring,
        &Code::new(Family::Vandermonde, whole, n - whole).ok()?,
        size,
        &data,
    ));
    wiring.finish(&parity)
}

fn encode(wiring: &mut Wiring, code: &Code, size: usize, inputs: &[Wire]) -> Vec<Wire> {
    let (k, n) = (code.data_shards(), code.total_shards());
    let entry = |parity: usize, data: usize| code.parity_row(parity)[data];
    let numerator = |parity: usize, data: usize| mul(entry(parity, data), (parity ^ data) as u8);

    let mut spectra = Vec::new();
    for base in (0..k).step_by(size) {
        let scaled = |data| {
            (data < k).then(|| {
                sum(
                    wiring,
                    &[(div(numerator(k, data), numerator(k, base)), inputs[data])],
                )
            })?
        };
        let mut block: Vec<Wire> = (base..base + size).map(scaled).collect();
        transform(wiring, &mut block, base, false);
        spectra.push((base, block));
    }

    let (mut outputs, derivative) = (Vec::new(), product((1..size).map(|point| point as u8)));
    for base in (k / size * size..n).step_by(size) {
        let first = base.max(k);
        let others = spectra.iter().filter(|(other, _)| *other != base);
        let weight = |other: usize| {
            div(
                mul(numerator(first, other), derivative),
                vanishing(size, first ^ other),
            )
        };
        let weighted = Vec::from_iter(others.map(|(other, spectrum)| (weight(*other), spectrum)));
        // Where the outputs are scaled anyway, one weight can wait until then.
        let is_scaled =
            (first..n.min(base + size)).any(|parity| numerator(parity, 0) != numerator(first, 0));
        let late = weighted
            .first()
            .filter(|_| is_scaled)
            .map_or(1, |&(weight, _)| weight);
        let mixed = |place| {
            sum(
                wiring,
                &Vec::from_iter(
                    weighted
                        .iter()
                        .map(|&(weight, spectrum)| (div(weight, late), spectrum[place])),
                ),
            )
        };
        let mut block: Vec<Wire> = (0..size).map(mixed).collect();
        transform(wiring, &mut block, base, true);
        for parity in first..n.min(base + size) {
            let mut terms = vec![(
                mul(late, div(numerator(parity, 0), numerator(first, 0))),
                block[parity - base],
            )];
            terms.extend((base..k).map(|data| (entry(parity, data), inputs[data])));
            outputs.push(sum(wiring, &terms));
        }
    }
    outputs
}
