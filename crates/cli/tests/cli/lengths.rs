//! Raw shards of different lengths.

use tracemend::{Codec, Family};

use crate::raw::{name_of, pick, raw};
use crate::remote::remote;
use crate::support::{Scratch, noise, raw_paths};

#[test]
fn short_shards_never_outvote_whole_ones() {
    for cut_len in [0, 4096] {
        for whole_count in 1..=4 {
            repair_among_short_shards(whole_count, cut_len);
        }
    }
}

/// Shard 0 of a 3+7 stripe is lost, the next `whole_count` are whole, and the rest are cut short.
fn repair_among_short_shards(whole_count: usize, cut_len: u64) {
    let (scratch, shards) = Scratch::raw(Family::Cauchy, 3, 7, 100_000);
    let run = |verb| raw(&scratch, verb, "cauchy", 3, 7);
    for shard in 1 + whole_count..10 {
        scratch.truncate(name_of(shard), cut_len);
    }
    let report = run("verify --json").exits(1).json();
    assert_ne!(report["shards"][9]["state"].as_str().unwrap(), "sound");

    scratch.remove("r0");
    let repair = run("repair --json");
    if whole_count < 3 {
        repair.exits(1).says("r1 is longer");
        assert!(!scratch.path("r0").exists());
    } else {
        assert_eq!(repair.exits(0).json()["checked"], whole_count > 3);
        assert!(scratch.read("r0") == shards[0]);
    }
}

#[test]
fn a_lone_longer_file_is_left_out() {
    let (scratch, shards) = Scratch::raw(Family::Cauchy, 3, 3, 5000);
    let grown = [&shards[4][..], b"more"].concat();
    let unrelated = noise(7, 50_000);
    // What starts as the shard does may be the only whole one, so the length is not checked.
    for (longer, is_checked) in [(grown, false), (unrelated, true)] {
        scratch.write("r4", longer);
        scratch.remove("r0");
        let report = raw(&scratch, "repair --json", "cauchy", 3, 3)
            .exits(0)
            .says("shard 4 (r4) is damaged")
            .json();
        assert_eq!(report["checked"], is_checked);
        assert!(scratch.read("r0") == shards[0]);
    }
}

/// A 3+2 block group as HDFS stores it, and its shards.
fn block_group(data_len: usize, cell_len: usize) -> (Scratch, Vec<Vec<u8>>) {
    let mut shards = vec![Vec::new(); 3];
    for (index, cell) in noise(3, data_len).chunks(cell_len).enumerate() {
        shards[index % 3].extend(cell);
    }

    let longest = shards[0].len();
    let mut padded = shards.clone();
    for shard in &mut padded {
        shard.resize(longest, 0);
    }
    let mut parity = vec![vec![0; longest]; 2];
    let codec = Codec::new(Family::Cauchy, 3, 2).unwrap();
    codec.encode(&padded, &mut parity).unwrap();
    shards.extend(parity);

    let scratch = Scratch::new();
    for (shard, bytes) in shards.iter().enumerate() {
        scratch.write(name_of(shard), bytes);
    }
    (scratch, shards)
}

/// The paths of a block group on three hosts, with the `lost` shard on this machine.
fn paths_across_hosts(lost: usize) -> String {
    raw_paths(5, |shard| {
        let places_after_lost = (shard + 5 - lost) % 5;
        let host = ["", "a:", "b:"][places_after_lost % 3];
        format!("{host}r{shard}")
    })
}

#[test]
fn shards_without_padding_are_rebuilt_at_their_own_lengths() {
    for len in [0, 77, 1000, 1077, 2999, 3000, 3077, 7077, 8000] {
        let (scratch, shards) = block_group(len, 1000);
        let flags = format!("--data-len {len} --cell 1000");
        raw(&scratch, &format!("verify {flags}"), "cauchy", 3, 2)
            .exits(0)
            .says("all 5 shards are sound");

        for (lost, expected) in shards.iter().enumerate() {
            scratch.remove(name_of(lost));
            let paths = paths_across_hosts(lost);
            let line = format!("repair --trust-code --raw --code cauchy -k 3 -m 2 {flags} {paths}");
            remote(&scratch, &line).exits(0);
            let rebuilt = scratch.read(name_of(lost));
            assert!(rebuilt == *expected, "{len} bytes, shard {lost}");
        }
    }
}

/// A repair reads the survivors only as far as the lost shard reaches.
#[test]
fn damage_that_a_repair_does_not_read_is_not_called_sound() {
    let mut unnoticed_count = 0;
    for seed in 0..20 {
        let len = 1 + pick(seed, 5000);
        let (scratch, shards) = block_group(len, 1000);
        let lost = 1 + pick(seed + 100, 2);
        let corrupt = [0, 3, 4][pick(seed + 200, 3)];
        let offset = pick(seed + 300, shards[corrupt].len());
        scratch.remove(name_of(lost));
        scratch.flip(name_of(corrupt), offset as u64);

        let verb = format!("repair --json --trust-code --data-len {len} --cell 1000");
        let report = raw(&scratch, &verb, "cauchy", 3, 2).json();
        assert_ne!(report["sound"], true, "seed {seed}: {report}");
        if offset >= shards[lost].len() {
            assert!(scratch.read(name_of(lost)) == shards[lost], "seed {seed}");
            unnoticed_count += 1;
        }
    }
    assert!(unnoticed_count > 0, "every repair read the damage");
}

#[test]
fn given_lengths_are_checked() {
    const LEN: usize = (1 << 20) + 500;
    let (scratch, _) = block_group(LEN, 1 << 20);
    let verify_with = |flags: &str| raw(&scratch, &format!("verify {flags}"), "cauchy", 3, 2);
    let verify = |len: usize| verify_with(&format!("--data-len {len}"));

    // A shard of no bytes need not exist.
    scratch.remove("r2");
    verify(LEN).exits(0);
    verify_with(&format!("--data-len {LEN}B --cell 1MiB")).exits(0);
    verify(LEN + 1)
        .exits(1)
        .says("shard 1 (r1) is truncated: it has 500 bytes where it should have 501");
    verify(99)
        .exits(1)
        .says("of the lengths that --data-len and --cell give");

    scratch.flip("r3", 600);
    verify(LEN).exits(1).says("shard 3 (r3) is damaged");

    for flags in [
        "--cell 5",
        "--data-len 1.5M",
        "--data-len 5 --cell 0",
        "--data-len 18446744073709551615",
    ] {
        verify_with(flags).exits(2);
    }
}
