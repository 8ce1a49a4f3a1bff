//! Sorts the members of a stripe into the hosts that a repair is planned for.
//!
//! To the planner, a *host* is a set of shards that can be combined into one response, and that
//! fail together. That is not always a machine:
//!
//! - This machine is one host.
//! - So are all shards behind one helper that takes joint requests.
//! - Any other shard is a host by itself: one behind a helper of protocol version 1, or one that a
//!   [`ByteSource`](crate::ByteSource) fetches.

use std::io;
use std::sync::Arc;

use tracemend::{Codec, Layout};

use crate::member::Member;
use crate::source::SourceAccess;

/// The member that stands for each shard, and the host that it is on.
pub struct MemberLayout<'a> {
    /// For each shard.
    members: Vec<Option<Member<'a>>>,
    /// For each shard. One that has no member is put on this machine.
    host_of: Vec<usize>,
    /// The way to each host but this machine. Host 1 comes first.
    other_hosts: Vec<&'a SourceAccess>,
}

impl<'a> MemberLayout<'a> {
    /// The number of this machine, which is the host that rebuilds.
    pub const THIS_MACHINE: usize = 0;

    /// Leaves out the members that have failed. Of several for one shard, it takes the first on this
    /// machine, or else the first.
    ///
    /// # Errors
    ///
    /// [`io::ErrorKind::InvalidInput`] if the code has no shard with a member's index.
    pub fn new(codec: &Codec, members: &[Member<'a>]) -> io::Result<Self> {
        let mut usable = members.to_vec();
        usable.retain(|member| member.source.is_up());
        // The sort is stable, so it only moves the local members to the front.
        usable.sort_by_key(|member| !member.source.location.is_local());

        let mut layout = Self {
            members: vec![None; codec.total_shards()],
            host_of: vec![Self::THIS_MACHINE; codec.total_shards()],
            other_hosts: Vec::new(),
        };
        for member in usable {
            let shard = member.shard;
            if shard >= codec.total_shards() {
                let message = format!("{} has no shard {shard}", codec.code());
                return Err(io::Error::new(io::ErrorKind::InvalidInput, message));
            }
            if layout.members[shard].is_none() {
                layout.members[shard] = Some(member);
                layout.host_of[shard] = layout.find_or_add_host(member);
            }
        }
        Ok(layout)
    }

    fn find_or_add_host(&mut self, member: Member<'a>) -> usize {
        if member.source.location.is_local() {
            return Self::THIS_MACHINE;
        }
        let access = member.source.access();
        for (host, known) in (1..).zip(&self.other_hosts) {
            if answer_together(known, access) {
                return host;
            }
        }
        self.other_hosts.push(access);
        self.other_hosts.len()
    }

    /// The layout as the library takes it.
    pub fn to_layout(&self) -> Layout {
        Layout::new(&self.host_of, Self::THIS_MACHINE).bytes_only(&self.bytes_only_hosts())
    }

    /// The shards that have a member.
    pub fn available_shards(&self) -> Vec<usize> {
        self.members().map(|member| member.shard).collect()
    }

    /// The other hosts that run no helper, and so can only send whole bytes.
    pub fn bytes_only_hosts(&self) -> Vec<usize> {
        let mut hosts = Vec::new();
        for (host, access) in (1..).zip(&self.other_hosts) {
            if !matches!(access, SourceAccess::Remote(_)) {
                hosts.push(host);
            }
        }
        hosts
    }

    /// The way to each host but this machine, from host 1 on.
    pub(crate) fn other_hosts(&self) -> &[&'a SourceAccess] {
        &self.other_hosts
    }

    pub(crate) fn member(&self, shard: usize) -> Option<Member<'a>> {
        self.members.get(shard).copied().flatten()
    }

    pub(crate) fn members(&self) -> impl Iterator<Item = Member<'a>> {
        self.members.iter().copied().flatten()
    }

    pub(crate) fn members_on(&self, host: usize) -> impl Iterator<Item = Member<'a>> {
        self.members()
            .filter(move |member| self.host_of[member.shard] == host)
    }
}

/// Whether one helper can combine both sources into one response.
fn answer_together(one: &SourceAccess, other: &SourceAccess) -> bool {
    match (one, other) {
        (SourceAccess::Remote(one), SourceAccess::Remote(other)) => {
            Arc::ptr_eq(one, other) && one.takes_joint_requests()
        }
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use std::ops::Range;

    use tracemend::Family;

    use super::*;
    use crate::{ByteSource, Fault, Location, Source};

    struct NeverRead;

    impl ByteSource for NeverRead {
        fn read(&self, _: Range<u64>) -> io::Result<Option<Vec<u8>>> {
            Ok(None)
        }
    }

    fn source_without_helper() -> Source {
        let location = Location::remote("node", "shard").unwrap();
        Source::of_bytes(location, 1, NeverRead)
    }

    #[test]
    fn a_local_copy_is_preferred_and_a_failed_one_is_left_out() {
        let codec = Codec::new(Family::Cauchy, 2, 3).unwrap();
        let local = Source::zeros();
        let remote = source_without_helper();
        let failed = Source::zeros();
        failed.give_up(Fault::out_of_reach("the disk is gone"));
        let members = [
            Member::raw(0, &remote),
            Member::raw(0, &local),
            Member::raw(1, &failed),
            Member::raw(1, &remote),
            Member::raw(2, &failed),
            Member::raw(4, &remote),
        ];

        let layout = MemberLayout::new(&codec, &members).unwrap();
        assert_eq!(layout.available_shards(), [0, 1, 4]);
        let expected = Layout::new(&[0, 1, 0, 0, 2], 0).bytes_only(&[1, 2]);
        assert_eq!(layout.to_layout(), expected);
    }

    #[test]
    fn a_shard_that_the_code_lacks_is_refused() {
        let codec = Codec::new(Family::Cauchy, 2, 1).unwrap();
        let source = Source::zeros();
        let result = MemberLayout::new(&codec, &[Member::raw(3, &source)]);
        let error = result.err().unwrap();
        assert_eq!(error.to_string(), "cauchy 2+1 has no shard 3");
    }
}
