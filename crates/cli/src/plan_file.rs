//! The plan file format, version 1. `docs/formats.md` specifies it.

use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use serde_json::{Value, json};
use tracemend::{Codec, Helper, Query, RepairPlan};

const VERSION: u64 = 1;

#[derive(Deserialize)]
struct Versioned {
    version: u64,
}

/// The fields that define a plan. The others follow from these.
#[derive(Deserialize)]
struct Saved {
    code: String,
    k: usize,
    m: usize,
    lost: Vec<usize>,
    helpers: Vec<SavedHelper>,
}

#[derive(Deserialize)]
struct SavedHelper {
    shard: usize,
    query: String,
}

pub fn to_json(codec: &Codec, plan: &RepairPlan) -> Value {
    let helper = |helper: &Helper| json!({ "shard": helper.shard(), "query": helper.query().to_string(), "bits": helper.query().bits() });
    json!({
        "version": VERSION,
        "code": codec.code().family().map(|family| family.name()),
        "k": codec.data_shards(),
        "m": codec.parity_shards(),
        "lost": plan.lost(),
        "helpers": plan.helpers().iter().map(helper).collect::<Vec<_>>(),
        "bits": plan.bits(),
        "classical_bits": plan.classical_bits(),
        "lower_bound_bits": plan.lower_bound_bits(),
        "shards_read": plan.shards_read(),
    })
}

pub fn parse(text: &str) -> Result<(Codec, RepairPlan)> {
    let text = text.trim_start_matches('\u{feff}');
    let Versioned { version } = serde_json::from_str(text).context("expected the output of `plan --json`")?;
    ensure!(version == VERSION, "plan format version {version} is not supported");
    let saved: Saved = serde_json::from_str(text)?;
    let codec = Codec::new(saved.code.parse()?, saved.k, saved.m)?;
    ensure!(
        saved.helpers.len() < codec.total_shards(),
        "the plan has more helpers than the code has other shards"
    );
    let query = |helper: &SavedHelper| {
        let query: Query = helper.query.parse().with_context(|| format!("shard {}", helper.shard))?;
        Ok((helper.shard, query))
    };
    let plan = codec
        .plan_from_queries(&saved.lost, &saved.helpers.iter().map(query).collect::<Result<Vec<_>>>()?)?;
    Ok((codec, plan))
}
