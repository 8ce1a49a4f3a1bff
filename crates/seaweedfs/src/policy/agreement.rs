//! What a volume is, by the vote of the servers that hold it. No single file decides.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::listing::{ListedShard, numbers};
use super::survey::{CopyId, CopyState, Paper, ShardCopy, Sight, Survey};
use super::trouble::Trouble;
use crate::formats::address::Address;
use crate::formats::ecsum::Ecsum;
use crate::formats::ecx::Index;
use crate::formats::vif::{Shape, Vif};

#[derive(Clone, Debug)]
pub struct Agreement {
    pub shape: Shape,
    pub shard_len: u64,
    /// 0 if no listed shard has one.
    pub stamp: i64,
    pub vif: Option<Vif>,
    /// Shards can be checked without it.
    pub index: Result<Arc<Index>, Trouble>,
    pub ecsum: Option<Arc<Ecsum>>,
    /// For each copy of the survey. They are worked out once, since that compares whole indexes.
    testimonies: BTreeMap<CopyId, Testimony>,
}

/// How a copy of a paper compares with the agreed one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fit {
    Right,
    /// It is there, but holds nothing.
    Blank,
    CutShort,
    Wrong,
}

/// How the two papers fit that describe a copy of a shard, where it has them.
#[derive(Clone, Copy, Debug)]
struct Testimony {
    index: Option<Fit>,
    vif: Option<Fit>,
}

/// One server's copy of a paper.
struct Ballot<'a, T> {
    voter: &'a Address,
    paper: T,
}

impl Agreement {
    pub fn reach(survey: &Survey) -> Result<Self, Trouble> {
        if survey.holders().next().is_none() {
            return Err(Trouble::OutOfSight);
        }
        let stamp = agreed_stamp(survey);
        let is_voter = |(server, _): &(&Address, &Sight)| {
            let mut own = survey
                .listed()
                .iter()
                .filter(|listed| listed.server == **server);
            own.clone().next().is_none() || own.any(|listed| [0, stamp].contains(&listed.stamp))
        };
        let voters = Vec::from_iter(survey.holders().filter(is_voter));
        let copies = Vec::from_iter(voters.iter().flat_map(|(_, sight)| &sight.shards));

        let vif = agreed_vif(&voters, &copies, stamp)?;
        let shape = vif.as_ref().map_or(Shape::USUAL, |vif| vif.shape);
        let data_len = vif.as_ref().map_or(0, |vif| vif.data_len);
        let lens = Vec::from_iter(copies.iter().filter_map(|copy| copy.len));
        let shard_len = likely_len(&lens, shape.k, data_len).ok_or(Trouble::ShardsCutShort)?;

        let mut agreement = Self {
            shape,
            shard_len,
            stamp,
            vif,
            index: agreed_index(&voters, shard_len.saturating_mul(shape.k as u64)),
            ecsum: None,
            testimonies: BTreeMap::new(),
        };
        for copy in survey.copies() {
            let testimony = agreement.testimony_on(survey, copy);
            agreement.testimonies.insert(copy.id.clone(), testimony);
        }
        agreement.ecsum = agreement.agreed_ecsum(&voters);
        Ok(agreement)
    }

    /// Whether what was learned of the shards under one still holds under the other.
    pub fn is_same_encoding(&self, other: &Self) -> bool {
        let indexes_agree = match (&self.index, &other.index) {
            (Ok(ours), Ok(theirs)) => ours.agrees_with(theirs),
            _ => true,
        };
        self.shape == other.shape
            && self.shard_len == other.shard_len
            && self.stamp == other.stamp
            && indexes_agree
    }

    /// With no agreed index, nothing speaks for a copy or against it.
    pub fn fit_of_index(&self, copy: &Index) -> Fit {
        match &self.index {
            Err(_) => Fit::Right,
            Ok(agreed) if copy.agrees_with(agreed) => Fit::Right,
            Ok(_) if copy.bytes().is_empty() => Fit::Blank,
            Ok(agreed) if copy.is_cut_from(agreed) => Fit::CutShort,
            Ok(_) => Fit::Wrong,
        }
    }

    pub fn fit_of_vif(&self, file: &[u8]) -> Fit {
        match (Vif::parse(file), &self.vif) {
            (Ok(copy), None) if copy.is_blank() => Fit::Right,
            (Ok(copy), Some(_)) if copy.is_blank() => Fit::Blank,
            (Ok(copy), Some(agreed)) if copy.agrees_with(agreed) => Fit::Right,
            _ => Fit::Wrong,
        }
    }

    /// Whether a server that has lost its `.vif` file reads the volume wrongly, or not at all.
    /// SeaweedFS 4.18 loses one in the course of every `ec.encode`.
    pub fn needs_vif(&self) -> bool {
        self.vif
            .as_ref()
            .is_some_and(|vif| !vif.is_dispensable(self.shard_len))
    }

    pub fn fit_of_ecsum(&self, file: &[u8]) -> Fit {
        match &self.ecsum {
            Some(agreed) if agreed.bytes == file => Fit::Right,
            _ => Fit::Wrong,
        }
    }

    /// Whether a paper beside a copy says that it is something else.
    pub fn is_contradicted(&self, copy: &ShardCopy) -> bool {
        let Testimony { index, vif } = self.testimonies[&copy.id];
        index == Some(Fit::Wrong) || vif == Some(Fit::Wrong)
    }

    fn testimony_on(&self, survey: &Survey, copy: &ShardCopy) -> Testimony {
        let sight = &survey.sights[&copy.id.server];
        let index = sight.paper_for(copy.id.folder, |papers| &papers.index);
        let vif = sight.paper_for(copy.id.folder, |papers| &papers.vif);
        // A torn file says nothing of the shards.
        let vif = vif.filter(|file| Vif::parse(file).is_ok());
        Testimony {
            index: index.map(|index| self.fit_of_index(index)),
            vif: vif.map(|vif| self.fit_of_vif(vif)),
        }
    }

    /// A `.vif` file alone does not outvote a right index. The bytes of such a shard are left to decide.
    pub fn is_of_other_encoding(&self, survey: &Survey, copy: &ShardCopy) -> bool {
        let has_other_stamp = survey.listed().iter().any(|listed| {
            let is_this = listed.server == copy.id.server && listed.shard == copy.id.shard;
            is_this && ![0, self.stamp].contains(&listed.stamp)
        });
        let Testimony { index, vif } = self.testimonies[&copy.id];
        match (index, vif) {
            _ if copy.id.shard >= self.shape.total() => true,
            (Some(Fit::Wrong), Some(Fit::Wrong)) => true,
            (Some(Fit::Right), Some(Fit::Wrong)) => false,
            _ => has_other_stamp,
        }
    }

    /// The shards that no server has mounted, damaged or not.
    pub fn missing(&self, survey: &Survey) -> Vec<usize> {
        let mut missing = BTreeSet::from_iter(0..self.shape.total());
        for copy in survey.copies() {
            if copy.state != CopyState::Unmounted && !self.is_of_other_encoding(survey, copy) {
                missing.remove(&copy.id.shard);
            }
        }
        for listed in survey.listed() {
            if survey.out_of_reach.contains_key(&listed.server) {
                missing.remove(&listed.shard);
            }
        }
        Vec::from_iter(missing)
    }

    fn agreed_ecsum(&self, voters: &[(&Address, &Sight)]) -> Option<Arc<Ecsum>> {
        let mut ballots = Vec::new();
        for &(voter, sight) in voters {
            for file in sight
                .papers
                .values()
                .filter_map(|papers| papers.ecsum.present())
            {
                let Ok(paper) = Ecsum::parse(file) else {
                    continue;
                };
                let stamp_fits = paper.stamp == 0 || [0, paper.stamp].contains(&self.stamp);
                if paper.shape == self.shape && paper.shard_len == self.shard_len && stamp_fits {
                    let paper = Arc::new(paper);
                    ballots.push(Ballot { voter, paper });
                }
            }
        }
        let agree = |one: &Arc<Ecsum>, other: &Arc<Ecsum>| one.bytes == other.bytes;
        sole_winner(&ballots, agree).cloned()
    }
}

/// The newest encoding, unless it is only one server's word for too few shards to be a volume.
fn agreed_stamp(survey: &Survey) -> i64 {
    let shards = Vec::from_iter(
        survey
            .listed()
            .iter()
            .map(|listed| (stamp_of(survey, listed), listed)),
    );
    let stamps = BTreeSet::from_iter(shards.iter().map(|(stamp, _)| *stamp));
    let rank = |&stamp: &i64| {
        let with_it = shards.iter().filter(|(own, _)| *own == stamp);
        let stamped = Vec::from_iter(with_it.map(|(_, listed)| *listed));
        let shard_count = numbers(stamped.iter().copied()).len();
        let has_two_servers = stamped
            .iter()
            .any(|listed| listed.server != stamped[0].server);
        let is_credible = has_two_servers || shard_count >= Shape::USUAL.k;
        (if is_credible { usize::MAX } else { shard_count }, stamp)
    };
    stamps
        .into_iter()
        .filter(|&stamp| stamp != 0)
        .max_by_key(rank)
        .unwrap_or(0)
}

/// Older servers list no stamp, though their `.vif` files may have one. Those vote too.
fn stamp_of(survey: &Survey, listed: &ListedShard) -> i64 {
    let in_file = || {
        let sight = survey.sights.get(&listed.server)?;
        let file = sight.paper_for(listed.folder, |papers| &papers.vif)?;
        Some(Vif::parse(file).ok()?.stamp)
    };
    match listed.stamp {
        0 => in_file().unwrap_or(0),
        stamp => stamp,
    }
}

fn agreed_vif(
    voters: &[(&Address, &Sight)],
    copies: &[&ShardCopy],
    stamp: i64,
) -> Result<Option<Vif>, Trouble> {
    let mut ballots = Vec::new();
    for &(voter, sight) in voters {
        for file in sight
            .papers
            .values()
            .filter_map(|papers| papers.vif.present())
        {
            if let Ok(paper) = Vif::parse(file)
                && !paper.is_blank()
                && [0, paper.stamp].contains(&stamp)
            {
                ballots.push(Ballot { voter, paper });
            }
        }
    }
    // What only one server says must fit the shards.
    let mounted = copies
        .iter()
        .filter(|copy| copy.state != CopyState::Unmounted);
    let highest_shard = mounted.map(|copy| copy.id.shard).max().unwrap_or(0);
    let longest = copies.iter().filter_map(|copy| copy.len).max().unwrap_or(0);
    let is_credible = |vif: &Vif| {
        let fits = highest_shard < vif.shape.total()
            && vif.data_len <= longest.saturating_mul(vif.shape.k as u64);
        fits || support(&ballots, vif, Vif::agrees_with) > 1
    };
    let credible = ballots.iter().filter(|ballot| is_credible(&ballot.paper));
    let credible = Vec::from_iter(credible.map(|ballot| Ballot {
        voter: ballot.voter,
        paper: ballot.paper.clone(),
    }));
    match sole_winner(&credible, Vif::agrees_with) {
        None if !credible.is_empty() => Err(Trouble::Contested { paper: Paper::Vif }),
        winner => Ok(winner.cloned()),
    }
}

fn agreed_index(voters: &[(&Address, &Sight)], data_len: u64) -> Result<Arc<Index>, Trouble> {
    let mut ballots = Vec::new();
    for &(voter, sight) in voters {
        for index in sight.indexes().filter(|index| index.is_plausible(data_len)) {
            ballots.push(Ballot {
                voter,
                paper: index,
            });
        }
    }
    let agree = |one: &&Arc<Index>, other: &&Arc<Index>| one.agrees_with(other);
    let mut tally = Vec::new();
    for ballot in &ballots {
        tally.push((ballot.paper, support(&ballots, &ballot.paper, agree)));
    }
    let best = tally
        .iter()
        .max_by_key(|(index, votes)| (*votes, index.bytes().len()));
    let &(winner, winning_votes) = best.ok_or(Trouble::NoIndex)?;

    // Copies are cut short in one way by one full disk, and then handed on. So a tie goes to the
    // longer one, and short ones do not outvote two that are longer.
    for &(rival, votes) in tally.iter().filter(|(index, _)| !index.agrees_with(winner)) {
        let is_tied = votes == winning_votes && !rival.is_cut_from(winner);
        let may_be_the_whole = votes > 1 && winner.is_cut_from(rival);
        if is_tied || may_be_the_whole {
            return Err(Trouble::Contested {
                paper: Paper::Index,
            });
        }
    }
    Ok(winner.clone())
}

/// How many servers have a copy that agrees with this one.
fn support<T>(ballots: &[Ballot<'_, T>], paper: &T, agree: impl Fn(&T, &T) -> bool) -> usize {
    let agreeing = ballots.iter().filter(|ballot| agree(&ballot.paper, paper));
    BTreeSet::from_iter(agreeing.map(|ballot| ballot.voter)).len()
}

/// The copy with more support than any other.
fn sole_winner<'a, T>(ballots: &'a [Ballot<'_, T>], agree: fn(&T, &T) -> bool) -> Option<&'a T> {
    let papers = ballots.iter().map(|ballot| &ballot.paper);
    let votes = |paper: &T| support(ballots, paper, agree);
    let winner = papers.clone().max_by_key(|paper| votes(paper))?;
    let mut rivals = papers.filter(|paper| !agree(paper, winner));
    rivals
        .all(|rival| votes(rival) < votes(winner))
        .then_some(winner)
}

/// The starts of a stripe's shards agree wherever they are cut, so short shards never outvote a longer
/// one unless they are known to hold all of the data.
fn likely_len(lens: &[u64], k: usize, data_len: u64) -> Option<u64> {
    let can_hold_data = |len: &u64| *len > 0 && len.saturating_mul(k as u64) >= data_len;
    let count = |len: u64| lens.iter().filter(|&&other| other == len).count();
    let candidates = lens.iter().copied().filter(can_hold_data);
    let commonest = candidates.max_by_key(|&len| (count(len), len))?;
    let is_longest = lens.iter().all(|&other| other <= commonest);
    (data_len > 0 || is_longest).then_some(commonest)
}

#[test]
fn short_shards_do_not_outvote_whole_ones() {
    assert_eq!(
        likely_len(&[0, 0, 0, 50, 50, 50, 100, 100], 2, 190),
        Some(100)
    );
    assert_eq!(likely_len(&[100, 100, 100, 120], 2, 190), Some(100));
    assert_eq!(likely_len(&[100, 100, 7], 2, 0), Some(100));
    assert_eq!(likely_len(&[50, 50, 50, 100], 2, 0), None);
    assert_eq!(likely_len(&[50, 50, 0], 2, 190), None);
}
