//! The cut-set bound for hosts of any sizes.
//!
//! Fewer than `k` shards of an MDS code say nothing of any other. So if some hosts and the rebuilder
//! hold `k − t` shards, the rest must send at least `min(t, lost)` shards' worth between them. The
//! bound is the least traffic that meets every such demand: a linear program, with one unknown for
//! each size of host. Its dual is solved by the simplex method, which asks for demands as it goes.

use alloc::{vec, vec::Vec};

use super::layout::{Holding, Role, shards_in};

const TOLERANCE: f64 = 1e-7;

/// Every step gives a valid bound, so a method that cycles may simply stop.
const MAX_STEPS: usize = 200;

pub(super) fn bound(holdings: &[Holding], k: usize, lost: usize) -> usize {
    let remote = holdings
        .iter()
        .filter(|holding| holding.role != Role::Rebuilds);
    let hosts: Vec<usize> = remote.map(|holding| holding.shards.len()).collect();
    let mut sizes = hosts.clone();
    sizes.sort_unstable();
    sizes.dedup();
    let classes: Vec<usize> = hosts
        .iter()
        .map(|size| sizes.partition_point(|other| other < size))
        .collect();
    let count = |class| classes.iter().filter(|&&other| other == class).count() as f64;
    let needed = k.saturating_sub(shards_in(holdings, Role::Rebuilds).count());

    // A row for each size: its part of the basis's inverse, and then its value.
    let last = sizes.len();
    let row = |class| {
        (0..last)
            .map(|other| f64::from(u8::from(other == class)))
            .chain([count(class)])
            .collect()
    };
    let mut rows: Vec<Vec<f64>> = (0..last).map(row).collect();
    // What a host of each size sends, and then the total.
    let mut prices = vec![0.0; last + 1];
    for _ in 0..MAX_STEPS {
        let (column, demand) = match prices[..last].iter().position(|&price| price < -TOLERANCE) {
            Some(class) => (
                (0..last)
                    .map(|other| f64::from(u8::from(other == class)))
                    .collect(),
                0.0,
            ),
            None => worst_met(&hosts, &classes, &prices[..last], needed, lost),
        };
        let times = |row: &[f64]| row.iter().zip(&column).map(|(a, b)| a * b).sum::<f64>();
        let (shortfall, entries) = (
            demand - times(&prices),
            Vec::from_iter(rows.iter().map(|row| times(row))),
        );
        let room = |&place: &usize| rows[place][last] / entries[place];
        let leaving = (0..last)
            .filter(|&place| entries[place] > TOLERANCE)
            .min_by(|a, b| room(a).total_cmp(&room(b)));
        let Some(leaving) = leaving.filter(|_| shortfall > TOLERANCE) else {
            break;
        };
        let pivot: Vec<f64> = rows[leaving]
            .iter()
            .map(|entry| entry / entries[leaving])
            .collect();
        let add = |row: &mut [f64], factor: f64| {
            row.iter_mut()
                .zip(&pivot)
                .for_each(|(entry, by)| *entry += factor * by)
        };
        rows.iter_mut()
            .zip(&entries)
            .for_each(|(row, entry)| add(row, -entry));
        add(&mut prices, shortfall);
        rows[leaving] = pivot;
    }
    (prices[last] + 1.0 - 1e-4) as usize
}

/// The demand that the prices fall furthest short of: how many hosts of each size owe it, and its bits.
fn worst_met(
    hosts: &[usize],
    classes: &[usize],
    prices: &[f64],
    needed: usize,
    lost: usize,
) -> (Vec<f64>, f64) {
    // A knapsack: for each count of shards, the dearest hosts that hold no more.
    let (mut dearest, mut is_taken) = (vec![0.0; needed], vec![false; hosts.len() * needed]);
    for (host, (&size, &class)) in hosts.iter().zip(classes).enumerate() {
        for held in (size..needed).rev() {
            if dearest[held - size] + prices[class] >= dearest[held] {
                (dearest[held], is_taken[host * needed + held]) =
                    (dearest[held - size] + prices[class], true);
            }
        }
    }
    let demand = |held: usize| 8.0 * lost.min(needed - held) as f64;
    let mut owing = vec![0.0; prices.len()];
    let Some(most) =
        (0..needed).max_by(|&a, &b| (demand(a) + dearest[a]).total_cmp(&(demand(b) + dearest[b])))
    else {
        return (owing, 0.0);
    };
    let mut held = most;
    for host in (0..hosts.len()).rev() {
        if is_taken[host * needed + held] {
            held -= hosts[host]
        } else {
            owing[classes[host]] += 1.0
        }
    }
    (owing, demand(most))
}
