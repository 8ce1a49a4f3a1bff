//! A server's version, and the ways in which versions behave differently.

use std::fmt;

/// Parsed from words like `30GB 4.18 abcdef`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Release {
    pub version: Version,
    /// Whether it was built for volumes of up to 8000 GB, whose index entries are longer.
    pub is_for_large_disks: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Version {
    pub major: u32,
    pub minor: u32,
}

impl Version {
    pub const OLDEST_TESTED: Self = Self::of_four(9);

    pub const fn of_four(minor: u32) -> Self {
        Self { major: 4, minor }
    }

    fn parse(word: &str) -> Option<Self> {
        let mut numbers = word.split(|letter: char| !letter.is_ascii_digit());
        Some(Self {
            major: numbers.next()?.parse().ok()?,
            minor: numbers.next()?.parse().ok()?,
        })
    }
}

impl Release {
    pub fn parse(words: &str) -> Option<Self> {
        Some(Self {
            version: words.split_whitespace().find_map(Version::parse)?,
            is_for_large_disks: words.starts_with("8000GB"),
        })
    }

    /// Whether a new leader tells that volume servers may not have found it yet.
    pub fn tells_of_warming_up(self) -> bool {
        self.version >= Version::of_four(16)
    }

    /// Whether it keeps deletions in memory and in the journal. Earlier ones mark them in the index.
    pub fn remembers_deletions(self) -> bool {
        self.version >= Version::of_four(21)
    }

    /// Whether it serves a volume from several disks. Earlier ones look only at the first that has it.
    pub fn serves_split_volumes(self) -> bool {
        self.version >= Version::of_four(33)
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{:02}", self.major, self.minor)
    }
}

#[test]
fn releases_are_read_as_servers_state_them() {
    let old = Release::parse("30GB 4.09 ").unwrap();
    assert_eq!(old.version.to_string(), "4.09");
    assert!(!old.is_for_large_disks && !old.tells_of_warming_up());

    let new = Release::parse("8000GB 4.48-enterprise 1a2b").unwrap();
    assert_eq!(new.version, Version::of_four(48));
    assert!(new.is_for_large_disks && new.serves_split_volumes());

    assert!(Release::parse("30GB 5.01").unwrap().remembers_deletions());
    assert_eq!(Release::parse("30GB"), None);
}
