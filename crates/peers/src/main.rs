//! Measures tracemend against ISA-L. `docs/performance.md` explains the method.

mod cases;
mod chart;
mod race;
mod tables;

use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

use tables::{Measured, Table};

const USAGE: &str = "usage: tracemend-peers [--csv | --all [CHART.svg]]

Prints our throughput over ISA-L's, as a table or as CSV. --all adds the tables for odd sizes,
wide codes, whole repairs, memory and threads, and can draw the main one.";

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let result = match (arguments.first().and_then(|flag| flag.to_str()), arguments.len()) {
        (_, 0) => print(&tables::main_table()).map(drop),
        (Some("--csv"), 1) => csv(),
        (Some("--all"), 1 | 2) => all(arguments.get(1).map(Path::new)),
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

/// Prints a table as Markdown, row by row as it is measured.
fn print(table: &Table) -> io::Result<Vec<Measured>> {
    let headings: Vec<String> = table.lens.iter().map(|&len| tables::size_name(len)).collect();
    writeln!(
        io::stdout(),
        "\n{}\n\n| | {} |\n|---|{}",
        table.title,
        headings.join(" | "),
        "--:|".repeat(headings.len())
    )?;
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
    writeln!(io::stdout(), "backend: {}", tracemend::Backend::selected().map_err(io::Error::other)?)?;
    let main = tables::main_table();
    let rows = print(&main)?;
    chart_path.map_or(Ok(()), |path| std::fs::write(path, chart::draw(&main.lens, &rows)))?;
    tables::other_tables().iter().try_for_each(|table| print(table).map(drop))
}
