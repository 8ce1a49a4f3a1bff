//! Takes several locks at once, with a bounded wait.
//!
//! A run holds all of its locks or none, so two runs can never wait for each other.

use std::collections::HashSet;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use tracemend_remote::internal::shown;

use super::litter::reclaim_litter_again;
use super::lock_file::{Attempt, LockFile};
use crate::observer::Observer;
use crate::paths::{folder_of, identity_at};
use crate::policy::journal::Locks;

/// A shorter wait is not worth a message.
const SILENT_WAIT: Duration = Duration::from_millis(200);

pub struct Turns {
    longest_wait: Duration,
    held: Vec<LockFile>,
    has_warned_of_no_locks: bool,
}

impl Turns {
    pub fn new(longest_wait: Duration) -> Self {
        Self {
            longest_wait,
            held: Vec::new(),
            has_warned_of_no_locks: false,
        }
    }

    /// Lets go of any locks, and takes these. Fails if another run holds one for too long.
    pub fn take(&mut self, lock_files: &[PathBuf], observer: &dyn Observer) -> Result<Locks> {
        let start = Instant::now();
        let mut has_said_so = false;
        loop {
            let busy = match self.try_to_take(lock_files, observer) {
                Ok(locks) => return Ok(locks),
                Err(busy) => shown(busy),
            };
            self.release();
            let waited = start.elapsed();
            let limit = self.longest_wait;
            if waited >= limit {
                bail!(
                    "another run is writing the same file, and still holds {busy} after {limit:?}; \
                     --wait allows it longer"
                );
            }
            if waited >= SILENT_WAIT && !has_said_so {
                observer.warn(format!(
                    "waiting up to {limit:?} for another run, which holds {busy}"
                ));
                has_said_so = true;
            }
            std::thread::sleep(pause());
        }
    }

    pub fn release(&mut self) {
        self.held.clear();
    }

    /// Fails with the lock that another run holds.
    fn try_to_take<'a>(
        &mut self,
        lock_files: &'a [PathBuf],
        observer: &dyn Observer,
    ) -> Result<Locks, &'a PathBuf> {
        self.release();
        let mut locks = Locks::Held;
        let mut identities = HashSet::new();
        for path in lock_files {
            // Two paths may lead to one folder.
            if identity_at(path).is_some_and(|identity| identities.contains(&identity)) {
                continue;
            }
            match LockFile::try_to_take(path) {
                Attempt::Held(lock) => {
                    if lock.was_left_behind {
                        for warning in reclaim_litter_again(folder_of(path)) {
                            observer.warn(warning);
                        }
                    }
                    identities.insert(lock.identity);
                    self.held.push(lock);
                }
                Attempt::NotNeeded => {}
                Attempt::Busy => return Err(path),
                Attempt::Unsupported(error) => {
                    locks = Locks::Unsupported;
                    if !self.has_warned_of_no_locks {
                        observer.warn(format!(
                            "cannot take a lock in {}: {error}. Going on without, so a run on the same \
                             file may make this one fail",
                            shown(folder_of(path))
                        ));
                    }
                    self.has_warned_of_no_locks = true;
                }
            }
        }
        Ok(locks)
    }
}

/// Of random length, so that two runs that want the same locks do not keep meeting halfway.
fn pause() -> Duration {
    let random = getrandom::u32().unwrap_or_default();
    Duration::from_millis(u64::from(5 + random % 20))
}
