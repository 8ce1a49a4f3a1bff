//! The same bytes as a fingerprint, a query, a joint query, a family, a backend and a location.
//! Each parser is held to a plain statement of what it should accept.

#![no_main]

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::str::FromStr;

use libfuzzer_sys::fuzz_target;
use tracemend::{Backend, Family, Fingerprint, JointQuery, MAX_SHARDS, Query};
use tracemend_remote::Location;

const MAX_MASKS: usize = 8;

fuzz_target!(|bytes: &[u8]| {
    let text = String::from_utf8_lossy(bytes);
    check_fingerprint(bytes);
    check_query(&text);
    check_joint_query(&text);
    check_names(&text);
    check_location(OsStr::from_bytes(bytes));
    check_host(&text);
});

fn check_fingerprint(bytes: &[u8]) {
    let is_valid = bytes.starts_with(b"TMF1") && bytes.len() == Fingerprint::ENCODED_LEN;
    let parsed = Fingerprint::from_bytes(bytes);
    assert_eq!(parsed.is_ok(), is_valid);
    if let Ok(fingerprint) = parsed {
        assert_eq!(fingerprint.to_bytes(), bytes);
    }
}

fn check_query(text: &str) {
    let expected = masks_in(text).filter(|masks| are_independent(masks));
    let query = Query::from_str(text).ok();
    assert_eq!(query.as_ref().map(Query::masks), expected.as_deref());
    if let Some(query) = query {
        assert_eq!(query.to_string(), text.trim().to_ascii_lowercase());
    }
}

/// Commas part the masks of one shard from those of the next.
fn check_joint_query(text: &str) {
    let texts: Vec<&str> = text.split(',').collect();
    let masks: Vec<Vec<u8>> = texts.iter().filter_map(|text| masks_in(text)).collect();
    let is_valid = masks.len() == texts.len()
        && masks.len() <= MAX_SHARDS
        && masks.iter().all(|other| other.len() == masks[0].len());

    let parsed = JointQuery::from_hex(&texts);
    assert_eq!(parsed.is_ok(), is_valid);
    if let Ok(query) = parsed {
        assert!(query.masks().eq(&masks));
    }
}

/// One to eight pairs of hex digits, perhaps with white space around them.
fn masks_in(text: &str) -> Option<Vec<u8>> {
    let digits = text.trim();
    let count = digits.len() / 2;
    let is_hex = digits.bytes().all(|digit| digit.is_ascii_hexdigit());
    if !is_hex || digits.len() != 2 * count || !(1..=MAX_MASKS).contains(&count) {
        return None;
    }
    let bytes = u64::from_str_radix(digits, 16).unwrap().to_be_bytes();
    Some(bytes[bytes.len() - count..].to_vec())
}

/// Whether no mask is zero, or the XOR of some of the others.
fn are_independent(masks: &[u8]) -> bool {
    let mut sums = vec![0];
    for mask in masks {
        if sums.contains(mask) {
            return false;
        }
        let with_mask: Vec<u8> = sums.iter().map(|sum| sum ^ mask).collect();
        sums.extend(with_mask);
    }
    true
}

fn check_names(text: &str) {
    let name = text.trim().to_ascii_lowercase();
    let family = Family::ALL.iter().find(|family| family.name() == name);
    assert_eq!(Family::from_str(text).ok().as_ref(), family);

    // A backend that this CPU lacks must not be had by its name.
    let backend = Backend::available().find(|backend| backend.name() == name);
    assert_eq!(Backend::from_str(text).ok(), backend);
}

/// Nothing is opened, and no host is reached.
fn check_location(argument: &OsStr) {
    // The refusal of an argument advises this spelling, so it must always work.
    let mut spelled_local = OsStr::new("./").to_owned();
    spelled_local.push(argument);
    let parsed = Location::parse_all(&[spelled_local]).unwrap();
    assert!(parsed[0].is_local());

    let location = match Location::parse_all(&[argument.into()]) {
        Ok(mut locations) => locations.remove(0),
        Err(error) => {
            assert!(argument.as_bytes().contains(&b':'));
            assert_printable(&error.to_string());
            return;
        }
    };
    assert_eq!(location.name, argument);
    assert_printable(&location.to_string());
    let path = location.path.as_os_str();
    match location.host() {
        None => assert_eq!(path, argument),
        Some(host) => {
            assert_plain(host);
            assert!(argument.as_bytes().ends_with(path.as_bytes()));
        }
    }
}

fn check_host(text: &str) {
    match Location::remote(text, "path") {
        Ok(location) => assert_plain(location.host().unwrap()),
        Err(error) => {
            let is_word = !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_alphanumeric());
            assert!(!is_word, "{error}");
        }
    }
}

/// Neither ssh nor a shell can take it for anything but a user and a host.
fn assert_plain(host: &str) {
    for part in host.split('@') {
        assert!(!part.is_empty() && !part.starts_with('-'), "{host:?}");
        for letter in part.chars() {
            let is_plain = letter.is_ascii_alphanumeric() || "._-:%+".contains(letter);
            assert!(is_plain, "{host:?}");
        }
    }
}

/// It holds nothing that a terminal would obey.
fn assert_printable(message: &str) {
    assert!(!message.contains(char::is_control), "{message:?}");
}
