//! `repair`: mends the shards on this machine, and rebuilds those that are missing.

use std::path::PathBuf;

use anyhow::Result;
use tracemend::Codec;
use tracemend_remote::{Hosts, Location};

use super::folders;
use super::summary::{FileReport, Summary, Task};
use crate::args::RepairArgs;
use crate::console::{Console, Status};
use crate::mending::raw_repair;
use crate::mending::raw_stripe::RawStripe;
use crate::observer::WithoutWarnings;
use crate::output::Turns;
use crate::policy::names::lock_name;
use crate::policy::repair::RepairGoal;
use crate::policy::run::Goal;
use crate::shard_files::disks::Workshop;

pub fn run(args: &RepairArgs, console: &Console) -> Result<Status> {
    let hosts = args.remote.hosts();
    let summary = match args.raw.codec()? {
        Some(codec) if args.dry_run => rehearse_raw(args, &codec, &hosts, console)?,
        Some(codec) => repair_raw(args, &codec, &hosts, console)?,
        None => repair_shard_files(args, &hosts, console)?,
    };
    summary.report(hosts.bytes_moved(), console)
}

fn repair_shard_files(args: &RepairArgs, hosts: &Hosts, console: &Console) -> Result<Summary> {
    let repair_goal = RepairGoal {
        force: args.force,
        spread: args.spread,
    };
    let goal = if args.dry_run {
        Goal::Rehearse(repair_goal)
    } else {
        Goal::Repair(repair_goal)
    };
    let workshop = Workshop::new(hosts, args.planning.for_repair()?, args.wait.longest);
    folders::run_on_all(&goal, &args.shards, hosts, workshop, console)
}

fn repair_raw(
    args: &RepairArgs,
    codec: &Codec,
    hosts: &Hosts,
    console: &Console,
) -> Result<Summary> {
    let options = args.planning.for_repair()?;
    let locations = args.shards.locations()?;
    let mut turns = Turns::new(args.wait.longest);
    turns.take(&locks_of_missing(&locations), console)?;

    let stripe = RawStripe::open(codec, &locations, args.raw.cells(), hosts)?;
    let outcome = raw_repair::repair(codec, &stripe, &options, args.trust_code, console)?;
    let mut summary = Summary::new(Task::Repair, console);
    summary.add(FileReport::of_stripe(codec.code(), outcome));
    Ok(summary)
}

/// A raw shard is never replaced, so only those that are to be rebuilt need a lock.
fn locks_of_missing(locations: &[Location]) -> Vec<PathBuf> {
    let mut lock_files = Vec::new();
    for location in locations.iter().filter(|location| location.is_local()) {
        let path = &location.path;
        if let Some(name) = path.file_name().filter(|_| !path.exists()) {
            lock_files.push(path.with_file_name(lock_name(name)));
        }
    }
    lock_files
}

fn rehearse_raw(
    args: &RepairArgs,
    codec: &Codec,
    hosts: &Hosts,
    console: &Console,
) -> Result<Summary> {
    let stripe = RawStripe::open(codec, &args.shards.locations()?, args.raw.cells(), hosts)?;
    let health = stripe.health(console)?;
    // It would repeat the warnings that were just given.
    let planned = raw_repair::preview(&stripe, &WithoutWarnings(console));
    let mut summary = Summary::new(Task::Rehearse, console);
    summary.add(FileReport::of_rehearsed_stripe(
        codec.code(),
        health,
        planned,
    ));
    Ok(summary)
}
