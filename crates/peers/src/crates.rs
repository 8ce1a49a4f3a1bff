//! Our Rust interface against other crates'.

use std::fmt;
use std::hint::black_box;
use std::time::Duration;

use reed_solomon_simd::ReedSolomonEncoder;
use tracemend::{Codec, Family};
use tracemend_peers::buffers::Buffer;

use crate::race::{Outcome, SHORT_TURN, Side, race};

#[derive(Clone, Copy, PartialEq)]
pub enum Rival {
    /// rusty_erasure, with our matrix.
    RustyEncode,
    /// One shard, prepared on both sides.
    RustyDecode,
    /// reed-solomon-simd. It is another code, and its interface copies the data in.
    SimdEncode,
}

#[derive(Clone, Copy)]
pub struct Match {
    pub rival: Rival,
    pub family: Family,
    pub k: usize,
    pub m: usize,
    pub on_vecs: bool,
}

impl fmt::Display for Match {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            rival,
            family,
            k,
            m,
            on_vecs,
        } = *self;
        match rival {
            Rival::RustyDecode => write!(f, "one shard of {k}+{m}"),
            _ => write!(f, "encode `{family}` {k}+{m}"),
        }?;
        f.write_str(if on_vecs { ", `Vec`s" } else { "" })
    }
}

impl Match {
    pub fn measure(self, len: usize, budget: Duration) -> Outcome {
        let aligned = (0..self.k + self.m).map(|shard| Buffer::noise(len, 0, shard));
        match self.on_vecs {
            true => self.race(
                &mut Vec::from_iter(
                    Vec::from_iter(aligned)
                        .iter()
                        .map(|buffer| buffer.as_ref().to_vec()),
                ),
                budget,
            ),
            false => self.race(&mut Vec::from_iter(aligned), budget),
        }
    }

    fn race(self, shards: &mut [impl AsMut<[u8]>], budget: Duration) -> Outcome {
        let Self {
            rival,
            family,
            k,
            m,
            ..
        } = self;
        let (codec, mut shards) = (
            Codec::new(family, k, m).unwrap(),
            Vec::from_iter(shards.iter_mut().map(AsMut::as_mut)),
        );
        let (data, parity) = shards.split_at_mut(k);
        codec.encode(data, parity).unwrap();
        if rival == Rival::SimdEncode {
            let mut theirs = ReedSolomonEncoder::new(k, m, data[0].len()).unwrap();
            return race(budget, SHORT_TURN, |side| match side {
                Side::Ours => codec.encode(data, black_box(parity)).unwrap(),
                Side::Theirs => {
                    data.iter()
                        .for_each(|shard| theirs.add_original_shard(shard).unwrap());
                    black_box(theirs.encode().unwrap().recovery(0));
                }
            });
        }

        let identity = (0..k * k).map(|at| u8::from(at / k == at % k));
        let matrix = rusty_erasure::Matrix::from_bytes(
            k + m,
            k,
            identity
                .chain(codec.code().parity_rows().flatten().copied())
                .collect(),
        );
        let kernels = rusty_erasure::kernels_named(if codec.backend().name() == "avx2" {
            "avx2"
        } else {
            "auto"
        });
        let theirs = rusty_erasure::Coder::with_kernels(matrix.unwrap(), kernels.unwrap()).unwrap();
        let (outputs, sources) = match rival {
            Rival::RustyEncode => (parity, data),
            _ => shards.split_at_mut(1),
        };
        let (sources, expected) = (
            Vec::from_iter(sources.iter().map(|source| &**source)),
            Vec::from_iter(outputs.iter().map(|output| output.to_vec())),
        );
        let present = Vec::from_iter([None].into_iter().chain(sources.iter().copied().map(Some)));
        let decoder = codec.decoder(&[0], &Vec::from_iter(1..k + m)).unwrap();
        let plan = theirs
            .decode_plan(&Vec::from_iter((0..k + m).map(|shard| shard > 0)), &[0])
            .unwrap();
        let work = |side, outputs: &mut [&mut [u8]]| match (side, rival) {
            (Side::Ours, Rival::RustyEncode) => codec.encode(&sources, outputs).unwrap(),
            (Side::Theirs, Rival::RustyEncode) => theirs.encode(&sources, outputs).unwrap(),
            (Side::Ours, _) => decoder.decode(&sources[..k], outputs).unwrap(),
            (Side::Theirs, _) => theirs.recover_with(&plan, &present, outputs).unwrap(),
        };
        for side in [Side::Ours, Side::Theirs] {
            outputs.iter_mut().for_each(|output| output.fill(0xEE));
            work(side, outputs);
            assert!(
                outputs.iter().map(|output| &**output).eq(&expected),
                "wrong bytes: {self}"
            );
        }
        race(budget, SHORT_TURN, |side| work(side, black_box(outputs)))
    }
}
