//! `decode`: shard files back into the file.

use std::fmt::Write;

use anyhow::{Result, anyhow, ensure};
use serde_json::json;
use tracemend_remote::internal::{listed, shown};

use crate::args::DecodeArgs;
use crate::console::{Console, Status, json_about, json_path};
use crate::observer::Observer;
use crate::output::{self, Access, Output, Rights};
use crate::paths::identity_at;
use crate::shard_files::decoding::decode;
use crate::shard_files::set::ShardSet;

pub fn run(args: &DecodeArgs, console: &Console) -> Result<Status> {
    let hosts = args.remote.hosts();
    let set = ShardSet::open(args.shards.inventory(&hosts, console)?.into_only_group()?)?;
    for stray in &set.strays {
        console.warn(stray.finding.to_string());
    }
    if !args.salvage {
        set.require_k()?;
    }
    let (local, existing) = (set.readable(), identity_at(&args.output));
    let local: Vec<_> = local
        .iter()
        .map(|member| &member.source.location)
        .filter(|at| at.is_local())
        .map(|at| &at.path)
        .collect();
    let is_a_shard = existing.is_some() && local.iter().any(|path| identity_at(path) == existing);
    ensure!(!is_a_shard, "{} is one of the shards", shown(&args.output));
    let mut output = Output::file_or_stream(
        &args.output,
        args.force,
        &Access::within(Rights::shared_by(local)),
    )?;
    let lost = decode(&set, &mut output, args.salvage, console)?;
    output::commit([output])?;

    let (len, missing, mut text) = (set.encoding.file_len, set.missing_shards(), String::new());
    for range in &lost.ranges {
        let count = range.end - range.start;
        writeln!(text, "lost {count} bytes at byte {}", range.start)?;
    }
    write!(
        text,
        "decoded {} bytes to {}",
        len - lost.bytes,
        shown(&args.output)
    )?;
    if !missing.is_empty() {
        write!(text, ", without shards {}", listed(missing.iter().copied()))?;
    }
    let ranges: Vec<_> = lost
        .ranges
        .iter()
        .map(|range| json!({ "start": range.start, "end": range.end }))
        .collect();
    let json = json!({ "bytes": len, "path": json_path(&args.output), "missing": missing, "lost_bytes": lost.bytes, "lost": ranges });
    let failure = (lost.bytes > 0).then(|| {
        anyhow!(
            "{} of the {len} bytes are lost, and were written as zeros",
            lost.bytes
        )
    });
    console.conclude(&text, json_about(set.codec.code(), json), failure)
}
