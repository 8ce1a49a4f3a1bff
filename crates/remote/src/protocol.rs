//! The messages between a command and `serve`, versions 1 and 2. `docs/formats.md` specifies them.

use std::io::{self, ErrorKind, Read, Write};

use tracemend::{Fingerprint, Query, checked};

use crate::fault::Fault;
use crate::reading::{Damage, Findings, Glance, MAX_RUNS, Reading};
use crate::shard_file::{HEADER_LEN, Header};

const MAGIC: &[u8; 7] = b"TMSERVE";
pub const VERSION: u8 = 2;
pub const GREETING_LEN: usize = MAGIC.len() + 1;
pub const MAX_FRAME_LEN: usize = 1 << 20;

/// A frame from the client.
#[derive(Clone, Debug, PartialEq)]
pub enum Request {
    /// With the path.
    Open(Vec<u8>),
    /// Of the file that is open.
    Read(Reading),
    /// With a file for each of its shards. It came with version 2.
    Joint(Vec<Named>, checked::Request),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Named {
    pub path: Vec<u8>,
    pub framing: Option<Header>,
}

/// A frame from the helper.
#[derive(Clone, Debug, PartialEq)]
pub enum Reply {
    /// Ends an opening.
    Opened(Glance),
    /// The next piece of a response.
    Data(Vec<u8>),
    /// This many more bytes were read. It shows that a helper with nothing to send is alive.
    Progress(u64),
    /// Ends a reading.
    Done(Findings),
    /// Ends any request.
    Failed(Fault),
}

pub fn violation(what: &str) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, format!("protocol error: {what}"))
}

pub fn write_greeting(to: &mut impl Write, version: u8) -> io::Result<()> {
    to.write_all(&[&MAGIC[..], &[version]].concat())?;
    to.flush()
}

/// Each side names the newest version that it speaks, and the lower of the two is used.
pub fn read_greeting(from: &mut impl Read) -> io::Result<u8> {
    let mut greeting = [0; GREETING_LEN];
    from.read_exact(&mut greeting)?;
    match greeting.strip_prefix(MAGIC) {
        Some(&[version @ 1..=u8::MAX]) => Ok(version.min(VERSION)),
        _ => Err(violation(
            "the other side is not tracemend, or its shell prints at login",
        )),
    }
}

fn write_frame(to: &mut impl Write, tag: u8, body: &[u8]) -> io::Result<()> {
    if body.len() > MAX_FRAME_LEN {
        return Err(violation("a frame is longer than 1 MiB"));
    }
    to.write_all(&[&[tag][..], &(body.len() as u32).to_le_bytes(), body].concat())?;
    to.flush()
}

/// `None` if the stream ends between frames.
fn read_frame(from: &mut impl Read) -> io::Result<Option<(u8, Vec<u8>)>> {
    let (mut tag, mut len) = ([0], [0; 4]);
    match from.read_exact(&mut tag) {
        Err(error) if error.kind() == ErrorKind::UnexpectedEof => return Ok(None),
        result => result.and_then(|()| from.read_exact(&mut len))?,
    }
    let len = u32::from_le_bytes(len) as usize;
    if len > MAX_FRAME_LEN {
        return Err(violation("a frame is longer than 1 MiB"));
    }
    let mut body = vec![0; len];
    from.read_exact(&mut body)?;
    Ok(Some((tag[0], body)))
}

fn take_number(body: &mut &[u8]) -> Option<u64> {
    Some(u64::from_le_bytes(body.split_off(..8)?.try_into().ok()?))
}

fn take_counted<'a>(body: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = take_number(body)?.try_into().ok()?;
    body.split_off(..len)
}

fn numbers(numbers: impl IntoIterator<Item = u64>) -> Vec<u8> {
    numbers.into_iter().flat_map(u64::to_le_bytes).collect()
}

/// An optional last field: absent if nothing is left, and `None` if it is malformed.
fn optional<T, E>(bytes: &[u8], parse: impl FnOnce(&[u8]) -> Result<T, E>) -> Option<Option<T>> {
    if bytes.is_empty() {
        Some(None)
    } else {
        parse(bytes).ok().map(Some)
    }
}

impl Request {
    /// Writes it as one frame.
    pub fn write(&self, to: &mut impl Write) -> io::Result<()> {
        match self {
            Self::Open(path) => write_frame(to, b'O', path),
            Self::Read(Reading {
                range,
                query,
                seed,
                framing,
            }) => {
                let masks = query.as_ref().map_or(&[][..], Query::masks);
                let fixed = numbers([range.start, range.end, seed.unwrap_or(0)]);
                let header = framing.map(Header::to_bytes).unwrap_or_default();
                write_frame(
                    to,
                    b'R',
                    &[
                        &fixed[..],
                        &[seed.is_some().into(), masks.len() as u8],
                        masks,
                        &header,
                    ]
                    .concat(),
                )
            }
            Self::Joint(files, request) => {
                let counted = |bytes: &[u8]| [&numbers([bytes.len() as u64]), bytes].concat();
                let mut body = counted(&request.to_bytes());
                for Named { path, framing } in files {
                    body.extend(
                        [
                            counted(path),
                            counted(&framing.map(Header::to_bytes).unwrap_or_default()),
                        ]
                        .concat(),
                    );
                }
                write_frame(to, b'J', &body)
            }
        }
    }

    /// `None` if the stream ends between frames.
    pub fn read(from: &mut impl Read) -> io::Result<Option<Self>> {
        let parse = |(tag, body): (u8, Vec<u8>)| match tag {
            b'O' => Some(Self::Open(body)),
            b'R' => {
                let body = &mut &body[..];
                let (range, seed) = (take_number(body)?..take_number(body)?, take_number(body)?);
                let &[wants_fingerprint @ (0 | 1), bits] = body.split_off(..2)? else {
                    return None;
                };
                let query = optional(body.split_off(..usize::from(bits))?, Query::new)?;
                let (seed, framing) = (
                    (wants_fingerprint == 1).then_some(seed),
                    optional(body, Header::parse)?,
                );
                Some(Reading {
                    range,
                    query,
                    seed,
                    framing,
                })
                .filter(Reading::is_valid)
                .map(Self::Read)
            }
            b'J' => {
                let body = &mut &body[..];
                let request = checked::Request::from_bytes(take_counted(body)?).ok()?;
                let named = |_| {
                    Some(Named {
                        path: take_counted(body)?.into(),
                        framing: optional(take_counted(body)?, Header::parse)?,
                    })
                };
                let files = request.shards().map(named).collect::<Option<_>>()?;
                body.is_empty().then_some(Self::Joint(files, request))
            }
            _ => None,
        };
        read_frame(from)?
            .map(|frame| parse(frame).ok_or_else(|| violation("a malformed request")))
            .transpose()
    }
}

impl Reply {
    /// Writes it as one frame.
    pub fn write(&self, to: &mut impl Write) -> io::Result<()> {
        match self {
            Self::Opened(Glance { len, head, tail }) => {
                write_frame(to, b'o', &[&numbers([*len])[..], head, tail].concat())
            }
            Self::Data(bytes) => write_frame(to, b'd', bytes),
            Self::Progress(bytes) => write_frame(to, b'p', &numbers([*bytes])),
            Self::Done(Findings {
                fingerprint,
                damage,
            }) => {
                let runs = damage.runs.iter().flat_map(|run| [run.start, run.end]);
                let mut body = numbers(
                    [damage.blocks, damage.runs.len() as u64]
                        .into_iter()
                        .chain(runs),
                );
                body.extend(fingerprint.iter().flat_map(Fingerprint::to_bytes));
                write_frame(to, b'e', &body)
            }
            Self::Failed(Fault { missing, text }) => {
                write_frame(to, b'f', &[&[u8::from(*missing)], text.as_bytes()].concat())
            }
        }
    }

    /// Reads the next frame, which must come.
    pub fn read(from: &mut impl Read) -> io::Result<Self> {
        let (tag, bytes) = read_frame(from)?.ok_or(ErrorKind::UnexpectedEof)?;
        if tag == b'd' {
            return Ok(Self::Data(bytes));
        }
        Self::parse(tag, &mut &bytes[..]).ok_or_else(|| violation("a malformed reply"))
    }

    fn parse(tag: u8, body: &mut &[u8]) -> Option<Self> {
        match tag {
            b'o' => {
                let len = take_number(body)?;
                let (head, tail) = body.split_at_checked(len.min(HEADER_LEN as u64) as usize)?;
                (head.len() == tail.len()).then(|| {
                    Self::Opened(Glance {
                        len,
                        head: head.into(),
                        tail: tail.into(),
                    })
                })
            }
            b'p' => take_number(body)
                .filter(|_| body.is_empty())
                .map(Self::Progress),
            b'e' => {
                let (blocks, count) = (
                    take_number(body)?,
                    take_number(body).filter(|&count| count <= MAX_RUNS as u64)?,
                );
                let runs: Vec<_> = (0..count)
                    .map(|_| Some(take_number(body)?..take_number(body)?))
                    .collect::<Option<_>>()?;
                let is_ordered = runs
                    .iter()
                    .flat_map(|run| [run.start, run.end])
                    .is_sorted_by(|a, b| a < b);
                let fingerprint = optional(body, Fingerprint::from_bytes)?;
                (is_ordered && (blocks == 0) == runs.is_empty()).then_some(Self::Done(Findings {
                    fingerprint,
                    damage: Damage { blocks, runs },
                }))
            }
            b'f' => {
                let missing = *body.split_off_first()? == 1;
                Some(Self::Failed(Fault {
                    missing,
                    text: String::from_utf8_lossy(body).chars().take(1000).collect(),
                }))
            }
            _ => None,
        }
    }
}
