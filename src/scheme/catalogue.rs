//! The built-in schemes, and how they carry over to other codes.
//!
//! An entry for a Reed-Solomon code is really eight polynomials. They serve any code with enough
//! parity, and cost what they did wherever its points fall on the entry's, seen from the lost shard.

use alloc::vec::Vec;

use super::frame::Frame;
use super::{Cost, Scheme};
use crate::code::Ratio;
use crate::field::{add_multiple, div, mul, product};
use crate::shard_set::ShardSet;
use crate::{Code, Family, Point};

struct Entry {
    family: Family,
    k: usize,
    lost: usize,
    widths: &'static [u8],
    /// For each parity shard, the values of the eight codewords.
    at_parity: &'static [[u8; 8]],
}

static ENTRIES: &[Entry] = &include!(concat!(env!("OUT_DIR"), "/schemes.rs"));

/// Replaces `best` with a scheme from the catalogue, if one is cheaper.
pub(super) fn improve(best: &mut Scheme, available: ShardSet) {
    let (code, lost) = (best.code.clone(), best.lost);
    let carried = code
        .points()
        .and_then(|points| carry_over(&code, points, lost, available));
    let nested = nested(&code, lost).filter(|scheme| scheme.needs_only(available));
    carried
        .into_iter()
        .chain(nested)
        .for_each(|scheme| best.keep_cheaper(scheme));
}

/// The `isal-rs` matrices are all corners of one matrix, so they share their dual codewords.
fn nested(code: &Code, lost: usize) -> impl Iterator<Item = Scheme> {
    let applies = move |entry: &&Entry| {
        let same_shard = match lost.checked_sub(code.data_shards()) {
            None => entry.lost == lost && lost < entry.k,
            Some(parity) => entry.lost == entry.k + parity,
        };
        entry.family == Family::IsalRs && entry.m() <= code.parity_shards() && same_shard
    };
    let entries = if code.family() == Some(Family::IsalRs) {
        ENTRIES
    } else {
        &[]
    };
    let schemes = entries.iter().filter(applies);
    schemes.filter_map(move |entry| {
        Scheme::from_parity_values(code, lost, entry.at_parity.iter().copied()).ok()
    })
}

fn carry_over(code: &Code, points: &[Point], lost: usize, available: ShardSet) -> Option<Scheme> {
    let k = code.data_shards();
    let frames = [Frame::shifted, Frame::scaled, Frame::mirrored].map(|frame| frame(points[lost]));
    let views: Vec<(Frame, [bool; Point::COUNT])> = (frames.into_iter().flatten())
        .map(|frame| {
            let mut occupied = [false; Point::COUNT];
            available
                .iter()
                .for_each(|shard| occupied[frame.to_local(points[shard]).point().index()] = true);
            (frame, occupied)
        })
        .collect();

    let mut best: Option<(Cost, &Entry, Frame)> = None;
    let usable =
        |entry: &&Entry| entry.family.has_points(entry.m()) && k + entry.m() - 1 <= available.len();
    let mut places = Vec::new();
    for entry in ENTRIES.iter().filter(usable) {
        places.clear();
        places.extend(entry.places());
        for (frame, occupied) in &views {
            let mut tally = [0; 9];
            for &(place, width) in &places {
                tally[usize::from(width)] += usize::from(occupied[place]);
            }
            let cost = Cost::of_cheapest(tally, k + entry.m() - 1);
            if best.is_none_or(|(best, ..)| cost < best) {
                best = Some((cost, entry, *frame));
            }
        }
    }

    let (_, entry, frame) = best?;
    let mut widths = [8; Point::COUNT];
    entry
        .places()
        .for_each(|(place, width)| widths[place] = width);
    let mut helpers: Vec<usize> = available.iter().collect();
    helpers.sort_by_key(|&shard| widths[frame.to_local(points[shard]).point().index()]);
    let helpers = helpers.into_iter().take(k + entry.m() - 1).collect();
    let home = Code::new(entry.family, entry.k, entry.m()).ok()?;
    let multipliers = &home.geometry()?.dual_multipliers[entry.k..];
    let forms =
        |point| entry.interpolate(multipliers, entry.frame().to_global(frame.to_local(point)));
    Scheme::from_forms(code, lost, helpers, forms).ok()
}

impl Entry {
    fn m(&self) -> usize {
        self.at_parity.len()
    }

    fn point(&self, shard: usize) -> Point {
        self.family.point(self.k, self.m(), shard)
    }

    /// The frame in which the other shards and shapes of the family look most like this one.
    fn frame(&self) -> Frame {
        let origin = self.point(self.lost);
        let on_powers = matches!(
            self.family,
            Family::HdfsRaid | Family::Zfec | Family::IsalRs | Family::IsalVandInv
        );
        (Frame::scaled(origin).filter(|_| on_powers))
            .or(Frame::shifted(origin))
            .or(Frame::mirrored(origin))
            .expect("no point is both zero and infinity")
    }

    /// The index of each helper's point in the entry's frame, and the bits that it sends.
    fn places(&self) -> impl Iterator<Item = (usize, u8)> {
        let frame = self.frame();
        let helpers = (0..self.widths.len()).filter(|&shard| shard != self.lost);
        helpers.map(move |shard| {
            (
                frame.to_local(self.point(shard)).point().index(),
                self.widths[shard],
            )
        })
    }

    /// The eight polynomials at any point, by Lagrange's formula on the parity points.
    fn interpolate(&self, multipliers: &[u8], at: Ratio) -> [u8; 8] {
        let node = |parity: usize| self.point(self.k + parity).ratio();
        let mut values = [0; 8];
        for (parity, at_parity) in self.at_parity.iter().enumerate() {
            let others = (0..self.m()).filter(|&other| other != parity);
            let basis = |x: Ratio| product(others.clone().map(|other| x.difference(node(other))));
            add_multiple(
                &mut values,
                div(basis(at), mul(basis(node(parity)), multipliers[parity])),
                at_parity,
            );
        }
        values
    }
}
