//! `verify`: the state of every shard.

use anyhow::Result;

use super::summary::{Summary, Task};
use crate::args::VerifyArgs;
use crate::console::{Console, Status};
use crate::mending::outcome::Mended;
use crate::mending::raw_stripe::RawStripe;
use crate::shard_files::mend;

pub fn run(args: &VerifyArgs, console: &Console) -> Result<Status> {
    let hosts = args.remote.hosts();
    let summary = if let Some(codec) = args.raw.codec()? {
        let stripe = RawStripe::open(&codec, &args.shards.locations()?, args.raw.cells(), &hosts)?;
        Summary::of_stripe(
            Task::Verify,
            codec.code(),
            Mended::nothing(stripe.health(console)?),
        )
    } else {
        let inventory = args.shards.inventory(&hosts, console)?;
        Summary::of_each(
            Task::Verify,
            inventory,
            console,
            |set, surroundings, observer| {
                mend::verify(&set, surroundings, observer).map(Mended::nothing)
            },
        )?
    };
    summary.report(hosts.bytes_moved(), console)
}
