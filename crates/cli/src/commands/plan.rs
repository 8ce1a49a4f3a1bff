//! `plan`: whom to ask what.

use std::fmt::Write;

use anyhow::Result;
use serde_json::Value;
use tracemend::{Codec, Error, PlanOptions};
use tracemend_remote::SavedPlan;
use tracemend_remote::internal::{NamedLayout, listed, shown};

use crate::args::PlanArgs;
use crate::console::Console;
use crate::input::read_schemes;
use crate::usage::usage;

/// The shards that are neither lost nor ruled out.
pub fn available(codec: &Codec, lost: &[usize], without: &[usize]) -> Result<Vec<usize>> {
    let n = codec.total_shards();
    match lost.iter().chain(without).find(|&&shard| shard >= n) {
        Some(shard) => Err(usage(format!(
            "there is no shard {shard}: those of {} are 0 to {}",
            codec.code(),
            n - 1
        ))),
        None => Ok((0..n)
            .filter(|shard| !lost.contains(shard) && !without.contains(shard))
            .collect()),
    }
}

pub fn run(args: &PlanArgs, console: &Console) -> Result<()> {
    let (codec, schemes) = (
        args.code.codec()?,
        read_schemes(args.planning.schemes.as_deref())?,
    );
    let options = PlanOptions::new()
        .classical(args.planning.classical)
        .search(args.planning.search.unwrap_or(0), 0)
        .schemes(&schemes);
    let available = available(&codec, &args.lost, &args.without)?;
    let plan = if args.hosts.is_empty() {
        codec
            .plan_repair_with(&args.lost, &available, &options)
            .map(|plan| SavedPlan::for_shards(&codec, plan))
    } else {
        let NamedLayout { layout, names } = layout(&codec, args)?;
        let plan = codec.plan_for_hosts(&args.lost, &available, &layout, &options);
        plan.map(|plan| SavedPlan::for_hosts(&codec, plan, &layout, &names))
    };
    let plan = plan.map_err(|error| {
        if let Error::DuplicateShard { .. } = error {
            usage(error)
        } else {
            error.into()
        }
    })?;

    let json: Value = serde_json::from_str(&plan.to_string())?;
    let mut text = format!(
        "{}, lost: {}",
        codec.code(),
        listed(args.lost.iter().copied())
    );
    write_helpers(&json, &mut text)?;
    let [bits, classical, bound, read] =
        ["bits", "classical_bits", "lower_bound_bits", "shards_read"]
            .map(|field| number(&json[field]));
    let saving = 100.0 * (classical - bits.min(classical)) as f64 / classical.max(1) as f64;
    writeln!(
        text,
        "\ntraffic      {bits:>4} bits a byte, {saving:.0}% less than classical"
    )?;
    if let Some(bits) = json["partial_sum_bits"].as_u64() {
        writeln!(text, "partial sums {bits:>4}")?;
    }
    writeln!(text, "classical    {classical:>4}\nlower bound  {bound:>4}")?;
    writeln!(
        text,
        "shards read  {read:>4}, against {}",
        codec.data_shards()
    )?;
    console.report(&text, json)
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

fn write_helpers(plan: &Value, text: &mut String) -> std::fmt::Result {
    let helpers = items(&plan["helpers"]);
    if plan["at"].is_null() {
        writeln!(text, "\n\nshard  bits  query")?;
        for helper in helpers {
            let shard = number(&helper["shard"]);
            let bits = number(&helper["bits"]);
            let query = words(&helper["query"]);
            writeln!(text, "{shard:>5}  {bits:>4}  {query}")?;
        }
        return Ok(());
    }
    let width = helpers
        .iter()
        .map(|helper| words(&helper["host"]).chars().count())
        .fold(4, usize::max);
    writeln!(
        text,
        ", rebuilt at {}\n\n{:width$}  bits  shard:query",
        words(&plan["at"]),
        "host"
    )?;
    for helper in helpers {
        write!(
            text,
            "{:width$}  {:>4} ",
            words(&helper["host"]),
            number(&helper["bits"])
        )?;
        let shards = items(&helper["shards"]);
        let queries = items(&helper["queries"]);
        for (shard, query) in shards.iter().zip(queries) {
            write!(text, " {shard}:{}", words(query))?;
        }
        writeln!(
            text,
            "{}",
            if helper["host"] == plan["at"] {
                "  (free)"
            } else {
                ""
            }
        )?;
    }
    Ok(())
}

fn number(value: &Value) -> u64 {
    value.as_u64().unwrap_or(0)
}

fn words(value: &Value) -> String {
    shown(value.as_str().unwrap_or_default())
}

fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}
