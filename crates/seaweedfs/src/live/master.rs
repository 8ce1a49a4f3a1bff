//! Calls to whichever master leads.

use std::sync::{Arc, Mutex};

use anyhow::{Result, bail};
use prost::Message;
use tracemend_remote::internal::lock;

use crate::formats::address::Address;
use crate::formats::messages::{Empty, MasterConfiguration};
use crate::rpc::{Network, Peer};

pub struct Masters {
    network: Arc<Network>,
    listed: Vec<Address>,
    /// The one that answered last.
    leader: Mutex<Option<Peer>>,
}

impl Masters {
    pub fn new(network: Arc<Network>, listed: &[Address]) -> Self {
        Self {
            network,
            listed: listed.into(),
            leader: Mutex::default(),
        }
    }

    /// The one that answered the last call.
    pub fn leader(&self) -> Option<Peer> {
        lock(&self.leader).clone()
    }

    /// Tries the one that answered last, then each that is listed, and any leader that one of those names.
    pub fn call<R: Message + Default + 'static>(
        &self,
        method: &'static str,
        request: impl Message + Clone + 'static,
    ) -> Result<R> {
        if let Some(leader) = self.leader()
            && let Ok(response) = leader.call(method, request.clone())
        {
            return Ok(response);
        }
        let mut candidates = self.listed.clone();
        let mut failures = Vec::new();
        while let Some(address) = candidates.get(failures.len()) {
            let peer = self.network.peer(address)?;
            let failure = match peer.call(method, request.clone()) {
                Ok(response) => {
                    *lock(&self.leader) = Some(peer);
                    return Ok(response);
                }
                Err(failure) => failure,
            };
            if failure.is_refusal && candidates.len() < 2 * self.listed.len() {
                let named = leader_named_by(&peer);
                candidates.extend(named.filter(|leader| !candidates.contains(leader)));
            }
            failures.push(failure.text);
        }
        bail!("{}", failures.join("; "))
    }
}

fn leader_named_by(follower: &Peer) -> Option<Address> {
    let answer = follower.call("/master_pb.Seaweed/GetMasterConfiguration", Empty {});
    let configuration: MasterConfiguration = answer.ok()?;
    configuration.leader.parse().ok()
}
