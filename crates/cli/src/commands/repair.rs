//! `repair`: mends the shards on this machine, and rebuilds those that are missing.

use anyhow::Result;

use super::summary::{Summary, Task};
use crate::args::RepairArgs;
use crate::console::{Console, Status};
use crate::mending::raw_repair;
use crate::mending::raw_stripe::RawStripe;
use crate::shard_files::mend;

pub fn run(args: &RepairArgs, console: &Console) -> Result<Status> {
    let (hosts, options) = (args.remote.hosts(), args.planning.for_repair()?);
    let summary = if let Some(codec) = args.raw.codec()? {
        let stripe = RawStripe::open(&codec, &args.shards.locations()?, args.raw.cells(), &hosts)?;
        let mended = raw_repair::repair(&codec, &stripe, &options, args.trust_code, console)?;
        Summary::of_stripe(Task::Repair, codec.code(), mended)
    } else {
        let inventory = args.shards.inventory(&hosts, console)?;
        Summary::of_each(
            Task::Repair,
            inventory,
            console,
            |set, surroundings, observer| {
                mend::repair(set, surroundings, &options, args.force, observer)
            },
        )?
    };
    summary.report(hosts.bytes_moved(), console)
}
