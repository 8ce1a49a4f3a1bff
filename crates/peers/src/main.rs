//! Measures tracemend against other codecs. `docs/performance.md` explains the method.
//!
//! `tables` says what is measured, the `*_cases` modules do the work, and `race` times it. Only this
//! file knows flags or prints.

#[cfg(target_os = "linux")]
mod avx2_only;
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
usage: tracemend-peers [--avx2] [--csv | --all [CHART.svg] | TABLE [ROW]]

Prints our throughput over another codec's. A cell below 1, where we are slower, is bold.
Wrong output from either side ends the run with an error.

  (no flag)    a summary against ISA-L
  --csv        the same as CSV
  --all        the table of --isal, which it can draw, and then other calls, alignments and sizes
  --avx2       hides AVX-512 and GFNI from every codec, on Linux

TABLE is one of these, and ROW keeps only the rows whose names contain it:

  --isal       against ISA-L, with both sides called through C
  --tape       against tape-reed-solomon, on codes of up to 128 shards
  --scattered  the same, on vectors that lie anywhere in their pages
  --wide       against reed-solomon-simd, on wide codes
  --rusty      against rusty_erasure
  --decoding   our decoder against our encoder

Shards are plain vectors unless a row says otherwise. TRACEMEND_BACKEND forces our backend.
If that is avx2, --isal and --rusty hold the other side to AVX2 too.";

fn main() -> ExitCode {
    let mut arguments: Vec<OsString> = std::env::args_os().skip(1).collect();
    if arguments.first().is_some_and(|flag| flag == "--avx2") {
        arguments.remove(0);
        let hidden = hold_all_to_avx2();
        if hidden.is_err() {
            return exit_code(hidden);
        }
    }
    let flag = arguments.first().and_then(|flag| flag.to_str());
    let value = arguments.get(1);
    let result = match (flag, arguments.len()) {
        (_, 0) => print_rows(tables::summary(), None),
        (Some("--csv"), 1) => print_csv(),
        (Some("--all"), 1 | 2) => print_all(value.map(Path::new)),
        (Some("--isal"), 1 | 2) => print_rows(tables::isal(), value),
        (Some("--rusty"), 1 | 2) => print_rows(tables::rusty(), value),
        (Some("--wide"), 1 | 2) => print_rows(tables::wide(), value),
        (Some("--tape" | "--losses"), 1 | 2) => print_rows(tables::tape(), value),
        (Some("--scattered"), 1 | 2) => print_rows(tables::scattered(), value),
        (Some("--decoding"), 1 | 2) => print_rows(tables::decoding(), value),
        _ => {
            eprintln!("{USAGE}");
            return ExitCode::from(2);
        }
    };
    exit_code(result)
}

fn hold_all_to_avx2() -> io::Result<()> {
    #[cfg(target_os = "linux")]
    return avx2_only::hide_later_extensions();
    #[cfg(not(target_os = "linux"))]
    Err(io::Error::other("--avx2 works only on Linux"))
}

fn exit_code(result: io::Result<()>) -> ExitCode {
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
