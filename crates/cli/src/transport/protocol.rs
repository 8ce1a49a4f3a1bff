//! The messages between a command and `serve`, version 1. `docs/formats.md` specifies them.

use std::io::{self, ErrorKind, Read, Write};
use std::ops::Range;

use tracemend::{Fingerprint, Query};

use crate::shard_files::format::{BLOCK_LEN, HEADER_LEN, Header};

const MAGIC: &[u8; 7] = b"TMSERVE";
pub const VERSION: u8 = 1;
pub const GREETING_LEN: usize = MAGIC.len() + 1;
const MAX_FRAME_LEN: usize = 1 << 20;
const MAX_RUNS: usize = 4096;

#[derive(Clone, Debug, PartialEq)]
pub enum Request {
    Open(Vec<u8>),
    Read(Reading),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Reading {
    pub range: Range<u64>,
    /// Asks for the response to this query.
    pub query: Option<Query>,
    /// Asks for the fingerprint with this seed.
    pub seed: Option<u64>,
    /// Takes the file as this shard, so that the range is one of its payload and is checked.
    pub framing: Option<Header>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Reply {
    Opened(Glance),
    /// The next piece of a response.
    Data(Vec<u8>),
    /// This many more bytes were read. It shows that a helper with nothing to send is alive.
    Progress(u64),
    Done(Findings),
    Failed(Fault),
}

/// A file's length, and its first and last 64 bytes, or all of it if it is shorter.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Glance {
    pub len: u64,
    pub head: Vec<u8>,
    pub tail: Vec<u8>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Findings {
    pub fingerprint: Option<Fingerprint>,
    pub damage: Damage,
}

/// The blocks that are unreadable or fail their checksums.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Damage {
    pub blocks: u64,
    /// In order. When there would be too many, the last one covers sound blocks too.
    pub runs: Vec<Range<u64>>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Fault {
    /// The file is known not to exist, as opposed to being out of reach.
    pub missing: bool,
    pub text: String,
}

impl Damage {
    pub fn add(&mut self, run: Range<u64>) {
        self.blocks += run.end - run.start;
        let is_full = self.runs.len() == MAX_RUNS;
        match self.runs.last_mut() {
            Some(last) if is_full || last.end == run.start => last.end = run.end,
            _ => self.runs.push(run),
        }
    }

    pub fn contains(&self, block: u64) -> bool {
        self.runs.get(self.runs.partition_point(|run| run.end <= block)).is_some_and(|run| run.start <= block)
    }

    pub fn is_exact(&self) -> bool {
        self.runs.len() < MAX_RUNS
    }
}

impl Fault {
    pub(crate) fn out_of_reach(text: String) -> Self {
        Self { missing: false, text }
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        Self { missing: error.kind() == ErrorKind::NotFound, text: error.to_string() }
    }
}

impl Reading {
    pub fn len(&self) -> u64 {
        self.range.end - self.range.start
    }

    pub fn response_len(&self) -> usize {
        self.query.as_ref().map_or(0, |query| query.response_len(self.len() as usize))
    }

    /// Checksums cover whole blocks, so a framed range must consist of them.
    fn is_valid(&self) -> bool {
        let is_edge = |at: u64, len: u64| at == len || (at < len && at.is_multiple_of(BLOCK_LEN as u64));
        let fits = |len| is_edge(self.range.start, len) && is_edge(self.range.end, len);
        self.range.start <= self.range.end
            && self.framing.is_none_or(|header| fits(header.encoding.payload_len()))
    }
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
        _ => Err(violation("the other side is not tracemend, or its shell prints at login")),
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

fn numbers(numbers: impl IntoIterator<Item = u64>) -> Vec<u8> {
    numbers.into_iter().flat_map(u64::to_le_bytes).collect()
}

/// An optional last field: absent if nothing is left, and `None` if it is malformed.
fn optional<T, E>(bytes: &[u8], parse: impl FnOnce(&[u8]) -> Result<T, E>) -> Option<Option<T>> {
    if bytes.is_empty() { Some(None) } else { parse(bytes).ok().map(Some) }
}

impl Request {
    pub fn write(&self, to: &mut impl Write) -> io::Result<()> {
        match self {
            Self::Open(path) => write_frame(to, b'O', path),
            Self::Read(Reading { range, query, seed, framing }) => {
                let masks = query.as_ref().map_or(&[][..], Query::masks);
                let fixed = numbers([range.start, range.end, seed.unwrap_or(0)]);
                let header = framing.map(Header::to_bytes).unwrap_or_default();
                write_frame(
                    to,
                    b'R',
                    &[&fixed[..], &[seed.is_some().into(), masks.len() as u8], masks, &header].concat(),
                )
            }
        }
    }

    pub fn read(from: &mut impl Read) -> io::Result<Option<Self>> {
        let parse = |(tag, body): (u8, Vec<u8>)| match tag {
            b'O' => Some(Self::Open(body)),
            b'R' => {
                let body = &mut &body[..];
                let (range, seed) = (take_number(body)?..take_number(body)?, take_number(body)?);
                let &[wants_fingerprint @ (0 | 1), bits] = body.split_off(..2)? else { return None };
                let query = optional(body.split_off(..usize::from(bits))?, Query::new)?;
                let (seed, framing) =
                    ((wants_fingerprint == 1).then_some(seed), optional(body, Header::parse)?);
                Some(Reading { range, query, seed, framing }).filter(Reading::is_valid).map(Self::Read)
            }
            _ => None,
        };
        read_frame(from)?
            .map(|frame| parse(frame).ok_or_else(|| violation("a malformed request")))
            .transpose()
    }
}

impl Reply {
    pub fn write(&self, to: &mut impl Write) -> io::Result<()> {
        match self {
            Self::Opened(Glance { len, head, tail }) => {
                write_frame(to, b'o', &[&numbers([*len])[..], head, tail].concat())
            }
            Self::Data(bytes) => write_frame(to, b'd', bytes),
            Self::Progress(bytes) => write_frame(to, b'p', &numbers([*bytes])),
            Self::Done(Findings { fingerprint, damage }) => {
                let runs = damage.runs.iter().flat_map(|run| [run.start, run.end]);
                let mut body = numbers([damage.blocks, damage.runs.len() as u64].into_iter().chain(runs));
                body.extend(fingerprint.iter().flat_map(Fingerprint::to_bytes));
                write_frame(to, b'e', &body)
            }
            Self::Failed(Fault { missing, text }) => {
                write_frame(to, b'f', &[&[u8::from(*missing)], text.as_bytes()].concat())
            }
        }
    }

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
                (head.len() == tail.len())
                    .then(|| Self::Opened(Glance { len, head: head.into(), tail: tail.into() }))
            }
            b'p' => take_number(body).filter(|_| body.is_empty()).map(Self::Progress),
            b'e' => {
                let (blocks, count) =
                    (take_number(body)?, take_number(body).filter(|&count| count <= MAX_RUNS as u64)?);
                let runs: Vec<_> = (0..count)
                    .map(|_| Some(take_number(body)?..take_number(body)?))
                    .collect::<Option<_>>()?;
                let is_ordered = runs.iter().flat_map(|run| [run.start, run.end]).is_sorted_by(|a, b| a < b);
                let fingerprint = optional(body, Fingerprint::from_bytes)?;
                (is_ordered && (blocks == 0) == runs.is_empty())
                    .then_some(Self::Done(Findings { fingerprint, damage: Damage { blocks, runs } }))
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
