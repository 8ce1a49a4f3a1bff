//! Reading from a helper that may fall silent.

use std::io::{self, ErrorKind, Read};
use std::os::fd::AsFd;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};

/// Silence is counted in ticks, not by the clock, so that being suspended is no timeout.
pub const TICK: Duration = Duration::from_millis(50);

/// Waits for one tick at most.
pub fn is_ready(pipe: &impl AsFd, flags: PollFlags) -> io::Result<bool> {
    let tick = Timespec {
        tv_sec: 0,
        tv_nsec: TICK.subsec_nanos().into(),
    };
    Ok(rustix::io::retry_on_intr(|| poll(&mut [PollFd::new(pipe, flags)], Some(&tick)))? > 0)
}

/// A pipe that fails if it stays silent for too long while something is due.
pub struct Watched<'a, R, F> {
    pipe: &'a mut R,
    timeout: Duration,
    is_due: F,
}

impl<'a, R, F: Fn() -> bool> Watched<'a, R, F> {
    pub fn new(pipe: &'a mut R, timeout: Duration, is_due: F) -> Self {
        Self {
            pipe,
            timeout,
            is_due,
        }
    }
}

impl<R: Read + AsFd, F: Fn() -> bool> Read for Watched<'_, R, F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut silence = Duration::ZERO;
        while !is_ready(self.pipe, PollFlags::IN)? {
            silence = if (self.is_due)() {
                silence + TICK
            } else {
                Duration::ZERO
            };
            if silence > self.timeout {
                return Err(io::Error::new(
                    ErrorKind::TimedOut,
                    format!("no answer for {:?}", self.timeout),
                ));
            }
        }
        self.pipe.read(buffer)
    }
}
