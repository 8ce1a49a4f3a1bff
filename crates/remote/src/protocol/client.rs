//! The frames that a client sends. Each is one request.

use std::io::{self, Read, Write};

use tracemend::{Query, checked};

use super::fields::{BodyReader, BodyWriter, MalformedBody, parse_optional};
use super::{FIRST_JOINT_VERSION, FIRST_LISTING_VERSION, read_frame, violation, write_frame};
use crate::reading::Reading;
use crate::shard_file::Header;

const OPEN_TAG: u8 = b'O';
const READ_TAG: u8 = b'R';
const JOINT_TAG: u8 = b'J';
const LIST_TAG: u8 = b'L';

/// A frame from the client.
#[derive(Clone, Debug, PartialEq)]
pub enum ClientFrame {
    /// Opens the file at this path, in place of any other.
    Open(Vec<u8>),
    /// Reads a range of the file that is open.
    Read(Reading),
    /// Answers a request of the checked repair, which may combine several shards. The helper opens
    /// their files for this request alone.
    Joint {
        /// What to compute.
        request: checked::Request,
        /// The file of each of the request's shards, in its order.
        files: Vec<RequestedFile>,
    },
    /// Lists the folder at this path. The file that is open stays so.
    List(Vec<u8>),
}

/// Where the helper finds one shard of a joint request.
#[derive(Clone, Debug, PartialEq)]
pub struct RequestedFile {
    pub path: Vec<u8>,
    /// The header of a shard file, or `None` for a raw shard.
    pub framing: Option<Header>,
}

impl ClientFrame {
    /// The first version of the protocol that has this request.
    pub(crate) fn first_version(&self) -> u8 {
        match self {
            Self::Open(_) | Self::Read(_) => 1,
            Self::Joint { .. } => FIRST_JOINT_VERSION,
            Self::List(_) => FIRST_LISTING_VERSION,
        }
    }

    /// Writes the frame, and flushes the stream.
    ///
    /// # Errors
    ///
    /// [`io::ErrorKind::InvalidData`] if the body would exceed 1 MiB, and any error of the stream.
    pub fn write(&self, to: &mut impl Write) -> io::Result<()> {
        match self {
            Self::Open(path) => write_frame(to, OPEN_TAG, path),
            Self::Read(reading) => write_frame(to, READ_TAG, &read_body(reading)),
            Self::Joint { request, files } => {
                write_frame(to, JOINT_TAG, &joint_body(request, files))
            }
            Self::List(path) => write_frame(to, LIST_TAG, path),
        }
    }

    /// Reads the next frame. Returns `None` if the stream ends between frames.
    ///
    /// # Errors
    ///
    /// [`io::ErrorKind::InvalidData`] if the frame is too long or malformed,
    /// [`io::ErrorKind::UnexpectedEof`] if the stream ends within it, and any error of the stream.
    pub fn read(from: &mut impl Read) -> io::Result<Option<Self>> {
        let Some(frame) = read_frame(from)? else {
            return Ok(None);
        };
        let parsed = match frame.tag {
            OPEN_TAG => Ok(Self::Open(frame.body)),
            READ_TAG => parse_read(&frame.body),
            JOINT_TAG => parse_joint(&frame.body),
            LIST_TAG => Ok(Self::List(frame.body)),
            _ => Err(MalformedBody),
        };
        let request = parsed.map_err(|MalformedBody| violation("a malformed request"))?;
        Ok(Some(request))
    }
}

fn read_body(reading: &Reading) -> Vec<u8> {
    let masks = match &reading.query {
        Some(query) => query.masks(),
        None => &[],
    };
    let mut body = BodyWriter::default();
    body.put_number(reading.range.start);
    body.put_number(reading.range.end);
    body.put_number(reading.seed.unwrap_or(0));
    body.put_byte(u8::from(reading.seed.is_some()));
    body.put_byte(masks.len() as u8);
    body.put_bytes(masks);
    body.put_bytes(&framing_field(reading.framing));
    body.finish()
}

fn parse_read(body: &[u8]) -> Result<ClientFrame, MalformedBody> {
    let mut body = BodyReader::new(body);
    let start = body.take_number()?;
    let end = body.take_number()?;
    let seed_field = body.take_number()?;
    let wants_fingerprint = body.take_byte()?;
    let mask_count = body.take_byte()?;
    let masks = body.take_bytes(usize::from(mask_count))?;
    let header = body.into_rest();

    let seed = match wants_fingerprint {
        0 => None,
        1 => Some(seed_field),
        _ => return Err(MalformedBody),
    };
    let reading = Reading {
        range: start..end,
        query: parse_optional(masks, Query::new)?,
        seed,
        framing: parse_framing(header)?,
    };
    if !reading.is_valid() {
        return Err(MalformedBody);
    }
    Ok(ClientFrame::Read(reading))
}

fn joint_body(request: &checked::Request, files: &[RequestedFile]) -> Vec<u8> {
    let mut body = BodyWriter::default();
    body.put_counted(&request.to_bytes());
    for file in files {
        body.put_counted(&file.path);
        body.put_counted(&framing_field(file.framing));
    }
    body.finish()
}

fn parse_joint(body: &[u8]) -> Result<ClientFrame, MalformedBody> {
    let mut body = BodyReader::new(body);
    let request = body.take_counted()?;
    let request = checked::Request::from_bytes(request).map_err(|_| MalformedBody)?;
    let mut files = Vec::new();
    for _ in request.shards() {
        let path = body.take_counted()?;
        let header = body.take_counted()?;
        files.push(RequestedFile {
            path: path.to_vec(),
            framing: parse_framing(header)?,
        });
    }
    body.finish()?;
    Ok(ClientFrame::Joint { request, files })
}

/// A shard file's header, or no bytes for a raw shard.
///
/// A helper has no use for the stamp. Without it, one that knows only version 1 of shard files
/// serves those of version 2 as well.
fn framing_field(framing: Option<Header>) -> Vec<u8> {
    match framing {
        Some(header) => header.without_stamp().to_bytes(),
        None => Vec::new(),
    }
}

fn parse_framing(field: &[u8]) -> Result<Option<Header>, MalformedBody> {
    let framing = parse_optional(field, Header::parse)?;
    Ok(framing.map(Header::without_stamp))
}
