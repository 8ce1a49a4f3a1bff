//! A plan file that loads survives being saved, and rebuilds the right bytes.

#![no_main]

use libfuzzer_sys::fuzz_target;
use serde_json::Value;
use tracemend::JointQuery;
use tracemend_fuzz::UNWRITTEN;
use tracemend_remote::SavedPlan;

fuzz_target!(|bytes: &[u8]| {
    let Ok(plan) = SavedPlan::parse(&String::from_utf8_lossy(bytes)) else {
        return;
    };
    let saved = plan.to_string();
    let loaded = SavedPlan::parse(&saved).unwrap();
    assert_eq!(loaded.responses(), plan.responses());
    assert_eq!(loaded.lost(), plan.lost());

    // The queries come from the saved text, as they would for a program that reads the file.
    let json: Value = serde_json::from_str(&saved).unwrap();
    let helpers = json["helpers"].as_array().unwrap();
    assert_eq!(helpers.len(), plan.responses().len());

    let stripe = plan.codec().encode_bytes(bytes).unwrap();
    let shard_len = stripe[0].len();
    let mut responses = Vec::new();
    for (helper, (shards, bits)) in helpers.iter().zip(plan.responses()) {
        let query = query_of(helper);
        assert_eq!(query.bits(), bits);
        let shards: Vec<&[u8]> = shards.iter().map(|&shard| &stripe[shard]).collect();
        let mut response = vec![UNWRITTEN; query.response_len(shard_len)];
        query.respond(&shards, &mut response).unwrap();
        responses.push(response);
    }

    let expected: Vec<&[u8]> = plan.lost().iter().map(|&lost| &stripe[lost]).collect();
    let mut rebuilt = vec![vec![UNWRITTEN; shard_len]; expected.len()];
    plan.rebuild(&responses, &mut rebuilt).unwrap();
    assert_eq!(rebuilt, expected);
});

/// A helper has one `query` in version 1, and `queries` for its shards in version 2.
fn query_of(helper: &Value) -> JointQuery {
    let masks = match helper["queries"].as_array() {
        Some(queries) => queries.iter().map(|hex| hex.as_str().unwrap()).collect(),
        None => vec![helper["query"].as_str().unwrap()],
    };
    JointQuery::from_hex(&masks).unwrap()
}
