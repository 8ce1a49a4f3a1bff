//! Answers readings of a file on this machine, for a command here or for one far away.

use std::fs::File;
use std::io::{self, ErrorKind, IoSliceMut};
use std::ops::Range;
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::Path;

use rustix::fs::OFlags;
use tracemend::Fingerprinter;
use tracemend::checked::Responder;

use crate::reading::{Damage, Findings, Glance, Reading};
use crate::shard_file::{BLOCK_LEN, HEADER_LEN, Header, SUM_LEN};

/// Small enough to stay in the cache between reading, checking and answering.
const CHUNK_LEN: usize = 8 * BLOCK_LEN;

/// The query whose response is the shard itself.
pub const WHOLE_BYTES: [u8; 8] = [1, 2, 4, 8, 16, 32, 64, 128];

/// Keeps `open` from waiting for the other end of a named pipe.
pub const OPEN_FLAGS: i32 = OFlags::NONBLOCK.bits() as i32;

/// A regular file that is open for reading.
pub struct LocalFile {
    /// `None` for endless zeros.
    file: Option<File>,
    len: u64,
}

impl LocalFile {
    pub(crate) const ZEROS: Self = Self {
        file: None,
        len: u64::MAX,
    };

    pub(crate) fn open(path: &Path) -> io::Result<Self> {
        Self::new(
            File::options()
                .read(true)
                .custom_flags(OPEN_FLAGS)
                .open(path)?,
        )
    }

    /// Refuses anything but a regular file.
    pub fn new(file: File) -> io::Result<Self> {
        match file.metadata()? {
            found if found.is_file() => Ok(Self {
                file: Some(file),
                len: found.len(),
            }),
            _ => Err(io::Error::other("not a regular file")),
        }
    }

    /// An end that cannot be read shows as zeros: the blocks between may still be good.
    pub fn glance(&self) -> Glance {
        let count = self.len.min(HEADER_LEN as u64);
        let [head, tail] = [0, self.len - count].map(|offset| {
            let mut bytes = vec![0; count as usize];
            let _ = self.read_exact_at(&mut bytes, offset);
            bytes
        });
        Glance {
            len: self.len,
            head,
            tail,
        }
    }

    /// Appends the response to `response`, chunk by chunk. After each, `step` gets the count of
    /// bytes that were read, and may take away the response so far.
    pub fn read(
        &self,
        reading: &Reading,
        response: &mut Vec<u8>,
        mut step: impl FnMut(u64, &mut Vec<u8>) -> io::Result<()>,
    ) -> io::Result<Findings> {
        let mut fingerprinter = reading
            .seed
            .map(Fingerprinter::new)
            .transpose()
            .map_err(io::Error::other)?;
        let is_whole = reading
            .query
            .as_ref()
            .is_some_and(|query| query.masks() == WHOLE_BYTES);
        let (mut damage, mut scratch) = (Damage::default(), Vec::new());
        for offset in reading.range.clone().step_by(CHUNK_LEN) {
            let block = offset / BLOCK_LEN as u64;
            let is_past_end =
                |header: Header| header.encoding.stored_range(block).start >= self.len;
            // A header may claim any length, so a scan does not walk through what is not there.
            if reading.query.is_none() && reading.framing.is_some_and(is_past_end) {
                damage.add(block..reading.range.end.div_ceil(BLOCK_LEN as u64));
                break;
            }
            let len = (reading.range.end - offset).min(CHUNK_LEN as u64) as usize;
            let (buffer, start) = if is_whole {
                let start = response.len();
                (&mut *response, start)
            } else {
                (&mut scratch, 0)
            };
            buffer.resize(start + len, 0);
            let chunk = &mut buffer[start..];
            match &reading.framing {
                Some(header) => self.read_blocks(header, block, chunk, &mut damage),
                None => self.read_exact_at(chunk, offset)?,
            }
            if let Some(fingerprinter) = &mut fingerprinter {
                fingerprinter.update(chunk);
            }
            if let Some(query) = reading.query.as_ref().filter(|_| !is_whole) {
                let start = response.len();
                response.resize(start + query.response_len(len), 0);
                query
                    .respond(&scratch, &mut response[start..])
                    .map_err(io::Error::other)?;
            }
            step(len as u64, response)?;
        }
        Ok(Findings {
            fingerprint: fingerprinter
                .filter(|_| damage.blocks == 0)
                .map(|done| done.finish()),
            damage,
        })
    }

    /// Feeds a range to a responder, and stops at the first bytes that cannot be read or fail their
    /// checksum. After each chunk, `step` gets its length.
    pub(crate) fn feed(
        &self,
        responder: &mut Responder,
        shard: usize,
        range: &Range<u64>,
        framing: Option<Header>,
        mut step: impl FnMut(u64) -> io::Result<()>,
    ) -> io::Result<()> {
        let (mut buffer, mut damage) = (
            vec![0; CHUNK_LEN.min((range.end - range.start) as usize)],
            Damage::default(),
        );
        for offset in range.clone().step_by(CHUNK_LEN) {
            let chunk = &mut buffer[..(range.end - offset).min(CHUNK_LEN as u64) as usize];
            let is_sound = match &framing {
                Some(header) if header.encoding.is_whole_blocks(range) => {
                    self.read_blocks(header, offset / BLOCK_LEN as u64, chunk, &mut damage);
                    damage.blocks == 0
                }
                Some(_) => false,
                None => self.read_exact_at(chunk, offset).is_ok(),
            };
            if !is_sound {
                break;
            }
            responder.feed(shard, chunk).map_err(io::Error::other)?;
            step(chunk.len() as u64)?;
        }
        Ok(())
    }

    fn read_exact_at(&self, bytes: &mut [u8], offset: u64) -> io::Result<()> {
        let Some(file) = &self.file else {
            bytes.fill(0);
            return Ok(());
        };
        file.read_exact_at(bytes, offset)
            .map_err(|error| match error.kind() {
                ErrorKind::UnexpectedEof => io::Error::other("the file ends early"),
                _ => error,
            })
    }

    /// Reads and checks the blocks from `first` on.
    fn read_blocks(&self, header: &Header, first: u64, chunk: &mut [u8], damage: &mut Damage) {
        let mut sums = [[0; SUM_LEN]; CHUNK_LEN / BLOCK_LEN];
        let read = |number, blocks: &mut [u8], sums: &mut [[u8; SUM_LEN]]| {
            let pairs = blocks.chunks_mut(BLOCK_LEN).zip(sums);
            let mut pieces: Vec<_> = pairs
                .flat_map(|(block, sum)| [IoSliceMut::new(block), IoSliceMut::new(sum)])
                .collect();
            self.fill(&mut pieces, header.encoding.stored_range(number).start)
        };
        let all_read = read(first, chunk, &mut sums);
        for ((number, block), sum) in (first..)
            .zip(chunk.chunks_mut(BLOCK_LEN))
            .zip(sums.chunks_mut(1))
        {
            // One bad sector fails a whole read, so the blocks are then tried one by one.
            if !(all_read || read(number, block, sum)) || header.checksum(number, block) != sum[0] {
                damage.add(number..number + 1);
            }
        }
    }

    fn fill(&self, mut pieces: &mut [IoSliceMut<'_>], mut offset: u64) -> bool {
        let Some(file) = &self.file else { return false };
        while !pieces.is_empty() {
            match rustix::io::retry_on_intr(|| rustix::io::preadv(file, pieces, offset)) {
                Ok(0) | Err(_) => return false,
                Ok(count) => {
                    IoSliceMut::advance_slices(&mut pieces, count);
                    offset += count as u64;
                }
            }
        }
        true
    }
}
