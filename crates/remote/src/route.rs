//! How a request of the checked repair gets to one host, and how its reply comes back.

use std::io::{self, ErrorKind};
use std::sync::{Arc, Weak};

use tracemend::checked::{Request, Responder};

use crate::awaited::{Awaited, Completion, ResponseLen};
use crate::connection::Connection;
use crate::fault::Fault;
use crate::member::{Member, are_local};
use crate::protocol::{ClientFrame, RequestedFile};
use crate::reading::Reading;
use crate::shard_file::Header;
use crate::source::SourceAccess;
use crate::workers::Workers;

/// A shorter range of local files is read in less time than a thread takes to start.
const MIN_THREADED_REQUEST_LEN: u64 = 128 << 10;

/// Takes the reply's bytes, or the reason why the host has failed.
pub type OnReply = Box<dyn FnOnce(Result<Vec<u8>, Fault>) + Send>;

pub enum Route {
    /// This process computes the reply. It reads from a disk, or from a host that only returns bytes.
    InProcess(Workers),
    /// A helper computes the reply, from all of its shards together.
    JointHelper(Arc<Connection>),
    /// A helper of protocol version 1 answers a query about one shard, and this process makes the
    /// reply of that.
    PlainHelper(Arc<Connection>),
}

impl Route {
    /// The route to a source that is read in this way.
    pub fn to(access: &SourceAccess) -> Self {
        match access {
            SourceAccess::Remote(connection) if connection.takes_joint_requests() => {
                Self::JointHelper(connection.clone())
            }
            SourceAccess::Remote(connection) => Self::PlainHelper(connection.clone()),
            _ => Self::InProcess(Workers::default()),
        }
    }

    pub fn connection(&self) -> Option<&Arc<Connection>> {
        match self {
            Self::InProcess(_) => None,
            Self::JointHelper(connection) | Self::PlainHelper(connection) => Some(connection),
        }
    }

    /// Sends a request. `members` are its shards, in its order. `on_reply` may run on any thread, and
    /// even before this returns.
    pub fn send(&mut self, request: Request, members: &[Member<'_>], on_reply: OnReply) {
        match self {
            Self::InProcess(workers) => answer_in_process(workers, request, members, on_reply),
            Self::JointHelper(connection) => ask_joint(connection, request, members, on_reply),
            Self::PlainHelper(connection) => ask_plain(connection, request, members[0], on_reply),
        }
    }
}

/// What another thread needs of a [`Member`], which only borrows its source.
struct DetachedMember {
    access: SourceAccess,
    framing: Option<Header>,
}

fn answer_in_process(
    workers: &mut Workers,
    request: Request,
    members: &[Member<'_>],
    on_reply: OnReply,
) {
    let mut detached = Vec::new();
    for member in members {
        detached.push(DetachedMember {
            access: member.source.access().clone(),
            framing: member.framing,
        });
    }
    let range = request.range();
    let is_quick = range.end - range.start < MIN_THREADED_REQUEST_LEN && are_local(members);
    let answer = move || on_reply(compute_reply(&request, &detached));
    if is_quick {
        answer();
    } else {
        workers.run(answer);
    }
}

/// A shard that cannot be read is not fed to the responder, whose reply then says so.
fn compute_reply(request: &Request, members: &[DetachedMember]) -> Result<Vec<u8>, Fault> {
    let mut responder = Responder::new(request).map_err(io::Error::other)?;
    let range = request.range();
    for (shard, member) in request.shards().zip(members) {
        match &member.access {
            SourceAccess::Local(file) => {
                file.feed(&mut responder, shard, &range, member.framing, |_| Ok(()))?;
            }
            SourceAccess::Bytes(source) => {
                let fetched = source.read(range.clone()).map_err(fault_of_fetch)?;
                if let Some(bytes) = fetched
                    && bytes.len() as u64 == range.end - range.start
                {
                    responder.feed(shard, &bytes).map_err(io::Error::other)?;
                }
            }
            SourceAccess::Closed | SourceAccess::Remote(_) => {}
        }
    }
    Ok(responder.finish())
}

fn fault_of_fetch(error: io::Error) -> Fault {
    match error.kind() {
        ErrorKind::TimedOut
        | ErrorKind::Interrupted
        | ErrorKind::ConnectionReset
        | ErrorKind::ConnectionAborted => Fault::from(error).passing(),
        _ => Fault::from(error),
    }
}

fn ask_joint(connection: &Connection, request: Request, members: &[Member<'_>], on_reply: OnReply) {
    let mut files = Vec::new();
    for member in members {
        files.push(RequestedFile {
            path: member.source.path_bytes().to_vec(),
            framing: member.framing,
        });
    }
    let on_end = move |result: Result<Completion, Fault>| {
        on_reply(result.and_then(Completion::into_joint_reply));
    };
    let awaited = Awaited {
        response_len: ResponseLen::Known(request.reply_len()),
        progress: None,
        on_end: Box::new(on_end),
    };
    connection.send(&ClientFrame::Joint { request, files }, awaited);
}

fn ask_plain(
    connection: &Arc<Connection>,
    request: Request,
    member: Member<'_>,
    on_reply: OnReply,
) {
    let (query, seed) = match request.for_plain_helper() {
        Ok(query_and_seed) => query_and_seed,
        Err(error) => {
            on_reply(Err(io::Error::other(error).into()));
            return;
        }
    };
    let reading = Reading {
        range: request.range(),
        query,
        seed: Some(seed),
        framing: member.framing,
    };
    let relay = PlainRelay {
        request,
        reading: reading.clone(),
        connection: Arc::downgrade(connection),
    };
    let awaited = Awaited {
        response_len: ResponseLen::Known(reading.response_len()),
        progress: None,
        on_end: Box::new(move |result| on_reply(relay.reply_from(result))),
    };
    connection.send_reading(member.source.path_bytes(), reading, awaited);
}

/// Turns a plain helper's answer to `reading` into the reply to `request`.
struct PlainRelay {
    request: Request,
    reading: Reading,
    /// The connection holds this relay, so a strong reference would keep both alive.
    connection: Weak<Connection>,
}

impl PlainRelay {
    /// An answer that does not fit gives an empty reply, which the checked repair counts as garbled.
    fn reply_from(&self, result: Result<Completion, Fault>) -> Result<Vec<u8>, Fault> {
        let completion = match result {
            Ok(completion) => completion,
            Err(fault) if fault.is_passing => return Err(fault),
            Err(_) => return self.reply_after_failure(),
        };
        let Ok(answer) = completion.into_answer(&self.reading) else {
            return Ok(Vec::new());
        };
        let fingerprint = answer.findings.fingerprint.as_ref();
        let reply = self.request.relay(&answer.response, fingerprint);
        Ok(reply.unwrap_or_default())
    }

    /// The host has failed only if its connection has. Otherwise the reply says that this range of
    /// the shard was not read.
    fn reply_after_failure(&self) -> Result<Vec<u8>, Fault> {
        if let Some(connection) = self.connection.upgrade()
            && let Some(fault) = connection.fault()
        {
            return Err(fault.clone());
        }
        let reply = self.request.relay(&[], None);
        Ok(reply.unwrap_or_default())
    }
}
