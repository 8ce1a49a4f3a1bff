//! The cluster's admin lock, which keeps `weed shell` and the maintenance scripts from moving shards meanwhile.

use std::sync::{Arc, Mutex, mpsc};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Error, Result};
use tracemend_remote::internal::lock;

use super::master::Masters;
use super::observer::{Observer, Warning};
use crate::formats::messages::{Empty, Lease, LeaseRequest};
use crate::policy::trouble::Halt;

/// How long a master honours a lease.
const LEASE: Duration = Duration::from_secs(10);
const RENEWAL: Duration = Duration::from_secs(2);
const RETRY: Duration = Duration::from_millis(500);

/// It is renewed until it is dropped. After a kill it lapses by itself.
pub struct AdminLock {
    tenure: Arc<Tenure>,
    keeper: Option<Keeper>,
}

/// The thread that renews the lease. It ends when `stop` is dropped.
struct Keeper {
    stop: mpsc::Sender<()>,
    thread: JoinHandle<()>,
}

struct Tenure {
    masters: Arc<Masters>,
    /// It is locked throughout a renewal, because each makes the lease before it void.
    lease: Mutex<Lease>,
    standing: Mutex<Standing>,
}

#[derive(Clone)]
enum Standing {
    /// With the time at which the latest lease was asked for.
    Held(Instant),
    /// Someone else may have had the lock since, so this is for good.
    Lost(String),
}

impl AdminLock {
    pub fn take(
        masters: Arc<Masters>,
        patience: Duration,
        observer: &dyn Observer,
    ) -> Result<Self> {
        let began = Instant::now();
        loop {
            let asked = Instant::now();
            match ask_for_lease(&masters, &Lease::default()) {
                Ok(lease) => return Self::keep(masters, lease, asked),
                Err(error) if is_held_by_another(&error) && began.elapsed() < patience => {
                    let reason = error.to_string();
                    observer.warn(Warning::WaitingForLock { reason });
                    thread::sleep(RETRY);
                }
                Err(error) => return Err(error).context("cannot take the admin lock"),
            }
        }
    }

    fn keep(masters: Arc<Masters>, lease: Lease, asked: Instant) -> Result<Self> {
        let tenure = Arc::new(Tenure {
            masters,
            lease: Mutex::new(lease),
            standing: Mutex::new(Standing::Held(asked)),
        });
        let (stop, stopped) = mpsc::channel();
        let kept = tenure.clone();
        let thread = thread::Builder::new().spawn(move || {
            while stopped.recv_timeout(RENEWAL) == Err(mpsc::RecvTimeoutError::Timeout) {
                kept.renew();
            }
        })?;
        Ok(Self {
            tenure,
            keeper: Some(Keeper { stop, thread }),
        })
    }

    /// Fails if the lock is known to be lost. It asks no master.
    pub fn check(&self) -> Result<(), Halt> {
        match self.tenure.standing() {
            Standing::Held(_) => Ok(()),
            Standing::Lost(reason) => Err(Halt::LockLost { reason }),
        }
    }

    /// A new leader has forgotten the lock, and may have given it away. So only a renewal shows that it is held.
    pub fn confirm(&self) -> Result<(), Halt> {
        while !self.tenure.renew() {
            self.check()?;
            thread::sleep(RETRY);
        }
        Ok(())
    }
}

impl Tenure {
    fn standing(&self) -> Standing {
        let mut standing = lock(&self.standing);
        if matches!(*standing, Standing::Held(since) if since.elapsed() >= LEASE) {
            *standing = Standing::Lost("no master renewed it in time".to_owned());
        }
        standing.clone()
    }

    /// Tells whether the lock is now held, as it has been without a gap.
    fn renew(&self) -> bool {
        let mut lease = lock(&self.lease);
        if let Standing::Lost(_) = self.standing() {
            return false;
        }
        let asked = Instant::now();
        match ask_for_lease(&self.masters, &lease) {
            Ok(next) => *lease = next,
            Err(error) if is_held_by_another(&error) => {
                *lock(&self.standing) = Standing::Lost(error.to_string());
            }
            Err(_) => return false,
        }
        let is_held = matches!(self.standing(), Standing::Held(_));
        if is_held {
            *lock(&self.standing) = Standing::Held(asked);
        }
        is_held
    }
}

impl Drop for AdminLock {
    /// A lock that cannot be released lapses.
    fn drop(&mut self) {
        if let Some(Keeper { stop, thread }) = self.keeper.take() {
            drop(stop);
            let _ = thread.join();
        }
        let release = request(&lock(&self.tenure.lease));
        let _: Result<Empty> = self
            .tenure
            .masters
            .call("/master_pb.Seaweed/ReleaseAdminToken", release);
    }
}

fn ask_for_lease(masters: &Masters, previous: &Lease) -> Result<Lease> {
    masters.call("/master_pb.Seaweed/LeaseAdminToken", request(previous))
}

fn request(lease: &Lease) -> LeaseRequest {
    LeaseRequest {
        token: lease.token,
        locked_at: lease.locked_at,
        lock: "shell".into(),
        client: "tracemend-seaweedfs".into(),
        message: "rebuilding shards".into(),
    }
}

fn is_held_by_another(error: &Error) -> bool {
    error.to_string().contains("already locked")
}
