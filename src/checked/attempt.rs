//! One segment, from its first requests to its proof.

use alloc::{sync::Arc, vec, vec::Vec};
use core::ops::Range;

use super::cluster::Cluster;
use super::planner::{Method, Planner};
use super::proof::{self, Answer};
use super::reply::Reply;
use super::{Request, Segment};
use crate::hosts::Role;
use crate::shard_set::ShardSet;
use crate::{Error, Fingerprint, HostPlan, Verdict};

/// What the caller's own call may spend on naming a shard.
const BYTES_PER_NAMED_SHARD: usize = 512;

/// Requests, each with its host.
pub(super) type Round = Vec<(usize, Request)>;

pub(super) enum Progress {
    Ask(Round),
    Proved(Vec<Vec<u8>>),
}

pub(super) struct Attempt {
    pub lost: Vec<usize>,
    pub range: Range<u64>,
    seed: u64,
    fingerprints: Vec<Option<Fingerprint>>,
    unreadable: ShardSet,
    corrupt: ShardSet,
    /// Set once anything is amiss. Then every shard is a witness, whatever that costs.
    hears_all: bool,
    is_checked: bool,
    plan: Option<Arc<HostPlan>>,
    /// From the helpers of that plan.
    answers: Vec<Answer>,
    /// Those from which a wrong result came.
    doubted: Option<Vec<Answer>>,
}

impl Attempt {
    pub fn new(cluster: &Cluster, lost: Vec<usize>, range: Range<u64>, seed: u64) -> Self {
        Self {
            hears_all: lost.is_empty(),
            lost,
            range,
            seed,
            fingerprints: vec![None; cluster.codec.total_shards()],
            unreadable: ShardSet::default(),
            corrupt: ShardSet::default(),
            is_checked: false,
            plan: None,
            answers: Vec::new(),
            doubted: None,
        }
    }

    pub fn len(&self) -> u64 {
        self.range.end - self.range.start
    }

    pub fn absorb(&mut self, cluster: &mut Cluster, host: usize, reply: Reply) {
        for (place, shard) in reply.request.shards().enumerate() {
            match reply.fingerprint(place, cluster.codec.backend()) {
                None => {
                    self.unreadable.insert(shard);
                    cluster.found_unreadable(shard);
                }
                Some(new)
                    if self.fingerprints[shard]
                        .as_ref()
                        .is_some_and(|old| *old != new) =>
                {
                    self.blame(cluster, shard)
                }
                new => self.fingerprints[shard] = new,
            }
        }
        if self
            .plan
            .as_deref()
            .is_some_and(|plan| self.unanswered(plan).any(|helper| helper.host() == host))
        {
            self.answers.push((host, reply));
        }
    }

    /// Goes as far as it can without another reply. Call it when none is awaited.
    pub fn advance(
        &mut self,
        cluster: &mut Cluster,
        planner: &mut Planner,
        at_stake: &dyn Fn() -> u64,
    ) -> Result<Progress, Error> {
        loop {
            if !self.lost.is_empty() && !self.has_responses() {
                let plan = self.choose_plan(cluster, planner, at_stake)?;
                if !self
                    .plan
                    .as_ref()
                    .is_some_and(|old| Arc::ptr_eq(old, &plan))
                {
                    (self.plan, self.answers) = (Some(plan), Vec::new());
                }
            }
            let round = self.round(cluster, self.plan.as_deref());
            if !round.is_empty() {
                return Ok(Progress::Ask(round));
            }
            let trusted = proof::without(&self.fingerprints, |shard| self.corrupt.contains(shard));
            if !self.weigh(cluster, &trusted)? {
                continue;
            }
            let Some(plan) = &self.plan else {
                return Ok(Progress::Proved(Vec::new()));
            };
            match (
                proof::rebuild(&cluster.codec, plan, &self.answers, &trusted)?,
                self.doubted.take(),
            ) {
                (Some(shards), None) => return Ok(Progress::Proved(shards)),
                (Some(shards), Some(mut doubted)) => {
                    doubted.retain(|(_, reply)| {
                        reply
                            .request
                            .shards()
                            .all(|shard| !self.corrupt.contains(shard))
                    });
                    proof::garblers(&cluster.codec, &self.answers, &doubted)
                        .into_iter()
                        .for_each(|host| cluster.strike(host));
                    return Ok(Progress::Proved(shards));
                }
                (None, Some(_)) => return Err(Error::ProofFailed),
                (None, None) => {
                    (self.doubted, self.plan, self.hears_all) =
                        (Some(core::mem::take(&mut self.answers)), None, true)
                }
            }
        }
    }

    /// Whether the shards that failed it might each be sound in other parts of the range.
    pub fn may_gain_from_splitting(&self, error: &Error) -> bool {
        match error {
            Error::TooFewShards { .. } | Error::NoSpareShard => {
                !(self.unreadable.is_empty() && self.corrupt.is_empty())
            }
            _ => *error == Error::InconsistentShards,
        }
    }

    pub fn finish(self, cluster: &mut Cluster, shards: Result<Vec<Vec<u8>>, Error>) -> Segment {
        let (len, is_checked, report) = (
            self.len(),
            self.is_checked && shards.is_ok(),
            &mut cluster.report,
        );
        report.failed_len += if shards.is_err() { len } else { 0 };
        report.unchecked_len += if shards.is_ok() && !is_checked {
            len
        } else {
            0
        };
        if let Some(plan) = self.plan.as_ref().filter(|_| shards.is_ok()) {
            report.whole_shard_bytes += len * plan.whole_shard_bits() as u64 / 8;
            report.traced_len += if plan.bits() < plan.whole_shard_bits() {
                len
            } else {
                0
            };
        }
        let Self {
            range,
            lost,
            fingerprints,
            corrupt,
            ..
        } = self;
        Segment {
            range,
            lost,
            shards,
            is_checked,
            fingerprints,
            corrupt: corrupt.iter().collect(),
        }
    }

    fn blame(&mut self, cluster: &mut Cluster, shard: usize) {
        self.corrupt.insert(shard);
        cluster.found_corrupt(shard);
    }

    fn is_fit(&self, shard: usize) -> bool {
        !(self.unreadable.contains(shard)
            || self.corrupt.contains(shard)
            || self.lost.contains(&shard))
    }

    fn unanswered<'a>(&self, plan: &'a HostPlan) -> impl Iterator<Item = &'a crate::HostHelper> {
        let is_current = self
            .plan
            .as_deref()
            .is_some_and(|current| core::ptr::eq(current, plan));
        plan.helpers().iter().filter(move |helper| {
            !is_current || self.answers.iter().all(|(host, _)| *host != helper.host())
        })
    }

    fn has_responses(&self) -> bool {
        self.plan.as_deref().is_some_and(|plan| {
            self.unanswered(plan).next().is_none()
                && plan
                    .helpers()
                    .iter()
                    .flat_map(|helper| helper.shards())
                    .all(|&shard| self.is_fit(shard))
        })
    }

    /// Fingerprints and requests count too, so that short segments go whole.
    fn choose_plan(
        &self,
        cluster: &Cluster,
        planner: &mut Planner,
        at_stake: &dyn Fn() -> u64,
    ) -> Result<Arc<HostPlan>, Error> {
        let fit = cluster.reachable().filter(|&shard| self.is_fit(shard));
        let mut plan = |method| {
            let mut from = |helpers| planner.plan(cluster, &self.lost, helpers, method, at_stake);
            from(
                fit.clone()
                    .filter(|&shard| !cluster.is_paused(shard))
                    .collect(),
            )
            .or_else(|_| from(fit.clone().collect()))
        };
        if self.doubted.is_some() {
            return plan(Method::AllWhole);
        }
        let classical = plan(Method::Classical)?;
        if cluster.options.classical || classical.bits() == 0 {
            return Ok(classical);
        }
        let cheapest = plan(Method::Cheapest)?;
        let cost = |plan| -> u64 {
            let crossing = |(host, request): &(usize, Request)| {
                let named = if cluster.layout.role(*host) == Role::Rebuilds {
                    0
                } else {
                    request.readings.len()
                };
                traffic(cluster.layout.role(*host), request)
                    .iter()
                    .sum::<u64>()
                    + (named * BYTES_PER_NAMED_SHARD) as u64
            };
            self.round(cluster, Some(plan)).iter().map(crossing).sum()
        };
        Ok(if cost(&cheapest) < cost(&classical) {
            cheapest
        } else {
            classical
        })
    }

    /// The requests for the plan's responses, and for the witnesses, that are not in yet.
    fn round(&self, cluster: &Cluster, plan: Option<&HostPlan>) -> Round {
        let mut round = Round::new();
        for helper in plan.into_iter().flat_map(|plan| self.unanswered(plan)) {
            let mut request = Request::new(self.seed, &self.range);
            request.ask_helper(helper);
            round.push((helper.host(), request));
        }
        let heard = (0..self.fingerprints.len())
            .filter(|&shard| self.fingerprints[shard].is_some() && !self.corrupt.contains(shard));
        let covered: ShardSet = heard
            .chain(round.iter().flat_map(|(_, request)| request.shards()))
            .collect();
        let mut others = Vec::from_iter(
            cluster
                .reachable()
                .filter(|&shard| self.is_fit(shard) && !covered.contains(shard)),
        );

        // A witness costs a whole shard on a host that only returns bytes, and a read anywhere.
        let is_dear = |shard| {
            cluster.options.checksummed
                || cluster.layout.role(cluster.host_of(shard)) == Role::ReturnsBytes
        };
        others.sort_by_key(|&shard| (is_dear(shard), cluster.is_paused(shard)));
        let enough = cluster.codec.data_shards() + usize::from(!cluster.options.checksummed);
        for (count, shard) in (covered.len()..).zip(others) {
            if self.hears_all || count < enough || !is_dear(shard) {
                let host = cluster.host_of(shard);
                let place = round
                    .iter()
                    .position(|(asked, _)| *asked == host)
                    .unwrap_or(round.len());
                round.extend(
                    (place == round.len()).then(|| (host, Request::new(self.seed, &self.range))),
                );
                round[place].1.ask_witness(shard);
            }
        }
        round
    }

    /// Whether the fingerprints can be relied on as they are. If not, something new was learnt.
    fn weigh(
        &mut self,
        cluster: &mut Cluster,
        trusted: &[Option<Fingerprint>],
    ) -> Result<bool, Error> {
        let (blamed, options) = (&cluster.report.corrupt_shards, &cluster.options);
        match proof::verdict(&cluster.codec, trusted, blamed)? {
            Verdict::Consistent => self.is_checked = true,
            Verdict::Unchecked if options.checksummed => self.is_checked = true,
            // With a matrix that is not MDS, one more shard than `k` may check nothing.
            _ if !self.hears_all => {
                self.hears_all = true;
                return Ok(false);
            }
            Verdict::Unchecked
                if options.allow_unchecked
                    && blamed.iter().all(|&shard| trusted[shard].is_none()) =>
            {
                self.is_checked = false;
            }
            Verdict::Unchecked => return Err(Error::NoSpareShard),
            Verdict::Inconsistent => return Err(Error::InconsistentShards),
            Verdict::Corrupt(shards) => {
                shards
                    .into_iter()
                    .for_each(|shard| self.blame(cluster, shard));
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// The bytes that cross between hosts when a request is sent, and when it is answered.
pub(super) fn traffic(role: Role, request: &Request) -> [u64; 2] {
    match role {
        Role::Rebuilds => [0, 0],
        Role::Computes => [request.to_bytes().len() as u64, request.reply_len() as u64],
        Role::ReturnsBytes => [0, request.readings.len() as u64 * request.len as u64],
    }
}
