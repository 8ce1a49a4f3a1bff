//! The `tracemend` command. `docs/cli.md` is its manual.

#[cfg(not(unix))]
compile_error!("the tracemend command needs a Unix-like system");

mod args;
mod commands;
mod console;
mod findings;
mod input;
mod json;
mod mending;
mod observer;
mod output;
mod paths;
mod policy;
mod segments;
mod shard_files;
mod usage;

use std::process::ExitCode;

use clap::Parser;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use console::{Console, Status};
use usage::Usage;

fn main() -> ExitCode {
    let cli = args::Cli::parse();
    let console = Console::new(cli.json, &cli.command.data_streams());
    raise_file_limit();
    match commands::run(&cli.command, &console) {
        Ok(Status::Sound) => ExitCode::SUCCESS,
        Ok(Status::Damaged) => ExitCode::FAILURE,
        Err(error) => {
            console.fail(&error);
            ExitCode::from(if error.is::<Usage>() { 2 } else { 1 })
        }
    }
}

/// The widest code reads and writes 256 files at once. Some systems refuse their own hard limit.
fn raise_file_limit() {
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let wanted = maximum.unwrap_or(u64::MAX).min(8192);
    if current.is_some_and(|current| current < wanted) {
        let current = Some(wanted);
        let _ = setrlimit(Resource::Nofile, Rlimit { current, maximum });
    }
}
