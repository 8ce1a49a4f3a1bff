//! Tells the sound extents of a segment from the bad ones.
//!
//! The extents of a segment share their digests, so one bad stripe fails the proof of all. But the
//! draft is wrong only where that stripe is. So the hosts are asked once more, for nothing but a short
//! digest of each extent, and the draft is held to those. Only the extents that fail are fetched again.

use alloc::{vec, vec::Vec};

use super::backlog::Work;
use super::cluster::Cluster;
use super::damage::Damage;
use super::evidence::{Assurance, Evidence, Judgement};
use super::extents::Extents;
use super::fetch::Fetch;
use super::outcome::{ExtentOutcome, Outcome};
use super::reply::Reply;
use super::round::Round;
use super::subject::Subject;
use super::witnesses::Witnesses;
use crate::shard_set::ShardSet;

#[derive(Clone)]
pub(super) struct Sieve {
    subject: Subject,
    lost: Vec<usize>,
    /// It is complete. There is none if no shard is lost.
    fetch: Option<Fetch>,
    /// What was known to be wrong in every extent beforehand.
    known_damage: Damage,
    /// The shards whose shared digests went wrong.
    to_hear: ShardSet,
    heard: ShardSet,
    /// One for each extent.
    evidence: Vec<Evidence>,
}

pub(super) struct Sifted {
    /// The extents that are proved, if any is.
    pub proved: Option<Outcome>,
    pub left: Vec<Work>,
}

impl Sieve {
    /// `shared` is the evidence on all of the subject's extents together.
    pub fn new(
        cluster: &Cluster,
        subject: &Subject,
        lost: &[usize],
        fetch: Option<Fetch>,
        shared: &Evidence,
    ) -> Self {
        Self {
            subject: subject.apart(),
            lost: lost.to_vec(),
            fetch,
            known_damage: shared.damage,
            to_hear: shared.heard().without(shared.damage.shards()),
            heard: ShardSet::default(),
            evidence: vec![Evidence::new(cluster, 1, shared.damage); subject.extents.count()],
        }
    }

    pub fn absorb(&mut self, cluster: &Cluster, reply: &Reply<'_>) {
        for (extent, evidence) in self.evidence.iter_mut().enumerate() {
            evidence.record(reply, extent, cluster.codec.backend());
        }
        self.heard = self.heard.with(reply.inquiry.shards().collect());
    }

    /// The requests for the digests that are still wanted.
    pub fn round(&self, cluster: &Cluster) -> Round {
        let unheard = self.unheard(cluster);
        let is_slow = |&shard: &usize| cluster.is_on_slow_host(shard);
        let slow: ShardSet = unheard.iter().filter(is_slow).collect();
        let prompt = unheard.without(slow);

        // The prompt shards stand in for slow ones if they are enough. A mere check hears all.
        let enough = cluster.codec.data_shards() + usize::from(!cluster.options.checksummed);
        let can_stand_in = !self.lost.is_empty() && prompt.with(self.heard).len() >= enough;
        let asked = if can_stand_in && !slow.within(self.to_hear).is_empty() {
            prompt
        } else {
            unheard.within(self.to_hear)
        };

        let mut round = Round::new(&self.subject);
        for shard in asked.iter() {
            round.ask_witness(&cluster.layout, shard);
        }
        round
    }

    /// The shards that could still be asked.
    fn unheard(&self, cluster: &Cluster) -> ShardSet {
        let lost = self.lost.iter().copied().collect();
        let fit = cluster
            .reachable()
            .without(lost)
            .without(self.known_damage.shards());
        fit.without(self.heard)
    }

    /// Judges each extent alone, once nothing is left to ask.
    pub fn finish(mut self, cluster: &mut Cluster) -> Sifted {
        let mut proved = Vec::new();
        let mut left = Vec::new();
        for index in 0..self.evidence.len() {
            let assurance = self.judge(cluster, index);
            let damage = self.evidence[index].damage;
            match assurance {
                Some(_) => proved.push(ExtentOutcome {
                    index,
                    assurance,
                    damage,
                }),
                None => self.put_back(&mut left, index, damage),
            }
        }
        self.report_damage(cluster);

        let (plan, draft) = self.fetch.map(|fetch| (fetch.plan, fetch.draft)).unzip();
        let outcome = Outcome {
            subject: self.subject,
            lost: self.lost,
            shards: Ok(draft.unwrap_or_default()),
            plan,
            extents: proved,
            digests: Vec::new(),
        };
        Sifted {
            proved: (!outcome.extents.is_empty()).then_some(outcome),
            left,
        }
    }

    /// What stands behind one extent of the draft, or `None` if that is not proved.
    fn judge(&mut self, cluster: &Cluster, index: usize) -> Option<Assurance> {
        let witnesses = if self.unheard(cluster).is_empty() {
            Witnesses::All
        } else {
            Witnesses::Prompt
        };

        let evidence = &mut self.evidence[index];
        let assurance = loop {
            match evidence.judge(cluster, &self.lost, witnesses).ok()? {
                Judgement::Reliable(assurance) => break assurance,
                Judgement::Condemns(shards) => evidence.condemn(shards),
                Judgement::NeedsMoreWitnesses | Judgement::NeedsSifting => return None,
            };
        };
        let Some(fetch) = &self.fetch else {
            return Some(assurance);
        };
        let proof = evidence.proves(
            &cluster.codec,
            &self.subject,
            index,
            &self.lost,
            &fetch.draft,
        );
        (proof == Ok(true)).then_some(assurance)
    }

    /// Extents that turned out to have the same bad shards go on together. Any other goes alone, so
    /// each sifting learns something or is the last.
    fn put_back(&self, left: &mut Vec<Work>, index: usize, damage: Damage) {
        let extent = self.subject.extents.get(index);
        if damage != self.known_damage
            && let Some(alike) = left.iter_mut().find(|work| work.damage == damage)
        {
            alike.extents.push(&extent);
            return;
        }
        left.push(Work {
            lost: self.lost.clone(),
            extents: Extents::only(&extent),
            damage,
            bytes_ahead: 0,
        });
    }

    /// Damage to a few stripes says nothing of the next ones. So a shard is paused only if it is bad
    /// in most.
    fn report_damage(&self, cluster: &mut Cluster) {
        for evidence in &self.evidence {
            cluster.report_damage(evidence.damage);
        }
        for shard in self.heard.iter() {
            let is_bad = |evidence: &&Evidence| evidence.damage.shards().contains(shard);
            if 2 * self.evidence.iter().filter(is_bad).count() > self.evidence.len() {
                cluster.pause(shard);
            }
        }
    }
}
