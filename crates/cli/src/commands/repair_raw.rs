//! `repair --raw`: rebuilds another system's shards that are missing from this machine.

use std::ops::Range;
use std::path::Path;

use anyhow::{Context, Result};
use tracemend::Codec;

use super::Status;
use super::repair::nothing_to_rebuild;
use crate::args::RepairArgs;
use crate::console::Console;
use crate::findings::State;
use crate::mending::judge::Judge;
use crate::mending::raw_stripe::RawStripe;
use crate::mending::rebuilder::Rebuilder;
use crate::output::{self, Output};
use crate::threads::{by_segments, lock};
use crate::transport::source::segment_len;

pub fn run(codec: &Codec, args: &RepairArgs, console: &Console) -> Result<Status> {
    let stripe = RawStripe::open(codec, &args.shards, &args.remote)?;
    let vacant = stripe.sources.iter().enumerate().filter(|(_, source)| source.is_vacant());
    let targets: Vec<(usize, &Path)> =
        vacant.map(|(shard, source)| (shard, source.location.path.as_path())).collect();
    if targets.is_empty() {
        let health = stripe.health(console)?;
        if health.findings.iter().any(|finding| matches!(finding.state, State::Damaged | State::Truncated)) {
            console.warn("raw shards are never overwritten: move a bad one away to have it rebuilt");
        }
        return nothing_to_rebuild(codec, &health, console);
    }

    let (members, lost) = (stripe.members(), Vec::from_iter(targets.iter().map(|&(shard, _)| shard)));
    let rebuilder = Rebuilder::new(codec, &members, Judge::new(codec, true), &args.planning)?;
    let write = || {
        stripe.require_k()?;
        let model = members.iter().map(|member| &member.source.location).find(|location| location.is_local());
        let open =
            |&(_, path): &(usize, &Path)| Output::file(path, false, model.map(|model| model.path.as_path()));
        let mut outputs: Vec<Output> = targets.iter().map(open).collect::<Result<_>>()?;
        let progress = console.progress("repairing", Some(stripe.len));
        let segment = |range: Range<u64>| {
            let too_few =
                || format!("fewer than the {} shards that are needed are left", codec.data_shards());
            rebuilder.segment(&lost, &range)?.with_context(too_few)
        };
        by_segments(stripe.len, segment_len(codec.total_shards(), &members), segment, |range, shards| {
            progress.set_position(range.end);
            outputs.iter_mut().zip(&shards).try_for_each(|(output, bytes)| output.write([&bytes[..]]))
        })?;
        drop(progress);
        lock(&rebuilder.judge).conclude(&lost, args.trust_code, console).map(|()| outputs)
    };
    let written = write();

    // After a failure, the shards that were blamed may be innocent.
    let findings = match written {
        Ok(_) => stripe.findings(&lock(&rebuilder.judge), State::Sound),
        Err(_) => stripe.findings(&Judge::new(codec, false), State::Sound),
    };
    for (finding, _) in findings
        .iter()
        .zip(&stripe.sources)
        .filter(|(finding, source)| !finding.is_fine() && !source.is_vacant())
    {
        console.warn(format!("{finding}; it was left out"));
    }
    output::commit(written?)?;
    rebuilder.report(&targets, console).map(|()| Status::Sound)
}
