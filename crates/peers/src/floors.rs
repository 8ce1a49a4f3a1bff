//! Our C interface against ISA-L's, on page-aligned buffers, with the pointer lists filled beforehand.

use std::fmt;
use std::time::Duration;

use tracemend::{Codec, Family};
use tracemend_peers::buffers::{Buffer, slices_mut};
use tracemend_peers::capi::{self, Pointers};
use tracemend_peers::isal::{self, Path};

use crate::race::{Outcome, SHORT_TURN, Side, race};

#[derive(Clone, Copy, PartialEq)]
pub enum Call {
    Encode,
    /// One shard, with a decoder.
    Decode,
    /// The same in one call, against ISA-L prepared.
    Reconstruct,
    /// Trace repair's last step, as the mean over the lost shards.
    Rebuild,
}

#[derive(Clone, Copy)]
pub struct Floor(pub Call, pub Family, pub usize, pub usize);

impl fmt::Display for Floor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(call, family, k, m) = *self;
        match call {
            Call::Encode => write!(f, "encode `{family}` {k}+{m}"),
            Call::Decode => write!(f, "one shard of {k}+{m}, prepared"),
            Call::Reconstruct => write!(f, "the same in one call"),
            Call::Rebuild => write!(f, "trace rebuild {k}+{m}"),
        }
    }
}

impl Floor {
    pub fn measure(self, len: usize, budget: Duration) -> Outcome {
        let Self(call, family, k, m) = self;
        let (codec, n) = (Codec::new(family, k, m).unwrap(), k + m);
        let mut shards = Vec::from_iter((0..n).map(|shard| Buffer::noise(len, 0, shard)));
        let (data, parity) = shards.split_at_mut(k);
        codec.encode(data, parity).unwrap();
        let losses = match call {
            Call::Encode => vec![Vec::from_iter(k..n)],
            Call::Rebuild => (0..n).map(|lost| vec![lost]).collect(),
            _ => vec![vec![0]],
        };
        let mut storage = Vec::from_iter(
            (1..n).map(|_| Buffer::new(if call == Call::Rebuild { len } else { 0 }, 0)),
        );
        let each = losses.iter().map(|lost| {
            self.race(
                &codec,
                &mut shards,
                &mut storage,
                lost,
                budget / losses.len() as u32,
            )
        });
        Outcome::mean(&Vec::from_iter(each))
    }

    fn race(
        self,
        codec: &Codec,
        shards: &mut [Buffer],
        storage: &mut [Buffer],
        lost: &[usize],
        budget: Duration,
    ) -> Outcome {
        let Self(call, family, k, m) = self;
        let (others, ours) = (
            Vec::from_iter((0..k + m).filter(|shard| !lost.contains(shard))),
            capi::Codec::new(family, k, m),
        );
        let path = if codec.backend().name() == "avx2" {
            Path::Avx2
        } else {
            Path::Best
        };
        let mut theirs = isal::Code::with_parity(k, codec.code().parity_rows()).decoder(
            path,
            lost,
            &others[..k],
        );
        let prepared = (call != Call::Encode).then(|| {
            (
                ours.decoder(lost[0], &others[..k]),
                ours.plan(lost[0], &others),
            )
        });
        let plan = (call == Call::Rebuild).then(|| codec.plan_repair(lost[0], &others).unwrap());
        let mut responses = Vec::new();
        for (helper, buffer) in plan.iter().flat_map(|plan| plan.helpers()).zip(storage) {
            let shard = shards[helper.shard()].as_ref();
            responses.push(&mut buffer.as_mut()[..helper.query().response_len(shard.len())]);
            helper
                .query()
                .respond(shard, responses.last_mut().unwrap())
                .unwrap();
        }
        let responses = Pointers::new(responses);

        let mut run = |shards: &mut [Buffer], only: Option<Side>| {
            let mut all = Pointers::new(slices_mut(shards));
            let mut whole = all.alias();
            let [mut outputs, sources] = all.part(lost);
            let mut work = |side| match (side, call, &prepared) {
                (Side::Theirs, ..) => theirs.apply_to(&sources, &mut outputs),
                (_, _, None) => ours.encode(&sources, &mut outputs),
                (_, Call::Decode, Some((decoder, _))) => decoder.decode(&sources, k, &mut outputs),
                (_, Call::Reconstruct, _) => ours.reconstruct(&mut whole, lost[0]),
                (.., Some((_, plan))) => plan.rebuild(&responses, &mut outputs),
            };
            only.map(&mut work)
                .is_none()
                .then(|| race(budget, SHORT_TURN, work))
        };
        for side in [Side::Ours, Side::Theirs] {
            lost.iter()
                .for_each(|&shard| shards[shard].as_mut().fill(0xEE));
            run(shards, Some(side));
            assert!(
                codec.verify(&shards[..k], &shards[k..]).unwrap(),
                "wrong bytes: {self}"
            );
        }
        run(shards, None).unwrap()
    }
}
