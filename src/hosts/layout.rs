//! Which host holds each shard, and what each host can do in a repair.

use alloc::{vec, vec::Vec};

use crate::shard_set::ShardSet;
use crate::{Code, Error};

/// Where the shards of a stripe lie, and where the lost ones are rebuilt.
///
/// A *host* is a place within which traffic is free: a machine, or a rack whose machines XOR their
/// responses on the way out. Hosts are named by any numbers of your choice. The *rebuilder* is the
/// host on which the lost shards are rebuilt, so its own shards cost nothing to read.
///
/// ```
/// use tracemend::{Codec, Family, Layout, PlanOptions};
///
/// // Hosts 10, 20 and 30 hold two shards each. Host 10 has lost shard 0, and rebuilds it.
/// let hosts = [10, 10, 20, 20, 30, 30];
/// let layout = Layout::new(&hosts, 10);
///
/// let codec = Codec::new(Family::Cauchy, 4, 2)?;
/// let available = [1, 2, 3, 4, 5];
/// let options = PlanOptions::new();
///
/// // Each of the other two hosts combines its shards, and sends one shard's worth.
/// let plan = codec.plan_for_hosts(&[0], &available, &layout, &options)?;
/// assert_eq!(plan.bits(), 16);
///
/// // If they can only return bytes, three whole shards must cross.
/// let layout = layout.bytes_only(&[20, 30]);
/// let plan = codec.plan_for_hosts(&[0], &available, &layout, &options)?;
/// assert_eq!(plan.bits(), 24);
/// # Ok::<(), tracemend::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Layout {
    hosts: Vec<usize>,
    rebuilder: usize,
    bytes_only: Vec<usize>,
}

/// A host's available shards.
pub(crate) struct Holding {
    pub host: usize,
    /// In ascending order. There is at least one.
    pub shards: Vec<usize>,
    pub role: Role,
}

/// What a host does in a repair, which decides what its shards cost.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    /// It is the rebuilder, so its shards are free.
    Rebuilds,
    /// It answers queries, so it sends only the bits that are needed.
    Computes,
    /// It runs no code of ours, so each shard that is read is sent whole.
    ReturnsBytes,
}

impl Layout {
    /// Shard `i` lies on `hosts[i]`, which is not looked at if the shard is lost. The `rebuilder`
    /// need not hold any.
    pub fn new(hosts: &[usize], rebuilder: usize) -> Self {
        Self {
            hosts: hosts.to_vec(),
            rebuilder,
            bytes_only: Vec::new(),
        }
    }

    /// Marks hosts that run no code of ours, and so are only asked for whole shards.
    #[must_use]
    pub fn bytes_only(mut self, hosts: &[usize]) -> Self {
        self.bytes_only.extend(hosts);
        self
    }

    /// The host of each shard.
    pub fn hosts(&self) -> &[usize] {
        &self.hosts
    }

    /// The host that rebuilds.
    pub fn rebuilder(&self) -> usize {
        self.rebuilder
    }

    /// Checks that the layout has a host for each shard of the code.
    pub(crate) fn check(&self, code: &Code) -> Result<(), Error> {
        let what = "hosts, one for each shard";
        Error::check_count(what, code.total_shards(), self.hosts.len())
    }

    pub(crate) fn role(&self, host: usize) -> Role {
        if host == self.rebuilder {
            Role::Rebuilds
        } else if self.bytes_only.contains(&host) {
            Role::ReturnsBytes
        } else {
            Role::Computes
        }
    }

    /// The available shards, grouped by host. The hosts come in the order of their first shards.
    pub(crate) fn holdings(&self, available: ShardSet) -> Vec<Holding> {
        let mut holdings: Vec<Holding> = Vec::new();
        for shard in available.iter() {
            let host = self.hosts[shard];
            match holdings.iter_mut().find(|holding| holding.host == host) {
                Some(holding) => holding.shards.push(shard),
                None => holdings.push(Holding {
                    host,
                    shards: vec![shard],
                    role: self.role(host),
                }),
            }
        }
        holdings
    }
}

/// The shards of the hosts in one role, host after host.
pub(crate) fn shards_in(holdings: &[Holding], role: Role) -> impl Iterator<Item = usize> + Clone {
    let in_role = holdings.iter().filter(move |holding| holding.role == role);
    in_role.flat_map(|holding| holding.shards.iter().copied())
}
