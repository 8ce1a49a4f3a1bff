//! Gets any shards of a segment from whichever blocks are good, however the damage is scattered.
//!
//! The blocks at one place in all shards are a *stripe*, and any `k` good ones give the rest. So each
//! stripe may draw on other shards, and a shard on several copies of its file.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Mutex;

use anyhow::Result;
use tracemend::Codec;
use tracemend_remote::internal::{listed, lock};
use tracemend_remote::shard_file::BLOCK_LEN;
use tracemend_remote::{Answer, Member, read_all};

pub struct Gatherer<'a> {
    codec: &'a Codec,
    /// In the order in which they are tried.
    members: &'a [Member<'a>],
    /// For each member, the damaged blocks that were met.
    damaged_blocks: Mutex<Vec<u64>>,
}

pub struct Gathered {
    /// The wanted shards, with zeros in their holes.
    pub shards: Vec<Vec<u8>>,
    /// The blocks that could be neither read nor rebuilt, as a stripe and a shard, in order.
    pub holes: Vec<(u64, usize)>,
    /// What is wrong with the first stripe that has a hole.
    pub complaint: Option<String>,
}

impl<'a> Gatherer<'a> {
    pub fn new(codec: &'a Codec, members: &'a [Member<'a>]) -> Self {
        Self {
            codec,
            members,
            damaged_blocks: Mutex::new(vec![0; members.len()]),
        }
    }

    /// For each member, how many damaged blocks have been met so far.
    pub fn damaged_blocks(&self) -> Vec<u64> {
        lock(&self.damaged_blocks).clone()
    }

    /// `wanted` is in order, and `range` starts at a block.
    pub fn segment(&self, wanted: &[usize], range: &Range<u64>) -> Result<Gathered> {
        let mut blocks = self.read(range)?;
        for &shard in wanted {
            blocks.make_room_for(shard);
        }

        let mut holes = Vec::new();
        let mut complaint = None;
        for run in blocks.runs() {
            let mut lacking = wanted.to_vec();
            lacking.retain(|shard| !run.good_shards.contains(shard));
            if lacking.is_empty() {
                continue;
            }
            let mut shards = blocks.slices(&run.stripes, self.codec.total_shards());
            if run.good_shards.len() >= self.codec.data_shards() {
                let decoder = self.codec.decoder(&lacking, &run.good_shards)?;
                decoder.reconstruct(&mut shards)?;
                continue;
            }
            for &shard in &lacking {
                shards[shard].fill(0);
            }
            for stripe in run.stripes.clone() {
                holes.extend(lacking.iter().map(|&shard| (stripe, shard)));
            }
            if complaint.is_none() {
                complaint = Some(self.complaint_about(&run));
            }
        }
        Ok(Gathered {
            shards: blocks.into_shards(wanted),
            holes,
            complaint,
        })
    }

    fn complaint_about(&self, run: &Run) -> String {
        let k = self.codec.data_shards();
        let offset = run.stripes.start * (k * BLOCK_LEN) as u64;
        let count = run.good_shards.len();
        let shards = listed(run.good_shards.iter().copied());
        format!(
            "the stripe at byte {offset} of the file has {count} good blocks (shards: {shards}), and needs {k}"
        )
    }

    /// Reads members until every stripe has `k` good blocks, or none is left.
    ///
    /// Each round reads as many at once as the worst stripe lacks. With no damage, there is one round.
    fn read(&self, range: &Range<u64>) -> Result<Blocks> {
        let mut blocks = Blocks::new(range);
        let mut untried = 0..self.members.len();
        loop {
            let shortfall = blocks.shortfall(self.codec.data_shards());
            let mut places = Vec::new();
            while places.len() < shortfall {
                let Some(place) = untried.next() else {
                    break;
                };
                let member = self.members[place];
                if member.source.is_up() && blocks.lacks_any_of(member.shard) {
                    places.push(place);
                }
            }
            if places.is_empty() {
                return Ok(blocks);
            }

            let batch = Vec::from_iter(places.iter().map(|&place| self.members[place]));
            let answers = read_all(&batch, range)?;
            for (place, answer) in places.into_iter().zip(answers) {
                if let Some(answer) = answer {
                    lock(&self.damaged_blocks)[place] += answer.findings.damage.blocks;
                    blocks.add(self.members[place].shard, answer);
                }
            }
        }
    }
}

/// What has been read of one segment.
struct Blocks {
    /// The number of its first stripe, counted from the start of the file.
    first_stripe: u64,
    len: usize,
    /// The bytes of each shard. Only those of its good blocks mean anything.
    buffers: BTreeMap<usize, Vec<u8>>,
    /// For each stripe, the shards whose block is good.
    good_shards: Vec<Vec<usize>>,
}

/// Neighbouring stripes with the same good shards, which one decoder serves.
struct Run {
    stripes: Range<u64>,
    good_shards: Vec<usize>,
}

impl Blocks {
    fn new(range: &Range<u64>) -> Self {
        let len = (range.end - range.start) as usize;
        Self {
            first_stripe: range.start / BLOCK_LEN as u64,
            len,
            buffers: BTreeMap::new(),
            good_shards: vec![Vec::new(); len.div_ceil(BLOCK_LEN)],
        }
    }

    /// How many good blocks the worst stripe is short of `k`.
    fn shortfall(&self, k: usize) -> usize {
        let fewest = self.good_shards.iter().map(Vec::len).min();
        fewest.map_or(0, |fewest| k.saturating_sub(fewest))
    }

    fn lacks_any_of(&self, shard: usize) -> bool {
        self.good_shards.iter().any(|good| !good.contains(&shard))
    }

    /// The first copy of a shard is kept as it is. A later one only fills in the blocks that were bad.
    fn add(&mut self, shard: usize, answer: Answer) {
        let mut earlier_copy = self.buffers.remove(&shard);
        for place in 0..self.good_shards.len() {
            let stripe = self.first_stripe + place as u64;
            if self.good_shards[place].contains(&shard) || answer.findings.damage.contains(stripe) {
                continue;
            }
            self.good_shards[place].push(shard);
            if let Some(buffer) = &mut earlier_copy {
                let bytes = self.bytes_of(&(stripe..stripe + 1));
                buffer[bytes.clone()].copy_from_slice(&answer.response[bytes]);
            }
        }
        let buffer = earlier_copy.unwrap_or(answer.response);
        self.buffers.insert(shard, buffer);
    }

    fn make_room_for(&mut self, shard: usize) {
        let len = self.len;
        self.buffers.entry(shard).or_insert_with(|| vec![0; len]);
    }

    fn runs(&self) -> Vec<Run> {
        let mut runs = Vec::new();
        let mut start = self.first_stripe;
        for alike in self.good_shards.chunk_by(|a, b| a == b) {
            let end = start + alike.len() as u64;
            runs.push(Run {
                stripes: start..end,
                good_shards: alike[0].clone(),
            });
            start = end;
        }
        runs
    }

    /// Where some stripes lie in each buffer. The last block may be short.
    fn bytes_of(&self, stripes: &Range<u64>) -> Range<usize> {
        let offset = |stripe: u64| (stripe - self.first_stripe) as usize * BLOCK_LEN;
        offset(stripes.start)..offset(stripes.end).min(self.len)
    }

    /// Some stripes of each of the `n` shards. A shard with no buffer gets an empty slice.
    fn slices(&mut self, stripes: &Range<u64>, n: usize) -> Vec<&mut [u8]> {
        let bytes = self.bytes_of(stripes);
        let mut slices: Vec<&mut [u8]> = Vec::new();
        slices.resize_with(n, Default::default);
        for (&shard, buffer) in &mut self.buffers {
            slices[shard] = &mut buffer[bytes.clone()];
        }
        slices
    }

    fn into_shards(mut self, wanted: &[usize]) -> Vec<Vec<u8>> {
        let mut shards = Vec::new();
        for shard in wanted {
            shards.push(self.buffers.remove(shard).unwrap_or_default());
        }
        shards
    }
}
