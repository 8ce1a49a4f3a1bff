//! How the request of a checked repair gets to one host, and its reply back.

use std::io;
use std::sync::{Arc, Mutex, mpsc};
use std::thread;

use tracemend::checked::{Request, Responder};

use crate::connection::{Awaited, Connection, Outcome};
use crate::fault::Fault;
use crate::member::Member;
use crate::protocol::{self, Named, Reply, violation};
use crate::reading::{Answer, Reading};
use crate::shard_file::Header;
use crate::source::Access;
use crate::threads::lock;

/// With two, one is reading while the other computes.
const WORKERS: usize = 2;

/// Less than this is read from a disk before a thread could start.
const MIN_THREAD_LEN: u64 = 128 << 10;

/// Takes the reply's bytes, or the reason why the host has failed.
pub type Done = Box<dyn FnOnce(Result<Vec<u8>, Fault>) + Send>;

type Job = Box<dyn FnOnce() + Send>;
type Queue = Mutex<mpsc::Receiver<Job>>;

pub enum Route {
    /// The files are read by this process: from a disk, or from a host that only returns bytes.
    Here(Workers),
    Joint(Arc<Connection>),
    /// To a helper of protocol version 1, which is asked about one shard at a time.
    Plain(Arc<Connection>),
}

impl Route {
    /// `members` are the request's shards, in its order. `done` may run at once.
    pub fn send(&mut self, request: Request, members: &[Member<'_>], done: Done) {
        match self {
            Self::Here(workers) => {
                let is_quick = request.range().end - request.range().start < MIN_THREAD_LEN
                    && members
                        .iter()
                        .all(|member| member.source.location.is_local());
                let files = Vec::from_iter(
                    members
                        .iter()
                        .map(|member| (member.source.access().cloned(), member.framing)),
                );
                let job: Job = Box::new(move || done(answer_here(&request, &files)));
                if is_quick { job() } else { workers.run(job) }
            }
            Self::Joint(connection) => {
                let files = members.iter().map(|member| Named {
                    path: member.source.path_bytes().into(),
                    framing: member.framing,
                });
                let done = Box::new(move |outcome: Outcome| {
                    done(outcome.and_then(|(bytes, end)| match end {
                        Reply::Done(_) => Ok(bytes),
                        _ => Err(violation("the wrong kind of reply").into()),
                    }))
                });
                let awaited = Awaited {
                    response_len: request.reply_len(),
                    progress: None,
                    done,
                };
                connection.send(
                    None,
                    &protocol::Request::Joint(files.collect(), request),
                    awaited,
                );
            }
            Self::Plain(connection) => relay(connection, request, members[0], done),
        }
    }
}

fn answer_here(
    request: &Request,
    files: &[(Option<Access>, Option<Header>)],
) -> Result<Vec<u8>, Fault> {
    let (mut responder, range) = (
        Responder::new(request).map_err(io::Error::other)?,
        request.range(),
    );
    for (shard, (access, framing)) in request.shards().zip(files) {
        match access {
            Some(Access::Local(file)) => {
                file.feed(&mut responder, shard, &range, *framing, |_| Ok(()))?
            }
            Some(Access::Bytes(source)) => {
                if let Some(bytes) = source
                    .read(range.clone())?
                    .filter(|bytes| bytes.len() as u64 == range.end - range.start)
                {
                    responder.feed(shard, &bytes).map_err(io::Error::other)?;
                }
            }
            _ => {}
        }
    }
    Ok(responder.finish())
}

fn relay(connection: &Arc<Connection>, request: Request, member: Member<'_>, done: Done) {
    let (query, seed) = match request.for_plain_helper() {
        Ok(asked) => asked,
        Err(error) => return done(Err(io::Error::other(error).into())),
    };
    let reading = Reading {
        range: request.range(),
        query,
        seed: Some(seed),
        framing: member.framing,
    };
    let (frame, response_len, line) = (
        protocol::Request::Read(reading.clone()),
        reading.response_len(),
        Arc::downgrade(connection),
    );
    let done = Box::new(move |outcome: Outcome| {
        let reply = match (
            outcome,
            line.upgrade()
                .and_then(|connection| connection.fault().cloned()),
        ) {
            (Err(_), Some(fault)) => return done(Err(fault)),
            (Err(_), None) => request.relay(&[], None).ok(),
            (outcome, _) => Answer::to(&reading, outcome).ok().and_then(|answer| {
                request
                    .relay(&answer.response, answer.findings.fingerprint.as_ref())
                    .ok()
            }),
        };
        // An answer that does not fit counts as garbled, as an empty reply does.
        done(Ok(reply.unwrap_or_default()));
    });
    connection.send(
        Some(member.source.path_bytes()),
        &frame,
        Awaited {
            response_len,
            progress: None,
            done,
        },
    );
}

/// Threads that start with the first job. Jobs that are still waiting when this is dropped never run.
#[derive(Default)]
pub struct Workers(Option<(mpsc::Sender<Job>, Arc<Queue>)>);

impl Workers {
    fn run(&mut self, job: Job) {
        if self.0.is_none() {
            let (sender, receiver) = mpsc::channel::<Job>();
            let jobs = Arc::new(Mutex::new(receiver));
            let spawn = |_: &usize| {
                let jobs = Arc::downgrade(&jobs);
                let next = move || lock(&*jobs.upgrade()?).recv().ok();
                thread::Builder::new()
                    .spawn(move || std::iter::from_fn(next).for_each(|job| job()))
                    .is_ok()
            };
            self.0 = ((0..WORKERS).filter(spawn).count() > 0).then_some((sender, jobs));
        }
        match &self.0 {
            Some((sender, _)) => sender.send(job).unwrap_or_else(|unsent| unsent.0()),
            None => job(),
        }
    }
}
