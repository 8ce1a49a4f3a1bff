//! An open shard, here or on another machine.
//!
//! Work on a remote shard has two steps: a request is sent, and later its answer is waited for. A
//! caller with many shards takes the first step for all of them before it takes the second for any,
//! so that the hosts work at the same time. [`PendingSource`] and [`PendingAnswer`] stand between
//! the steps. A local shard does all of its work in the second.

use std::io;
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::sync::{Arc, OnceLock};

use tracemend::Query;

use crate::awaited::{Awaited, Completion, PendingCompletion, ResponseLen};
use crate::connection::Connection;
use crate::fault::Fault;
use crate::local::LocalFile;
use crate::location::Location;
use crate::options::Progress;
use crate::protocol::ClientFrame;
use crate::reading::{Answer, Glance, Reading, WHOLE_BYTES};
use crate::scope::Scope;

/// A file that was opened, or could not be.
///
/// Opening never returns an error, because a stripe is usually worked on with some shards gone. A
/// source that could not be opened has a [`Fault`] instead. [`Hosts::open`](crate::Hosts::open)
/// opens sources anywhere.
///
/// ```
/// use tracemend_remote::{Location, Source};
///
/// let folder = tempfile::tempdir()?;
/// let path = folder.path().join("shard");
/// std::fs::write(&path, b"some shard")?;
///
/// let source = Source::open_local(Location::local(path));
/// assert!(source.is_up());
/// assert_eq!(source.glance.len, 10);
/// assert_eq!(source.bytes(5..10)?, b"shard");
/// assert!(source.bytes(5..11).is_err());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Source {
    /// Where the file is.
    pub location: Location,
    /// Its length and its two ends, as they were when it was opened.
    pub glance: Glance,
    access: SourceAccess,
    /// Is set once the file could not be opened, or was given up. It is then not read again.
    fault: OnceLock<Fault>,
}

/// The way to a source's bytes.
#[derive(Clone)]
pub(crate) enum SourceAccess {
    /// The file could not be opened, or was [closed](Source::closed).
    Closed,
    Local(Arc<LocalFile>),
    Remote(Arc<Connection>),
    Bytes(Arc<dyn ByteSource>),
}

/// A raw shard on a host that runs no helper, but returns its bytes in some other way.
///
/// ```
/// use std::io;
/// use std::ops::Range;
/// use tracemend::{Codec, Family, checked};
/// use tracemend_remote::{ByteSource, Location, Member, Rebuilder, Source};
///
/// /// Stands for a client of an object store.
/// struct InMemory(Vec<u8>);
///
/// impl ByteSource for InMemory {
///     fn read(&self, range: Range<u64>) -> io::Result<Option<Vec<u8>>> {
///         let bytes = self.0.get(range.start as usize..range.end as usize);
///         Ok(bytes.map(|bytes| bytes.to_vec()))
///     }
/// }
///
/// let codec = Codec::new(Family::Cauchy, 1, 2)?;
/// let stripe = codec.encode_bytes(b"precious")?;
/// let mut sources = Vec::new();
/// for shard in [1, 2] {
///     let location = Location::remote("store", format!("part{shard}"))?;
///     sources.push(Source::of_bytes(location, 8, InMemory(stripe[shard].to_vec())));
/// }
///
/// let members = [Member::raw(1, &sources[0]), Member::raw(2, &sources[1])];
/// let mut rebuilder = Rebuilder::new(&codec, &members, checked::Options::new())?;
/// rebuilder.rebuild(&[0], 0..8)?;
/// let segment = rebuilder.next().expect("eight bytes make one segment");
/// assert_eq!(segment.shards()?[0], b"precious");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub trait ByteSource: Send + Sync {
    /// Returns the bytes of a range of at most 16 MiB, or `None` if this range cannot be read but
    /// others may be. Several threads call this at once, and it must not hang.
    ///
    /// # Errors
    ///
    /// Return an error if the shard as a whole is out of reach. It is then not asked again. But
    /// an error that may pass is tried twice more: one of the kinds `TimedOut`, `Interrupted`,
    /// `ConnectionReset` and `ConnectionAborted`.
    fn read(&self, range: Range<u64>) -> io::Result<Option<Vec<u8>>>;
}

impl Source {
    /// Opens `location.path` on this machine.
    pub fn open_local(location: Location) -> Self {
        match Scope::Anywhere.open_file(&location.path) {
            Ok(file) => {
                let glance = file.glance();
                Self::opened(location, glance, SourceAccess::Local(Arc::new(file)))
            }
            Err(error) => Self::failed(location, error.into()),
        }
    }

    /// Endless zeros. They stand for a shard beyond its end, in systems that store no padding.
    pub fn zeros() -> Self {
        let access = SourceAccess::Local(Arc::new(LocalFile::ZEROS));
        Self::opened(Location::local(""), Glance::default(), access)
    }

    /// A shard of `len` bytes that `bytes` fetches. Only a [`Rebuilder`](crate::Rebuilder) can read it.
    pub fn of_bytes(location: Location, len: u64, bytes: impl ByteSource + 'static) -> Self {
        let glance = Glance {
            len,
            ..Glance::default()
        };
        Self::opened(location, glance, SourceAccess::Bytes(Arc::new(bytes)))
    }

    fn opened(location: Location, glance: Glance, access: SourceAccess) -> Self {
        Self {
            location,
            glance,
            access,
            fault: OnceLock::new(),
        }
    }

    fn failed(location: Location, fault: Fault) -> Self {
        Self {
            location,
            glance: Glance::default(),
            access: SourceAccess::Closed,
            fault: OnceLock::from(fault),
        }
    }

    /// Frees the descriptor of a file on this machine, and keeps what is known of it. Any other
    /// source stays as it is.
    #[must_use]
    pub fn closed(mut self) -> Self {
        if let SourceAccess::Local(_) = self.access {
            self.access = SourceAccess::Closed;
        }
        self
    }

    /// Undoes [`Source::closed`]: a file on this machine is opened anew, with a fresh glance.
    #[must_use]
    pub fn reopened(self) -> Self {
        if self.location.is_local() {
            Self::open_local(self.location)
        } else {
            self
        }
    }

    /// Why the file cannot be read, if it or its host has failed.
    pub fn fault(&self) -> Option<&Fault> {
        if let Some(own_fault) = self.fault.get() {
            return Some(own_fault);
        }
        match &self.access {
            SourceAccess::Remote(connection) => connection.fault(),
            _ => None,
        }
    }

    /// Whether neither the file nor its host has failed.
    pub fn is_up(&self) -> bool {
        self.fault().is_none()
    }

    /// Whether the file cannot be read, but may well be there.
    pub fn is_out_of_reach(&self) -> bool {
        self.fault().is_some_and(|fault| !fault.missing)
    }

    /// Whether this is a path on this machine where there is no file.
    pub fn is_vacant(&self) -> bool {
        self.location.is_local() && self.fault().is_some_and(|fault| fault.missing)
    }

    /// Counts the source as failed from here on. If it has a fault of its own already, that stays.
    pub fn give_up(&self, fault: Fault) {
        self.fault.get_or_init(|| fault);
    }

    /// Returns the response to a query about a range of the file. The bytes are taken as they are
    /// stored, even in a shard file.
    ///
    /// # Errors
    ///
    /// A [`Fault`] if the source has failed, was closed or is a [`ByteSource`], or if the range is
    /// reversed, passes the file's end or cannot be read. A range that fails does not count against
    /// the rest of the file.
    ///
    /// # Panics
    ///
    /// It may panic or abort if the response does not fit in memory.
    pub fn respond(&self, query: &Query, range: Range<u64>) -> Result<Vec<u8>, Fault> {
        let reading = Reading {
            range,
            query: Some(query.clone()),
            seed: None,
            framing: None,
        };
        let answer = self.ask(reading, None).wait()?;
        Ok(answer.response)
    }

    /// Returns a range of the file, as it is stored.
    ///
    /// # Errors
    ///
    /// As [`Source::respond`].
    ///
    /// # Panics
    ///
    /// As [`Source::respond`].
    pub fn bytes(&self, range: Range<u64>) -> Result<Vec<u8>, Fault> {
        let whole_bytes = Query::new(&WHOLE_BYTES).map_err(io::Error::other)?;
        self.respond(&whole_bytes, range)
    }

    pub(crate) fn access(&self) -> &SourceAccess {
        &self.access
    }

    /// The path, as the protocol carries it.
    pub(crate) fn path_bytes(&self) -> &[u8] {
        self.location.path.as_os_str().as_bytes()
    }

    /// Starts a reading, whose response must fit in memory.
    pub(crate) fn ask(&self, reading: Reading, progress: Option<&Progress>) -> PendingAnswer<'_> {
        let progress = progress.cloned();
        match &self.access {
            SourceAccess::Remote(connection) if self.is_up() && reading.is_valid() => {
                let response_len = ResponseLen::Known(reading.response_len());
                let (awaited, completion) = Awaited::with_waiter(response_len, progress);
                connection.send_reading(self.path_bytes(), reading.clone(), awaited);
                PendingAnswer::Sent {
                    reading,
                    completion,
                }
            }
            _ => PendingAnswer::Unsent {
                source: self,
                reading,
                progress,
            },
        }
    }

    /// Does a reading that no helper was asked for, or tells why it cannot be done.
    fn read_here(&self, reading: &Reading, progress: Option<&Progress>) -> Result<Answer, Fault> {
        if let Some(fault) = self.fault() {
            return Err(fault.clone());
        }
        if !reading.is_valid() {
            return Err(Fault::out_of_reach(
                "the range is reversed, or is not whole blocks",
            ));
        }
        let SourceAccess::Local(file) = &self.access else {
            return Err(Fault::out_of_reach("it is not open for this"));
        };

        let after_chunk = |count: u64, _: &mut Vec<u8>| {
            if let Some(progress) = progress {
                progress(count);
            }
            Ok(())
        };
        let mut response = Vec::with_capacity(reading.response_len());
        let findings = file.read(reading, &mut response, after_chunk)?;
        Ok(Answer { response, findings })
    }
}

/// A file whose opening has begun.
pub(crate) enum PendingSource {
    Local(Location),
    Remote {
        location: Location,
        connection: Arc<Connection>,
        completion: PendingCompletion,
    },
    HostFailed {
        location: Location,
        fault: Fault,
    },
}

impl PendingSource {
    /// Asks the helper at the other end of `connection` to open the file.
    pub fn remote(location: Location, connection: Arc<Connection>) -> Self {
        let path = location.path.as_os_str().as_bytes();
        let (awaited, completion) = Awaited::with_waiter(ResponseLen::Known(0), None);
        connection.send(&ClientFrame::Open(path.to_vec()), awaited);
        Self::Remote {
            location,
            connection,
            completion,
        }
    }

    pub fn wait(self) -> Source {
        match self {
            Self::Local(location) => Source::open_local(location),
            Self::HostFailed { location, fault } => Source::failed(location, fault),
            Self::Remote {
                location,
                connection,
                completion,
            } => match completion.wait().and_then(Completion::into_glance) {
                Ok(glance) => Source::opened(location, glance, SourceAccess::Remote(connection)),
                Err(fault) => Source::failed(location, fault),
            },
        }
    }
}

/// A reading that has begun.
pub(crate) enum PendingAnswer<'a> {
    /// A helper is at work on it.
    Sent {
        reading: Reading,
        completion: PendingCompletion,
    },
    /// The source is on this machine, or cannot be asked.
    Unsent {
        source: &'a Source,
        reading: Reading,
        progress: Option<Progress>,
    },
}

impl PendingAnswer<'_> {
    pub fn wait(self) -> Result<Answer, Fault> {
        match self {
            Self::Sent {
                reading,
                completion,
            } => completion.wait()?.into_answer(&reading),
            Self::Unsent {
                source,
                reading,
                progress,
            } => source.read_here(&reading, progress.as_ref()),
        }
    }
}
