//! `plan`: whom to ask what.

use std::fmt::Write;

use anyhow::Result;
use tracemend::{Codec, Error, PlanOptions};

use crate::args::PlanArgs;
use crate::console::Console;
use crate::plan_file;
use crate::text::listed;
use crate::usage::usage;

/// The shards that are neither lost nor ruled out.
pub fn available(codec: &Codec, lost: &[usize], without: &[usize]) -> Result<Vec<usize>> {
    let n = codec.total_shards();
    match lost.iter().chain(without).find(|&&shard| shard >= n) {
        Some(shard) => {
            Err(usage(format!("there is no shard {shard}: those of {} are 0 to {}", codec.code(), n - 1)))
        }
        None => Ok((0..n).filter(|shard| !lost.contains(shard) && !without.contains(shard)).collect()),
    }
}

pub fn run(args: &PlanArgs, console: &Console) -> Result<()> {
    let (codec, schemes) = (args.code.codec()?, args.planning.load()?.schemes);
    let options = PlanOptions::new()
        .classical(args.planning.classical)
        .search(args.planning.search.unwrap_or(0), 0)
        .schemes(&schemes);
    let plan = codec.plan_repair_with(&args.lost, &available(&codec, &args.lost, &args.without)?, &options);
    let plan =
        plan.map_err(
            |error| if let Error::DuplicateShard { .. } = error { usage(error) } else { error.into() },
        )?;

    let mut text =
        format!("{}, lost: {}\n\nshard  bits  query\n", codec.code(), listed(args.lost.iter().copied()));
    for helper in plan.helpers() {
        writeln!(text, "{:>5}  {:>4}  {}", helper.shard(), helper.query().bits(), helper.query())?;
    }
    let saving = 100.0 - 100.0 * plan.bits() as f64 / plan.classical_bits() as f64;
    writeln!(text, "\ntraffic      {:>4} bits a byte, {saving:.0}% less than classical", plan.bits())?;
    writeln!(text, "classical    {:>4}\nlower bound  {:>4}", plan.classical_bits(), plan.lower_bound_bits())?;
    writeln!(text, "shards read  {:>4}, against {}", plan.shards_read(), codec.data_shards())?;
    console.report(&text, plan_file::to_json(&codec, &plan))
}
