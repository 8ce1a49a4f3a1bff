//! The plan file format, versions 1 and 2. `docs/formats.md` specifies it.

use std::fmt;
use std::io::{self, ErrorKind};

use serde::Deserialize;
use serde_json::{Value, json};
use tracemend::{Codec, Error, HostPlan, JointQuery, Layout, MAX_SHARDS, Query, RepairPlan};

/// A plan as `tracemend plan --json` prints it, which is also how it displays.
#[derive(Clone, Debug)]
pub struct SavedPlan {
    codec: Codec,
    kind: Kind,
}

#[derive(Clone, Debug)]
enum Kind {
    Shards(RepairPlan),
    /// With the name of each host by its number, and the rebuilder's number.
    Hosts(HostPlan, Vec<String>, usize),
}

#[derive(Deserialize)]
struct Versioned {
    version: u64,
}

/// The fields that define a plan. The others follow from these.
#[derive(Deserialize)]
struct Saved<H> {
    code: String,
    k: usize,
    m: usize,
    lost: Vec<usize>,
    helpers: Vec<H>,
    #[serde(default)]
    at: Value,
}

#[derive(Deserialize)]
struct SavedShard {
    shard: usize,
    query: String,
}

#[derive(Deserialize)]
struct SavedHost {
    host: String,
    shards: Vec<usize>,
    queries: Vec<String>,
}

fn invalid(reason: impl fmt::Display) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, reason.to_string())
}

impl<H: for<'a> Deserialize<'a>> Saved<H> {
    fn parse(text: &str, version: u64) -> io::Result<(Self, Codec)> {
        let saved: Self = serde_json::from_str(text)
            .map_err(|error| invalid(format!("not a plan of version {version}: {error}")))?;
        let codec = saved
            .code
            .parse()
            .and_then(|family| Codec::new(family, saved.k, saved.m))
            .map_err(invalid)?;
        Ok((saved, codec))
    }
}

impl SavedPlan {
    /// Version 1.
    pub fn for_shards(codec: &Codec, plan: RepairPlan) -> Self {
        Self {
            codec: codec.clone(),
            kind: Kind::Shards(plan),
        }
    }

    /// Version 2. Host `i` of the layout is called `names[i]`, or else by its number.
    pub fn for_hosts(codec: &Codec, plan: HostPlan, layout: &Layout, names: &[String]) -> Self {
        Self {
            codec: codec.clone(),
            kind: Kind::Hosts(plan, names.into(), layout.rebuilder()),
        }
    }

    /// Reads either version, and refuses queries that do not determine the lost shards.
    pub fn parse(text: &str) -> io::Result<Self> {
        let text = text.trim_start_matches('\u{feff}');
        let unknown = |error| invalid(format!("expected the output of `plan --json`: {error}"));
        match serde_json::from_str::<Versioned>(text)
            .map_err(unknown)?
            .version
        {
            1 => Saved::parse(text, 1).and_then(Self::of_version_1),
            2 => Saved::parse(text, 2).and_then(Self::of_version_2),
            version => Err(invalid(format!(
                "plan format version {version} is not supported"
            ))),
        }
    }

    fn of_version_1((saved, codec): (Saved<SavedShard>, Codec)) -> io::Result<Self> {
        if saved.helpers.len() >= codec.total_shards() {
            return Err(invalid(
                "the plan has more helpers than the code has other shards",
            ));
        }
        let query = |SavedShard { shard, query }: &SavedShard| {
            Ok((
                *shard,
                query
                    .parse::<Query>()
                    .map_err(|error| invalid(format!("shard {shard}: {error}")))?,
            ))
        };
        let queries = saved
            .helpers
            .iter()
            .map(query)
            .collect::<io::Result<Vec<_>>>()?;
        Ok(Self::for_shards(
            &codec,
            codec
                .plan_from_queries(&saved.lost, &queries)
                .map_err(invalid)?,
        ))
    }

    fn of_version_2((saved, codec): (Saved<SavedHost>, Codec)) -> io::Result<Self> {
        if saved.helpers.len() >= MAX_SHARDS {
            return Err(invalid("the plan has more than 255 helpers"));
        }
        let (mut names, mut queries) = (
            vec![saved.at.as_str().unwrap_or_default().to_owned()],
            Vec::new(),
        );
        let mut hosts = vec![None; codec.total_shards()];
        for SavedHost {
            host,
            shards,
            queries: masks,
        } in &saved.helpers
        {
            let number = names
                .iter()
                .position(|name| name == host)
                .unwrap_or(names.len());
            names.extend((number == names.len()).then(|| host.clone()));
            for &shard in shards {
                if hosts
                    .get_mut(shard)
                    .is_some_and(|known| *known.get_or_insert(number) != number)
                {
                    return Err(invalid(format!("shard {shard} is on two hosts")));
                }
            }
            let query = JointQuery::from_hex(masks)
                .map_err(|error| invalid(format!("host {host:?}: {error}")))?;
            queries.push((shards.clone(), query));
        }
        let layout = Layout::new(
            &Vec::from_iter(hosts.into_iter().map(Option::unwrap_or_default)),
            0,
        );
        let plan = codec
            .plan_from_joint_queries(&saved.lost, &layout, &queries)
            .map_err(invalid)?;
        Ok(Self::for_hosts(&codec, plan, &layout, &names))
    }

    /// The codec of its stripes.
    pub fn codec(&self) -> &Codec {
        &self.codec
    }

    /// The shards that it rebuilds, in the order of the outputs.
    pub fn lost(&self) -> &[usize] {
        match &self.kind {
            Kind::Shards(plan) => plan.lost(),
            Kind::Hosts(plan, ..) => plan.lost(),
        }
    }

    /// For each response in order, the shards that it is made from and its bits for each byte.
    pub fn responses(&self) -> Vec<(Vec<usize>, usize)> {
        match &self.kind {
            Kind::Shards(plan) => plan
                .helpers()
                .iter()
                .map(|helper| (vec![helper.shard()], helper.query().bits()))
                .collect(),
            Kind::Hosts(plan, ..) => entries(plan)
                .map(|(_, shards, masks)| (shards, masks[0].len()))
                .collect(),
        }
    }

    /// Overwrites one output for each lost shard.
    pub fn rebuild(
        &self,
        responses: &[impl AsRef<[u8]>],
        shards: &mut [impl AsMut<[u8]>],
    ) -> Result<(), Error> {
        match &self.kind {
            Kind::Shards(plan) => plan.rebuild_all(responses, shards),
            Kind::Hosts(plan, ..) => plan.rebuild(responses, shards),
        }
    }

    fn to_json(&self) -> Value {
        match &self.kind {
            Kind::Shards(plan) => {
                let helpers = plan.helpers().iter().map(|helper| {
                    json!({ "shard": helper.shard(), "query": helper.query().to_string(), "bits": helper.query().bits() })
                });
                json!({
                    "version": 1,
                    "helpers": helpers.collect::<Value>(),
                    "bits": plan.bits(),
                    "classical_bits": plan.classical_bits(),
                    "lower_bound_bits": plan.lower_bound_bits(),
                    "shards_read": plan.shards_read(),
                })
            }
            Kind::Hosts(plan, names, rebuilder) => {
                let name =
                    |host: usize| names.get(host).cloned().unwrap_or_else(|| host.to_string());
                let hex = |masks: &&[u8]| {
                    masks
                        .iter()
                        .map(|mask| format!("{mask:02x}"))
                        .collect::<String>()
                };
                let helpers = entries(plan).map(|(host, shards, masks)| {
                    let queries: Vec<String> = masks.iter().map(hex).collect();
                    json!({ "host": name(host), "shards": shards, "queries": queries, "bits": masks[0].len() })
                });
                json!({
                    "version": 2,
                    "at": name(*rebuilder),
                    "helpers": helpers.collect::<Value>(),
                    "bits": plan.bits(),
                    "classical_bits": plan.whole_shard_bits(),
                    "partial_sum_bits": plan.partial_sum_bits(),
                    "lower_bound_bits": plan.cut_set_bits(),
                    "shards_read": plan.shards_read(),
                })
            }
        }
    }
}

/// Each query with its host, without the shards that add nothing to it. One shard always stays.
fn entries(plan: &HostPlan) -> impl Iterator<Item = (usize, Vec<usize>, Vec<&[u8]>)> {
    plan.helpers().iter().flat_map(|helper| {
        helper.queries().iter().map(|query| {
            let all = helper.shards().iter().copied().zip(query.masks());
            let used = all
                .clone()
                .filter(|(_, masks)| masks.iter().any(|&mask| mask != 0));
            let (shards, masks) = if used.clone().next().is_some() {
                used.unzip()
            } else {
                all.take(1).unzip()
            };
            (helper.host(), shards, masks)
        })
    })
}

impl fmt::Display for SavedPlan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (mut json, code) = (self.to_json(), self.codec.code());
        (json["code"], json["lost"]) = (
            json!(code.family().map(|family| family.name())),
            json!(self.lost()),
        );
        (json["k"], json["m"]) = (json!(code.data_shards()), json!(code.parity_shards()));
        json.fmt(f)
    }
}
