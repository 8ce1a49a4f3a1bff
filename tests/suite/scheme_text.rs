//! Reading scheme text.

use tracemend::scheme::{Scheme, SchemeSet};

const HEADER: &str = "tracemend-schemes 1\n";
const CODE: &str = "code cauchy 2+2\n";
const SCHEME: &str = "0 *444 5e006f810e5e6161 ff01d44b0161ff9f\n";

fn valid_text() -> String {
    format!("{HEADER}{CODE}{SCHEME}")
}

/// The valid text, with one part of it replaced.
#[track_caller]
fn edited(from: &str, to: &str) -> String {
    let text = valid_text();
    assert!(text.contains(from), "the text has no {from:?}");
    text.replace(from, to)
}

#[track_caller]
fn assert_refused(text: &str, message: &str) {
    let error = text.parse::<SchemeSet>().unwrap_err();
    assert_eq!(error.to_string(), message);
}

#[test]
fn what_editors_do_to_text_changes_nothing() {
    let plain = valid_text();
    let expected: SchemeSet = plain.parse().unwrap();
    let bandwidths: Vec<usize> = expected.iter().map(Scheme::bandwidth).collect();
    assert_eq!(bandwidths, [12]);

    let variants = [
        format!("\u{feff}{}", edited("\n", "\r\n")),
        edited(" ", " \t ").trim_end().to_owned(),
        edited("cauchy", "Cauchy").replace("ff", "FF"),
        format!("# notes\n\n{}", edited("\n", " # more\n")),
        format!("{plain}\u{feff}{plain}"),
        format!("{HEADER}{CODE}{HEADER}{SCHEME}"),
    ];
    for text in variants {
        let parsed = text.parse::<SchemeSet>();
        assert_eq!(parsed.as_ref(), Ok(&expected), "{text:?}");
    }
}

#[test]
fn faults_of_the_header_are_named_with_their_line() {
    assert_refused(
        "",
        "line 1: not a scheme file: expected `tracemend-schemes 1`",
    );
    assert_refused(
        &edited(HEADER, "\n"),
        "line 2: not a scheme file: expected `tracemend-schemes 1`",
    );
    assert_refused(
        "tracemend-schemes 2",
        "line 1: format version \"2\" is not supported",
    );
}

#[test]
fn faults_of_a_code_are_named_with_their_line() {
    assert_refused(
        &edited("cauchy", "couchy"),
        "line 2: no code family is called \"couchy\"",
    );
    assert_refused(
        &edited("2+2", "200+200"),
        "line 2: no 200+200 code: a code has at most 256 shards",
    );
    assert_refused(
        &edited("2+2", "4"),
        "line 2: \"4\" is not a shape such as 10+4",
    );
    assert_refused(&edited("2+2", "2+x"), "line 2: \"x\" is not a number");
    assert_refused(
        &edited(" 2+2", ""),
        "line 2: expected `code NAME K+M` or `SHARD WIDTHS VALUES…`",
    );
    assert_refused(
        &edited("2+2", "2+2 0102"),
        "line 2: expected 0 matrix rows, got 1",
    );
    assert_refused(
        &edited("cauchy 2+2", "custom 2+2 0102"),
        "line 2: expected 2 matrix rows, got 1",
    );
    assert_refused(
        &edited("cauchy 2+2", "custom 2+2 0102 01zz"),
        "line 2: \"01zz\" is not hex",
    );
}

#[test]
fn faults_of_a_scheme_are_named_with_their_line() {
    assert_refused(
        &edited(CODE, "\n"),
        "line 3: a scheme comes before any `code` line",
    );
    assert_refused(
        &edited("*444", "*443"),
        "line 3: the values give the widths *444, not *443",
    );
    assert_refused(
        &edited("0 *", "4 *"),
        "line 3: shard 4 is out of range: expected an index below 4",
    );
    assert_refused(
        &edited(" ff01d44b0161ff9f", ""),
        "line 3: expected 2 groups of values, got 1",
    );
    assert_refused(
        &edited("ff9f", "ff9"),
        "line 3: \"ff01d44b0161ff9\" is not 16 hex digits",
    );
    assert_refused(
        &edited(SCHEME, "0 *444 0100000000000000 0000000000000000"),
        "line 3: the scheme recovers only 1 of the 8 bits of shard 0",
    );
}

#[test]
fn a_file_holds_at_most_4096_schemes() {
    let with_schemes = |count| HEADER.to_owned() + &format!("{CODE}{SCHEME}").repeat(count);
    assert!(with_schemes(4096).parse::<SchemeSet>().is_ok());
    assert_refused(
        &with_schemes(4097),
        "line 8195: a file holds at most 4096 schemes",
    );
}
