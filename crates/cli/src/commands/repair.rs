//! `repair`: mends our own shard files, and rebuilds those that are missing.

use std::ops::Range;

use anyhow::{Result, ensure};
use serde_json::json;
use tracemend::Codec;

use super::Status;
use crate::args::RepairArgs;
use crate::console::{Console, listed};
use crate::findings::{Finding, Health, State, json_about};
use crate::mending::judge::Judge;
use crate::mending::rebuilder::Rebuilder;
use crate::output::{self, Output};
use crate::shard_files::format::BLOCK_LEN;
use crate::shard_files::gather::Gatherer;
use crate::shard_files::set::ShardSet;
use crate::shard_files::survey::Survey;
use crate::shard_files::targets::{self, Target};
use crate::shard_files::writer::ShardWriter;
use crate::threads::by_segments;
use crate::transport::source::{Member, read_all, segment_len};

pub fn run(args: &RepairArgs, console: &Console) -> Result<Status> {
    let mut set = ShardSet::open(&args.shards, &args.remote, console)?;
    let targets = targets::for_missing(&mut set, args.force);
    let mut members = set.members();
    // Remote shards are checked as they help, so they are scanned only if they will not be asked.
    let is_scanned =
        |member: &Member<'_>| member.source.location.is_local() || targets.as_ref().is_ok_and(Vec::is_empty);
    let survey = Survey::of(&set, &members.iter().copied().filter(is_scanned).collect::<Vec<_>>(), console)?;

    let mut targets = targets?;
    let flawed = survey.checked.iter().filter(|one| !one.finding.is_fine());
    for one in flawed.clone().filter(|one| one.member.source.location.is_local() && one.member.source.is_up())
    {
        targets.push(Target {
            shard: one.member.shard,
            path: one.member.source.location.path.clone(),
            replace: true,
        });
    }
    if targets.is_empty() {
        return nothing_to_rebuild(&set.codec, &survey.health(&set, console), console);
    }
    targets.sort_by_key(|target| target.shard);
    flawed.for_each(|one| console.warn(&one.finding));
    set.strays
        .iter()
        .filter(|stray| !stray.source.is_vacant())
        .for_each(|stray| console.warn(&stray.finding));
    set.require_k()?;
    ensure!(!survey.is_inconsistent, "the shards pass their checksums, but disagree with one another");
    members.retain(|member| {
        !survey.checked.iter().any(|one| one.is_impostor && std::ptr::eq(one.member.source, member.source))
    });

    let rebuilder = Rebuilder::new(&set.codec, &members, Judge::new(&set.codec, false), &args.planning)?;
    let written = write(&set, &members, &rebuilder, &targets, console);
    let damaged = rebuilder.damaged().into_iter().filter(|member| !member.source.location.is_local());
    damaged.for_each(|member| {
        console.warn(Finding::new(
            Some(member.shard),
            member.source,
            State::Damaged,
            "some blocks failed the checksum",
        ))
    });
    members
        .iter()
        .filter_map(|member| Finding::of_fault(Some(member.shard), member.source))
        .for_each(|finding| console.warn(finding));
    output::commit(written?)?;

    let mut still_missing = set.missing_shards();
    still_missing.retain(|&shard| targets.iter().all(|target| target.shard != shard));
    if !still_missing.is_empty() {
        console.warn(format!("these shards were neither found nor rebuilt: {}", listed(still_missing)));
    }
    rebuilder.report(
        &targets.iter().map(|target| (target.shard, target.path.as_path())).collect::<Vec<_>>(),
        console,
    )?;
    Ok(Status::Sound)
}

pub fn nothing_to_rebuild(codec: &Codec, health: &Health, console: &Console) -> Result<Status> {
    health.findings.iter().filter(|finding| !finding.is_fine()).for_each(|finding| console.warn(finding));
    let checked = health.findings.iter().all(|finding| finding.state != State::Unchecked);
    let json = json!({ "rebuilt": [], "method": null, "checked": checked, "bytes_moved": health.bytes_moved, "classical_bytes": 0 });
    console.report(
        &format!("{}\nnothing to rebuild on this machine", health.summary(codec)),
        json_about(codec, json),
    )?;
    Ok(health.status())
}

fn write(
    set: &ShardSet,
    members: &[Member<'_>],
    rebuilder: &Rebuilder<'_>,
    targets: &[Target],
    console: &Console,
) -> Result<Vec<Output>> {
    let open = |target: &Target| ShardWriter::new(Output::file(&target.path, target.replace, set.model())?);
    let mut writers: Vec<ShardWriter> = targets.iter().map(open).collect::<Result<_>>()?;
    let mut wanted: Vec<usize> = targets.iter().map(|target| target.shard).collect();
    wanted.dedup();
    let (encoding, gatherer) = (set.encoding, Gatherer::new(&set.codec, members));

    let segment = |range: Range<u64>| {
        // A damaged file is sound in most places.
        let mut shards: Vec<Option<Vec<u8>>> = vec![None; encoding.total_shards()];
        for member in members
            .iter()
            .filter(|member| wanted.contains(&member.shard) && member.source.location.is_local())
        {
            let answer = read_all(&[*member], &range)?
                .into_iter()
                .flatten()
                .find(|answer| answer.findings.damage.blocks == 0);
            shards[member.shard] = shards[member.shard].take().or(answer.map(|answer| answer.response));
        }
        let lost: Vec<usize> = wanted.iter().copied().filter(|&shard| shards[shard].is_none()).collect();
        if !lost.is_empty() {
            let rebuilt =
                rebuilder.segment(&lost, &range)?.map_or_else(|| gatherer.segment(&lost, &range), Ok)?;
            lost.iter().zip(rebuilt).for_each(|(&shard, bytes)| shards[shard] = Some(bytes));
        }
        Ok(shards)
    };
    let progress = console.progress("repairing", Some(encoding.payload_len()));
    by_segments(
        encoding.payload_len(),
        segment_len(encoding.total_shards(), members),
        segment,
        |range, shards| {
            for (target, writer) in targets.iter().zip(&mut writers) {
                let blocks: Vec<&[u8]> =
                    shards[target.shard].iter().flat_map(|bytes| bytes.chunks(BLOCK_LEN)).collect();
                writer.append(&encoding.header(target.shard), &blocks)?;
            }
            progress.set_position(range.end);
            Ok(())
        },
    )?;
    targets
        .iter()
        .zip(writers)
        .map(|(target, writer)| writer.finish(&encoding.header(target.shard)))
        .collect()
}
