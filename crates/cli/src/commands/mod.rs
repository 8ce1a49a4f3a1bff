//! One file for each subcommand, and what `verify` and `repair` share: `folders` and `summary`.

mod decode;
mod encode;
mod folders;
mod info;
mod manual;
mod plan;
mod query;
mod rebuild;
mod repair;
mod search;
mod summary;
mod verify;

use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::path::Path;

use anyhow::{Context, Result};
use clap::CommandFactory;
use clap_complete::Shell;
use tracemend::Backend;

use crate::args::{Cli, Command};
use crate::console::{Console, Status};
use crate::output::{Output, Stream};

pub fn run(command: &Command, console: &Console) -> Result<Status> {
    Backend::selected().context("TRACEMEND_BACKEND")?;
    command.require_local_outputs()?;
    match command {
        Command::Verify(args) => return verify::run(args, console),
        Command::Repair(args) => return repair::run(args, console),
        Command::Encode(args) => return encode::run(args, console),
        Command::Decode(args) => return decode::run(args, console),
        Command::Plan(args) => plan::run(args, console)?,
        Command::Query(args) => query::run(args, console)?,
        Command::Rebuild(args) => rebuild::run(args, console)?,
        Command::Search(args) => search::run(args, console)?,
        Command::Manual(args) => manual::run(args, console)?,
        Command::Info => info::run(console)?,
        Command::Serve { root } => serve(root.as_deref())?,
        Command::Completions { shell } => print_completions(*shell)?,
    }
    Ok(Status::Sound)
}

fn serve(root: Option<&Path>) -> Result<()> {
    // Rust's own standard streams have buffers, and search every response for line ends.
    let requests = File::from(io::stdin().as_fd().try_clone_to_owned()?);
    let replies = Stream::Output.open()?;
    tracemend_remote::serve(root, requests, replies)?;
    Ok(())
}

fn print_completions(shell: Shell) -> Result<()> {
    // The generator panics if it cannot write.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "tracemend", &mut script);
    Output::stdout()?.write([&script[..]])
}
