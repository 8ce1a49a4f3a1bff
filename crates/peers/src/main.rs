//! Measures tracemend against other codecs. `docs/performance.md` explains the method.
//!
//! `tables` says what is measured, the `*_cases` modules do the work, and `race` times it. Only this
//! file knows flags or prints.

mod c_cases;
mod chart;
mod code_spec;
mod crate_cases;
mod race;
mod rust_cases;
mod table;
mod tables;

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

use tracemend::Backend;

use table::{MeasuredRow, Table};

const USAGE: &str = "\
usage: tracemend-peers [--csv | --all [CHART.svg] | --isal [ROW] | --rusty [ROW] | --wide [ROW] | --losses [ROW]]

Prints our throughput over another codec's. A cell below 1, where we are slower, is bold.
Wrong output from either side ends the run with an error.

  (no flag)  a summary against ISA-L
  --csv      the same as CSV
  --isal     against ISA-L, with both sides called through C
  --all      that table, which it can draw, and then other calls, shapes, alignments and sizes
  --rusty    against rusty_erasure
  --wide     against reed-solomon-simd, on wide codes
  --losses   against tape-reed-solomon and reed-solomon-simd, where they are strongest

ROW keeps only the rows whose names contain it. TRACEMEND_BACKEND forces our backend.
With avx2, --isal and --rusty hold the other side to AVX2 too.";

fn main() -> ExitCode {
    let arguments: Vec<OsString> = std::env::args_os().skip(1).collect();
    let flag = arguments.first().and_then(|flag| flag.to_str());
    let value = arguments.get(1);
    let result = match (flag, arguments.len()) {
        (_, 0) => print_rows(tables::summary(), None),
        (Some("--csv"), 1) => print_csv(),
        (Some("--all"), 1 | 2) => print_all(value.map(Path::new)),
        (Some("--isal"), 1 | 2) => print_rows(tables::isal(), value),
        (Some("--rusty"), 1 | 2) => print_rows(tables::rusty(), value),
        (Some("--wide"), 1 | 2) => print_rows(tables::wide(), value),
        (Some("--losses"), 1 | 2) => print_rows(tables::losses(), value),
        _ => {
            eprintln!("{USAGE}");
            return ExitCode::from(2);
        }
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

/// Measures a table and prints it as Markdown.
fn print(table: &Table) -> io::Result<Vec<MeasuredRow>> {
    let backend = Backend::selected().map_err(io::Error::other)?;
    let mut out = io::stdout();
    writeln!(out, "\n{}, on {backend}\n", table.heading())?;
    let rows = table.measure();
    write!(out, "{}", table.to_markdown(&rows))?;
    Ok(rows)
}

/// Prints the rows whose names contain `wanted`, or all of them.
fn print_rows(mut table: Table, wanted: Option<&OsString>) -> io::Result<()> {
    if let Some(wanted) = wanted {
        let wanted = wanted.to_string_lossy();
        table.rows.retain(|row| row.name.contains(&*wanted));
        if table.rows.is_empty() {
            let message = format!("no row has {wanted:?} in its name");
            return Err(io::Error::other(message));
        }
    }
    print(&table)?;
    Ok(())
}

fn print_all(chart_path: Option<&Path>) -> io::Result<()> {
    let first = tables::isal();
    let rows = print(&first)?;
    if let Some(path) = chart_path {
        std::fs::write(path, chart::draw(&first.lens, &rows))?;
    }
    for table in tables::through_rust() {
        print(&table)?;
    }
    Ok(())
}

fn print_csv() -> io::Result<()> {
    Backend::selected().map_err(io::Error::other)?;
    let table = tables::summary();
    let mut out = io::stdout();
    writeln!(out, "op,shape,shard_bytes,backend,ratio")?;
    for (case, row) in tables::summary_cases().iter().zip(table.measure()) {
        let operation = case.operation.csv_name();
        let shape = case.code.shape();
        let backend = case.csv_backend();
        for (len, timing) in table.lens.iter().zip(row.timings) {
            let ratio = timing.ratio;
            writeln!(out, "{operation},{shape},{len},{backend},{ratio:.3}")?;
        }
    }
    Ok(())
}
