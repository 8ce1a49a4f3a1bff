//! Runs the library's checked repair on open shards.
//!
//! [`CheckedRepair`] decides what to ask of whom, and does no I/O. This module carries its requests
//! to the hosts, and brings their replies back through one channel, in the order in which they come.
//! It also has the clock that the library lacks, and so decides who is slow and whom to ask again.

use std::collections::BTreeSet;
use std::io;
use std::ops::Range;
use std::sync::{Arc, mpsc};
use std::time::Instant;
use std::{mem, thread};

use tracemend::Codec;
use tracemend::checked::{self, CheckedRepair, Report, Request, Segment, Step};

use crate::connection::Connection;
use crate::fault::Fault;
use crate::member::Member;
use crate::member_layout::MemberLayout;
use crate::options::Progress;
use crate::pace::Pace;
use crate::route::Route;
use crate::watch::TICK;
use crate::workers::Workers;

/// A host with no connection to restore is given up after this many failures in a row.
const MAX_FAILURES_IN_A_ROW: usize = 3;

/// Rebuilds shards on this machine, from shards anywhere. Each host combines its own before it sends.
///
/// It is an iterator over the *segments* of the work, in order: stretches of the lost shards that
/// were each rebuilt and proved by fingerprint, or else hold the error that prevented that. Requests
/// stay under way between calls. When a host fails, the work goes on without it, and its
/// [`Source`](crate::Source)s get their faults.
///
/// A host that keeps the work waiting far longer than the others is gone around where those suffice,
/// and is tried again once it has caught up. A connection that ssh drops is made anew, up to three
/// times.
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
    hosts: Vec<HostContact>,
    pace: Pace,
    bypassed: BTreeSet<usize>,
    /// Each request and each login takes a copy of this along.
    arrival_sender: mpsc::Sender<Arrival>,
    arrivals: mpsc::Receiver<Arrival>,
    progress: Option<Progress>,
}

struct HostContact {
    route: Route,
    failures_in_a_row: usize,
    /// The ids of the requests that wait for a new login. There are some just while that runs.
    stranded: Vec<u64>,
    has_been_slow: bool,
}

impl HostContact {
    fn new(route: Route) -> Self {
        Self {
            route,
            failures_in_a_row: 0,
            stranded: Vec::new(),
            has_been_slow: false,
        }
    }
}

/// News from another thread.
enum Arrival {
    Reply {
        host: usize,
        request_id: u64,
        result: Result<Vec<u8>, Fault>,
    },
    Login {
        host: usize,
        result: Result<(), Fault>,
    },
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
        let mut hosts = vec![HostContact::new(to_this_machine)];
        for access in layout.other_hosts() {
            hosts.push(HostContact::new(Route::to(access)));
        }

        let (arrival_sender, arrivals) = mpsc::channel();
        Ok(Self {
            machine,
            layout,
            pace: Pace::new(hosts.len()),
            hosts,
            bypassed: BTreeSet::new(),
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

    /// The shards that some segment did without, because their hosts were slow. So those have not been
    /// checked in full.
    pub fn bypassed_shards(&self) -> Vec<usize> {
        let is_up = |&shard: &usize| {
            self.member(shard)
                .is_some_and(|member| member.source.is_up())
        };
        self.bypassed.iter().copied().filter(is_up).collect()
    }

    fn send(&mut self, host: usize, request: Request) {
        let members = Vec::from_iter(request.shards().filter_map(|shard| self.member(shard)));
        let request_id = request.id();
        let sender = self.arrival_sender.clone();
        let on_reply = move |result| {
            let arrival = Arrival::Reply {
                host,
                request_id,
                result,
            };
            // The rebuilder may have been dropped meanwhile.
            let _ = sender.send(arrival);
        };
        self.pace.asked(host, request.reply_len());
        let route = &mut self.hosts[host].route;
        route.send(request, &members, Box::new(on_reply));
    }

    /// Waits for one tick at most. No more than that is charged, so that a pause of the whole command
    /// makes no host slow.
    fn wait(&mut self) {
        let start = Instant::now();
        let arrival = self.arrivals.recv_timeout(TICK);
        for host in self.pace.waited(start.elapsed().min(TICK)) {
            self.go_around(host);
        }
        match arrival {
            Ok(Arrival::Reply {
                host,
                request_id,
                result,
            }) => self.hand_in(host, request_id, result),
            Ok(Arrival::Login { host, result }) => self.end_login(host, result),
            Err(_) => {}
        }
    }

    fn hand_in(&mut self, host: usize, request_id: u64, result: Result<Vec<u8>, Fault>) {
        self.pace.ended(host);
        match result {
            Ok(reply) => {
                self.hosts[host].failures_in_a_row = 0;
                self.machine.reply(request_id, reply);
            }
            Err(fault) if fault.is_passing => self.try_again(host, request_id, &fault),
            Err(fault) => self.fail(host, request_id, &fault),
        }
    }

    fn try_again(&mut self, host: usize, request_id: u64, fault: &Fault) {
        if self.has_failed(host) {
            return;
        }
        let contact = &mut self.hosts[host];
        if let Some(connection) = contact.route.connection().cloned() {
            contact.stranded.push(request_id);
            if contact.stranded.len() == 1 {
                self.begin_login(host, connection);
            }
            return;
        }
        contact.failures_in_a_row += 1;
        if contact.failures_in_a_row < MAX_FAILURES_IN_A_ROW {
            self.machine.retry(request_id);
        } else {
            self.fail(host, request_id, fault);
        }
    }

    /// A login can take long, so meanwhile the work goes around the host.
    fn begin_login(&mut self, host: usize, connection: Arc<Connection>) {
        self.go_around(host);
        let sender = self.arrival_sender.clone();
        let log_in = move || {
            let result = connection.restore();
            // The rebuilder may have been dropped meanwhile.
            let _ = sender.send(Arrival::Login { host, result });
        };
        if let Err(error) = thread::Builder::new().spawn(log_in) {
            self.end_login(host, Err(error.into()));
        }
    }

    fn end_login(&mut self, host: usize, result: Result<(), Fault>) {
        for request_id in mem::take(&mut self.hosts[host].stranded) {
            match &result {
                Ok(()) => self.machine.retry(request_id),
                Err(fault) => self.fail(host, request_id, fault),
            }
        }
        if result.is_ok() {
            self.welcome_back(host);
        }
    }

    fn go_around(&mut self, host: usize) {
        self.hosts[host].has_been_slow = true;
        self.machine.host_is_slow(host);
    }

    /// A host that was given up has its fault, and stays out.
    fn welcome_back(&mut self, host: usize) {
        if !self.has_failed(host) {
            self.pace.mark_back(host);
            self.machine.host_is_back(host);
        }
    }

    fn has_failed(&self, host: usize) -> bool {
        self.report().failed_hosts.contains(&host)
    }

    fn fail(&mut self, host: usize, request_id: u64, fault: &Fault) {
        self.give_up_host(host, &fault.text);
        self.machine.fail(request_id);
    }

    fn note_segment(&mut self, segment: &Segment) {
        for host in (0..self.hosts.len()).filter(|&host| self.hosts[host].has_been_slow) {
            let shards = self.layout.members_on(host).map(|member| member.shard);
            let unheard = shards.filter(|&shard| segment.fingerprints()[shard].is_none());
            self.bypassed.extend(unheard);
        }
        for host in self.pace.segment_done() {
            self.welcome_back(host);
        }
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
                _ => self.wait(),
            }
        }
    }
}
