//! Takes one segment from its first requests to its proof.
//!
//! Each turn of [`Attempt::advance`] has four steps. Whenever one of them learns something new, the
//! turn starts again:
//!
//! 1. Have a plan that needs only shards that are still fit.
//! 2. Ask for the responses and the digests that are not in yet.
//! 3. Check the digests against one another, and leave out the shards that they condemn.
//! 4. Check the rebuilt bytes against the digests.
//!
//! This ends, because nothing is ever unlearnt: a shard that is left out stays out, the witnesses only
//! grow, and an attempt turns to whole shards once and to sifting once.

use alloc::{boxed::Box, sync::Arc, vec::Vec};
use core::mem;

use super::backlog::Work;
use super::blame::Inquest;
use super::cluster::Cluster;
use super::evidence::{Assurance, Evidence, Judgement};
use super::fetch::Fetch;
use super::outcome::{ExtentOutcome, Outcome};
use super::plans::{Need, PlanStyle, Planning};
use super::reply::Reply;
use super::round::Round;
use super::sieve::{Sieve, Sifted};
use super::subject::{Subject, Version};
use super::witnesses::Witnesses;
use crate::shard_set::ShardSet;
use crate::{Error, HostHelper, HostPlan};

/// How far an attempt got.
pub(super) enum Advance {
    /// It can go on once these requests are answered, or have failed.
    Ask(Round),
    Proved(Assurance),
    /// Each extent can now be judged alone.
    ReadyToSift,
    Failed(Error),
}

#[derive(Clone, Default)]
enum Stage {
    /// No shard is lost, so digests are all that is needed.
    Checking,
    /// Shards are lost, and no plan has been made yet.
    #[default]
    Unplanned,
    /// Helpers answer the cheapest plan.
    Fetching(Fetch),
    /// That gave a wrong result. Whole shards will show which host computed wrongly.
    FetchingWhole(Fetch, Inquest),
    /// Some of several extents are bad.
    Sifting(Box<Sieve>),
}

impl Stage {
    fn fetch(&self) -> Option<&Fetch> {
        match self {
            Self::Checking | Self::Unplanned | Self::Sifting(_) => None,
            Self::Fetching(fetch) | Self::FetchingWhole(fetch, _) => Some(fetch),
        }
    }

    fn into_fetch(self) -> Option<Fetch> {
        match self {
            Self::Checking | Self::Unplanned | Self::Sifting(_) => None,
            Self::Fetching(fetch) | Self::FetchingWhole(fetch, _) => Some(fetch),
        }
    }
}

/// The work on one segment.
#[derive(Clone)]
pub(super) struct Attempt {
    pub lost: Vec<usize>,
    pub subject: Subject,
    bytes_ahead: u64,
    stage: Stage,
    witnesses: Witnesses,
    evidence: Evidence,
}

impl Attempt {
    pub fn new(cluster: &Cluster, version: Version, work: Work, seed: u64) -> Self {
        let mut attempt = Self {
            lost: work.lost,
            evidence: Evidence::new(cluster, work.extents.count(), work.damage),
            subject: Subject::new(version, Arc::new(work.extents), seed),
            bytes_ahead: work.bytes_ahead,
            stage: Stage::Unplanned,
            witnesses: Witnesses::Enough,
        };
        if attempt.lost.is_empty() {
            attempt.stage = Stage::Checking;
            attempt.witnesses = Witnesses::All;
        }
        attempt
    }

    /// The length of the segment, in each shard.
    pub fn len(&self) -> usize {
        self.subject.extents.total_len()
    }

    /// Takes in a reply to the latest round.
    pub fn absorb(&mut self, cluster: &mut Cluster, reply: &Reply<'_>) {
        match &mut self.stage {
            Stage::Sifting(sieve) => return sieve.absorb(cluster, reply),
            Stage::Checking | Stage::Unplanned => {}
            Stage::Fetching(fetch) => fetch.add_if_needed(reply),
            Stage::FetchingWhole(fetch, inquest) => {
                fetch.add_if_needed(reply);
                inquest.keep_whole_shards(reply);
            }
        }
        let damage = self.evidence.record(reply, 0, cluster.codec.backend());
        cluster.found(damage);
    }

    /// Goes as far as it can without another reply. Any that are not in are taken to have failed.
    pub fn advance(&mut self, cluster: &mut Cluster, planning: &mut Planning) -> Advance {
        loop {
            match self.take_turn(cluster, planning) {
                Ok(Some(advance)) => return advance,
                Ok(None) => {}
                Err(error) => return Advance::Failed(error),
            }
        }
    }

    /// `None` if it has learnt something, and must start again.
    fn take_turn(
        &mut self,
        cluster: &mut Cluster,
        planning: &mut Planning,
    ) -> Result<Option<Advance>, Error> {
        if self.needs_plan() {
            self.replan(cluster, planning)?;
        }

        let round = match &self.stage {
            Stage::Sifting(sieve) => sieve.round(cluster),
            stage => self.round(
                cluster,
                stage.fetch().into_iter().flat_map(Fetch::unanswered),
            ),
        };
        if !round.is_empty() {
            return Ok(Some(Advance::Ask(round)));
        }
        if let Stage::Sifting(_) = self.stage {
            return Ok(Some(Advance::ReadyToSift));
        }

        match self.evidence.judge(cluster, &self.lost, self.witnesses)? {
            Judgement::NeedsMoreWitnesses => self.witnesses = self.witnesses.more(),
            Judgement::NeedsSifting => self.turn_to_sifting(cluster),
            Judgement::Condemns(shards) => cluster.found(self.evidence.condemn(shards)),
            Judgement::Reliable(assurance) => {
                if self.is_proved(cluster)? {
                    self.strike_hosts_that_computed_wrongly(cluster);
                    return Ok(Some(Advance::Proved(assurance)));
                }
                self.turn_to_whole_shards(cluster, planning)?;
            }
        }
        Ok(None)
    }

    /// Whether the shards that caused this error might each be sound in other parts of the range.
    pub fn may_gain_from_splitting(&self, error: &Error) -> bool {
        let has_found_damage = !self.evidence.damage.shards().is_empty();
        match error {
            Error::TooFewShards { .. } | Error::NotMds { .. } | Error::NoSpareShard => {
                has_found_damage
            }
            Error::InconsistentShards => true,
            _ => false,
        }
    }

    /// The same result for all of the extents.
    pub fn into_outcome(self, result: Result<Assurance, Error>) -> Outcome {
        let of_extent = |index| ExtentOutcome {
            index,
            assurance: result.as_ref().ok().copied(),
            damage: self.evidence.damage,
        };
        let extents = (0..self.subject.extents.count()).map(of_extent).collect();
        let fetch = self.stage.into_fetch();
        let (plan, draft) = fetch.map(|fetch| (fetch.plan, fetch.draft)).unzip();
        Outcome {
            subject: self.subject,
            lost: self.lost,
            shards: result.map(|_| draft.unwrap_or_default()),
            plan,
            extents,
            digests: self.evidence.digests,
        }
    }

    /// Call this after [`Advance::ReadyToSift`].
    pub fn sift(self, cluster: &mut Cluster) -> Sifted {
        let Stage::Sifting(sieve) = self.stage else {
            unreachable!("only an attempt that is sifting is ready to");
        };
        sieve.finish(cluster)
    }

    /// The shards that may serve in this segment.
    fn fit_shards(&self, cluster: &Cluster) -> ShardSet {
        let lost = self.lost.iter().copied().collect();
        let damaged = self.evidence.damage.shards();
        cluster.reachable().without(lost).without(damaged)
    }

    /// A plan is settled only once all of its helpers have answered, from shards that are fit.
    fn needs_plan(&self) -> bool {
        let damaged = self.evidence.damage.shards();
        match &self.stage {
            Stage::Checking | Stage::Sifting(_) => false,
            Stage::Unplanned => true,
            Stage::Fetching(fetch) | Stage::FetchingWhole(fetch, _) => {
                !fetch.is_complete() || fetch.shards().any(|shard| damaged.contains(shard))
            }
        }
    }

    fn replan(&mut self, cluster: &Cluster, planning: &mut Planning) -> Result<(), Error> {
        let plan = match self.stage {
            Stage::FetchingWhole(..) => self.plan(cluster, planning, PlanStyle::AllWhole)?,
            _ => self.cheapest_plan(cluster, planning)?,
        };
        let extents = &self.subject.extents;
        match &mut self.stage {
            // Responses to different plans do not mix, so only the same plan keeps its replies.
            Stage::Fetching(fetch) | Stage::FetchingWhole(fetch, _) => {
                if !Arc::ptr_eq(&fetch.plan, &plan) {
                    *fetch = Fetch::new(plan, extents);
                }
            }
            _ => self.stage = Stage::Fetching(Fetch::new(plan, extents)),
        }
        Ok(())
    }

    fn plan(
        &self,
        cluster: &Cluster,
        planning: &mut Planning,
        style: PlanStyle,
    ) -> Result<Arc<HostPlan>, Error> {
        let need = Need {
            lost: &self.lost,
            fit: self.fit_shards(cluster),
            style,
            len: self.len() as u64,
            bytes_ahead: self.bytes_ahead,
        };
        planning.plan(cluster, &need)
    }

    /// Requests and digests count as traffic too, so a short segment is fetched whole.
    fn cheapest_plan(
        &self,
        cluster: &Cluster,
        planning: &mut Planning,
    ) -> Result<Arc<HostPlan>, Error> {
        let classical = self.plan(cluster, planning, PlanStyle::Classical)?;
        if cluster.options.classical || classical.bits() == 0 {
            return Ok(classical);
        }
        let fewest_bits = self.plan(cluster, planning, PlanStyle::FewestBits)?;
        let cost_of = |plan: &HostPlan| self.round(cluster, plan.helpers()).cost(&cluster.layout);
        if cost_of(&fewest_bits) < cost_of(&classical) {
            Ok(fewest_bits)
        } else {
            Ok(classical)
        }
    }

    /// The requests for these helpers' responses, and for the digests that are still wanted.
    fn round<'a>(
        &self,
        cluster: &Cluster,
        helpers: impl IntoIterator<Item = &'a HostHelper>,
    ) -> Round {
        let mut round = Round::new(&self.subject);
        for helper in helpers {
            round.ask_helper(&cluster.layout, helper);
        }
        let covered = self.evidence.heard().with(round.shards().collect());
        let fit = self.fit_shards(cluster);
        for shard in self.witnesses.choose(cluster, fit, covered) {
            round.ask_witness(&cluster.layout, shard);
        }
        round
    }

    fn is_proved(&self, cluster: &Cluster) -> Result<bool, Error> {
        let Some(fetch) = self.stage.fetch() else {
            // With nothing lost, digests that agree are the whole proof.
            return Ok(true);
        };
        let codec = &cluster.codec;
        self.evidence
            .proves(codec, &self.subject, 0, &self.lost, &fetch.draft)
    }

    fn turn_to_sifting(&mut self, cluster: &Cluster) {
        let fetch = mem::take(&mut self.stage).into_fetch();
        let sieve = Sieve::new(cluster, &self.subject, &self.lost, fetch, &self.evidence);
        self.stage = Stage::Sifting(Box::new(sieve));
    }

    /// The shards agree, yet the result is wrong. So a helper computed wrongly, unless the shards
    /// were whole already: then the fault is on this machine.
    fn turn_to_whole_shards(
        &mut self,
        cluster: &Cluster,
        planning: &mut Planning,
    ) -> Result<(), Error> {
        let Stage::Fetching(failed) = &mut self.stage else {
            return Err(Error::ProofFailed);
        };
        let doubted = mem::take(&mut failed.receipts).into_iter().flatten();
        let inquest = Inquest::new(doubted.collect(), cluster.codec.total_shards());
        let plan = self.plan(cluster, planning, PlanStyle::AllWhole)?;
        let fetch = Fetch::new(plan, &self.subject.extents);
        self.stage = Stage::FetchingWhole(fetch, inquest);
        self.witnesses = self.witnesses.more();
        Ok(())
    }

    fn strike_hosts_that_computed_wrongly(&self, cluster: &mut Cluster) {
        if let Stage::FetchingWhole(_, inquest) = &self.stage {
            for host in inquest.culprits(cluster, self.evidence.damage.shards()) {
                cluster.strike(host);
            }
        }
    }
}
