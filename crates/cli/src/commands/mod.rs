//! One file for each subcommand.

mod decode;
mod encode;
mod info;
mod plan;
mod query;
mod rebuild;
mod repair;
mod search;
mod serve;
mod summary;
mod verify;

use anyhow::{Context, Result};
use clap::CommandFactory;
use tracemend::Backend;

use crate::args::{Cli, Command};
use crate::console::{Console, Status};
use crate::output::Output;

pub fn run(command: &Command, console: &Console) -> Result<Status> {
    Backend::selected().context("TRACEMEND_BACKEND")?;
    match command {
        Command::Verify(args) => return verify::run(args, console),
        Command::Repair(args) => return repair::run(args, console),
        Command::Encode(args) => return encode::run(args, console),
        Command::Decode(args) => return decode::run(args, console),
        Command::Plan(args) => plan::run(args, console),
        Command::Query(args) => query::run(args, console),
        Command::Rebuild(args) => rebuild::run(args, console),
        Command::Search(args) => search::run(args, console),
        Command::Info => info::run(console),
        Command::Serve { root } => serve::run(root.as_deref()),
        Command::Completions { shell } => {
            // The generator panics if it cannot write.
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Cli::command(), "tracemend", &mut script);
            Output::stdout()?.write([&script[..]])
        }
    }
    .map(|()| Status::Sound)
}
