//! Turns the catalogue of schemes into static tables.
//!
//! Only the notation changes here. `tests/suite/catalogue.rs` proves every entry.

use std::error::Error;
use std::fmt::Write;

pub fn compile(text: &str) -> Result<String, Box<dyn Error>> {
    let mut tables = String::from("[\n");
    let mut code = String::new();
    for line in text.lines().skip(1) {
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            [] => {}
            ["code", family, shape] => {
                let (k, _) = shape
                    .split_once('+')
                    .ok_or_else(|| format!("bad shape in {line:?}"))?;
                code = format!("family: Family::{}, k: {k}", variant_name(family));
            }
            [lost, widths, ref values @ ..] => {
                let widths: Vec<u32> = widths
                    .chars()
                    .map(|width| width.to_digit(10).unwrap_or(0))
                    .collect();
                let values = values
                    .iter()
                    .map(|hex| u64::from_str_radix(hex, 16).map(u64::to_be_bytes));
                let values: Vec<[u8; 8]> = values.collect::<Result<_, _>>()?;
                writeln!(
                    tables,
                    "Entry {{ {code}, lost: {lost}, widths: &{widths:?}, at_parity: &{values:?} }},"
                )?;
            }
            _ => return Err(format!("cannot read {line:?}").into()),
        }
    }
    Ok(tables + "]")
}

/// `hdfs-raid` as `HdfsRaid`.
pub fn variant_name(family: &str) -> String {
    family
        .split('-')
        .map(|word| word[..1].to_uppercase() + &word[1..])
        .collect()
}
