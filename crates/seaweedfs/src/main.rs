//! The `tracemend-seaweedfs` command. `docs/seaweedfs.md` is its manual.

mod args;
mod console;
mod formats;
mod live;
mod manual;
mod policy;
mod rpc;
mod sidecar;
mod sidecar_log;
mod summary;
mod tls;
mod wording;

use std::path::PathBuf;
use std::process::ExitCode;
use std::rc::Rc;
use std::sync::Arc;

use anyhow::Result;
use clap::{CommandFactory, Parser};
use tracemend_remote::internal::manual_pages;

use args::{Cli, ClusterArgs, Command, ManualArgs, RebuildArgs, ServeArgs};
use console::Console;
use live::Workshop;
use policy::run::Rebuild;
use sidecar::Sidecar;
use sidecar_log::SidecarLog;
use summary::Task;

fn main() -> ExitCode {
    let cli = Cli::parse();
    let has_succeeded = match &cli.command {
        Command::Rebuild(args) => {
            let task = if args.dry_run {
                Task::DryRun
            } else {
                Task::Rebuild
            };
            let console = Rc::new(Console::new(cli.json, task));
            let result = run_rebuild(args, &console);
            console.finish(result)
        }
        Command::Scrub(args) => {
            let console = Rc::new(Console::new(cli.json, Task::Scrub));
            let result = run_scrub(args, &console);
            console.finish(result)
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

fn run_rebuild(args: &RebuildArgs, console: &Rc<Console>) -> Result<()> {
    let cluster = args.cluster.connect(console.clone())?;
    let mut workshop = Workshop::open(cluster, &args.target_options())?;
    let rebuild = Rebuild {
        target: workshop.address().clone(),
        selection: args.cluster.selection(),
        permissions: args.permissions(),
        is_dry: args.dry_run,
    };
    Ok(rebuild.run(&mut workshop, &**console)?)
}

fn run_scrub(args: &ClusterArgs, console: &Rc<Console>) -> Result<()> {
    let mut cluster = args.connect(console.clone())?;
    Ok(policy::run::scrub(
        &mut cluster,
        &args.selection(),
        &**console,
    )?)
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
