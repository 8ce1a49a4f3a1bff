//! Every way to reconstruct gives the reference's bytes, whatever the calls before it were.
//!
//! A call may take a matrix that the codec prepared, one that it works out, an FFT, or the solution
//! of its thread's last call. The public API does not show which.

use std::sync::Barrier;
use std::thread;

use tracemend::{Backend, Code, Codec, Family};

use crate::reference;
use crate::support::{Dice, noises, shuffled};

/// A stripe that the reference has encoded.
fn sound_stripe(code: &Code, len: usize) -> Vec<Vec<u8>> {
    let rows: Vec<Vec<u8>> = code.parity_rows().map(Vec::from).collect();
    let mut stripe = noises(len as u64, code.data_shards(), len);
    stripe.extend(reference::encode(&rows, &stripe));
    stripe
}

/// Up to `m` shards, scattered or in a row, in any order.
fn any_losses(dice: &mut Dice, code: &Code) -> Vec<usize> {
    let n = code.total_shards();
    let m = code.parity_shards();
    let some = 1 + dice.below(m);
    let count = dice.pick(&[1, some, m]);
    if dice.one_in(3) {
        let first = dice.below(n - count + 1);
        return (first..first + count).rev().collect();
    }
    shuffled(dice.below(1 << 20) as u64, n)[..count].to_vec()
}

#[derive(Clone, Copy, Debug)]
enum Call {
    All,
    Data,
    Into,
    Prepared,
}

const CALLS: [Call; 4] = [Call::All, Call::Data, Call::Into, Call::Prepared];

fn assert_rebuilds(codec: &Codec, sound: &[Vec<u8>], missing: &[usize], call: Call) {
    let mut shards = sound.to_vec();
    for &shard in missing {
        shards[shard].fill(0xEE);
    }
    let mut expected = sound.to_vec();
    match call {
        Call::All => codec.reconstruct(&mut shards, missing).unwrap(),
        Call::Data => {
            codec.reconstruct_data(&mut shards, missing).unwrap();
            for &shard in missing
                .iter()
                .filter(|&&shard| shard >= codec.data_shards())
            {
                expected[shard].fill(0xEE);
            }
        }
        Call::Into => {
            let survivor = |shard: usize| Some(&sound[shard]).filter(|_| !missing.contains(&shard));
            let survivors: Vec<_> = (0..sound.len()).map(survivor).collect();
            let mut outputs: Vec<Vec<u8>> =
                missing.iter().map(|&shard| shards[shard].clone()).collect();
            codec
                .reconstruct_into(&survivors, missing, &mut outputs)
                .unwrap();
            for (&shard, output) in missing.iter().zip(outputs) {
                shards[shard] = output;
            }
        }
        Call::Prepared => {
            let mut available = shuffled(missing.len() as u64, sound.len());
            available.retain(|shard| !missing.contains(shard));
            let decoder = codec.decoder(missing, &available).unwrap();
            decoder.reconstruct(&mut shards).unwrap();
        }
    }
    let len = sound[0].len();
    assert!(
        shards == expected,
        "{codec:?}: {call:?} of {missing:?}, {len} bytes"
    );
}

#[test]
fn wide_codes_rebuild_any_losses_on_every_backend() {
    let mut families = Family::ALL.to_vec();
    families.retain(|&family| family != Family::IsalRs);
    for seed in 0..120 {
        let mut dice = Dice(seed);
        let n = dice.pick(&[16, 32, 64, 128, 255]) - dice.pick(&[0, 0, 1, 3, 7]);
        let some = 1 + dice.below(n - 1);
        let k = dice.pick(&[n / 2, some]);
        let code = Code::new(dice.pick(&families), k, n - k).unwrap();
        let len = dice.pick(&[1, 63, 64, 65, 200, 600]);
        let sound = sound_stripe(&code, len);
        let missing = any_losses(&mut dice, &code);
        for backend in Backend::available() {
            let codec = Codec::on_backend(code.clone(), backend);
            assert_rebuilds(&codec, &sound, &missing, dice.pick(&CALLS));
        }
    }
}

/// Each call differs from the last in one thing at most, so a solution that was wrongly kept would show.
fn play_similar_calls(seed: u64, codecs: &[Codec], calls: usize) {
    let mut dice = Dice(seed);
    let mut codec = &codecs[0];
    let mut missing = any_losses(&mut dice, codec.code());
    let mut call = Call::All;
    let mut len = 64;
    let mut sound = sound_stripe(codec.code(), len);
    for _ in 0..calls {
        match dice.below(7) {
            0 => {
                codec = &codecs[dice.below(codecs.len())];
                sound = sound_stripe(codec.code(), len);
            }
            1 => {
                len = dice.pick(&[5, 64, 130]);
                sound = sound_stripe(codec.code(), len);
            }
            2 => missing = any_losses(&mut dice, codec.code()),
            3 => missing.reverse(),
            4 => call = dice.pick(&[Call::All, Call::Data, Call::Into]),
            _ => {}
        }
        assert_rebuilds(codec, &sound, &missing, call);
    }
}

/// Codecs of one shape, with different bytes or different tables.
fn codecs_alike(k: usize, m: usize) -> Vec<Codec> {
    let mut codecs = Vec::new();
    for family in [Family::Vandermonde, Family::Cauchy] {
        for backend in Backend::available() {
            codecs.push(Codec::on_backend(Code::new(family, k, m).unwrap(), backend));
        }
    }
    codecs
}

#[test]
fn no_call_depends_on_the_one_before() {
    play_similar_calls(1, &codecs_alike(10, 4), 2000);
    play_similar_calls(2, &codecs_alike(32, 32), 600);
    play_similar_calls(3, &codecs_alike(120, 24), 200);
}

/// There are more threads than places for their solutions.
#[test]
fn many_threads_share_codecs() {
    const THREADS: usize = 150;
    let codecs = codecs_alike(16, 16);
    let start = Barrier::new(THREADS);
    thread::scope(|scope| {
        for seed in 0..THREADS as u64 {
            let codecs = &codecs;
            let start = &start;
            scope.spawn(move || {
                start.wait();
                play_similar_calls(seed, codecs, 30);
            });
        }
    });
}
