//! Which files of a volume are deleted.
//!
//! One server records each deletion: as a mark in its index, as a key in a journal, or both. The
//! files do not always show it. `ec.rebuild` removes a journal that the server goes on writing to, and
//! a server with several disks hands out the files of one. Then the server itself is asked.

use std::collections::BTreeMap;

use super::survey::{Papers, Place, Sight, Survey, View};
use super::trouble::Trouble;
use crate::formats::address::Address;
use crate::formats::ecx::{Index, Keys};

/// Up to this many files, a server that remembers deletions is asked even if its files look complete.
/// A journal that was removed and then made anew looks complete too, until the master's count shows it.
const ALWAYS_ASKED_FILES: usize = 2000;

/// What the servers that were asked treat as deleted, or why that is not known.
pub type Answers = BTreeMap<Address, Result<Keys, String>>;

/// Which of these files does this server treat as deleted?
#[derive(Debug)]
pub struct Question {
    pub server: Address,
    /// A server answers for the disk that has the shard which the question names.
    pub through_shards: Vec<usize>,
    pub keys: Keys,
}

/// All that is known to be deleted, by any server's files or answers.
pub fn known(survey: &Survey, agreed: &Index, answers: &Answers) -> Keys {
    let mut deleted = Keys::new();
    for papers in survey
        .sights
        .values()
        .flat_map(|sight| sight.papers.values())
    {
        deleted.extend(&recorded_in(papers) - &of_earlier_files(papers, agreed));
    }
    for answered in answers.values().flatten() {
        deleted.extend(answered);
    }
    deleted.retain(|&key| agreed.find(key).is_some());
    deleted
}

fn recorded_in(papers: &Papers) -> Keys {
    let mut keys = papers.journal.present().cloned().unwrap_or_default();
    if let Some(index) = papers.index.present() {
        keys.extend(
            index
                .entries()
                .filter(|entry| entry.size.is_none())
                .map(|entry| entry.key),
        );
    }
    keys
}

/// A key can be written again after its deletion. An index of an earlier encoding then has it at
/// another offset, and what was deleted there is not the file that is stored now.
fn of_earlier_files(papers: &Papers, agreed: &Index) -> Keys {
    let Some(own) = papers.index.present() else {
        return Keys::new();
    };
    let has_moved = |key: &u64| match (own.find(*key), agreed.find(*key)) {
        (Some(earlier), Some(stored)) => earlier.offset != stored.offset,
        _ => false,
    };
    recorded_in(papers).into_iter().filter(has_moved).collect()
}

/// The questions that are still open.
pub fn questions(survey: &Survey, agreed: &Index, answers: &Answers) -> Vec<Question> {
    let deleted = known(survey, agreed, answers);
    let mut questions = Vec::new();
    for (server, sight) in &survey.sights {
        let is_open = sight.has_mounted_shards() && !answers.contains_key(server);
        if is_open && !files_tell_all(survey, server, agreed) {
            let mut keys = Keys::from_iter(agreed.entries().map(|entry| entry.key));
            // The server would give the deletions of earlier files for those of the stored ones.
            for papers in sight.papers.values() {
                keys = &keys - &of_earlier_files(papers, agreed);
            }
            questions.push(Question {
                server: server.clone(),
                through_shards: sight.shard_of_each_disk.clone(),
                keys: &keys - &deleted,
            });
        }
    }
    questions
}

fn files_tell_all(survey: &Survey, server: &Address, agreed: &Index) -> bool {
    let sight = &survey.sights[server];
    let sees_all = sight.view == View::EveryFolder && all_are_known(sight);
    if !sight.release.remembers_deletions() {
        let has_no_mark = sight.open_index.is_some_and(|open| open.marks == 0);
        return has_no_mark || (sees_all && accounts_for_open_index(sight));
    }
    sees_all && agreed.entry_count() > ALWAYS_ASKED_FILES && journals_are_in_use(survey, server)
}

fn all_are_known(sight: &Sight) -> bool {
    let is_known = |papers: &Papers| {
        papers.index.why_unknown().is_none() && papers.journal.why_unknown().is_none()
    };
    sight.papers.values().all(is_known)
}

/// The index that a server has open may have been removed or replaced since.
fn accounts_for_open_index(sight: &Sight) -> bool {
    sight.indexes().any(|index| {
        let marks = index.entries().filter(|entry| entry.size.is_none()).count();
        sight.open_index.is_none_or(|open| open.marks == marks)
    })
}

/// Whether each open index has its journal, and that has as many keys as the master was told.
fn journals_are_in_use(survey: &Survey, server: &Address) -> bool {
    let sight = &survey.sights[server];
    let mut mounted = survey
        .listed()
        .iter()
        .filter(|listed| listed.server == *server);
    mounted.all(|listed| {
        let own = sight.papers.get(&Place::Folder(listed.folder));
        let beside_index = own.filter(|papers| !papers.index.is_absent());
        let papers = beside_index.or(sight.papers.get(&Place::HandedOut));
        let journal = papers.and_then(|papers| papers.journal.present());
        journal.is_some_and(|keys| keys.len() as u64 >= listed.deletion_count)
    })
}

/// Fails if a server with shards could not be seen, or could not be asked.
pub fn check_established(survey: &Survey, answers: &Answers) -> Result<(), Trouble> {
    let failures = answers
        .iter()
        .filter_map(|(server, answer)| Some((server, answer.as_ref().err()?)));
    let of_live_servers = failures.filter(|(server, _)| survey.sights.contains_key(server));
    match survey.out_of_reach.iter().chain(of_live_servers).next() {
        None => Ok(()),
        Some((server, reason)) => Err(Trouble::DeletionsUnknown {
            server: server.clone(),
            reason: reason.clone(),
        }),
    }
}
