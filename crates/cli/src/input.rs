//! Inputs that are read from start to end, and so may be pipes.

use std::fs::{File, Metadata};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::{Duration, UNIX_EPOCH};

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
        let (file, name) = if path == Path::new("-") {
            (
                io::stdin().as_fd().try_clone_to_owned().map(File::from),
                "standard input".into(),
            )
        } else {
            (File::open(path), shown(path))
        };
        let mut file = file.with_context(|| format!("cannot open {name}"))?;
        ensure!(
            !file.metadata().is_ok_and(|found| found.is_dir()),
            "{name} is a directory"
        );
        let start = file
            .stream_position()
            .ok()
            .filter(|_| file.metadata().is_ok_and(|found| found.is_file()));
        Ok(Self { file, name, start })
    }

    /// `None` for a pipe.
    fn metadata(&self) -> Option<Metadata> {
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
        self.start
            .is_some_and(|start| self.file.seek(SeekFrom::Start(start)).is_ok())
    }

    /// The file's state, once any further write would give it another time.
    pub fn settled(&self) -> Option<Metadata> {
        let age = self
            .metadata()?
            .modified()
            .unwrap_or(UNIX_EPOCH)
            .elapsed()
            .unwrap_or(STAMP_STEP);
        std::thread::sleep(STAMP_STEP.saturating_sub(age));
        self.metadata()
    }

    /// Fails if the file was written to since it had [settled](Self::settled).
    pub fn check_unchanged(&self, before: Option<Metadata>, observer: &dyn Observer) -> Result<()> {
        let Some((before, after)) = before.zip(self.metadata()) else {
            return Ok(());
        };
        let is_same =
            before.len() == after.len() && before.modified().ok() == after.modified().ok();
        ensure!(
            is_same,
            "{} changed while it was read, so nothing was written",
            self.name
        );
        // A new name, mode or link moves this time too.
        if (before.ctime(), before.ctime_nsec()) != (after.ctime(), after.ctime_nsec()) {
            observer.warn(format!(
                "{} may have changed while it was read: its status did",
                self.name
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
    let (Input { file, name, .. }, mut bytes) = (Input::open(path)?, Vec::new());
    file.take(MAX_TEXT_LEN + 1)
        .read_to_end(&mut bytes)
        .with_context(|| format!("cannot read {name}"))?;
    ensure!(
        bytes.len() as u64 <= MAX_TEXT_LEN,
        "{name} is larger than the 4 MiB that a text file may have"
    );
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(
            &bytes
                .as_chunks()
                .0
                .iter()
                .copied()
                .map(unit)
                .collect::<Vec<u16>>(),
        )
    };
    Ok(match bytes[..] {
        [0xFF, 0xFE, ..] => utf16(u16::from_le_bytes),
        [0xFE, 0xFF, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8_lossy(&bytes).into_owned(),
    })
}

pub fn read_schemes(path: Option<&Path>) -> Result<SchemeSet> {
    let read = |path| {
        read_text(path)?
            .parse()
            .with_context(|| format!("cannot load {}", shown(path)))
    };
    path.map_or_else(|| Ok(SchemeSet::new()), read)
}
