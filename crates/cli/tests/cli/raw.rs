//! `verify --raw` and `repair --raw` on this machine.

use tracemend::Family;

use crate::support::{Run, Scratch, noise, raw_paths};

pub fn raw(scratch: &Scratch, verb: &str, family: &str, k: usize, m: usize) -> Run {
    scratch.run(&format!(
        "{verb} --raw --code {family} -k {k} -m {m} {}",
        raw_paths(k + m, |index| format!("r{index}"))
    ))
}

#[test]
fn every_family_is_verified_and_repaired() {
    for &family in Family::ALL {
        for len in [0, 1, 700_001] {
            let (scratch, shards) = Scratch::raw(family, 6, 4, len);
            raw(&scratch, "verify", family.name(), 6, 4).exits(0);
            for name in ["r2", "r9"] {
                scratch.remove(name);
            }
            raw(&scratch, "verify", family.name(), 6, 4)
                .exits(1)
                .says("shard 2 (r2) is missing");
            let report = raw(&scratch, "repair --json", family.name(), 6, 4);
            // One byte is too little to tell the families apart for certain.
            if len == 1 && report.json()["error"].is_string() {
                report.says("--trust-code");
                continue;
            }
            let report = report.exits(0).json();
            assert_eq!(
                (&report["method"], &report["checked"]),
                (&"classical".into(), &true.into())
            );
            assert!(scratch.read("r2") == shards[2] && scratch.read("r9") == shards[9]);
        }
    }
}

#[test]
fn a_wrong_family_is_refused_and_the_right_one_named() {
    for &written in Family::ALL {
        let (scratch, _) = Scratch::raw(written, 10, 4, 3000);
        scratch.remove("r3");
        for given in Family::ALL.iter().filter(|&&given| given != written) {
            raw(&scratch, "repair", given.name(), 10, 4)
                .exits(1)
                .says(&format!("they fit --code {written}"));
            raw(&scratch, "verify", given.name(), 10, 4)
                .exits(1)
                .says(&format!("they fit --code {written}"));
            assert_eq!(scratch.names(".").len(), 13);
        }
    }
}

#[test]
fn two_corrupt_shards_take_three_spares_but_two_of_parity_may_be_another_code() {
    for (corrupt, status) in [(["r2", "r12"], 0), (["r11", "r12"], 1)] {
        let (scratch, shards) = Scratch::raw(Family::Cauchy, 10, 4, 3000);
        scratch.remove("r13");
        scratch.write(corrupt[0], noise(1, 3000));
        scratch.write(corrupt[1], noise(7, 3000));
        let run = raw(&scratch, "repair", "cauchy", 10, 4).exits(status);
        if status == 1 {
            run.says("either the parity shards 11, 12 are corrupt");
            assert!(!scratch.path("r13").exists());
            raw(&scratch, "repair --trust-code", "cauchy", 10, 4).exits(0);
        }
        assert!(scratch.read("r13") == shards[13]);
    }
}

#[test]
fn families_that_share_the_surviving_parity_are_not_guessed_between() {
    let (scratch, shards) = Scratch::raw(Family::IsalRs, 4, 2, 3000);
    scratch.remove("r5");
    raw(&scratch, "repair", "jerasure", 4, 2)
        .exits(1)
        .says("fit both jerasure and isal-rs");
    raw(&scratch, "repair --trust-code", "isal-rs", 4, 2)
        .exits(0)
        .says("were shards 0 and 1 swapped");
    assert!(scratch.read("r5") == shards[5]);
}

#[test]
fn no_swap_of_two_paths_yields_a_wrong_shard() {
    for (k, m) in [(4, 3), (3, 5)] {
        let (scratch, shards) = Scratch::raw(Family::Vandermonde, k, m, 2000);
        for (a, b) in (0..k + m).flat_map(|b| (0..b).map(move |a| (a, b))) {
            let _ = std::fs::remove_file(scratch.path("r1"));
            let paths = raw_paths(k + m, |index| {
                format!(
                    "r{}",
                    if index == a {
                        b
                    } else if index == b {
                        a
                    } else {
                        index
                    }
                )
            });
            let run = scratch.run(&format!("repair --raw -k {k} -m {m} {paths}"));
            if scratch.path("r1").exists() {
                assert!(scratch.read("r1") == shards[1] && m == 5, "{a} and {b}");
            } else {
                run.exits(1).says(&format!("shards {a} and {b} swapped"));
            }
        }
    }
}

#[test]
fn corrupt_and_short_shards_are_left_out() {
    let (scratch, shards) = Scratch::raw(Family::Vandermonde, 10, 4, 1_000_000);
    scratch.flip("r0", 999_999);
    raw(&scratch, "verify", "vandermonde", 10, 4)
        .exits(1)
        .says("shard 0 (r0) is damaged");
    raw(&scratch, "repair", "vandermonde", 10, 4)
        .exits(1)
        .says("never overwritten");
    scratch.flip("r5", 17);
    scratch.truncate("r6", 999_000);
    scratch.remove("r3");
    let report = raw(&scratch, "repair", "vandermonde", 10, 4)
        .exits(0)
        .says("shard 0 (r0) is damaged");
    report
        .says("shard 5 (r5) is damaged")
        .says("shard 6 (r6) is truncated: it has 999000 bytes where most have 1000000");
    assert!(scratch.read("r3") == shards[3]);
}

#[test]
fn corruption_that_cannot_be_located_rebuilds_nothing() {
    let (scratch, _) = Scratch::raw(Family::Cauchy, 4, 2, 5000);
    scratch.remove("r0");
    scratch.flip("r2", 77);
    raw(&scratch, "repair", "cauchy", 4, 2)
        .exits(1)
        .says("1 spare cannot show which are corrupt");
    assert_eq!(scratch.names(".").len(), 5);
}

#[test]
fn only_k_survivors_are_said_to_be_unchecked() {
    let (scratch, shards) = Scratch::raw(Family::Cauchy, 4, 2, 5000);
    for name in ["r0", "r1"] {
        scratch.remove(name);
    }
    raw(&scratch, "verify", "cauchy", 4, 2)
        .exits(1)
        .says("nothing can be checked");
    raw(&scratch, "repair", "cauchy", 4, 2)
        .exits(0)
        .says("nothing can be checked");
    assert!(scratch.read("r0") == shards[0]);
    for name in ["r0", "r1", "r2"] {
        scratch.remove(name);
    }
    raw(&scratch, "repair", "cauchy", 4, 2)
        .exits(1)
        .says("3 can be read, and 4 are needed");
    raw(&scratch, "verify", "cauchy", 4, 2)
        .exits(1)
        .says("beyond repair");
}

#[test]
fn lengths_that_cannot_be_settled_rebuild_nothing() {
    let (scratch, _) = Scratch::raw(Family::Cauchy, 2, 2, 5000);
    scratch.remove("r0");
    for name in ["r1", "r2"] {
        scratch.truncate(name, 4096);
    }
    raw(&scratch, "repair", "cauchy", 2, 2)
        .exits(1)
        .says("r3 is longer");
    scratch.write("r2", noise(1, 7));
    raw(&scratch, "repair", "cauchy", 2, 2)
        .exits(1)
        .says("too few shards of one length");
    assert!(!scratch.path("r0").exists());
}

#[test]
fn our_own_files_are_not_raw() {
    let scratch = Scratch::encoded(1000, 2, 1);
    scratch.remove("s/f.000.tm");
    scratch
        .shell("$T repair --raw -k 2 -m 1 s/f.000.tm s/*")
        .exits(2)
        .says("leave out --raw");
}

#[test]
fn verify_names_every_shard_that_repair_could() {
    let (scratch, shards) = Scratch::raw(Family::Vandermonde, 4, 3, 5_000_000);
    for shard in [0, 2, 3, 6] {
        scratch.flip(format!("r{shard}"), shard * 800_000 + 9);
    }
    let report = raw(&scratch, "verify --json", "vandermonde", 4, 3)
        .exits(1)
        .json();
    let states = Vec::from_iter(
        report["shards"]
            .as_array()
            .unwrap()
            .iter()
            .map(|shard| shard["state"] == "damaged"),
    );
    assert!(
        states == [true, false, true, true, false, false, true] && report["recoverable"] == true,
        "{report}"
    );
    scratch.remove("r1");
    raw(&scratch, "repair", "vandermonde", 4, 3)
        .exits(0)
        .says("shard 6 (r6) is damaged");
    assert!(scratch.read("r1") == shards[1]);

    for shard in [4, 5] {
        scratch.flip(format!("r{shard}"), 4_800_005 + shard * 2);
    }
    let run = raw(&scratch, "verify", "vandermonde", 4, 3)
        .exits(1)
        .says("shard 0 (r0) is damaged");
    run.says("cannot show which are corrupt")
        .says("perhaps beyond repair");
}
