//! `decode`: shard files back into the file.

use std::hash::Hasher;
use std::ops::Range;

use anyhow::{Result, ensure};
use serde_json::json;
use twox_hash::XxHash3_64;

use crate::args::DecodeArgs;
use crate::console::{Console, json_path, listed, shown};
use crate::findings::{Finding, json_about};
use crate::output::{self, Output};
use crate::shard_files::format::BLOCK_LEN;
use crate::shard_files::gather::Gatherer;
use crate::shard_files::set::ShardSet;
use crate::shard_files::survey::describe;
use crate::threads::by_segments;
use crate::transport::protocol::Damage;
use crate::transport::source::segment_len;

/// A segment's blocks in the order of the file, each with its shard and its stripe.
fn in_file_order<'a>(
    data: &'a [Vec<u8>],
    range: &Range<u64>,
) -> impl Iterator<Item = (usize, u64, &'a [u8])> {
    let stripes = (0..data[0].len()).step_by(BLOCK_LEN).zip(range.start / BLOCK_LEN as u64..);
    stripes.flat_map(move |(start, stripe)| {
        data.iter()
            .enumerate()
            .map(move |(shard, bytes)| (shard, stripe, &bytes[start..bytes.len().min(start + BLOCK_LEN)]))
    })
}

pub fn run(args: &DecodeArgs, console: &Console) -> Result<()> {
    let set = ShardSet::open(&args.shards, &args.remote, console)?;
    set.strays.iter().for_each(|stray| console.warn(&stray.finding));
    set.require_k()?;
    let (encoding, members) = (set.encoding, set.members());
    let mut output = Output::file_or_stream(&args.output, args.force, set.model())?;

    let (gatherer, wanted) = (Gatherer::new(&set.codec, &members), Vec::from_iter(0..encoding.k));
    let (progress, mut digest, mut left) =
        (console.progress("decoding", Some(encoding.file_len)), XxHash3_64::new(), encoding.file_len);
    let gather = |range: Range<u64>| {
        let data = gatherer.segment(&wanted, &range)?;
        let sums: Vec<u8> = in_file_order(&data, &range)
            .flat_map(|(shard, stripe, block)| encoding.header(shard).checksum(stripe, block))
            .collect();
        Ok((data, sums))
    };
    let written = by_segments(
        encoding.payload_len(),
        segment_len(encoding.total_shards(), &members),
        gather,
        |range, (data, sums)| {
            digest.write(&sums);
            output.write(in_file_order(&data, &range).map(|(.., block)| {
                let unpadded = &block[..left.min(block.len() as u64) as usize];
                left -= unpadded.len() as u64;
                unpadded
            }))?;
            progress.set_position(encoding.file_len - left);
            Ok(())
        },
    );
    drop(progress);

    for (&member, blocks) in members.iter().zip(gatherer.damaged_blocks()) {
        let found = || describe(encoding, member, &Damage { blocks, runs: Vec::new() });
        let finding = Finding::of_fault(Some(member.shard), member.source).unwrap_or_else(found);
        if !finding.is_fine() {
            console.warn(finding);
        }
    }
    written?;
    ensure!(
        digest.finish() == encoding.digest,
        "the decoded file fails its checksum, although every block passed; try `verify`"
    );
    output::commit([output])?;

    let missing = set.missing_shards();
    let without = if missing.is_empty() {
        String::new()
    } else {
        format!(", without shards {}", listed(missing.iter().copied()))
    };
    let text = format!("decoded {} bytes to {}{without}", encoding.file_len, shown(&args.output));
    let json = json!({ "bytes": encoding.file_len, "path": json_path(&args.output), "missing": missing });
    console.report(&text, json_about(&set.codec, json))
}
