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
mod manual;
mod master;
mod messages;
mod outcome;
mod rebuild;
mod rpc;
mod scrub;
mod server;
mod sidecar;
mod sidecar_log;
mod survivors;
mod target;
mod tls;
mod volume;

use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;

use anyhow::Result;
use clap::{CommandFactory, Parser};
use tracemend_remote::internal::manual_pages;

use args::{Cli, ClusterArgs, Command, ManualArgs, RebuildArgs, ServeArgs};
use console::{Console, Task};
use sidecar::Sidecar;
use sidecar_log::SidecarLog;

fn main() -> ExitCode {
    let cli = Cli::parse();
    let has_succeeded = match &cli.command {
        Command::Rebuild(args) => {
            let task = if args.dry_run {
                Task::DryRun
            } else {
                Task::Rebuild
            };
            let console = Console::new(cli.json, task);
            let result = run_rebuild(args, &console);
            console.conclude(result)
        }
        Command::Scrub(args) => {
            let console = Console::new(cli.json, Task::Scrub);
            let result = run_scrub(args, &console);
            console.conclude(result)
        }
        Command::Serve(args) => {
            let log = Arc::new(SidecarLog::new(cli.json));
            let result = run_serve(args, &log);
            log.conclude(result)
        }
        Command::Manual(args) => {
            let result = run_manual(args);
            console::conclude_manual(cli.json, &args.folder, result)
        }
    };
    if has_succeeded {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    }
}

/// Returns the bytes that were moved.
fn run_rebuild(args: &RebuildArgs, console: &Console) -> Result<u64> {
    let cluster = args.cluster.connect()?;
    rebuild::run(&cluster, &args.options(), console)?;
    Ok(cluster.bytes_moved())
}

/// Returns the bytes that were moved.
fn run_scrub(args: &ClusterArgs, console: &Console) -> Result<u64> {
    let cluster = args.connect()?;
    scrub::run(&cluster, console)?;
    Ok(cluster.bytes_moved())
}

/// Returns when a signal asks for that.
fn run_serve(args: &ServeArgs, log: &Arc<SidecarLog>) -> Result<()> {
    let sidecar = Sidecar::bind(args.settings()?, log.clone())?;
    let signal = sidecar.catch_signals()?;
    log.listening(sidecar.address()?);
    sidecar.serve_until(signal);
    Ok(())
}

/// Returns the paths of the pages.
fn run_manual(args: &ManualArgs) -> Result<Vec<PathBuf>> {
    let pages = manual_pages(Cli::command())?;
    manual::write(&pages, &args.folder, args.existing_pages())
}
