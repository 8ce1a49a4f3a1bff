//! Inputs that are read from start to end, and so may be pipes.

use std::fs::{File, Metadata};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use tracemend::scheme::SchemeSet;
use tracemend_remote::internal::shown;

use crate::observer::Observer;
use crate::output::Rights;

/// Two ticks of the slowest clock that Linux stamps files by.
const STAMP_STEP: Duration = Duration::from_millis(20);

pub const MAX_TEXT_LEN: u64 = 4 << 20;

pub struct Input {
    file: File,
    pub name: String,
    /// Where a regular file stood when it was opened.
    start: Option<u64>,
}

impl Input {
    /// `-` is standard input.
    pub fn open(path: &Path) -> Result<Self> {
        if path == Path::new("-") {
            let descriptor = io::stdin().as_fd().try_clone_to_owned();
            return Self::new("standard input".into(), descriptor.map(File::from));
        }
        Self::new(shown(path), File::open(path))
    }

    fn new(name: String, opened: io::Result<File>) -> Result<Self> {
        let mut file = opened.with_context(|| format!("cannot open {name}"))?;
        let kind = file.metadata().ok().map(|found| found.file_type());
        ensure!(
            !kind.is_some_and(|kind| kind.is_dir()),
            "{name} is a directory"
        );

        let mut start = None;
        if kind.is_some_and(|kind| kind.is_file()) {
            start = file.stream_position().ok();
        }
        Ok(Self { file, name, start })
    }

    /// `None` for a pipe.
    pub fn metadata(&self) -> Option<Metadata> {
        self.file.metadata().ok().filter(Metadata::is_file)
    }

    /// `None` for a pipe.
    pub fn len(&self) -> Option<u64> {
        self.metadata().map(|found| found.len())
    }

    /// `None` for a pipe.
    pub fn rights(&self) -> Option<Rights> {
        Rights::of(&self.file)
    }

    /// Goes back to the start, and tells whether it could.
    pub fn rewind(&mut self) -> bool {
        let Some(start) = self.start else {
            return false;
        };
        self.file.seek(SeekFrom::Start(start)).is_ok()
    }

    /// The file's state, once any further write would give it another time.
    pub fn settled(&self) -> Option<Metadata> {
        let modified = self.metadata()?.modified().ok();
        let age = modified.and_then(|modified| modified.elapsed().ok());
        std::thread::sleep(STAMP_STEP.saturating_sub(age.unwrap_or(STAMP_STEP)));
        self.metadata()
    }

    /// Fails if the file was written to since it had [settled](Self::settled).
    pub fn check_unchanged(&self, before: Option<Metadata>, observer: &dyn Observer) -> Result<()> {
        let Some((before, after)) = before.zip(self.metadata()) else {
            return Ok(());
        };
        let name = &self.name;
        let is_same =
            before.len() == after.len() && before.modified().ok() == after.modified().ok();
        ensure!(
            is_same,
            "{name} changed while it was read, so nothing was written"
        );

        // A new name, mode or link moves this time too.
        if before.ctime() != after.ctime() || before.ctime_nsec() != after.ctime_nsec() {
            observer.warn(format!(
                "{name} may have changed while it was read: its status did"
            ));
        }
        Ok(())
    }

    /// Reads until the buffer is full or the input ends, and tells how much came.
    pub fn fill(&mut self, buffer: &mut [u8]) -> Result<usize> {
        let mut filled = 0;
        while filled < buffer.len() {
            match self.file.read(&mut buffer[filled..]) {
                Ok(0) => break,
                Ok(count) => filled += count,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => {
                    return Err(error).with_context(|| format!("cannot read {}", self.name));
                }
            }
        }
        Ok(filled)
    }
}

/// A text file as editors and shells save them: UTF-8, or UTF-16 with a byte-order mark.
pub fn read_text(path: &Path) -> Result<String> {
    let Input { file, name, .. } = Input::open(path)?;
    let mut bytes = Vec::new();
    let read = file.take(MAX_TEXT_LEN + 1).read_to_end(&mut bytes);
    read.with_context(|| format!("cannot read {name}"))?;
    ensure!(
        bytes.len() as u64 <= MAX_TEXT_LEN,
        "{name} is larger than the 4 MiB that a text file may have"
    );
    Ok(match bytes[..] {
        [0xFF, 0xFE, ..] => from_utf16(&bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] => from_utf16(&bytes, u16::from_be_bytes),
        _ => String::from_utf8_lossy(&bytes).into_owned(),
    })
}

fn from_utf16(bytes: &[u8], unit_of: fn([u8; 2]) -> u16) -> String {
    let (pairs, _odd_byte) = bytes.as_chunks();
    let units: Vec<u16> = pairs.iter().copied().map(unit_of).collect();
    String::from_utf16_lossy(&units)
}

pub fn read_schemes(path: Option<&Path>) -> Result<SchemeSet> {
    let Some(path) = path else {
        return Ok(SchemeSet::new());
    };
    let schemes = read_text(path)?.parse();
    schemes.with_context(|| format!("cannot load {}", shown(path)))
}
