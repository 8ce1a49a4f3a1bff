//! Reads a plan from JSON, which may come from anyone.
//!
//! Only the code, the lost shards and the queries are read. The library works out anew how to
//! combine the responses, and refuses queries that do not determine the lost shards.

use std::fmt;
use std::io::{self, ErrorKind};

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use tracemend::{Codec, Family, JointQuery, MAX_SHARDS, Query};

use super::SavedPlan;
use crate::named_layout::NamedLayout;

const BYTE_ORDER_MARK: char = '\u{feff}';

/// The one field that every version is sure to have.
#[derive(Deserialize)]
struct Versioned {
    version: u64,
}

/// The fields that define a plan. The form `H` of a helper depends on the version.
#[derive(Deserialize)]
struct Saved<H> {
    code: String,
    k: usize,
    m: usize,
    lost: Vec<usize>,
    helpers: Vec<H>,
    /// The name of the host that rebuilds. Version 1 ignores this field, whatever it holds.
    #[serde(default)]
    at: Value,
}

/// A helper in version 1.
#[derive(Deserialize)]
struct SavedShard {
    shard: usize,
    query: String,
}

/// A helper in version 2.
#[derive(Deserialize)]
struct SavedHost {
    host: String,
    shards: Vec<usize>,
    /// The masks for each of the shards, in hex.
    queries: Vec<String>,
}

impl<H: DeserializeOwned> Saved<H> {
    fn parse(text: &str, version: u64) -> io::Result<Self> {
        serde_json::from_str(text)
            .map_err(|error| invalid(format!("not a plan of version {version}: {error}")))
    }

    fn codec(&self) -> io::Result<Codec> {
        let family: Family = self.code.parse().map_err(invalid)?;
        Codec::new(family, self.k, self.m).map_err(invalid)
    }
}

pub fn either_version(text: &str) -> io::Result<SavedPlan> {
    let text = text.trim_start_matches(BYTE_ORDER_MARK);
    let Versioned { version } = serde_json::from_str(text)
        .map_err(|error| invalid(format!("expected the output of `plan --json`: {error}")))?;
    match version {
        1 => version_1(&Saved::parse(text, version)?),
        2 => version_2(&Saved::parse(text, version)?),
        _ => Err(invalid(format!(
            "plan format version {version} is not supported"
        ))),
    }
}

fn version_1(saved: &Saved<SavedShard>) -> io::Result<SavedPlan> {
    let codec = saved.codec()?;
    if saved.helpers.len() >= codec.total_shards() {
        return Err(invalid(
            "the plan has more helpers than the code has other shards",
        ));
    }
    let mut queries = Vec::new();
    for SavedShard { shard, query } in &saved.helpers {
        let query: Query = query
            .parse()
            .map_err(|error| invalid(format!("shard {shard}: {error}")))?;
        queries.push((*shard, query));
    }
    let plan = codec
        .plan_from_queries(&saved.lost, &queries)
        .map_err(invalid)?;
    Ok(SavedPlan::for_shards(&codec, plan))
}

fn version_2(saved: &Saved<SavedHost>) -> io::Result<SavedPlan> {
    let codec = saved.codec()?;
    if saved.helpers.len() >= MAX_SHARDS {
        return Err(invalid("the plan has more than 255 helpers"));
    }
    let NamedLayout { layout, names } = layout_of(saved, &codec)?;
    let mut queries = Vec::new();
    for helper in &saved.helpers {
        let query = JointQuery::from_hex(&helper.queries)
            .map_err(|error| invalid(format!("host {:?}: {error}", helper.host)))?;
        queries.push((helper.shards.clone(), query));
    }
    let plan = codec
        .plan_from_joint_queries(&saved.lost, &layout, &queries)
        .map_err(invalid)?;
    Ok(SavedPlan::for_hosts(&codec, plan, &layout, &names))
}

/// A plan names only the hosts of the shards that it reads. The others are put on the rebuilder.
fn layout_of(saved: &Saved<SavedHost>, codec: &Codec) -> io::Result<NamedLayout> {
    let mut named_hosts: Vec<Option<&str>> = vec![None; codec.total_shards()];
    for helper in &saved.helpers {
        for &shard in &helper.shards {
            // The library refuses a shard that the code lacks, when it makes the plan.
            let Some(named_host) = named_hosts.get_mut(shard) else {
                continue;
            };
            if named_host.is_some_and(|host| host != helper.host) {
                return Err(invalid(format!("shard {shard} is on two hosts")));
            }
            *named_host = Some(&helper.host);
        }
    }
    let rebuilder = saved.at.as_str().unwrap_or_default();
    let hosts = Vec::from_iter(named_hosts.iter().map(|host| host.unwrap_or(rebuilder)));
    Ok(NamedLayout::new(&hosts, rebuilder))
}

fn invalid(reason: impl fmt::Display) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, reason.to_string())
}
