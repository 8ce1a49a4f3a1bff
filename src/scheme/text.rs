//! The scheme text format, version 1. `docs/formats.md` specifies it.

use alloc::string::{String, ToString};
use alloc::{format, vec::Vec};
use core::{fmt, str::FromStr};

use super::{Scheme, SchemeSet};
use crate::hex::{self, Hex};
use crate::{Code, Error};

const MAGIC: &str = "tracemend-schemes";
const VERSION: &str = "1";
/// Bounds the memory and time that a file can ask for.
const MAX_SCHEMES: usize = 4096;

impl fmt::Display for SchemeSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{MAGIC} {VERSION}")?;
        let mut current = None;
        for scheme in self.iter() {
            let code = &scheme.code;
            if current.replace(code) != Some(code) {
                write!(f, "\ncode {code}")?;
                if code.family().is_none() {
                    code.parity_rows()
                        .try_for_each(|row| write!(f, " {}", Hex(row)))?;
                }
                writeln!(f)?;
            }
            write!(f, "{} {}", scheme.lost, widths_text(scheme))?;
            let at_parity = &scheme.values[code.data_shards()..];
            at_parity
                .iter()
                .try_for_each(|values| write!(f, " {}", Hex(values)))?;
            writeln!(f)?;
        }
        Ok(())
    }
}

fn widths_text(scheme: &Scheme) -> String {
    let symbol = |(shard, width): (usize, &u8)| {
        if shard == scheme.lost {
            '*'
        } else {
            char::from(b'0' + width)
        }
    };
    scheme.widths.iter().enumerate().map(symbol).collect()
}

impl FromStr for SchemeSet {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let mut reader = Reader::default();
        for (line, content) in (1..).zip(text.lines()) {
            let content = content
                .trim_start_matches('\u{feff}')
                .split('#')
                .next()
                .unwrap_or_default();
            // No valid line has this many fields, so the cut changes only the message.
            let fields: Vec<&str> = content.split_whitespace().take(300).collect();
            reader
                .read_line(&fields)
                .map_err(|reason| Error::SchemeText { line, reason })?;
        }
        if !reader.header_seen {
            return Err(Error::SchemeText {
                line: 1,
                reason: missing_header(),
            });
        }
        Ok(reader.set)
    }
}

fn missing_header() -> String {
    format!("not a scheme file: expected `{MAGIC} {VERSION}`")
}

#[derive(Default)]
struct Reader {
    header_seen: bool,
    code: Option<Code>,
    count: usize,
    set: SchemeSet,
}

impl Reader {
    fn read_line(&mut self, fields: &[&str]) -> Result<(), String> {
        match *fields {
            [] => {}
            [MAGIC, VERSION] => self.header_seen = true,
            [MAGIC, version] => return Err(format!("format version {version:?} is not supported")),
            _ if !self.header_seen => return Err(missing_header()),
            ["code", name, shape, ref rows @ ..] => self.code = Some(read_code(name, shape, rows)?),
            [lost, widths, ref values @ ..] if lost != "code" => {
                let code = self
                    .code
                    .as_ref()
                    .ok_or("a scheme comes before any `code` line")?;
                self.count += 1;
                if self.count > MAX_SCHEMES {
                    return Err(format!("a file holds at most {MAX_SCHEMES} schemes"));
                }
                self.set.insert(read_scheme(code, lost, widths, values)?);
            }
            _ => return Err("expected `code NAME K+M` or `SHARD WIDTHS VALUES…`".into()),
        }
        Ok(())
    }
}

fn number(text: &str) -> Result<usize, String> {
    text.parse()
        .map_err(|_| format!("{text:?} is not a number"))
}

fn read_code(name: &str, shape: &str, rows: &[&str]) -> Result<Code, String> {
    let (k, m) = shape
        .split_once('+')
        .ok_or_else(|| format!("{shape:?} is not a shape such as 10+4"))?;
    let (k, m) = (number(k)?, number(m)?);
    let rows = rows
        .iter()
        .map(|row| hex::decode(row).ok_or_else(|| format!("{row:?} is not hex")));
    let rows: Vec<Vec<u8>> = rows.collect::<Result<_, _>>()?;
    let code = if name.eq_ignore_ascii_case("custom") {
        Error::check_count("matrix rows", m, rows.len())
            .and_then(|()| Code::from_parity_matrix(k, &rows))
    } else {
        Error::check_count("matrix rows", 0, rows.len())
            .and_then(|()| Code::new(name.parse()?, k, m))
    };
    code.map_err(|error| error.to_string())
}

fn read_scheme(code: &Code, lost: &str, widths: &str, values: &[&str]) -> Result<Scheme, String> {
    let eight_bytes = |text: &&str| {
        let bytes = hex::decode(text).and_then(|bytes| bytes.try_into().ok());
        bytes.ok_or_else(|| format!("{text:?} is not 16 hex digits"))
    };
    let lost = number(lost)?;
    let values: Vec<[u8; 8]> = values.iter().map(eight_bytes).collect::<Result<_, _>>()?;
    let scheme = Error::check_count("groups of values", code.parity_shards(), values.len())
        .and_then(|()| Scheme::from_parity_values(code, lost, values.into_iter()))
        .map_err(|error| error.to_string())?;
    match widths_text(&scheme) {
        actual if actual == widths => Ok(scheme),
        actual => Err(format!("the values give the widths {actual}, not {widths}")),
    }
}
