//! Calls to whichever master leads.

use std::sync::{Arc, Mutex};

use anyhow::{Result, bail};
use prost::Message;
use tracemend_remote::internal::lock;

use crate::address::Address;
use crate::messages::{Empty, MasterConfiguration};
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

    /// Tries the one that answered last, then each that is listed, and any leader that one of those names.
    pub fn call<R: Message + Default + 'static>(
        &self,
        method: &'static str,
        request: impl Message + Clone + 'static,
    ) -> Result<R> {
        let known = lock(&self.leader).clone();
        if let Some(Ok(response)) = known.map(|leader| leader.call(method, request.clone())) {
            return Ok(response);
        }
        let (mut queue, mut failures) = (self.listed.clone(), Vec::new());
        while let Some(address) = queue.get(failures.len()) {
            let peer = self.network.peer(address)?;
            let failure = match peer.call(method, request.clone()) {
                Ok(response) => {
                    *lock(&self.leader) = Some(peer);
                    return Ok(response);
                }
                Err(failure) => failure,
            };
            if failure.is_refusal && queue.len() < 2 * self.listed.len() {
                let named = peer
                    .call("/master_pb.Seaweed/GetMasterConfiguration", Empty {})
                    .ok();
                let leader = named.and_then(|named: MasterConfiguration| named.leader.parse().ok());
                queue.extend(leader.filter(|leader| !queue.contains(leader)));
            }
            failures.push(failure.text);
        }
        bail!("{}", failures.join("; "))
    }
}
