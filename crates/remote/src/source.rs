//! An open shard, here or on another machine.

use std::io;
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::sync::{Arc, OnceLock, mpsc};

use tracemend::Query;

use crate::connection::{Awaited, Connection, Outcome};
use crate::fault::Fault;
use crate::local::{LocalFile, WHOLE_BYTES};
use crate::location::Location;
use crate::options::Progress;
use crate::protocol::{Reply, Request, violation};
use crate::reading::{Answer, Findings, Glance, Reading};

/// A file that was opened, or could not be.
pub struct Source {
    /// Where it is.
    pub location: Location,
    /// Its length and its two ends, when it was opened.
    pub glance: Glance,
    access: Option<Access>,
    /// Set once it could not be opened or read. It is not asked again.
    fault: OnceLock<Fault>,
}

#[derive(Clone)]
pub(crate) enum Access {
    Local(Arc<LocalFile>),
    Remote(Arc<Connection>),
    Bytes(Arc<dyn ByteSource>),
}

/// A raw shard on a host that runs no helper, but returns its bytes in some other way.
pub trait ByteSource: Send + Sync {
    /// The bytes of a range of at most 16 MiB, or `None` if this range cannot be read. After an error
    /// the shard is not asked again. Several threads call this at once, and it must not hang.
    fn read(&self, range: Range<u64>) -> io::Result<Option<Vec<u8>>>;
}

impl Source {
    /// Opens a file on this machine.
    pub fn open_local(location: Location) -> Self {
        let opened =
            LocalFile::open(&location.path).map(|file| (file.glance(), Access::Local(file.into())));
        Self::new(location, opened.map_err(Fault::from))
    }

    /// Endless zeros: what a shard counts as beyond its end.
    pub fn zeros() -> Self {
        Self::new(
            Location::local(""),
            Ok((Glance::default(), Access::Local(LocalFile::ZEROS.into()))),
        )
    }

    /// A shard of `len` bytes at a remote location, which only a [`Rebuilder`](crate::Rebuilder) can read.
    pub fn of_bytes(location: Location, len: u64, bytes: impl ByteSource + 'static) -> Self {
        Self::new(
            location,
            Ok((
                Glance {
                    len,
                    ..Glance::default()
                },
                Access::Bytes(Arc::new(bytes)),
            )),
        )
    }

    /// Asks the host, and returns a way to wait for it.
    pub(crate) fn open_remote(
        location: Location,
        connection: Result<Arc<Connection>, Fault>,
    ) -> Box<dyn FnOnce() -> Self> {
        let request = Request::Open(location.path.as_os_str().as_bytes().into());
        let asked =
            connection.map(|connection| (send(&connection, None, &request, 0, None), connection));
        Box::new(|| {
            let opened = asked.and_then(|(wait, connection)| match wait()? {
                (_, Reply::Opened(glance)) => Ok((glance, Access::Remote(connection))),
                _ => Err(violation("the wrong kind of reply").into()),
            });
            Self::new(location, opened)
        })
    }

    fn new(location: Location, opened: Result<(Glance, Access), Fault>) -> Self {
        match opened {
            Ok((glance, access)) => Self {
                location,
                glance,
                access: Some(access),
                fault: OnceLock::new(),
            },
            Err(fault) => Self {
                location,
                glance: Glance::default(),
                access: None,
                fault: fault.into(),
            },
        }
    }

    /// Keeps what is known of a file on this machine, but frees its descriptor.
    #[must_use]
    pub fn closed(self) -> Self {
        Self {
            access: self
                .access
                .filter(|access| !matches!(access, Access::Local(_))),
            ..self
        }
    }

    /// Undoes [`Source::closed`], and looks at the file anew.
    #[must_use]
    pub fn reopened(self) -> Self {
        if self.location.is_local() {
            Self::open_local(self.location)
        } else {
            self
        }
    }

    /// Why it cannot be read, if it or its host has failed.
    pub fn fault(&self) -> Option<&Fault> {
        self.fault.get().or_else(|| self.connection()?.fault())
    }

    /// Whether nothing has failed.
    pub fn is_up(&self) -> bool {
        self.fault().is_none()
    }

    /// Whether it cannot be read, but may well be there.
    pub fn is_out_of_reach(&self) -> bool {
        self.fault().is_some_and(|fault| !fault.missing)
    }

    /// Whether it is a path on this machine where there is no file yet.
    pub fn is_vacant(&self) -> bool {
        self.location.is_local() && self.fault().is_some_and(|fault| fault.missing)
    }

    /// Counts it as failed from now on, unless it has failed already.
    pub fn give_up(&self, fault: Fault) {
        self.fault.get_or_init(|| fault);
    }

    pub(crate) fn access(&self) -> Option<&Access> {
        self.access.as_ref()
    }

    pub(crate) fn path_bytes(&self) -> &[u8] {
        self.location.path.as_os_str().as_bytes()
    }

    fn connection(&self) -> Option<&Connection> {
        if let Some(Access::Remote(connection)) = &self.access {
            Some(connection)
        } else {
            None
        }
    }

    /// Sets a remote source to work, and returns a way to get the answer. A reading with a query must
    /// be small enough for memory.
    pub(crate) fn ask<'a>(
        &'a self,
        reading: Reading,
        progress: Option<&Progress>,
    ) -> impl FnOnce() -> Result<Answer, Fault> + use<'a> {
        let (path, progress) = (self.path_bytes(), progress.cloned());
        let (request, is_valid) = (Request::Read(reading.clone()), reading.is_valid());
        let sent = (self.connection().filter(|_| self.is_up() && is_valid)).map(|connection| {
            send(
                connection,
                Some(path),
                &request,
                reading.response_len(),
                progress.clone(),
            )
        });
        move || match (sent, self.fault(), &self.access) {
            (Some(wait), ..) => Answer::to(&reading, wait()),
            (_, Some(fault), _) => Err(fault.clone()),
            _ if !is_valid => Err(Fault::out_of_reach(
                "the range is reversed, or is not whole blocks",
            )),
            (.., Some(Access::Local(file))) => {
                let mut response = Vec::with_capacity(reading.response_len());
                let findings = file.read(&reading, &mut response, |bytes, _| {
                    progress.iter().for_each(|progress| progress(bytes));
                    Ok(())
                })?;
                Ok(Answer { response, findings })
            }
            _ => Err(Fault::out_of_reach("it is not open for this")),
        }
    }

    /// The response to a query about a range of the file as it is, which must fit in memory. A
    /// failure does not count against the rest of the file.
    pub fn respond(&self, query: &Query, range: Range<u64>) -> Result<Vec<u8>, Fault> {
        let reading = Reading {
            range,
            query: Some(query.clone()),
            seed: None,
            framing: None,
        };
        Ok(self.ask(reading, None)()?.response)
    }

    /// As [`Source::respond`], for the bytes themselves.
    pub fn bytes(&self, range: Range<u64>) -> Result<Vec<u8>, Fault> {
        self.respond(&Query::new(&WHOLE_BYTES).map_err(io::Error::other)?, range)
    }
}

impl Answer {
    /// What a helper sent, if it fits what was asked.
    pub(crate) fn to(reading: &Reading, outcome: Outcome) -> Result<Self, Fault> {
        let fits = |findings: &Findings| {
            let is_sound = findings.damage.blocks == 0;
            let expected = reading
                .seed
                .filter(|_| is_sound)
                .map(|seed| (seed, reading.len()));
            findings
                .fingerprint
                .as_ref()
                .map(|found| (found.seed(), found.shard_len()))
                == expected
                && (is_sound || reading.framing.is_some())
        };
        match outcome? {
            (response, Reply::Done(findings))
                if response.len() == reading.response_len() && fits(&findings) =>
            {
                Ok(Self { response, findings })
            }
            _ => Err(violation("the reply does not match the request").into()),
        }
    }
}

fn send(
    connection: &Connection,
    file: Option<&[u8]>,
    request: &Request,
    response_len: usize,
    progress: Option<Progress>,
) -> impl FnOnce() -> Outcome + use<> {
    let (sender, receiver) = mpsc::channel();
    let done = Box::new(move |outcome| _ = sender.send(outcome));
    connection.send(
        file,
        request,
        Awaited {
            response_len,
            progress,
            done,
        },
    );
    move || {
        receiver
            .recv()
            .unwrap_or_else(|_| Err(Fault::out_of_reach("the connection closed")))
    }
}
