//! Every call fits the stack that the guide gives it. One that does not ends the process, so these
//! tests have a binary of their own. `.ci/run` also runs them with the library unoptimised.

use std::thread;

use tracemend::checked::{
    BatchRepair, BatchResponder, BatchStep, CheckedRepair, Options, Responder, Step,
};
use tracemend::{Backend, Code, Codec, Family, Fingerprint, JointQuery, Layout, PlanOptions};

/// `build.rs` sets `outlined` for an unoptimised build.
const DOCUMENTED_STACK: usize = if cfg!(outlined) { 128 << 10 } else { 64 << 10 };

/// The thread's own start, and the frames of the test.
const OVERHEAD: usize = 8 << 10;

/// Each takes other loops: a program, the plain and the paired loops, bands, and the FFT.
const SHAPES: [(Family, usize, usize); 7] = [
    (Family::Vandermonde, 10, 4),
    (Family::Vandermonde, 17, 3),
    (Family::Cauchy, 12, 4),
    (Family::Zfec, 9, 7),
    (Family::IsalRs, 20, 4),
    (Family::Vandermonde, 32, 32),
    (Family::Cauchy, 200, 56),
];

/// Long enough for whole tiles of every loop, and a partial one.
const LEN: usize = 1100;

type Shards = Vec<Vec<u8>>;

/// Runs `calls` on a small stack, with a sound stripe of each shape on each backend.
fn on_small_stacks(calls: fn(&Codec, &mut Shards)) {
    for backend in Backend::available() {
        for (family, k, m) in SHAPES {
            let work = move || {
                let codec = Codec::on_backend(Code::new(family, k, m).unwrap(), backend);
                let mut shards: Shards = (0..k + m).map(|shard| vec![shard as u8; LEN]).collect();
                encode(&codec, &mut shards);
                let sound = shards.clone();
                calls(&codec, &mut shards);
                assert!(shards == sound);
            };
            let stack = DOCUMENTED_STACK + OVERHEAD;
            let thread = thread::Builder::new().name(format!("{family} {k}+{m} on {backend}"));
            thread
                .stack_size(stack)
                .spawn(work)
                .unwrap()
                .join()
                .unwrap();
        }
    }
}

fn encode(codec: &Codec, shards: &mut Shards) {
    let (data, parity) = shards.split_at_mut(codec.data_shards());
    codec.encode(data, parity).unwrap();
}

fn survivors(codec: &Codec) -> Vec<usize> {
    (1..codec.total_shards()).collect()
}

fn pairs_of_shards(codec: &Codec) -> Layout {
    let hosts: Vec<usize> = (0..codec.total_shards()).map(|shard| shard / 2).collect();
    Layout::new(&hosts, 0)
}

#[test]
fn verify_and_update() {
    on_small_stacks(|codec, shards| {
        let (data, parity) = shards.split_at_mut(codec.data_shards());
        assert!(codec.verify(data, parity).unwrap());
        codec.update(1, 0, &data[0], &data[1], parity).unwrap();
        codec.update_by_delta(1, 0, &data[1], parity).unwrap();
        let first = codec.data_shards();
        codec
            .update_one_by_delta(1, 0, &data[0], first, &mut parity[0])
            .unwrap();
    });
}

#[test]
fn encode_one_shard_at_a_time() {
    on_small_stacks(|codec, shards| {
        let (data, parity) = shards.split_at_mut(codec.data_shards());
        let mut sum = codec.begin_encode(parity).unwrap();
        for (shard, bytes) in data.iter().enumerate() {
            sum.add(shard, bytes).unwrap();
        }
        sum.finish().unwrap();
    });
}

#[test]
fn split_and_join() {
    on_small_stacks(|codec, shards| {
        let stripe = codec.encode_bytes(&shards[1]).unwrap();
        assert_eq!(codec.join(&stripe.shards(), LEN).unwrap(), shards[1]);
    });
}

#[test]
fn reconstruct() {
    on_small_stacks(|codec, shards| {
        let most: Vec<usize> = (0..codec.parity_shards()).collect();
        codec.reconstruct(shards, &[0]).unwrap();
        codec.reconstruct_data(shards, &most).unwrap();
        let decoder = codec.decoder(&[0], &survivors(codec)).unwrap();
        decoder.reconstruct(shards).unwrap();
    });
}

#[test]
fn correct() {
    on_small_stacks(|codec, shards| {
        shards[2][0] ^= 1;
        assert_eq!(codec.correct(shards, &[0]).unwrap(), [2]);
        for (offset, shard) in shards.iter_mut().take(3).enumerate() {
            shard[offset] ^= 1;
        }
        assert_eq!(codec.correct(shards, &[]).unwrap(), [0, 1, 2]);
    });
}

#[test]
fn fingerprints() {
    on_small_stacks(|codec, shards| {
        let of = |shard: &Vec<u8>| Fingerprint::of(1, shard).ok();
        let fingerprints: Vec<_> = shards.iter().map(of).collect();
        let predicted = codec.predict_fingerprints(&[0], &fingerprints).unwrap();
        assert_eq!(predicted.first(), fingerprints[0].as_ref());
    });
}

#[test]
fn trace_repair() {
    on_small_stacks(|codec, shards| {
        let options = PlanOptions::new().search(5, 1);
        let plan = codec
            .plan_repair_with(&[0], &survivors(codec), &options)
            .unwrap();
        let mut responses = Vec::new();
        for helper in plan.helpers() {
            let mut response = vec![0; helper.query().response_len(LEN)];
            helper
                .query()
                .respond(&shards[helper.shard()], &mut response)
                .unwrap();
            responses.push(response);
        }
        plan.rebuild(&responses, &mut shards[0]).unwrap();
    });
}

#[test]
fn repair_between_hosts() {
    on_small_stacks(|codec, shards| {
        let layout = pairs_of_shards(codec);
        let options = PlanOptions::new().search(5, 1);
        let plan = codec
            .plan_for_hosts(&[0], &survivors(codec), &layout, &options)
            .unwrap();
        let mut responses = Vec::new();
        for helper in plan.helpers() {
            let held: Vec<_> = helper
                .shards()
                .iter()
                .map(|&shard| &shards[shard])
                .collect();
            let queries = helper.queries();
            let mut answers: Shards = queries
                .iter()
                .map(|query| vec![0; query.response_len(LEN)])
                .collect();
            JointQuery::respond_all(queries, &held, &mut answers).unwrap();
            responses.extend(answers);
        }
        plan.rebuild(&responses, &mut shards[..1]).unwrap();
    });
}

#[test]
fn checked_repair() {
    on_small_stacks(|codec, shards| {
        shards[2][0] ^= 1;
        let layout = pairs_of_shards(codec);
        let mut repair =
            CheckedRepair::new(codec, &layout, &survivors(codec), Options::new(), 1).unwrap();
        repair.rebuild(&[0], 0..LEN as u64).unwrap();
        while let Some(Step::Ask(_, request)) = repair.poll() {
            let mut responder = Responder::new(&request).unwrap();
            for shard in request.shards() {
                responder.feed(shard, &shards[shard]).unwrap();
            }
            repair.reply(request.id(), responder.finish());
        }
        assert_eq!(repair.report().corrupt_shards, [2]);
        shards[2][0] ^= 1;
    });
}

#[test]
fn batch_repair() {
    on_small_stacks(|codec, shards| {
        shards[2][0] ^= 1;
        let layout = pairs_of_shards(codec);
        let mut repair =
            BatchRepair::new(codec, &layout, &survivors(codec), Options::new(), 1).unwrap();
        repair.rebuild(b"one", &[0], 0..LEN as u64).unwrap();
        repair.rebuild(b"two", &[0], 0..LEN as u64).unwrap();
        while let Some(BatchStep::Ask(_, request)) = repair.poll() {
            let mut responder = BatchResponder::new(&request).unwrap();
            for shard in request.shards() {
                responder.feed(0, shard, &shards[shard]).unwrap();
                responder.feed(1, shard, &shards[shard]).unwrap();
            }
            repair.reply(request.id(), &responder.finish());
        }
        assert_eq!(repair.report().corrupt_shards, [2]);
        shards[2][0] ^= 1;
    });
}
