//! A plan file that loads survives being saved, and rebuilds the right bytes.

#![no_main]

use tracemend_fuzz::assert_repairs;
use tracemend_fuzz::command::plan_file::{parse, to_json};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok((codec, plan)) = parse(&String::from_utf8_lossy(bytes)) else { return };
    let (_, again) = parse(&to_json(&codec, &plan).to_string()).unwrap();
    assert!(again.helpers() == plan.helpers() && again.lost() == plan.lost());
    assert_repairs(&plan, &codec.encode_bytes(bytes).unwrap().shards());
});
