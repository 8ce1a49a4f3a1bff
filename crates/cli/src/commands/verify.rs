//! `verify`: the state of every shard.

use anyhow::Result;

use super::folders;
use super::summary::{FileReport, Summary, Task};
use crate::args::VerifyArgs;
use crate::console::{Console, Status};
use crate::mending::outcome::Mended;
use crate::mending::raw_stripe::RawStripe;
use crate::policy::run::Goal;
use crate::shard_files::disks::Workshop;

pub fn run(args: &VerifyArgs, console: &Console) -> Result<Status> {
    let hosts = args.remote.hosts();
    let Some(codec) = args.raw.codec()? else {
        let workshop = Workshop::for_reading(&hosts);
        let summary = folders::run_on_all(&Goal::Verify, &args.shards, &hosts, workshop, console)?;
        return summary.report(hosts.bytes_moved(), console);
    };

    let stripe = RawStripe::open(&codec, &args.shards.locations()?, args.raw.cells(), &hosts)?;
    let outcome = Mended::nothing(stripe.health(console)?);
    let mut summary = Summary::new(Task::Verify, console);
    summary.add(FileReport::of_stripe(codec.code(), outcome));
    summary.report(hosts.bytes_moved(), console)
}
