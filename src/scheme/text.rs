//! The scheme text format, version 1. `docs/formats.md` specifies it.
//!
//! ```text
//! tracemend-schemes 1
//!
//! code cauchy 2+2
//! 0 *444 5e006f810e5e6161 ff01d44b0161ff9f
//! ```
//!
//! A scheme's line has the lost shard, each shard's width, and the values of the eight codewords
//! at each parity shard. The widths follow from the values, and are checked against them.

use alloc::string::{String, ToString};
use alloc::{format, vec::Vec};
use core::{fmt, str::FromStr};

use super::{Scheme, SchemeSet};
use crate::hex::{self, Hex};
use crate::{Code, Error};

const MAGIC: &str = "tracemend-schemes";
const VERSION: &str = "1";
const BYTE_ORDER_MARK: char = '\u{feff}';

/// Bounds the memory and time that a file can ask for.
const MAX_SCHEMES: usize = 4096;

/// No valid line has this many fields, so ignoring the rest changes only the error's message.
const MAX_FIELDS: usize = 300;

impl fmt::Display for SchemeSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{MAGIC} {VERSION}")?;
        let mut previous_code = None;
        for scheme in self.iter() {
            if previous_code != Some(&scheme.code) {
                write_code(f, &scheme.code)?;
            }
            write_scheme(f, scheme)?;
            previous_code = Some(&scheme.code);
        }
        Ok(())
    }
}

fn write_code(f: &mut fmt::Formatter<'_>, code: &Code) -> fmt::Result {
    write!(f, "\ncode {code}")?;
    if code.family().is_none() {
        for row in code.parity_rows() {
            write!(f, " {}", Hex(row))?;
        }
    }
    writeln!(f)
}

fn write_scheme(f: &mut fmt::Formatter<'_>, scheme: &Scheme) -> fmt::Result {
    write!(f, "{} {}", scheme.lost, widths_text(scheme))?;
    for values in &scheme.values[scheme.code.data_shards()..] {
        write!(f, " {}", Hex(values))?;
    }
    writeln!(f)
}

/// A digit for each shard's width, and `*` for the lost shard.
fn widths_text(scheme: &Scheme) -> String {
    let mut text = String::with_capacity(scheme.widths.len());
    for (shard, &width) in scheme.widths.iter().enumerate() {
        if shard == scheme.lost {
            text.push('*');
        } else {
            text.push(char::from(b'0' + width));
        }
    }
    text
}

impl FromStr for SchemeSet {
    type Err = Error;

    /// Reads the scheme text format.
    ///
    /// # Errors
    ///
    /// [`Error::SchemeText`] for the first line that is malformed, holds an invalid code or
    /// scheme, or goes past the limit of 4096 schemes.
    fn from_str(text: &str) -> Result<Self, Error> {
        let mut parser = SchemeParser::default();
        for (index, line) in text.lines().enumerate() {
            if let Err(reason) = parser.read_line(line) {
                return Err(Error::SchemeText {
                    line: index + 1,
                    reason,
                });
            }
        }
        if parser.section == TextSection::BeforeHeader {
            return Err(Error::SchemeText {
                line: 1,
                reason: missing_header(),
            });
        }
        Ok(parser.set)
    }
}

/// The part of the text that the next line belongs to.
#[derive(Default, PartialEq)]
enum TextSection {
    #[default]
    BeforeHeader,
    BeforeFirstCode,
    SchemesOf(Code),
}

/// Reads lines into a set. Its errors are the reasons of [`Error::SchemeText`].
#[derive(Default)]
struct SchemeParser {
    section: TextSection,
    /// This counts the schemes that the set did not keep, too.
    schemes_read: usize,
    set: SchemeSet,
}

impl SchemeParser {
    fn read_line(&mut self, line: &str) -> Result<(), String> {
        let fields = fields_of(line);
        match fields[..] {
            [] => Ok(()),
            [MAGIC, version] => self.read_header(version),
            _ if self.section == TextSection::BeforeHeader => Err(missing_header()),
            ["code", name, shape, ref rows @ ..] => {
                let code = parse_code(name, shape, rows)?;
                self.section = TextSection::SchemesOf(code);
                Ok(())
            }
            [lost, widths, ref values @ ..] if lost != "code" => {
                self.read_scheme(lost, widths, values)
            }
            _ => Err("expected `code NAME K+M` or `SHARD WIDTHS VALUES…`".into()),
        }
    }

    /// A repeated header changes nothing, so files can be joined with `cat`.
    fn read_header(&mut self, version: &str) -> Result<(), String> {
        if version != VERSION {
            return Err(format!("format version {version:?} is not supported"));
        }
        if self.section == TextSection::BeforeHeader {
            self.section = TextSection::BeforeFirstCode;
        }
        Ok(())
    }

    fn read_scheme(&mut self, lost: &str, widths: &str, values: &[&str]) -> Result<(), String> {
        let TextSection::SchemesOf(code) = &self.section else {
            return Err("a scheme comes before any `code` line".into());
        };
        if self.schemes_read == MAX_SCHEMES {
            return Err(format!("a file holds at most {MAX_SCHEMES} schemes"));
        }
        let scheme = parse_scheme(code, lost, widths, values)?;
        self.set.insert(scheme);
        self.schemes_read += 1;
        Ok(())
    }
}

fn missing_header() -> String {
    format!("not a scheme file: expected `{MAGIC} {VERSION}`")
}

/// The words of a line, without its comment. In joined files any line may start with a
/// byte-order mark.
fn fields_of(line: &str) -> Vec<&str> {
    let line = line.trim_start_matches(BYTE_ORDER_MARK);
    let content = match line.split_once('#') {
        Some((content, _comment)) => content,
        None => line,
    };
    content.split_whitespace().take(MAX_FIELDS).collect()
}

fn parse_number(text: &str) -> Result<usize, String> {
    text.parse()
        .map_err(|_| format!("{text:?} is not a number"))
}

fn parse_code(name: &str, shape: &str, hex_rows: &[&str]) -> Result<Code, String> {
    let Some((k, m)) = shape.split_once('+') else {
        return Err(format!("{shape:?} is not a shape such as 10+4"));
    };
    let k = parse_number(k)?;
    let m = parse_number(m)?;
    let mut rows = Vec::new();
    for text in hex_rows {
        let row = hex::decode(text).ok_or_else(|| format!("{text:?} is not hex"))?;
        rows.push(row);
    }
    build_code(name, k, m, &rows).map_err(|error| error.to_string())
}

/// A custom code comes with its parity matrix, and a family's code without.
fn build_code(name: &str, k: usize, m: usize, rows: &[Vec<u8>]) -> Result<Code, Error> {
    if name.eq_ignore_ascii_case("custom") {
        Error::check_count("matrix rows", m, rows.len())?;
        Code::from_parity_matrix(k, rows)
    } else {
        Error::check_count("matrix rows", 0, rows.len())?;
        Code::new(name.parse()?, k, m)
    }
}

fn parse_scheme(code: &Code, lost: &str, widths: &str, values: &[&str]) -> Result<Scheme, String> {
    let lost = parse_number(lost)?;
    let mut at_parity = Vec::new();
    for text in values {
        let group = parse_values(text).ok_or_else(|| format!("{text:?} is not 16 hex digits"))?;
        at_parity.push(group);
    }
    let scheme = build_scheme(code, lost, &at_parity).map_err(|error| error.to_string())?;
    let actual = widths_text(&scheme);
    if actual != widths {
        return Err(format!("the values give the widths {actual}, not {widths}"));
    }
    Ok(scheme)
}

fn parse_values(text: &str) -> Option<[u8; 8]> {
    let bytes = hex::decode(text)?;
    bytes.try_into().ok()
}

fn build_scheme(code: &Code, lost: usize, at_parity: &[[u8; 8]]) -> Result<Scheme, Error> {
    Error::check_count("groups of values", code.parity_shards(), at_parity.len())?;
    Scheme::from_parity_values(code, lost, at_parity)
}
