//! The `tracemend` command. `docs/cli.md` is its manual.

#[cfg(not(unix))]
compile_error!("the tracemend command needs a Unix-like system");

mod args;
mod commands;
mod console;
mod findings;
mod input;
mod mending;
mod output;
mod plan_file;
mod shard_files;
mod threads;
mod transport;

use std::process::ExitCode;

use clap::Parser;

use commands::Status;
use console::{Console, Usage};

fn main() -> ExitCode {
    let cli = args::Cli::parse();
    let console = Console::new(cli.json, cli.command.writes_data_to_stdout());
    match commands::run(&cli.command, &console) {
        Ok(Status::Sound) => ExitCode::SUCCESS,
        Ok(Status::Damaged) => ExitCode::FAILURE,
        Err(error) => {
            console.fail(&error);
            ExitCode::from(if error.is::<Usage>() { 2 } else { 1 })
        }
    }
}
