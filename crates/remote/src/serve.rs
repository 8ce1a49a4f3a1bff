//! The helper's side of the protocol. It only ever reads files and folders.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, BufReader, Read, Write};
use std::mem;
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::time::{Duration, Instant};

use rustix::event::PollFlags;
use tracemend::checked::{self, Responder};

use crate::folder::{FolderEntry, FolderReader};
use crate::local::LocalFile;
use crate::protocol::{self, ClientFrame, HelperFrame, ListingWriter, RequestedFile, violation};
use crate::reading::{Findings, Reading};
use crate::scope::{Root, Scope, or_current_folder};
use crate::text::shown;
use crate::watch::wait_one_tick;

/// How many ticks the client has to send its greeting first. They make one second.
const TICKS_FOR_GREETING: usize = 20;

/// How often a helper that has nothing else to send reports its progress.
const HEARTBEAT: Duration = Duration::from_millis(100);

/// About this many bytes of a joint reply or a listing go into one frame.
const REPLY_PIECE_LEN: usize = protocol::MAX_BODY_LEN / 8;

/// Answers a client until it closes its stream, as `tracemend serve` does.
///
/// With a `root`, nothing outside that folder is opened or listed. Neither stream should have a
/// buffer of its own.
///
/// # Errors
///
/// - [`io::ErrorKind::InvalidData`] if the client breaks the protocol.
/// - [`io::ErrorKind::UnexpectedEof`] if its stream ends before the greeting or within a frame.
/// - Any error in opening `root`, or in using either stream.
///
/// A file that cannot be opened or read is no error here: the client is told of it.
///
/// # Examples
///
/// A client that greets, and leaves:
///
/// ```
/// use std::io::Write;
///
/// let (from_client, mut client) = std::io::pipe()?;
/// client.write_all(b"TMSERVE\x03")?;
/// drop(client);
///
/// let shards = tempfile::tempdir()?;
/// let mut to_client = Vec::new();
/// tracemend_remote::serve(Some(shards.path()), from_client, &mut to_client)?;
/// assert_eq!(to_client, b"TMSERVE\x03");
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn serve(
    root: Option<&Path>,
    mut from: impl Read + AsFd,
    mut to: impl Write,
) -> io::Result<()> {
    let offer = Offer::Scope(scope_of(root)?);
    let version = exchange_greetings(&mut from, &mut to)?;
    answer_requests(offer, version, from, to)
}

/// As [`serve`], but only with the files that `open` returns. It lists no folder, and the client
/// must greet first.
///
/// The client takes an error of the kind [`io::ErrorKind::NotFound`] to mean that the file is
/// missing.
///
/// # Errors
///
/// As [`serve`].
pub fn serve_chosen(
    open: &dyn Fn(&Path) -> io::Result<File>,
    mut from: impl Read,
    mut to: impl Write,
) -> io::Result<()> {
    let version = protocol::read_greeting(&mut from)?;
    protocol::write_greeting(&mut to, version)?;
    answer_requests(Offer::Chosen(open), version, from, to)
}

fn answer_requests(
    offer: Offer<'_>,
    version: u8,
    from: impl Read,
    mut to: impl Write,
) -> io::Result<()> {
    let mut files = ServedFiles {
        offer,
        current: None,
    };
    let mut from = BufReader::new(from);
    while let Some(frame) = ClientFrame::read(&mut from)? {
        let needed_version = frame.first_version();
        if needed_version > version {
            return Err(violation(&format!("a request of version {needed_version}")));
        }
        let result = match frame {
            ClientFrame::Open(path) => files.answer_open(&path),
            ClientFrame::Read(reading) => files.answer_read(&reading, &mut to),
            ClientFrame::Joint {
                request,
                files: requested,
            } => files.answer_joint(&request, &requested, &mut to),
            ClientFrame::List(path) => files.answer_list(&path, &mut to),
        };
        let last_frame = match result {
            Ok(frame) => frame,
            Err(error) => HelperFrame::Failed(error.into()),
        };
        last_frame.write(&mut to)?;
    }
    Ok(())
}

/// Returns the version of the protocol that both sides speak.
///
/// The helper prefers to greet second, and then names the version that was agreed. An older client
/// thus hears exactly what an older helper would have said. But a client may be waiting for the
/// helper, so after a second the helper greets first.
fn exchange_greetings(from: &mut (impl Read + AsFd), to: &mut impl Write) -> io::Result<u8> {
    let client_is_first = wait_for_client(from);
    if client_is_first {
        let version = read_client_greeting(from)?;
        protocol::write_greeting(to, version)?;
        Ok(version)
    } else {
        protocol::write_greeting(to, protocol::NEWEST_VERSION)?;
        read_client_greeting(from)
    }
}

/// Tells whether the client has sent something in time.
fn wait_for_client(from: &impl AsFd) -> bool {
    for _ in 0..TICKS_FOR_GREETING {
        // A stream that cannot be polled is simply read.
        let is_ready = wait_one_tick(from, PollFlags::IN).unwrap_or(true);
        if is_ready {
            return true;
        }
    }
    false
}

fn read_client_greeting(from: &mut impl Read) -> io::Result<u8> {
    // The usual cause of a failure is a user who has started the helper by hand.
    let hint = "`serve` is started by other tracemend commands, through ssh";
    protocol::read_greeting(from).map_err(|error| with_context(hint, &error))
}

fn with_context(context: &str, error: &io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("{context}: {error}"))
}

fn scope_of(root: Option<&Path>) -> io::Result<Scope> {
    let Some(path) = root else {
        return Ok(Scope::Anywhere);
    };
    let context = format!("cannot open {}", shown(path));
    let root = Root::new(path).map_err(|error| with_context(&context, &error))?;
    Ok(Scope::Within(root))
}

/// What a client may ask for.
enum Offer<'a> {
    /// Every file and folder of the scope.
    Scope(Scope),
    /// The files that this function opens.
    Chosen(&'a dyn Fn(&Path) -> io::Result<File>),
}

/// The files that a client can reach. Each `answer` method returns the frame that ends its request.
struct ServedFiles<'a> {
    offer: Offer<'a>,
    /// The file that readings are about.
    current: Option<LocalFile>,
}

impl ServedFiles<'_> {
    fn open(&self, path: &[u8]) -> io::Result<LocalFile> {
        let path = requested_path(path);
        match &self.offer {
            Offer::Scope(scope) => scope.open_file(path),
            Offer::Chosen(open) => LocalFile::new(open(path)?),
        }
    }

    fn answer_open(&mut self, path: &[u8]) -> io::Result<HelperFrame> {
        // If the opening fails, the readings that follow must not get the previous file's bytes.
        self.current = None;
        let file = self.open(path)?;
        let glance = file.glance();
        self.current = Some(file);
        Ok(HelperFrame::Opened(glance))
    }

    /// Sends the response chunk by chunk, so a range of any length takes little memory.
    fn answer_read(&self, reading: &Reading, to: &mut impl Write) -> io::Result<HelperFrame> {
        let Some(file) = &self.current else {
            return Err(violation("no file is open"));
        };
        let mut heartbeat = Heartbeat::start();
        let after_chunk = |count: u64, response: &mut Vec<u8>| {
            if response.is_empty() {
                heartbeat.add(count, to)
            } else {
                let piece = mem::take(response);
                HelperFrame::Data(piece).write(to)
            }
        };
        let findings = file.read(reading, &mut Vec::new(), after_chunk)?;
        Ok(HelperFrame::Done(findings))
    }

    fn answer_joint(
        &self,
        request: &checked::Request,
        files: &[RequestedFile],
        to: &mut impl Write,
    ) -> io::Result<HelperFrame> {
        let mut heartbeat = Heartbeat::start();
        let mut responder = Responder::new(request).map_err(io::Error::other)?;
        let range = request.range();
        for (shard, requested) in request.shards().zip(files) {
            // The reply says of a shard that was never fed that it was not read.
            let Ok(file) = self.open(&requested.path) else {
                continue;
            };
            let after_chunk = |count| heartbeat.add(count, to);
            file.feed(
                &mut responder,
                shard,
                &range,
                requested.framing,
                after_chunk,
            )?;
        }

        let reply = responder.finish();
        for piece in reply.chunks(REPLY_PIECE_LEN) {
            HelperFrame::Data(piece.to_vec()).write(to)?;
        }
        Ok(HelperFrame::Done(Findings::default()))
    }

    fn answer_list(&self, path: &[u8], to: &mut impl Write) -> io::Result<HelperFrame> {
        let Offer::Scope(scope) = &self.offer else {
            return Err(io::Error::other("this helper lists no folders"));
        };
        let entries = FolderReader::open(scope, requested_path(path))?;
        send_listing(entries, to)?;
        Ok(HelperFrame::Done(Findings::default()))
    }
}

fn requested_path(bytes: &[u8]) -> &Path {
    or_current_folder(Path::new(OsStr::from_bytes(bytes)))
}

/// Sends the entries piece by piece, so a folder of any size takes little memory.
fn send_listing(
    entries: impl Iterator<Item = io::Result<FolderEntry>>,
    to: &mut impl Write,
) -> io::Result<()> {
    let mut heartbeat = Heartbeat::start();
    let mut listing = ListingWriter::new();
    for entry in entries {
        listing.add(&entry?)?;
        if listing.piece_len() >= REPLY_PIECE_LEN {
            HelperFrame::Data(listing.take_piece()).write(to)?;
        }
        // No byte of any file was read.
        heartbeat.add(0, to)?;
    }
    if listing.piece_len() > 0 {
        HelperFrame::Data(listing.take_piece()).write(to)?;
    }
    Ok(())
}

/// Reports progress during one request, so that the client does not take a long read for a hang.
struct Heartbeat {
    unreported_bytes: u64,
    last_report: Instant,
}

impl Heartbeat {
    fn start() -> Self {
        Self {
            unreported_bytes: 0,
            last_report: Instant::now(),
        }
    }

    /// Counts bytes that were read, and sends a report if one is due.
    fn add(&mut self, count: u64, to: &mut impl Write) -> io::Result<()> {
        self.unreported_bytes += count;
        if self.last_report.elapsed() > HEARTBEAT {
            HelperFrame::Progress(self.unreported_bytes).write(to)?;
            self.unreported_bytes = 0;
            self.last_report = Instant::now();
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::folder::EntryKind;

    fn entry() -> io::Result<FolderEntry> {
        Ok(FolderEntry {
            name: "n".repeat(200).into(),
            kind: EntryKind::File,
        })
    }

    #[test]
    fn a_listing_is_sent_as_it_is_read_and_fails_if_that_does() {
        let bad_sector = Err(io::Error::other("a bad sector"));
        let entries = (0..1000).map(|_| entry()).chain([bad_sector, entry()]);
        let mut sent = Vec::new();
        let error = send_listing(entries, &mut sent).unwrap_err();
        assert_eq!(error.to_string(), "a bad sector");
        assert!(sent.len() > REPLY_PIECE_LEN);
    }

    #[test]
    fn a_slow_listing_shows_that_the_helper_is_alive() {
        let slow_entry = std::iter::once_with(|| {
            std::thread::sleep(2 * HEARTBEAT);
            entry()
        });
        let mut sent = Vec::new();
        send_listing(slow_entry, &mut sent).unwrap();
        let first_frame = HelperFrame::read(&mut sent.as_slice()).unwrap();
        assert_eq!(first_frame, HelperFrame::Progress(0));
    }
}
