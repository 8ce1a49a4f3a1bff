//! Gets any shards of a segment from whichever blocks are good, however the damage is scattered.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Mutex;

use anyhow::Result;
use tracemend::Codec;
use tracemend_remote::internal::{listed, lock};
use tracemend_remote::shard_file::BLOCK_LEN;
use tracemend_remote::{Member, read_all};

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

/// For each block of a segment, the shards of which it has been read well.
type Good = Vec<Vec<usize>>;

impl<'a> Gatherer<'a> {
    pub fn new(codec: &'a Codec, members: &'a [Member<'a>]) -> Self {
        Self {
            codec,
            members,
            damaged_blocks: Mutex::new(vec![0; members.len()]),
        }
    }

    pub fn damaged_blocks(&self) -> Vec<u64> {
        lock(&self.damaged_blocks).clone()
    }

    /// `wanted` is in order.
    pub fn segment(&self, wanted: &[usize], range: &Range<u64>) -> Result<Gathered> {
        let (k, len) = (self.codec.data_shards(), (range.end - range.start) as usize);
        let (mut held, good) = self.read(range, len)?;
        for &shard in wanted {
            held.entry(shard).or_insert_with(|| vec![0; len]);
        }
        let (mut start, mut holes, mut complaint) = (0, Vec::new(), None);
        for run in good.chunk_by(|a, b| a == b) {
            let (available, bytes) = (&run[0], start..len.min(start + run.len() * BLOCK_LEN));
            let lacking: Vec<usize> = wanted
                .iter()
                .copied()
                .filter(|shard| !available.contains(shard))
                .collect();
            let mut stripe: Vec<&mut [u8]> = (0..self.codec.total_shards())
                .map(|_| Default::default())
                .collect();
            for (&shard, buffer) in &mut held {
                stripe[shard] = &mut buffer[bytes.clone()];
            }
            if available.len() >= k && !lacking.is_empty() {
                self.codec
                    .decoder(&lacking, available)?
                    .reconstruct(&mut stripe)?;
            } else if !lacking.is_empty() {
                let first = (range.start + start as u64) / BLOCK_LEN as u64;
                for &shard in &lacking {
                    stripe[shard].fill(0);
                }
                holes.extend(
                    (first..)
                        .take(run.len())
                        .flat_map(|at| lacking.iter().map(move |&shard| (at, shard))),
                );
                let (offset, count) = (first * (k * BLOCK_LEN) as u64, available.len());
                complaint.get_or_insert_with(|| {
                    let shards = listed(available.iter().copied());
                    format!("the stripe at byte {offset} of the file has {count} good blocks (shards: {shards}), and needs {k}")
                });
            }
            start = bytes.end;
        }
        let shards = wanted
            .iter()
            .map(|shard| held.remove(shard).unwrap_or_default())
            .collect();
        Ok(Gathered {
            shards,
            holes,
            complaint,
        })
    }

    /// Reads members until every block is good in `k` shards, or none is left.
    fn read(&self, range: &Range<u64>, len: usize) -> Result<(BTreeMap<usize, Vec<u8>>, Good)> {
        let (k, first_block) = (self.codec.data_shards(), range.start / BLOCK_LEN as u64);
        let (mut held, mut good): (_, Good) =
            (BTreeMap::new(), vec![Vec::new(); len.div_ceil(BLOCK_LEN)]);
        let mut untried = self.members.iter().copied().enumerate();
        while let Some(fewest) = good.iter().map(Vec::len).min().filter(|&fewest| fewest < k) {
            let could_help = |(_, member): &(usize, Member<'_>)| {
                member.source.is_up() && good.iter().any(|shards| !shards.contains(&member.shard))
            };
            let (places, batch): (Vec<usize>, Vec<_>) =
                untried.by_ref().filter(could_help).take(k - fewest).unzip();
            if batch.is_empty() {
                break;
            }
            for ((place, member), answer) in
                places.into_iter().zip(&batch).zip(read_all(&batch, range)?)
            {
                let Some(answer) = answer else { continue };
                lock(&self.damaged_blocks)[place] += answer.findings.damage.blocks;
                let mut earlier_copy: Option<Vec<u8>> = held.remove(&member.shard);
                for (block, shards) in good.iter_mut().enumerate() {
                    if !shards.contains(&member.shard)
                        && !answer.findings.damage.contains(first_block + block as u64)
                    {
                        shards.push(member.shard);
                        let bytes = block * BLOCK_LEN..len.min((block + 1) * BLOCK_LEN);
                        if let Some(buffer) = &mut earlier_copy {
                            buffer[bytes.clone()].copy_from_slice(&answer.response[bytes]);
                        }
                    }
                }
                held.insert(member.shard, earlier_copy.unwrap_or(answer.response));
            }
        }
        Ok((held, good))
    }
}
