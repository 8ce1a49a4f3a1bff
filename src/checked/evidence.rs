//! What the digests of one group of extents show: which shards can be trusted, and how far.

use alloc::{vec, vec::Vec};

use super::cluster::Cluster;
use super::damage::Damage;
use super::reply::{Finding, Reply};
use super::subject::Subject;
use super::witnesses::Witnesses;
use crate::codec::correct::Examiner;
use crate::shard_set::ShardSet;
use crate::{Backend, Codec, Error, Verdict};

/// What stands behind the shards that are trusted.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Assurance {
    /// A spare shard, or the helpers' own checksums.
    Checked,
    /// Nothing, which the caller has allowed.
    Unchecked,
}

pub(super) enum Judgement {
    /// The trusted digests can be used as they are.
    Reliable(Assurance),
    /// Those at hand disagree or prove nothing, and more can be had.
    NeedsMoreWitnesses,
    /// These shards are corrupt.
    Condemns(ShardSet),
    /// Something is wrong in some of several extents, and these digests cannot tell in which.
    NeedsSifting,
}

/// What is known of each shard.
#[derive(Clone)]
pub(super) struct Evidence {
    pub digests: Vec<Option<Vec<u8>>>,
    /// What is wrong in every extent of the group.
    pub damage: Damage,
    /// The shards that are bad in some of several extents.
    patchy: ShardSet,
    has_several_extents: bool,
}

impl Evidence {
    pub fn new(cluster: &Cluster, extent_count: usize, damage: Damage) -> Self {
        Self {
            digests: vec![None; cluster.codec.total_shards()],
            damage,
            patchy: ShardSet::default(),
            has_several_extents: extent_count > 1,
        }
    }

    /// Notes what a reply says of one group of each of its shards. Returns the damage that it shows.
    pub fn record(&mut self, reply: &Reply<'_>, group: usize, backend: Backend) -> Damage {
        let mut shown = Damage::default();
        for (place, shard) in reply.inquiry.shards().enumerate() {
            match reply.finding(place, group, backend) {
                Finding::Unreadable => shown.unreadable.insert(shard),
                Finding::Gaps => self.patchy.insert(shard),
                Finding::Digest(digest) => match &self.digests[shard] {
                    None => self.digests[shard] = Some(digest),
                    Some(earlier) if *earlier == digest => {}
                    // Two reads gave different bytes.
                    Some(_) if self.has_several_extents => self.patchy.insert(shard),
                    Some(_) => shown.corrupt.insert(shard),
                },
            }
        }
        self.damage = self.damage.with(shown);
        shown
    }

    /// Returns the damage that this adds.
    pub fn condemn(&mut self, corrupt: ShardSet) -> Damage {
        let added = Damage {
            corrupt,
            ..Damage::default()
        };
        self.damage = self.damage.with(added);
        added
    }

    /// The shards that need not be asked again: they have answered, and are not condemned.
    pub fn heard(&self) -> ShardSet {
        self.trusted_shards().with(self.patchy)
    }

    fn trusted_shards(&self) -> ShardSet {
        let has_digest = |&shard: &usize| self.digests[shard].is_some();
        let read: ShardSet = (0..self.digests.len()).filter(has_digest).collect();
        read.without(self.damage.corrupt)
    }

    /// The digests of these shards, with `None` for all others.
    fn digests_of(&self, shards: ShardSet) -> Vec<Option<&[u8]>> {
        let mut digests = vec![None; self.digests.len()];
        for shard in shards.iter() {
            digests[shard] = self.digests[shard].as_deref();
        }
        digests
    }

    /// Decides what follows from the digests, once those of the `witnesses` are all in.
    pub fn judge(
        &self,
        cluster: &Cluster,
        lost: &[usize],
        witnesses: Witnesses,
    ) -> Result<Judgement, Error> {
        if !self.patchy.is_empty() {
            return Ok(Judgement::NeedsSifting);
        }
        // These were found corrupt in other segments, and are trusted in this one so far.
        let trusted = self.trusted_shards();
        let reported = cluster.report.corrupt_shards.iter().copied();
        let suspects: ShardSet = reported.filter(|&shard| trusted.contains(shard)).collect();

        let options = &cluster.options;
        let verdict = match self.verdict(&cluster.codec, lost, suspects) {
            Err(_) if witnesses != Witnesses::All => return Ok(Judgement::NeedsMoreWitnesses),
            verdict => verdict?,
        };
        match verdict {
            Verdict::Consistent => Ok(Judgement::Reliable(Assurance::Checked)),
            Verdict::Unchecked if options.checksummed => {
                Ok(Judgement::Reliable(Assurance::Checked))
            }
            Verdict::Corrupt(_) | Verdict::Inconsistent if self.has_several_extents => {
                Ok(Judgement::NeedsSifting)
            }
            Verdict::Corrupt(shards) if witnesses != Witnesses::Enough => {
                Ok(Judgement::Condemns(shards.into_iter().collect()))
            }
            Verdict::Unchecked if witnesses == Witnesses::All => {
                if options.allow_unchecked && suspects.is_empty() {
                    Ok(Judgement::Reliable(Assurance::Unchecked))
                } else {
                    Err(Error::NoSpareShard)
                }
            }
            Verdict::Inconsistent if witnesses == Witnesses::All => Err(Error::InconsistentShards),
            _ => Ok(Judgement::NeedsMoreWitnesses),
        }
    }

    /// Whether one group of the `draft` of the `lost` shards has the digests that the trusted shards
    /// predict.
    pub fn proves(
        &self,
        codec: &Codec,
        subject: &Subject,
        group: usize,
        lost: &[usize],
        draft: &[Vec<u8>],
    ) -> Result<bool, Error> {
        let predictions = codec.predict_digests(lost, &self.digests_of(self.trusted_shards()))?;
        let digests = draft
            .iter()
            .map(|shard| subject.digest(codec.backend(), group, shard));
        Ok(digests.eq(predictions))
    }

    /// The codec's verdict, helped by knowing whom to suspect.
    fn verdict(&self, codec: &Codec, lost: &[usize], suspects: ShardSet) -> Result<Verdict, Error> {
        let trusted = self.trusted_shards();
        if !codec.code().is_known_mds() && !are_vouched_for(codec, lost, trusted)? {
            return Ok(Verdict::Unchecked);
        }
        let verdict = codec.check_digests(&self.digests_of(trusted))?;
        if verdict != Verdict::Inconsistent || suspects.is_empty() {
            return Ok(verdict);
        }
        match self.corrupt_given_suspects(codec, suspects) {
            Some(corrupt) if !corrupt.is_empty() => Ok(Verdict::Corrupt(corrupt)),
            _ => Ok(Verdict::Inconsistent),
        }
    }

    /// Leaving a suspect out takes one spare shard, whatever its errors are. So this checks the shards
    /// without the suspects, and then holds each suspect to what the sound ones predict. `None` if the
    /// others cannot be told sound from corrupt either.
    fn corrupt_given_suspects(&self, codec: &Codec, suspects: ShardSet) -> Option<Vec<usize>> {
        let unsuspected = self.trusted_shards().without(suspects);
        let mut corrupt = match codec.check_digests(&self.digests_of(unsuspected)).ok()? {
            Verdict::Consistent => Vec::new(),
            Verdict::Corrupt(shards) => shards,
            Verdict::Unchecked | Verdict::Inconsistent => return None,
        };
        let sound = unsuspected.without(corrupt.iter().copied().collect());
        let suspects: Vec<usize> = suspects.iter().collect();
        let predictions = codec.predict_digests(&suspects, &self.digests_of(sound));
        for (suspect, predicted) in suspects.into_iter().zip(predictions.ok()?) {
            if self.digests[suspect] != Some(predicted) {
                corrupt.push(suspect);
            }
        }
        Some(corrupt)
    }
}

/// With a matrix of the user's own, the checks among the `trusted` shards may pass over some of them.
/// This tells whether the result rests on none of those. With nothing lost, it rests on all.
fn are_vouched_for(codec: &Codec, lost: &[usize], trusted: ShardSet) -> Result<bool, Error> {
    let checked = match Examiner::new(codec, trusted) {
        Ok(examiner) => examiner.checked_shards(),
        Err(error) if lost.is_empty() => return Err(error),
        // A local group can determine the lost shards, and check nothing.
        Err(_) => return Ok(false),
    };
    if lost.is_empty() {
        return Ok(checked == trusted);
    }
    Ok(codec.code().are_determined(lost, checked))
}
