//! Rebuilds one segment at a time, and proves each by fingerprint.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::ops::Range;
use std::sync::Mutex;

use anyhow::{Result, bail};
use tracemend::{Codec, Fingerprint, RepairPlan};

use super::judge::Judge;
use super::planner::{Planner, Planning};
use crate::threads::lock;
use crate::transport::local::WHOLE_BYTES;
use crate::transport::member::{Member, segment_len};
use crate::transport::protocol::Fault;
use crate::transport::source::Answer;

#[derive(Clone, Copy, Default)]
pub struct Traffic {
    pub classical_bytes: u64,
    pub used_traces: bool,
}

impl std::ops::AddAssign for Traffic {
    fn add_assign(&mut self, more: Self) {
        self.classical_bytes += more.classical_bytes;
        self.used_traces |= more.used_traces;
    }
}

pub struct Segment {
    pub range: Range<u64>,
    /// `None` if fewer than `k` shards are reachable and sound throughout the range.
    pub shards: Option<Vec<Vec<u8>>>,
}

pub struct Rebuilder<'a> {
    codec: &'a Codec,
    members: &'a [Member<'a>],
    planner: Planner<'a>,
    seed: u64,
    pub judge: Mutex<Judge>,
    tally: Mutex<Tally>,
    queue: VecDeque<(Vec<usize>, Range<u64>)>,
}

#[derive(Default)]
struct Tally {
    /// Places in `members` of those whose blocks failed their checksums.
    damaged: BTreeSet<usize>,
    proved: BTreeMap<usize, u64>,
    classical_bytes: u64,
    used_traces: bool,
}

enum Attempt {
    Rebuilt(Vec<Vec<u8>>),
    /// Some helper was ruled out, or classical repair was called for.
    Again,
    TooFewHelpers,
}

/// What earlier attempts at a segment have taught.
#[derive(Default)]
struct Lessons {
    unfit: BTreeSet<usize>,
    classical: bool,
}

impl<'a> Rebuilder<'a> {
    pub fn new(
        codec: &'a Codec,
        members: &'a [Member<'a>],
        judge: Judge,
        args: &'a Planning,
    ) -> Result<Self> {
        let (planner, seed) = (Planner::new(codec, args)?, getrandom::u64()?);
        Ok(Self {
            codec,
            members,
            planner,
            seed,
            judge: Mutex::new(judge),
            tally: Mutex::default(),
            queue: VecDeque::new(),
        })
    }

    pub fn queue(&mut self, lost: &[usize], range: Range<u64>) -> Result<()> {
        self.queue.push_back((lost.to_vec(), range));
        Ok(())
    }

    pub fn next_segment(&mut self) -> Result<Option<Segment>> {
        let Some((lost, whole)) = self.queue.pop_front() else { return Ok(None) };
        let range = whole.start
            ..whole.end.min(whole.start + segment_len(self.codec.total_shards(), self.members) as u64);
        if range.end < whole.end {
            self.queue.push_front((lost.clone(), range.end..whole.end));
        }
        Ok(Some(Segment { shards: self.segment(&lost, &range)?, range }))
    }

    /// `None` if fewer than `k` shards are reachable and sound throughout the range.
    pub fn segment(&self, lost: &[usize], range: &Range<u64>) -> Result<Option<Vec<Vec<u8>>>> {
        let local: BTreeSet<usize> = self
            .reachable(lost)
            .iter()
            .filter(|(_, member)| member.source.location.is_local())
            .map(|(_, member)| member.shard)
            .collect();
        lock(&self.tally).classical_bytes +=
            self.codec.data_shards().saturating_sub(local.len()) as u64 * (range.end - range.start);
        let mut lessons = Lessons::default();
        loop {
            match self.attempt(lost, range, &mut lessons)? {
                Attempt::Rebuilt(shards) => return Ok(Some(shards)),
                Attempt::Again => {}
                Attempt::TooFewHelpers => return Ok(None),
            }
        }
    }

    fn reachable(&self, lost: &[usize]) -> Vec<(usize, Member<'a>)> {
        self.members
            .iter()
            .copied()
            .enumerate()
            .filter(|(_, member)| member.source.is_up() && !lost.contains(&member.shard))
            .collect()
    }

    /// One member for each shard that can help. Those that were bad before come in only if needed.
    fn candidates(&self, lost: &[usize], lessons: &Lessons) -> Option<Vec<(usize, Member<'a>)>> {
        let (blamed, damaged) = (lock(&self.judge).blamed().clone(), lock(&self.tally).damaged.clone());
        [true, false].into_iter().find_map(|is_choosy| {
            let (mut members, mut shards) = (self.reachable(lost), BTreeSet::new());
            members.retain(|(place, member)| {
                let is_suspect = blamed.contains(&member.shard) || damaged.contains(place);
                !(lessons.unfit.contains(place) || (is_choosy && is_suspect)) && shards.insert(member.shard)
            });
            (members.len() >= self.codec.data_shards()).then_some(members)
        })
    }

    fn attempt(&self, lost: &[usize], range: &Range<u64>, lessons: &mut Lessons) -> Result<Attempt> {
        let Some(candidates) = self.candidates(lost, lessons) else { return Ok(Attempt::TooFewHelpers) };
        let plan = self.planner.plan(
            lost,
            &candidates.iter().map(|&(_, member)| member).collect::<Vec<_>>(),
            lessons.classical,
        )?;
        let helpers: Vec<(usize, Member<'_>)> = (plan.helpers().iter())
            .filter_map(|helper| {
                candidates.iter().copied().find(|(_, member)| member.shard == helper.shard())
            })
            .collect();

        // Raw shards have no checksums, so every one of them is a witness.
        let is_witness = |(place, member): &(usize, Member<'_>)| {
            member.framing.is_none() && helpers.iter().all(|helper| helper.0 != *place)
        };
        let queries = plan.helpers().iter().map(|helper| Some(helper.query().clone()));
        let mut asked: Vec<_> = helpers.iter().map(|&(_, member)| member).zip(queries).collect();
        asked.extend(self.reachable(lost).into_iter().filter(is_witness).map(|(_, member)| (member, None)));
        let seed = Some(self.seed.wrapping_add(range.start));
        let waiting: Vec<_> =
            asked.iter().map(|(member, query)| member.ask(range, query.clone(), seed, None)).collect();
        let answers: Vec<Option<Answer>> = waiting.into_iter().map(|wait| wait()).collect();

        let mut fingerprints = vec![None; self.codec.total_shards()];
        for ((member, _), answer) in asked.iter().zip(&answers) {
            fingerprints[member.shard] =
                answer.as_ref().and_then(|answer| answer.findings.fingerprint.clone());
        }
        for (&(place, _), answer) in helpers.iter().zip(&answers) {
            if answer.as_ref().is_some_and(|answer| answer.findings.damage.blocks > 0) {
                lock(&self.tally).damaged.insert(place);
            }
        }
        let mut rule_out = |fingerprints: &[Option<Fingerprint>]| {
            let before = lessons.unfit.len();
            lessons.unfit.extend(
                helpers
                    .iter()
                    .filter(|(_, member)| fingerprints[member.shard].is_none())
                    .map(|&(place, _)| place),
            );
            lessons.unfit.len() > before
        };
        if rule_out(&fingerprints) {
            return Ok(Attempt::Again);
        }
        lock(&self.judge).drop_corrupt(lost, &mut fingerprints)?;
        if rule_out(&fingerprints) {
            return Ok(Attempt::Again);
        }

        let answers: Vec<Answer> = answers.into_iter().take(helpers.len()).flatten().collect();
        if let Some(shards) = self.rebuild(&plan, &answers, &fingerprints, range)? {
            lock(&self.tally).used_traces |= plan.bits() < plan.classical_bits();
            helpers.iter().for_each(|&(place, _)| {
                *lock(&self.tally).proved.entry(place).or_default() += range.end - range.start
            });
            return Ok(Attempt::Rebuilt(shards));
        }
        if !std::mem::replace(&mut lessons.classical, true) {
            return Ok(Attempt::Again);
        }
        drop_garbled(&plan, &helpers, &answers).map(|()| Attempt::Again)
    }

    /// `None` if the result is not what the fingerprints predict.
    fn rebuild(
        &self,
        plan: &RepairPlan,
        answers: &[Answer],
        fingerprints: &[Option<Fingerprint>],
        range: &Range<u64>,
    ) -> Result<Option<Vec<Vec<u8>>>> {
        let mut shards: Vec<Vec<u8>> =
            plan.lost().iter().map(|_| vec![0; (range.end - range.start) as usize]).collect();
        plan.rebuild_all(&answers.iter().map(|answer| &answer.response).collect::<Vec<_>>(), &mut shards)?;
        for (predicted, bytes) in
            self.codec.predict_fingerprints(plan.lost(), fingerprints)?.into_iter().zip(&shards)
        {
            if Fingerprint::of(predicted.seed(), bytes)? != predicted {
                return Ok(None);
            }
        }
        Ok(Some(shards))
    }

    /// Whether some blocks of the member at this place failed their checksums.
    pub fn found_damaged(&self, place: usize) -> bool {
        lock(&self.tally).damaged.contains(&place)
    }

    /// How many bytes of the member at this place were read and found sound.
    pub fn sound_bytes(&self, place: usize) -> u64 {
        lock(&self.tally).proved.get(&place).copied().unwrap_or(0)
    }

    pub fn traffic(&self) -> Traffic {
        let tally = lock(&self.tally);
        Traffic { classical_bytes: tally.classical_bytes, used_traces: tally.used_traces }
    }
}

/// The shards were sound, so a response changed on its way. Whole shards show which.
fn drop_garbled(plan: &RepairPlan, helpers: &[(usize, Member<'_>)], answers: &[Answer]) -> Result<()> {
    let mut found = false;
    for ((helper, (_, member)), answer) in plan.helpers().iter().zip(helpers).zip(answers) {
        let Some(sent) =
            answer.findings.fingerprint.as_ref().filter(|_| helper.query().masks() == WHOLE_BYTES)
        else {
            continue;
        };
        if Fingerprint::of(sent.seed(), &answer.response)? != *sent {
            member
                .source
                .give_up(Fault { missing: false, text: "its bytes change on their way here".into() });
            found = true;
        }
    }
    if !found {
        bail!(
            "a rebuilt shard does not have the fingerprint that the helpers predict; suspect this machine's memory"
        );
    }
    Ok(())
}
