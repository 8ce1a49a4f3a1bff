//! What the user sees: results, warnings, errors and progress, as text or as JSON.
//!
//! Nothing here uses `println!`, which panics on a closed pipe.

use std::ffi::OsStr;
use std::io::{self, Write};
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result};
use indicatif::{MultiProgress, ProgressBar, ProgressFinish, ProgressStyle};
use serde_json::{Value, json};
use tracemend::Code;
use tracemend_remote::internal::{lock, shown};

use crate::observer::{Observer, Progress};
use crate::output::Stream;

/// Less than this is done before a bar could be read.
const MIN_BAR_BYTES: u64 = 1 << 20;

/// A path for JSON: exact where it is UTF-8, and escaped where it is not.
pub fn json_path(path: impl AsRef<OsStr>) -> String {
    path.as_ref()
        .to_str()
        .map_or_else(|| shown(&path), str::to_owned)
}

/// The fields that every report on a code starts with, and then `more`.
pub fn json_about(code: &Code, mut more: Value) -> Value {
    more["code"] = json!(code.family().map(|family| family.name()));
    more["k"] = json!(code.data_shards());
    more["m"] = json!(code.parity_shards());
    more
}

pub enum Status {
    /// Or done.
    Sound,
    Damaged,
}

pub struct Console {
    json: bool,
    results: Stream,
    remarks: Stream,
    warnings: Mutex<Vec<String>>,
    bars: MultiProgress,
}

impl Console {
    /// Nothing is printed to a stream that carries the command's data, if the other is free.
    pub fn new(json: bool, taken: &[Stream]) -> Self {
        let results = if taken.contains(&Stream::Output) {
            Stream::Error
        } else {
            Stream::Output
        };
        let remarks = if taken.contains(&Stream::Error) {
            results
        } else {
            Stream::Error
        };
        Self {
            json,
            results,
            remarks,
            warnings: Mutex::default(),
            bars: MultiProgress::new(),
        }
    }

    /// Prints a command's result, which is an object if it is JSON.
    pub fn report(&self, text: &str, mut json: Value) -> Result<()> {
        json["warnings"] = json!(*lock(&self.warnings));
        let printed = if self.json {
            format!("{json:#}\n")
        } else {
            text.lines().flat_map(|line| [line, "\n"]).collect()
        };
        self.print(self.results, &printed)
            .context("cannot print the result")
    }

    pub fn is_json(&self) -> bool {
        self.json
    }

    pub fn fail(&self, error: &anyhow::Error) {
        if self.json {
            let _ = self.report("", json!({ "error": format!("{error:#}") }));
        }
        self.complain(error);
    }

    /// Prints the result of work that may have failed in part.
    pub fn conclude(
        &self,
        text: &str,
        mut json: Value,
        failure: Option<anyhow::Error>,
    ) -> Result<Status> {
        let Some(error) = failure else {
            return self.report(text, json).map(|()| Status::Sound);
        };
        json["error"] = json!(format!("{error:#}"));
        self.report(text, json)?;
        self.complain(&error);
        Ok(Status::Damaged)
    }

    fn complain(&self, error: &anyhow::Error) {
        if !(self.json && self.results == self.remarks) {
            let _ = self.print(self.remarks, &format!("error: {error:#}\n"));
        }
    }

    fn print(&self, stream: Stream, text: &str) -> io::Result<()> {
        self.bars
            .suspend(|| stream.open()?.write_all(text.as_bytes()))
    }

    /// A bar that shows only on a terminal, and clears itself when it is dropped.
    pub fn steps(&self, action: &'static str, count: usize) -> Progress {
        self.bar(
            Some(count as u64),
            action,
            "{msg} {wide_bar} {pos}/{len} {eta}",
            count > 1,
        )
    }

    fn bar(
        &self,
        len: Option<u64>,
        action: &'static str,
        template: &str,
        is_worthwhile: bool,
    ) -> Progress {
        let is_shown = is_worthwhile && !self.json && self.remarks == Stream::Error;
        let Some(Ok(style)) = is_shown.then(|| ProgressStyle::with_template(template)) else {
            return Arc::new(|_| ());
        };
        let bar = len.map_or_else(ProgressBar::no_length, ProgressBar::new);
        let bar = self.bars.add(
            bar.with_style(style)
                .with_message(action)
                .with_finish(ProgressFinish::AndClear),
        );
        Arc::new(move |done| bar.inc(done))
    }
}

impl Observer for Console {
    fn warn(&self, message: String) {
        if self.json {
            lock(&self.warnings).push(message);
        } else {
            let _ = self.print(self.remarks, &format!("warning: {message}\n"));
        }
    }

    fn progress(&self, action: &'static str, bytes: Option<u64>) -> Progress {
        let template = match bytes {
            Some(_) => "{msg} {wide_bar} {bytes}/{total_bytes} {eta}",
            None => "{msg} {bytes} {bytes_per_sec}",
        };
        self.bar(
            bytes,
            action,
            template,
            bytes.is_none_or(|bytes| bytes >= MIN_BAR_BYTES),
        )
    }
}
