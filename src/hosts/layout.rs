//! Which host holds each shard.

use alloc::vec::Vec;

use crate::shard_set::ShardSet;
use crate::{Code, Error};

/// Where the shards of a stripe lie, and where the lost ones are rebuilt.
///
/// A *host* is any number of your choice, for a place within which traffic is free: a machine, or
/// a rack whose machines XOR their responses on the way out.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Layout {
    hosts: Vec<usize>,
    rebuilder: usize,
    bytes_only: Vec<usize>,
}

/// A host's available shards.
pub(crate) struct Holding {
    pub host: usize,
    pub shards: Vec<usize>,
    pub role: Role,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    Rebuilds,
    Computes,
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

    pub(crate) fn check(&self, code: &Code) -> Result<(), Error> {
        Error::check_count(
            "hosts, one for each shard",
            code.total_shards(),
            self.hosts.len(),
        )
    }

    pub(crate) fn role(&self, host: usize) -> Role {
        match host {
            _ if host == self.rebuilder => Role::Rebuilds,
            _ if self.bytes_only.contains(&host) => Role::ReturnsBytes,
            _ => Role::Computes,
        }
    }

    /// In the order of the hosts' first shards.
    pub(crate) fn holdings(&self, available: ShardSet) -> Vec<Holding> {
        let mut holdings: Vec<Holding> = Vec::new();
        for shard in available.iter() {
            let host = self.hosts[shard];
            match holdings.iter_mut().find(|holding| holding.host == host) {
                Some(holding) => holding.shards.push(shard),
                None => holdings.push(Holding {
                    host,
                    shards: alloc::vec![shard],
                    role: self.role(host),
                }),
            }
        }
        holdings
    }
}

/// The shards of the hosts in one role.
pub(crate) fn shards_in(holdings: &[Holding], role: Role) -> impl Iterator<Item = usize> + Clone {
    holdings
        .iter()
        .filter(move |holding| holding.role == role)
        .flat_map(|holding| holding.shards.iter().copied())
}
