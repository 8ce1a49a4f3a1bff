//! The side of the host that rebuilds: one repair for each placement group.

use std::collections::HashMap;
use std::error::Error;
use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use tracemend::checked::{BatchRepair, BatchStep, Options, PlanCache, StripeSegment};
use tracemend::{Codec, Layout};

use crate::store::{self, Call, Cluster, Disk, Object, Return};

/// The library has no clock. If all are silent for this long, whoever owes a reply is slow.
const PATIENCE: Duration = Duration::from_millis(500);

/// A host is given up after this many silences, or this many failed calls.
const MAX_SILENCES: usize = 60;
const MAX_FAILURES: usize = 3;

pub struct Refill<'a> {
    codec: &'a Codec,
    cluster: &'a Cluster,
    host: usize,
    /// The repairs share their plans.
    plans: PlanCache,
    /// The host of each request that is not answered yet.
    unanswered: HashMap<u64, usize>,
    silences: [usize; store::HOSTS],
    failures: [usize; store::HOSTS],
    /// The shards of objects that are not complete yet.
    partial: Disk,

    pub disk: Disk,
    pub findings: Vec<String>,
    pub requests: usize,
    pub bytes_moved: u64,
    pub whole_shard_bytes: u64,
}

impl<'a> Refill<'a> {
    pub fn new(codec: &'a Codec, cluster: &'a Cluster, host: usize) -> Self {
        Self {
            codec,
            cluster,
            host,
            plans: PlanCache::new(64),
            unanswered: HashMap::new(),
            silences: [0; store::HOSTS],
            failures: [0; store::HOSTS],
            partial: Disk::new(),
            disk: Disk::new(),
            findings: Vec::new(),
            requests: 0,
            bytes_moved: 0,
            whole_shard_bytes: 0,
        }
    }

    pub fn run(&mut self, catalogue: &[Object]) -> Result<(), Box<dyn Error>> {
        for group in 0..store::GROUPS {
            let objects = catalogue.iter().filter(|object| object.group == group);
            self.refill_group(&store::hosts_of(group), objects)?;
        }
        Ok(())
    }

    fn refill_group<'o>(
        &mut self,
        hosts: &[usize],
        mut objects: impl Iterator<Item = &'o Object>,
    ) -> Result<(), Box<dyn Error>> {
        let shards = 0..hosts.len();
        let (lost, available): (Vec<usize>, Vec<usize>) =
            shards.partition(|&shard| hosts[shard] == self.host);
        let mut repair = self.start_repair(hosts, &available)?;
        loop {
            // The catalogue may be of any length, since it is read only as the repair gets on.
            while repair.wants_more() {
                let Some(object) = objects.next() else { break };
                repair.rebuild(object.key.as_bytes(), &lost, 0..object.shard_len as u64)?;
            }
            match repair.poll() {
                Some(BatchStep::Ask(host, request)) => {
                    let id = request.id();
                    let request = request.to_bytes();
                    self.unanswered.insert(id, host);
                    self.requests += 1;
                    if self.cluster.to_hosts[host]
                        .send(Call { id, request })
                        .is_err()
                    {
                        repair.fail(id);
                    }
                }
                Some(BatchStep::Store(segment)) => self.store(&segment),
                Some(BatchStep::Wait) => self.wait(&mut repair),
                Some(other) => return Err(format!("an unknown step: {other:?}").into()),
                None => break,
            }
        }
        self.bytes_moved += repair.report().bytes_moved;
        self.whole_shard_bytes += repair.report().whole_shard_bytes;
        Ok(())
    }

    fn start_repair(
        &self,
        hosts: &[usize],
        available: &[usize],
    ) -> Result<BatchRepair, tracemend::Error> {
        // Every repair needs a new random seed. Its ids come from that too, so it ignores what comes
        // late for an earlier one.
        let seed = RandomState::new().hash_one(0);
        let layout = Layout::new(hosts, self.host);
        // With few requests under way, little is fetched twice when a host turns out slow.
        let options = Options::new().plans(&self.plans).window(8 << 20);
        let mut repair = BatchRepair::new(self.codec, &layout, available, options, seed)?;
        for (host, &silences) in self.silences.iter().enumerate() {
            if silences > 0 {
                repair.host_is_slow(host);
            }
        }
        Ok(repair)
    }

    fn wait(&mut self, repair: &mut BatchRepair) {
        let Ok(Return { id, host, reply }) = self.cluster.from_hosts.recv_timeout(PATIENCE) else {
            self.note_silence(repair);
            return;
        };
        self.unanswered.remove(&id);
        match reply {
            Ok(bytes) => {
                // A slow host that has caught up gets another chance.
                let owes_more = self.unanswered.values().any(|&asked| asked == host);
                if self.silences[host] > 0 && !owes_more {
                    self.silences[host] = 0;
                    repair.host_is_back(host);
                }
                repair.reply(id, &bytes);
            }
            Err(_) => {
                self.failures[host] += 1;
                if self.failures[host] < MAX_FAILURES {
                    repair.retry(id);
                } else {
                    repair.fail(id);
                }
            }
        }
    }

    fn note_silence(&mut self, repair: &mut BatchRepair) {
        for (host, silences) in self.silences.iter_mut().enumerate() {
            let is_awaited =
                |&(&id, &asked): &(&u64, &usize)| asked == host && repair.is_outstanding(id);
            let Some((&id, _)) = self.unanswered.iter().find(is_awaited) else {
                continue;
            };
            *silences += 1;
            if *silences < MAX_SILENCES {
                repair.host_is_slow(host);
            } else {
                repair.fail(id);
            }
        }
    }

    /// A shard goes to the disk only when all of its segments are proved.
    fn store(&mut self, segment: &StripeSegment) {
        let key = String::from_utf8_lossy(segment.tag()).into_owned();
        for shard in segment.corrupt_shards() {
            self.findings
                .push(format!("{key}: shard {shard} is corrupt"));
        }
        for shard in segment.unreadable_shards() {
            self.findings
                .push(format!("{key}: shard {shard} is missing"));
        }

        let mut shard = self.partial.remove(&key).unwrap_or_default();
        let start = segment.range().start as usize;
        let end = segment.range().end as usize;
        if shard.len() != start {
            // An earlier segment was given up.
            return;
        }
        shard.resize(end, 0);
        if let Err(error) = segment.copy_into(&mut [&mut shard[start..]]) {
            self.findings
                .push(format!("{key} is NOT REFILLED: {error}"));
        } else if segment.is_last() {
            self.disk.insert(key, shard);
        } else {
            self.partial.insert(key, shard);
        }
    }
}
