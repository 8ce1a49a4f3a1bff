//! One login to a helper on another machine, with any number of requests under way.
//!
//! Each link has two threads, so that no caller ever waits on a pipe. The *speaker* writes the
//! frames that callers have queued. The *listener* reads the helper's frames. Those carry no ids:
//! the helper answers in order, so each frame belongs to the oldest request that is still awaited.
//!
//! Dropping the link ends the speaker, which closes the helper's input. The helper then exits,
//! and that ends the listener.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::io::{self, BufReader, ErrorKind, Read, Write};
use std::mem;
use std::process::{ChildStdin, ChildStdout};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock, mpsc};
use std::thread;
use std::time::Duration;

use rustix::event::PollFlags;

use crate::awaited::{Awaited, Completion};
use crate::fault::Fault;
use crate::login::{Login, ShellExit};
use crate::options::Options;
use crate::protocol::{self, ClientFrame, HelperFrame, violation};
use crate::reading::Reading;
use crate::threads::lock;
use crate::watch::{WatchedPipe, wait_one_tick};

pub struct Link {
    /// The version of the protocol that both sides speak.
    pub version: u8,
    outgoing: Mutex<Outgoing>,
    state: Arc<LinkState>,
}

struct Outgoing {
    /// Leads to the speaker.
    frames: mpsc::Sender<Vec<u8>>,
    /// The path that the helper was last told to open.
    open_path: Option<Vec<u8>>,
}

/// What the link shares with its two threads.
struct LinkState {
    /// The requests that have not ended, oldest first.
    awaited: Mutex<VecDeque<Awaited>>,
    /// Why no more frames will come. It is set while `awaited` is locked, so no request can join the
    /// queue after the failure has emptied it.
    fault: OnceLock<Fault>,
    bytes_moved: Arc<AtomicU64>,
}

impl Link {
    /// Logs in to `host`. The protocol's bytes in both directions are added to `bytes_moved`.
    pub fn start(
        host: &str,
        options: &Options,
        bytes_moved: Arc<AtomicU64>,
    ) -> Result<Self, Fault> {
        let Login { shell, version } = Login::new(host, options)?;
        let state = Arc::new(LinkState {
            awaited: Mutex::default(),
            fault: OnceLock::new(),
            bytes_moved,
        });
        state.count_moved(2 * protocol::GREETING_LEN);

        let (frames, queued_frames) = mpsc::channel();
        let speaker = state.clone();
        thread::Builder::new().spawn(move || speaker.speak(shell.stdin, &queued_frames))?;

        let listener = state.clone();
        let timeout = options.timeout;
        thread::Builder::new()
            .spawn(move || listener.listen(shell.stdout, &shell.exit, timeout))?;

        let outgoing = Outgoing {
            frames,
            open_path: None,
        };
        Ok(Self {
            version,
            outgoing: Mutex::new(outgoing),
            state,
        })
    }

    /// Why the link has failed, if it has.
    pub fn fault(&self) -> Option<&Fault> {
        self.state.fault.get()
    }

    /// Sends a request that does not depend on which file is open. It never waits.
    pub fn send(&self, request: &ClientFrame, awaited: Awaited) {
        let mut outgoing = lock(&self.outgoing);
        self.enqueue(&mut outgoing, request, awaited);
    }

    /// Sends a reading of the file at `path`, and first has that opened if another is. It never waits.
    pub fn send_reading(&self, path: &[u8], reading: Reading, mut awaited: Awaited) {
        // The lock is held throughout, so that no other file is opened between the two requests.
        let mut outgoing = lock(&self.outgoing);
        if outgoing.open_path.as_deref() != Some(path) {
            // If the file cannot be opened, the reading fails only with "no file is open". The
            // caller gets the real cause in its place.
            let open_fault = Arc::new(OnceLock::new());
            let opening = Awaited::noting_fault_in(open_fault.clone());
            self.enqueue(&mut outgoing, &ClientFrame::Open(path.to_vec()), opening);
            awaited = awaited.preferring_fault_in(open_fault);
        }
        self.enqueue(&mut outgoing, &ClientFrame::Read(reading), awaited);
    }

    /// Holding the `outgoing` keeps the frames in the same order as the awaited requests.
    fn enqueue(&self, outgoing: &mut Outgoing, request: &ClientFrame, awaited: Awaited) {
        let mut frame = Vec::new();
        if let Err(error) = request.write(&mut frame) {
            awaited.end(Err(error.into()));
            return;
        }
        let mut queue = lock(&self.state.awaited);
        if let Some(fault) = self.fault() {
            drop(queue);
            awaited.end(Err(fault.clone()));
            return;
        }
        queue.push_back(awaited);
        if let ClientFrame::Open(path) = request {
            outgoing.open_path = Some(path.clone());
        }
        self.state.count_moved(frame.len());
        // If the speaker has ended, the listener learns why and fails the request.
        let _ = outgoing.frames.send(frame);
    }
}

impl LinkState {
    fn count_moved(&self, len: usize) {
        self.bytes_moved.fetch_add(len as u64, Ordering::Relaxed);
    }

    /// The speaker's work: writes frames until the link is dropped.
    ///
    /// The writes do not block. So a helper that reads nothing holds this thread only until the
    /// listener has timed out.
    fn speak(&self, mut stdin: ChildStdin, frames: &mpsc::Receiver<Vec<u8>>) -> io::Result<()> {
        rustix::io::ioctl_fionbio(&stdin, true)?;
        for frame in frames {
            let mut unwritten = frame.as_slice();
            while !unwritten.is_empty() && self.fault.get().is_none() {
                match stdin.write(unwritten) {
                    Ok(count) => unwritten = &unwritten[count..],
                    Err(error) if error.kind() == ErrorKind::WouldBlock => {
                        wait_one_tick(&stdin, PollFlags::OUT)?;
                    }
                    Err(error) => return Err(error),
                }
            }
        }
        Ok(())
    }

    /// The listener's work: hands out frames until none can be read, and then fails the link.
    fn listen(&self, mut stdout: ChildStdout, exit: &ShellExit, timeout: Duration) {
        let is_due = || !lock(&self.awaited).is_empty();
        let from_helper = CountedPipe {
            pipe: WatchedPipe::new(&mut stdout, timeout, is_due),
            state: self,
        };
        let Err(error) = self.deliver_frames(BufReader::new(from_helper));
        // The shell may not end before its output is closed.
        drop(stdout);
        let fault = exit.explain(&error).into_fault();
        self.fail(&fault);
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

    /// Ends every awaited request, and all that come later, with this fault.
    fn fail(&self, fault: &Fault) {
        let mut queue = lock(&self.awaited);
        self.fault.get_or_init(|| fault.clone());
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
    state: &'a LinkState,
}

impl<R: Read> Read for CountedPipe<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.pipe.read(buffer)?;
        self.state.count_moved(count);
        Ok(count)
    }
}
