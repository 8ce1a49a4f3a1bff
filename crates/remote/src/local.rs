//! Reads a file on this machine, for a command that runs here or for a client far away.
//!
//! A range is read in *chunks* of a few blocks. Each chunk is checked, fingerprinted and turned
//! into its piece of the response before the next is read, while it is still in the CPU's cache.

use std::fs::File;
use std::io::{self, ErrorKind, IoSliceMut};
use std::ops::Range;
use std::os::unix::fs::FileExt;

use rustix::io::{preadv, retry_on_intr};
use tracemend::checked::Responder;
use tracemend::{Fingerprinter, Query};

use crate::fault::Fault;
use crate::reading::{Damage, Findings, Glance, Reading, WHOLE_BYTES};
use crate::shard_file::{BLOCK_LEN, Header, SUM_LEN};

const BLOCKS_PER_CHUNK: usize = 8;
const CHUNK_LEN: usize = BLOCKS_PER_CHUNK * BLOCK_LEN;

/// Every release's helper sends these very words, and clients go by them.
const NOT_A_FILE: &str = "not a regular file";

pub fn not_a_file() -> io::Error {
    io::Error::other(NOT_A_FILE)
}

/// Whether opening failed because the path is there, but is no regular file. It may be a folder.
pub fn is_not_a_file(fault: &Fault) -> bool {
    !fault.missing && fault.text == NOT_A_FILE
}

/// A regular file that is open for reading.
pub struct LocalFile {
    backing: FileBacking,
    /// The length that the file had when it was opened.
    len: u64,
}

enum FileBacking {
    Disk(File),
    EndlessZeros,
}

/// What a reading sends back for the bytes that it reads.
#[derive(Clone, Copy)]
enum ResponseForm<'a> {
    Nothing,
    /// The bytes themselves, which are read straight into the response.
    WholeBytes,
    Computed(&'a Query),
}

impl<'a> ResponseForm<'a> {
    fn of(reading: &'a Reading) -> Self {
        match &reading.query {
            None => Self::Nothing,
            Some(query) if query.masks() == WHOLE_BYTES => Self::WholeBytes,
            Some(query) => Self::Computed(query),
        }
    }
}

impl LocalFile {
    pub(crate) const ZEROS: Self = Self {
        backing: FileBacking::EndlessZeros,
        len: u64::MAX,
    };

    /// Takes a file that is open for reading.
    ///
    /// # Errors
    ///
    /// If it is not a regular file, or its metadata cannot be read.
    pub fn new(file: File) -> io::Result<Self> {
        let metadata = file.metadata()?;
        if !metadata.is_file() {
            return Err(not_a_file());
        }
        Ok(Self {
            backing: FileBacking::Disk(file),
            len: metadata.len(),
        })
    }

    /// Reads the file's two ends. An end that cannot be read shows as zeros and is no error,
    /// because the blocks between may still be good.
    pub fn glance(&self) -> Glance {
        let end_len = Glance::end_len(self.len);
        let mut head = vec![0; end_len];
        let mut tail = vec![0; end_len];
        let _ = self.read_exact_at(&mut head, 0);
        let _ = self.read_exact_at(&mut tail, self.len - end_len as u64);
        Glance {
            len: self.len,
            head,
            tail,
        }
    }

    /// Does a reading, and appends its response to `response`.
    ///
    /// `after_chunk` gets the count of bytes that were just read, and the response so far. It may
    /// take that away, to send it on.
    ///
    /// # Errors
    ///
    /// If a raw shard cannot be read or ends early, if `TRACEMEND_BACKEND` names no usable backend,
    /// and any error of `after_chunk`. In a shard file, a block that cannot be read is no error,
    /// but counts as damage.
    pub fn read(
        &self,
        reading: &Reading,
        response: &mut Vec<u8>,
        mut after_chunk: impl FnMut(u64, &mut Vec<u8>) -> io::Result<()>,
    ) -> io::Result<Findings> {
        let mut fingerprinter = match reading.seed {
            Some(seed) => Some(Fingerprinter::new(seed).map_err(io::Error::other)?),
            None => None,
        };
        let form = ResponseForm::of(reading);
        let mut damage = Damage::default();
        let mut scratch = Vec::new();

        for offset in reading.range.clone().step_by(CHUNK_LEN) {
            let first_block = offset / BLOCK_LEN as u64;
            // A header may claim any length, so a scan must not walk through all that is not there.
            if reading.query.is_none() && self.ends_before(first_block, reading.framing) {
                let end_block = reading.range.end.div_ceil(BLOCK_LEN as u64);
                damage.add(first_block..end_block);
                break;
            }

            let len = chunk_len(offset, &reading.range);
            let chunk = match form {
                ResponseForm::WholeBytes => append_zeros(response, len),
                ResponseForm::Nothing | ResponseForm::Computed(_) => {
                    scratch.resize(len, 0);
                    scratch.as_mut_slice()
                }
            };
            let damaged_blocks = self.read_chunk(reading.framing, offset, chunk)?;
            for block in damaged_blocks {
                damage.add(block..block + 1);
            }

            if let Some(fingerprinter) = &mut fingerprinter {
                fingerprinter.update(chunk);
            }
            if let ResponseForm::Computed(query) = form {
                let piece = append_zeros(response, query.response_len(len));
                query.respond(&scratch, piece).map_err(io::Error::other)?;
            }
            after_chunk(len as u64, response)?;
        }

        let fingerprint = match fingerprinter {
            Some(fingerprinter) if damage.blocks == 0 => Some(fingerprinter.finish()),
            _ => None,
        };
        Ok(Findings {
            fingerprint,
            damage,
        })
    }

    /// Feeds a range to a responder as the bytes of `shard`. `after_chunk` gets each chunk's length.
    ///
    /// It stops without an error at the first chunk that cannot be read or is damaged. The
    /// responder then lacks part of the shard, and its reply says that the shard was not read.
    pub(crate) fn feed(
        &self,
        responder: &mut Responder,
        shard: usize,
        range: &Range<u64>,
        framing: Option<Header>,
        mut after_chunk: impl FnMut(u64) -> io::Result<()>,
    ) -> io::Result<()> {
        if let Some(header) = framing
            && !header.encoding.is_whole_blocks(range)
        {
            return Ok(());
        }
        let mut buffer = vec![0; chunk_len(range.start, range)];
        for offset in range.clone().step_by(CHUNK_LEN) {
            let chunk = &mut buffer[..chunk_len(offset, range)];
            let damaged_blocks = self.read_chunk(framing, offset, chunk);
            let is_sound = damaged_blocks.is_ok_and(|blocks| blocks.is_empty());
            if !is_sound {
                break;
            }
            responder.feed(shard, chunk).map_err(io::Error::other)?;
            after_chunk(chunk.len() as u64)?;
        }
        Ok(())
    }

    /// Whether this is a shard file that was cut short before this block.
    fn ends_before(&self, block: u64, framing: Option<Header>) -> bool {
        framing.is_some_and(|header| header.encoding.stored_range(block).start >= self.len)
    }

    /// Fills `chunk` with the shard's bytes from `offset` on, and returns the numbers of the damaged
    /// blocks among them.
    fn read_chunk(
        &self,
        framing: Option<Header>,
        offset: u64,
        chunk: &mut [u8],
    ) -> io::Result<Vec<u64>> {
        let Some(header) = framing else {
            self.read_exact_at(chunk, offset)?;
            return Ok(Vec::new());
        };
        let first_block = offset / BLOCK_LEN as u64;
        let mut sums = [[0; SUM_LEN]; BLOCKS_PER_CHUNK];
        let whole_read = self.read_blocks(&header, first_block, chunk, &mut sums);

        let mut damaged_blocks = Vec::new();
        for (place, bytes) in chunk.chunks_mut(BLOCK_LEN).enumerate() {
            let block = first_block + place as u64;
            let was_read = if whole_read.is_ok() {
                true
            } else {
                // One bad sector fails a whole read, so each block gets a try of its own.
                let own_read = self.read_blocks(&header, block, bytes, &mut sums[place..=place]);
                own_read.is_ok()
            };
            if !was_read || header.checksum(block, bytes) != sums[place] {
                damaged_blocks.push(block);
            }
        }
        Ok(damaged_blocks)
    }

    /// Reads consecutive blocks of a shard file into `payload`, and their checksums into `sums`.
    ///
    /// In the file, blocks and checksums alternate. A vectored read sorts them into the two buffers
    /// with one system call and no copy.
    fn read_blocks(
        &self,
        header: &Header,
        first_block: u64,
        payload: &mut [u8],
        sums: &mut [[u8; SUM_LEN]],
    ) -> io::Result<()> {
        let FileBacking::Disk(file) = &self.backing else {
            return Err(io::Error::other("not a shard file"));
        };
        let mut pieces = Vec::with_capacity(2 * sums.len());
        for (block, sum) in payload.chunks_mut(BLOCK_LEN).zip(sums) {
            pieces.push(IoSliceMut::new(block));
            pieces.push(IoSliceMut::new(sum));
        }

        let mut unfilled = pieces.as_mut_slice();
        let mut offset = header.encoding.stored_range(first_block).start;
        while !unfilled.is_empty() {
            let count = retry_on_intr(|| preadv(file, unfilled, offset))?;
            if count == 0 {
                return Err(ErrorKind::UnexpectedEof.into());
            }
            IoSliceMut::advance_slices(&mut unfilled, count);
            offset += count as u64;
        }
        Ok(())
    }

    fn read_exact_at(&self, bytes: &mut [u8], offset: u64) -> io::Result<()> {
        let FileBacking::Disk(file) = &self.backing else {
            bytes.fill(0);
            return Ok(());
        };
        match file.read_exact_at(bytes, offset) {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                Err(io::Error::other("the file ends early"))
            }
            result => result,
        }
    }
}

/// The length of the chunk that starts at `offset`. The last one of a range may be short.
fn chunk_len(offset: u64, range: &Range<u64>) -> usize {
    let rest = range.end - offset;
    rest.min(CHUNK_LEN as u64) as usize
}

/// Makes `buffer` longer by `len` bytes, and returns those.
fn append_zeros(buffer: &mut Vec<u8>, len: usize) -> &mut [u8] {
    let start = buffer.len();
    buffer.resize(start + len, 0);
    &mut buffer[start..]
}
