//! An open shard, here or on another machine.

use std::collections::HashMap;
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::sync::{Condvar, Mutex, OnceLock, PoisonError};

use anyhow::Result;
use indicatif::ProgressBar;
use tracemend::Query;

use super::connection::Connection;
use super::local::{LocalFile, WHOLE_BYTES};
use super::location::Location;
use super::protocol::{Fault, Findings, Glance, Reading, Reply, Request, violation};
use crate::args::RemoteArgs;
use crate::console::Console;
use crate::shard_files::format::{BLOCK_LEN, Header};
use crate::threads::{all_at_once, lock};

/// By default sshd starts to drop connections when ten are logging in.
const LOGINS_PER_HOST: usize = 8;

pub struct Source {
    pub location: Location,
    pub glance: Glance,
    access: Option<Access>,
    /// Set once it could not be opened or read. It is not asked again.
    fault: OnceLock<Fault>,
}

enum Access {
    Local(LocalFile),
    Remote(Connection),
}

pub struct Answer {
    pub response: Vec<u8>,
    pub findings: Findings,
}

/// A source in its role as one shard of a stripe.
#[derive(Clone, Copy)]
pub struct Member<'a> {
    pub shard: usize,
    pub source: &'a Source,
    /// `None` for a raw shard.
    pub framing: Option<Header>,
}

impl Source {
    pub fn open_local(location: Location) -> Self {
        let opened = LocalFile::open(&location.path).map(|file| (file.glance(), Access::Local(file)));
        Self::new(location, opened.map_err(Fault::from))
    }

    pub fn open_all(locations: &[Location], args: &RemoteArgs) -> Vec<Self> {
        let (logins, vacancy) = (Mutex::new(HashMap::<String, usize>::new()), Condvar::new());
        all_at_once(locations, |location| {
            let Some(host) = &location.host else { return Self::open_local(location.clone()) };
            let is_busy = |logins: &mut HashMap<_, _>| logins.get(host) == Some(&LOGINS_PER_HOST);
            *vacancy
                .wait_while(lock(&logins), is_busy)
                .unwrap_or_else(PoisonError::into_inner)
                .entry(host.clone())
                .or_default() += 1;
            let opened = Connection::start(host, args).and_then(|connection| {
                let request = Request::Open(location.path.as_os_str().as_bytes().into());
                match connection.send(&request, 0, &ProgressBar::hidden())()? {
                    (_, Reply::Opened(glance)) => Ok((glance, Access::Remote(connection))),
                    _ => Err(violation("the wrong kind of reply").into()),
                }
            });
            *lock(&logins).entry(host.clone()).or_default() -= 1;
            vacancy.notify_all();
            Self::new(location.clone(), opened)
        })
    }

    fn new(location: Location, opened: Result<(Glance, Access), Fault>) -> Self {
        match opened {
            Ok((glance, access)) => Self { location, glance, access: Some(access), fault: OnceLock::new() },
            Err(fault) => Self { location, glance: Glance::default(), access: None, fault: fault.into() },
        }
    }

    /// Keeps what is known of it, and frees its file or connection.
    pub fn closed(self) -> Self {
        Self { access: None, ..self }
    }

    pub fn fault(&self) -> Option<&Fault> {
        self.fault.get()
    }

    pub fn is_up(&self) -> bool {
        self.fault().is_none()
    }

    /// Whether it is a path on this machine where there is no file yet.
    pub fn is_vacant(&self) -> bool {
        self.location.is_local() && self.fault().is_some_and(|fault| fault.missing)
    }

    pub fn give_up(&self, fault: Fault) {
        self.fault.get_or_init(|| fault);
    }

    /// Bytes that crossed the network, both ways.
    pub fn bytes_moved(&self) -> u64 {
        if let Some(Access::Remote(connection)) = &self.access { connection.bytes_moved() } else { 0 }
    }

    /// Sets a remote source to work, and returns a way to get the answer: `None` if the source failed.
    /// A reading with a query must be small enough for memory.
    pub fn ask<'a>(
        &'a self,
        reading: Reading,
        progress: &ProgressBar,
    ) -> impl FnOnce() -> Option<Answer> + use<'a> {
        let response_len =
            reading.query.as_ref().map_or(0, |query| query.response_len(reading.len() as usize));
        let (access, progress) = (self.access.as_ref().filter(|_| self.is_up()), progress.clone());
        let sent = match access {
            Some(Access::Remote(connection)) => {
                Some(connection.send(&Request::Read(reading.clone()), response_len, &progress))
            }
            _ => None,
        };
        move || {
            let answer = if let Access::Local(file) = access? {
                let mut response = Vec::with_capacity(response_len);
                let findings = file.read(&reading, &mut response, |bytes, _| {
                    progress.inc(bytes);
                    Ok(())
                });
                findings.map(|findings| Answer { response, findings }).map_err(Fault::from)
            } else {
                sent?().and_then(|(response, reply)| match reply {
                    Reply::Done(findings) if answers(&findings, &reading) => {
                        Ok(Answer { response, findings })
                    }
                    _ => Err(violation("the reply does not match the request").into()),
                })
            };
            answer.map_err(|fault| self.give_up(fault)).ok()
        }
    }

    /// A range of the file as it is.
    pub fn bytes(&self, range: Range<u64>) -> Option<Vec<u8>> {
        let reading = Reading { range, query: Query::new(&WHOLE_BYTES).ok(), seed: None, framing: None };
        Some(self.ask(reading, &ProgressBar::hidden())()?.response)
    }
}

fn answers(findings: &Findings, reading: &Reading) -> bool {
    let is_sound = findings.damage.blocks == 0;
    let expected = reading.seed.filter(|_| is_sound).map(|seed| (seed, reading.len()));
    findings.fingerprint.as_ref().map(|found| (found.seed(), found.shard_len())) == expected
        && (is_sound || reading.framing.is_some())
}

/// Asks several members about one range. Remote ones work while the local ones are read.
pub fn ask_all(
    members: &[(Member<'_>, Option<Query>)],
    range: &Range<u64>,
    seed: Option<u64>,
) -> Vec<Option<Answer>> {
    let hidden = ProgressBar::hidden();
    let reading = |member: &Member<'_>, query: &Option<Query>| Reading {
        range: range.clone(),
        query: query.clone(),
        seed,
        framing: member.framing,
    };
    let waiting: Vec<_> =
        members.iter().map(|(member, query)| member.source.ask(reading(member, query), &hidden)).collect();
    waiting.into_iter().map(|wait| wait()).collect()
}

/// The members' payload bytes in a range, with the blocks among them that are damaged.
pub fn read_all(members: &[Member<'_>], range: &Range<u64>) -> Result<Vec<Option<Answer>>> {
    let whole = Query::new(&WHOLE_BYTES)?;
    Ok(ask_all(&members.iter().map(|&member| (member, Some(whole.clone()))).collect::<Vec<_>>(), range, None))
}

/// Has each member check and fingerprint all of its `len` bytes. No shard's bytes are moved.
pub fn scan_all(members: &[Member<'_>], len: u64, console: &Console) -> Result<Vec<Option<Findings>>> {
    let (seed, progress) = (
        Some(getrandom::u64()?),
        console.progress("checking", Some(len.saturating_mul(members.len() as u64))),
    );
    Ok(all_at_once(members, |member| {
        let reading = Reading { range: 0..len, query: None, seed, framing: member.framing };
        Some(member.source.ask(reading, &progress)()?.findings)
    }))
}

/// How much of each of `shards` shards to handle at a time. This bounds the memory in use. Over a
/// network, longer segments keep the link full and make each fingerprint count for less.
pub fn segment_len(shards: usize, members: &[Member<'_>]) -> usize {
    let budget =
        if members.iter().all(|member| member.source.location.is_local()) { 4 << 20 } else { 16 << 20 };
    (budget / shards / BLOCK_LEN).clamp(4, 128) * BLOCK_LEN
}
