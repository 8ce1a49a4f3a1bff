//! Shards that running systems wrote.

use tracemend::Family;

use crate::raw::raw;
use crate::support::Scratch;

const STRIPES: [(&str, &str, usize, usize); 9] = [
    ("seaweedfs", "vandermonde", 10, 4),
    ("ceph-jerasure-reed_sol_van", "jerasure", 3, 3),
    ("ceph-isa-reed_sol_van", "isal-rs", 3, 3),
    ("ceph-isa-cauchy", "cauchy", 3, 3),
    ("swift-isa_l_rs_cauchy", "cauchy", 10, 4),
    ("swift-isa_l_rs_cauchy", "cauchy", 6, 3),
    ("swift-isa_l_rs_vand", "isal-rs", 10, 4),
    ("swift-isa_l_rs_vand_inv", "isal-vand-inv", 10, 4),
    ("zfec", "zfec", 3, 7),
];

fn copy_of(system: &str, k: usize, m: usize) -> Scratch {
    let scratch = Scratch::new();
    for index in 0..k + m {
        let path = format!(
            "{}/tests/real/{system}-{k}+{m}/{index:02}",
            env!("CARGO_MANIFEST_DIR")
        );
        scratch.write(format!("r{index}"), std::fs::read(path).unwrap());
    }
    scratch
}

#[test]
fn every_shard_is_rebuilt_as_it_was_written() {
    for (system, family, k, m) in STRIPES {
        let scratch = copy_of(system, k, m);
        let whole = scratch.snapshot(".");
        raw(&scratch, "verify", family, k, m)
            .exits(0)
            .says("shards are sound");
        for index in 0..k + m {
            scratch.remove(format!("r{index}"));
            raw(&scratch, "repair --trust-code", family, k, m)
                .exits(0)
                .never_says("warning");
            assert!(scratch.snapshot(".") == whole, "{system}, shard {index}");
        }
    }
}

#[test]
fn every_other_family_leads_to_the_right_one() {
    for (system, family, k, m) in STRIPES {
        let scratch = copy_of(system, k, m);
        for other in Family::ALL
            .iter()
            .map(|other| other.name())
            .filter(|&other| other != family)
        {
            raw(&scratch, "verify", other, k, m)
                .exits(1)
                .says(&format!("they fit --code {family}\n"));
        }
    }
}

#[test]
fn a_code_over_another_field_fits_no_family() {
    let scratch = copy_of("swift-liberasurecode_rs_vand", 10, 4);
    scratch.remove("r3");
    for family in Family::ALL {
        raw(&scratch, "repair --trust-code", family.name(), 10, 4)
            .exits(1)
            .says(&format!("not a {family} 10+4 stripe"))
            .never_says("they fit");
    }
    assert!(!scratch.path("r3").exists());
}

#[test]
fn a_family_that_fits_comes_with_the_shards_that_it_blames() {
    let scratch = copy_of("swift-isa_l_rs_vand_inv", 10, 4);
    scratch.flip("r7", 9);
    raw(&scratch, "verify", "cauchy", 10, 4)
        .exits(1)
        .says("they fit --code isal-vand-inv (if shard 7 is corrupt)");
    scratch.flip("r0", 99);
    raw(&scratch, "verify", "cauchy", 10, 4)
        .exits(1)
        .says("--code zfec (if shards 0, 7 are corrupt) and --code isal");
}

#[test]
fn without_shard_0_the_newer_family_is_only_a_warning_to_the_older() {
    let scratch = copy_of("zfec", 3, 7);
    let lost = scratch.read("r0");
    scratch.remove("r0");
    raw(&scratch, "repair", "isal-vand-inv", 3, 7)
        .exits(1)
        .says("pass --trust-code");
    raw(&scratch, "repair", "zfec", 3, 7)
        .exits(0)
        .says("warning: the survivors fit both zfec and isal-vand-inv");
    assert!(scratch.read("r0") == lost);
}
