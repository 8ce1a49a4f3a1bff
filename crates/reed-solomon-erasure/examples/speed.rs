//! Times the stand-in beside tracemend itself and the real crate, for 10+4 on plain `Vec`s.
//!
//! The three take turns of about 2 ms, so that a busy machine slows them alike. Each figure is the
//! stand-in's speed over the other's, as a median of the rounds.

use std::hint::black_box;
use std::time::Instant;

use reed_solomon_erasure::galois_8::ReedSolomon;

const DATA_SHARDS: usize = 10;
const PARITY_SHARDS: usize = 4;
const LOST_SHARD: usize = 0;
const KIB: usize = 1024;
const SHARD_LENS: [usize; 3] = [4 * KIB, 64 * KIB, 1024 * KIB];
const ROUNDS: usize = 51;

#[derive(Clone, Copy)]
enum TimedCall {
    Encode,
    Verify,
    Reconstruct,
}

impl TimedCall {
    const ALL: [Self; 3] = [Self::Encode, Self::Verify, Self::Reconstruct];

    fn name(self) -> &'static str {
        match self {
            Self::Encode => "encode",
            Self::Verify => "verify",
            Self::Reconstruct => "reconstruct",
        }
    }
}

fn main() {
    let stand_in = ReedSolomon::new(DATA_SHARDS, PARITY_SHARDS).unwrap();
    let real = real::galois_8::ReedSolomon::new(DATA_SHARDS, PARITY_SHARDS).unwrap();
    for shard_len in SHARD_LENS {
        let mut stripe = make_stripe(&stand_in, shard_len);
        for call in TimedCall::ALL {
            let mut over_tracemend = Vec::new();
            let mut over_real = Vec::new();
            for _ in 0..ROUNDS {
                let stand_in_time = time_stand_in(&stand_in, call, &mut stripe);
                let tracemend_time = time_tracemend(stand_in.codec(), call, &mut stripe);
                let real_time = time_real_crate(&real, call, &mut stripe);
                over_tracemend.push(tracemend_time / stand_in_time);
                over_real.push(real_time / stand_in_time);
            }
            println!(
                "{:12} {:5} KiB: {:.2} of tracemend, {:.0} times the real crate",
                call.name(),
                shard_len / KIB,
                median(over_tracemend),
                median(over_real),
            );
        }
    }
}

fn make_stripe(coder: &ReedSolomon, shard_len: usize) -> Vec<Vec<u8>> {
    let mut stripe = Vec::new();
    for shard in 0..DATA_SHARDS + PARITY_SHARDS {
        let bytes = (0..shard_len).map(|offset| (offset.wrapping_mul(offset) + shard) as u8);
        stripe.push(bytes.collect());
    }
    coder.encode(&mut stripe).unwrap();
    stripe
}

fn time_stand_in(coder: &ReedSolomon, call: TimedCall, stripe: &mut [Vec<u8>]) -> f64 {
    let calls = calls_in_a_turn(stripe);
    match call {
        TimedCall::Encode => seconds_per_call(calls, stripe, |stripe| coder.encode(stripe).is_ok()),
        TimedCall::Verify => {
            seconds_per_call(calls, stripe, |stripe| coder.verify(stripe) == Ok(true))
        }
        TimedCall::Reconstruct => {
            let mut flagged = flag_the_lost_shard(stripe);
            seconds_per_call(calls, &mut flagged, |flagged| {
                coder.reconstruct(flagged).is_ok()
            })
        }
    }
}

fn time_tracemend(codec: &tracemend::Codec, call: TimedCall, stripe: &mut [Vec<u8>]) -> f64 {
    let calls = calls_in_a_turn(stripe);
    match call {
        TimedCall::Encode => seconds_per_call(calls, stripe, |stripe| {
            let (data, parity) = stripe.split_at_mut(DATA_SHARDS);
            codec.encode(data, parity).is_ok()
        }),
        TimedCall::Verify => seconds_per_call(calls, stripe, |stripe| {
            let (data, parity) = stripe.split_at(DATA_SHARDS);
            codec.verify(data, parity) == Ok(true)
        }),
        TimedCall::Reconstruct => seconds_per_call(calls, stripe, |stripe| {
            codec.reconstruct(stripe, &[LOST_SHARD]).is_ok()
        }),
    }
}

fn time_real_crate(
    coder: &real::galois_8::ReedSolomon,
    call: TimedCall,
    stripe: &mut [Vec<u8>],
) -> f64 {
    // It is much slower, so it gets fewer calls in a turn.
    let calls = calls_in_a_turn(stripe).div_ceil(16);
    match call {
        TimedCall::Encode => seconds_per_call(calls, stripe, |stripe| coder.encode(stripe).is_ok()),
        TimedCall::Verify => {
            seconds_per_call(calls, stripe, |stripe| coder.verify(stripe) == Ok(true))
        }
        TimedCall::Reconstruct => {
            let mut flagged = flag_the_lost_shard(stripe);
            seconds_per_call(calls, &mut flagged, |flagged| {
                coder.reconstruct(flagged).is_ok()
            })
        }
    }
}

/// Enough calls to pass over 8 MiB of each shard.
fn calls_in_a_turn(stripe: &[Vec<u8>]) -> usize {
    8 * KIB * KIB / stripe[0].len()
}

/// Pairs each shard with whether it is present, as `reconstruct` takes them.
fn flag_the_lost_shard(stripe: &mut [Vec<u8>]) -> Vec<(&mut [u8], bool)> {
    let mut flagged = Vec::new();
    for (index, shard) in stripe.iter_mut().enumerate() {
        flagged.push((shard.as_mut_slice(), index != LOST_SHARD));
    }
    flagged
}

/// Times one turn. `call` tells whether it succeeded.
fn seconds_per_call<T>(calls: usize, shards: &mut [T], call: impl Fn(&mut [T]) -> bool) -> f64 {
    let mut run_turn = || {
        for _ in 0..calls {
            let succeeded = call(black_box(shards));
            assert!(succeeded);
        }
    };
    // A turn that is not timed goes first, so that the timed one finds the caches as it leaves them.
    run_turn();
    let start = Instant::now();
    run_turn();
    start.elapsed().as_secs_f64() / calls as f64
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}
