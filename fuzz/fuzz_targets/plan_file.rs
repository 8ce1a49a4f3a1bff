//! A plan file that loads survives being saved, and rebuilds the right bytes.

#![no_main]

use serde_json::Value;
use tracemend::JointQuery;
use tracemend_remote::SavedPlan;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(plan) = SavedPlan::parse(&String::from_utf8_lossy(bytes)) else {
        return;
    };
    let again = SavedPlan::parse(&plan.to_string()).unwrap();
    assert!(again.responses() == plan.responses() && again.lost() == plan.lost());

    let (stripe, saved) = (
        plan.codec().encode_bytes(bytes).unwrap(),
        serde_json::from_str::<Value>(&plan.to_string()).unwrap(),
    );
    let respond = |(helper, (shards, _)): (&Value, (Vec<usize>, usize))| {
        let masks = helper["queries"]
            .as_array()
            .map_or(std::slice::from_ref(&helper["query"]), Vec::as_slice);
        let query =
            JointQuery::from_hex(&Vec::from_iter(masks.iter().filter_map(Value::as_str))).unwrap();
        let mut response = vec![0xEE; query.response_len(stripe[0].len())];
        query
            .respond(
                &Vec::from_iter(shards.iter().map(|&shard| &stripe[shard])),
                &mut response,
            )
            .unwrap();
        response
    };
    let responses = Vec::from_iter(
        saved["helpers"]
            .as_array()
            .unwrap()
            .iter()
            .zip(plan.responses())
            .map(respond),
    );
    let mut rebuilt = vec![vec![0xEE; stripe[0].len()]; plan.lost().len()];
    plan.rebuild(&responses, &mut rebuilt).unwrap();
    assert!(plan.lost().iter().map(|&lost| &stripe[lost]).eq(&rebuilt));
});
