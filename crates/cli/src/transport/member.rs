//! Sources in their roles as the shards of one stripe.

use std::io;
use std::ops::Range;

use tracemend::Query;

use super::local::WHOLE_BYTES;
use super::protocol::{Fault, Findings, Reading};
use super::source::{Answer, Source};
use crate::observer::Progress;
use crate::shard_files::format::{BLOCK_LEN, Header};
use crate::threads::all_at_once;

/// Less than this is read before a thread could start.
const MIN_THREAD_LEN: u64 = 256 << 10;

/// A source in its role as one shard of a stripe.
#[derive(Clone, Copy)]
pub struct Member<'a> {
    /// Its index in the stripe.
    pub shard: usize,
    /// The file.
    pub source: &'a Source,
    /// `None` for a raw shard.
    pub framing: Option<Header>,
}

impl<'a> Member<'a> {
    /// `None` if the source fails, which then stays out.
    pub(crate) fn ask(
        self,
        range: &Range<u64>,
        query: Option<Query>,
        seed: Option<u64>,
        progress: Option<&Progress>,
    ) -> impl FnOnce() -> Option<Answer> + use<'a> {
        let wait =
            self.source.ask(Reading { range: range.clone(), query, seed, framing: self.framing }, progress);
        move || wait().map_err(|fault| self.source.give_up(fault)).ok()
    }

    /// Its payload bytes in a range, if none of them is damaged.
    pub fn read_sound(self, range: &Range<u64>) -> Option<Vec<u8>> {
        let answer = read_all(&[self], range).ok()?.pop()??;
        (answer.findings.damage.blocks == 0).then_some(answer.response)
    }
}

/// The members' payload bytes in a range, with the blocks among them that are damaged. Remote ones
/// work while the local ones are read.
pub fn read_all(members: &[Member<'_>], range: &Range<u64>) -> io::Result<Vec<Option<Answer>>> {
    let whole = Query::new(&WHOLE_BYTES).map_err(io::Error::other)?;
    let waiting: Vec<_> =
        members.iter().map(|member| member.ask(range, Some(whole.clone()), None, None)).collect();
    Ok(waiting.into_iter().map(|wait| wait()).collect())
}

/// Has each member check and fingerprint a range. No shard's bytes are moved.
pub fn scan_all(
    members: &[Member<'_>],
    range: &Range<u64>,
    progress: &Progress,
) -> io::Result<Vec<Result<Findings, Fault>>> {
    let seed = Some(getrandom::u64()?);
    let ask = |member: &Member<'_>| {
        let reading = Reading { range: range.clone(), query: None, seed, framing: member.framing };
        Ok(member.source.ask(reading, Some(progress))()?.findings)
    };
    let is_quick = range.end - range.start < MIN_THREAD_LEN
        && members.iter().all(|member| member.source.location.is_local());
    Ok(if is_quick { members.iter().map(ask).collect() } else { all_at_once(members, ask) })
}

/// How much of each of `shards` shards to handle at a time. This bounds the memory in use. Over a
/// network, longer segments keep the link full and make each fingerprint count for less.
pub fn segment_len(shards: usize, members: &[Member<'_>]) -> usize {
    let budget =
        if members.iter().all(|member| member.source.location.is_local()) { 4 << 20 } else { 16 << 20 };
    (budget / shards / BLOCK_LEN).clamp(4, 128) * BLOCK_LEN
}
