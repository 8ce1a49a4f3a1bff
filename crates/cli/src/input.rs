//! Inputs that are read from start to end, and so may be pipes.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::os::fd::AsFd;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use tracemend::scheme::SchemeSet;

use crate::console::shown;

pub const MAX_TEXT_LEN: u64 = 4 << 20;

pub struct Input {
    file: File,
    pub name: String,
}

impl Input {
    /// `-` is standard input.
    pub fn open(path: &Path) -> Result<Self> {
        let (file, name) = if path == Path::new("-") {
            (io::stdin().as_fd().try_clone_to_owned().map(File::from), "standard input".into())
        } else {
            (File::open(path), shown(path))
        };
        let file = file.with_context(|| format!("cannot open {name}"))?;
        ensure!(!file.metadata().is_ok_and(|found| found.is_dir()), "{name} is a directory");
        Ok(Self { file, name })
    }

    /// `None` for a pipe.
    pub fn len(&self) -> Option<u64> {
        self.file.metadata().ok().filter(|found| found.is_file()).map(|found| found.len())
    }

    /// Reads until the buffer is full or the input ends, and tells how much came.
    pub fn fill(&mut self, buffer: &mut [u8]) -> Result<usize> {
        let mut filled = 0;
        while filled < buffer.len() {
            match self.file.read(&mut buffer[filled..]) {
                Ok(0) => break,
                Ok(count) => filled += count,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error).with_context(|| format!("cannot read {}", self.name)),
            }
        }
        Ok(filled)
    }
}

/// A text file as editors and shells save them: UTF-8, or UTF-16 with a byte-order mark.
pub fn read_text(path: &Path) -> Result<String> {
    let (Input { file, name }, mut bytes) = (Input::open(path)?, Vec::new());
    file.take(MAX_TEXT_LEN + 1).read_to_end(&mut bytes).with_context(|| format!("cannot read {name}"))?;
    ensure!(bytes.len() as u64 <= MAX_TEXT_LEN, "{name} is larger than the 4 MiB that a text file may have");
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&bytes.as_chunks().0.iter().copied().map(unit).collect::<Vec<u16>>())
    };
    Ok(match bytes[..] {
        [0xFF, 0xFE, ..] => utf16(u16::from_le_bytes),
        [0xFE, 0xFF, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8_lossy(&bytes).into_owned(),
    })
}

pub fn read_schemes(path: Option<&Path>) -> Result<SchemeSet> {
    let read = |path| read_text(path)?.parse().with_context(|| format!("cannot load {}", shown(path)));
    path.map_or_else(|| Ok(SchemeSet::new()), read)
}
