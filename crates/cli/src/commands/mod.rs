//! One file for each subcommand.

mod decode;
mod encode;
mod info;
mod plan;
mod query;
mod rebuild;
mod repair;
mod repair_raw;
mod search;
mod serve;
mod verify;

use std::path::Path;

use anyhow::{Context, Result};
use clap::CommandFactory;
use tracemend::Backend;

use crate::args::{Cli, Command};
use crate::console::Console;
use crate::output::Output;

pub enum Status {
    /// Or done.
    Sound,
    Damaged,
}

pub fn run(command: &Command, console: &Console) -> Result<Status> {
    Backend::selected().context("TRACEMEND_BACKEND")?;
    match command {
        Command::Verify(args) => return verify::run(args, console),
        Command::Repair(args) => {
            return match args.raw.codec()? {
                Some(codec) => repair_raw::run(&codec, args, console),
                None => repair::run(args, console),
            };
        }
        Command::Encode(args) => encode::run(args, console),
        Command::Decode(args) => decode::run(args, console),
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
            Output::file_or_stream(Path::new("-"), false, None)?.write([&script[..]])
        }
    }
    .map(|()| Status::Sound)
}
