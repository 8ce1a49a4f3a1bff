//! Works out which of some files are the shards of one encoding, by their contents alone.

use std::collections::{BTreeSet, HashMap};
use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use tracemend::Codec;

use super::format::{Encoding, Header, HeaderError, SUM_LEN};
use super::names;
use crate::args::RemoteArgs;
use crate::console::{Console, shown};
use crate::findings::{Finding, State};
use crate::output::TEMPORARY_PREFIX;
use crate::transport::location::Location;
use crate::transport::source::{Member, Source};

/// Blocks that are tried in a file that has lost both of its headers.
const PROBES: u64 = 32;
/// Room for several copies of the widest code, within the usual limit on open files.
const MAX_MEMBERS: usize = 768;

pub struct ShardSet {
    pub encoding: Encoding,
    pub codec: Codec,
    /// Each with its shard. A shard may have several copies.
    members: Vec<(usize, Source)>,
    pub strays: Vec<Stray>,
    /// The shard arguments, in order.
    pub listed: Vec<Location>,
    pub folders: Vec<PathBuf>,
}

/// A path that was listed or is named like a shard, but gave no shard of this encoding.
pub struct Stray {
    pub source: Source,
    pub finding: Finding,
}

fn headers(source: &Source) -> [Result<Header, HeaderError>; 2] {
    [&source.glance.head, &source.glance.tail].map(|bytes| Header::parse(bytes))
}

fn files_in(folder: &Path) -> Result<Vec<Location>> {
    let entries = folder.read_dir().and_then(|entries| entries.collect::<Result<Vec<_>, _>>());
    let entries = entries.with_context(|| format!("cannot list {}", shown(folder)))?.into_iter();
    let finished =
        entries.filter(|entry| !entry.file_name().as_bytes().starts_with(TEMPORARY_PREFIX.as_bytes()));
    let is_candidate = |path: &PathBuf| path.is_file() || names::parse(path).is_some();
    let paths: BTreeSet<PathBuf> = finished.map(|entry| entry.path()).filter(is_candidate).collect();
    Ok(paths.into_iter().map(Location::local).collect())
}

/// For each encoding, the shards that were seen and one of their files.
#[derive(Default)]
struct Votes(HashMap<Encoding, (BTreeSet<usize>, Location)>);

impl Votes {
    fn count(&mut self, source: &Source) {
        if let Some(Header { encoding, shard }) = headers(source).into_iter().flatten().next() {
            self.0
                .entry(encoding)
                .or_insert_with(|| (BTreeSet::new(), source.location.clone()))
                .0
                .insert(shard);
        }
    }

    fn winner(&self) -> Result<Option<Encoding>> {
        let mut ranked: Vec<_> =
            self.0.iter().map(|(encoding, (shards, file))| (shards.len(), encoding, file)).collect();
        ranked.sort_by_key(|&(count, _, file)| (std::cmp::Reverse(count), &file.name));
        let Some(((most, winner, file), others)) = ranked.split_first() else { return Ok(None) };
        if let Some((.., rival)) =
            others.iter().find(|(count, encoding, _)| count == most || *count >= encoding.k)
        {
            bail!(
                "{file} and {rival} are shards of different encodings, and either could be meant: list the shards of one"
            );
        }
        Ok(Some(**winner))
    }
}

impl ShardSet {
    pub fn open(arguments: &[OsString], remote: &RemoteArgs, console: &Console) -> Result<Self> {
        let is_folder = |location: &Location| location.is_local() && location.path.is_dir();
        let (folders, listed): (Vec<_>, Vec<_>) =
            Location::parse_all(arguments)?.into_iter().partition(is_folder);
        let folders: Vec<PathBuf> = folders.into_iter().map(|folder| folder.path).collect();
        let found = folders.iter().map(|folder| files_in(folder)).collect::<Result<Vec<_>>>()?.concat();
        let sources = Source::open_all(&listed, remote);

        // A folder may hold more files than can be open, so they are opened twice.
        let mut votes = Votes::default();
        sources.iter().for_each(|source| votes.count(source));
        let mut unsupported = sources.iter().any(is_unsupported);
        for source in found.iter().cloned().map(Source::open_local) {
            votes.count(&source);
            unsupported |= is_unsupported(&source);
        }
        let Some(encoding) = votes.winner()? else {
            sources
                .iter()
                .filter_map(|source| Finding::of_fault(None, source))
                .for_each(|finding| console.warn(finding));
            bail!(match unsupported {
                true => "these shards were written by a newer release of tracemend",
                false =>
                    "found no tracemend shard files; `verify` and `repair` take other systems' shards with --raw",
            });
        };

        let codec = Codec::new(encoding.family, encoding.k, encoding.m)?;
        let mut set = Self { encoding, codec, members: Vec::new(), strays: Vec::new(), listed, folders };
        sources
            .into_iter()
            .chain(found.into_iter().map(Source::open_local))
            .for_each(|source| set.admit(source));
        Ok(set)
    }

    /// Takes in a file as a member or as a stray, or passes over it.
    pub fn admit(&mut self, source: Source) {
        if self.sources().any(|known| known.location == source.location) {
            return;
        }
        let finding = match self.identify(&source) {
            Ok(shard) if self.members.len() < MAX_MEMBERS => return self.members.push((shard, source)),
            Ok(shard) => Finding::new(Some(shard), &source, State::Unchecked, "there are too many copies"),
            Err(finding) => finding,
        };
        let is_notable =
            self.listed.contains(&source.location) || names::parse(&source.location.path).is_some();
        if is_notable || finding.state == State::Foreign {
            self.strays.push(Stray { source: source.closed(), finding });
        }
    }

    fn identify(&self, source: &Source) -> Result<usize, Finding> {
        let headers = headers(source);
        let ours = headers.iter().flatten().find(|header| header.encoding == self.encoding);
        let stray = |state, detail: &str| Err(Finding::new(None, source, state, detail));
        if let Some(header) = ours {
            Ok(header.shard)
        } else if headers.iter().any(Result::is_ok) {
            stray(State::Foreign, "a shard of another encoding")
        } else if is_unsupported(source) {
            stray(State::Foreign, "a shard from a newer release")
        } else if let Some(shard) = self.probe(source) {
            Ok(shard)
        } else if let Some(finding) = Finding::of_fault(None, source) {
            Err(finding)
        } else if self.is_stump(source) {
            stray(State::Truncated, &format!("only {} bytes are left", source.glance.len))
        } else {
            stray(State::Unrecognised, "neither a header nor a block is sound")
        }
    }

    /// Whether it holds nothing but the first bytes of one of this encoding's headers.
    fn is_stump(&self, source: &Source) -> bool {
        (0..self.encoding.total_shards())
            .any(|shard| self.encoding.header(shard).to_bytes().starts_with(&source.glance.head))
    }

    /// Finds the shard under which some block passes its checksum.
    fn probe(&self, source: &Source) -> Option<usize> {
        let encoding = self.encoding;
        let is_there = |&block: &u64| encoding.stored_range(block).end <= source.glance.len;
        let step = encoding.blocks().div_ceil(PROBES).max(1);
        (0..PROBES)
            .map(|probe| probe * step)
            .filter(|&block| block < encoding.blocks())
            .filter(is_there)
            .find_map(|block| {
                let stored = source.bytes(encoding.stored_range(block))?;
                let (bytes, sum) = stored.split_last_chunk::<SUM_LEN>()?;
                (0..encoding.total_shards())
                    .find(|&shard| encoding.header(shard).checksum(block, bytes) == *sum)
            })
    }

    /// Local ones first, and among those data before parity: the order of cheapest reading.
    pub fn members(&self) -> Vec<Member<'_>> {
        let member =
            |&(shard, ref source)| Member { shard, source, framing: Some(self.encoding.header(shard)) };
        let mut members: Vec<Member<'_>> = self.members.iter().map(member).collect();
        members.sort_by_key(|member| (!member.source.location.is_local(), member.shard));
        members
    }

    pub fn sources(&self) -> impl Iterator<Item = &Source> {
        self.members.iter().map(|(_, source)| source).chain(self.strays.iter().map(|stray| &stray.source))
    }

    pub fn missing_shards(&self) -> Vec<usize> {
        (0..self.encoding.total_shards())
            .filter(|&shard| self.members.iter().all(|member| member.0 != shard))
            .collect()
    }

    /// A local shard file, whose permissions new files take after.
    pub fn model(&self) -> Option<&Path> {
        let mut locations = self.members.iter().map(|(_, source)| &source.location);
        locations.find(|location| location.is_local()).map(|location| location.path.as_path())
    }

    pub fn require_k(&self) -> Result<()> {
        let (k, n) = (self.encoding.k, self.encoding.total_shards());
        let found = n - self.missing_shards().len();
        anyhow::ensure!(found >= k, "too few shards: found {found} of the {n}, and need {k}");
        Ok(())
    }
}

fn is_unsupported(source: &Source) -> bool {
    headers(source).contains(&Err(HeaderError::Unsupported))
}
