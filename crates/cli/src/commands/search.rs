//! `search`: cheaper schemes, saved for `plan` and `repair`.

use std::fmt::Write;

use anyhow::{Context, Result};
use serde_json::json;
use tracemend::scheme::{Scheme, SchemeSet};

use super::plan::available;
use crate::args::SearchArgs;
use crate::console::{Console, json_about, json_path};
use crate::input::{MAX_TEXT_LEN, read_schemes};
use crate::output::{self, Access, Output};

pub fn run(args: &SearchArgs, console: &Console) -> Result<()> {
    let (codec, mut schemes) = (args.code.codec()?, read_schemes(args.schemes.as_deref())?);
    let lost = if args.lost.is_empty() {
        Vec::from_iter(0..codec.total_shards())
    } else {
        args.lost.clone()
    };
    available(&codec, &lost, &args.without)?;
    let mut output = Output::file_or_stream(&args.output, args.force, &Access::Usual)?;

    let classical = 8 * codec.data_shards();
    let mut text = format!(
        "{}, bits a byte; classical repair takes {classical}\n\nshard  built in  found\n",
        codec.code()
    );
    let (progress, mut rows) = (console.steps("searching", lost.len()), Vec::new());
    for shard in lost {
        let helpers = available(&codec, &[shard], &args.without)?;
        let built_in = Scheme::best_known(codec.code(), shard, &helpers)?.bandwidth();
        let found = Scheme::search(codec.code(), shard, &helpers, args.moves, args.seed)?;
        writeln!(text, "{shard:>5}  {built_in:>8}  {:>5}", found.bandwidth())?;
        rows.push(json!({ "shard": shard, "built_in_bits": built_in, "bits": found.bandwidth() }));
        schemes.insert(found);
        progress(1);
    }
    drop(progress);

    let saved = schemes.to_string();
    let would_load = saved.len() as u64 <= MAX_TEXT_LEN && saved.parse::<SchemeSet>().is_ok();
    would_load
        .then_some(())
        .context("with those of --schemes, there are too many schemes for one file")?;
    output.write([saved.as_bytes()])?;
    output::commit([output])?;
    console.report(
        &text,
        json_about(
            codec.code(),
            json!({ "classical_bits": classical, "schemes": rows, "path": json_path(&args.output) }),
        ),
    )
}
