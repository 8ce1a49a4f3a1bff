//! Our Rust interface against other crates'. The outputs of both sides are checked.

use std::hint::black_box;
use std::time::Duration;

use reed_solomon_simd::{ReedSolomonDecoder, ReedSolomonEncoder};
use tape_reed_solomon::ReconstructShard;
use tracemend::Codec;
use tracemend_peers::buffers::{Buffer, fill_with_noise};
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
    /// The first `lost` data shards, in one call.
    SimdDecode {
        lost: usize,
    },
    TapeEncode,
    /// The same. tape-reed-solomon caches its solution from call to call.
    TapeDecode {
        lost: usize,
    },
}

impl Contest {
    pub fn crate_name(self) -> &'static str {
        match self {
            Self::RustyEncode | Self::RustyDecode => "rusty_erasure",
            Self::SimdEncode | Self::SimdDecode { .. } => "reed-solomon-simd",
            Self::TapeEncode | Self::TapeDecode { .. } => "tape-reed-solomon",
        }
    }
}

#[derive(Clone, Copy)]
pub enum Allocation {
    PageAligned,
    /// `Vec`s that are made after page-aligned buffers. Short ones land in the gaps between those.
    ScatteredVecs,
    /// `Vec`s that are made one after another, as a program makes a stripe.
    ConsecutiveVecs,
}

#[derive(Clone, Copy)]
pub struct CrateCase {
    pub contest: Contest,
    pub code: CodeSpec,
    pub allocation: Allocation,
}

impl CrateCase {
    pub fn work_name(self) -> String {
        match self.contest {
            Contest::RustyEncode | Contest::SimdEncode | Contest::TapeEncode => {
                self.code.encode_name()
            }
            Contest::RustyDecode => self.code.prepared_decode_name(1),
            Contest::SimdDecode { lost } | Contest::TapeDecode { lost } => {
                self.code.one_call_decode_name(lost)
            }
        }
    }

    pub fn name(self) -> String {
        match self.allocation {
            Allocation::PageAligned | Allocation::ConsecutiveVecs => self.work_name(),
            Allocation::ScatteredVecs => self.work_name() + ", `Vec`s",
        }
    }

    pub fn measure(self, len: usize, budget: Duration) -> Timing {
        let n = self.code.total_shards();
        match self.allocation {
            Allocation::PageAligned => self.measure_on(&mut aligned_noise(n, len), budget),
            Allocation::ScatteredVecs => {
                let aligned = aligned_noise(n, len);
                self.measure_on(&mut copies(&aligned), budget)
            }
            Allocation::ConsecutiveVecs => {
                let mut shards = vec![vec![0; len]; n];
                for (seed, shard) in shards.iter_mut().enumerate() {
                    fill_with_noise(shard, seed);
                }
                self.measure_on(&mut shards, budget)
            }
        }
    }

    fn measure_on(self, shards: &mut [impl AsMut<[u8]>], budget: Duration) -> Timing {
        let mut shards: Vec<&mut [u8]> = shards.iter_mut().map(AsMut::as_mut).collect();
        let ours = self.code.codec();
        let (data, parity) = shards.split_at_mut(self.code.k);
        ours.encode(data, parity).unwrap();
        let trial = CrateTrial {
            case: self,
            ours,
            budget,
        };
        match self.contest {
            Contest::RustyEncode => trial.rusty_encode(&mut shards),
            Contest::RustyDecode => trial.rusty_decode(&mut shards),
            Contest::SimdEncode => trial.simd_encode(&mut shards),
            Contest::SimdDecode { lost } => trial.simd_decode(&mut shards, lost),
            Contest::TapeEncode => trial.tape_encode(&mut shards),
            Contest::TapeDecode { lost } => trial.tape_decode(&mut shards, lost),
        }
    }
}

fn aligned_noise(shards: usize, len: usize) -> Vec<Buffer> {
    (0..shards)
        .map(|shard| Buffer::noise(len, 0, shard))
        .collect()
}

fn copies(shards: &[impl AsRef<[u8]>]) -> Vec<Vec<u8>> {
    shards.iter().map(|shard| shard.as_ref().to_vec()).collect()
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

    /// Spoils the first `lost` shards, and checks that `work` brings them back.
    fn check<T: AsMut<[u8]>>(
        &self,
        side: Side,
        shards: &mut [T],
        lost: usize,
        work: impl FnOnce(&mut [T]),
    ) {
        let mut expected = Vec::new();
        for shard in &mut shards[..lost] {
            expected.push(shard.as_mut().to_vec());
            shard.as_mut().fill(SCRIBBLE);
        }
        work(shards);
        for (shard, expected) in shards.iter_mut().zip(expected) {
            self.require(shard.as_mut() == expected, side);
        }
    }

    /// Times `work`, which writes the first `lost` shards. The check after the race would catch a
    /// side that does its work only once.
    fn checked_race<T: AsMut<[u8]>>(
        &self,
        shards: &mut [T],
        lost: usize,
        work: impl Fn(Side, &mut [T]),
    ) -> Timing {
        for side in BOTH_SIDES {
            self.check(side, shards, lost, |shards| work(side, shards));
        }
        let timing = race(self.budget, SHORT_TURN, |side| {
            work(side, black_box(shards))
        });
        for side in BOTH_SIDES {
            self.check(side, shards, lost, |shards| work(side, shards));
        }
        timing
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
        self.checked_race(parity, self.case.code.m, |side, parity| match side {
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

        self.checked_race(output, 1, |side, output| match side {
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
        self.checked_race(parity, self.case.code.m, |side, parity| match side {
            Side::Ours => self.ours.encode(&data, parity).unwrap(),
            Side::Theirs => theirs.encode_sep(&data, parity).unwrap(),
        })
    }

    fn tape_decode(&self, shards: &mut [&mut [u8]], lost: usize) -> Timing {
        let theirs = self.tape_coder();
        let missing: Vec<usize> = (0..lost).collect();
        let mut flagged = Vec::new();
        for (place, shard) in shards.iter_mut().enumerate() {
            let is_present = place >= lost;
            flagged.push(FlaggedShard((&mut **shard, is_present)));
        }
        self.checked_race(&mut flagged, lost, |side, shards| match side {
            Side::Ours => self.ours.reconstruct_data(shards, &missing).unwrap(),
            Side::Theirs => theirs.reconstruct_data(shards).unwrap(),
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

        let lost = k.min(m);
        for shard in data.iter() {
            theirs.add_original_shard(shard).unwrap();
        }
        let encoded = theirs.encode().unwrap();
        let their_parity: Vec<&[u8]> = encoded.recovery_iter().collect();
        let mut decoder = ReedSolomonDecoder::new(k, m, len).unwrap();
        self.check_simd_decode(&mut decoder, data, &their_parity, lost);
        self.check_our_decode(shards, lost);
        timing
    }

    fn simd_decode(&self, shards: &mut [&mut [u8]], lost: usize) -> Timing {
        let CodeSpec { k, m, .. } = self.case.code;
        let their_parity = reed_solomon_simd::encode(k, m, &shards[..k]).unwrap();
        let their_parity: Vec<&[u8]> = their_parity.iter().map(Vec::as_slice).collect();
        let mut theirs = ReedSolomonDecoder::new(k, m, shards[0].len()).unwrap();
        self.check_simd_decode(&mut theirs, &shards[..k], &their_parity, lost);
        self.check_our_decode(shards, lost);

        let missing: Vec<usize> = (0..lost).collect();
        race(self.budget, SHORT_TURN, |side| match side {
            Side::Ours => {
                let shards = black_box(&mut *shards);
                self.ours.reconstruct_data(shards, &missing).unwrap()
            }
            Side::Theirs => {
                add_survivors(&mut theirs, &shards[..k], &their_parity, lost);
                black_box(theirs.decode().unwrap().restored_original(0));
            }
        })
    }

    fn check_our_decode(&self, shards: &mut [&mut [u8]], lost: usize) {
        let missing: Vec<usize> = (0..lost).collect();
        self.check(Side::Ours, shards, lost, |shards| {
            self.ours.reconstruct_data(shards, &missing).unwrap()
        });
    }

    fn check_simd_decode(
        &self,
        decoder: &mut ReedSolomonDecoder,
        data: &[&mut [u8]],
        parity: &[&[u8]],
        lost: usize,
    ) {
        add_survivors(decoder, data, parity, lost);
        let decoded = decoder.decode().unwrap();
        for (place, shard) in data[..lost].iter().enumerate() {
            let is_right = decoded.restored_original(place) == Some(&**shard);
            self.require(is_right, Side::Theirs);
        }
    }
}

/// Hands reed-solomon-simd `k` shards: all data but the first `lost`, and as many parity shards.
fn add_survivors(
    decoder: &mut ReedSolomonDecoder,
    data: &[&mut [u8]],
    parity: &[&[u8]],
    lost: usize,
) {
    for (place, shard) in data.iter().enumerate().skip(lost) {
        decoder.add_original_shard(place, shard).unwrap();
    }
    for (place, shard) in parity[..lost].iter().enumerate() {
        decoder.add_recovery_shard(place, shard).unwrap();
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
