//! Blocking gRPC calls, none of which waits longer than the timeout for its next message.

use std::error::Error;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use prost::Message;
use tokio::runtime::{Builder, Runtime};
use tonic::client::Grpc;
use tonic::transport::{Channel, Endpoint};
use tonic::{Code, Request, Status, Streaming};
use tonic_prost::ProstCodec;
use tracemend_remote::internal::shown;

use crate::address::Address;
use crate::tls::Tls;

/// A list of volumes takes about a hundred bytes for each volume on each server.
const MAX_MESSAGE_LEN: usize = 1 << 30;

/// Enough for one stream to fill 1 Gbit/s at 50 ms.
const WINDOW: u32 = 8 << 20;

pub struct Network {
    runtime: Runtime,
    tls: Option<Tls>,
    timeout: Duration,
}

/// It connects when it is first used.
#[derive(Clone)]
pub struct Peer {
    pub address: Address,
    channel: Channel,
    network: Arc<Network>,
}

#[derive(Clone, Debug)]
pub struct Failure {
    /// The peer itself said no, as opposed to being out of reach.
    pub is_refusal: bool,
    pub text: String,
}

impl Network {
    pub fn new(tls: Option<Tls>, timeout: Duration) -> Result<Arc<Self>> {
        Ok(Arc::new(Self {
            runtime: Builder::new_multi_thread()
                .worker_threads(2)
                .enable_all()
                .build()?,
            tls,
            timeout,
        }))
    }

    pub fn peer(self: &Arc<Self>, address: &Address) -> Result<Peer> {
        let scheme = if self.tls.is_some() { "https" } else { "http" };
        let endpoint = Endpoint::from_shared(format!(
            "{scheme}://{}",
            address.with_port(address.grpc_port)
        ))?;
        let endpoint = endpoint
            .connect_timeout(self.timeout)
            .initial_stream_window_size(WINDOW)
            .initial_connection_window_size(WINDOW);
        let endpoint = self
            .tls
            .iter()
            .try_fold(endpoint, |endpoint, tls| tls.secure(endpoint))?;
        let _inside = self.runtime.enter();
        Ok(Peer {
            address: address.clone(),
            channel: endpoint.connect_lazy(),
            network: self.clone(),
        })
    }
}

impl Peer {
    pub fn call<R: Message + Default + 'static>(
        &self,
        method: &'static str,
        request: impl Message + 'static,
    ) -> Result<R, Failure> {
        let mut responses = self.stream(method, request)?;
        responses.next().unwrap_or_else(|| {
            Err(Failure {
                is_refusal: true,
                text: format!("{} gave no response", self.address),
            })
        })
    }

    pub fn stream<R: Message + Default + 'static>(
        &self,
        method: &'static str,
        request: impl Message + 'static,
    ) -> Result<impl Iterator<Item = Result<R, Failure>>, Failure> {
        let mut client = Grpc::new(self.channel.clone()).max_decoding_message_size(MAX_MESSAGE_LEN);
        let mut responses: Streaming<R> = self.wait(async {
            client
                .ready()
                .await
                .map_err(|error| Status::from_error(error.into()))?;
            let path = http::uri::PathAndQuery::from_static(method);
            Ok(client
                .server_streaming(Request::new(request), path, ProstCodec::default())
                .await?
                .into_inner())
        })?;
        Ok(std::iter::from_fn(move || {
            self.wait(responses.message()).transpose()
        }))
    }

    fn wait<T>(&self, work: impl Future<Output = Result<T, Status>>) -> Result<T, Failure> {
        let Network {
            runtime, timeout, ..
        } = &*self.network;
        let silent = |_| {
            Err(Status::deadline_exceeded(format!(
                "no answer for {timeout:?}"
            )))
        };
        runtime
            .block_on(async {
                tokio::time::timeout(*timeout, work)
                    .await
                    .unwrap_or_else(silent)
            })
            .map_err(|status| {
                let cause = std::iter::successors(status.source(), |&error| error.source()).last();
                let is_refusal = cause.is_none()
                    && !matches!(
                        status.code(),
                        Code::Unavailable | Code::DeadlineExceeded | Code::Cancelled
                    );
                Failure {
                    is_refusal,
                    text: format!(
                        "{}: {}",
                        self.address,
                        shown(cause.map_or(status.message().into(), ToString::to_string))
                    ),
                }
            })
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl Error for Failure {}
