//! Which files must be read before anything is decided.

use tracemend::MAX_SHARDS;

use super::action::Action;
use super::sets::ShardSet;
use super::sighting::Condition;
use super::versions::Subject;

/// Which of a set's files to read.
#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    ThisMachine,
    Everywhere,
}

/// Scans of the files that have not been read in full. Each opens a bounded number of them.
pub fn of_set(set: &ShardSet<'_>, reach: Reach) -> Vec<Action> {
    let mut unread = Vec::new();
    for file in &set.files {
        let is_in_reach = reach == Reach::Everywhere || file.folder().is_local();
        let is_unknown = matches!(
            file.shard.condition,
            Condition::Unread | Condition::Suspect(_)
        );
        if is_in_reach && is_unknown {
            unread.push(file.sighting.clone());
        }
    }
    let batches = unread.chunks(MAX_SHARDS);
    batches.map(|batch| Action::Scan(batch.to_vec())).collect()
}

/// Where an `encode` was cut short, which version is in force depends on which can be recovered. So
/// all are read. Otherwise there is nothing to scan for this.
pub fn to_choose_a_version(subject: &Subject<'_>) -> Vec<Action> {
    if !subject.has_staged_names() {
        return Vec::new();
    }
    let mut scans = of_set(&subject.set, Reach::Everywhere);
    for set in subject.lesser_sets() {
        scans.extend(of_set(set, Reach::Everywhere));
    }
    scans
}

/// All that `verify` reads.
pub fn to_verify(subject: &Subject<'_>) -> Vec<Action> {
    if subject.has_staged_names() {
        return to_choose_a_version(subject);
    }
    of_set(&subject.set, Reach::Everywhere)
}
