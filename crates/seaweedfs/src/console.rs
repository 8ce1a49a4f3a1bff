//! Prints a run as it goes: lines for each volume that needs some, and a summary; or all of it as JSON.

use std::cell::RefCell;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use indicatif::{MultiProgress, ProgressBar, ProgressFinish, ProgressStyle};
use serde_json::json;
use tracemend_remote::Progress;
use tracemend_remote::internal::{counted, shown};

use crate::live::{Observer, Warning};
use crate::policy::listing::VolumeName;
use crate::policy::run::Audience;
use crate::policy::verdict::Verdict;
use crate::summary::{self, Summary, Task};
use crate::wording;

const BAR_TEMPLATE: &str = "{msg} {wide_bar} {bytes}/{total_bytes} {eta}";

pub struct Console {
    json: bool,
    summary: RefCell<Summary>,
    bars: MultiProgress,
    /// Names the volume that is being worked on.
    bar_label: RefCell<String>,
}

impl Console {
    pub fn new(json: bool, task: Task) -> Self {
        let summary = Summary {
            task,
            verdicts: Vec::new(),
            warnings: Vec::new(),
            error: None,
        };
        Self {
            json,
            summary: RefCell::new(summary),
            bars: MultiProgress::new(),
            bar_label: RefCell::default(),
        }
    }

    /// A closed pipe does not stop the work.
    fn say(&self, mut to: impl Write, line: &str) {
        let _ = self.bars.suspend(|| writeln!(to, "{line}"));
    }

    /// Prints the summary, and tells whether the command has succeeded.
    pub fn finish(&self, result: Result<()>) -> bool {
        if result.is_ok() && self.summary.borrow().verdicts.is_empty() {
            self.warn(Warning::NoVolumes);
        }
        let mut summary = self.summary.borrow_mut();
        summary.error = result.err().map(|error| format!("{error:#}"));
        match &summary.error {
            _ if self.json => self.say(io::stdout(), &format!("{:#}", summary.to_json())),
            Some(error) => self.say(io::stderr(), &format!("error: {error}")),
            None => self.say(io::stdout(), &summary.last_line()),
        }
        summary.is_success()
    }
}

impl Audience for Console {
    fn begin(&self, volume: &VolumeName, place: usize, count: usize) {
        *self.bar_label.borrow_mut() = format!("volume {} ({} of {count})", volume.id, place + 1);
    }

    fn conclude(&self, verdict: Verdict) {
        let mut summary = self.summary.borrow_mut();
        if !self.json {
            for line in summary::volume_lines(&verdict, summary.task) {
                self.say(io::stdout(), &line);
            }
        }
        summary.verdicts.push(verdict);
    }
}

impl Observer for Console {
    fn warn(&self, warning: Warning) {
        let message = wording::warning(&warning);
        let warnings = &mut self.summary.borrow_mut().warnings;
        if warnings.contains(&message) {
            return;
        }
        if !self.json {
            self.say(io::stderr(), &format!("warning: {message}"));
        }
        warnings.push(message);
    }

    fn progress(&self, len: u64) -> Progress {
        let style = ProgressStyle::with_template(BAR_TEMPLATE).ok();
        let Some(style) = style.filter(|_| !self.json) else {
            return Arc::new(|_| ());
        };
        let bar = ProgressBar::new(len)
            .with_style(style)
            .with_message(self.bar_label.borrow().clone());
        let bar = self.bars.add(bar.with_finish(ProgressFinish::AndClear));
        Arc::new(move |done| bar.inc(done))
    }
}

/// Prints what came of writing the man pages, and tells whether that has succeeded.
pub fn conclude_manual(json: bool, folder: &Path, result: Result<Vec<PathBuf>>) -> bool {
    // The pages are written even if the pipe is closed.
    let _ = match &result {
        Ok(paths) if json => {
            let paths = Vec::from_iter(paths.iter().map(shown));
            writeln!(io::stdout(), "{:#}", json!({ "paths": paths }))
        }
        Ok(paths) => {
            let pages = counted(paths.len(), "page");
            writeln!(io::stdout(), "wrote {pages} to {}", shown(folder))
        }
        Err(error) if json => {
            let report = json!({ "error": format!("{error:#}") });
            writeln!(io::stdout(), "{report:#}")
        }
        Err(error) => writeln!(io::stderr(), "error: {error:#}"),
    };
    result.is_ok()
}
