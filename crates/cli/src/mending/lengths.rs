//! The true lengths of raw shards, which have no header to tell them.

use std::cmp::Reverse;
use std::sync::Arc;

use anyhow::Result;
use tracemend::{Codec, Verdict};
use tracemend_remote::{Member, Source, scan_all};

use crate::observer::Progress;

/// How much of a longer file shows whether it is of this stripe at all.
const SAMPLE_LEN: u64 = 1 << 20;

/// Data that was dealt to the shards in cells, with no padding stored, as in HDFS and Ozone.
#[derive(Clone, Copy, Debug)]
pub struct Cells {
    pub data_len: u64,
    pub cell_len: std::num::NonZeroU64,
}

pub struct Lengths {
    /// What each shard should have. Beyond that it counts as zeros.
    pub of_shards: Vec<u64>,
    /// Whether they are the user's word, as opposed to a vote.
    pub are_given: bool,
    pub doubt: Option<Doubt>,
}

/// A shard that starts like one of this stripe, but is longer than the rest.
#[derive(Clone, Copy)]
pub enum Doubt {
    /// It has probably grown.
    Slight(usize),
    /// The rest were probably cut short.
    Grave(usize),
}

impl Lengths {
    pub fn of_cells(codec: &Codec, Cells { data_len, cell_len }: Cells) -> Self {
        let (k, cell) = (codec.data_shards() as u64, cell_len.get());
        let (whole_cells, rest) = (data_len / cell, data_len % cell);
        let data = |shard: u64| {
            (whole_cells / k + u64::from(shard < whole_cells % k)) * cell
                + if shard == whole_cells % k { rest } else { 0 }
        };
        let of_shards = (0..codec.total_shards() as u64)
            .map(|shard| data(if shard < k { shard } else { 0 }))
            .collect();
        Self {
            of_shards,
            are_given: true,
            doubt: None,
        }
    }

    /// The starts of a stripe's shards agree wherever they are cut, so any number of short shards
    /// proves nothing against longer ones. Only a lone shard with a little more is taken to have grown.
    pub fn by_vote(codec: &Codec, sources: &[Source]) -> Result<Self> {
        let len_of = |member: &Member<'_>| member.source.glance.len;
        let all = sources
            .iter()
            .enumerate()
            .filter(|(_, source)| source.is_up());
        let mut voters: Vec<Member<'_>> = all
            .map(|(shard, source)| Member::raw(shard, source))
            .collect();
        let (mut len, mut longer) = (0, None);
        while !voters.is_empty() {
            let mut lens: Vec<u64> = voters.iter().map(len_of).collect();
            lens.sort_by_key(|&len| Reverse(len));
            let common = lens
                .chunk_by(u64::eq)
                .min_by_key(|run| Reverse(run.len()))
                .unwrap_or_default();
            if longer.is_some() && common.len() < codec.data_shards() {
                break;
            }
            len = common[0];
            let agreeing: Vec<Member<'_>> = voters
                .iter()
                .copied()
                .filter(|member| len_of(member) == len)
                .collect();
            voters.retain(|member| len_of(member) > len);
            if agreeing.len() > codec.data_shards() && len > 0 && !voters.is_empty() {
                drop_strangers(codec, &agreeing, &mut voters, len.min(SAMPLE_LEN))?;
                if let [lone] = voters[..]
                    && len_of(&lone) - len < len / 2
                {
                    return Ok(Self {
                        of_shards: vec![len; sources.len()],
                        are_given: false,
                        doubt: Some(Doubt::Slight(lone.shard)),
                    });
                }
            }
            longer = voters.first().map(|member| member.shard);
        }
        Ok(Self {
            of_shards: vec![len; sources.len()],
            are_given: false,
            doubt: longer.map(Doubt::Grave),
        })
    }
}

/// Keeps those of the `longer` files that may be shards of the same stripe as the `agreeing` ones.
fn drop_strangers(
    codec: &Codec,
    agreeing: &[Member<'_>],
    longer: &mut Vec<Member<'_>>,
    len: u64,
) -> Result<()> {
    let (members, silent): (_, Progress) = ([agreeing, longer].concat(), Arc::new(|_| ()));
    let mut fingerprints = vec![None; codec.total_shards()];
    for (member, scan) in members.iter().zip(scan_all(&members, &(0..len), &silent)?) {
        fingerprints[member.shard] = scan.ok().and_then(|scan| scan.fingerprint);
    }
    let shards: Vec<usize> = longer.iter().map(|member| member.shard).collect();
    let found: Vec<_> = shards
        .iter()
        .map(|&shard| fingerprints[shard].take())
        .collect();
    if codec.check_fingerprints(&fingerprints) == Ok(Verdict::Consistent) {
        let predicted = codec.predict_fingerprints(&shards, &fingerprints)?;
        let mut fits = found
            .into_iter()
            .zip(predicted)
            .map(|(found, right)| found.is_none_or(|found| found == right));
        longer.retain(|_| fits.next() == Some(true));
    }
    Ok(())
}
