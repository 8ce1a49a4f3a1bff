//! Lower bounds on the traffic of any linear repair of an MDS code.

use crate::field::Subfield;
use crate::{Error, MAX_SHARDS};

/// The XORs of a scheme's eight codewords, but for the empty one.
const NON_ZERO_CODEWORDS: usize = 255;

/// Lower bounds on repairing one shard of any MDS code, in bits for each rebuilt byte, rounded up
/// to whole sub-symbols.
///
/// A code is *MDS* (maximum distance separable) if any `k` shards determine the rest. A
/// *sub-symbol* is the unit that helpers send: one element of a [`Subfield`]. Below, a byte is `t`
/// sub-symbols and `d` helpers can be reached.
///
/// ```
/// use tracemend::field::Subfield;
/// use tracemend::scheme::Bounds;
///
/// // One shard of a 10+4 stripe is lost, and the other 13 can help.
/// let bounds = Bounds::new(10, 13, Subfield::Gf2)?;
/// assert_eq!(bounds.trivial, 17);
/// assert_eq!(bounds.linear, 23);
/// assert_eq!(bounds.cut_set, 26);
/// assert_eq!(bounds.integral, 28);
///
/// // Classical repair fetches 80 bits for each byte, and no scheme fetches fewer than 28.
/// assert_eq!(bounds.best(), 28);
/// # Ok::<(), tracemend::Error>(())
/// ```
///
/// # Why they hold
///
/// Any `k − 1` shards say nothing about another one, so whichever `k − 1` helpers are set aside,
/// the rest must send a whole byte between them. Setting aside `k − 1` that send something gives
/// `trivial`, and setting aside those that send most gives `cut_set`.
///
/// The other two count zeros. The XORs of a scheme's eight codewords are 255 codewords, and a
/// helper that sends `b` bits has the value zero in `2^(8−b) − 1` of them. But a dual codeword
/// has at least `k + 1` values that are not zero, so it is zero at `d − k` helpers at most. In the
/// example that allows `255 · 3 = 765` zeros. Two bits from each helper would need `13 · 63 = 819`.
/// A third bit removes 32 zeros, so two helpers must send one, which makes 28 bits.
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
    ///
    /// # Errors
    ///
    /// - [`Error::TooFewShards`] if `helpers` is less than `k`.
    /// - [`Error::InvalidShape`] if `k` is 0, or `helpers` is more than 255.
    pub fn new(k: usize, helpers: usize, subfield: Subfield) -> Result<Self, Error> {
        if helpers < k {
            return Err(Error::TooFewShards {
                needed: k,
                available: helpers,
            });
        }
        let spare = helpers - k;
        if k == 0 || helpers >= MAX_SHARDS {
            return Err(Error::InvalidShape {
                data: k,
                parity: spare.saturating_add(1),
                rule: "a repair has at least one data shard and at most 255 helpers",
            });
        }

        let symbol_bits = subfield.bits();
        let symbols_per_byte = subfield.degree();
        let trivial_symbols = k + symbols_per_byte - 1;
        let cut_set_symbols = (symbols_per_byte * helpers).div_ceil(spare + 1);
        let ratio = helpers as f64 / (spare + 1) as f64;
        let linear_bits = ceil_log2_of_power(ratio, helpers);
        let integral_symbols = fewest_symbols(helpers, spare, symbol_bits);
        Ok(Self {
            trivial: trivial_symbols * symbol_bits,
            cut_set: cut_set_symbols * symbol_bits,
            linear: linear_bits.next_multiple_of(symbol_bits),
            integral: integral_symbols * symbol_bits,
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
fn ceil_log2_of_power(base: f64, exponent: usize) -> usize {
    let mut rest = 1.0;
    let mut halvings = 0;
    for _ in 0..exponent {
        rest *= base;
        while rest > 1.0 {
            rest /= 2.0;
            halvings += 1;
        }
    }
    halvings
}

/// The fewest sub-symbols with which the codewords have no more zeros than they may.
fn fewest_symbols(helpers: usize, spare: usize, symbol_bits: usize) -> usize {
    let allowed_zeros = NON_ZERO_CODEWORDS * spare;
    let mut symbols = 0;
    while fewest_zeros(symbols, helpers, symbol_bits) > allowed_zeros {
        symbols += 1;
    }
    symbols
}

/// The zeros at all helpers when `symbols` are spread evenly over them, which gives the fewest.
fn fewest_zeros(symbols: usize, helpers: usize, symbol_bits: usize) -> usize {
    let narrow_bits = symbols / helpers * symbol_bits;
    let wide_bits = narrow_bits + symbol_bits;
    let wide_helpers = symbols % helpers;
    let narrow_helpers = helpers - wide_helpers;
    wide_helpers * zeros_at_helper(wide_bits) + narrow_helpers * zeros_at_helper(narrow_bits)
}

/// How many of the codewords are zero at a helper that sends `bits` bits.
fn zeros_at_helper(bits: usize) -> usize {
    NON_ZERO_CODEWORDS >> bits
}
