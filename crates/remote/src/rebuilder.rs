//! Runs the library's checked repair on open shards.
//!
//! [`CheckedRepair`] decides what to ask of whom, and does no I/O. This module carries its requests
//! to the hosts, and brings their replies back through one channel, in the order in which they come.

use std::io;
use std::ops::Range;
use std::sync::mpsc;

use tracemend::Codec;
use tracemend::checked::{self, CheckedRepair, Report, Request, Segment, Step};

use crate::fault::Fault;
use crate::member::Member;
use crate::member_layout::MemberLayout;
use crate::options::Progress;
use crate::route::Route;
use crate::workers::Workers;

/// Rebuilds shards on this machine, from shards anywhere. Each host combines its own before it sends.
///
/// It is an iterator over the *segments* of the work, in order: stretches of the lost shards that
/// were each rebuilt and proved by fingerprint, or else hold the error that prevented that. Requests
/// stay under way between calls. When a host fails, the work goes on without it, and its
/// [`Source`](crate::Source)s get their faults.
///
/// ```
/// use tracemend::{Codec, Family, checked};
/// use tracemend_remote::{Location, Member, Rebuilder, Source};
///
/// // Shard 0 of a 2+4 stripe is lost, and shard 1 has rotted.
/// let codec = Codec::new(Family::Cauchy, 2, 4)?;
/// let stripe = codec.encode_bytes(b"first...second..")?;
/// let folder = tempfile::tempdir()?;
/// let mut sources = Vec::new();
/// for shard in 1..6 {
///     let path = folder.path().join(format!("part{shard}"));
///     let bytes = if shard == 1 { b"sec#nd.." } else { &stripe[shard] };
///     std::fs::write(&path, bytes)?;
///     sources.push(Source::open_local(Location::local(path)));
/// }
/// let mut members = Vec::new();
/// for (shard, source) in (1..6).zip(&sources) {
///     members.push(Member::raw(shard, source));
/// }
///
/// let mut rebuilder = Rebuilder::new(&codec, &members, checked::Options::new())?;
/// rebuilder.rebuild(&[0], 0..8)?;
/// let mut rebuilt = Vec::new();
/// for segment in &mut rebuilder {
///     rebuilt.extend_from_slice(&segment.shards()?[0]);
/// }
/// assert_eq!(rebuilt, b"first...");
/// assert!(rebuilder.report().corrupt_shards.contains(&1));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Rebuilder<'a> {
    machine: CheckedRepair,
    layout: MemberLayout<'a>,
    /// For each host of the layout.
    routes: Vec<Route>,
    /// Each request takes a copy of this along.
    arrival_sender: mpsc::Sender<ReplyArrival>,
    arrivals: mpsc::Receiver<ReplyArrival>,
    progress: Option<Progress>,
}

/// What came of one request.
struct ReplyArrival {
    host: usize,
    request_id: u64,
    result: Result<Vec<u8>, Fault>,
}

impl<'a> Rebuilder<'a> {
    /// Prepares to rebuild from `members`. Nothing is read before [`Rebuilder::rebuild`] adds work.
    ///
    /// Members that have failed are left out. Of several for one shard, the first on this machine is
    /// used, or else the first. If all that are used are shard files, they count as
    /// [checksummed](checked::Options::checksummed).
    ///
    /// # Errors
    ///
    /// [`io::ErrorKind::InvalidInput`] if the code has no shard with a member's index, and the
    /// system's error if it has no random number for the seed. Too few members are no error here:
    /// each segment reports that.
    pub fn new(
        codec: &Codec,
        members: &[Member<'a>],
        mut options: checked::Options,
    ) -> io::Result<Self> {
        let layout = MemberLayout::new(codec, members)?;
        if layout.members().all(|member| member.framing.is_some()) {
            options = options.checksummed(true);
        }
        let available = layout.available_shards();
        let seed = getrandom::u64()?;
        let machine = CheckedRepair::new(codec, &layout.to_layout(), &available, options, seed)
            .map_err(io::Error::other)?;

        let to_this_machine = Route::InProcess(Workers::default());
        let mut routes = vec![to_this_machine];
        for access in layout.other_hosts() {
            routes.push(Route::to(access));
        }

        let (arrival_sender, arrivals) = mpsc::channel();
        Ok(Self {
            machine,
            layout,
            routes,
            arrival_sender,
            arrivals,
            progress: None,
        })
    }

    /// Tells `progress` the length of each segment that is done.
    #[must_use]
    pub fn with_progress(mut self, progress: Progress) -> Self {
        self.progress = Some(progress);
        self
    }

    /// Adds a range of the `lost` shards to the work, as [`CheckedRepair::rebuild`] does. With none
    /// lost, the range is only checked. In shard files it must be whole blocks of the payload.
    ///
    /// # Errors
    ///
    /// - [`Error::ShardOutOfRange`](tracemend::Error::ShardOutOfRange) if the code has no such shard.
    /// - [`Error::DuplicateShard`](tracemend::Error::DuplicateShard) if a shard is listed twice.
    /// - [`Error::InvalidRequest`](tracemend::Error::InvalidRequest) if the range is reversed.
    pub fn rebuild(&mut self, lost: &[usize], range: Range<u64>) -> Result<(), tracemend::Error> {
        self.machine.rebuild(lost, range)
    }

    /// What has been done and found so far.
    ///
    /// The numbers of its hosts are private to this rebuilder. To learn which hosts misbehaved, use
    /// [`Rebuilder::garbled_shards`] and the sources' faults.
    pub fn report(&self) -> &Report {
        self.machine.report()
    }

    /// The member that is used for a shard, if any.
    pub fn member(&self, shard: usize) -> Option<Member<'a>> {
        self.layout.member(shard)
    }

    /// The shards whose hosts have sent a wrong reply.
    pub fn garbled_shards(&self) -> Vec<usize> {
        let mut shards = Vec::new();
        for &host in &self.report().garbling_hosts {
            for member in self.layout.members_on(host) {
                shards.push(member.shard);
            }
        }
        shards
    }

    fn send(&mut self, host: usize, request: Request) {
        let members = Vec::from_iter(request.shards().filter_map(|shard| self.member(shard)));
        let request_id = request.id();
        let sender = self.arrival_sender.clone();
        let on_reply = move |result| {
            let arrival = ReplyArrival {
                host,
                request_id,
                result,
            };
            // The rebuilder may have been dropped meanwhile.
            let _ = sender.send(arrival);
        };
        self.routes[host].send(request, &members, Box::new(on_reply));
    }

    fn hand_in(&mut self, arrival: ReplyArrival) {
        match arrival.result {
            Ok(reply) => self.machine.reply(arrival.request_id, reply),
            Err(fault) => {
                self.give_up_host(arrival.host, &fault.text);
                self.machine.fail(arrival.request_id);
            }
        }
    }

    fn note_segment(&self, segment: &Segment) {
        // A host that failed outright has its fault already, and keeps it. Any other is one that the
        // checked repair has dropped.
        for &host in &self.report().failed_hosts {
            self.give_up_host(host, "its replies keep coming out wrong");
        }
        if let Some(progress) = &self.progress {
            let range = segment.range();
            progress(range.end - range.start);
        }
    }

    fn give_up_host(&self, host: usize, reason: &str) {
        for member in self.layout.members_on(host) {
            member.source.give_up(Fault::out_of_reach(reason));
        }
    }
}

impl Iterator for Rebuilder<'_> {
    type Item = Segment;

    fn next(&mut self) -> Option<Segment> {
        loop {
            match self.machine.poll()? {
                Step::Ask(host, request) => self.send(host, request),
                Step::Store(segment) => {
                    self.note_segment(&segment);
                    return Some(segment);
                }
                // `Step::Wait`: nothing can be done before another reply has come.
                _ => {
                    let arrival = self.arrivals.recv().ok()?;
                    self.hand_in(arrival);
                }
            }
        }
    }
}
