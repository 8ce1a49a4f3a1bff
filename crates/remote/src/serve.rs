//! The helper's side of the protocol. It only ever reads.

use std::ffi::OsStr;
use std::io::{self, BufReader, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use cap_std::fs::{Dir, OpenOptions, OpenOptionsExt};
use rustix::event::PollFlags;
use tracemend::checked::{self, Responder};

use crate::local::{LocalFile, OPEN_FLAGS};
use crate::protocol::{self, MAX_FRAME_LEN, Named, Reply, Request, violation};
use crate::reading::{Findings, Reading};
use crate::text::shown;
use crate::watch::is_ready;

/// How many ticks the client has to name its version first.
const TICKS_FOR_GREETING: usize = 20;
const HEARTBEAT: Duration = Duration::from_millis(100);

/// A folder that no path, `..` or link can lead out of.
struct Root {
    dir: Dir,
    /// The ways in which an absolute path may begin: as the folder was given, and resolved.
    names: [PathBuf; 2],
}

impl Root {
    fn new(path: &Path) -> io::Result<Self> {
        let dir = Dir::open_ambient_dir(path, cap_std::ambient_authority())?;
        Ok(Self {
            dir,
            names: [std::path::absolute(path)?, path.canonicalize()?],
        })
    }

    fn open(&self, path: &Path) -> io::Result<LocalFile> {
        let inside = self
            .names
            .iter()
            .find_map(|name| path.strip_prefix(name).ok())
            .unwrap_or(path);
        LocalFile::new(
            self.dir
                .open_with(
                    inside,
                    OpenOptions::new().read(true).custom_flags(OPEN_FLAGS),
                )?
                .into_std(),
        )
    }
}

/// Answers a client until it closes its stream, as `tracemend serve` does. With a `root`, nothing
/// outside that folder is opened. Neither stream should have a buffer of its own.
pub fn serve(root: Option<&Path>, from: impl Read + AsFd, mut to: impl Write) -> io::Result<()> {
    let explained = |context: String| {
        move |error: io::Error| io::Error::new(error.kind(), format!("{context}: {error}"))
    };
    let root = root
        .map(|path| Root::new(path).map_err(explained(format!("cannot open {}", shown(path)))))
        .transpose()?;
    let open = |path: &[u8]| {
        let path = Path::new(OsStr::from_bytes(path));
        root.as_ref()
            .map_or_else(|| LocalFile::open(path), |root| root.open(path))
    };

    // An older client hears just what an older helper would have said, unless it waits for us.
    let client_is_first =
        (0..TICKS_FOR_GREETING).any(|_| is_ready(&from, PollFlags::IN).unwrap_or(true));
    if !client_is_first {
        protocol::write_greeting(&mut to, protocol::VERSION)?;
    }
    let from = &mut BufReader::new(from);
    let version = protocol::read_greeting(from).map_err(explained(
        "`serve` is started by other tracemend commands, through ssh".into(),
    ))?;
    if client_is_first {
        protocol::write_greeting(&mut to, version)?;
    }

    let mut current = None;
    while let Some(request) = Request::read(from)? {
        let mut sender = Sender {
            to: &mut to,
            unreported: 0,
            last_report: Instant::now(),
        };
        let reply = match request {
            Request::Open(path) => {
                current = None;
                open(&path).map(|file| Reply::Opened(current.insert(file).glance()))
            }
            Request::Read(reading) => match &current {
                Some(file) => sender.stream(file, &reading).map(Reply::Done),
                None => Err(violation("no file is open")),
            },
            Request::Joint(..) if version < 2 => return Err(violation("a request of version 2")),
            Request::Joint(files, request) => sender
                .answer(&files, &request, open)
                .map(|()| Reply::Done(Findings::default())),
        };
        reply
            .unwrap_or_else(|error| Reply::Failed(error.into()))
            .write(&mut to)?;
    }
    Ok(())
}

/// Sends what comes before the end of one request.
struct Sender<'a, W> {
    to: &'a mut W,
    unreported: u64,
    last_report: Instant,
}

impl<W: Write> Sender<'_, W> {
    fn stream(&mut self, file: &LocalFile, reading: &Reading) -> io::Result<Findings> {
        file.read(reading, &mut Vec::new(), |bytes, response| {
            match response.is_empty() {
                true => self.report(bytes),
                false => Reply::Data(std::mem::take(response)).write(self.to),
            }
        })
    }

    fn answer(
        &mut self,
        files: &[Named],
        request: &checked::Request,
        open: impl Fn(&[u8]) -> io::Result<LocalFile>,
    ) -> io::Result<()> {
        let mut responder = Responder::new(request).map_err(io::Error::other)?;
        for (shard, Named { path, framing }) in request.shards().zip(files) {
            if let Ok(file) = open(path) {
                file.feed(&mut responder, shard, &request.range(), *framing, |bytes| {
                    self.report(bytes)
                })?;
            }
        }
        responder
            .finish()
            .chunks(MAX_FRAME_LEN / 8)
            .try_for_each(|piece| Reply::Data(piece.into()).write(self.to))
    }

    fn report(&mut self, bytes: u64) -> io::Result<()> {
        self.unreported += bytes;
        if self.last_report.elapsed() > HEARTBEAT {
            Reply::Progress(std::mem::take(&mut self.unreported)).write(self.to)?;
            self.last_report = Instant::now();
        }
        Ok(())
    }
}
