//! A server's `-minFreeSpace`: how much of each disk it leaves free.

use std::str::FromStr;

/// One limit for all of a server's folders, or one for each.
#[derive(Clone, Debug, PartialEq)]
pub struct MinFreeSpace(Vec<Limit>);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Limit {
    Percent(f64),
    Bytes(u64),
}

impl MinFreeSpace {
    /// The bytes that must stay free on the disk of this folder.
    pub fn bytes(&self, folder: usize, disk_len: u64) -> u64 {
        match self.0.get(folder).unwrap_or(&self.0[0]) {
            Limit::Percent(percent) => (disk_len as f64 * percent / 100.0) as u64,
            Limit::Bytes(bytes) => *bytes,
        }
    }
}

impl Default for MinFreeSpace {
    fn default() -> Self {
        Self(vec![Limit::Percent(1.0)])
    }
}

impl FromStr for MinFreeSpace {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let limits = Option::from_iter(text.split(',').map(parse_limit));
        limits
            .map(Self)
            .ok_or("expected a percentage such as 5, or a size such as 10GiB")
    }
}

fn parse_limit(text: &str) -> Option<Limit> {
    if let Ok(percent) = text.parse::<f64>() {
        return (0.0..=100.0)
            .contains(&percent)
            .then_some(Limit::Percent(percent));
    }
    let unit_start = text.find(|letter: char| letter.is_ascii_alphabetic())?;
    let (number, unit) = text.split_at(unit_start);
    let number: f64 = number.trim().parse().ok()?;
    let bytes = number * unit_len(&unit.trim().to_ascii_lowercase())?;
    (bytes > 0.0).then_some(Limit::Bytes(bytes as u64))
}

/// `k` and `kb` are 1000, and `ki` and `kib` are 1024.
fn unit_len(unit: &str) -> Option<f64> {
    let prefix = unit.strip_suffix('b').unwrap_or(unit);
    let letter = prefix.strip_suffix('i').unwrap_or(prefix);
    let base: f64 = if letter == prefix { 1000.0 } else { 1024.0 };
    let letters = ["", "k", "m", "g", "t", "p", "e"];
    let power = letters.iter().position(|known| *known == letter)?;
    Some(base.powi(power as i32))
}

#[test]
fn limits_are_read_as_seaweedfs_reads_them() {
    let limits: MinFreeSpace = "2.5,10GiB,1.5 MB,200b".parse().unwrap();
    let bytes = [0, 1, 2, 3].map(|folder| limits.bytes(folder, 4000));
    assert_eq!(bytes, [100, 10 << 30, 1_500_000, 200]);
    assert_eq!(MinFreeSpace::default().bytes(7, 4000), 40);
    for text in ["", "101", "-1", "5,", "GiB", "5 parsecs", "nan"] {
        assert!(text.parse::<MinFreeSpace>().is_err(), "{text}");
    }
}
