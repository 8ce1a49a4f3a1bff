//! Our Rust interface against ISA-L, `memcpy`, or itself on one thread. Tables are prepared
//! beforehand, and results are checked.

use std::hint::black_box;
use std::ops::Range;
use std::time::Duration;

use tracemend::{Backend, Codec, RepairPlan};
use tracemend_peers::buffers::{Buffer, PAGE, slices, slices_mut};
use tracemend_peers::isal::{IsalCode, IsalKernels};

use crate::code_spec::CodeSpec;
use crate::race::{BOTH_SIDES, LONG_TURN, SCRIBBLE, SHORT_TURN, Side, Timing, race};

const CACHE_LINE: usize = 64;
/// A rebuild of a wide code is timed for only this many of its shards, evenly spread.
const MAX_LOST_SHARDS: usize = 20;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operation {
    Encode,
    /// This many data shards, from `k` whole ones.
    Decode {
        lost: usize,
    },
    /// Trace repair's last step, against ISA-L's rebuild of one shard from `k`.
    Rebuild,
    /// Against `memcpy` of the shard.
    Query,
    /// Every helper's query and the rebuild, against ISA-L's rebuild alone.
    WholeRepair,
    /// Each side encodes, then reads all of the parity.
    EncodeAndChecksum,
    /// Against `memcpy` that moves as many bytes through memory.
    EncodeAgainstCopy,
    /// `par_encode` against our own `encode`.
    ParallelEncode,
    /// `par_rebuild` against our own `rebuild`.
    ParallelRebuild,
}

impl Operation {
    pub fn csv_name(self) -> String {
        match self {
            Self::Encode
            | Self::EncodeAndChecksum
            | Self::EncodeAgainstCopy
            | Self::ParallelEncode => "encode".into(),
            Self::Decode { lost } => format!("reconstruct{lost}"),
            Self::Rebuild | Self::ParallelRebuild => "rebuild".into(),
            Self::Query => "query".into(),
            Self::WholeRepair => "repair".into(),
        }
    }

    /// The sides that write shards. `memcpy` writes none, so there is nothing of its to check.
    fn checked_sides(self) -> &'static [Side] {
        match self {
            Self::EncodeAgainstCopy => &[Side::Ours],
            _ => &BOTH_SIDES,
        }
    }

    fn turn_len(self) -> Duration {
        match self {
            Self::ParallelEncode | Self::ParallelRebuild => LONG_TURN,
            _ => SHORT_TURN,
        }
    }
}

/// Where in its page each shard starts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Placement {
    /// Wherever the allocator puts a `Vec`.
    Plain,
    PageAligned,
    /// Every shard has another odd offset.
    Odd,
    /// On cache lines that fall into different cache sets, as in a `Stripe`.
    Staggered,
}

impl Placement {
    /// Noise for some shards.
    fn buffers(self, shards: Range<usize>, len: usize) -> Vec<Buffer> {
        if self == Self::Plain {
            return Buffer::stripe(shards.len(), len);
        }
        shards
            .map(|shard| Buffer::noise(len, self.offset(shard), shard))
            .collect()
    }

    fn offset(self, shard: usize) -> Option<usize> {
        match self {
            Self::Plain => None,
            Self::PageAligned => Some(0),
            Self::Odd => Some(1 + 22 * shard % CACHE_LINE),
            Self::Staggered => Some(CACHE_LINE * shard % PAGE),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct RustCase {
    pub operation: Operation,
    pub code: CodeSpec,
    /// With `Avx2`, our side is held to AVX2 too.
    pub kernels: IsalKernels,
    pub placement: Placement,
}

impl RustCase {
    pub const fn new(operation: Operation, code: CodeSpec) -> Self {
        Self {
            operation,
            code,
            kernels: IsalKernels::Best,
            placement: Placement::Plain,
        }
    }

    pub fn name(self) -> String {
        let code = self.code;
        let work = match self.operation {
            Operation::Encode | Operation::EncodeAgainstCopy | Operation::ParallelEncode => {
                code.encode_name()
            }
            Operation::EncodeAndChecksum => code.encode_name() + ", and read the parity",
            Operation::Decode { lost } => code.prepared_decode_name(lost),
            Operation::Rebuild | Operation::ParallelRebuild => code.rebuild_name(),
            Operation::Query => format!("query {}, against `memcpy`", code.shape()),
            Operation::WholeRepair => format!("whole repair {}", code.shape()),
        };
        let kernels = match self.kernels {
            IsalKernels::Best => "",
            IsalKernels::Avx2 => ", AVX2",
        };
        let placement = match self.placement {
            Placement::Plain => "",
            Placement::PageAligned => ", page-aligned",
            Placement::Odd => ", at odd offsets",
            Placement::Staggered => ", staggered",
        };
        format!("{work}{kernels}{placement}")
    }

    pub fn csv_backend(self) -> &'static str {
        match self.kernels {
            IsalKernels::Best => "best",
            IsalKernels::Avx2 => "avx2",
        }
    }

    pub fn measure(self, len: usize, budget: Duration) -> Timing {
        let backend = match self.kernels {
            IsalKernels::Best => Backend::selected(),
            IsalKernels::Avx2 => "avx2".parse(),
        };
        let ours = self.code.codec().with_backend(backend.unwrap());
        let theirs = IsalCode::with_parity(self.code.k, ours.code().parity_rows());

        // ISA-L writes the parity, so every check holds us to its bytes.
        let mut shards = self.placement.buffers(0..self.code.total_shards(), len);
        let (data, parity) = shards.split_at_mut(self.code.k);
        let mut encoder = theirs.encoder(self.kernels);
        encoder.apply(&slices(data), &mut slices_mut(parity));

        let trial = RustTrial {
            case: self,
            len,
            budget,
            ours,
            theirs,
            shards,
        };
        match self.operation {
            Operation::Encode
            | Operation::EncodeAndChecksum
            | Operation::EncodeAgainstCopy
            | Operation::ParallelEncode => trial.encode(),
            Operation::Decode { lost } => trial.decode(lost),
            Operation::Rebuild | Operation::WholeRepair | Operation::ParallelRebuild => {
                trial.rebuild()
            }
            Operation::Query => trial.query(),
        }
    }
}

/// As cheap as reading can be, which is the worst case for stores that bypass the caches.
fn checksum(bytes: &[u8]) -> u64 {
    let (words, _) = bytes.as_chunks();
    words
        .iter()
        .fold(0, |sum, &word| sum ^ u64::from_ne_bytes(word))
}

/// One try at a case, with its encoded stripe.
struct RustTrial {
    case: RustCase,
    len: usize,
    budget: Duration,
    ours: Codec,
    theirs: IsalCode,
    shards: Vec<Buffer>,
}

impl RustTrial {
    /// New buffers, placed as these shards are.
    fn buffers(&self, shards: Range<usize>) -> Vec<Buffer> {
        self.case.placement.buffers(shards, self.len)
    }

    fn pick(&self, shards: &[usize]) -> Vec<&[u8]> {
        shards
            .iter()
            .map(|&shard| self.shards[shard].as_ref())
            .collect()
    }

    /// Checks that each side writes the `wanted` shards, then times both on the same outputs.
    fn checked_race(
        &self,
        wanted: &[usize],
        outputs: &mut [Buffer],
        budget: Duration,
        mut work: impl FnMut(Side, &mut [&mut [u8]]),
    ) -> Timing {
        let operation = self.case.operation;
        let mut outputs = slices_mut(outputs);
        for &side in operation.checked_sides() {
            for output in &mut outputs {
                output.fill(SCRIBBLE);
            }
            work(side, &mut outputs);
            let is_right = outputs == self.pick(wanted);
            assert!(is_right, "wrong bytes: {}, {side:?}", self.case.name());
        }
        race(budget, operation.turn_len(), |side| {
            work(side, black_box(&mut outputs))
        })
    }

    fn encode(&self) -> Timing {
        let operation = self.case.operation;
        let k = self.case.code.k;
        let n = self.shards.len();
        let data = slices(&self.shards[..k]);
        let mut encoder = self.theirs.encoder(self.case.kernels);
        // Encoding reads or writes each of the `n` shards once, and so do `n / 2` copies.
        let mut copies = match operation {
            Operation::EncodeAgainstCopy => self.buffers(0..n / 2),
            _ => Vec::new(),
        };
        let work = |side, parity: &mut [&mut [u8]]| {
            match (side, operation) {
                (Side::Ours, Operation::ParallelEncode) => {
                    self.ours.par_encode(&data, parity).unwrap()
                }
                (Side::Ours, _) | (Side::Theirs, Operation::ParallelEncode) => {
                    self.ours.encode(&data, parity).unwrap()
                }
                (Side::Theirs, Operation::EncodeAgainstCopy) => {
                    for (copy, shard) in copies.iter_mut().zip(&data) {
                        black_box(copy.as_mut()).copy_from_slice(shard);
                    }
                }
                (Side::Theirs, _) => encoder.apply(&data, parity),
            }
            if operation == Operation::EncodeAndChecksum {
                black_box(parity.iter().fold(0, |sum, shard| sum ^ checksum(shard)));
            }
        };
        let wanted: Vec<usize> = (k..n).collect();
        self.checked_race(&wanted, &mut self.buffers(k..n), self.budget, work)
    }

    fn decode(&self, lost: usize) -> Timing {
        let wanted: Vec<usize> = (0..lost).collect();
        let survivors = self.case.code.shards_except(&wanted);
        let ours = self.ours.decoder(&wanted, &survivors).unwrap();
        let mut theirs = self
            .theirs
            .decoder(self.case.kernels, &wanted, ours.sources());
        let sources = self.pick(ours.sources());
        let work = |side, outputs: &mut [&mut [u8]]| match side {
            Side::Ours => ours.decode(&sources, outputs).unwrap(),
            Side::Theirs => theirs.apply(&sources, outputs),
        };
        self.checked_race(&wanted, &mut self.buffers(0..lost), self.budget, work)
    }

    fn plan(&self, lost: usize) -> RepairPlan {
        let survivors = self.case.code.shards_except(&[lost]);
        self.ours.plan_repair(lost, &survivors).unwrap()
    }

    fn respond(&self, plan: &RepairPlan, responses: &mut [&mut [u8]]) {
        for (helper, response) in plan.helpers().iter().zip(responses) {
            let shard = self.shards[helper.shard()].as_ref();
            helper.query().respond(shard, response).unwrap();
        }
    }

    /// The mean over the lost shards. Turns on threads are long, so those lose only shard 0.
    fn rebuild(&self) -> Timing {
        let n = self.shards.len();
        let mut response_buffers = self.buffers(0..n - 1);
        let mut output = self.buffers(n..n + 1);
        let stride = match self.case.operation {
            Operation::ParallelRebuild => n,
            _ => n.div_ceil(MAX_LOST_SHARDS),
        };
        let losses = (0..n).step_by(stride);
        let budget = self.budget / losses.len() as u32;
        let mut timings = Vec::new();
        for lost in losses {
            timings.push(self.rebuild_one(lost, &mut response_buffers, &mut output, budget));
        }
        Timing::mean(&timings)
    }

    fn rebuild_one(
        &self,
        lost: usize,
        response_buffers: &mut [Buffer],
        output: &mut [Buffer],
        budget: Duration,
    ) -> Timing {
        let operation = self.case.operation;
        let survivors = self.case.code.shards_except(&[lost]);
        let first_k = &survivors[..self.case.code.k];
        let mut theirs = self.theirs.decoder(self.case.kernels, &[lost], first_k);
        let sources = self.pick(first_k);

        let plan = self.plan(lost);
        let mut responses = Vec::new();
        for (helper, buffer) in plan.helpers().iter().zip(response_buffers) {
            let len = helper.query().response_len(self.len);
            responses.push(&mut buffer.as_mut()[..len]);
        }
        self.respond(&plan, &mut responses);

        let work = |side, output: &mut [&mut [u8]]| match (side, operation) {
            (Side::Ours, Operation::WholeRepair) => {
                self.respond(&plan, &mut responses);
                plan.rebuild(&responses, output[0]).unwrap()
            }
            (Side::Ours, Operation::ParallelRebuild) => {
                plan.par_rebuild(&responses, output[0]).unwrap()
            }
            (Side::Ours, _) | (Side::Theirs, Operation::ParallelRebuild) => {
                plan.rebuild(&responses, output[0]).unwrap()
            }
            (Side::Theirs, _) => theirs.apply(&sources, output),
        };
        self.checked_race(&[lost], output, budget, work)
    }

    /// The mean over the helpers of one plan. Their responses are checked by rebuilding from them.
    fn query(&self) -> Timing {
        let plan = self.plan(0);
        let budget = self.budget / plan.helpers().len() as u32;
        let mut buffers = self.buffers(0..1);
        let output = buffers[0].as_mut();
        let mut timings = Vec::new();
        let mut responses = Vec::new();
        for helper in plan.helpers() {
            let query = helper.query();
            let shard = self.shards[helper.shard()].as_ref();
            let len = query.response_len(self.len);
            timings.push(race(budget, SHORT_TURN, |side| match side {
                Side::Ours => query.respond(shard, black_box(&mut output[..len])).unwrap(),
                Side::Theirs => black_box(&mut *output).copy_from_slice(shard),
            }));
            query.respond(shard, &mut output[..len]).unwrap();
            responses.push(output[..len].to_vec());
        }
        plan.rebuild(&responses, output).unwrap();
        let is_right = output == self.shards[0].as_ref();
        assert!(is_right, "wrong bytes: {}", self.case.name());
        Timing::mean(&timings)
    }
}
