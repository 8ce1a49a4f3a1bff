//! Reading scheme text.

use tracemend::scheme::SchemeSet;

const HEADER: &str = "tracemend-schemes 1\n";
const BODY: &str = "code cauchy 2+2\n0 *444 5e006f810e5e6161 ff01d44b0161ff9f\n";

#[test]
fn what_editors_do_to_text_changes_nothing() {
    let plain = format!("{HEADER}{BODY}");
    let expected: SchemeSet = plain.parse().unwrap();
    assert_eq!(
        expected
            .iter()
            .map(|scheme| scheme.bandwidth())
            .collect::<Vec<_>>(),
        [12]
    );
    let variants = [
        format!("\u{feff}{}", plain.replace('\n', "\r\n")),
        plain.replace(' ', " \t ").trim_end().to_owned(),
        plain.replace("cauchy", "Cauchy").replace("ff", "FF"),
        format!("# notes\n\n{}", plain.replace('\n', " # more\n")),
        format!("{plain}\u{feff}{plain}"),
    ];
    for text in variants {
        assert_eq!(
            text.parse::<SchemeSet>().as_ref(),
            Ok(&expected),
            "{text:?}"
        );
    }
}

#[test]
fn faults_are_named_with_their_line() {
    let edited = |from, to| format!("{HEADER}{}", BODY.replace(from, to));
    let cases = [
        (
            String::new(),
            "line 1: not a scheme file: expected `tracemend-schemes 1`",
        ),
        (
            "tracemend-schemes 2".into(),
            "line 1: format version \"2\" is not supported",
        ),
        (
            edited("cauchy", "couchy"),
            "line 2: no code family is called \"couchy\"",
        ),
        (
            edited("2+2", "200+200"),
            "line 2: no 200+200 code: a code has at most 256 shards",
        ),
        (
            edited("code cauchy 2+2", ""),
            "line 3: a scheme comes before any `code` line",
        ),
        (
            edited("*444", "*443"),
            "line 3: the values give the widths *444, not *443",
        ),
        (
            edited("0 *", "4 *"),
            "line 3: shard 4 is out of range: expected an index below 4",
        ),
        (
            edited(" ff01d44b0161ff9f", ""),
            "line 3: expected 2 groups of values, got 1",
        ),
        (
            edited("ff9f", "ff9"),
            "line 3: \"ff01d44b0161ff9\" is not 16 hex digits",
        ),
        (
            edited(
                "5e006f810e5e6161 ff01d44b0161ff9f",
                "0100000000000000 0000000000000000",
            ),
            "line 3: the scheme recovers only 1 of the 8 bits of shard 0",
        ),
        (
            format!("{HEADER}{}", BODY.repeat(4097)),
            "line 8195: a file holds at most 4096 schemes",
        ),
    ];
    for (text, message) in cases {
        assert_eq!(text.parse::<SchemeSet>().unwrap_err().to_string(), message);
    }
}
