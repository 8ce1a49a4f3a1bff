//! `plan`: which query to put to each helper, as a table or as the JSON that `rebuild` reads.
//!
//! The table is made from that JSON, so the two cannot disagree.

use std::fmt::{self, Write};

use anyhow::Result;
use serde_json::Value;
use tracemend::{Codec, Error, PlanOptions};
use tracemend_remote::SavedPlan;
use tracemend_remote::internal::{NamedLayout, listed, shown};

use crate::args::PlanArgs;
use crate::console::Console;
use crate::input::read_schemes;
use crate::usage::usage;

pub fn run(args: &PlanArgs, console: &Console) -> Result<()> {
    let codec = args.code.codec()?;
    let plan = make_plan(&codec, args)?;
    let json: Value = serde_json::from_str(&plan.to_string())?;

    let lost = listed(args.lost.iter().copied());
    let mut text = format!("{}, lost: {lost}", codec.code());
    if args.hosts.is_empty() {
        writeln!(text, "\n")?;
        write_shard_table(&json, &mut text)?;
    } else {
        writeln!(text, ", rebuilt at {}\n", words(&json["at"]))?;
        write_host_table(&json, &mut text)?;
    }
    writeln!(text)?;
    write_traffic(&codec, &json, &mut text)?;
    console.report(&text, json)
}

fn make_plan(codec: &Codec, args: &PlanArgs) -> Result<SavedPlan> {
    let schemes = read_schemes(args.planning.schemes.as_deref())?;
    let options = PlanOptions::new()
        .classical(args.planning.classical)
        .search(args.planning.search.unwrap_or(0), 0)
        .schemes(&schemes);
    let available = available(codec, &args.lost, &args.without)?;

    if args.hosts.is_empty() {
        let plan = codec
            .plan_repair_with(&args.lost, &available, &options)
            .map_err(planning_error)?;
        return Ok(SavedPlan::for_shards(codec, plan));
    }
    let NamedLayout { layout, names } = layout(codec, args)?;
    let plan = codec
        .plan_for_hosts(&args.lost, &available, &layout, &options)
        .map_err(planning_error)?;
    Ok(SavedPlan::for_hosts(codec, plan, &layout, &names))
}

/// A shard that `--lost` lists twice is a mistake in the command line.
fn planning_error(error: Error) -> anyhow::Error {
    match error {
        Error::DuplicateShard { .. } => usage(error),
        _ => error.into(),
    }
}

/// The shards that are neither lost nor ruled out.
pub fn available(codec: &Codec, lost: &[usize], without: &[usize]) -> Result<Vec<usize>> {
    let excluded = [lost, without].concat();
    require_shards(codec, &excluded)?;
    let all = 0..codec.total_shards();
    Ok(all.filter(|shard| !excluded.contains(shard)).collect())
}

/// Fails unless the code has each of these shards.
pub fn require_shards(codec: &Codec, shards: &[usize]) -> Result<()> {
    let last = codec.total_shards() - 1;
    if let Some(shard) = shards.iter().find(|&&shard| shard > last) {
        return Err(usage(format!(
            "there is no shard {shard}: those of {} are 0 to {last}",
            codec.code()
        )));
    }
    Ok(())
}

fn layout(codec: &Codec, args: &PlanArgs) -> Result<NamedLayout> {
    let n = codec.total_shards();
    let given = args.hosts.len();
    if given != n {
        return Err(usage(format!(
            "--hosts takes the host of each of the {n} shards, lost ones too, but got {given}"
        )));
    }
    let first_lost = args.lost[0];
    let rebuilder = args.at.as_ref().unwrap_or(&args.hosts[first_lost]);
    let mut named = NamedLayout::new(&args.hosts, rebuilder);
    for name in &args.bytes_only {
        let Some(host) = named.number_of(name) else {
            return Err(usage(format!("{} is not among --hosts", shown(name))));
        };
        named.layout = named.layout.bytes_only(&[host]);
    }
    Ok(named)
}

fn write_shard_table(plan: &Value, text: &mut String) -> fmt::Result {
    writeln!(text, "shard  bits  query")?;
    for helper in items(&plan["helpers"]) {
        let shard = number(&helper["shard"]);
        let bits = number(&helper["bits"]);
        let query = words(&helper["query"]);
        writeln!(text, "{shard:>5}  {bits:>4}  {query}")?;
    }
    Ok(())
}

fn write_host_table(plan: &Value, text: &mut String) -> fmt::Result {
    let helpers = items(&plan["helpers"]);
    let mut width = "host".len();
    for helper in helpers {
        width = width.max(words(&helper["host"]).chars().count());
    }

    writeln!(text, "{:width$}  bits  shard:query", "host")?;
    for helper in helpers {
        let host = words(&helper["host"]);
        let bits = number(&helper["bits"]);
        write!(text, "{host:width$}  {bits:>4} ")?;

        let shards = items(&helper["shards"]);
        let queries = items(&helper["queries"]);
        for (shard, query) in shards.iter().zip(queries) {
            write!(text, " {shard}:{}", words(query))?;
        }
        // What the rebuilding host has itself crosses no network.
        if helper["host"] == plan["at"] {
            write!(text, "  (free)")?;
        }
        writeln!(text)?;
    }
    Ok(())
}

fn write_traffic(codec: &Codec, plan: &Value, text: &mut String) -> fmt::Result {
    let bits = number(&plan["bits"]);
    let classical = number(&plan["classical_bits"]);
    let lower_bound = number(&plan["lower_bound_bits"]);
    let shards_read = number(&plan["shards_read"]);
    let k = codec.data_shards();
    let saved_bits = classical.saturating_sub(bits);
    let saving = 100.0 * saved_bits as f64 / classical.max(1) as f64;

    writeln!(
        text,
        "traffic      {bits:>4} bits a byte, {saving:.0}% less than classical"
    )?;
    if let Some(partial_sums) = plan["partial_sum_bits"].as_u64() {
        writeln!(text, "partial sums {partial_sums:>4}")?;
    }
    writeln!(text, "classical    {classical:>4}")?;
    writeln!(text, "lower bound  {lower_bound:>4}")?;
    writeln!(text, "shards read  {shards_read:>4}, against {k}")
}

fn number(value: &Value) -> u64 {
    value.as_u64().unwrap_or(0)
}

/// A string, made safe for a terminal.
fn words(value: &Value) -> String {
    shown(value.as_str().unwrap_or_default())
}

fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}
