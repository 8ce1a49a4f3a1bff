//! What the fingerprints of one segment show: which shards can be trusted, and how far.
//!
//! A *witness* is a shard that the plan does not need, and that is read only for its fingerprint.

use alloc::{vec, vec::Vec};

use super::cluster::Cluster;
use super::reply::Reply;
use crate::hosts::Role;
use crate::shard_set::ShardSet;
use crate::{Codec, Error, Fingerprint, Verdict};

/// Which witnesses are heard.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Witnesses {
    /// All that are cheap, and only as many dear ones as it takes to check anything at all.
    Enough,
    /// Every shard, whatever that costs, because something is amiss.
    All,
}

impl Witnesses {
    /// The `fit` shards to ask, given that the `covered` ones are heard anyway.
    pub fn choose(self, cluster: &Cluster, fit: ShardSet, covered: ShardSet) -> Vec<usize> {
        let uncovered = fit.iter().filter(|&shard| !covered.contains(shard));
        let mut candidates: Vec<usize> = uncovered.collect();
        candidates.sort_by_key(|&shard| (is_dear(cluster, shard), cluster.is_paused(shard)));
        if self == Self::Enough {
            let spare_needed = if cluster.options.checksummed { 0 } else { 1 };
            let enough = cluster.codec.data_shards() + spare_needed;
            let lacking = enough.saturating_sub(covered.len());
            let cheap = candidates.partition_point(|&shard| !is_dear(cluster, shard));
            candidates.truncate(cheap.max(lacking));
        }
        candidates
    }
}

/// A host that only returns bytes must send the whole shard. And where shards have checksums of
/// their own, even reading one is a waste.
fn is_dear(cluster: &Cluster, shard: usize) -> bool {
    cluster.options.checksummed || cluster.role_of(shard) == Role::ReturnsBytes
}

/// What stands behind the shards that are trusted.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Assurance {
    /// A spare shard, or the helpers' own checksums.
    Checked,
    /// Nothing, which the caller has allowed.
    Unchecked,
}

pub(super) enum Judgement {
    /// The trusted fingerprints can be used as they are.
    Reliable(Assurance),
    /// Those at hand disagree or prove nothing, and more can be had.
    NeedsAllWitnesses,
    /// These shards are corrupt.
    Condemns(Vec<usize>),
}

/// What is known of each shard in one segment.
pub(super) struct Evidence {
    fingerprints: Vec<Option<Fingerprint>>,
    unreadable: ShardSet,
    corrupt: ShardSet,
}

impl Evidence {
    pub fn new(total_shards: usize) -> Self {
        Self {
            fingerprints: vec![None; total_shards],
            unreadable: ShardSet::default(),
            corrupt: ShardSet::default(),
        }
    }

    /// Notes what a reply says of each of its shards.
    pub fn record(&mut self, cluster: &mut Cluster, reply: &Reply) {
        for (place, shard) in reply.request.shards().enumerate() {
            let Some(fingerprint) = reply.fingerprint(place, cluster.codec.backend()) else {
                self.unreadable.insert(shard);
                cluster.found_unreadable(shard);
                continue;
            };
            match &self.fingerprints[shard] {
                // Two reads of one range gave different bytes.
                Some(earlier) if *earlier != fingerprint => self.condemn(cluster, shard),
                _ => self.fingerprints[shard] = Some(fingerprint),
            }
        }
    }

    pub fn condemn(&mut self, cluster: &mut Cluster, shard: usize) {
        self.corrupt.insert(shard);
        cluster.found_corrupt(shard);
    }

    pub fn corrupt(&self) -> ShardSet {
        self.corrupt
    }

    pub fn is_damaged(&self, shard: usize) -> bool {
        self.unreadable.contains(shard) || self.corrupt.contains(shard)
    }

    pub fn has_found_damage(&self) -> bool {
        !self.unreadable.is_empty() || !self.corrupt.is_empty()
    }

    /// The shards whose fingerprints are in, and not condemned.
    pub fn heard(&self) -> impl Iterator<Item = usize> {
        (0..self.fingerprints.len()).filter(|&shard| self.is_heard(shard))
    }

    fn is_heard(&self, shard: usize) -> bool {
        self.fingerprints[shard].is_some() && !self.corrupt.contains(shard)
    }

    /// The fingerprints of the [heard](Self::heard) shards, with `None` for all others.
    pub fn trusted(&self) -> Vec<Option<Fingerprint>> {
        without(&self.fingerprints, self.corrupt.iter())
    }

    pub fn into_fingerprints(self) -> Vec<Option<Fingerprint>> {
        self.fingerprints
    }

    /// Decides what follows from the fingerprints, once those of the `witnesses` are all in.
    pub fn judge(&self, cluster: &Cluster, witnesses: Witnesses) -> Result<Judgement, Error> {
        let options = &cluster.options;
        // These were found corrupt in other segments, and are trusted in this one so far.
        let mut suspects = cluster.report.corrupt_shards.clone();
        suspects.retain(|&shard| self.is_heard(shard));

        match verdict(&cluster.codec, &self.trusted(), &suspects)? {
            Verdict::Consistent => Ok(Judgement::Reliable(Assurance::Checked)),
            Verdict::Unchecked if options.checksummed => {
                Ok(Judgement::Reliable(Assurance::Checked))
            }
            // Even for `Unchecked`: with a matrix of the user's own, one more than `k` shards may
            // check nothing.
            _ if witnesses == Witnesses::Enough => Ok(Judgement::NeedsAllWitnesses),
            Verdict::Unchecked if options.allow_unchecked && suspects.is_empty() => {
                Ok(Judgement::Reliable(Assurance::Unchecked))
            }
            Verdict::Unchecked => Err(Error::NoSpareShard),
            Verdict::Inconsistent => Err(Error::InconsistentShards),
            Verdict::Corrupt(shards) => Ok(Judgement::Condemns(shards)),
        }
    }
}

/// The codec's verdict, helped by knowing whom to suspect.
fn verdict(
    codec: &Codec,
    fingerprints: &[Option<Fingerprint>],
    suspects: &[usize],
) -> Result<Verdict, Error> {
    let verdict = codec.check_fingerprints(fingerprints)?;
    if verdict != Verdict::Inconsistent || suspects.is_empty() {
        return Ok(verdict);
    }
    match corrupt_given_suspects(codec, fingerprints, suspects) {
        Some(corrupt) if !corrupt.is_empty() => Ok(Verdict::Corrupt(corrupt)),
        _ => Ok(Verdict::Inconsistent),
    }
}

/// Finding a corrupt shard takes two spare ones, but leaving a suspect out takes only one. So this
/// checks the shards without the suspects, and then holds each suspect to what the sound ones
/// predict. `None` if the others cannot be told sound from corrupt either.
fn corrupt_given_suspects(
    codec: &Codec,
    fingerprints: &[Option<Fingerprint>],
    suspects: &[usize],
) -> Option<Vec<usize>> {
    let unsuspected = without(fingerprints, suspects.iter().copied());
    let mut corrupt = match codec.check_fingerprints(&unsuspected).ok()? {
        Verdict::Consistent => Vec::new(),
        Verdict::Corrupt(shards) => shards,
        Verdict::Unchecked | Verdict::Inconsistent => return None,
    };
    let sound = without(&unsuspected, corrupt.iter().copied());
    let predicted = codec.predict_fingerprints(suspects, &sound).ok()?;
    for (&suspect, predicted) in suspects.iter().zip(&predicted) {
        if fingerprints[suspect].as_ref() != Some(predicted) {
            corrupt.push(suspect);
        }
    }
    Some(corrupt)
}

fn without(
    fingerprints: &[Option<Fingerprint>],
    left_out: impl Iterator<Item = usize>,
) -> Vec<Option<Fingerprint>> {
    let mut others = fingerprints.to_vec();
    for shard in left_out {
        others[shard] = None;
    }
    others
}
