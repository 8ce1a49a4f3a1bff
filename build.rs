//! Compiles `catalogue/schemes.txt` into static tables, and tells the kernels what kind of build this is.
//!
//! Only the catalogue's notation changes here. `tests/suite/catalogue.rs` proves every entry.

use std::error::Error;
use std::fmt::Write;
use std::path::Path;
use std::{env, fs};

const SOURCE: &str = "catalogue/schemes.txt";

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed={SOURCE}");
    // Inlined, the kernels take most of a thread's stack if they are not optimised, and minutes to
    // compile if they are instrumented.
    println!("cargo::rustc-check-cfg=cfg(outlined)");
    if env::var_os("OPT_LEVEL").is_some_and(|level| level == "0")
        || env::var_os("CARGO_CFG_FUZZING").is_some()
    {
        println!("cargo::rustc-cfg=outlined");
    }

    let mut tables = String::from("[\n");
    let mut code = String::new();
    for line in fs::read_to_string(SOURCE)?.lines().skip(1) {
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            [] => {}
            ["code", family, shape] => {
                let (k, _) = shape.split_once('+').ok_or_else(|| format!("bad shape in {line:?}"))?;
                code = format!("family: Family::{}, k: {k}", variant_name(family));
            }
            [lost, widths, ref values @ ..] => {
                let widths: Vec<u32> = widths.chars().map(|width| width.to_digit(10).unwrap_or(0)).collect();
                let values = values.iter().map(|hex| u64::from_str_radix(hex, 16).map(u64::to_be_bytes));
                let values: Vec<[u8; 8]> = values.collect::<Result<_, _>>()?;
                writeln!(
                    tables,
                    "Entry {{ {code}, lost: {lost}, widths: &{widths:?}, at_parity: &{values:?} }},"
                )?;
            }
            _ => return Err(format!("{SOURCE}: cannot read {line:?}").into()),
        }
    }
    let out_dir = env::var_os("OUT_DIR").ok_or("cargo did not set OUT_DIR")?;
    Ok(fs::write(Path::new(&out_dir).join("catalogue.rs"), tables + "]")?)
}

/// `hdfs-raid` as `HdfsRaid`.
fn variant_name(family: &str) -> String {
    family.split('-').map(|word| word[..1].to_uppercase() + &word[1..]).collect()
}
