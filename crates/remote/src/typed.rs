//! Times, sizes, rates and commands, as users type them.
//!
//! Each error says what was expected. The caller adds which value it was.

use std::ffi::OsString;
use std::num::NonZeroU64;
use std::time::Duration;

use crate::options::Options;

const SHORTEST_TIME: Duration = Duration::from_nanos(1);
/// Some 30 years. That is as good as for ever, and can still be added to a clock's time.
const LONGEST_TIME: Duration = Duration::from_secs(1_000_000_000);

/// Parses a time in seconds, such as `20` or `0.3`. The result lies between a nanosecond and some
/// 30 years.
///
/// # Errors
///
/// If the text is not a number above 0 and below 2^64.
pub fn parse_seconds(text: &str) -> Result<Duration, &'static str> {
    const EXPECTED: &str = "expected a number of seconds above 0";
    let seconds: f64 = text.trim().parse().map_err(|_| EXPECTED)?;
    if seconds <= 0.0 {
        return Err(EXPECTED);
    }
    let duration = Duration::try_from_secs_f64(seconds).map_err(|_| EXPECTED)?;
    Ok(duration.clamp(SHORTEST_TIME, LONGEST_TIME))
}

/// Parses an exact count of bytes, such as `1048576`, `64K` or `1 MiB`. Units count in 1024s.
///
/// # Errors
///
/// If the number is not whole, the unit is unknown, or the size is 2^64 or more.
pub fn parse_size(text: &str) -> Result<u64, &'static str> {
    const EXPECTED: &str = "expected a whole number of bytes below 2^64, such as 65536 or 64K";
    let amount = Amount::split(text).ok_or(EXPECTED)?;
    let count: u64 = amount.number.parse().map_err(|_| EXPECTED)?;
    count.checked_mul(amount.unit_bytes).ok_or(EXPECTED)
}

/// Parses bytes a second, such as `50M` or `1.5 GiB`, and rounds down. Units count in 1024s.
///
/// # Errors
///
/// If the text is not a number with a known unit, or comes to less than one byte.
pub fn parse_rate(text: &str) -> Result<NonZeroU64, &'static str> {
    const EXPECTED: &str = "expected bytes a second, such as 50M";
    let amount = Amount::split(text).ok_or(EXPECTED)?;
    let count: f64 = amount.number.parse().map_err(|_| EXPECTED)?;
    // The cast turns a negative number into 0, and one that is too large into the largest.
    let bytes = (count * amount.unit_bytes as f64) as u64;
    NonZeroU64::new(bytes).ok_or(EXPECTED)
}

/// A number that is yet to be parsed, and the unit that follows it.
struct Amount<'a> {
    number: &'a str,
    unit_bytes: u64,
}

impl<'a> Amount<'a> {
    /// The unit starts at the first letter. Returns `None` if it is unknown.
    fn split(text: &'a str) -> Option<Self> {
        let unit_start = text.find(char::is_alphabetic).unwrap_or(text.len());
        let (number, unit) = text.split_at(unit_start);
        let unit_bytes = match unit.trim().to_ascii_uppercase().as_str() {
            "" | "B" | "IB" => 1,
            "K" | "KB" | "KIB" => 1 << 10,
            "M" | "MB" | "MIB" => 1 << 20,
            "G" | "GB" | "GIB" => 1 << 30,
            _ => return None,
        };
        Some(Self {
            number: number.trim(),
            unit_bytes,
        })
    }
}

/// The command that reaches a host, such as `ssh -p 2222`.
#[derive(Clone, Debug)]
pub struct RemoteShell {
    program: String,
    arguments: Vec<String>,
}

impl RemoteShell {
    /// Splits a command into words as a shell would. Nothing in it is expanded.
    ///
    /// # Errors
    ///
    /// If a quote is not closed, or there is no word.
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        let words = shlex::split(text).ok_or("a quote is not closed")?;
        let (program, arguments) = words.split_first().ok_or("expected a command")?;
        Ok(Self {
            program: program.clone(),
            arguments: arguments.to_vec(),
        })
    }

    /// The options for starting helpers through this command.
    pub fn to_options(&self, remote_path: OsString, timeout: Duration) -> Options {
        Options {
            rsh: OsString::from(&self.program),
            rsh_arguments: self.arguments.iter().map(OsString::from).collect(),
            remote_path,
            timeout,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_seconds_above_zero() {
        let cases = [
            ("20", Duration::from_secs(20)),
            ("+.25", Duration::from_millis(250)),
            (" 1e3 ", Duration::from_secs(1000)),
            ("1e-12", SHORTEST_TIME),
            ("1e19", LONGEST_TIME),
        ];
        for (text, expected) in cases {
            assert_eq!(parse_seconds(text), Ok(expected), "{text}");
        }
        for text in ["", "0", "-0", "-1", "nan", "inf", "1e20", "1,5", "5m"] {
            assert!(parse_seconds(text).is_err(), "{text}");
        }
    }

    #[test]
    fn every_spelling_of_a_unit_means_the_same_in_sizes_and_rates() {
        for (power, prefix) in (0..).zip(["", "K", "M", "G"]) {
            let expected = 37 * 1024_u64.pow(power);
            for suffix in ["", "B", "iB"] {
                let plain = format!("37{prefix}{suffix}");
                let spaced = format!(" +037\u{a0}{prefix}{suffix} ");
                for text in [plain.to_lowercase(), plain.to_uppercase(), plain, spaced] {
                    assert_eq!(parse_size(&text), Ok(expected), "{text}");
                    assert_eq!(parse_rate(&text).unwrap().get(), expected, "{text}");
                }
            }
        }
    }

    #[test]
    fn sizes_are_exact_or_refused() {
        for size in [0, (1 << 53) + 1, u64::MAX] {
            assert_eq!(parse_size(&size.to_string()), Ok(size));
        }
        let too_large = ["18446744073709551616", "17179869184G"];
        let not_whole = ["1.5M", "1.000", "1,000", "1 000", "-1", "1e3"];
        let no_size = ["", "K", "5T", "0x10", "1K2"];
        for text in [&too_large[..], &not_whole, &no_size].concat() {
            assert!(parse_size(text).is_err(), "{text}");
        }
    }

    #[test]
    fn rates_may_have_fractions() {
        let cases = [
            ("1.5 GiB", 3 << 29),
            (".5k", 512),
            ("1.9", 1),
            ("99999999999G", u64::MAX),
        ];
        for (text, expected) in cases {
            assert_eq!(parse_rate(text).unwrap().get(), expected, "{text}");
        }
        for text in ["", "0", "0.9", "-1M", "5T", "M", "1,5M", "1e6", "inf"] {
            assert!(parse_rate(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_command_is_split_but_not_expanded() {
        let shell = RemoteShell::parse("'my ssh' -i \"a b\" $HOME").unwrap();
        let options = shell.to_options("bin/tracemend".into(), Duration::from_secs(3));
        assert_eq!(options.rsh, "my ssh");
        assert_eq!(options.rsh_arguments, ["-i", "a b", "$HOME"]);
        assert_eq!(options.remote_path, "bin/tracemend");
        assert_eq!(options.timeout, Duration::from_secs(3));
        for text in ["", " ", "ssh 'open"] {
            assert!(RemoteShell::parse(text).is_err(), "{text}");
        }
    }
}
