//! Chooses the paths at which missing shards are rebuilt.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::names;
use super::set::{ShardSet, Stray};
use crate::findings::State;
use crate::output::folder_of;
use crate::transport::location::Location;
use crate::transport::source::Source;

pub struct Target {
    pub shard: usize,
    pub path: PathBuf,
    pub replace: bool,
}

/// The paths that the user listed for missing shards or, if there are none, the names that
/// `encode` would give. A shard that turns out to lie at such a name joins the set.
pub fn for_missing(set: &mut ShardSet, force: bool) -> Result<Vec<Target>> {
    let is_asked_for =
        |stray: &&Stray| stray.source.is_vacant() && set.listed.contains(&stray.source.location);
    let vacant: Vec<Location> =
        set.strays.iter().filter(is_asked_for).map(|stray| stray.source.location.clone()).collect();
    let mut targets = at_listed_paths(set, &vacant);

    for shard in set.missing_shards() {
        if targets.iter().any(|target| target.shard == shard) {
            continue;
        }
        let name = names::shard_name(&stem(set), shard);
        let is_named = |stray: &&Stray| stray.source.location.path.file_name() == Some(&name);
        let path =
            match set.strays.iter().filter(is_named).min_by_key(|stray| !stray.source.location.is_local()) {
                Some(stray) if stray.source.location.is_local() => stray.source.location.path.clone(),
                // A shard on a machine that is down is not known to be lost.
                Some(stray) if stray.finding.state == State::Unreachable => continue,
                _ if !vacant.is_empty() => continue,
                _ => {
                    let path = free_path(set, shard);
                    if path.exists() {
                        set.admit(Source::open_local(Location::local(&path)));
                    }
                    match set.members().iter().find(|member| member.source.location.path == path) {
                        Some(member) if member.shard == shard => continue,
                        Some(_) => free_path(set, shard),
                        None => path,
                    }
                }
            };
        targets.push(Target { shard, replace: may_replace(set, &path, force)?, path });
    }
    let members = set.members();
    targets.retain(|target| {
        let is_listed = vacant.iter().any(|location| location.path == target.path);
        is_listed || members.iter().all(|member| member.shard != target.shard)
    });
    Ok(targets)
}

/// A path stands for the shard in its name, or for its place among `n`, or for any missing shard.
fn at_listed_paths(set: &ShardSet, vacant: &[Location]) -> Vec<Target> {
    let (n, missing) = (set.encoding.total_shards(), set.missing_shards());
    let is_local = |shard: usize| {
        set.members().iter().any(|member| member.shard == shard && member.source.location.is_local())
    };
    let by_name = |location: &Location| {
        names::parse(&location.path).map(|(_, shard)| shard).filter(|&shard| shard < n && !is_local(shard))
    };
    let by_place = |location: &Location| {
        set.listed
            .iter()
            .position(|listed| listed == location)
            .filter(|place| set.listed.len() == n && missing.contains(place))
    };
    let mut chosen: Vec<Option<usize>> = vec![None; vacant.len()];
    for round in 0..3 {
        for (place, location) in vacant.iter().enumerate() {
            let mut candidates = match round {
                0 => Vec::from_iter(by_name(location)),
                1 => Vec::from_iter(by_place(location)),
                _ => missing.clone(),
            };
            candidates.retain(|&shard| !chosen.contains(&Some(shard)));
            chosen[place] = chosen[place].or(candidates.first().copied());
        }
    }
    let target = |(location, shard): (&Location, Option<usize>)| {
        Some(Target { shard: shard?, path: location.path.clone(), replace: false })
    };
    vacant.iter().zip(chosen).filter_map(target).collect()
}

fn stem(set: &ShardSet) -> OsString {
    let stem =
        set.members().into_iter().find_map(|member| Some(names::parse(&member.source.location.path)?.0));
    stem.unwrap_or("shard".as_ref()).to_owned()
}

/// Beside the other shards, under a name that none of them has taken.
fn free_path(set: &ShardSet, shard: usize) -> PathBuf {
    let mut stem = stem(set);
    let folder =
        set.model().map(folder_of).or(set.folders.first().map(PathBuf::as_path)).unwrap_or(Path::new("."));
    let folder = if folder == Path::new(".") && set.folders.is_empty() { Path::new("") } else { folder };
    loop {
        let path = folder.join(names::shard_name(&stem, shard));
        if !set
            .members()
            .iter()
            .any(|member| member.source.location.is_local() && member.source.location.path == path)
        {
            return path;
        }
        stem = [OsString::from("_"), stem].into_iter().collect();
    }
}

/// What bears a shard's name is known to be its wreck if nothing is left of it but part of the
/// header, or if it has the exact length of one. Anything else may be somebody's file.
fn may_replace(set: &ShardSet, path: &Path, force: bool) -> Result<bool> {
    let is_there = |stray: &&Stray| stray.source.location.is_local() && stray.source.location.path == path;
    let Some(Stray { source, finding }) = set.strays.iter().find(is_there) else { return Ok(false) };
    match finding.state {
        State::Missing => Ok(false),
        State::Truncated => Ok(true),
        State::Unrecognised if source.glance.len == set.encoding.shard_file_len() => Ok(true),
        _ if force => Ok(true),
        _ => bail!(
            "{finding}. It has the name of a missing shard: move it away, or pass --force to replace it"
        ),
    }
}
