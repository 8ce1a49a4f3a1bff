//! `search`: looks for cheaper repair schemes, and saves them for `plan` and `repair`.

use std::fmt::Write;

use anyhow::{Result, ensure};
use serde_json::json;
use tracemend::Codec;
use tracemend::scheme::{Scheme, SchemeSet};

use super::plan::{available, require_shards};
use crate::args::SearchArgs;
use crate::console::{Console, json_about, json_path};
use crate::input::{MAX_TEXT_LEN, read_schemes};
use crate::output::{self, Access, Output};

/// The traffic to repair one shard, in bits for each of its bytes.
struct Row {
    shard: usize,
    built_in_bits: usize,
    found_bits: usize,
}

pub fn run(args: &SearchArgs, console: &Console) -> Result<()> {
    let codec = args.code.codec()?;
    let mut schemes = read_schemes(args.schemes.as_deref())?;
    let lost = if args.lost.is_empty() {
        Vec::from_iter(0..codec.total_shards())
    } else {
        args.lost.clone()
    };
    // A search can take long, so whatever can fail at once comes before it.
    require_shards(&codec, &lost)?;
    require_shards(&codec, &args.without)?;
    let mut output = Output::file_or_stream(&args.output, args.force, &Access::Usual)?;

    let progress = console.steps("searching", lost.len());
    let mut rows = Vec::new();
    for shard in lost {
        let helpers = available(&codec, &[shard], &args.without)?;
        let built_in = Scheme::best_known(codec.code(), shard, &helpers)?;
        let found = Scheme::search(codec.code(), shard, &helpers, args.moves, args.seed)?;
        rows.push(Row {
            shard,
            built_in_bits: built_in.bandwidth(),
            found_bits: found.bandwidth(),
        });
        schemes.insert(found);
        progress(1);
    }
    drop(progress);

    let saved = loadable_text(&schemes)?;
    output.write([saved.as_bytes()])?;
    output::commit([output])?;
    report(&codec, &rows, args, console)
}

/// The file may replace the one that `--schemes` named, so it must not pass the limits for loading.
fn loadable_text(schemes: &SchemeSet) -> Result<String> {
    let text = schemes.to_string();
    ensure!(
        text.len() as u64 <= MAX_TEXT_LEN && text.parse::<SchemeSet>().is_ok(),
        "with those of --schemes, there are too many schemes for one file"
    );
    Ok(text)
}

fn report(codec: &Codec, rows: &[Row], args: &SearchArgs, console: &Console) -> Result<()> {
    let code = codec.code();
    let classical = 8 * codec.data_shards();
    let mut text = format!("{code}, bits a byte; classical repair takes {classical}\n\n");
    writeln!(text, "shard  built in  found")?;

    let mut schemes = Vec::new();
    for row in rows {
        let Row {
            shard,
            built_in_bits,
            found_bits,
        } = row;
        writeln!(text, "{shard:>5}  {built_in_bits:>8}  {found_bits:>5}")?;
        schemes.push(json!({ "shard": shard, "built_in_bits": built_in_bits, "bits": found_bits }));
    }
    let json = json!({
        "classical_bits": classical,
        "schemes": schemes,
        "path": json_path(&args.output),
    });
    console.report(&text, json_about(code, json))
}
