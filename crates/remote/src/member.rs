//! Sources in their roles as the shards of one stripe.

use std::io;
use std::ops::Range;

use tracemend::Query;

use crate::fault::Fault;
use crate::local::WHOLE_BYTES;
use crate::options::Progress;
use crate::reading::{Answer, Findings, Reading};
use crate::shard_file::Header;
use crate::source::Source;
use crate::threads::all_at_once;

/// Less than this is read before a thread could start.
const MIN_THREAD_LEN: u64 = 256 << 10;

/// A source in its role as one shard of a stripe.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Member<'a> {
    /// Its index in the stripe.
    pub shard: usize,
    /// The file.
    pub source: &'a Source,
    /// `None` for a raw shard.
    pub framing: Option<Header>,
}

impl<'a> Member<'a> {
    /// A bare shard, as other systems store them.
    pub fn raw(shard: usize, source: &'a Source) -> Self {
        Self {
            shard,
            source,
            framing: None,
        }
    }

    /// One of tracemend's own shard files, whose blocks are checked as they are read.
    pub fn framed(header: Header, source: &'a Source) -> Self {
        Self {
            shard: header.shard,
            source,
            framing: Some(header),
        }
    }

    /// Its payload bytes in a range, if none of them is damaged.
    pub fn read_sound(self, range: &Range<u64>) -> Option<Vec<u8>> {
        let answer = read_all(&[self], range).ok()?.pop()??;
        (answer.findings.damage.blocks == 0).then_some(answer.response)
    }
}

/// The members' payload bytes in a range, with the blocks among them that are damaged. Remote ones
/// work while the local ones are read. One that fails gives `None`, and stays out.
pub fn read_all(members: &[Member<'_>], range: &Range<u64>) -> io::Result<Vec<Option<Answer>>> {
    let whole = Query::new(&WHOLE_BYTES).map_err(io::Error::other)?;
    let reading = |member: &Member<'_>| Reading {
        range: range.clone(),
        query: Some(whole.clone()),
        seed: None,
        framing: member.framing,
    };
    let waiting = Vec::from_iter(
        members
            .iter()
            .map(|member| (member, member.source.ask(reading(member), None))),
    );
    Ok(waiting
        .into_iter()
        .map(|(member, wait)| wait().map_err(|fault| member.source.give_up(fault)).ok())
        .collect())
}

/// Has each member check and fingerprint a range. No shard's bytes are moved.
pub fn scan_all(
    members: &[Member<'_>],
    range: &Range<u64>,
    progress: &Progress,
) -> io::Result<Vec<Result<Findings, Fault>>> {
    let seed = Some(getrandom::u64()?);
    let ask = |member: &Member<'_>| {
        let reading = Reading {
            range: range.clone(),
            query: None,
            seed,
            framing: member.framing,
        };
        Ok(member.source.ask(reading, Some(progress))()?.findings)
    };
    let is_quick = range.end.saturating_sub(range.start) < MIN_THREAD_LEN
        && members
            .iter()
            .all(|member| member.source.location.is_local());
    Ok(if is_quick {
        members.iter().map(ask).collect()
    } else {
        all_at_once(members, ask)
    })
}
