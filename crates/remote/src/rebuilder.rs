//! Runs the library's checked repair on open shards.

use std::io;
use std::ops::Range;
use std::sync::{Arc, mpsc};

use tracemend::checked::{self, CheckedRepair, Report, Request, Segment, Step};
use tracemend::{Codec, Layout};

use crate::fault::Fault;
use crate::member::Member;
use crate::options::Progress;
use crate::route::{Route, Workers};
use crate::source::Access;

/// This machine's number in the layout.
const HERE: usize = 0;

/// A host, a request's id, and what came of it.
type Event = (usize, u64, Result<Vec<u8>, Fault>);

/// Rebuilds shards on this machine, from shards anywhere. Each host combines its own before it sends.
///
/// It is an iterator over the proved segments, in order, and keeps requests under way between calls.
/// The [`Source`](crate::Source)s of a host that fails have their faults set.
pub struct Rebuilder<'a> {
    machine: CheckedRepair,
    /// For each shard.
    members: Vec<Option<Member<'a>>>,
    host_of: Vec<usize>,
    routes: Vec<Route>,
    events: (mpsc::Sender<Event>, mpsc::Receiver<Event>),
    progress: Option<Progress>,
}

impl<'a> Rebuilder<'a> {
    /// Members that have failed are left out. Of several for one shard, the first on this machine
    /// is used, or else the first. If all are shard files, they count as checksummed.
    pub fn new(
        codec: &Codec,
        members: &[Member<'a>],
        options: checked::Options,
    ) -> io::Result<Self> {
        let (mut chosen, mut host_of) = (
            vec![None; codec.total_shards()],
            vec![HERE; codec.total_shards()],
        );
        let (mut routes, mut firsts) = (
            vec![Route::Here(Workers::default())],
            Vec::<Member<'_>>::new(),
        );
        let mut usable = Vec::from_iter(members.iter().filter(|member| member.source.is_up()));
        usable.sort_by_key(|member| !member.source.location.is_local());
        for &member in usable {
            let no_such_shard = || {
                io::Error::new(
                    io::ErrorKind::InvalidInput,
                    format!("{} has no shard {}", codec.code(), member.shard),
                )
            };
            let slot @ None = chosen.get_mut(member.shard).ok_or_else(no_such_shard)? else {
                continue;
            };
            *slot = Some(member);
            if !member.source.location.is_local() {
                let place = firsts
                    .iter()
                    .position(|first| answer_together(first, &member))
                    .unwrap_or(firsts.len());
                if place == firsts.len() {
                    firsts.push(member);
                    routes.push(match member.source.access() {
                        Some(Access::Remote(connection)) if connection.version() > 1 => {
                            Route::Joint(connection.clone())
                        }
                        Some(Access::Remote(connection)) => Route::Plain(connection.clone()),
                        _ => Route::Here(Workers::default()),
                    });
                }
                host_of[member.shard] = 1 + place;
            }
        }
        let bytes_only = Vec::from_iter(
            (1..routes.len()).filter(|&host| matches!(routes[host], Route::Here(_))),
        );
        let available = Vec::from_iter(chosen.iter().flatten().map(|member| member.shard));
        let is_framed = chosen
            .iter()
            .flatten()
            .all(|member| member.framing.is_some());
        let (layout, options) = (
            Layout::new(&host_of, HERE).bytes_only(&bytes_only),
            if is_framed {
                options.checksummed(true)
            } else {
                options
            },
        );
        let machine = CheckedRepair::new(codec, &layout, &available, options, getrandom::u64()?)
            .map_err(io::Error::other)?;
        Ok(Self {
            machine,
            members: chosen,
            host_of,
            routes,
            events: mpsc::channel(),
            progress: None,
        })
    }

    /// Tells `progress` the length of each segment that is done.
    #[must_use]
    pub fn with_progress(self, progress: Progress) -> Self {
        Self {
            progress: Some(progress),
            ..self
        }
    }

    /// Adds work, as [`CheckedRepair::rebuild`] does. In shard files the range is whole blocks of the payload.
    pub fn rebuild(&mut self, lost: &[usize], range: Range<u64>) -> Result<(), tracemend::Error> {
        self.machine.rebuild(lost, range)
    }

    /// What has been done and found so far. Its hosts are numbered in no useful way: see
    /// [`Rebuilder::garbled_shards`], and the sources' faults.
    pub fn report(&self) -> &Report {
        self.machine.report()
    }

    /// The member that stands for a shard.
    pub fn member(&self, shard: usize) -> Option<Member<'a>> {
        *self.members.get(shard)?
    }

    /// The shards whose hosts have sent a wrong reply.
    pub fn garbled_shards(&self) -> Vec<usize> {
        self.report()
            .garbling_hosts
            .iter()
            .flat_map(|&host| self.held_by(host))
            .map(|member| member.shard)
            .collect()
    }

    fn held_by(&self, host: usize) -> impl Iterator<Item = Member<'a>> {
        self.members
            .iter()
            .flatten()
            .copied()
            .filter(move |member| self.host_of[member.shard] == host)
    }

    fn ask(&mut self, host: usize, request: Request) {
        let (members, events, id) = (
            Vec::from_iter(request.shards().filter_map(|shard| self.member(shard))),
            self.events.0.clone(),
            request.id(),
        );
        self.routes[host].send(
            request,
            &members,
            Box::new(move |result| _ = events.send((host, id, result))),
        );
    }

    fn take(&mut self, (host, id, result): Event) {
        match result {
            Ok(reply) => self.machine.reply(id, reply),
            Err(fault) => {
                self.held_by(host)
                    .for_each(|member| member.source.give_up(Fault::out_of_reach(&*fault.text)));
                self.machine.fail(id);
            }
        }
    }
}

fn answer_together(a: &Member<'_>, b: &Member<'_>) -> bool {
    match (a.source.access(), b.source.access()) {
        (Some(Access::Remote(a)), Some(Access::Remote(b))) => Arc::ptr_eq(a, b) && a.version() > 1,
        // One may fail without the other, and neither combines anything.
        _ => false,
    }
}

impl Iterator for Rebuilder<'_> {
    type Item = Segment;

    fn next(&mut self) -> Option<Segment> {
        loop {
            match self.machine.poll()? {
                Step::Ask(host, request) => self.ask(host, request),
                Step::Store(segment) => {
                    let dropped = self
                        .report()
                        .failed_hosts
                        .iter()
                        .flat_map(|&host| self.held_by(host));
                    dropped.for_each(|member| {
                        member
                            .source
                            .give_up(Fault::out_of_reach("its replies keep coming out wrong"))
                    });
                    self.progress
                        .iter()
                        .for_each(|progress| progress(segment.range().end - segment.range().start));
                    return Some(segment);
                }
                _ => self.take(self.events.1.recv().ok()?),
            }
        }
    }
}
