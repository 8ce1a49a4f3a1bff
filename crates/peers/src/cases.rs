//! The work that is timed. Tables are prepared beforehand, and results are checked.

use std::fmt;
use std::hint::black_box;
use std::time::Duration;

use tracemend::{Backend, Codec, Family, RepairPlan};
use tracemend_peers::buffers::{Buffer, slices, slices_mut};
use tracemend_peers::isal::{self, Path};

use crate::race::{LONG_TURN, Outcome, SHORT_TURN, Side, race};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Op {
    Encode,
    /// This many data shards, from `k`.
    Reconstruct(usize),
    /// Against ISA-L's rebuild of one shard from `k`.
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

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Layout {
    PageAligned,
    /// Every shard starts 16 bytes into a page, where glibc's `malloc` puts a large one.
    Malloc,
    /// Every shard has another odd offset.
    Scattered,
    /// Shards are aligned to lines that fall into different cache sets, as in a `Stripe`.
    Staggered,
}

impl Layout {
    fn offset(self, shard: usize) -> usize {
        match self {
            Self::PageAligned => 0,
            Self::Malloc => 16,
            Self::Scattered => 1 + 22 * shard % 64,
            Self::Staggered => 64 * shard % 4096,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Case {
    pub op: Op,
    pub family: Family,
    pub k: usize,
    pub m: usize,
    pub path: Path,
    pub layout: Layout,
}

impl fmt::Display for Op {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Encode
            | Self::EncodeAndChecksum
            | Self::EncodeAgainstCopy
            | Self::ParallelEncode => {
                write!(f, "encode")
            }
            Self::Reconstruct(count) => write!(f, "reconstruct{count}"),
            Self::Rebuild | Self::ParallelRebuild => write!(f, "rebuild"),
            Self::Query => write!(f, "query"),
            Self::WholeRepair => write!(f, "repair"),
        }
    }
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let layout = match self.layout {
            Layout::PageAligned => "",
            Layout::Malloc => ", 16 bytes into a page",
            Layout::Scattered => ", at odd offsets",
            Layout::Staggered => ", staggered",
        };
        let path = if self.path == Path::Avx2 {
            ", AVX2"
        } else {
            ""
        };
        let op = self.op.to_string();
        let family = if op == "encode" {
            format!(" `{}`", self.family)
        } else {
            String::new()
        };
        write!(f, "{op}{family} {}+{}{path}{layout}", self.k, self.m)
    }
}

/// A case with its stripe.
struct Run {
    case: Case,
    len: usize,
    budget: Duration,
    ours: Codec,
    theirs: isal::Code,
    shards: Vec<Buffer>,
}

impl Case {
    pub const fn new(op: Op, k: usize, m: usize) -> Self {
        Self {
            op,
            family: Family::Cauchy,
            k,
            m,
            path: Path::Best,
            layout: Layout::PageAligned,
        }
    }

    pub fn backend(self) -> &'static str {
        if self.path == Path::Avx2 {
            "avx2"
        } else {
            "best"
        }
    }

    pub fn measure(self, len: usize, budget: Duration) -> Outcome {
        let Self { k, m, .. } = self;
        let backend = if self.path == Path::Avx2 {
            "avx2".parse()
        } else {
            Backend::selected()
        };
        let ours = Codec::new(self.family, k, m)
            .unwrap()
            .with_backend(backend.unwrap());
        let theirs = isal::Code::with_parity(k, ours.code().parity_rows());
        let mut shards: Vec<Buffer> = (0..k + m)
            .map(|i| Buffer::noise(len, self.layout.offset(i), i))
            .collect();
        let (data, parity) = shards.split_at_mut(k);
        theirs
            .encoder(self.path)
            .apply(&slices(data), &mut slices_mut(parity));

        let run = Run {
            case: self,
            len,
            budget,
            ours,
            theirs,
            shards,
        };
        match self.op {
            Op::Encode | Op::EncodeAndChecksum | Op::EncodeAgainstCopy | Op::ParallelEncode => {
                run.encode()
            }
            Op::Reconstruct(count) => run.reconstruct(count),
            Op::Rebuild | Op::WholeRepair | Op::ParallelRebuild => run.rebuild(),
            Op::Query => run.query(),
        }
    }
}

/// As cheap as reading can be, which is the worst case for stores that bypass the caches.
fn checksum(bytes: &[u8]) -> u64 {
    bytes
        .as_chunks()
        .0
        .iter()
        .fold(0, |sum, &word| sum ^ u64::from_ne_bytes(word))
}

impl Run {
    fn buffers(&self, shards: std::ops::Range<usize>) -> Vec<Buffer> {
        shards
            .map(|shard| Buffer::new(self.len, self.case.layout.offset(shard)))
            .collect()
    }

    fn others(&self, lost: &[usize]) -> Vec<usize> {
        (0..self.shards.len())
            .filter(|shard| !lost.contains(shard))
            .collect()
    }

    fn pick(&self, shards: &[usize]) -> Vec<&[u8]> {
        shards
            .iter()
            .map(|&shard| self.shards[shard].as_ref())
            .collect()
    }

    /// Checks that `sides` write the `wanted` shards, then times both sides on the same outputs.
    fn checked_race(
        &self,
        (sides, wanted): (&[Side], &[usize]),
        outputs: &mut [Buffer],
        budget: Duration,
        mut work: impl FnMut(Side, &mut [&mut [u8]]),
    ) -> Outcome {
        let mut outputs = slices_mut(outputs);
        for &side in sides {
            outputs.iter_mut().for_each(|output| output.fill(0xEE));
            work(side, &mut outputs);
            assert!(
                outputs.iter().map(|output| &**output).eq(self.pick(wanted)),
                "wrong bytes: {:?}",
                self.case
            );
        }
        let is_parallel = matches!(self.case.op, Op::ParallelEncode | Op::ParallelRebuild);
        race(
            budget,
            if is_parallel { LONG_TURN } else { SHORT_TURN },
            |side| work(side, black_box(&mut outputs)),
        )
    }

    fn encode(&self) -> Outcome {
        let Case { op, k, m, path, .. } = self.case;
        let (data, wanted) = (slices(&self.shards[..k]), Vec::from_iter(k..k + m));
        let mut encoder = self.theirs.encoder(path);
        let mut copies = self.buffers(
            0..if op == Op::EncodeAgainstCopy {
                (k + m) / 2
            } else {
                0
            },
        );
        let sides = if copies.is_empty() {
            &[Side::Ours, Side::Theirs][..]
        } else {
            &[Side::Ours]
        };
        self.checked_race(
            (sides, &wanted),
            &mut self.buffers(k..k + m),
            self.budget,
            |side, parity| {
                match (side, op) {
                    (Side::Ours, Op::ParallelEncode) => {
                        self.ours.par_encode(&data, parity).unwrap()
                    }
                    (Side::Ours, _) | (_, Op::ParallelEncode) => {
                        self.ours.encode(&data, parity).unwrap()
                    }
                    (_, Op::EncodeAgainstCopy) => {
                        copies
                            .iter_mut()
                            .zip(&data)
                            .for_each(|(to, from)| black_box(to.as_mut()).copy_from_slice(from));
                    }
                    _ => encoder.apply(&data, parity),
                }
                if op == Op::EncodeAndChecksum {
                    black_box(parity.iter().fold(0, |sum, shard| sum ^ checksum(shard)));
                }
            },
        )
    }

    fn reconstruct(&self, count: usize) -> Outcome {
        let wanted = Vec::from_iter(0..count);
        let ours = self.ours.decoder(&wanted, &self.others(&wanted)).unwrap();
        let mut theirs = self.theirs.decoder(self.case.path, &wanted, ours.sources());
        let (sources, check) = (
            self.pick(ours.sources()),
            (&[Side::Ours, Side::Theirs][..], &wanted[..]),
        );
        self.checked_race(
            check,
            &mut self.buffers(0..count),
            self.budget,
            |side, outputs| match side {
                Side::Ours => ours.decode(&sources, outputs).unwrap(),
                Side::Theirs => theirs.apply(&sources, outputs),
            },
        )
    }

    fn plan(&self, lost: usize) -> RepairPlan {
        self.ours.plan_repair(lost, &self.others(&[lost])).unwrap()
    }

    /// The mean over the lost shards: all of them, or 20 evenly spread.
    fn rebuild(&self) -> Outcome {
        let (Case { op, k, path, .. }, n) = (self.case, self.shards.len());
        let (mut storage, mut output) = (self.buffers(0..n - 1), self.buffers(n..n + 1));
        let all_lost = (0..n).step_by(if op == Op::ParallelRebuild {
            n
        } else {
            n.div_ceil(20)
        });
        let budget = self.budget / all_lost.len() as u32;
        let one = |lost| {
            let (plan, sources) = (self.plan(lost), &self.others(&[lost])[..k]);
            let (mut theirs, sources) = (
                self.theirs.decoder(path, &[lost], sources),
                self.pick(sources),
            );
            let mut responses: Vec<&mut [u8]> = (plan.helpers().iter().zip(&mut storage))
                .map(|(helper, buffer)| {
                    &mut buffer.as_mut()[..helper.query().response_len(self.len)]
                })
                .collect();
            let respond = |responses: &mut [&mut [u8]]| {
                for (helper, response) in plan.helpers().iter().zip(responses) {
                    helper
                        .query()
                        .respond(self.shards[helper.shard()].as_ref(), response)
                        .unwrap();
                }
            };
            respond(&mut responses);
            self.checked_race(
                (&[Side::Ours, Side::Theirs], &[lost]),
                &mut output,
                budget,
                |side, output| {
                    if (side, op) == (Side::Ours, Op::WholeRepair) {
                        respond(&mut responses);
                    }
                    match (side, op) {
                        (Side::Ours, Op::ParallelRebuild) => {
                            plan.par_rebuild(&responses, output[0]).unwrap()
                        }
                        (Side::Ours, _) | (_, Op::ParallelRebuild) => {
                            plan.rebuild(&responses, output[0]).unwrap()
                        }
                        _ => theirs.apply(&sources, output),
                    }
                },
            )
        };
        Outcome::mean(&all_lost.map(one).collect::<Vec<_>>())
    }

    /// The mean over the helpers of one plan.
    fn query(&self) -> Outcome {
        let (plan, mut output) = (self.plan(0), self.buffers(0..1));
        let (output, mut responses) = (output[0].as_mut(), Vec::new());
        let one = |helper: &tracemend::Helper| {
            let (query, shard) = (helper.query(), self.shards[helper.shard()].as_ref());
            let len = query.response_len(self.len);
            let outcome = race(
                self.budget / plan.helpers().len() as u32,
                SHORT_TURN,
                |side| match side {
                    Side::Ours => query.respond(shard, black_box(&mut output[..len])).unwrap(),
                    Side::Theirs => black_box(&mut *output).copy_from_slice(shard),
                },
            );
            query.respond(shard, &mut output[..len]).unwrap();
            responses.push(output[..len].to_vec());
            outcome
        };
        let outcomes: Vec<Outcome> = plan.helpers().iter().map(one).collect();
        plan.rebuild(&responses, output).unwrap();
        assert!(
            output == self.shards[0].as_ref(),
            "wrong bytes: {:?}",
            self.case
        );
        Outcome::mean(&outcomes)
    }
}
