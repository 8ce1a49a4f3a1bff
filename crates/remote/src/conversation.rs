//! All that is said over one [`Wire`], with any number of requests under way.
//!
//! Each conversation has two threads, so that no caller ever waits on a pipe. The *speaker* writes
//! the frames that callers have queued. The *listener* reads the helper's frames. Those carry no
//! ids: the helper answers in order, so each frame belongs to the oldest request that is still
//! awaited.
//!
//! Dropping the conversation ends the speaker, which closes the helper's input. The helper then
//! hangs up, and that ends the listener.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::io::{self, BufReader, ErrorKind, PipeWriter, Read, Write};
use std::mem;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use rustix::event::PollFlags;

use crate::awaited::{Awaited, Completion};
use crate::fault::Fault;
use crate::protocol::{self, ClientFrame, HelperFrame, violation};
use crate::threads::lock;
use crate::transport::Wire;
use crate::watch::{WatchedPipe, wait_one_tick};

/// What all conversations of one link share.
pub struct LinkState {
    /// Why the link takes no more requests.
    pub fault: OnceLock<Fault>,
    /// How long the helper may stay silent while a reply is due.
    pub timeout: Duration,
    pub bytes_moved: Arc<AtomicU64>,
}

pub struct Conversation {
    /// Leads to the speaker.
    frames: mpsc::Sender<Vec<u8>>,
    /// The path that the helper was last told to open.
    open_path: Option<Vec<u8>>,
    last_request: Instant,
    state: Arc<ConversationState>,
}

/// What a conversation shares with its two threads.
struct ConversationState {
    /// The requests that have not ended, oldest first.
    awaited: Mutex<VecDeque<Awaited>>,
    /// Why no more frames will come. It is set while `awaited` is locked, so no request can join the
    /// queue after the end has emptied it.
    ending: OnceLock<Fault>,
    /// Is set once the wire is open, if the helper has such a limit.
    idle_limit: OnceLock<Duration>,
    link: Arc<LinkState>,
}

impl Conversation {
    /// Takes requests at once. They are sent when `open_wire` has returned, on another thread.
    pub fn start(
        link: Arc<LinkState>,
        open_wire: impl FnOnce() -> Result<Wire, Fault> + Send + 'static,
    ) -> Self {
        let state = Arc::new(ConversationState {
            awaited: Mutex::default(),
            ending: OnceLock::new(),
            idle_limit: OnceLock::new(),
            link,
        });
        let (frames, queued_frames) = mpsc::channel();
        let listener = state.clone();
        let spawned = thread::Builder::new().spawn(move || {
            let fault = match open_wire() {
                Ok(wire) => listener.converse(wire, queued_frames),
                Err(fault) => fault,
            };
            listener.end(&fault);
        });
        if let Err(error) = spawned {
            state.end(&error.into());
        }
        Self {
            frames,
            open_path: None,
            last_request: Instant::now(),
            state,
        }
    }

    /// Whether nothing is under way, and a helper with an idle limit has hung up or soon may.
    ///
    /// The helper's idle time starts no earlier than our last request. So a request that is sent
    /// within half of the limit has the other half to arrive.
    pub fn has_lapsed(&self) -> bool {
        let Some(&idle_limit) = self.state.idle_limit.get() else {
            return false;
        };
        let queue = lock(&self.state.awaited);
        let has_ended = self.state.ending.get().is_some();
        queue.is_empty() && (has_ended || self.last_request.elapsed() > idle_limit / 2)
    }

    pub fn has_opened(&self, path: &[u8]) -> bool {
        self.open_path.as_deref() == Some(path)
    }

    /// It never waits.
    pub fn send(&mut self, request: &ClientFrame, awaited: Awaited) {
        let mut frame = Vec::new();
        if let Err(error) = request.write(&mut frame) {
            awaited.end(Err(error.into()));
            return;
        }
        let link = &self.state.link;
        let mut queue = lock(&self.state.awaited);
        if let Some(ending) = self.state.ending.get() {
            drop(queue);
            let fault = link.fault.get_or_init(|| ending.clone());
            awaited.end(Err(fault.clone()));
            return;
        }
        queue.push_back(awaited);
        if let ClientFrame::Open(path) = request {
            self.open_path = Some(path.clone());
        }
        self.last_request = Instant::now();
        link.count_moved(frame.len());
        // If the speaker has ended, the listener learns why and fails the request.
        let _ = self.frames.send(frame);
    }
}

impl LinkState {
    pub fn count_greetings(&self) {
        self.count_moved(2 * protocol::GREETING_LEN);
    }

    fn count_moved(&self, len: usize) {
        self.bytes_moved.fetch_add(len as u64, Ordering::Relaxed);
    }
}

impl ConversationState {
    /// The listener's work: starts the speaker, and hands out frames until none can be read.
    /// Returns the reason for that.
    fn converse(self: &Arc<Self>, wire: Wire, frames: mpsc::Receiver<Vec<u8>>) -> Fault {
        let Wire {
            to_helper,
            mut from_helper,
            carrier,
            ..
        } = wire;
        if let Some(idle_limit) = carrier.idle_limit() {
            self.idle_limit.get_or_init(|| idle_limit);
        }
        let speaker = self.clone();
        if let Err(error) = thread::Builder::new().spawn(move || speaker.speak(to_helper, &frames))
        {
            return error.into();
        }

        let is_due = || !lock(&self.awaited).is_empty();
        let counted = CountedPipe {
            pipe: WatchedPipe::new(&mut from_helper, self.link.timeout, is_due),
            link: &self.link,
        };
        let Err(error) = self.deliver_frames(BufReader::new(counted));
        // A shell may not end before its output is closed.
        drop(from_helper);
        carrier.explain(&error)
    }

    /// The speaker's work: writes frames until the conversation is dropped.
    ///
    /// The writes do not block. So a helper that reads nothing holds this thread only until the
    /// listener has timed out.
    fn speak(&self, mut pipe: PipeWriter, frames: &mpsc::Receiver<Vec<u8>>) -> io::Result<()> {
        rustix::io::ioctl_fionbio(&pipe, true)?;
        for frame in frames {
            let mut unwritten = frame.as_slice();
            while !unwritten.is_empty() && self.ending.get().is_none() {
                match pipe.write(unwritten) {
                    Ok(count) => unwritten = &unwritten[count..],
                    Err(error) if error.kind() == ErrorKind::WouldBlock => {
                        wait_one_tick(&pipe, PollFlags::OUT)?;
                    }
                    Err(error) => return Err(error),
                }
            }
        }
        Ok(())
    }

    fn deliver_frames(&self, mut from_helper: impl Read) -> io::Result<Infallible> {
        // What has come so far for the oldest request.
        let mut response = Vec::new();
        loop {
            let frame = HelperFrame::read(&mut from_helper)?;
            let mut queue = lock(&self.awaited);
            let Some(oldest) = queue.front() else {
                return Err(violation("a reply to no request"));
            };
            let result = match frame {
                HelperFrame::Data(piece) => {
                    oldest.response_len.append(&mut response, &piece)?;
                    continue;
                }
                HelperFrame::Progress(count) => {
                    if let Some(progress) = &oldest.progress {
                        progress(count);
                    }
                    continue;
                }
                HelperFrame::Failed(fault) => {
                    response.clear();
                    Err(fault)
                }
                HelperFrame::Opened(_) | HelperFrame::Done(_) => Ok(Completion {
                    response: mem::take(&mut response),
                    last_frame: frame,
                }),
            };
            if let Some(ended) = queue.pop_front() {
                drop(queue);
                ended.end(result);
            }
        }
    }

    /// Ends every awaited request, and all that come later, with this fault. It fails the link too,
    /// unless a helper with an idle limit has only hung up while it owed nothing.
    fn end(&self, fault: &Fault) {
        let mut queue = lock(&self.awaited);
        let is_idle_hang_up =
            self.idle_limit.get().is_some() && fault.is_passing && queue.is_empty();
        if !is_idle_hang_up {
            self.link.fault.get_or_init(|| fault.clone());
        }
        self.ending.get_or_init(|| fault.clone());
        let unanswered = mem::take(&mut *queue);
        drop(queue);
        for awaited in unanswered {
            awaited.end(Err(fault.clone()));
        }
    }
}

/// A pipe whose bytes count as moved when they are read.
struct CountedPipe<'a, R> {
    pipe: R,
    link: &'a LinkState,
}

impl<R: Read> Read for CountedPipe<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.pipe.read(buffer)?;
        self.link.count_moved(count);
        Ok(count)
    }
}
