//! One `tracemend serve` on another machine, with any number of requests under way.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::io::{self, BufReader, ErrorKind, Read, Write};
use std::process::ChildStdin;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock, mpsc};
use std::thread;

use rustix::event::PollFlags;

use crate::fault::Fault;
use crate::login::Login;
use crate::options::Options;
use crate::options::Progress;
use crate::protocol::{self, Reply, Request, violation};
use crate::threads::lock;
use crate::watch::{Watched, is_ready};

/// The response to a request, and the reply that ended it.
pub type Outcome = Result<(Vec<u8>, Reply), Fault>;

pub struct Connection {
    version: u8,
    outbox: Mutex<Outbox>,
    shared: Arc<Shared>,
}

struct Outbox {
    frames: mpsc::Sender<Vec<u8>>,
    /// The file that the helper will have open when it has read those.
    open: Option<Vec<u8>>,
}

struct Shared {
    /// Oldest first.
    awaited: Mutex<VecDeque<Awaited>>,
    /// Why no more replies will come. It is set while `awaited` is held.
    fault: OnceLock<Fault>,
    bytes_moved: Arc<AtomicU64>,
}

/// What to do with the replies to one request.
pub struct Awaited {
    /// The most bytes that its response may have.
    pub response_len: usize,
    pub progress: Option<Progress>,
    /// Runs on the connection's own thread, so it must not wait.
    pub done: Box<dyn FnOnce(Outcome) + Send>,
}

impl Connection {
    pub fn start(
        host: &str,
        options: &Options,
        bytes_moved: Arc<AtomicU64>,
    ) -> Result<Self, Fault> {
        let Login {
            stdin,
            mut stdout,
            ending,
            version,
        } = Login::new(host, options)?;
        bytes_moved.fetch_add(2 * protocol::GREETING_LEN as u64, Ordering::Relaxed);
        let shared = Arc::new(Shared {
            awaited: Mutex::default(),
            fault: OnceLock::new(),
            bytes_moved,
        });
        let (frames, to_write) = mpsc::channel();
        let (speaker, listener, timeout) = (shared.clone(), shared.clone(), options.timeout);
        thread::Builder::new().spawn(move || speak(stdin, &to_write, &speaker))?;
        thread::Builder::new().spawn(move || {
            let watched =
                Watched::new(&mut stdout, timeout, || !lock(&listener.awaited).is_empty());
            let Err(error) = deliver(
                BufReader::new(Counted(watched, &listener.bytes_moved)),
                &listener,
            );
            drop(stdout);
            listener.fail(&ending.explain(&error).0);
        })?;
        Ok(Self {
            version,
            outbox: Mutex::new(Outbox { frames, open: None }),
            shared,
        })
    }

    /// The version of the protocol that both sides speak.
    pub fn version(&self) -> u8 {
        self.version
    }

    pub fn fault(&self) -> Option<&Fault> {
        self.shared.fault.get()
    }

    /// Sends a request, and never waits. One about `file` has that opened first, if need be.
    pub fn send(&self, file: Option<&[u8]>, request: &Request, mut awaited: Awaited) {
        // Held throughout, so that requests go out in the order of the queue.
        let mut outbox = lock(&self.outbox);
        if let Some(path) = file.filter(|&path| outbox.open.as_deref() != Some(path)) {
            let cause = Arc::new(OnceLock::new());
            let (of_opening, done) = (cause.clone(), awaited.done);
            let opened = Box::new(move |outcome: Outcome| {
                _ = outcome.map_err(|fault| of_opening.set(fault))
            });
            self.queue(
                &mut outbox,
                &Request::Open(path.into()),
                Awaited {
                    response_len: 0,
                    progress: None,
                    done: opened,
                },
            );
            awaited.done = Box::new(move |outcome| done(cause.get().cloned().map_or(outcome, Err)));
        }
        self.queue(&mut outbox, request, awaited);
    }

    fn queue(&self, outbox: &mut Outbox, request: &Request, awaited: Awaited) {
        let mut frame = Vec::new();
        if let Err(error) = request.write(&mut frame) {
            return (awaited.done)(Err(error.into()));
        }
        let mut queue = lock(&self.shared.awaited);
        if let Some(fault) = self.fault() {
            drop(queue);
            return (awaited.done)(Err(fault.clone()));
        }
        queue.push_back(awaited);
        if let Request::Open(path) = request {
            outbox.open = Some(path.clone());
        }
        self.shared
            .bytes_moved
            .fetch_add(frame.len() as u64, Ordering::Relaxed);
        // If the speaker is gone, the listener learns why.
        let _ = outbox.frames.send(frame);
    }
}

impl Shared {
    fn fail(&self, fault: &Fault) {
        let mut queue = lock(&self.awaited);
        let (_, failed) = (self.fault.set(fault.clone()), std::mem::take(&mut *queue));
        drop(queue);
        failed
            .into_iter()
            .for_each(|awaited| (awaited.done)(Err(fault.clone())));
    }
}

/// Writes frames until the connection is dropped or fails. A helper that reads nothing holds up
/// neither the caller nor, beyond its timeout, this thread.
fn speak(
    mut stdin: ChildStdin,
    frames: &mpsc::Receiver<Vec<u8>>,
    shared: &Shared,
) -> io::Result<()> {
    rustix::io::ioctl_fionbio(&stdin, true)?;
    for frame in frames {
        let mut rest = &frame[..];
        while !rest.is_empty() && shared.fault.get().is_none() {
            match stdin.write(rest) {
                Ok(count) => rest = &rest[count..],
                Err(error) if error.kind() == ErrorKind::WouldBlock => {
                    _ = is_ready(&stdin, PollFlags::OUT)?
                }
                Err(error) => return Err(error),
            }
        }
    }
    Ok(())
}

fn deliver(mut from: impl Read, shared: &Shared) -> io::Result<Infallible> {
    let mut response = Vec::new();
    loop {
        let reply = Reply::read(&mut from)?;
        let mut queue = lock(&shared.awaited);
        let oldest = queue
            .front()
            .ok_or_else(|| violation("a reply to no request"))?;
        let room = oldest.response_len - response.len();
        let outcome = match reply {
            Reply::Data(piece) if piece.len() <= room => {
                response.reserve_exact(room);
                response.extend(piece);
                continue;
            }
            Reply::Data(_) => return Err(violation("a response is too long")),
            Reply::Progress(bytes) => {
                oldest.progress.iter().for_each(|progress| progress(bytes));
                continue;
            }
            Reply::Failed(fault) => Err(fault),
            _ => Ok((std::mem::take(&mut response), reply)),
        };
        response.clear();
        let answered = queue.pop_front();
        drop(queue);
        answered
            .into_iter()
            .zip([outcome])
            .for_each(|(awaited, outcome)| (awaited.done)(outcome));
    }
}

struct Counted<'a, R>(R, &'a AtomicU64);

impl<R: Read> Read for Counted<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0
            .read(buffer)
            .inspect(|&count| _ = self.1.fetch_add(count as u64, Ordering::Relaxed))
    }
}
