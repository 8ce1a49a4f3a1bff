//! Turns a plan into JSON. Beside the fields that define it come figures on its traffic.

use serde_json::{Value, json};
use tracemend::{Family, RepairPlan};

use super::{NamedHostPlan, PlanBody, SavedPlan};

pub fn to_json(saved: &SavedPlan) -> Value {
    let mut json = match &saved.body {
        PlanBody::ByShard(plan) => version_1(plan),
        PlanBody::ByHost(named) => version_2(named),
    };
    let code = saved.codec.code();
    json["code"] = json!(code.family().map(Family::name));
    json["lost"] = json!(saved.lost());
    json["k"] = json!(code.data_shards());
    json["m"] = json!(code.parity_shards());
    json
}

fn version_1(plan: &RepairPlan) -> Value {
    let mut helpers = Vec::new();
    for helper in plan.helpers() {
        helpers.push(json!({
            "shard": helper.shard(),
            "query": helper.query().to_string(),
            "bits": helper.query().bits(),
        }));
    }
    json!({
        "version": 1,
        "helpers": helpers,
        "bits": plan.bits(),
        "classical_bits": plan.classical_bits(),
        "lower_bound_bits": plan.lower_bound_bits(),
        "shards_read": plan.shards_read(),
    })
}

fn version_2(named: &NamedHostPlan) -> Value {
    let mut helpers = Vec::new();
    for response in named.responses() {
        let queries = Vec::from_iter(response.masks.iter().map(|masks| to_hex(masks)));
        helpers.push(json!({
            "host": named.name_of(response.host),
            "shards": response.shards,
            "queries": queries,
            "bits": response.bits,
        }));
    }
    let plan = &named.plan;
    json!({
        "version": 2,
        "at": named.name_of(named.rebuilder),
        "helpers": helpers,
        "bits": plan.bits(),
        "classical_bits": plan.whole_shard_bits(),
        "partial_sum_bits": plan.partial_sum_bits(),
        "lower_bound_bits": plan.cut_set_bits(),
        "shards_read": plan.shards_read(),
    })
}

fn to_hex(masks: &[u8]) -> String {
    masks.iter().map(|mask| format!("{mask:02x}")).collect()
}
