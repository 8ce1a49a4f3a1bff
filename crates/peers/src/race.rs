//! Times two pieces of work against each other. A machine's speed drifts, so they take turns.

use std::time::{Duration, Instant};

/// Long enough for the caches to settle, and short enough that both sides meet the same conditions.
pub const SHORT_TURN: Duration = Duration::from_millis(2);
/// Long enough for a second core to wake and stay awake.
pub const LONG_TURN: Duration = Duration::from_millis(150);
const MIN_ROUNDS: usize = 5;
/// A call that takes longer has outgrown the caches, so a call to warm them would only cost time.
const MAX_SECONDS_IN_CACHE: f64 = 0.003;

/// Outputs are filled with this before a check, so that a call that writes nothing fails it.
pub const SCRIBBLE: u8 = 0xEE;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Side {
    Ours,
    Theirs,
}

pub const BOTH_SIDES: [Side; 2] = [Side::Ours, Side::Theirs];

#[derive(Clone, Copy, Debug)]
pub struct Timing {
    /// The median, over the rounds, of their time over ours.
    pub ratio: f64,
    /// The median time of one call of ours.
    pub our_seconds: f64,
}

impl Timing {
    /// The try with the middle ratio.
    pub fn median(mut tries: Vec<Self>) -> Self {
        tries.sort_by(|a, b| a.ratio.total_cmp(&b.ratio));
        tries[tries.len() / 2]
    }

    pub fn mean(all: &[Self]) -> Self {
        assert!(!all.is_empty(), "nothing was timed");
        let count = all.len() as f64;
        let ratios: f64 = all.iter().map(|one| one.ratio).sum();
        let seconds: f64 = all.iter().map(|one| one.our_seconds).sum();
        Self {
            ratio: ratios / count,
            our_seconds: seconds / count,
        }
    }
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// One turn of one side.
fn seconds_per_call(work: &mut impl FnMut(Side), side: Side, calls: u32) -> f64 {
    let start = Instant::now();
    for _ in 0..calls {
        work(side);
    }
    start.elapsed().as_secs_f64() / f64::from(calls)
}

/// Gives each side a turn of about `turn_len`, round after round, until the `budget` is spent.
pub fn race(budget: Duration, turn_len: Duration, mut work: impl FnMut(Side)) -> Timing {
    let began = Instant::now();
    work(Side::Theirs);
    let once = seconds_per_call(&mut work, Side::Theirs, 1);
    let calls = (turn_len.as_secs_f64() / once).max(1.0) as u32;

    let mut ratios = Vec::new();
    let mut our_times = Vec::new();
    let mut order = BOTH_SIDES;
    while ratios.len() < MIN_ROUNDS || began.elapsed() < budget {
        let mut ours = 0.0;
        let mut theirs = 0.0;
        for side in order {
            // An untimed call first, so that each side finds the caches as it leaves them.
            if once < MAX_SECONDS_IN_CACHE {
                work(side);
            }
            let seconds = seconds_per_call(&mut work, side, calls);
            match side {
                Side::Ours => ours = seconds,
                Side::Theirs => theirs = seconds,
            }
        }
        ratios.push(theirs / ours);
        our_times.push(ours);
        order.reverse();
    }
    Timing {
        ratio: median(ratios),
        our_seconds: median(our_times),
    }
}
