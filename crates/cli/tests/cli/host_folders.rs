//! Folders on other machines, which are searched and never written to.

use serde_json::{Value, json};

use crate::remote::remote;
use crate::support::{Scratch, noise};

/// The files `f` and `g` as 2+1, each with a shard in `here`, `there` and `jail/shards`.
fn on_three_machines() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("f", noise(1, 50_000));
    scratch.write("g", noise(2, 50_000));
    scratch
        .run("encode f g -k 2 -m 1 -o here -o there -o jail/shards")
        .exits(0);
    scratch
}

#[test]
fn folders_on_hosts_are_verified_repaired_from_and_decoded() {
    let scratch = on_three_machines();
    let lost = scratch.snapshot("here");
    remote(&scratch, "verify here node:there jailed:shards")
        .exits(0)
        .says("2 files: 2 sound");

    scratch.shell("rm here/*").exits(0);
    remote(&scratch, "repair here node:there/ jailed:shards").exits(0);
    assert!(scratch.snapshot("here") == lost);

    scratch.shell("rm there/g.* jail/shards/g.*").exits(0);
    remote(&scratch, "decode node:there jailed:shards -o out").exits(0);
    assert!(scratch.read("out") == scratch.read("f"));
}

#[test]
fn a_search_goes_into_subfolders_but_not_out_of_the_root() {
    let scratch = on_three_machines();
    scratch.shell("ln -s ../there jail/link").exits(0);
    let report = remote(&scratch, "verify -r jailed: --json").exits(1).json();
    let shards = report["shards"].as_array().unwrap();
    let paths = Vec::from_iter(shards.iter().filter_map(|shard| shard["path"].as_str()));
    assert_eq!(paths, ["jailed:shards/f.002.tm", "jailed:shards/g.002.tm"]);

    for outside in ["jailed:../there/", "jailed:link/"] {
        remote(&scratch, &format!("verify {outside}"))
            .exits(1)
            .says("cannot read the folder");
    }
}

#[test]
fn a_folder_that_cannot_be_searched_is_not_taken_for_empty() {
    let scratch = on_three_machines();
    for (host, reason) in [("down", "refused"), ("old", "too old to search folders")] {
        let line = format!("repair here there {host}:jail/shards --json");
        let report = remote(&scratch, &line).exits(1).says(reason).json();
        assert_eq!(report["rebuilt"], json!([]));

        let report = remote(&scratch, &format!("verify here {host}:there --json"))
            .exits(1)
            .json();
        assert_eq!(report["recoverable"], Value::Null);
    }
}

#[test]
fn without_a_folder_here_nothing_is_written() {
    let scratch = on_three_machines();
    remote(&scratch, "repair node:here node:there")
        .exits(1)
        .says("no folder");
    assert!(!scratch.path("f.002.tm").exists());
}

#[test]
fn outputs_on_hosts_are_refused() {
    let scratch = on_three_machines();
    let before = scratch.names(".");
    let lines = [
        "encode f -k 1 -m 1 -o local -o node:far",
        "decode here/f.000.tm there/f.001.tm -o me@node:f",
        "search -k 2 -m 2 --moves 1 -o [::1]:schemes",
    ];
    for line in lines {
        scratch
            .run(line)
            .exits(2)
            .says("other machines are only read");
    }
    assert_eq!(scratch.names("."), before);
    scratch.run("encode f -k 1 -m 1 -o ./node:far").exits(0);
}
