//! `manual`: the man pages.

use crate::support::Scratch;

/// The subcommands that `--help` lists, but for `help` itself.
fn subcommands(scratch: &Scratch) -> Vec<String> {
    let help = String::from_utf8(scratch.run("--help").exits(0).0.stdout).unwrap();
    let (_, from_list_on) = help.split_once("Commands:\n").unwrap();
    let mut names = Vec::new();
    for line in from_list_on.lines() {
        match line.split_whitespace().next() {
            Some("help") => {}
            Some(name) => names.push(name.to_owned()),
            None => break,
        }
    }
    names
}

#[test]
fn every_subcommand_has_a_page_with_examples_and_exit_statuses() {
    let scratch = Scratch::new();
    scratch
        .shell("umask 022; $T manual man/man1")
        .exits(0)
        .says("wrote 13 pages to man/man1");

    let mut names = vec!["tracemend.1".to_owned()];
    for subcommand in subcommands(&scratch) {
        names.push(format!("tracemend-{subcommand}.1"));
    }
    assert_eq!(scratch.names("man/man1").len(), names.len());
    for name in names {
        let path = format!("man/man1/{name}");
        let page = String::from_utf8(scratch.read(&path)).unwrap();
        for part in [".SH SYNOPSIS", r"\-\-json", ".SH EXAMPLE", "EXIT STATUS"] {
            assert!(page.contains(part), "{name} lacks {part}");
        }
        assert_eq!(scratch.mode(&path), 0o644);
    }
}

#[test]
fn pages_replace_files_only_with_force() {
    let scratch = Scratch::new();
    scratch.write("tracemend-plan.1", "mine");
    scratch.run("manual .").exits(1).says("pass --force");
    assert_eq!(scratch.names(".").len(), 1);
    assert_eq!(scratch.read("tracemend-plan.1"), b"mine");

    let report = scratch.run("manual . --force --json").exits(0).json();
    assert_eq!(report["paths"][0], "./tracemend.1");
    assert!(scratch.read("tracemend-plan.1").starts_with(b"."));
    scratch
        .run("manual tracemend.1")
        .exits(1)
        .says("cannot make the folder tracemend.1");
}
