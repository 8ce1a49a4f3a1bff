//! The `tracemend-seaweedfs` command. `docs/seaweedfs.md` is its manual.

mod address;
mod args;
mod cluster;
mod console;
mod ecsum;
mod estimate;
mod holding;
mod index;
mod lock;
mod master;
mod messages;
mod outcome;
mod rebuild;
mod rpc;
mod scrub;
mod server;
mod survivors;
mod target;
mod tls;
mod volume;

use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;

use args::{Cli, Command};
use console::{Console, Task};

fn main() -> ExitCode {
    let cli = Cli::parse();
    let task = match &cli.command {
        Command::Rebuild(args) if args.dry_run => Task::DryRun,
        Command::Rebuild(_) => Task::Rebuild,
        Command::Scrub(_) => Task::Scrub,
    };
    let console = Console::new(cli.json, task);
    let result = run(&cli.command, &console);
    if console.conclude(result) {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    }
}

/// Gives the bytes that were moved.
fn run(command: &Command, console: &Console) -> Result<u64> {
    let cluster = match command {
        Command::Rebuild(args) => args.cluster.connect()?,
        Command::Scrub(args) => args.connect()?,
    };
    match command {
        Command::Rebuild(args) => rebuild::run(&cluster, &args.options(), console),
        Command::Scrub(_) => scrub::run(&cluster, console),
    }
    .map(|()| cluster.bytes_moved())
}
