//! The state of each file, in the user's words.

use tracemend_remote::shard_file::Encoding;

use super::Dates;
use super::sets::ShardSet;
use super::sighting::{Condition, Content, Shard, Shell, Sighting};
use super::versions::Subject;
use crate::findings::{Finding, State};

pub const DISPUTED: &str = "the shards pass their checksums, but disagree with one another";

/// For a file that is a shard of the encoding in force.
pub fn describe_shard(sighting: &Sighting, shard: &Shard) -> Finding {
    let encoding = shard.header.encoding;
    let len = sighting.len();
    let expected_len = encoding.shard_file_len();
    let (state, detail) = match (&shard.condition, shard.shell) {
        (Condition::Unreadable(reason), _) => (State::Unreachable, reason.clone()),
        (_, Shell::Short) => (
            State::Truncated,
            format!("{len} of its {expected_len} bytes are left"),
        ),
        (Condition::Flawed(damage), _) => (
            State::Damaged,
            format!(
                "{} of its {} blocks failed the checksum",
                damage.blocks,
                encoding.blocks()
            ),
        ),
        (Condition::Suspect(how), _) => (State::Damaged, (*how).into()),
        (Condition::Impostor, _) => (
            State::Damaged,
            "its checksums pass, but it disagrees with the other shards".into(),
        ),
        (_, Shell::Long | Shell::Container) => (
            State::Damaged,
            format!("it has {} bytes too many", len.saturating_sub(expected_len)),
        ),
        (_, Shell::BadHeader) => (State::Damaged, "a copy of its header is corrupt".into()),
        (Condition::Unread, Shell::Intact) => (State::Unchecked, String::new()),
        (Condition::Sound | Condition::Disputed, Shell::Intact) => (State::Sound, String::new()),
    };
    Finding {
        shard: Some(shard.header.shard),
        ..finding(sighting, state, detail)
    }
}

/// For a file that is no shard of this encoding, or of any.
pub fn describe_stray(sighting: &Sighting, encoding: Option<&Encoding>) -> Finding {
    let is_its_wreck = encoding.is_some_and(|encoding| sighting.is_a_wreck_of(encoding));
    let (state, detail) = match &sighting.content {
        Content::Absent => (State::Missing, String::new()),
        Content::Unknown(reason) => (State::Unreachable, reason.clone()),
        Content::Shard(shard) if Some(&shard.header.encoding) == encoding => (
            State::Foreign,
            format!("it holds shard {}, but other bytes too", shard.header.shard),
        ),
        Content::Shard(_) => (State::Foreign, "a shard of another encoding".into()),
        Content::FromNewerRelease => (State::Foreign, "a shard from a newer release".into()),
        Content::Stump(bytes) if bytes.is_empty() || is_its_wreck => (
            State::Truncated,
            format!("only {} bytes are left", bytes.len()),
        ),
        Content::Stump(_) | Content::Unrecognised => (
            State::Unrecognised,
            "neither a header nor a block is sound".into(),
        ),
    };
    finding(sighting, state, detail)
}

/// For the shards of older versions and of other files. Staged ones get a warning instead.
pub fn describe_lesser_sets(subject: &Subject<'_>) -> Vec<Finding> {
    let mut findings = Vec::new();
    for set in &subject.older {
        findings.extend(describe_older_version(set));
    }
    for file in subject.intruders.iter().flat_map(|set| &set.files) {
        findings.push(describe_stray(file.sighting, Some(&subject.set.encoding)));
    }
    findings
}

pub fn describe_older_version(set: &ShardSet<'_>) -> Vec<Finding> {
    let dates = Dates::of(&set.encoding);
    let detail = format!("there is a newer version than this one ({dates})");
    let files = set.files.iter();
    files
        .map(|file| finding(file.sighting, State::Old, detail.clone()))
        .collect()
}

fn finding(sighting: &Sighting, state: State, detail: String) -> Finding {
    Finding {
        shard: None,
        location: Some(sighting.spot.location()),
        state,
        detail,
    }
}
