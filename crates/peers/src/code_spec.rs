//! The code that a case works on, and the names of rows. The same work has the same name in every
//! table, which is how the test in `tables` finds a cell that is measured twice.

use tracemend::{Codec, Family};

/// A family with `k` data shards and `m` parity shards.
#[derive(Clone, Copy, Debug)]
pub struct CodeSpec {
    pub family: Family,
    pub k: usize,
    pub m: usize,
}

pub const fn vandermonde(k: usize, m: usize) -> CodeSpec {
    let family = Family::Vandermonde;
    CodeSpec { family, k, m }
}

pub const fn cauchy(k: usize, m: usize) -> CodeSpec {
    let family = Family::Cauchy;
    CodeSpec { family, k, m }
}

pub const fn jerasure(k: usize, m: usize) -> CodeSpec {
    let family = Family::Jerasure;
    CodeSpec { family, k, m }
}

impl CodeSpec {
    pub fn codec(self) -> Codec {
        Codec::new(self.family, self.k, self.m).unwrap()
    }

    pub fn total_shards(self) -> usize {
        self.k + self.m
    }

    pub fn shards_except(self, lost: &[usize]) -> Vec<usize> {
        (0..self.total_shards())
            .filter(|shard| !lost.contains(shard))
            .collect()
    }

    pub fn shape(self) -> String {
        format!("{}+{}", self.k, self.m)
    }

    pub fn encode_name(self) -> String {
        format!("encode `{}` {}", self.family, self.shape())
    }

    pub fn prepared_decode_name(self, lost: usize) -> String {
        format!("decode {lost} of {}, prepared", self.shape())
    }

    pub fn one_call_decode_name(self, lost: usize) -> String {
        format!("decode {lost} of {}, in one call", self.shape())
    }

    pub fn rebuild_name(self) -> String {
        format!("trace rebuild {}", self.shape())
    }
}
