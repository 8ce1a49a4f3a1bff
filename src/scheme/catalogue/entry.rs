//! One built-in scheme, and how to read it as eight polynomials.

use crate::code::Ratio;
use crate::field::{add_multiple, div, mul, product};
use crate::scheme::frame::PointFrame;
use crate::{Family, Point};

/// `build/schemes.rs` writes this table.
pub(super) static ENTRIES: &[CatalogueEntry] = &include!(concat!(env!("OUT_DIR"), "/schemes.rs"));

/// A scheme for one shard of one family's code.
pub(super) struct CatalogueEntry {
    pub family: Family,
    pub k: usize,
    pub lost: usize,
    /// For each shard, the bits that it sends.
    widths: &'static [u8],
    /// For each parity shard, the values of the eight codewords.
    pub at_parity: &'static [[u8; 8]],
}

/// One of an entry's helpers.
#[derive(Clone, Copy)]
pub(super) struct EntryHelper {
    /// The [index](Point::index) of its point in the entry's [frame](CatalogueEntry::frame).
    pub point_index: usize,
    pub width: u8,
}

impl CatalogueEntry {
    /// The number of parity shards.
    pub fn m(&self) -> usize {
        self.at_parity.len()
    }

    /// Whether the code is a Reed-Solomon code. The methods below have a meaning only if it is.
    pub fn has_points(&self) -> bool {
        self.family.has_points(self.m())
    }

    /// How many helpers the polynomials need in a code with `k` data shards: `k`, and one for each
    /// degree that they have.
    pub fn helpers_needed(&self, k: usize) -> usize {
        k + self.m() - 1
    }

    /// The frame in which the other shards and shapes of the family look most like this one.
    /// It puts the lost shard at zero.
    pub fn frame(&self) -> PointFrame {
        let origin = self.point(self.lost);
        let points_are_powers = matches!(
            self.family,
            Family::HdfsRaid | Family::Zfec | Family::IsalRs | Family::IsalVandInv
        );
        if points_are_powers && let Some(frame) = PointFrame::scaled(origin) {
            return frame;
        }
        PointFrame::shifted(origin)
            .or(PointFrame::mirrored(origin))
            .expect("no point is both zero and infinity")
    }

    /// Every shard but the lost one.
    pub fn helpers(&self) -> impl Iterator<Item = EntryHelper> {
        let frame = self.frame();
        let shards = (0..self.widths.len()).filter(|&shard| shard != self.lost);
        shards.map(move |shard| EntryHelper {
            point_index: frame.local_point(self.point(shard)).index(),
            width: self.widths[shard],
        })
    }

    /// The values of the eight polynomials at any point, by Lagrange's formula: their degree is
    /// below `m`, so their values at the `m` parity points determine them.
    ///
    /// The entry holds those values times the parity shards' dual `multipliers`.
    pub fn interpolate(&self, multipliers: &[u8], at: Ratio) -> [u8; 8] {
        let mut values = [0; 8];
        for (parity, at_parity) in self.at_parity.iter().enumerate() {
            let here = self.zero_at_other_parities(parity, at);
            let at_own_point = self.zero_at_other_parities(parity, self.parity_point(parity));
            let weight = div(here, mul(at_own_point, multipliers[parity]));
            add_multiple(&mut values, weight, at_parity);
        }
        values
    }

    /// The value of the polynomial whose roots are the points of all parity shards but this one.
    fn zero_at_other_parities(&self, parity: usize, at: Ratio) -> u8 {
        let others = (0..self.m()).filter(|&other| other != parity);
        product(others.map(|other| at.difference(self.parity_point(other))))
    }

    fn point(&self, shard: usize) -> Point {
        self.family.point(self.k, self.m(), shard)
    }

    fn parity_point(&self, parity: usize) -> Ratio {
        self.point(self.k + parity).ratio()
    }
}
