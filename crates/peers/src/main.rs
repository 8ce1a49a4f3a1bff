//! Measures tracemend against ISA-L. `docs/performance.md` explains the method.

mod cases;
mod chart;
mod crates;
mod floors;
mod grids;
mod race;
mod tables;

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

use tables::{Measured, Table};

const USAGE: &str =
    "usage: tracemend-peers [--csv | --all [CHART.svg] | --isal [ROW] | --rusty [ROW] | --wide [ROW]]

Prints our throughput over ISA-L's, as a table or as CSV. --all prints the tables for 10+4, odd
sizes, other shapes, whole repairs, memory and threads, and can draw the first.

--isal compares the two C interfaces, --rusty compares with rusty_erasure, and --wide with
reed-solomon-simd. They take only the rows whose names hold ROW, and follow TRACEMEND_BACKEND.";

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let result = match (
        arguments.first().and_then(|flag| flag.to_str()),
        arguments.len(),
    ) {
        (_, 0) => print(&tables::main_table()).map(drop),
        (Some("--csv"), 1) => csv(),
        (Some("--all"), 1 | 2) => all(arguments.get(1).map(Path::new)),
        (Some("--isal"), 1 | 2) => print_grid(&grids::isal(), arguments.get(1)),
        (Some("--rusty"), 1 | 2) => print_grid(&grids::rusty(), arguments.get(1)),
        (Some("--wide"), 1 | 2) => print_grid(&grids::wide(), arguments.get(1)),
        _ => {
            eprintln!("{USAGE}");
            return ExitCode::from(2);
        }
    };
    result.map_or_else(
        |error| {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

fn csv() -> io::Result<()> {
    let table = tables::main_table();
    writeln!(io::stdout(), "op,shape,shard_bytes,backend,ratio")?;
    for Measured { case, outcomes } in table.measure() {
        for (len, outcome) in table.lens.iter().zip(outcomes) {
            writeln!(
                io::stdout(),
                "{},{}+{},{len},{},{:.3}",
                case.op,
                case.k,
                case.m,
                case.backend(),
                outcome.ratio
            )?;
        }
    }
    Ok(())
}

fn print_heading(title: &str, lens: &[usize]) -> io::Result<()> {
    let headings: Vec<String> = lens.iter().map(|&len| tables::size_name(len)).collect();
    writeln!(
        io::stdout(),
        "\n{title}\n\n| | {} |\n|---|{}",
        headings.join(" | "),
        "--:|".repeat(headings.len())
    )
}

fn print_grid(grid: &grids::Grid, wanted: Option<&OsString>) -> io::Result<()> {
    let backend = tracemend::Backend::selected().map_err(io::Error::other)?;
    print_heading(&format!("{}, on {backend}", grid.title), &grid.lens)?;
    let is_wanted =
        |name: &str| wanted.is_none_or(|wanted| name.contains(&*wanted.to_string_lossy()));
    for (name, outcomes) in grid.measure(is_wanted) {
        let cells = Vec::from_iter(
            outcomes
                .iter()
                .map(|outcome| format!("{:.2}", outcome.ratio)),
        );
        writeln!(io::stdout(), "| {name} | {} |", cells.join(" | "))?;
    }
    Ok(())
}

/// Prints a table as Markdown, row by row as it is measured.
fn print(table: &Table) -> io::Result<Vec<Measured>> {
    print_heading(table.title, &table.lens)?;
    let print_row = |row: Measured| {
        let cells: Vec<String> = table
            .lens
            .iter()
            .zip(&row.outcomes)
            .map(|(&len, outcome)| (table.cell)(row.case, len, outcome))
            .collect();
        writeln!(io::stdout(), "| {} | {} |", row.case, cells.join(" | ")).map(|()| row)
    };
    table.measure().map(print_row).collect()
}

fn all(chart_path: Option<&Path>) -> io::Result<()> {
    writeln!(
        io::stdout(),
        "backend: {}",
        tracemend::Backend::selected().map_err(io::Error::other)?
    )?;
    let main = tables::charted();
    let rows = print(&main)?;
    chart_path.map_or(Ok(()), |path| {
        std::fs::write(path, chart::draw(&main.lens, &rows))
    })?;
    tables::other_tables()
        .iter()
        .try_for_each(|table| print(table).map(drop))
}
