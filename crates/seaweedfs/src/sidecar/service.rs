//! The sidecar's work for one client that was let in. It runs on a thread of its own.

use std::cell::RefCell;
use std::io::{self, ErrorKind, Read, Write};
use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::runtime::Runtime;
use tracemend_remote::internal::serve_chosen;

use super::handshake::{Credentials, Stream};
use super::roots::Roots;

pub struct Settings {
    pub address: SocketAddr,
    pub roots: Roots,
    pub credentials: Credentials,
    /// It counts only the clients that have proved themselves.
    pub max_connections: usize,
    /// How long a client may neither send nor read.
    pub idle_limit: Duration,
}

/// Is told of whatever goes wrong. Clients decide how often that is, and some of the words.
pub trait Log: Send + Sync {
    fn trouble(&self, message: &str);
}

/// What all connections share.
pub struct Service {
    pub settings: Settings,
    pub log: Arc<dyn Log>,
    pub runtime: Runtime,
}

impl Service {
    /// Answers the client until it leaves, idles, or breaks the protocol.
    pub fn serve(&self, stream: Box<dyn Stream>, client: SocketAddr) {
        let open = |path: &Path| {
            let result = self.settings.roots.open(path);
            if let Err(error) = &result
                && error.kind() != ErrorKind::NotFound
            {
                let message = format!("{client} cannot read {}: {error}", path.display());
                self.log.trouble(&message);
            }
            result
        };
        let stream = BlockingStream {
            service: self,
            state: RefCell::new(StreamState::Open(stream)),
        };
        if let Err(error) = serve_chosen(&open, &stream, &stream) {
            self.log.trouble(&format!("dropped {client}: {error}"));
        }
    }
}

/// A stream whose every read and write ends within the idle limit.
struct BlockingStream<'a> {
    service: &'a Service,
    state: RefCell<StreamState>,
}

enum StreamState {
    Open(Box<dyn Stream>),
    /// The socket is closed, perhaps within a frame.
    TimedOut,
}

impl BlockingStream<'_> {
    /// `None` if the idle limit has passed, now or before.
    fn wait<T>(&self, work: impl AsyncFnOnce(&mut dyn Stream) -> T) -> Option<T> {
        let mut state = self.state.borrow_mut();
        let StreamState::Open(stream) = &mut *state else {
            return None;
        };
        let idle_limit = self.service.settings.idle_limit;
        let timed_work = async { tokio::time::timeout(idle_limit, work(stream.as_mut())).await };
        let result = self.service.runtime.block_on(timed_work);
        if result.is_err() {
            *state = StreamState::TimedOut;
        }
        result.ok()
    }

    fn unread_error(&self) -> io::Error {
        let idle_limit = self.service.settings.idle_limit;
        let message = format!("it has read nothing for {idle_limit:?}");
        io::Error::new(ErrorKind::TimedOut, message)
    }
}

impl Read for &BlockingStream<'_> {
    /// To idle is no offence, so that reads as the end of the stream.
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let result = self.wait(async |stream| stream.read(buffer).await);
        result.unwrap_or(Ok(0))
    }
}

impl Write for &BlockingStream<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let result = self.wait(async |stream| stream.write(bytes).await);
        result.unwrap_or_else(|| Err(self.unread_error()))
    }

    fn flush(&mut self) -> io::Result<()> {
        let result = self.wait(async |stream| stream.flush().await);
        result.unwrap_or_else(|| Err(self.unread_error()))
    }
}
