//! Scheme text that loads survives being saved, and its schemes repair real bytes.

#![no_main]

use libfuzzer_sys::fuzz_target;
use tracemend::Codec;
use tracemend::scheme::SchemeSet;
use tracemend_fuzz::assert_repairs;

/// Trying more schemes of one text would only take longer.
const MAX_REPAIRS: usize = 4;

fuzz_target!(|bytes: &[u8]| {
    let Ok(set) = String::from_utf8_lossy(bytes).parse::<SchemeSet>() else {
        return;
    };
    let loaded: SchemeSet = set.to_string().parse().unwrap();
    assert_eq!(loaded, set);

    for scheme in set.iter().take(MAX_REPAIRS) {
        let codec = Codec::from_code(scheme.code().clone()).unwrap();
        let plan = codec.plan_from_scheme(scheme).unwrap();
        let stripe = codec.encode_bytes(bytes).unwrap();
        assert_repairs(&plan, &stripe.shards());
    }
});
