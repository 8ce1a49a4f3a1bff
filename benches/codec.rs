//! Every operation on every backend, beside reed-solomon-erasure and reed-solomon-simd.
//!
//! Throughput counts the data bytes of a stripe, or one shard for `update`, `query` and
//! `fingerprint`. All buffers are plain `Vec`s. Pick a part with a pattern, such as
//! `cargo bench -- 'encode.*65536'`.
//!
//! Work on the 10+4 stripe that writes shards is checked once before it is timed, on spoiled outputs.

use std::hint::black_box;
use std::time::Duration;

use criterion::{BenchmarkGroup, BenchmarkId, Criterion, Throughput, measurement::WallTime};
use reed_solomon_erasure::galois_8::ReedSolomon;
use reed_solomon_simd::{ReedSolomonDecoder, ReedSolomonEncoder};
use tracemend::{Backend, Codec, Family, Fingerprinter, Layout, PlanOptions, Query};

const K: usize = 10;
const M: usize = 4;
const LENS: [usize; 3] = [4 << 10, 64 << 10, 1 << 20];
const SEARCH_MOVES: u64 = 20_000;

type Shards = Vec<Vec<u8>>;

/// A group of benchmarks, at one shard length.
struct GroupAtLen<'a, 'b> {
    group: &'a mut BenchmarkGroup<'b, WallTime>,
    len: usize,
}

impl<'a, 'b> GroupAtLen<'a, 'b> {
    /// Throughput counts the bytes of `counted_shards` shards.
    fn new(group: &'a mut BenchmarkGroup<'b, WallTime>, len: usize, counted_shards: usize) -> Self {
        group.throughput(Throughput::Bytes((counted_shards * len) as u64));
        Self { group, len }
    }

    fn time(&mut self, name: &str, mut work: impl FnMut()) {
        let id = BenchmarkId::new(name, self.len);
        self.group
            .bench_function(id, |bencher| bencher.iter(&mut work));
    }
}

/// Runs `bench` at each length, with an encoded stripe.
fn at_each_len(
    criterion: &mut Criterion,
    name: &str,
    counted_shards: usize,
    bench: impl Fn(&mut GroupAtLen<'_, '_>, &mut Shards),
) {
    let mut group = criterion.benchmark_group(name);
    for len in LENS {
        let data: Vec<u8> = (0..K * len).map(noise).collect();
        let stripe = codec().encode_bytes(&data).unwrap();
        let mut shards = stripe.iter().map(<[u8]>::to_vec).collect();
        let mut group = GroupAtLen::new(&mut group, len, counted_shards);
        bench(&mut group, &mut shards);
    }
}

fn noise(place: usize) -> u8 {
    (place.wrapping_mul(place).wrapping_mul(0x9E37_79B1) >> 17) as u8
}

/// So that a call that writes nothing fails its check.
fn spoil(shards: &mut [Vec<u8>]) {
    for shard in shards {
        shard.fill(0xEE);
    }
}

/// The family that reed-solomon-erasure writes too.
fn codec() -> Codec {
    Codec::new(Family::Vandermonde, K, M).unwrap()
}

fn shards_except(n: usize, lost: &[usize]) -> Vec<usize> {
    (0..n).filter(|shard| !lost.contains(shard)).collect()
}

/// Its interface copies the data in, and keeps the parity in a buffer of its own.
fn simd_encode(encoder: &mut ReedSolomonEncoder, data: &[Vec<u8>]) {
    for shard in data {
        encoder.add_original_shard(shard).unwrap();
    }
    black_box(encoder.encode().unwrap().recovery(0));
}

fn encode(group: &mut GroupAtLen<'_, '_>, shards: &mut Shards) {
    let (data, parity) = shards.split_at_mut(K);
    let expected = parity.to_vec();
    for backend in Backend::available() {
        let codec = codec().with_backend(backend);
        spoil(parity);
        codec.encode(data, parity).unwrap();
        assert!(parity == expected, "wrong parity from {backend}");
        group.time(backend.name(), || {
            codec.encode(data, black_box(parity)).unwrap()
        });
    }

    let erasure = ReedSolomon::new(K, M).unwrap();
    spoil(parity);
    erasure.encode_sep(data, parity).unwrap();
    assert!(parity == expected, "wrong parity from reed-solomon-erasure");
    group.time("reed-solomon-erasure", || {
        erasure.encode_sep(data, black_box(parity)).unwrap()
    });

    let mut simd = ReedSolomonEncoder::new(K, M, group.len).unwrap();
    group.time("reed-solomon-simd", || simd_encode(&mut simd, data));
}

/// Shard 0 takes the bytes of shard 1. Neither of the other libraries can update parity.
fn update(group: &mut GroupAtLen<'_, '_>, shards: &mut Shards) {
    let (data, parity) = shards.split_at_mut(K);
    let old = &data[0];
    let new = &data[1];
    let mut new_data: Vec<&Vec<u8>> = data.iter().collect();
    new_data[0] = new;
    for backend in Backend::available() {
        let codec = codec().with_backend(backend);
        codec.encode(data, parity).unwrap();
        codec.update(0, 0, old, new, parity).unwrap();
        let is_right = codec.verify(&new_data, parity).unwrap();
        assert!(is_right, "wrong parity from {backend}");
        group.time(backend.name(), || {
            codec.update(0, 0, old, new, black_box(parity)).unwrap()
        });
    }
}

/// The first `lost` shards.
fn reconstruct(group: &mut GroupAtLen<'_, '_>, shards: &mut Shards, lost: usize) {
    let expected = shards.clone();
    let missing: Vec<usize> = (0..lost).collect();
    let available = shards_except(K + M, &missing);
    for backend in Backend::available() {
        let codec = codec().with_backend(backend);
        let decoder = codec.decoder(&missing, &available).unwrap();
        spoil(&mut shards[..lost]);
        decoder.reconstruct(shards).unwrap();
        assert!(*shards == expected, "wrong shards from {backend}");
        group.time(backend.name(), || {
            decoder.reconstruct(black_box(shards)).unwrap()
        });
    }

    let erasure = ReedSolomon::new(K, M).unwrap();
    spoil(&mut shards[..lost]);
    let mut flagged = Vec::new();
    for (place, shard) in shards.iter_mut().enumerate() {
        let is_present = place >= lost;
        flagged.push((&mut shard[..], is_present));
    }
    erasure.reconstruct(&mut flagged).unwrap();
    for ((shard, _), expected) in flagged.iter().zip(&expected) {
        assert!(shard == expected, "wrong shard from reed-solomon-erasure");
    }
    group.time("reed-solomon-erasure", || {
        erasure.reconstruct(black_box(&mut flagged)).unwrap()
    });

    let recovery = reed_solomon_simd::encode(K, M, &shards[..K]).unwrap();
    let add_survivors = |simd: &mut ReedSolomonDecoder| {
        for (place, shard) in shards[..K].iter().enumerate().skip(lost) {
            simd.add_original_shard(place, shard).unwrap();
        }
        for (place, shard) in recovery[..lost].iter().enumerate() {
            simd.add_recovery_shard(place, shard).unwrap();
        }
    };
    let mut simd = ReedSolomonDecoder::new(K, M, group.len).unwrap();
    add_survivors(&mut simd);
    let is_right = simd.decode().unwrap().restored_original(0) == Some(&expected[0]);
    assert!(is_right, "wrong shard from reed-solomon-simd");
    group.time("reed-solomon-simd", || {
        add_survivors(&mut simd);
        black_box(simd.decode().unwrap().restored_original(0));
    });
}

fn query(group: &mut GroupAtLen<'_, '_>, shards: &mut Shards) {
    let query: Query = "1d3a74e8".parse().unwrap();
    let shard = &shards[0];
    let len = query.response_len(shard.len());
    let mut output = shards[1].clone();
    for backend in Backend::available() {
        let query = query.clone().with_backend(backend);
        group.time(backend.name(), || {
            query.respond(shard, black_box(&mut output[..len])).unwrap()
        });
    }
    group.time("memcpy", || black_box(&mut output).copy_from_slice(shard));
}

/// Compare with `reconstruct1`, which counts the same bytes. Its check covers the queries too.
fn rebuild(group: &mut GroupAtLen<'_, '_>, shards: &mut Shards) {
    let available = shards_except(K + M, &[0]);
    for backend in Backend::available() {
        let codec = codec().with_backend(backend);
        let plan = codec.plan_repair(0, &available).unwrap();
        let mut rebuilt = shards[1].clone();
        let mut responses = Vec::new();
        for helper in plan.helpers() {
            let query = helper.query();
            let mut response = vec![0; query.response_len(group.len)];
            query
                .respond(&shards[helper.shard()], &mut response)
                .unwrap();
            responses.push(response);
        }
        plan.rebuild(&responses, &mut rebuilt).unwrap();
        assert!(rebuilt == shards[0], "wrong shard from {backend}");
        group.time(backend.name(), || {
            plan.rebuild(&responses, black_box(&mut rebuilt)).unwrap()
        });
    }
}

fn fingerprint(group: &mut GroupAtLen<'_, '_>, shards: &mut Shards) {
    for backend in Backend::available() {
        let mut fingerprinter = Fingerprinter::new(1).unwrap().with_backend(backend);
        group.time(backend.name(), || {
            black_box(&mut fingerprinter).update(&shards[0])
        });
    }
}

fn wide(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("wide");
    for k in [32, 64, 128] {
        for len in [1 << 10, 64 << 10] {
            let codec = Codec::new(Family::Vandermonde, k, k).unwrap();
            let mut simd = ReedSolomonEncoder::new(k, k, len).unwrap();
            let data = vec![vec![0x5A; len]; k];
            let mut parity = vec![vec![0; len]; k];
            let mut group = GroupAtLen::new(&mut group, len, k);
            group.time(&format!("{k}+{k}"), || {
                codec.encode(&data, black_box(&mut parity)).unwrap()
            });
            group.time(&format!("{k}+{k} reed-solomon-simd"), || {
                simd_encode(&mut simd, &data)
            });

            let mut shards = [data, parity].concat();
            let missing: Vec<usize> = (0..2 * k).step_by(2).collect();
            group.time(&format!("decode every other shard of {k}+{k}"), || {
                codec
                    .reconstruct_data(black_box(&mut shards), &missing)
                    .unwrap()
            });
        }
    }
}

/// `reconstruct` on shards of one byte is nearly all solving. Two patterns of losses take turns, since a
/// thread keeps its latest solution.
fn solving(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("solve");
    for (k, m, lost) in [(10, 4, 1), (10, 4, 4), (32, 32, 1), (32, 32, 32)] {
        let codec = Codec::new(Family::Vandermonde, k, m).unwrap();
        let patterns: [Vec<usize>; 2] = [(0..lost).collect(), (1..=lost).collect()];
        let mut turns = patterns.iter().cycle();
        let mut shards = vec![[0; 1]; k + m];
        group.bench_function(format!("{lost} of {k}+{m}"), |bencher| {
            bencher.iter(|| {
                let missing = turns.next().unwrap();
                codec.reconstruct(black_box(&mut shards), missing).unwrap()
            })
        });
    }
}

fn planning(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("plan");
    plan_for_shards(&mut group);
    plan_with_search(&mut group);
    plan_for_hosts(&mut group);
}

fn plan_for_shards(group: &mut BenchmarkGroup<'_, WallTime>) {
    let narrow = [(10, 4), (17, 3), (10, 10), (4, 16)];
    let widest = [(240, 16), (128, 128), (16, 240)];
    let lost = 3;
    for family in [Family::Cauchy, Family::Jerasure, Family::Zfec] {
        for (k, m) in narrow.into_iter().chain(widest) {
            let codec = Codec::new(family, k, m).unwrap();
            let available = shards_except(k + m, &[lost]);
            group.bench_function(codec.code().to_string(), |bencher| {
                bencher.iter(|| codec.plan_repair(lost, &available).unwrap())
            });
        }
    }
}

/// Shard 0 is lost, and shard 1 cannot help.
fn plan_with_search(group: &mut BenchmarkGroup<'_, WallTime>) {
    let codec = codec();
    let available = shards_except(K + M, &[0, 1]);
    let options = PlanOptions::new().search(SEARCH_MOVES, 0);
    group.bench_function(format!("{SEARCH_MOVES} moves"), |bencher| {
        bencher.iter(|| codec.plan_repair_with(&[0], &available, &options).unwrap())
    });
}

fn plan_for_hosts(group: &mut BenchmarkGroup<'_, WallTime>) {
    for (k, m, hosts, lost, moves) in [
        (10, 4, 7, &[0][..], 0),
        (10, 4, 7, &[0, 7], 0),
        (10, 10, 10, &[0], 0),
        (10, 10, 20, &[0, 1, 2], 0),
        (17, 3, 20, &[0], 0),
        (10, 4, 7, &[0, 7], SEARCH_MOVES),
        (10, 4, 14, &[0, 7], SEARCH_MOVES),
    ] {
        let codec = Codec::new(Family::Vandermonde, k, m).unwrap();
        let options = PlanOptions::new().search(moves, 0);
        let host_of_shard: Vec<usize> = (0..k + m).map(|shard| shard % hosts).collect();
        let layout = Layout::new(&host_of_shard, 0);
        let available = shards_except(k + m, lost);
        let plan = || codec.plan_for_hosts(lost, &available, &layout, &options);

        let lost_count = lost.len();
        let name = format!("{k}+{m} on {hosts} hosts, {lost_count} lost, {moves} moves");
        group.bench_function(name, |bencher| bencher.iter(|| plan().unwrap()));
    }
}

fn main() {
    let mut criterion = Criterion::default()
        .sample_size(10)
        .nresamples(5000)
        .warm_up_time(Duration::from_millis(150))
        .measurement_time(Duration::from_millis(500))
        .configure_from_args();
    at_each_len(&mut criterion, "encode", K, encode);
    at_each_len(&mut criterion, "update", 1, update);
    for lost in [1, 4] {
        let name = format!("reconstruct{lost}");
        at_each_len(&mut criterion, &name, K, |group, shards| {
            reconstruct(group, shards, lost)
        });
    }
    at_each_len(&mut criterion, "query", 1, query);
    at_each_len(&mut criterion, "rebuild", K, rebuild);
    at_each_len(&mut criterion, "fingerprint", 1, fingerprint);
    wide(&mut criterion);
    solving(&mut criterion);
    planning(&mut criterion);
    criterion.final_summary();
}
