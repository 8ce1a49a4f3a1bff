//! Our Rust interface against other crates', on plain vectors. The outputs of both sides are checked.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::hint::black_box;
use std::time::Duration;

use reed_solomon_simd::{ReedSolomonDecoder, ReedSolomonEncoder};
use tape_reed_solomon::ReconstructShard;
use tracemend::Codec;
use tracemend_peers::buffers::{Buffer, slices_mut};
use tracemend_peers::isal::generator_matrix;

use crate::code_spec::CodeSpec;
use crate::race::{BOTH_SIDES, SCRIBBLE, SHORT_TURN, Side, Timing, race};

/// The other crate, and the work.
///
/// rusty_erasure is given our matrix, and tape-reed-solomon writes the bytes of `vandermonde`.
/// reed-solomon-simd is another code. It copies its inputs in, and keeps its results in a buffer
/// of its own, from which they are not copied out here.
#[derive(Clone, Copy, PartialEq)]
pub enum Contest {
    RustyEncode,
    /// Shard 0, prepared on both sides.
    RustyDecode,
    SimdEncode,
    /// In one call, which is repeated with the same losses.
    SimdDecode(Losses),
    TapeEncode,
    /// The same.
    TapeDecode(Losses),
    /// The same, but each call has other losses than the one before.
    TapeDecodeAnew(Losses),
    /// Our own decoding against our own encoding.
    OwnEncoder(Losses),
}

/// The shards that a stripe lacks. Only the data among them is rebuilt.
#[derive(Clone, Copy, PartialEq)]
pub enum Losses {
    /// So many data shards, from shard 0 on.
    First(usize),
    /// So many data shards, chosen by chance.
    AnyData(usize),
    /// So many shards of either kind, chosen by chance.
    Any(usize),
}

impl Losses {
    fn name(self, code: CodeSpec) -> String {
        let shape = code.shape();
        match self {
            Self::First(count) if count == code.k => format!("decode all data of {shape}"),
            Self::First(count) => format!("decode the first {count} of {shape}"),
            Self::AnyData(count) => format!("decode any {count} data shards of {shape}"),
            Self::Any(count) => format!("decode any {count} of {shape}"),
        }
    }

    /// In ascending order. Chance depends only on the `seed`.
    fn shards(self, code: CodeSpec, seed: usize) -> Vec<usize> {
        let (Self::First(count) | Self::AnyData(count) | Self::Any(count)) = self;
        let candidates = match self {
            Self::First(_) => count,
            Self::AnyData(_) => code.k,
            Self::Any(_) => code.total_shards(),
        };
        let mut shards: Vec<usize> = (0..candidates).collect();
        shards.sort_by_cached_key(|&shard| {
            BuildHasherDefault::<DefaultHasher>::new().hash_one([seed, shard])
        });
        shards.truncate(count);
        shards.sort_unstable();
        shards
    }
}

/// More than any cache of solutions holds.
const CHANGING_PATTERNS: usize = 1000;

#[derive(Clone, Copy)]
pub struct CrateCase {
    pub contest: Contest,
    pub code: CodeSpec,
    pub heap: Heap,
}

/// Where the vectors of a stripe lie.
#[derive(Clone, Copy)]
pub enum Heap {
    /// One after another.
    Fresh,
    Scattered,
}

impl CrateCase {
    pub fn name(self) -> String {
        match self.contest {
            Contest::RustyEncode | Contest::SimdEncode | Contest::TapeEncode => {
                self.code.encode_name()
            }
            Contest::RustyDecode => self.code.prepared_decode_name(1),
            Contest::SimdDecode(losses)
            | Contest::TapeDecode(losses)
            | Contest::OwnEncoder(losses) => losses.name(self.code),
            Contest::TapeDecodeAnew(losses) => losses.name(self.code) + ", others in each call",
        }
    }

    pub fn measure(self, len: usize, budget: Duration) -> Timing {
        let n = self.code.total_shards();
        let mut stripe = match self.heap {
            Heap::Fresh => Buffer::stripe(n, len),
            Heap::Scattered => Buffer::scattered_stripe(n, len),
        };
        let mut shards = slices_mut(&mut stripe);
        let ours = self.code.codec();
        let (data, parity) = shards.split_at_mut(self.code.k);
        ours.encode(data, parity).unwrap();
        let trial = CrateTrial {
            case: self,
            ours,
            budget,
        };
        let missing = |losses: Losses| losses.shards(self.code, 0);
        match self.contest {
            Contest::RustyEncode => trial.rusty_encode(&mut shards),
            Contest::RustyDecode => trial.rusty_decode(&mut shards),
            Contest::SimdEncode => trial.simd_encode(&mut shards),
            Contest::SimdDecode(losses) => trial.simd_decode(&mut shards, &missing(losses)),
            Contest::TapeEncode => trial.tape_encode(&mut shards),
            Contest::TapeDecode(losses) => trial.tape_decode(&mut shards, &missing(losses)),
            Contest::TapeDecodeAnew(losses) => trial.tape_decode_anew(&mut shards, losses),
            Contest::OwnEncoder(losses) => trial.own_encoder(&mut shards, &missing(losses)),
        }
    }
}

fn read_only<'a>(shards: &'a [&mut [u8]]) -> Vec<&'a [u8]> {
    shards.iter().map(|shard| &**shard).collect()
}

/// One try at a case. Its methods take a stripe that we have encoded.
struct CrateTrial {
    case: CrateCase,
    ours: Codec,
    budget: Duration,
}

impl CrateTrial {
    fn require(&self, is_right: bool, side: Side) {
        assert!(is_right, "wrong bytes: {}, {side:?}", self.case.name());
    }

    /// Spoils the buffers at some places, and checks that `work` brings them back.
    fn check<T: AsMut<[u8]>>(
        &self,
        side: Side,
        shards: &mut [T],
        places: &[usize],
        work: impl FnOnce(&mut [T]),
    ) {
        let mut expected = Vec::new();
        for &place in places {
            expected.push(shards[place].as_mut().to_vec());
            shards[place].as_mut().fill(SCRIBBLE);
        }
        work(shards);
        for (&place, expected) in places.iter().zip(expected) {
            self.require(shards[place].as_mut() == expected, side);
        }
    }

    /// Times `work`, which writes the buffers at some places. The check after the race would catch a
    /// side that does its work only once.
    fn checked_race<T: AsMut<[u8]>>(
        &self,
        shards: &mut [T],
        places: &[usize],
        work: impl Fn(Side, &mut [T]),
    ) -> Timing {
        for side in BOTH_SIDES {
            self.check(side, shards, places, |shards| work(side, shards));
        }
        let timing = race(self.budget, SHORT_TURN, |side| {
            work(side, black_box(shards))
        });
        for side in BOTH_SIDES {
            self.check(side, shards, places, |shards| work(side, shards));
        }
        timing
    }

    /// The places of all buffers in a list of parity.
    fn all_parity(&self) -> Vec<usize> {
        (0..self.case.code.m).collect()
    }

    fn data_among(&self, shards: &[usize]) -> Vec<usize> {
        shards
            .iter()
            .copied()
            .filter(|&shard| shard < self.case.code.k)
            .collect()
    }

    /// With our matrix, and held to AVX2 if we are.
    fn rusty_coder(&self) -> rusty_erasure::Coder {
        let CodeSpec { k, m, .. } = self.case.code;
        let entries = generator_matrix(k, self.ours.code().parity_rows());
        let matrix = rusty_erasure::Matrix::from_bytes(k + m, k, entries).unwrap();
        let name = match self.ours.backend().name() {
            "avx2" => "avx2",
            _ => "auto",
        };
        let kernels = rusty_erasure::kernels_named(name).unwrap();
        rusty_erasure::Coder::with_kernels(matrix, kernels).unwrap()
    }

    fn rusty_encode(&self, shards: &mut [&mut [u8]]) -> Timing {
        let theirs = self.rusty_coder();
        let (data, parity) = shards.split_at_mut(self.case.code.k);
        let data = read_only(data);
        self.checked_race(parity, &self.all_parity(), |side, parity| match side {
            Side::Ours => self.ours.encode(&data, parity).unwrap(),
            Side::Theirs => theirs.encode(&data, parity).unwrap(),
        })
    }

    fn rusty_decode(&self, shards: &mut [&mut [u8]]) -> Timing {
        let code = self.case.code;
        let (output, survivors) = shards.split_at_mut(1);
        let survivors = read_only(survivors);
        let decoder = self.ours.decoder(&[0], &code.shards_except(&[0])).unwrap();

        let theirs = self.rusty_coder();
        let mut stripe = vec![None];
        stripe.extend(survivors.iter().copied().map(Some));
        let is_present: Vec<bool> = stripe.iter().map(Option::is_some).collect();
        let plan = theirs.decode_plan(&is_present, &[0]).unwrap();

        self.checked_race(output, &[0], |side, output| match side {
            Side::Ours => decoder.decode(&survivors[..code.k], output).unwrap(),
            Side::Theirs => theirs.recover_with(&plan, &stripe, output).unwrap(),
        })
    }

    fn tape_coder(&self) -> tape_reed_solomon::ReedSolomon {
        tape_reed_solomon::ReedSolomon::new(self.case.code.k, self.case.code.m).unwrap()
    }

    fn tape_encode(&self, shards: &mut [&mut [u8]]) -> Timing {
        let theirs = self.tape_coder();
        let (data, parity) = shards.split_at_mut(self.case.code.k);
        let data = read_only(data);
        self.checked_race(parity, &self.all_parity(), |side, parity| match side {
            Side::Ours => self.ours.encode(&data, parity).unwrap(),
            Side::Theirs => theirs.encode_sep(&data, parity).unwrap(),
        })
    }

    fn tape_decode(&self, shards: &mut [&mut [u8]], missing: &[usize]) -> Timing {
        let theirs = self.tape_coder();
        let mut flagged = flagged(shards);
        set_presence(&mut flagged, missing, false);
        self.checked_race(
            &mut flagged,
            &self.data_among(missing),
            |side, shards| match side {
                Side::Ours => self.ours.reconstruct_data(shards, missing).unwrap(),
                Side::Theirs => theirs.reconstruct_data(shards).unwrap(),
            },
        )
    }

    fn tape_decode_anew(&self, shards: &mut [&mut [u8]], losses: Losses) -> Timing {
        let theirs = self.tape_coder();
        let mut flagged = flagged(shards);
        let decode = |side, shards: &mut [FlaggedShard<'_>], missing: &[usize]| {
            set_presence(shards, missing, false);
            match side {
                Side::Ours => self.ours.reconstruct_data(shards, missing).unwrap(),
                Side::Theirs => theirs.reconstruct_data(shards).unwrap(),
            }
            set_presence(shards, missing, true);
        };
        let seeds = 0..CHANGING_PATTERNS;
        let patterns: Vec<Vec<usize>> = seeds
            .map(|seed| losses.shards(self.case.code, seed))
            .collect();
        let mut endless = patterns.iter().cycle();
        let timing = race(self.budget, SHORT_TURN, |side| {
            decode(side, black_box(&mut flagged), endless.next().unwrap())
        });
        for side in BOTH_SIDES {
            let missing = endless.next().unwrap();
            self.check(side, &mut flagged, &self.data_among(missing), |shards| {
                decode(side, shards, missing)
            });
        }
        timing
    }

    fn own_encoder(&self, shards: &mut [&mut [u8]], missing: &[usize]) -> Timing {
        self.check_our_decode(shards, missing);
        race(self.budget, SHORT_TURN, |side| match side {
            Side::Ours => self
                .ours
                .reconstruct_data(black_box(shards), missing)
                .unwrap(),
            Side::Theirs => {
                let (data, parity) = shards.split_at_mut(self.case.code.k);
                self.ours.encode(data, black_box(parity)).unwrap()
            }
        })
    }

    /// The two sides write different parity, so each is checked by decoding it.
    fn simd_encode(&self, shards: &mut [&mut [u8]]) -> Timing {
        let CodeSpec { k, m, .. } = self.case.code;
        let len = shards[0].len();
        let mut theirs = ReedSolomonEncoder::new(k, m, len).unwrap();
        let (data, parity) = shards.split_at_mut(k);
        let timing = race(self.budget, SHORT_TURN, |side| match side {
            Side::Ours => self.ours.encode(data, black_box(parity)).unwrap(),
            Side::Theirs => {
                for shard in data.iter() {
                    theirs.add_original_shard(shard).unwrap();
                }
                black_box(theirs.encode().unwrap().recovery(0));
            }
        });

        let missing: Vec<usize> = (0..k.min(m)).collect();
        for shard in data.iter() {
            theirs.add_original_shard(shard).unwrap();
        }
        let encoded = theirs.encode().unwrap();
        let their_parity: Vec<&[u8]> = encoded.recovery_iter().collect();
        let mut decoder = ReedSolomonDecoder::new(k, m, len).unwrap();
        self.check_simd_decode(&mut decoder, data, &their_parity, &missing);
        self.check_our_decode(shards, &missing);
        timing
    }

    fn simd_decode(&self, shards: &mut [&mut [u8]], missing: &[usize]) -> Timing {
        let CodeSpec { k, m, .. } = self.case.code;
        let their_parity = reed_solomon_simd::encode(k, m, &shards[..k]).unwrap();
        let their_parity: Vec<&[u8]> = their_parity.iter().map(Vec::as_slice).collect();
        let mut theirs = ReedSolomonDecoder::new(k, m, shards[0].len()).unwrap();
        self.check_simd_decode(&mut theirs, &shards[..k], &their_parity, missing);
        self.check_our_decode(shards, missing);

        race(self.budget, SHORT_TURN, |side| match side {
            Side::Ours => {
                let shards = black_box(&mut *shards);
                self.ours.reconstruct_data(shards, missing).unwrap()
            }
            Side::Theirs => {
                add_survivors(&mut theirs, &shards[..k], &their_parity, missing);
                black_box(theirs.decode().unwrap().restored_original(missing[0]));
            }
        })
    }

    fn check_our_decode(&self, shards: &mut [&mut [u8]], missing: &[usize]) {
        self.check(Side::Ours, shards, &self.data_among(missing), |shards| {
            self.ours.reconstruct_data(shards, missing).unwrap()
        });
    }

    fn check_simd_decode(
        &self,
        decoder: &mut ReedSolomonDecoder,
        data: &[&mut [u8]],
        parity: &[&[u8]],
        missing: &[usize],
    ) {
        add_survivors(decoder, data, parity, missing);
        let decoded = decoder.decode().unwrap();
        for shard in self.data_among(missing) {
            let is_right = decoded.restored_original(shard) == Some(&*data[shard]);
            self.require(is_right, Side::Theirs);
        }
    }
}

/// Hands reed-solomon-simd the first `k` shards that are not `missing`, which is in ascending order.
fn add_survivors(
    decoder: &mut ReedSolomonDecoder,
    data: &[&mut [u8]],
    parity: &[&[u8]],
    missing: &[usize],
) {
    let k = data.len();
    let survivors = (0..k + parity.len()).filter(|shard| missing.binary_search(shard).is_err());
    for shard in survivors.take(k) {
        match shard.checked_sub(k) {
            None => decoder.add_original_shard(shard, &data[shard]).unwrap(),
            Some(place) => decoder.add_recovery_shard(place, parity[place]).unwrap(),
        }
    }
}

fn flagged<'a>(shards: &'a mut [&mut [u8]]) -> Vec<FlaggedShard<'a>> {
    shards
        .iter_mut()
        .map(|shard| FlaggedShard((&mut **shard, true)))
        .collect()
}

fn set_presence(shards: &mut [FlaggedShard<'_>], places: &[usize], is_present: bool) {
    for &place in places {
        let (_, flag) = &mut shards[place].0;
        *flag = is_present;
    }
}

/// A buffer and whether it is present: the form in which tape-reed-solomon allocates no shard.
/// The wrapper lets our side take the very same list.
struct FlaggedShard<'a>((&'a mut [u8], bool));

impl AsMut<[u8]> for FlaggedShard<'_> {
    fn as_mut(&mut self) -> &mut [u8] {
        let (bytes, _) = &mut self.0;
        bytes
    }
}

impl ReconstructShard for FlaggedShard<'_> {
    fn len(&self) -> Option<usize> {
        self.0.len()
    }

    fn get(&mut self) -> Option<&mut [u8]> {
        self.0.get()
    }

    fn get_or_initialize(
        &mut self,
        len: usize,
    ) -> Result<&mut [u8], Result<&mut [u8], tape_reed_solomon::Error>> {
        self.0.get_or_initialize(len)
    }
}
