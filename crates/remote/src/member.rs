//! Sources in their roles as the shards of one stripe, and reading many of them at once.

use std::io;
use std::ops::Range;

use tracemend::Query;

use crate::fault::Fault;
use crate::options::Progress;
use crate::reading::{Answer, Findings, Reading, WHOLE_BYTES};
use crate::shard_file::Header;
use crate::source::Source;
use crate::threads::all_at_once;

/// A shorter range of local files is scanned in less time than threads take to start.
const MIN_THREADED_SCAN_LEN: u64 = 256 << 10;

/// A source in its role as one shard of a stripe.
///
/// ```
/// use tracemend_remote::{Location, Member, Source};
///
/// let folder = tempfile::tempdir()?;
/// let path = folder.path().join("1.ec03");
/// std::fs::write(&path, b"some shard")?;
/// let source = Source::open_local(Location::local(path));
///
/// let member = Member::raw(3, &source);
/// assert_eq!(member.read_sound(&(0..4)), Some(b"some".to_vec()));
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Member<'a> {
    /// The shard's index in the stripe.
    pub shard: usize,
    /// The file.
    pub source: &'a Source,
    /// The header of a shard file, or `None` for a raw shard.
    pub framing: Option<Header>,
}

impl<'a> Member<'a> {
    /// A *raw* shard: bare bytes with no header and no checksums, as other systems store them.
    pub fn raw(shard: usize, source: &'a Source) -> Self {
        Self {
            shard,
            source,
            framing: None,
        }
    }

    /// One of tracemend's own [shard files](crate::shard_file), whose blocks are checked as they are
    /// read. Ranges count the bytes of its payload, and must consist of whole blocks.
    pub fn framed(header: Header, source: &'a Source) -> Self {
        Self {
            shard: header.shard,
            source,
            framing: Some(header),
        }
    }

    /// Returns the shard's bytes in a range, or `None` if any of them is damaged or cannot be read.
    ///
    /// # Panics
    ///
    /// As [`read_all`].
    pub fn read_sound(self, range: &Range<u64>) -> Option<Vec<u8>> {
        let mut answers = read_all(&[self], range).ok()?;
        let answer = answers.pop().flatten()?;
        if answer.findings.damage.blocks > 0 {
            return None;
        }
        Some(answer.response)
    }
}

/// Whether these members are all on this machine.
pub(crate) fn are_local(members: &[Member<'_>]) -> bool {
    members
        .iter()
        .all(|member| member.source.location.is_local())
}

/// Reads the same range of each member, and tells which blocks in it are damaged.
///
/// Remote members work while the local ones are read. A member that fails gives `None`, and its
/// source is [given up](Source::give_up).
///
/// # Errors
///
/// Only if `TRACEMEND_BACKEND` names no usable backend.
///
/// # Panics
///
/// It may panic or abort if the ranges do not fit in memory.
///
/// # Examples
///
/// ```
/// use tracemend_remote::{Location, Member, Source, read_all};
///
/// let folder = tempfile::tempdir()?;
/// std::fs::write(folder.path().join("part0"), b"some shard")?;
/// let present = Source::open_local(Location::local(folder.path().join("part0")));
/// let absent = Source::open_local(Location::local(folder.path().join("part1")));
///
/// let members = [Member::raw(0, &present), Member::raw(1, &absent)];
/// let answers = read_all(&members, &(0..4))?;
/// let first = answers[0].as_ref().expect("part0 can be read");
/// assert_eq!(first.response, b"some");
/// assert!(answers[1].is_none());
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn read_all(members: &[Member<'_>], range: &Range<u64>) -> io::Result<Vec<Option<Answer>>> {
    let whole_bytes = Query::new(&WHOLE_BYTES).map_err(io::Error::other)?;
    let mut pending = Vec::with_capacity(members.len());
    for member in members {
        let reading = Reading {
            range: range.clone(),
            query: Some(whole_bytes.clone()),
            seed: None,
            framing: member.framing,
        };
        pending.push(member.source.ask(reading, None));
    }

    let mut answers = Vec::with_capacity(members.len());
    for (member, answer) in members.iter().zip(pending) {
        match answer.wait() {
            Ok(answer) => answers.push(Some(answer)),
            Err(fault) => {
                member.source.give_up(fault);
                answers.push(None);
            }
        }
    }
    Ok(answers)
}

/// Has each member check and fingerprint the same range, where it lies. No shard's bytes are moved.
///
/// The fingerprints share one fresh seed, so they can be checked against each other. A member that
/// fails gives its [`Fault`], and is not given up.
///
/// # Errors
///
/// Only if the system has no random number for the seed.
///
/// # Examples
///
/// ```
/// use std::sync::Arc;
/// use tracemend::{Codec, Family, Verdict};
/// use tracemend_remote::{Location, Member, Progress, Source, scan_all};
///
/// let codec = Codec::new(Family::Cauchy, 2, 2)?;
/// let stripe = codec.encode_bytes(b"two shards of data")?;
/// let folder = tempfile::tempdir()?;
/// let mut sources = Vec::new();
/// for (shard, bytes) in stripe.iter().enumerate() {
///     let path = folder.path().join(format!("part{shard}"));
///     std::fs::write(&path, bytes)?;
///     sources.push(Source::open_local(Location::local(path)));
/// }
/// let mut members = Vec::new();
/// for (shard, source) in sources.iter().enumerate() {
///     members.push(Member::raw(shard, source));
/// }
///
/// let whole_shard = 0..sources[0].glance.len;
/// let no_progress: Progress = Arc::new(|_| ());
/// let mut fingerprints = Vec::new();
/// for findings in scan_all(&members, &whole_shard, &no_progress)? {
///     fingerprints.push(findings?.fingerprint);
/// }
/// assert_eq!(codec.check_fingerprints(&fingerprints)?, Verdict::Consistent);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn scan_all(
    members: &[Member<'_>],
    range: &Range<u64>,
    progress: &Progress,
) -> io::Result<Vec<Result<Findings, Fault>>> {
    let seed = getrandom::u64()?;
    let scan = |member: &Member<'_>| {
        let reading = Reading {
            range: range.clone(),
            query: None,
            seed: Some(seed),
            framing: member.framing,
        };
        let answer = member.source.ask(reading, Some(progress)).wait()?;
        Ok(answer.findings)
    };

    let len = range.end.saturating_sub(range.start);
    if len >= MIN_THREADED_SCAN_LEN || !are_local(members) {
        return Ok(all_at_once(members, scan));
    }
    let mut results = Vec::with_capacity(members.len());
    for member in members {
        results.push(scan(member));
    }
    Ok(results)
}
