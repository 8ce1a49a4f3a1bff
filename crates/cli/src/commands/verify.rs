//! `verify`: the state of every shard.

use anyhow::Result;

use super::Status;
use crate::args::VerifyArgs;
use crate::console::Console;
use crate::mending::raw_stripe::RawStripe;
use crate::shard_files::set::ShardSet;
use crate::shard_files::survey::Survey;

pub fn run(args: &VerifyArgs, console: &Console) -> Result<Status> {
    if let Some(codec) = args.raw.codec()? {
        return RawStripe::open(&codec, &args.shards, &args.remote)?.health(console)?.report(&codec, console);
    }
    let set = ShardSet::open(&args.shards, &args.remote, console)?;
    Survey::of(&set, &set.members(), console)?.health(&set, console).report(&set.codec, console)
}
