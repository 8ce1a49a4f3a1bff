//! Holds the traffic to a limit on its rate.

use std::num::NonZeroU64;
use std::thread;
use std::time::{Duration, Instant};

use tracemend::checked;

/// The most that a pause earns.
const MAX_CREDIT: Duration = Duration::from_secs(1);

/// The library's own window, which a limit never widens.
const USUAL_WINDOW: u64 = 32 << 20;

pub struct Pace {
    /// In bytes a second.
    rate: Option<NonZeroU64>,
    paid_bytes: u64,
    paid_until: Instant,
}

impl Pace {
    pub fn new(rate: Option<NonZeroU64>) -> Self {
        Self {
            rate,
            paid_bytes: 0,
            paid_until: Instant::now(),
        }
    }

    /// Under a limit, no more than half a second's worth is asked for ahead.
    pub fn restrain(&self, options: checked::Options) -> checked::Options {
        match self.rate.map(|rate| rate.get() / 2) {
            Some(burst @ ..USUAL_WINDOW) => {
                let segment_len = (burst as usize / 16).clamp(128 << 10, 1 << 20);
                options.window(burst as usize).segment_len(segment_len)
            }
            _ => options,
        }
    }

    /// Waits until so many bytes in all are within the limit.
    pub fn wait(&mut self, bytes_moved: u64) {
        let Some(rate) = self.rate else { return };
        let now = Instant::now();
        let unpaid = bytes_moved.saturating_sub(self.paid_bytes);
        let earliest = now.checked_sub(MAX_CREDIT).unwrap_or(now);
        self.paid_until = self.paid_until.max(earliest)
            + Duration::from_secs_f64(unpaid as f64 / rate.get() as f64);
        self.paid_bytes = bytes_moved;
        thread::sleep(self.paid_until.saturating_duration_since(now));
    }
}
