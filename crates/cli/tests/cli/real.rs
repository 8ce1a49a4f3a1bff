//! Shards that running systems wrote.

use std::fs;

use tracemend::Family;

use crate::raw::{name_of, raw};
use crate::support::{Run, Scratch};

/// A stripe in `tests/real`.
struct Stripe {
    system: &'static str,
    family: &'static str,
    k: usize,
    m: usize,
}

const STRIPES: [Stripe; 9] = [
    Stripe::new("seaweedfs", "vandermonde", 10, 4),
    Stripe::new("ceph-jerasure-reed_sol_van", "jerasure", 3, 3),
    Stripe::new("ceph-isa-reed_sol_van", "isal-rs", 3, 3),
    Stripe::new("ceph-isa-cauchy", "cauchy", 3, 3),
    Stripe::new("swift-isa_l_rs_cauchy", "cauchy", 10, 4),
    Stripe::new("swift-isa_l_rs_cauchy", "cauchy", 6, 3),
    Stripe::new("swift-isa_l_rs_vand", "isal-rs", 10, 4),
    Stripe::new("swift-isa_l_rs_vand_inv", "isal-vand-inv", 10, 4),
    Stripe::new("zfec", "zfec", 3, 7),
];

impl Stripe {
    const fn new(system: &'static str, family: &'static str, k: usize, m: usize) -> Self {
        Self {
            system,
            family,
            k,
            m,
        }
    }

    fn copy(&self) -> Scratch {
        copy_of(self.system, self.k, self.m)
    }

    fn run(&self, scratch: &Scratch, verb: &str, family: &str) -> Run {
        raw(scratch, verb, family, self.k, self.m)
    }
}

/// With a system's shards as `r0`, `r1`, ….
fn copy_of(system: &str, k: usize, m: usize) -> Scratch {
    let folder = format!("{}/tests/real/{system}-{k}+{m}", env!("CARGO_MANIFEST_DIR"));
    let scratch = Scratch::new();
    for shard in 0..k + m {
        let bytes = fs::read(format!("{folder}/{shard:02}")).unwrap();
        scratch.write(name_of(shard), bytes);
    }
    scratch
}

#[test]
fn every_shard_is_rebuilt_as_it_was_written() {
    for stripe in STRIPES {
        let scratch = stripe.copy();
        let whole = scratch.snapshot(".");
        stripe
            .run(&scratch, "verify", stripe.family)
            .exits(0)
            .says("shards are sound");

        for shard in 0..stripe.k + stripe.m {
            scratch.remove(name_of(shard));
            stripe
                .run(&scratch, "repair --trust-code", stripe.family)
                .exits(0)
                .never_says("warning");
            let repaired = scratch.snapshot(".");
            assert!(repaired == whole, "{}, shard {shard}", stripe.system);
        }
    }
}

#[test]
fn every_other_family_leads_to_the_right_one() {
    for stripe in STRIPES {
        let scratch = stripe.copy();
        for other in Family::ALL {
            if other.name() == stripe.family {
                continue;
            }
            stripe
                .run(&scratch, "verify", other.name())
                .exits(1)
                .says(&format!("they fit --code {}\n", stripe.family));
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
