//! Lower bounds on the traffic of any linear repair of an MDS code.

use crate::field::Subfield;
use crate::{Error, MAX_SHARDS};

/// Lower bounds on repairing one shard of any MDS code, in bits for each rebuilt byte, rounded up
/// to whole sub-symbols.
///
/// ```
/// use tracemend::field::Subfield;
/// use tracemend::scheme::Bounds;
///
/// let bounds = Bounds::new(10, 13, Subfield::Gf2)?;
/// assert_eq!((bounds.trivial, bounds.linear, bounds.cut_set, bounds.best()), (17, 23, 26, 28));
/// # Ok::<(), tracemend::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Bounds {
    /// `k + t − 1` sub-symbols, where a byte is `t` of them.
    pub trivial: usize,
    /// The cut-set bound for `d` helpers: `t·d / (d + 1 − k)` sub-symbols.
    pub cut_set: usize,
    /// The paper's bound on linear schemes: `d · log2(d / (d + 1 − k))` bits.
    pub linear: usize,
    /// The counting argument behind `linear`, with each helper held to whole sub-symbols.
    pub integral: usize,
}

impl Bounds {
    /// The bounds for `k` data shards, when `helpers` shards can be reached.
    pub fn new(k: usize, helpers: usize, subfield: Subfield) -> Result<Self, Error> {
        let spare = helpers.checked_sub(k).ok_or(Error::TooFewShards {
            needed: k,
            available: helpers,
        })?;
        if k == 0 || helpers >= MAX_SHARDS {
            let rule = "a repair has at least one data shard and at most 255 helpers";
            return Err(Error::InvalidShape {
                data: k,
                parity: spare.saturating_add(1),
                rule,
            });
        }
        let (unit, t) = (subfield.bits(), subfield.degree());
        Ok(Self {
            trivial: (k + t - 1) * unit,
            cut_set: (t * helpers).div_ceil(spare + 1) * unit,
            linear: ceil_log2_power(helpers as f64 / (spare + 1) as f64, helpers)
                .next_multiple_of(unit),
            integral: integral(helpers, spare, unit),
        })
    }

    /// The largest of the bounds.
    pub fn best(&self) -> usize {
        self.trivial
            .max(self.cut_set)
            .max(self.linear)
            .max(self.integral)
    }
}

/// `⌈log2(base^exponent)⌉` without `std`. It is exact where the result is a whole number, because
/// `base` is then a power of two.
fn ceil_log2_power(base: f64, exponent: usize) -> usize {
    let (mut rest, mut halvings) = (1.0, 0);
    for _ in 0..exponent {
        rest *= base;
        while rest > 1.0 {
            rest /= 2.0;
            halvings += 1;
        }
    }
    halvings
}

/// A helper that sends `b` bits is a zero of `2^(8−b) − 1` of a scheme's 255 non-zero codewords,
/// and none of those has more than `spare` zeros. Even widths meet that at the least traffic.
fn integral(helpers: usize, spare: usize, unit: usize) -> usize {
    let zeros_at = |sub_symbols: usize| (256_usize >> (sub_symbols * unit)).saturating_sub(1);
    let zeros = |total: usize| {
        let (each, wider) = (total / helpers, total % helpers);
        wider * zeros_at(each + 1) + (helpers - wider) * zeros_at(each)
    };
    (0..)
        .take_while(|&total| zeros(total) > 255 * spare)
        .count()
        * unit
}
