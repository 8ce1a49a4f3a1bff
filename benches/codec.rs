//! Every operation on every backend, beside reed-solomon-erasure and reed-solomon-simd.
//!
//! Throughput counts the data bytes of a stripe, or one shard for `update` and `query`. Pick a
//! part with a pattern, such as `cargo bench -- 'encode.*65536'`.

use std::hint::black_box;
use std::time::Duration;

use criterion::{BenchmarkId, Criterion, Throughput, measurement::WallTime};
use reed_solomon_erasure::galois_8::ReedSolomon;
use reed_solomon_simd::{ReedSolomonDecoder, ReedSolomonEncoder};
use tracemend::{Backend, Codec, Family, Fingerprinter, Layout, PlanOptions};

const K: usize = 10;
const M: usize = 4;
const LENS: [usize; 3] = [4 << 10, 64 << 10, 1 << 20];

type Shards = Vec<Vec<u8>>;

struct Group<'a>(criterion::BenchmarkGroup<'a, WallTime>, usize);

impl Group<'_> {
    fn time(&mut self, name: &str, mut work: impl FnMut()) {
        self.0
            .bench_function(BenchmarkId::new(name, self.1), |bencher| {
                bencher.iter(&mut work)
            });
    }
}

/// Runs `bench` at each length, with an encoded stripe. It handles `shards` shards of data.
fn at_each_len(
    criterion: &mut Criterion,
    name: &str,
    shards: usize,
    mut bench: impl FnMut(&mut Group<'_>, &mut Shards),
) {
    let mut group = Group(criterion.benchmark_group(name), 0);
    for len in LENS {
        let byte = |at: usize| (at.wrapping_mul(at).wrapping_mul(0x9E37_79B1) >> 17) as u8;
        let stripe = codec()
            .encode_bytes(&(0..K * len).map(byte).collect::<Vec<u8>>())
            .unwrap();
        group.0.throughput(Throughput::Bytes((shards * len) as u64));
        group.1 = len;
        bench(&mut group, &mut stripe.iter().map(<[u8]>::to_vec).collect());
    }
}

/// The family that reed-solomon-erasure writes too.
fn codec() -> Codec {
    Codec::new(Family::Vandermonde, K, M).unwrap()
}

fn codecs() -> impl Iterator<Item = (&'static str, Codec)> {
    Backend::available().map(|backend| (backend.name(), codec().with_backend(backend)))
}

fn all_but(n: usize, lost: usize) -> Vec<usize> {
    (0..n).filter(|&shard| shard != lost).collect()
}

fn encode(group: &mut Group<'_>, shards: &mut Shards) {
    let (data, parity) = shards.split_at_mut(K);
    let expected = parity.to_vec();
    for (name, codec) in codecs() {
        group.time(name, || codec.encode(data, black_box(parity)).unwrap());
    }
    let erasure = ReedSolomon::new(K, M).unwrap();
    group.time("reed-solomon-erasure", || {
        erasure.encode_sep(data, black_box(parity)).unwrap()
    });
    assert!(parity == expected);

    // Its interface copies the data in, and keeps the parity in a buffer of its own.
    let mut simd = ReedSolomonEncoder::new(K, M, data[0].len()).unwrap();
    group.time("reed-solomon-simd", || {
        data.iter()
            .for_each(|shard| simd.add_original_shard(shard).unwrap());
        black_box(simd.encode().unwrap().recovery(0));
    });
}

/// Neither of the other libraries can update parity.
fn update(group: &mut Group<'_>, shards: &mut Shards) {
    let (data, parity) = shards.split_at_mut(K);
    for (name, codec) in codecs() {
        group.time(name, || {
            codec
                .update(0, 0, &data[0], &data[1], black_box(parity))
                .unwrap()
        });
    }
}

fn reconstruct(group: &mut Group<'_>, shards: &mut Shards, lost: usize) {
    let (expected, len) = (shards.clone(), shards[0].len());
    for (name, codec) in codecs() {
        let decoder = codec
            .decoder(&Vec::from_iter(0..lost), &Vec::from_iter(lost..K + M))
            .unwrap();
        group.time(name, || decoder.reconstruct(black_box(shards)).unwrap());
    }
    let erasure = ReedSolomon::new(K, M).unwrap();
    let mut flagged: Vec<(&mut [u8], bool)> = shards
        .iter_mut()
        .map(|shard| (&mut shard[..], true))
        .collect();
    flagged[..lost].iter_mut().for_each(|shard| shard.1 = false);
    group.time("reed-solomon-erasure", || {
        erasure.reconstruct(black_box(&mut flagged)).unwrap()
    });
    assert!(*shards == expected);

    let recovery = reed_solomon_simd::encode(K, M, &shards[..K]).unwrap();
    let mut simd = ReedSolomonDecoder::new(K, M, len).unwrap();
    group.time("reed-solomon-simd", || {
        (lost..K).for_each(|shard| simd.add_original_shard(shard, &shards[shard]).unwrap());
        (0..lost).for_each(|shard| simd.add_recovery_shard(shard, &recovery[shard]).unwrap());
        black_box(simd.decode().unwrap().restored_original(0));
    });
}

fn query(group: &mut Group<'_>, shards: &mut Shards) {
    let (query, mut response): (tracemend::Query, _) =
        ("1d3a74e8".parse().unwrap(), shards[1].clone());
    for backend in Backend::available() {
        let (query, len) = (
            query.clone().with_backend(backend),
            query.response_len(response.len()),
        );
        group.time(backend.name(), || {
            query
                .respond(&shards[0], black_box(&mut response[..len]))
                .unwrap()
        });
    }
    group.time("memcpy", || {
        black_box(&mut response).copy_from_slice(&shards[0])
    });
}

/// Compare with `reconstruct1`, which counts the same bytes.
fn rebuild(group: &mut Group<'_>, shards: &mut Shards) {
    for (name, codec) in codecs() {
        let (plan, mut rebuilt) = (
            codec.plan_repair(0, &all_but(K + M, 0)).unwrap(),
            shards[0].clone(),
        );
        let respond = |helper: &tracemend::Helper| {
            let mut response = vec![0; helper.query().response_len(rebuilt.len())];
            helper
                .query()
                .respond(&shards[helper.shard()], &mut response)
                .map(|()| response)
                .unwrap()
        };
        let responses: Shards = plan.helpers().iter().map(respond).collect();
        group.time(name, || {
            plan.rebuild(&responses, black_box(&mut rebuilt)).unwrap()
        });
        assert!(rebuilt == shards[0]);
    }
}

fn fingerprint(group: &mut Group<'_>, shards: &mut Shards) {
    for backend in Backend::available() {
        let mut fingerprinter = Fingerprinter::new(1).unwrap().with_backend(backend);
        group.time(backend.name(), || {
            black_box(&mut fingerprinter).update(&shards[0])
        });
    }
}

/// On plain `Vec`s, as all of these benchmarks are.
fn wide(criterion: &mut Criterion) {
    let mut group = Group(criterion.benchmark_group("wide"), 0);
    for (k, len) in [32, 64, 128]
        .into_iter()
        .flat_map(|k| [(k, 1 << 10), (k, 64 << 10)])
    {
        let (codec, mut simd) = (
            Codec::new(Family::Vandermonde, k, k).unwrap(),
            ReedSolomonEncoder::new(k, k, len).unwrap(),
        );
        let (data, mut parity) = (vec![vec![0x5A; len]; k], vec![vec![0; len]; k]);
        group.0.throughput(Throughput::Bytes((k * len) as u64));
        group.1 = len;
        group.time(&format!("{k}+{k}"), || {
            codec.encode(&data, black_box(&mut parity)).unwrap()
        });
        group.time(&format!("{k}+{k} reed-solomon-simd"), || {
            data.iter()
                .for_each(|shard| simd.add_original_shard(shard).unwrap());
            black_box(simd.encode().unwrap().recovery(0));
        });
    }
}

/// `reconstruct` on shards of one byte is nearly all solving.
fn solving(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("solve");
    for (k, m, lost) in [(10, 4, 1), (10, 4, 4), (32, 32, 1), (32, 32, 32)] {
        let (codec, missing) = (
            Codec::new(Family::Vandermonde, k, m).unwrap(),
            Vec::from_iter(0..lost),
        );
        let mut shards = vec![[0; 1]; k + m];
        group.bench_function(format!("{lost} of {k}+{m}"), |bencher| {
            bencher.iter(|| codec.reconstruct(black_box(&mut shards), &missing).unwrap())
        });
    }
}

fn planning(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("plan");
    for family in [Family::Cauchy, Family::Jerasure, Family::Zfec] {
        for (k, m) in [
            (10, 4),
            (17, 3),
            (10, 10),
            (4, 16),
            (240, 16),
            (128, 128),
            (16, 240),
        ] {
            let (codec, available) = (Codec::new(family, k, m).unwrap(), all_but(k + m, 3));
            group.bench_function(codec.code().to_string(), |bencher| {
                bencher.iter(|| codec.plan_repair(3, &available).unwrap())
            });
        }
    }
    let (codec, available, search) = (
        codec(),
        Vec::from_iter(2..K + M),
        PlanOptions::new().search(20_000, 0),
    );
    group.bench_function("20000 moves", |bencher| {
        bencher.iter(|| codec.plan_repair_with(&[0], &available, &search).unwrap())
    });
    for (k, m, hosts, lost, moves) in [
        (10, 4, 7, &[0][..], 0),
        (10, 4, 7, &[0, 7], 0),
        (10, 10, 10, &[0], 0),
        (10, 10, 20, &[0, 1, 2], 0),
        (17, 3, 20, &[0], 0),
        (10, 4, 7, &[0, 7], 20_000),
        (10, 4, 14, &[0, 7], 20_000),
    ] {
        let (codec, options) = (
            Codec::new(Family::Vandermonde, k, m).unwrap(),
            PlanOptions::new().search(moves, 0),
        );
        let layout = Layout::new(&Vec::from_iter((0..k + m).map(|shard| shard % hosts)), 0);
        let available = Vec::from_iter((0..k + m).filter(|shard| !lost.contains(shard)));
        group.bench_function(
            format!(
                "{k}+{m} on {hosts} hosts, {} lost, {moves} moves",
                lost.len()
            ),
            |bencher| {
                bencher.iter(|| {
                    codec
                        .plan_for_hosts(lost, &available, &layout, &options)
                        .unwrap()
                })
            },
        );
    }
}

fn main() {
    let quick = Criterion::default()
        .sample_size(10)
        .nresamples(5000)
        .warm_up_time(Duration::from_millis(150));
    let criterion = &mut quick
        .measurement_time(Duration::from_millis(500))
        .configure_from_args();
    at_each_len(criterion, "encode", K, encode);
    at_each_len(criterion, "update", 1, update);
    at_each_len(criterion, "reconstruct1", K, |group, shards| {
        reconstruct(group, shards, 1)
    });
    at_each_len(criterion, "reconstruct4", K, |group, shards| {
        reconstruct(group, shards, 4)
    });
    at_each_len(criterion, "query", 1, query);
    at_each_len(criterion, "rebuild", K, rebuild);
    at_each_len(criterion, "fingerprint", 1, fingerprint);
    wide(criterion);
    solving(criterion);
    planning(criterion);
    criterion.final_summary();
}
