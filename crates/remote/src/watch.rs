//! Reading from a helper that may fall silent.
//!
//! Silence is counted in *ticks*, which are short waits that ended with nothing to read. No clock is
//! consulted. So when the user suspends the command for an hour, that hour counts as one tick, and
//! no helper times out for it.

use std::io::{self, ErrorKind, Read};
use std::os::fd::AsFd;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::retry_on_intr;

pub const TICK: Duration = Duration::from_millis(50);

/// Waits for one tick at most, and tells whether the pipe has become ready for `flags`.
pub fn wait_one_tick(pipe: &impl AsFd, flags: PollFlags) -> io::Result<bool> {
    let tick = Timespec {
        tv_sec: 0,
        tv_nsec: TICK.subsec_nanos().into(),
    };
    let mut pipes = [PollFd::new(pipe, flags)];
    let ready_count = retry_on_intr(|| poll(&mut pipes, Some(&tick)))?;
    Ok(ready_count > 0)
}

/// A pipe whose reads fail if it stays silent for too long while something is due.
pub struct WatchedPipe<'a, R, F> {
    pipe: &'a mut R,
    timeout: Duration,
    /// Tells whether the other side owes anything. If not, it may be silent for any time.
    is_due: F,
}

impl<'a, R, F: Fn() -> bool> WatchedPipe<'a, R, F> {
    pub fn new(pipe: &'a mut R, timeout: Duration, is_due: F) -> Self {
        Self {
            pipe,
            timeout,
            is_due,
        }
    }
}

impl<R: Read + AsFd, F: Fn() -> bool> Read for WatchedPipe<'_, R, F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut silence = Duration::ZERO;
        loop {
            let is_ready = wait_one_tick(self.pipe, PollFlags::IN)?;
            if is_ready {
                return self.pipe.read(buffer);
            }
            if (self.is_due)() {
                silence += TICK;
            } else {
                silence = Duration::ZERO;
            }
            if silence > self.timeout {
                let message = format!("no answer for {:?}", self.timeout);
                return Err(io::Error::new(ErrorKind::TimedOut, message));
            }
        }
    }
}
