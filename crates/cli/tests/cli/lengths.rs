//! Raw shards of different lengths.

use tracemend::{Codec, Family};

use crate::raw::raw;
use crate::remote::remote;
use crate::support::{Scratch, noise, raw_paths};

#[test]
fn short_shards_never_outvote_whole_ones() {
    for (cut_to, whole) in [0, 4096]
        .into_iter()
        .flat_map(|len| (1..=4).map(move |whole| (len, whole)))
    {
        let (scratch, shards) = Scratch::raw(Family::Cauchy, 3, 7, 100_000);
        for index in 1 + whole..10 {
            scratch.truncate(format!("r{index}"), cut_to);
        }
        let state = raw(&scratch, "verify --json", "cauchy", 3, 7)
            .exits(1)
            .json();
        assert_ne!(state["shards"][9]["state"].as_str().unwrap(), "sound");
        scratch.remove("r0");
        let run = raw(&scratch, "repair --json", "cauchy", 3, 7);
        if whole < 3 {
            run.exits(1).says("r1 is longer");
            assert!(!scratch.path("r0").exists());
        } else {
            assert_eq!(run.exits(0).json()["checked"], whole > 3);
            assert!(scratch.read("r0") == shards[0]);
        }
    }
}

#[test]
fn a_lone_longer_file_is_left_out() {
    let (scratch, shards) = Scratch::raw(Family::Cauchy, 3, 3, 5000);
    // What starts as the shard does may be the only whole one, so the length is not checked.
    for (longer, checked) in [
        ([&shards[4][..], b"more"].concat(), false),
        (noise(7, 50_000), true),
    ] {
        scratch.write("r4", longer);
        scratch.remove("r0");
        let report = raw(&scratch, "repair --json", "cauchy", 3, 3)
            .exits(0)
            .says("shard 4 (r4) is damaged")
            .json();
        assert!(scratch.read("r0") == shards[0] && report["checked"] == checked);
    }
}

/// A 3+2 block group as HDFS stores it.
fn block_group(len: usize, cell: usize) -> (Scratch, Vec<Vec<u8>>) {
    let mut shards = vec![Vec::new(); 3];
    for (index, bytes) in noise(3, len).chunks(cell).enumerate() {
        shards[index % 3].extend(bytes);
    }
    let mut padded = shards.clone();
    for shard in &mut padded {
        shard.resize(shards[0].len(), 0);
    }
    let mut parity = vec![vec![0; shards[0].len()]; 2];
    Codec::new(Family::Cauchy, 3, 2)
        .unwrap()
        .encode(&padded, &mut parity)
        .unwrap();
    shards.extend(parity);
    let scratch = Scratch::new();
    for (index, bytes) in shards.iter().enumerate() {
        scratch.write(format!("r{index}"), bytes);
    }
    (scratch, shards)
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
            let paths = raw_paths(5, |index| {
                format!("{}r{index}", ["", "a:", "b:"][(index + 5 - lost) % 5 % 3])
            });
            scratch.remove(format!("r{lost}"));
            remote(
                &scratch,
                &format!("repair --trust-code --raw --code cauchy -k 3 -m 2 {flags} {paths}"),
            )
            .exits(0);
            assert!(
                scratch.read(format!("r{lost}")) == *expected,
                "{len} bytes, shard {lost}"
            );
        }
    }
}

#[test]
fn given_lengths_are_checked() {
    let (scratch, _) = block_group((1 << 20) + 500, 1 << 20);
    let verify = |len: usize| {
        raw(
            &scratch,
            &format!("verify --data-len {len}"),
            "cauchy",
            3,
            2,
        )
    };
    scratch.remove("r2");
    verify((1 << 20) + 500).exits(0);
    verify((1 << 20) + 501)
        .exits(1)
        .says("shard 1 (r1) is truncated: it has 500 bytes where it should have 501");
    verify(99)
        .exits(1)
        .says("of the lengths that --data-len and --cell give");
    let with_units = format!("verify --data-len {}B --cell 1MiB", (1 << 20) + 500);
    raw(&scratch, &with_units, "cauchy", 3, 2).exits(0);
    scratch.flip("r3", 600);
    verify((1 << 20) + 500)
        .exits(1)
        .says("shard 3 (r3) is damaged");
    for flags in [
        "--cell 5",
        "--data-len 1.5M",
        "--data-len 5 --cell 0",
        "--data-len 18446744073709551615",
    ] {
        raw(&scratch, &format!("verify {flags}"), "cauchy", 3, 2).exits(2);
    }
}
