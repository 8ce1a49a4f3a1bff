//! The `.vif` file: a volume's shape and length, as JSON.

use anyhow::{Context, Result, ensure};
use serde_json::Value;

/// SeaweedFS lists a volume's shards as the bits of a 32-bit number.
pub const MAX_SHARDS: usize = 32;

pub const USUAL_NEEDLE_VERSION: u32 = 3;

/// A shard is as many of these as its data fills, and then blocks of 1 MiB.
const LARGE_BLOCK_LEN: u64 = 1 << 30;

/// How many data and parity shards a volume has.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shape {
    pub k: usize,
    pub m: usize,
}

impl Shape {
    /// What SeaweedFS assumes where nothing says otherwise.
    pub const USUAL: Self = Self { k: 10, m: 4 };

    pub fn total(self) -> usize {
        self.k + self.m
    }
}

#[derive(Clone, Debug)]
pub struct Vif {
    pub shape: Shape,
    /// When the volume was encoded, or 0 if that was before such stamps.
    pub stamp: i64,
    /// The length of the volume before it was encoded, or 0 if that is not known.
    pub data_len: u64,
    pub needle_version: u32,
    /// Everything that it says of the encoding, which may be more than the shape and the stamp.
    encoding: Value,
    pub bytes: Vec<u8>,
}

impl Vif {
    pub fn parse(file: &[u8]) -> Result<Self> {
        let json: Value = match file {
            [] => Value::Null,
            _ => serde_json::from_slice(file).context("it is not JSON")?,
        };
        let encoding = &json["ecShardConfig"];
        let k = number(&encoding["dataShards"]);
        let m = number(&encoding["parityShards"]);
        let is_possible = (k == 0) == (m == 0) && k.saturating_add(m) <= MAX_SHARDS as u64;
        ensure!(is_possible, "it has the shape {k}+{m}");
        let shape = match k {
            0 => Shape::USUAL,
            _ => Shape {
                k: k as usize,
                m: m as usize,
            },
        };
        Ok(Self {
            shape,
            stamp: number(&encoding["encodeTsNs"]) as i64,
            data_len: number(&json["datFileSize"]),
            needle_version: number(&json["version"]) as u32,
            encoding: encoding.clone(),
            bytes: file.to_vec(),
        })
    }

    /// Whether it says nothing of the encoding. Some servers make up such a file when theirs is lost.
    pub fn is_blank(&self) -> bool {
        self.data_len == 0 && self.encoding.is_null()
    }

    /// Whether a server without it would read shards of this length in the same way. It would take the
    /// usual shape, no stamp, and the count of large blocks that the length suggests.
    pub fn is_dispensable(&self, shard_len: u64) -> bool {
        let large_blocks =
            (self.data_len / self.shape.k as u64).saturating_sub(1) / LARGE_BLOCK_LEN;
        self.shape == Shape::USUAL
            && self.stamp == 0
            && self.needle_version == USUAL_NEEDLE_VERSION
            && large_blocks == shard_len / LARGE_BLOCK_LEN
    }

    pub fn agrees_with(&self, other: &Self) -> bool {
        self.encoding == other.encoding
            && self.data_len == other.data_len
            && self.needle_version == other.needle_version
    }
}

/// Numbers of 64 bits are written as text. One that is left out is 0.
fn number(value: &Value) -> u64 {
    let from_text = || value.as_str()?.parse().ok();
    value.as_u64().or_else(from_text).unwrap_or(0)
}

#[test]
fn the_shape_comes_from_the_file_or_is_the_usual_one() {
    let file = br#"{"version": 3, "datFileSize": "99", "ecShardConfig":
        {"dataShards": 6, "parityShards": 3, "encodeTsNs": "1797871234567890123"}}"#;
    let vif = Vif::parse(file).unwrap();
    assert_eq!(vif.shape, Shape { k: 6, m: 3 });
    assert_eq!(vif.stamp, 1_797_871_234_567_890_123);
    assert_eq!(vif.data_len, 99);
    assert!(!vif.is_blank());

    for file in [
        "",
        r#"{"version": 3, "datFileSize": "0", "ecShardConfig": null}"#,
    ] {
        let blank = Vif::parse(file.as_bytes()).unwrap();
        assert_eq!(blank.shape, Shape::USUAL);
        assert!(blank.is_blank() && !blank.agrees_with(&vif));
    }
    assert!(Vif::parse(b"{").is_err());
    assert!(Vif::parse(br#"{"ecShardConfig": {"dataShards": 40, "parityShards": 1}}"#).is_err());
}

#[test]
fn a_file_is_dispensable_only_if_the_defaults_say_the_same() {
    let is_dispensable = |data_len: u64, shard_len, encoding: &str| {
        let file = format!(
            r#"{{"version": 3, "datFileSize": "{data_len}", "ecShardConfig": {{{encoding}}}}}"#
        );
        Vif::parse(file.as_bytes())
            .unwrap()
            .is_dispensable(shard_len)
    };
    assert!(is_dispensable(25 << 30, 2560 << 20, ""));
    assert!(!is_dispensable((10 << 30) - 8, 1 << 30, ""));
    assert!(!is_dispensable(8, 1 << 20, r#""encodeTsNs": "7""#));
    assert!(!is_dispensable(
        8,
        1 << 20,
        r#""dataShards": 6, "parityShards": 3"#
    ));
}
