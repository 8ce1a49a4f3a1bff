//! The frames that a helper sends.
//!
//! A request is answered by any number of `Data` and `Progress` frames, and then by one frame of
//! another kind, which ends it.

use std::io::{self, ErrorKind, Read, Write};
use std::ops::Range;

use tracemend::Fingerprint;

use super::fields::{BodyReader, BodyWriter, MalformedBody, parse_optional};
use super::{read_frame, violation, write_frame};
use crate::fault::Fault;
use crate::reading::{Damage, Findings, Glance, MAX_RUNS};

const OPENED_TAG: u8 = b'o';
const DATA_TAG: u8 = b'd';
const PROGRESS_TAG: u8 = b'p';
const DONE_TAG: u8 = b'e';
const FAILED_TAG: u8 = b'f';

/// A helper's message is cut to this many characters, because it is shown to the user.
const MAX_MESSAGE_CHARS: usize = 1000;

/// A frame from the helper.
#[derive(Clone, Debug, PartialEq)]
pub enum HelperFrame {
    /// Ends a request to open a file.
    Opened(Glance),
    /// The next piece of a response.
    Data(Vec<u8>),
    /// This many more bytes were read. It shows that a helper with nothing to send is alive.
    Progress(u64),
    /// Ends a reading, a joint request or a listing.
    Done(Findings),
    /// Ends any request that could not be done.
    Failed(Fault),
}

impl HelperFrame {
    /// Writes the frame, and flushes the stream.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::InvalidData`] if the body would exceed 1 MiB, and any error of the stream.
    pub fn write(&self, to: &mut impl Write) -> io::Result<()> {
        match self {
            Self::Opened(glance) => write_frame(to, OPENED_TAG, &opened_body(glance)),
            Self::Data(bytes) => write_frame(to, DATA_TAG, bytes),
            Self::Progress(count) => write_frame(to, PROGRESS_TAG, &count.to_le_bytes()),
            Self::Done(findings) => write_frame(to, DONE_TAG, &done_body(findings)),
            Self::Failed(fault) => write_frame(to, FAILED_TAG, &failed_body(fault)),
        }
    }

    /// Reads the next frame.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::InvalidData`] if the frame is too long or malformed,
    /// [`ErrorKind::UnexpectedEof`] if the stream ends before or within it, and any error of the
    /// stream.
    pub fn read(from: &mut impl Read) -> io::Result<Self> {
        let frame = read_frame(from)?.ok_or(ErrorKind::UnexpectedEof)?;
        let parsed = match frame.tag {
            OPENED_TAG => parse_opened(&frame.body),
            DATA_TAG => Ok(Self::Data(frame.body)),
            PROGRESS_TAG => parse_progress(&frame.body),
            DONE_TAG => parse_done(&frame.body),
            FAILED_TAG => parse_failed(&frame.body),
            _ => Err(MalformedBody),
        };
        parsed.map_err(|MalformedBody| violation("a malformed reply"))
    }
}

fn opened_body(glance: &Glance) -> Vec<u8> {
    let mut body = BodyWriter::default();
    body.put_number(glance.len);
    body.put_bytes(&glance.head);
    body.put_bytes(&glance.tail);
    body.finish()
}

fn parse_opened(body: &[u8]) -> Result<HelperFrame, MalformedBody> {
    let mut body = BodyReader::new(body);
    let len = body.take_number()?;
    let end_len = Glance::end_len(len);
    let head = body.take_bytes(end_len)?.to_vec();
    let tail = body.take_bytes(end_len)?.to_vec();
    body.finish()?;
    Ok(HelperFrame::Opened(Glance { len, head, tail }))
}

fn parse_progress(body: &[u8]) -> Result<HelperFrame, MalformedBody> {
    let mut body = BodyReader::new(body);
    let count = body.take_number()?;
    body.finish()?;
    Ok(HelperFrame::Progress(count))
}

fn done_body(findings: &Findings) -> Vec<u8> {
    let damage = &findings.damage;
    let mut body = BodyWriter::default();
    body.put_number(damage.blocks);
    body.put_number(damage.runs.len() as u64);
    for run in &damage.runs {
        body.put_number(run.start);
        body.put_number(run.end);
    }
    if let Some(fingerprint) = &findings.fingerprint {
        body.put_bytes(&fingerprint.to_bytes());
    }
    body.finish()
}

fn parse_done(body: &[u8]) -> Result<HelperFrame, MalformedBody> {
    let mut body = BodyReader::new(body);
    let blocks = body.take_number()?;
    let run_count = body.take_number()?;
    if run_count > MAX_RUNS as u64 {
        return Err(MalformedBody);
    }
    let mut runs = Vec::new();
    for _ in 0..run_count {
        let start = body.take_number()?;
        let end = body.take_number()?;
        runs.push(start..end);
    }
    let fingerprint = parse_optional(body.into_rest(), Fingerprint::from_bytes)?;

    let count_fits_runs = (blocks == 0) == runs.is_empty();
    if !count_fits_runs || !are_ordered_and_apart(&runs) {
        return Err(MalformedBody);
    }
    Ok(HelperFrame::Done(Findings {
        fingerprint,
        damage: Damage { blocks, runs },
    }))
}

/// Whether no run is empty, and each ends short of the next.
fn are_ordered_and_apart(runs: &[Range<u64>]) -> bool {
    let bounds = runs.iter().flat_map(|run| [run.start, run.end]);
    bounds.is_sorted_by(|earlier, later| earlier < later)
}

fn failed_body(fault: &Fault) -> Vec<u8> {
    let mut body = BodyWriter::default();
    body.put_byte(u8::from(fault.missing));
    body.put_bytes(fault.text.as_bytes());
    body.finish()
}

fn parse_failed(body: &[u8]) -> Result<HelperFrame, MalformedBody> {
    let mut body = BodyReader::new(body);
    let missing = body.take_byte()? == 1;
    let message = String::from_utf8_lossy(body.into_rest());
    let text = message.chars().take(MAX_MESSAGE_CHARS).collect();
    Ok(HelperFrame::Failed(Fault {
        missing,
        text,
        is_passing: false,
    }))
}
