//! The dates that an encoding records.

use std::fmt;

use jiff::Timestamp;
use tracemend_remote::shard_file::Encoding;

/// To the second, and in UTC. Version 1 has neither.
#[derive(Clone, Copy, Default)]
pub struct Dates {
    /// When the encoded file was last modified. A pipe has no such time.
    pub modified: Option<Timestamp>,
    pub encoded: Option<Timestamp>,
}

impl Dates {
    pub fn of(encoding: &Encoding) -> Self {
        let Some(stamp) = encoding.stamp else {
            return Self::default();
        };
        let modified_second = stamp
            .source_modified
            .map(|nanoseconds| nanoseconds.div_euclid(1_000_000_000));
        let encoded_second = (stamp.generation / 1000) as i64;
        Self {
            modified: modified_second.and_then(|second| Timestamp::from_second(second).ok()),
            encoded: Timestamp::from_second(encoded_second).ok(),
        }
    }
}

impl fmt::Display for Dates {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(modified) = self.modified {
            write!(f, "modified {modified}, ")?;
        }
        match self.encoded {
            Some(encoded) => write!(f, "encoded {encoded}"),
            None => f.write_str("undated"),
        }
    }
}
