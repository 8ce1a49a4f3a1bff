//! Inputs that the fuzz targets share. Buffers are sized exactly, for AddressSanitizer to watch.

use arbitrary::Arbitrary;
use tracemend::{Backend, Code, Codec, Family, Point, Query, RepairPlan};
use tracemend_remote::internal::LocalFile;

#[derive(Arbitrary, Debug)]
pub enum AnyCode {
    Small {
        family: u8,
        k: u8,
        m: u8,
    },
    /// Those that have programs, and powers of two for the FFT.
    Favoured {
        is_cauchy: bool,
        shape: u8,
    },
    Wide {
        family: u8,
        k: u8,
        m: u8,
    },
    Points {
        k: u8,
        points: Vec<(Option<u8>, u8)>,
    },
    Matrix {
        k: u8,
        entries: Vec<u8>,
    },
}

impl AnyCode {
    pub fn is_mds(&self) -> bool {
        !matches!(self, Self::Matrix { .. })
    }

    pub fn codec(&self, backend: u8) -> Option<Codec> {
        let named = |family: u8, k: u8, m: u8| {
            Code::new(
                Family::ALL[usize::from(family) % Family::ALL.len()],
                k.into(),
                m.into(),
            )
        };
        let code = match *self {
            Self::Small { family, k, m } => named(family, k % 20, m % 9),
            Self::Favoured { is_cauchy, shape } => {
                let shapes = [
                    (4, 2),
                    (6, 2),
                    (14, 2),
                    (6, 3),
                    (13, 3),
                    (17, 3),
                    (4, 4),
                    (8, 4),
                    (10, 4),
                    (12, 4),
                    (16, 4),
                    (8, 8),
                    (16, 16),
                    (32, 32),
                ];
                let (k, m) = shapes[usize::from(shape) % shapes.len()];
                named(is_cauchy.into(), k, m)
            }
            Self::Wide { family, k, m } => named(family, k, m),
            Self::Points { k, ref points } => {
                let pairs = points
                    .iter()
                    .map(|&(x, multiplier)| (x.map_or(Point::Infinity, Point::Finite), multiplier));
                let (points, multipliers): (Vec<Point>, Vec<u8>) = pairs.unzip();
                Code::from_points(k.into(), &points, &multipliers)
            }
            Self::Matrix { k, ref entries } => {
                let k = 1 + usize::from(k % 12);
                Code::from_parity_matrix(k, &entries.chunks_exact(k).take(12).collect::<Vec<_>>())
            }
        };
        let backends: Vec<Backend> = Backend::available().collect();
        Some(
            Codec::from_code(code.ok()?)
                .ok()?
                .with_backend(backends[usize::from(backend) % backends.len()]),
        )
    }
}

#[derive(Arbitrary, Debug)]
pub struct Contents {
    len: u16,
    seed: u32,
}

impl Contents {
    /// An encoded stripe. Wide ones are short, to keep a run quick.
    pub fn stripe(&self, codec: &Codec) -> Vec<Vec<u8>> {
        let len = usize::from(self.len) % if codec.total_shards() > 40 { 150 } else { 2100 };
        let mut state = self.seed;
        let mut next = || {
            state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            (state >> 24) as u8
        };
        let mut shards: Vec<Vec<u8>> = (0..codec.total_shards())
            .map(|_| (0..len).map(|_| next()).collect())
            .collect();
        let (data, parity) = shards.split_at_mut(codec.data_shards());
        codec.encode(data, parity).unwrap();
        shards
    }
}

/// Indices that may repeat, or be one past the end.
pub fn indices(raw: &[u8], codec: &Codec) -> Vec<usize> {
    raw.iter()
        .map(|&index| usize::from(index) % (codec.total_shards() + 1))
        .collect()
}

pub fn are_distinct_shards(indices: &[usize], codec: &Codec) -> bool {
    (0..indices.len()).all(|place| {
        indices[place] < codec.total_shards() && !indices[..place].contains(&indices[place])
    })
}

pub fn respond(query: &Query, shard: &[u8]) -> Vec<u8> {
    let mut response = vec![0xEE; query.response_len(shard.len())];
    query.respond(shard, &mut response).unwrap();
    response
}

/// Rebuilds a plan's shards both at once and as the responses arrive.
pub fn assert_repairs(plan: &RepairPlan, shards: &[impl AsRef<[u8]>]) {
    let shard = |index: usize| shards[index].as_ref();
    let responses: Vec<_> = plan
        .helpers()
        .iter()
        .map(|helper| respond(helper.query(), shard(helper.shard())))
        .collect();
    let [mut at_once, mut by_arrival] =
        [(); 2].map(|()| vec![vec![0xEE; shard(0).len()]; plan.lost().len()]);
    plan.rebuild_all(&responses, &mut at_once).unwrap();
    let mut sum = plan.begin(&mut by_arrival).unwrap();
    for (helper, response) in plan.helpers().iter().zip(&responses).rev() {
        sum.add(helper.shard(), response).unwrap();
    }
    sum.finish().unwrap();
    assert!(at_once == by_arrival && plan.lost().iter().map(|&lost| shard(lost)).eq(&at_once));
}

/// A file in memory.
pub fn file_of(bytes: &[u8]) -> LocalFile {
    let mut file = std::fs::File::from(
        rustix::fs::memfd_create("shard", rustix::fs::MemfdFlags::empty()).unwrap(),
    );
    std::io::Write::write_all(&mut file, bytes).unwrap();
    LocalFile::new(file).unwrap()
}
