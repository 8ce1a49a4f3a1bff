//! The words for each finding and failure, and the step that the user can take next.

use std::fmt;

use indicatif::HumanBytes;
use tracemend_remote::internal::{listed, shown};

use crate::formats::address::Address;
use crate::formats::release::Version;
use crate::live::Warning;
use crate::policy::findings::{PaperFlaw, ShardFlaw};
use crate::policy::trouble::{Halt, Trouble, Unfit, UnfitCause};
use crate::policy::verdict::Verdict;

/// The state of what is not known to be right or wrong.
pub const UNSEEN: &str = "unseen";

/// A finding's `state` in the JSON, and what is said of it.
pub struct Described {
    pub state: &'static str,
    pub detail: String,
}

fn described(state: &'static str, detail: impl Into<String>) -> Described {
    let detail = detail.into();
    Described { state, detail }
}

pub fn shard_flaw(flaw: &ShardFlaw, shard_len: u64) -> Described {
    match flaw {
        ShardFlaw::Corrupt => described("corrupt", "it does not fit the other shards"),
        ShardFlaw::Unreadable => described("unreadable", "some of it cannot be read"),
        ShardFlaw::Unreachable { reason } => described("unreachable", reason),
        ShardFlaw::WrongLength { len } => described(
            "wrong-length",
            format!("it has {len} bytes, and should have {shard_len}"),
        ),
        ShardFlaw::OtherEncoding => described("other-encoding", "it is of another encoding"),
        ShardFlaw::Removed => described(
            "removed",
            "its file is gone, though the server still has it open",
        ),
        ShardFlaw::NotServed => described(
            "unreadable",
            "this version serves a volume from only one of its disks",
        ),
        ShardFlaw::Hidden => described(
            UNSEEN,
            "the server may have a second copy, which could not be read",
        ),
        ShardFlaw::Unchecked => described(UNSEEN, "not all of it could be checked"),
    }
}

pub fn paper_flaw(flaw: &PaperFlaw) -> Described {
    match flaw {
        PaperFlaw::Missing => described("missing", "it is missing or empty"),
        PaperFlaw::CutShort => described("corrupt", "it is cut short"),
        PaperFlaw::Different => described(
            "corrupt",
            "it does not fit the shards or the other servers' copies",
        ),
        PaperFlaw::Unreadable { reason } => described(UNSEEN, reason),
        PaperFlaw::Hidden => described(
            UNSEEN,
            "the server has one on each of several disks, and hands out only one",
        ),
    }
}

/// What to do about the failure and the findings.
pub fn next_steps(verdict: &Verdict) -> Vec<String> {
    let for_failure = verdict.failure.iter().map(|trouble| cure(trouble, verdict));
    Vec::from_iter(for_failure.chain(steps_for_findings(verdict)))
}

/// Each step once. Leftovers beside a plain volume are not worth mending.
pub fn steps_for_findings(verdict: &Verdict) -> Vec<String> {
    let mut steps = Vec::new();
    if matches!(verdict.failure, Some(Trouble::PlainVolume { .. })) {
        return steps;
    }
    let volume = verdict.volume.id;
    let replace = |server: &Address| {
        format!(
            "run 'rebuild --replace-bad --volume {volume} --server {server}' where \
                 that server runs, which mends its files in place. Do not remove them by \
                 hand"
        )
    };
    let add_helper = |server: &Address| {
        format!(
            "give {} a helper or a sidecar, which sees all of its disks",
            server.host
        )
    };

    if !verdict.missing.is_empty() && verdict.failure.is_none() {
        steps.push(format!(
            "run 'rebuild --volume {volume}' where the server runs that is to take \
                 the missing shards"
        ));
    }
    for bad in &verdict.bad_shards {
        let server = &bad.server;
        steps.push(match bad.flaw {
            ShardFlaw::Unreachable { .. } => {
                format!("bring {server} back, or stop it so that its shards count as missing")
            }
            ShardFlaw::OtherEncoding => format!(
                "stop {server}, move its files {} away, and start it",
                volume_files(verdict)
            ),
            ShardFlaw::NotServed => format!(
                "upgrade {server} to 4.33 or later, or stop it, move its shards of the \
                 volume into the first folder that has any, and start it"
            ),
            ShardFlaw::Hidden => add_helper(server),
            ShardFlaw::Unchecked => format!("scrub again when {server} answers promptly"),
            _ => replace(server),
        });
    }
    for bad in &verdict.bad_papers {
        steps.push(match bad.flaw {
            PaperFlaw::Hidden => add_helper(&bad.server),
            _ => replace(&bad.server),
        });
    }
    steps.sort();
    steps.dedup();
    steps
}

fn volume_files(verdict: &Verdict) -> String {
    shown(format!(
        "{} and {}",
        verdict.volume.file(".ec*"),
        verdict.volume.file(".vif")
    ))
}

/// Why a volume failed, and then what to do.
pub fn failure(trouble: &Trouble, verdict: &Verdict) -> String {
    format!("{}: {}", cause(trouble, verdict), cure(trouble, verdict))
}

fn cause(trouble: &Trouble, verdict: &Verdict) -> String {
    let file = |extension| shown(verdict.volume.file(extension));
    match trouble {
        Trouble::UnusableName => "its collection cannot be part of a file name".into(),
        Trouble::PlainVolume { server } => format!(
            "{server} has a plain volume of the same id, so the shards may be leftovers of an \
             encoding that broke off, and SeaweedFS deletes the plain volume once they are complete"
        ),
        Trouble::OutOfSight => "no server that answers has a shard of it".into(),
        Trouble::Contested { paper } => format!(
            "its servers are divided over {}, and no copy has a clear majority",
            file(paper.extension())
        ),
        Trouble::NoIndex => format!("no server has a usable {}", file(".ecx")),
        Trouble::ShardsCutShort => {
            "most of its shards are shorter than its data or than another shard".into()
        }
        Trouble::TooFewShards { usable, needed } => {
            format!("too few shards: {usable} can be used, and {needed} are needed")
        }
        Trouble::NothingToCheckWith => {
            "nothing can check its shards, as none is spare and no .ecsum file speaks for them"
                .into()
        }
        Trouble::Unsettled { offset } => format!(
            "its shards do not fit together from byte {offset} on, and too few are spare to tell \
             which are wrong"
        ),
        Trouble::FailsEcsum { offset } => format!(
            "a rebuilt shard does not match {} from byte {offset} on, and no shard is spare to \
             tell which is wrong",
            file(".ecsum")
        ),
        Trouble::DeletionsUnknown { server, reason } => format!(
            "cannot learn which files {server} has deleted ({reason}), and those could be read \
             again"
        ),
        Trouble::TargetOutOfReach { reason } => format!("the server cannot be reached ({reason})"),
        Trouble::OtherBuild => "this server is a build for another size of disk than those with \
             the volume, and could not read its index"
            .into(),
        Trouble::OtherEncodingOnTarget => "this server has files of another encoding of it".into(),
        Trouble::BadFilesOnTarget { files } => {
            format!("this server has a wrong {}", shown(files.join(" and ")))
        }
        Trouble::IndexOutOfSight => {
            "this server's index of it needs a change, and lies in a folder that is not known"
                .into()
        }
        Trouble::LongerIndexOnTarget => format!(
            "this server's {} has files that the other copies lack",
            file(".ecx")
        ),
        Trouble::Crowded { limit, .. } => {
            format!("this host would hold more than {limit} of its shards")
        }
        Trouble::NoDisk { reasons, .. } => {
            let reasons = Vec::from_iter(reasons.iter().map(unfit));
            format!("no disk can take a shard ({})", reasons.join("; "))
        }
        Trouble::NoSlot { disk_type } => {
            format!("this server has no free slot on {}", shown(&disk_type.0))
        }
        Trouble::KeepsChanging => "its shards keep changing".into(),
        Trouble::NotListed => "its shards are mounted, but the master does not list them".into(),
        Trouble::RunEnded => "the run ended before it was done".into(),
        Trouble::Failed { reason } => reason.clone(),
    }
}

fn cure(trouble: &Trouble, verdict: &Verdict) -> String {
    let volume = verdict.volume.id;
    let file = |extension| shown(verdict.volume.file(extension));
    match trouble {
        Trouble::UnusableName => "use ec.rebuild for it".into(),
        Trouble::PlainVolume { server } => format!(
            "if the plain volume is the live one, stop each server with shards, move its files {} \
             away, and start it. If not, remove it in weed shell with \
             'volume.delete -node {server} -volumeId {volume}', after volume.mount if need be",
            file(".ec*")
        ),
        Trouble::OutOfSight => "start its servers, or if it was deleted on purpose, remove its \
                 .tracemend-kept-* files"
            .into(),
        Trouble::Contested { .. } => {
            "put the right copy on one more of them in place of a wrong one, and \
                 restart that server"
                .into()
        }
        Trouble::NoIndex => "put a copy from a backup beside any of its shards".into(),
        Trouble::ShardsCutShort => format!("restore those, or its {}, from a backup", file(".vif")),
        Trouble::FailsEcsum { .. } => {
            "start a server that has another shard. If you know that file to be \
                 stale, remove it on each server, and pass --allow-unchecked"
                .into()
        }
        Trouble::TooFewShards { .. } | Trouble::Unsettled { .. } => {
            "remove no shard, and start the servers that have its others. If one runs but has not \
             mounted them, as for want of an .ecx file, copy that file there from another server \
             and restart it"
                .into()
        }
        Trouble::NothingToCheckWith => {
            "start a server that has another, or rebuild with --allow-unchecked".into()
        }
        Trouble::DeletionsUnknown { .. } => {
            "bring that server back or stop it, or pass --allow-missed-deletions".into()
        }
        Trouble::TargetOutOfReach { .. } => "start it, and run again".into(),
        Trouble::OtherBuild => "run the same build of weed here, or pick another server".into(),
        Trouble::OtherEncodingOnTarget => format!(
            "pick another server, or stop this one, move its files {} away, and start it",
            volume_files(verdict)
        ),
        Trouble::BadFilesOnTarget { .. } => "pass --replace-bad to have it replaced".into(),
        Trouble::IndexOutOfSight => "pass the server's -dir.idx as --index-folder".into(),
        Trouble::LongerIndexOnTarget => "if those are cut short, copy it over one of them and \
             restart that server. If it is the stale one, stop this server, remove it, and start \
             the server"
            .into(),
        Trouble::Crowded { elsewhere, .. } if elsewhere.is_empty() => {
            "add a host, or pass --allow-crowding".into()
        }
        Trouble::Crowded { elsewhere, .. } => {
            let servers = Vec::from_iter(elsewhere.iter().take(3).map(Address::to_string));
            let missing = listed(verdict.missing.iter().copied());
            format!(
                "rebuild {missing} on another, such as {}, or pass --allow-crowding",
                servers.join(" or ")
            )
        }
        Trouble::NoDisk { disk_type, .. } => format!(
            "make room, or pick a server that has room on {}",
            shown(&disk_type.0)
        ),
        Trouble::NoSlot { .. } => "raise its -max, or pick another server".into(),
        Trouble::KeepsChanging => "run again when the cluster is calm".into(),
        Trouble::NotListed => "restart the server".into(),
        Trouble::RunEnded => "run again".into(),
        Trouble::Failed { .. } => "run again when that is put right".into(),
    }
}

fn unfit(Unfit { path, cause }: &Unfit) -> String {
    match cause {
        UnfitCause::Faulty(reason) => reason.clone(),
        UnfitCause::NoSlot => format!("{path} has no free slot under its -max"),
        UnfitCause::OtherType => format!("{path} is of another type"),
        UnfitCause::UnknownType => format!(
            "the type of {path} is unknown, as neither the server's process nor its \
                 HTTP port shows it"
        ),
        UnfitCause::Full { room, needed } => {
            format!(
                "{path} has room for {}, and {} is needed",
                HumanBytes(*room),
                HumanBytes(*needed)
            )
        }
        UnfitCause::WouldSplit => {
            format!("this version cannot serve the volume from {path} as well")
        }
    }
}

impl fmt::Display for Halt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoMaster { reason } => write!(f, "cannot list the volumes: {reason}"),
            Self::Unsettled => write!(
                f,
                "the master's list of servers does not settle: run again when the cluster is calm"
            ),
            Self::UnusableAddress { name } => write!(
                f,
                "cannot read the address of the server {}: give it a plain -ip",
                shown(name)
            ),
            Self::NoServers => write!(
                f,
                "the master lists no volume server: start them, and see that they reach it"
            ),
            Self::NoVolumes => write!(
                f,
                "the master knows no such erasure-coded volume, so nothing was checked: \
                 start the servers that have them, or correct --collection"
            ),
            Self::UnknownVolumes { ids } => {
                let ids = listed(ids.iter().map(|&id| id as usize));
                write!(f, "the master knows no shard of these volumes: {ids}")
            }
            Self::LockLost { reason } => {
                write!(f, "the admin lock is lost ({reason}): run again to go on")
            }
        }
    }
}

impl std::error::Error for Halt {}

pub fn warning(warning: &Warning) -> String {
    match warning {
        Warning::WaitingForLock { reason } => format!("waiting for the admin lock: {reason}"),
        Warning::WaitingForServers => {
            "waiting for the volume servers to find the master".to_owned()
        }
        Warning::NoVolumes => "the master knows no such erasure-coded volume".to_owned(),
        Warning::NoHelper { host, reason } => {
            format!("{host} gives whole bytes over gRPC, as no helper there reads them: {reason}")
        }
        Warning::UntestedVersion { server, version } => {
            format!(
                "{server} runs SeaweedFS {version}, and none before {} was tested",
                Version::OLDEST_TESTED
            )
        }
        Warning::UnusableFolder { reason } => {
            format!("a folder of the server is left alone: {reason}")
        }
        Warning::FoldersElsewhere => {
            "the server's folders are not here, so the real run must be made \
                 elsewhere, and may find more"
                .to_owned()
        }
        Warning::FlagsUnknown => {
            "the server's process cannot be seen, so 1% of each disk is left free: \
                 pass its -minFreeSpace as --min-free-space"
                .to_owned()
        }
    }
}
