//! Takes one segment from its first requests to its proof.
//!
//! Each turn of [`Attempt::advance`] has four steps. Whenever one of them learns something new, the
//! turn starts again:
//!
//! 1. Have a plan that needs only shards that are still fit.
//! 2. Ask for the responses and the fingerprints that are not in yet.
//! 3. Check the fingerprints against one another, and leave out the shards that they condemn.
//! 4. Rebuild, and check the result against the fingerprints.
//!
//! This ends, because nothing is ever unlearnt: a shard that is left out stays out, and an attempt
//! turns to all witnesses once and to whole shards once.

use alloc::{sync::Arc, vec::Vec};
use core::mem;
use core::ops::Range;

use super::Segment;
use super::cluster::Cluster;
use super::evidence::{Assurance, Evidence, Judgement, Witnesses};
use super::fetch::{Fetch, HostReply};
use super::plans::{PlanStyle, Planning};
use super::proof::{self, Proof};
use super::round::Round;
use crate::shard_set::ShardSet;
use crate::{Error, HostHelper, HostPlan};

/// How far an attempt got.
pub(super) enum Advance {
    /// It can go on once these requests are answered, or have failed.
    Ask(Round),
    Proved(Proved),
}

/// A segment that can be handed out.
pub(super) struct Proved {
    /// The bytes of each lost shard.
    shards: Vec<Vec<u8>>,
    assurance: Assurance,
}

enum Stage {
    /// No shard is lost, so fingerprints are all that is needed.
    Checking,
    /// Shards are lost, and no plan has been made yet.
    Unplanned,
    /// Helpers answer the cheapest plan.
    Fetching(Fetch),
    /// The `doubted` replies gave a wrong result. Whole shards will show which host computed wrongly.
    FetchingWhole {
        fetch: Fetch,
        doubted: Vec<HostReply>,
    },
}

impl Stage {
    fn fetch(&self) -> Option<&Fetch> {
        match self {
            Self::Checking | Self::Unplanned => None,
            Self::Fetching(fetch) | Self::FetchingWhole { fetch, .. } => Some(fetch),
        }
    }

    fn fetch_mut(&mut self) -> Option<&mut Fetch> {
        match self {
            Self::Checking | Self::Unplanned => None,
            Self::Fetching(fetch) | Self::FetchingWhole { fetch, .. } => Some(fetch),
        }
    }
}

/// The work on one segment.
pub(super) struct Attempt {
    pub lost: Vec<usize>,
    pub range: Range<u64>,
    /// The seed of this segment's fingerprints.
    seed: u64,
    stage: Stage,
    witnesses: Witnesses,
    evidence: Evidence,
}

impl Attempt {
    pub fn new(cluster: &Cluster, lost: Vec<usize>, range: Range<u64>, seed: u64) -> Self {
        let mut attempt = Self {
            lost,
            range,
            seed,
            stage: Stage::Unplanned,
            witnesses: Witnesses::Enough,
            evidence: Evidence::new(cluster.codec.total_shards()),
        };
        if attempt.lost.is_empty() {
            attempt.stage = Stage::Checking;
            attempt.witnesses = Witnesses::All;
        }
        attempt
    }

    /// The length of the segment, in each shard.
    pub fn len(&self) -> u64 {
        self.range.end - self.range.start
    }

    /// Takes in a reply that arrived unharmed.
    pub fn absorb(&mut self, cluster: &mut Cluster, answer: HostReply) {
        self.evidence.record(cluster, &answer.reply);
        if let Some(fetch) = self.stage.fetch_mut() {
            fetch.keep_if_needed(answer);
        }
    }

    /// Goes as far as it can without another reply. Call it only when none is awaited.
    pub fn advance(
        &mut self,
        cluster: &mut Cluster,
        planning: &mut Planning<'_>,
    ) -> Result<Advance, Error> {
        loop {
            if self.needs_plan() {
                self.replan(cluster, planning)?;
            }

            let round = match self.stage.fetch() {
                Some(fetch) => self.round(cluster, fetch.unanswered()),
                None => self.round(cluster, []),
            };
            if !round.is_empty() {
                return Ok(Advance::Ask(round));
            }

            match self.evidence.judge(cluster, self.witnesses)? {
                Judgement::NeedsAllWitnesses => self.witnesses = Witnesses::All,
                Judgement::Condemns(shards) => {
                    for shard in shards {
                        self.evidence.condemn(cluster, shard);
                    }
                }
                Judgement::Reliable(assurance) => match self.prove(cluster)? {
                    Proof::Passed(shards) => {
                        self.strike_hosts_that_computed_wrongly(cluster);
                        return Ok(Advance::Proved(Proved { shards, assurance }));
                    }
                    Proof::Failed => self.turn_to_whole_shards(cluster, planning)?,
                },
            }
        }
    }

    /// Whether the shards that caused this error might each be sound in other parts of the range.
    pub fn may_gain_from_splitting(&self, error: &Error) -> bool {
        match error {
            Error::TooFewShards { .. } | Error::NoSpareShard => self.evidence.has_found_damage(),
            Error::InconsistentShards => true,
            _ => false,
        }
    }

    /// Counts the result in the report, and makes of it what the caller gets.
    pub fn finish(self, cluster: &mut Cluster, result: Result<Proved, Error>) -> Segment {
        let len = self.len();
        let report = &mut cluster.report;
        let assurance = result.as_ref().ok().map(|proved| proved.assurance);
        match assurance {
            Some(Assurance::Checked) => {}
            Some(Assurance::Unchecked) => report.unchecked_len += len,
            None => report.failed_len += len,
        }
        if result.is_ok()
            && let Some(fetch) = self.stage.fetch()
        {
            let whole_shard_bits = fetch.plan.whole_shard_bits();
            report.whole_shard_bytes += len * whole_shard_bits as u64 / 8;
            if fetch.plan.bits() < whole_shard_bits {
                report.traced_len += len;
            }
        }
        Segment {
            range: self.range,
            lost: self.lost,
            shards: result.map(|proved| proved.shards),
            is_checked: assurance == Some(Assurance::Checked),
            corrupt: self.evidence.corrupt().iter().collect(),
            fingerprints: self.evidence.into_fingerprints(),
        }
    }

    /// Whether the shard may serve in this segment.
    fn is_fit(&self, shard: usize) -> bool {
        !self.evidence.is_damaged(shard) && !self.lost.contains(&shard)
    }

    fn fit_shards(&self, cluster: &Cluster) -> ShardSet {
        let reachable = cluster.reachable();
        reachable.filter(|&shard| self.is_fit(shard)).collect()
    }

    /// A plan is settled only once all of its helpers have answered, from shards that are fit.
    fn needs_plan(&self) -> bool {
        match &self.stage {
            Stage::Checking => false,
            Stage::Unplanned => true,
            Stage::Fetching(fetch) | Stage::FetchingWhole { fetch, .. } => {
                !fetch.is_complete() || fetch.shards().any(|shard| !self.is_fit(shard))
            }
        }
    }

    fn replan(&mut self, cluster: &Cluster, planning: &mut Planning<'_>) -> Result<(), Error> {
        let plan = match self.stage {
            Stage::FetchingWhole { .. } => self.plan(cluster, planning, PlanStyle::AllWhole)?,
            _ => self.cheapest_plan(cluster, planning)?,
        };
        match self.stage.fetch_mut() {
            Some(fetch) => fetch.switch_to(plan),
            None => self.stage = Stage::Fetching(Fetch::new(plan)),
        }
        Ok(())
    }

    fn plan(
        &self,
        cluster: &Cluster,
        planning: &mut Planning<'_>,
        style: PlanStyle,
    ) -> Result<Arc<HostPlan>, Error> {
        planning.plan(cluster, &self.lost, self.fit_shards(cluster), style)
    }

    /// Requests and fingerprints count as traffic too, so a short segment is fetched whole.
    fn cheapest_plan(
        &self,
        cluster: &Cluster,
        planning: &mut Planning<'_>,
    ) -> Result<Arc<HostPlan>, Error> {
        let classical = self.plan(cluster, planning, PlanStyle::Classical)?;
        if cluster.options.classical || classical.bits() == 0 {
            return Ok(classical);
        }
        let fewest_bits = self.plan(cluster, planning, PlanStyle::FewestBits)?;
        if self.cost_of(cluster, &fewest_bits) < self.cost_of(cluster, &classical) {
            Ok(fewest_bits)
        } else {
            Ok(classical)
        }
    }

    /// The bytes that a plan would still move. The replies that are in count for their own plan.
    fn cost_of(&self, cluster: &Cluster, plan: &Arc<HostPlan>) -> u64 {
        let round = match self.stage.fetch() {
            Some(fetch) if fetch.is_for(plan) => self.round(cluster, fetch.unanswered()),
            _ => self.round(cluster, plan.helpers()),
        };
        round.cost(&cluster.layout)
    }

    /// The requests for these helpers' responses, and for the fingerprints that are still wanted.
    fn round<'a>(
        &self,
        cluster: &Cluster,
        helpers: impl IntoIterator<Item = &'a HostHelper>,
    ) -> Round {
        let mut round = Round::new(self.seed, self.range.clone());
        for helper in helpers {
            round.ask_helper(helper);
        }
        let covered: ShardSet = self.evidence.heard().chain(round.shards()).collect();
        let fit = self.fit_shards(cluster);
        for shard in self.witnesses.choose(cluster, fit, covered) {
            round.ask_witness(cluster.host_of(shard), shard);
        }
        round
    }

    fn prove(&self, cluster: &Cluster) -> Result<Proof, Error> {
        match self.stage.fetch() {
            Some(fetch) => proof::rebuild(&cluster.codec, fetch, &self.evidence.trusted()),
            // With nothing lost, fingerprints that agree are the whole proof.
            None => Ok(Proof::Passed(Vec::new())),
        }
    }

    /// The shards agree, yet the result is wrong. So a helper computed wrongly, unless the shards
    /// were whole already: then the fault is on this machine.
    fn turn_to_whole_shards(
        &mut self,
        cluster: &Cluster,
        planning: &mut Planning<'_>,
    ) -> Result<(), Error> {
        let Stage::Fetching(failed) = &mut self.stage else {
            return Err(Error::ProofFailed);
        };
        let doubted = mem::take(&mut failed.replies);
        let plan = self.plan(cluster, planning, PlanStyle::AllWhole)?;
        let fetch = Fetch::new(plan);
        self.stage = Stage::FetchingWhole { fetch, doubted };
        self.witnesses = Witnesses::All;
        Ok(())
    }

    fn strike_hosts_that_computed_wrongly(&self, cluster: &mut Cluster) {
        let Stage::FetchingWhole { fetch, doubted } = &self.stage else {
            return;
        };
        let Some(stripe) = proof::whole_stripe(&cluster.codec, fetch) else {
            return;
        };
        let corrupt = self.evidence.corrupt();
        for HostReply { host, reply } in doubted {
            // A wrong answer from a corrupt shard is not the host's fault.
            let is_excused = reply.request.shards().any(|shard| corrupt.contains(shard));
            if !is_excused && proof::is_wrong(&cluster.codec, reply, &stripe) {
                cluster.strike(*host);
            }
        }
    }
}
