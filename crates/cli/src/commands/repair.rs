//! `repair`: mends the shards on this machine, and rebuilds those that are missing.

use anyhow::Result;

use super::summary::{Summary, Task};
use crate::args::RepairArgs;
use crate::console::{Console, Status};
use crate::mending::raw_repair;
use crate::mending::raw_stripe::RawStripe;
use crate::shard_files::mend;
use crate::transport::location::Location;

pub fn run(args: &RepairArgs, console: &Console) -> Result<Status> {
    let (hosts, planning) = (args.remote.hosts(), args.planning.load()?);
    let summary = if let Some(codec) = args.raw.codec()? {
        let stripe =
            RawStripe::open(&codec, &Location::parse_all(&args.shards.paths)?, args.raw.cells(), &hosts)?;
        let mended = raw_repair::repair(&codec, &stripe, &planning, args.trust_code, console)?;
        Summary::of_stripe(Task::Repair, codec.code(), mended)
    } else {
        let inventory = args.shards.inventory(&hosts, console)?;
        Summary::of_each(Task::Repair, inventory, console, |set, surroundings, observer| {
            mend::repair(set, surroundings, &planning, args.force, observer)
        })?
    };
    summary.report(hosts.bytes_moved(), console)
}
