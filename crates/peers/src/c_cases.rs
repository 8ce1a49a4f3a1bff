//! Our C interface against ISA-L's, on plain vectors, with the pointer lists filled beforehand.

use std::time::Duration;

use tracemend::{Codec, RepairPlan};
use tracemend_peers::buffers::{Buffer, slices_mut};
use tracemend_peers::capi::{CCodec, CDecoder, CPlan, PointerList};
use tracemend_peers::isal::{IsalCode, IsalCoder, IsalKernels};

use crate::code_spec::CodeSpec;
use crate::race::{BOTH_SIDES, SCRIBBLE, SHORT_TURN, Side, Timing, race};

#[derive(Clone, Copy, PartialEq)]
pub enum CCall {
    Encode,
    /// One shard, with a prepared decoder.
    Decode,
    /// The same in one call, while ISA-L stays prepared.
    Reconstruct,
    /// Trace repair's last step, as the mean over the lost shards.
    Rebuild,
}

#[derive(Clone, Copy)]
pub struct CCase {
    pub call: CCall,
    pub code: CodeSpec,
}

/// Our call, with what was prepared for it.
enum PreparedCall<'a> {
    Encode(&'a CCodec),
    Decode(CDecoder),
    Reconstruct(&'a CCodec),
    Rebuild {
        plan: CPlan,
        responses: PointerList<'a>,
    },
}

/// Both sides, prepared to write the `lost` shards of a stripe.
struct Contestants<'a> {
    k: usize,
    lost: &'a [usize],
    ours: PreparedCall<'a>,
    theirs: IsalCoder,
}

impl CCase {
    pub fn name(self) -> String {
        match self.call {
            CCall::Encode => self.code.encode_name(),
            CCall::Decode => self.code.prepared_decode_name(1),
            CCall::Reconstruct => self.code.one_call_decode_name(1),
            CCall::Rebuild => self.code.rebuild_name(),
        }
    }

    pub fn measure(self, len: usize, budget: Duration) -> Timing {
        let codec = self.code.codec();
        let n = self.code.total_shards();
        let mut shards = Buffer::stripe(n, len);
        let (data, parity) = shards.split_at_mut(self.code.k);
        codec.encode(data, parity).unwrap();

        // Each list is the shards that one race writes.
        let losses: Vec<Vec<usize>> = match self.call {
            CCall::Encode => vec![(self.code.k..n).collect()],
            CCall::Decode | CCall::Reconstruct => vec![vec![0]],
            CCall::Rebuild => (0..n).map(|lost| vec![lost]).collect(),
        };
        let mut response_buffers = Vec::new();
        if self.call == CCall::Rebuild {
            response_buffers.resize_with(n - 1, || Buffer::new(len, None));
        }
        let budget = budget / losses.len() as u32;
        let mut timings = Vec::new();
        for lost in &losses {
            timings.push(self.checked_race(
                &codec,
                &mut shards,
                &mut response_buffers,
                lost,
                budget,
            ));
        }
        Timing::mean(&timings)
    }

    /// Checks that each side writes the `lost` shards rightly, and then times both.
    fn checked_race(
        self,
        codec: &Codec,
        shards: &mut [Buffer],
        response_buffers: &mut [Buffer],
        lost: &[usize],
        budget: Duration,
    ) -> Timing {
        let CodeSpec { family, k, m } = self.code;
        let survivors = self.code.shards_except(lost);
        let c_codec = CCodec::new(family, k, m);
        let ours = match self.call {
            CCall::Encode => PreparedCall::Encode(&c_codec),
            CCall::Decode => PreparedCall::Decode(c_codec.decoder(lost[0], &survivors[..k])),
            CCall::Reconstruct => PreparedCall::Reconstruct(&c_codec),
            CCall::Rebuild => {
                let plan = codec.plan_repair(lost[0], &survivors).unwrap();
                PreparedCall::Rebuild {
                    plan: c_codec.plan(lost[0], &survivors),
                    responses: respond(&plan, shards, response_buffers),
                }
            }
        };
        let kernels = if codec.backend().name() == "avx2" {
            IsalKernels::Avx2
        } else {
            IsalKernels::Best
        };
        let isal = IsalCode::with_parity(k, codec.code().parity_rows());
        let theirs = isal.decoder(kernels, lost, &survivors[..k]);
        let mut contestants = Contestants {
            k,
            lost,
            ours,
            theirs,
        };

        for side in BOTH_SIDES {
            for &shard in lost {
                shards[shard].as_mut().fill(SCRIBBLE);
            }
            contestants.work_on(shards)(side);
            let is_right = codec.verify(&shards[..k], &shards[k..]).unwrap();
            assert!(is_right, "wrong bytes: {}, {side:?}", self.name());
        }
        race(budget, SHORT_TURN, contestants.work_on(shards))
    }
}

impl Contestants<'_> {
    /// Fills the pointer lists, and returns the work that is timed.
    fn work_on(&mut self, shards: &mut [Buffer]) -> impl FnMut(Side) {
        let all = PointerList::new(slices_mut(shards));
        let mut stripe = all.alias();
        let [mut outputs, sources] = all.part(self.lost);
        let first_lost = self.lost[0];
        move |side| match (side, &self.ours) {
            (Side::Theirs, _) => self.theirs.apply_to(&sources, &mut outputs),
            (Side::Ours, PreparedCall::Encode(codec)) => codec.encode(&sources, &mut outputs),
            (Side::Ours, PreparedCall::Decode(decoder)) => {
                decoder.decode(&sources, self.k, &mut outputs)
            }
            (Side::Ours, PreparedCall::Reconstruct(codec)) => {
                codec.reconstruct(&mut stripe, first_lost)
            }
            (Side::Ours, PreparedCall::Rebuild { plan, responses }) => {
                plan.rebuild(responses, &mut outputs)
            }
        }
    }
}

/// Writes each helper's response to the start of a buffer, and lists them.
fn respond<'a>(plan: &RepairPlan, shards: &[Buffer], buffers: &'a mut [Buffer]) -> PointerList<'a> {
    let mut responses = Vec::new();
    for (helper, buffer) in plan.helpers().iter().zip(buffers) {
        let shard = shards[helper.shard()].as_ref();
        let len = helper.query().response_len(shard.len());
        let response = &mut buffer.as_mut()[..len];
        helper.query().respond(shard, response).unwrap();
        responses.push(response);
    }
    PointerList::new(responses)
}
