//! Times two pieces of work against each other. Absolute speed drifts, so they take turns.

use std::time::{Duration, Instant};

/// Long enough for the caches to settle, and short enough that both sides meet the same conditions.
pub const SHORT_TURN: Duration = Duration::from_millis(2);
/// Long enough for a second core to wake and stay awake.
pub const LONG_TURN: Duration = Duration::from_millis(150);
const MIN_ROUNDS: usize = 5;

#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Ours,
    Theirs,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Outcome {
    /// The median, over the rounds, of their time over ours.
    pub ratio: f64,
    /// Median seconds for one call of ours.
    pub ours: f64,
}

impl Outcome {
    /// Of three tries, each on buffers of its own: where their pages happen to lie can halve a side's speed.
    pub fn typical(measure: impl Fn() -> Self) -> Self {
        Self::median([measure(), measure(), measure()])
    }

    pub fn median(mut tries: [Self; 3]) -> Self {
        tries.sort_by(|a, b| a.ratio.total_cmp(&b.ratio));
        tries[1]
    }

    pub fn mean(all: &[Self]) -> Self {
        let mean = |field: fn(&Self) -> f64| all.iter().map(field).sum::<f64>() / all.len() as f64;
        Self {
            ratio: mean(|one| one.ratio),
            ours: mean(|one| one.ours),
        }
    }
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

pub fn race(budget: Duration, turn_len: Duration, mut work: impl FnMut(Side)) -> Outcome {
    let began = Instant::now();
    let mut turn = |side, calls: u32, warm_up: bool| {
        // Each side finds the caches as its own last call left them.
        if warm_up {
            work(side);
        }
        let start = Instant::now();
        (0..calls).for_each(|_| work(side));
        start.elapsed().as_secs_f64() / f64::from(calls)
    };
    let once = turn(Side::Theirs, 1, true);
    let calls = (turn_len.as_secs_f64() / once).max(1.0) as u32;
    let fits_caches = once < 0.003;

    let mut rounds = Vec::new();
    while rounds.len() < MIN_ROUNDS || began.elapsed() < budget {
        let mut times = [0.0; 2];
        for place in [rounds.len() % 2, 1 - rounds.len() % 2] {
            times[place] = turn([Side::Ours, Side::Theirs][place], calls, fits_caches);
        }
        rounds.push(times);
    }
    Outcome {
        ratio: median(rounds.iter().map(|[ours, theirs]| theirs / ours)),
        ours: median(rounds.iter().map(|times| times[0])),
    }
}
