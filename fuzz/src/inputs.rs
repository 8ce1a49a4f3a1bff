//! Codes, stripes and shard indices, made out of whatever bytes the fuzzer offers.

use arbitrary::Arbitrary;
use tracemend::{Backend, Code, Codec, Family, Point};

/// As `[k, m]`: the shapes that have programs, and powers of two for the FFT. Chance would seldom find them.
const FAVOURED_SHAPES: [[usize; 2]; 23] = [
    [4, 2],
    [6, 2],
    [14, 2],
    [6, 3],
    [13, 3],
    [17, 3],
    [4, 4],
    [8, 4],
    [10, 4],
    [12, 4],
    [16, 4],
    [8, 8],
    [5, 2],
    [9, 3],
    [12, 3],
    [10, 10],
    [7, 13],
    [18, 6],
    [14, 14],
    [17, 33],
    [128, 128],
    [16, 16],
    [32, 32],
];

/// The most rows, and the most columns, of an arbitrary parity matrix.
const MAX_MATRIX_SIDE: usize = 12;

/// A stripe of more shards than this gets short ones, to keep a run quick.
const WIDE: usize = 40;

/// A code from any of the constructors. Its numbers need not be valid.
#[derive(Arbitrary, Debug)]
pub enum AnyCode {
    Small { family: u8, k: u8, m: u8 },
    Favoured { is_cauchy: bool, shape: u8 },
    Wide { family: u8, k: u8, m: u8 },
    Points { k: u8, points: Vec<AnyPoint> },
    Matrix { k: u8, entries: Vec<u8> },
}

#[derive(Arbitrary, Debug)]
pub struct AnyPoint {
    /// `None` for the point at infinity.
    finite: Option<u8>,
    multiplier: u8,
}

impl AnyCode {
    /// Whether any `k` shards are sure to give the others. An arbitrary matrix makes no such promise.
    pub fn is_mds(&self) -> bool {
        !matches!(self, Self::Matrix { .. })
    }

    /// `None` if the library refuses the code. Every `backend` picks one of this CPU's.
    pub fn codec(&self, backend: u8) -> Option<Codec> {
        let codec = Codec::from_code(self.code()?).unwrap();
        let backends: Vec<Backend> = Backend::available().collect();
        Some(codec.with_backend(pick(&backends, backend)))
    }

    fn code(&self) -> Option<Code> {
        match *self {
            Self::Small { family, k, m } => named_code(family, k % 20, m % 9),
            Self::Wide { family, k, m } => named_code(family, k, m),
            Self::Favoured { is_cauchy, shape } => {
                let family = if is_cauchy {
                    Family::Cauchy
                } else {
                    Family::Vandermonde
                };
                let [k, m] = pick(&FAVOURED_SHAPES, shape);
                // Without this, a library that refused every code would pass.
                Some(Code::new(family, k, m).expect("a favoured shape is valid"))
            }
            Self::Points { k, ref points } => {
                let multipliers: Vec<u8> = points.iter().map(|point| point.multiplier).collect();
                let points: Vec<Point> = points
                    .iter()
                    .map(|point| point.finite.map_or(Point::Infinity, Point::Finite))
                    .collect();
                Code::from_points(k.into(), &points, &multipliers).ok()
            }
            Self::Matrix { k, ref entries } => {
                let k = 1 + usize::from(k) % MAX_MATRIX_SIDE;
                let rows: Vec<&[u8]> = entries.chunks_exact(k).take(MAX_MATRIX_SIDE).collect();
                Code::from_parity_matrix(k, &rows).ok()
            }
        }
    }
}

fn named_code(family: u8, k: u8, m: u8) -> Option<Code> {
    Code::new(pick(Family::ALL, family), k.into(), m.into()).ok()
}

fn pick<T: Copy>(options: &[T], choice: u8) -> T {
    options[usize::from(choice) % options.len()]
}

/// The data of a stripe. It grows from a seed, so that the fuzzer spends no effort on single bytes.
#[derive(Arbitrary, Debug)]
pub struct Contents {
    len: u16,
    seed: u32,
}

impl Contents {
    /// An encoded stripe.
    pub fn stripe(&self, codec: &Codec) -> Vec<Vec<u8>> {
        let len_limit = if codec.total_shards() > WIDE {
            300
        } else {
            // The longest can be walked backwards.
            4500
        };
        let len = usize::from(self.len) % len_limit;
        let mut shards = vec![vec![0; len]; codec.total_shards()];

        // A linear congruential generator, whose highest bits are its best.
        let mut state = self.seed;
        for byte in shards.iter_mut().flatten() {
            state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            *byte = (state >> 24) as u8;
        }

        let (data, parity) = shards.split_at_mut(codec.data_shards());
        codec.encode(data, parity).unwrap();
        shards
    }
}

/// Shard indices that may repeat, or be one past the end.
pub fn indices(raw: &[u8], codec: &Codec) -> Vec<usize> {
    let limit = codec.total_shards() + 1;
    raw.iter().map(|&raw| usize::from(raw) % limit).collect()
}

/// Whether each index names a shard, and none repeats.
pub fn are_distinct_shards(indices: &[usize], codec: &Codec) -> bool {
    let named = (0..codec.total_shards()).filter(|shard| indices.contains(shard));
    named.count() == indices.len()
}
