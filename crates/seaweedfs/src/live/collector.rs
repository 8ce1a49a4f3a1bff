//! Reads a volume's papers into memory, within limits.

use std::ops::ControlFlow;

use tracemend_remote::Source;

use super::routes::pieces;
use crate::formats::ecx::{JournalReader, Keys};
use crate::policy::survey::Found;

/// An index of this length has 67 million files.
const MAX_INDEX_LEN: usize = 1 << 30;
const MAX_JOURNAL_KEYS: usize = 1 << 26;
const MAX_SMALL_FILE_LEN: usize = 64 << 20;

/// Takes a file piece by piece, within a limit.
pub trait Collector {
    type Output;

    fn take(&mut self, piece: &[u8]) -> ControlFlow<()>;
    fn finish(self) -> Found<Self::Output>;
}

pub struct Whole {
    bytes: Vec<u8>,
    limit: usize,
}

impl Whole {
    pub fn index() -> Self {
        Self::up_to(MAX_INDEX_LEN)
    }

    /// For a `.vif` or an `.ecsum` file.
    pub fn small_file() -> Self {
        Self::up_to(MAX_SMALL_FILE_LEN)
    }

    fn up_to(limit: usize) -> Self {
        let bytes = Vec::new();
        Self { bytes, limit }
    }
}

impl Collector for Whole {
    type Output = Vec<u8>;

    fn take(&mut self, piece: &[u8]) -> ControlFlow<()> {
        self.bytes.extend_from_slice(piece);
        go_on_if(self.bytes.len() <= self.limit)
    }

    fn finish(self) -> Found<Vec<u8>> {
        match self.bytes.len() <= self.limit {
            true => Found::Present(self.bytes),
            false => Found::Unknown(format!("it is longer than {} MiB", self.limit >> 20)),
        }
    }
}

impl Collector for JournalReader {
    type Output = Keys;

    fn take(&mut self, piece: &[u8]) -> ControlFlow<()> {
        JournalReader::take(self, piece);
        go_on_if(self.keys.len() <= MAX_JOURNAL_KEYS)
    }

    fn finish(self) -> Found<Keys> {
        match self.keys.len() <= MAX_JOURNAL_KEYS {
            true => Found::Present(self.keys),
            false => Found::Unknown("it has more keys than an index can".to_owned()),
        }
    }
}

fn go_on_if(condition: bool) -> ControlFlow<()> {
    if condition {
        ControlFlow::Continue(())
    } else {
        ControlFlow::Break(())
    }
}

pub fn collect<C: Collector>(source: &Source, mut collector: C) -> Found<C::Output> {
    match source.fault() {
        Some(fault) if fault.missing => return Found::Absent,
        Some(fault) => return Found::Unknown(fault.to_string()),
        None => {}
    }
    for range in pieces(0..source.glance.len) {
        let piece = match source.bytes(range) {
            Ok(piece) => piece,
            Err(fault) => return Found::Unknown(fault.to_string()),
        };
        if collector.take(&piece).is_break() {
            break;
        }
    }
    collector.finish()
}
