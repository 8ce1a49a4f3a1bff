//! Turns the catalogue of schemes into a static table for `src/scheme/catalogue/entry.rs`.
//!
//! Only the notation changes here. `tests/suite/catalogue.rs` proves every entry.

use std::error::Error;
use std::fmt::Write;

/// The Rust source of an array with a `CatalogueEntry` for each scheme in the text.
pub fn compile(text: &str) -> Result<String, Box<dyn Error>> {
    let mut table = String::from("[\n");
    let mut code_fields = String::new();
    // The first line names the format.
    for line in text.lines().skip(1) {
        let words: Vec<&str> = line.split_whitespace().collect();
        match words[..] {
            [] => {}
            ["code", family, shape] => {
                let Some((k, _m)) = shape.split_once('+') else {
                    return Err(format!("bad shape in {line:?}").into());
                };
                code_fields = format!("family: Family::{}, k: {k}", variant_name(family));
            }
            [lost, widths, ref values @ ..] => {
                let scheme_fields = scheme_fields(lost, widths, values)?;
                writeln!(
                    table,
                    "CatalogueEntry {{ {code_fields}, {scheme_fields} }},"
                )?;
            }
            _ => return Err(format!("cannot read {line:?}").into()),
        }
    }
    table.push(']');
    Ok(table)
}

/// The fields of an entry that come from its own line.
fn scheme_fields(lost: &str, widths: &str, values: &[&str]) -> Result<String, Box<dyn Error>> {
    // The lost shard has a `*`, and sends nothing.
    let widths: Vec<u32> = widths
        .chars()
        .map(|width| width.to_digit(10).unwrap_or(0))
        .collect();
    let mut at_parity = Vec::new();
    for hex in values {
        let eight_values = u64::from_str_radix(hex, 16)?;
        at_parity.push(eight_values.to_be_bytes());
    }
    Ok(format!(
        "lost: {lost}, widths: &{widths:?}, at_parity: &{at_parity:?}"
    ))
}

/// The enum variant for a name in the catalogue: `HdfsRaid` for `hdfs-raid`.
pub fn variant_name(name: &str) -> String {
    let mut variant = String::new();
    for word in name.split('-') {
        let mut letters = word.chars();
        if let Some(initial) = letters.next() {
            variant.push(initial.to_ascii_uppercase());
        }
        variant.extend(letters);
    }
    variant
}
