//! What the user sees: results, warnings, errors and progress, as text or as JSON.
//!
//! Nothing here uses `println!`, which panics on a closed pipe.

use std::ffi::OsStr;
use std::io::{self, BufWriter, Write};
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result};
use indicatif::{MultiProgress, ProgressBar, ProgressFinish, ProgressStyle};
use serde_json::{Value, json};
use tracemend::Code;
use tracemend_remote::internal::{lock, shown};

use crate::json::JsonReport;
use crate::observer::{Observer, Progress};
use crate::output::Stream;

/// Less than this is done before a bar could be read.
const MIN_BAR_BYTES: u64 = 1 << 20;

/// A path for JSON: exact where it is UTF-8, and escaped where it is not.
pub fn json_path(path: impl AsRef<OsStr>) -> String {
    match path.as_ref().to_str() {
        Some(text) => text.to_owned(),
        None => shown(&path),
    }
}

/// The fields that every report on a code starts with, and then `more`.
pub fn json_about(code: &Code, mut more: Value) -> Value {
    more["code"] = json!(code.family().map(|family| family.name()));
    more["k"] = json!(code.data_shards());
    more["m"] = json!(code.parity_shards());
    more
}

#[derive(Clone, Copy, PartialEq)]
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
        let mut results = Stream::Output;
        if taken.contains(&Stream::Output) {
            results = Stream::Error;
        }
        let mut remarks = Stream::Error;
        if taken.contains(&Stream::Error) {
            remarks = results;
        }
        Self {
            json,
            results,
            remarks,
            warnings: Mutex::default(),
            bars: MultiProgress::new(),
        }
    }

    pub fn is_json(&self) -> bool {
        self.json
    }

    /// Prints a command's result, as the text or as the JSON object.
    pub fn report<'a>(&self, text: &str, json: impl Into<JsonReport<'a>>) -> Result<()> {
        let printed = self.print(self.results, |out| {
            if !self.json {
                for line in text.lines() {
                    writeln!(out, "{line}")?;
                }
                return Ok(());
            }
            let warnings = std::mem::take(&mut *lock(&self.warnings));
            let mut report = json.into();
            report.set_list("warnings", warnings.into_iter().map(Value::from));
            report.write_to(out)
        });
        printed.context("cannot print the result")
    }

    pub fn fail(&self, error: &anyhow::Error) {
        if self.json {
            let _ = self.report("", json!({ "error": format!("{error:#}") }));
        }
        self.complain(error);
    }

    /// Prints the result of work that may have failed in part.
    pub fn conclude<'a>(
        &self,
        text: &str,
        json: impl Into<JsonReport<'a>>,
        failure: Option<anyhow::Error>,
    ) -> Result<Status> {
        let mut report = json.into();
        let Some(error) = failure else {
            self.report(text, report)?;
            return Ok(Status::Sound);
        };
        report.set("error", json!(format!("{error:#}")));
        self.report(text, report)?;
        self.complain(&error);
        Ok(Status::Damaged)
    }

    fn complain(&self, error: &anyhow::Error) {
        let would_spoil_the_json = self.json && self.results == self.remarks;
        if !would_spoil_the_json {
            let _ = self.print(self.remarks, |out| writeln!(out, "error: {error:#}"));
        }
    }

    fn print(
        &self,
        stream: Stream,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<()> {
        self.bars.suspend(|| {
            let mut out = BufWriter::new(stream.open()?);
            write(&mut out)?;
            out.flush()
        })
    }

    /// A bar that shows only on a terminal, and clears itself when it is dropped.
    pub fn steps(&self, action: &'static str, count: usize) -> Progress {
        if count <= 1 {
            return no_bar();
        }
        let bar = ProgressBar::new(count as u64);
        self.show(bar, action, "{msg} {wide_bar} {pos}/{len} {eta}")
    }

    fn show(&self, bar: ProgressBar, action: &'static str, template: &str) -> Progress {
        if self.json || self.remarks != Stream::Error {
            return no_bar();
        }
        let Ok(style) = ProgressStyle::with_template(template) else {
            return no_bar();
        };
        let bar = bar.with_style(style).with_message(action);
        let bar = self.bars.add(bar.with_finish(ProgressFinish::AndClear));
        Arc::new(move |done| bar.inc(done))
    }
}

fn no_bar() -> Progress {
    Arc::new(|_| ())
}

impl Observer for Console {
    fn warn(&self, message: String) {
        if self.json {
            lock(&self.warnings).push(message);
        } else {
            let _ = self.print(self.remarks, |out| writeln!(out, "warning: {message}"));
        }
    }

    fn progress(&self, action: &'static str, bytes: Option<u64>) -> Progress {
        match bytes {
            Some(bytes) if bytes < MIN_BAR_BYTES => no_bar(),
            Some(bytes) => {
                let template = "{msg} {wide_bar} {bytes}/{total_bytes} {eta}";
                self.show(ProgressBar::new(bytes), action, template)
            }
            None => self.show(
                ProgressBar::no_length(),
                action,
                "{msg} {bytes} {bytes_per_sec}",
            ),
        }
    }
}
