//! The cluster's admin lock, which keeps `weed shell` and the maintenance scripts from moving shards meanwhile.

use std::sync::{Arc, Mutex, mpsc};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use tracemend_remote::internal::lock;

use crate::master::Masters;
use crate::messages::{Empty, Lease, LeaseRequest};
use crate::outcome::Observer;

/// How long a master honours a lease.
const LEASE: Duration = Duration::from_secs(10);
const RENEWAL: Duration = Duration::from_secs(2);

/// It is renewed until it is dropped. After a kill it lapses by itself.
pub struct AdminLock {
    /// When the last lease that was granted without a gap was asked for.
    renewed: Arc<Mutex<Instant>>,
    keeper: Option<(mpsc::Sender<()>, JoinHandle<()>)>,
}

fn request(&Lease { token, locked_at }: &Lease) -> LeaseRequest {
    let (lock, client, message) = (
        "shell".into(),
        "tracemend-seaweedfs".into(),
        "rebuilding shards".into(),
    );
    LeaseRequest {
        token,
        locked_at,
        lock,
        client,
        message,
    }
}

fn lease(masters: &Masters, previous: &Lease) -> Result<(Instant, Lease)> {
    Ok((
        Instant::now(),
        masters.call("/master_pb.Seaweed/LeaseAdminToken", request(previous))?,
    ))
}

impl AdminLock {
    pub fn take(
        masters: Arc<Masters>,
        patience: Duration,
        observer: &dyn Observer,
    ) -> Result<Self> {
        let (began, mut is_first) = (Instant::now(), true);
        let (asked, mut held) = loop {
            match lease(&masters, &Lease::default()) {
                Err(error)
                    if began.elapsed() < patience
                        && error.to_string().contains("already locked") =>
                {
                    if std::mem::take(&mut is_first) {
                        observer.warn(format!("waiting for the admin lock: {error}"));
                    }
                    thread::sleep(RENEWAL / 4);
                }
                result => break result.context("cannot take the admin lock")?,
            }
        };
        let (renewed, (stop, stopped)) = (Arc::new(Mutex::new(asked)), mpsc::channel());
        let shared = renewed.clone();
        let keeper = thread::Builder::new().spawn(move || {
            while stopped.recv_timeout(RENEWAL) == Err(mpsc::RecvTimeoutError::Timeout) {
                if let Ok((asked, next)) = lease(&masters, &held) {
                    held = next;
                    let mut renewed = lock(&shared);
                    *renewed = if renewed.elapsed() < LEASE {
                        asked
                    } else {
                        *renewed
                    };
                }
            }
            let _ = masters.call::<Empty>("/master_pb.Seaweed/ReleaseAdminToken", request(&held));
        })?;
        Ok(Self {
            renewed,
            keeper: Some((stop, keeper)),
        })
    }

    /// Fails once a lease has lapsed, since someone else may have had the lock in between.
    pub fn check(&self) -> Result<()> {
        ensure!(
            lock(&self.renewed).elapsed() < LEASE,
            "the admin lock has lapsed; run again to go on"
        );
        Ok(())
    }
}

impl Drop for AdminLock {
    fn drop(&mut self) {
        if let Some((stop, keeper)) = self.keeper.take() {
            drop(stop);
            let _ = keeper.join();
        }
    }
}
