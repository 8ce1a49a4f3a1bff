//! What `serve` prints: its address, and as much of its troubles as no client can make a flood of.

use std::io::{self, Write};
use std::mem;
use std::net::SocketAddr;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use anyhow::Result;
use serde_json::json;
use tracemend_remote::internal::{counted, lock, shown};

use crate::sidecar::Log;

const PERIOD: Duration = Duration::from_secs(60);
const MAX_TROUBLES_IN_A_PERIOD: usize = 20;
const MAX_TROUBLE_CHARS: usize = 400;

pub struct SidecarLog {
    json: bool,
    period: Mutex<Period>,
}

/// The troubles since some time.
struct Period {
    start: Instant,
    troubles: usize,
}

impl SidecarLog {
    pub fn new(json: bool) -> Self {
        Self {
            json,
            period: Mutex::new(Period::starting(Instant::now())),
        }
    }

    pub fn listening(&self, address: SocketAddr) {
        if self.json {
            say(io::stdout(), &json!({ "listening": address }).to_string());
        } else {
            say(io::stdout(), &format!("listening on {address}"));
        }
    }

    /// Prints what is left to say, and tells whether the command has succeeded.
    pub fn conclude(&self, result: Result<()>) -> bool {
        if let Some(line) = lock(&self.period).summary() {
            warn(&line);
        }
        let Err(error) = result else {
            return true;
        };
        let error = format!("{error:#}");
        if self.json {
            say(io::stdout(), &json!({ "error": error }).to_string());
        } else {
            say(io::stderr(), &format!("error: {error}"));
        }
        false
    }
}

impl Log for SidecarLog {
    fn trouble(&self, message: &str) {
        let lines = lock(&self.period).add(message, Instant::now());
        for line in lines {
            warn(&line);
        }
    }
}

impl Period {
    fn starting(start: Instant) -> Self {
        Self { start, troubles: 0 }
    }

    /// Returns the lines to print.
    fn add(&mut self, message: &str, now: Instant) -> Vec<String> {
        let mut lines = Vec::new();
        if now.duration_since(self.start) >= PERIOD {
            let ended = mem::replace(self, Self::starting(now));
            lines.extend(ended.summary());
        }
        self.troubles += 1;
        if self.troubles <= MAX_TROUBLES_IN_A_PERIOD {
            let printable = shown(message);
            lines.push(printable.chars().take(MAX_TROUBLE_CHARS).collect());
        }
        if self.troubles == MAX_TROUBLES_IN_A_PERIOD + 1 {
            lines.push("further warnings in this minute are only counted".to_owned());
        }
        lines
    }

    fn summary(&self) -> Option<String> {
        let left_out = self.troubles.saturating_sub(MAX_TROUBLES_IN_A_PERIOD);
        (left_out > 0).then(|| format!("left out {}", counted(left_out, "warning")))
    }
}

fn warn(message: &str) {
    say(io::stderr(), &format!("warning: {message}"));
}

/// A closed pipe does not stop the sidecar.
fn say(mut to: impl Write, line: &str) {
    let _ = writeln!(to, "{line}");
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_is_counted_and_the_next_period_starts_afresh() {
        let start = Instant::now();
        let mut period = Period::starting(start);
        let mut lines = Vec::new();
        for _ in 0..1000 {
            lines.extend(period.add(&"\n".repeat(1000), start));
        }
        assert_eq!(lines.len(), MAX_TROUBLES_IN_A_PERIOD + 1);
        assert_eq!(lines[0], r"\n".repeat(MAX_TROUBLE_CHARS / 2));

        let later_lines = period.add("news", start + PERIOD);
        assert_eq!(later_lines, ["left out 980 warnings", "news"]);
    }
}
