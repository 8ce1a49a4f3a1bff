//! What the user sees: results, warnings, errors and progress, as text or as JSON.
//!
//! Nothing here uses `println!`, which panics on a closed pipe.

use std::ffi::OsStr;
use std::fmt::{self, Write as _};
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::sync::Mutex;

use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde_json::{Value, json};

use crate::threads::lock;

/// A mistake in the command line, which exits with status 2.
#[derive(Debug)]
pub struct Usage(String);

pub fn usage(message: impl fmt::Display) -> anyhow::Error {
    Usage(message.to_string()).into()
}

impl fmt::Display for Usage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Usage {}

/// A name or a message from outside, with control characters and stray bytes escaped.
pub fn shown(text: impl AsRef<OsStr>) -> String {
    let mut safe = String::new();
    for chunk in text.as_ref().as_bytes().utf8_chunks() {
        for letter in chunk.valid().chars() {
            if letter.is_control() { safe.extend(letter.escape_default()) } else { safe.push(letter) }
        }
        chunk.invalid().iter().for_each(|byte| _ = write!(safe, "\\x{byte:02x}"));
    }
    safe
}

/// A path for JSON: exact where it is UTF-8, and escaped where it is not.
pub fn json_path(path: impl AsRef<OsStr>) -> String {
    path.as_ref().to_str().map_or_else(|| shown(&path), str::to_owned)
}

pub fn listed(numbers: impl IntoIterator<Item = usize>) -> String {
    numbers.into_iter().map(|number| number.to_string()).collect::<Vec<_>>().join(", ")
}

pub struct Console {
    json: bool,
    /// Set when standard output carries the command's data, so that reports go to standard error.
    stdout_is_taken: bool,
    warnings: Mutex<Vec<String>>,
}

impl Console {
    pub fn new(json: bool, stdout_is_taken: bool) -> Self {
        Self { json, stdout_is_taken, warnings: Mutex::default() }
    }

    pub fn warn(&self, message: impl fmt::Display) {
        if !self.json {
            let _ = writeln!(io::stderr(), "warning: {message}");
        }
        lock(&self.warnings).push(message.to_string());
    }

    /// Prints a command's result, which is an object if it is JSON.
    pub fn report(&self, text: &str, mut json: Value) -> Result<()> {
        json["warnings"] = json!(*lock(&self.warnings));
        let printed = if self.json {
            format!("{json:#}\n")
        } else {
            text.lines().flat_map(|line| [line, "\n"]).collect()
        };
        let stream: &mut dyn Write = if self.stdout_is_taken { &mut io::stderr() } else { &mut io::stdout() };
        stream.write_all(printed.as_bytes()).and_then(|()| stream.flush()).context("cannot print the result")
    }

    pub fn fail(&self, error: &anyhow::Error) {
        if self.json {
            let _ = self.report("", json!({ "error": format!("{error:#}") }));
        }
        if !(self.json && self.stdout_is_taken) {
            let _ = writeln!(io::stderr(), "error: {error:#}");
        }
    }

    /// A bar that shows only on a terminal, and clears itself when it is dropped.
    pub fn progress(&self, action: &'static str, bytes: Option<u64>) -> ProgressBar {
        match bytes {
            Some(bytes) => {
                self.bar(ProgressBar::new(bytes), action, "{msg} {wide_bar} {bytes}/{total_bytes} {eta}")
            }
            None => self.bar(ProgressBar::no_length(), action, "{msg} {bytes} {bytes_per_sec}"),
        }
    }

    pub fn steps(&self, action: &'static str, count: usize) -> ProgressBar {
        self.bar(ProgressBar::new(count as u64), action, "{msg} {wide_bar} {pos}/{len} {eta}")
    }

    fn bar(&self, bar: ProgressBar, action: &'static str, template: &str) -> ProgressBar {
        match ProgressStyle::with_template(template) {
            Ok(style) if !self.json => {
                bar.with_style(style).with_message(action).with_finish(ProgressFinish::AndClear)
            }
            _ => ProgressBar::hidden(),
        }
    }
}
