//! Scheme text that loads survives being saved, and its schemes repair real bytes.

#![no_main]

use tracemend::Codec;
use tracemend::scheme::SchemeSet;
use tracemend_fuzz::assert_repairs;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(set) = String::from_utf8_lossy(bytes).parse::<SchemeSet>() else {
        return;
    };
    assert_eq!(set.to_string().parse::<SchemeSet>().as_ref(), Ok(&set));
    for scheme in set.iter().take(4) {
        let codec = Codec::from_code(scheme.code().clone()).unwrap();
        assert_repairs(
            &codec.plan_from_scheme(scheme).unwrap(),
            &codec.encode_bytes(bytes).unwrap().shards(),
        );
    }
});
