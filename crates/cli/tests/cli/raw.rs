//! `verify --raw` and `repair --raw` on this machine.

use std::collections::BTreeSet;
use std::fs;

use serde_json::Value;
use tracemend::{Codec, Family};

use crate::support::{Run, Scratch, noise, raw_paths};

/// Runs `verb`, which may have flags after it, on the shards that [`Scratch::raw`] made.
pub fn raw(scratch: &Scratch, verb: &str, family: &str, k: usize, m: usize) -> Run {
    let paths = raw_paths(k + m, name_of);
    scratch.run(&format!(
        "{verb} --raw --code {family} -k {k} -m {m} {paths}"
    ))
}

/// The file that [`Scratch::raw`] made for a shard.
pub fn name_of(shard: usize) -> String {
    format!("r{shard}")
}

/// A number below `limit` that depends on the seed alone.
pub fn pick(seed: u64, limit: usize) -> usize {
    let bytes = noise(seed, 4).try_into().unwrap();
    u32::from_le_bytes(bytes) as usize % limit
}

/// Every two of `n` shards, the lower one first.
fn pairs(n: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..n).flat_map(|b| (0..b).map(move |a| (a, b)))
}

/// The paths of `n` shards, with those of `a` and `b` in each other's place.
fn swapped_paths(n: usize, a: usize, b: usize) -> String {
    let mut paths = Vec::from_iter((0..n).map(name_of));
    paths.swap(a, b);
    paths.join(" ")
}

fn remove_if_there(scratch: &Scratch, shard: usize) {
    let _ = fs::remove_file(scratch.path(name_of(shard)));
}

/// Asserts that a repair's report vouches for nothing.
#[track_caller]
fn assert_unchecked(report: &Value, case: &str) {
    assert_eq!(report["checked"], false, "{case}: {report}");
    assert_ne!(report["sound"], true, "{case}: {report}");
}

#[test]
fn every_family_is_verified_and_repaired() {
    for &family in Family::ALL {
        for len in [0, 1, 700_001] {
            let (scratch, shards) = Scratch::raw(family, 6, 4, len);
            let run = |verb| raw(&scratch, verb, family.name(), 6, 4);
            run("verify").exits(0);

            scratch.remove("r2");
            scratch.remove("r9");
            run("verify").exits(1).says("shard 2 (r2) is missing");

            let repair = run("repair --json");
            // One byte is too little to tell the families apart for certain.
            if len == 1 && repair.json()["error"].is_string() {
                repair.says("--trust-code");
                continue;
            }
            let report = repair.exits(0).json();
            assert_eq!(report["method"], "classical");
            assert_eq!(report["checked"], true);
            assert!(scratch.read("r2") == shards[2]);
            assert!(scratch.read("r9") == shards[9]);
        }
    }
}

#[test]
fn a_wrong_family_is_refused_and_the_right_one_named() {
    for &written in Family::ALL {
        let (scratch, _) = Scratch::raw(written, 10, 4, 3000);
        scratch.remove("r3");
        for given in Family::ALL.iter().filter(|&&given| given != written) {
            for verb in ["repair", "verify"] {
                raw(&scratch, verb, given.name(), 10, 4)
                    .exits(1)
                    .says(&format!("they fit --code {written}"));
            }
            assert_eq!(scratch.names(".").len(), 13);
        }
    }
}

#[test]
fn three_spares_name_two_corrupt_shards() {
    let (scratch, shards) = Scratch::raw(Family::Cauchy, 10, 4, 3000);
    scratch.remove("r13");
    scratch.write("r2", noise(1, 3000));
    scratch.write("r12", noise(7, 3000));
    raw(&scratch, "repair", "cauchy", 10, 4).exits(0);
    assert!(scratch.read("r13") == shards[13]);
}

#[test]
fn two_corrupt_parity_shards_may_be_another_code() {
    let (scratch, shards) = Scratch::raw(Family::Cauchy, 10, 4, 3000);
    scratch.remove("r13");
    scratch.write("r11", noise(1, 3000));
    scratch.write("r12", noise(7, 3000));
    raw(&scratch, "repair", "cauchy", 10, 4)
        .exits(1)
        .says("either the parity shards 11, 12 are corrupt");
    assert!(!scratch.path("r13").exists());

    let trusting = raw(&scratch, "repair --json --trust-code", "cauchy", 10, 4).exits(0);
    assert_eq!(trusting.json()["checked"], false);
    assert!(scratch.read("r13") == shards[13]);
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
        for (a, b) in pairs(k + m) {
            remove_if_there(&scratch, 1);
            let paths = swapped_paths(k + m, a, b);
            let run = scratch.run(&format!("repair --raw -k {k} -m {m} {paths}"));
            if scratch.path("r1").exists() {
                assert_eq!(m, 5, "it takes four spares to leave out {a} and {b}");
                assert!(scratch.read("r1") == shards[1], "{a} and {b}");
            } else {
                run.exits(1).says(&format!("shards {a} and {b} swapped"));
            }
        }
    }
}

#[test]
fn corrupt_and_short_shards_are_left_out() {
    let (scratch, shards) = Scratch::raw(Family::Vandermonde, 10, 4, 1_000_000);
    let run = |verb| raw(&scratch, verb, "vandermonde", 10, 4);
    scratch.flip("r0", 999_999);
    run("verify").exits(1).says("shard 0 (r0) is damaged");
    run("repair").exits(1).says("never overwritten");

    scratch.flip("r5", 17);
    scratch.truncate("r6", 999_000);
    scratch.remove("r3");
    run("repair")
        .exits(0)
        .says("shard 0 (r0) is damaged")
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
    let run = |verb| raw(&scratch, verb, "cauchy", 4, 2);
    scratch.remove("r0");
    scratch.remove("r1");
    run("verify").exits(1).says("nothing can be checked");
    run("repair").exits(0).says("nothing can be checked");
    assert!(scratch.read("r0") == shards[0]);

    for name in ["r0", "r1", "r2"] {
        scratch.remove(name);
    }
    run("repair")
        .exits(1)
        .says("3 can be read, and 4 are needed");
    run("verify").exits(1).says("beyond repair");
}

#[test]
fn lengths_that_cannot_be_settled_rebuild_nothing() {
    let (scratch, _) = Scratch::raw(Family::Cauchy, 2, 2, 5000);
    let repair = || raw(&scratch, "repair", "cauchy", 2, 2);
    scratch.remove("r0");
    scratch.truncate("r1", 4096);
    scratch.truncate("r2", 4096);
    repair().exits(1).says("r3 is longer");

    scratch.write("r2", noise(1, 7));
    repair().exits(1).says("too few shards of one length");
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
    let run = |verb| raw(&scratch, verb, "vandermonde", 4, 3);

    // More shards are corrupt than there are spares, but each in a segment of its own.
    let corrupt = [0, 2, 3, 6];
    for shard in corrupt {
        scratch.flip(name_of(shard), shard as u64 * 800_000 + 9);
    }
    let report = run("verify --json").exits(1).json();
    for shard in 0..7 {
        let is_damaged = report["shards"][shard]["state"] == "damaged";
        assert_eq!(is_damaged, corrupt.contains(&shard), "{report}");
    }
    assert_eq!(report["recoverable"], true);

    scratch.remove("r1");
    run("repair").exits(0).says("shard 6 (r6) is damaged");
    assert!(scratch.read("r1") == shards[1]);

    // With these, three are corrupt beside one another.
    scratch.flip("r4", 4_800_013);
    scratch.flip("r5", 4_800_015);
    run("verify")
        .exits(1)
        .says("shard 0 (r0) is damaged")
        .says("cannot show which are corrupt")
        .says("perhaps beyond repair");
}

/// From 1 to `m` of the `k + m` shards.
fn some_shards(seed: u64, k: usize, m: usize) -> Vec<usize> {
    let count = 1 + pick(seed, m);
    let mut shards = BTreeSet::new();
    for byte in noise(seed, count) {
        shards.insert(usize::from(byte) % (k + m));
    }
    Vec::from_iter(shards)
}

/// The stripe that a code makes of the first `k` survivors, if the other survivors fit it.
fn completed_by(codec: &Codec, shards: &[Vec<u8>], lost: &[usize]) -> Option<Vec<Vec<u8>>> {
    let survivors = Vec::from_iter((0..shards.len()).filter(|shard| !lost.contains(shard)));
    let (sources, spares) = survivors.split_at(codec.data_shards());
    let mut stripe = shards.to_vec();
    let decoder = codec.decoder(&[lost, spares].concat(), sources).unwrap();
    decoder.reconstruct(&mut stripe).unwrap();
    let fits = spares.iter().all(|&spare| stripe[spare] == shards[spare]);
    fits.then_some(stripe)
}

/// Asserts that a stripe is left as it is by another repair, and that `verify` finds it sound.
fn assert_settled(scratch: &Scratch, family: Family, k: usize, m: usize) {
    let before = scratch.snapshot(".");
    raw(scratch, "repair", family.name(), k, m)
        .exits(0)
        .says("nothing to rebuild");
    raw(scratch, "verify", family.name(), k, m).exits(0);
    assert!(scratch.snapshot(".") == before);
}

/// Repairs the `lost` shards as each family that fits the survivors, and holds the reports to what
/// the others rebuild. Returns how many repairs had a rival in spite of a spare.
fn repair_as_each_that_fits(written: Family, k: usize, m: usize, lost: &[usize]) -> usize {
    let (scratch, shards) = Scratch::raw(written, k, m, 200);
    let mut fitting = Vec::new();
    for &family in Family::ALL {
        let codec = Codec::new(family, k, m).unwrap();
        if let Some(stripe) = completed_by(&codec, &shards, lost) {
            fitting.push((family, stripe));
        }
    }
    let has_rival = fitting.iter().any(|(_, stripe)| *stripe != shards);
    let spare_count = m - lost.len();

    let mut contested_count = 0;
    for (given, stripe) in &fitting {
        for verb in ["repair --json", "repair --json --trust-code"] {
            for &shard in lost {
                remove_if_there(&scratch, shard);
            }
            let case = format!("{written} {k}+{m} without {lost:?}, `{verb}` as {given}");
            let run = raw(&scratch, verb, given.name(), k, m);
            let report = run.json();
            if has_rival || spare_count == 0 {
                assert_unchecked(&report, &case);
            } else if spare_count > 1 {
                assert_eq!(report["checked"], true, "{case}: {report}");
                assert_eq!(report["sound"], true, "{case}: {report}");
            }
            if report["error"].is_string() {
                assert!(has_rival, "{case}: {report}");
                run.exits(1).says("pass --trust-code");
                continue;
            }
            run.exits(0);
            for &shard in lost {
                assert!(scratch.read(name_of(shard)) == stripe[shard], "{case}");
            }
            contested_count += usize::from(has_rival && spare_count > 0);
        }
        assert_settled(&scratch, *given, k, m);
    }
    contested_count
}

#[test]
fn what_a_rival_family_rebuilds_otherwise_is_not_checked() {
    let mut contested_count = 0;
    for seed in 0..28 {
        let written = Family::ALL[seed as usize % Family::ALL.len()];
        let k = 2 + pick(seed + 100, 6);
        let m = 2 + pick(seed + 200, 3);
        // Some families differ only in their first shard, and some only in their last.
        let lost = match seed % 4 {
            0 => vec![0],
            1 => vec![k + m - 1],
            _ => some_shards(seed, k, m),
        };
        contested_count += repair_as_each_that_fits(written, k, m, &lost);
    }
    assert!(contested_count > 0, "no case had a rival");
}

#[test]
fn a_rival_family_casts_doubt_only_on_what_is_rebuilt() {
    let (scratch, _) = Scratch::raw(Family::IsalVandInv, 10, 4, 4096);
    let run = |verb| raw(&scratch, verb, "zfec", 10, 4);
    scratch.remove("r0");
    let report = run("verify --json").exits(1).json();
    assert_eq!(report["shards"][1]["state"], "sound");
    run("repair")
        .exits(0)
        .says("all 14 shards are there, 1 of them unchecked");

    scratch.remove("r0");
    let report = run("repair --json").exits(0).json();
    assert_eq!(report["checked"], false);
    assert_eq!(report["sound"], Value::Null);
}

#[test]
fn what_an_unseen_swap_spoils_is_not_checked() {
    let mut spoiled_count = 0;
    for (seed, &family) in (0..).zip(Family::ALL) {
        let (scratch, shards) = Scratch::raw(family, 3, 2, 200);
        let lost = pick(seed, 3);
        for (a, b) in pairs(5) {
            remove_if_there(&scratch, lost);
            let paths = swapped_paths(5, a, b);
            let run = scratch.run(&format!(
                "repair --json --trust-code --raw --code {family} -k 3 -m 2 {paths}"
            ));
            let rebuilt = fs::read(scratch.path(name_of(lost)));
            if rebuilt.is_ok_and(|bytes| bytes != shards[lost]) {
                let case = format!("{family} without {lost}, {a} and {b} swapped");
                assert_unchecked(&run.json(), &case);
                spoiled_count += 1;
            }
        }
    }
    assert!(spoiled_count > 0, "every swap was seen");
}

#[test]
fn nothing_is_checked_without_a_spare() {
    for len in [0, 100] {
        for survivor_count in 0..=2 {
            let (scratch, _) = Scratch::raw(Family::Cauchy, 2, 2, len);
            for shard in survivor_count..4 {
                scratch.remove(name_of(shard));
            }
            let report = raw(&scratch, "repair --json", "cauchy", 2, 2).json();
            assert_unchecked(&report, &format!("{survivor_count} shards of {len} bytes"));
        }
    }

    // No shard is missing here, but none has the right length.
    let (scratch, _) = Scratch::raw(Family::Cauchy, 2, 2, 100);
    let run = raw(&scratch, "repair --json --data-len 7", "cauchy", 2, 2).exits(1);
    assert_unchecked(&run.json(), "wrong lengths");
}
