//! Blocking gRPC calls, none of which waits longer than the timeout for its next message.

#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::error::Error;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Duration;
use std::{fmt, iter};

use anyhow::Result;
use http::Uri;
use http::uri::PathAndQuery;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::TokioIo;
use prost::Message;
use tokio::net::TcpStream;
use tokio::runtime::{Builder, Runtime};
use tokio::task::JoinHandle;
use tokio_rustls::client::TlsStream;
use tonic::client::Grpc;
use tonic::transport::{Channel, Endpoint};
use tonic::{Code, Request, Status, Streaming};
use tonic_prost::ProstCodec;
use tower::{BoxError, ServiceExt, service_fn};
use tracemend_remote::internal::shown;

use crate::formats::address::Address;
use crate::tls::Tls;

/// A list of volumes takes about a hundred bytes for each volume on each server.
const MAX_MESSAGE_LEN: usize = 1 << 30;

/// Enough for one stream to fill 1 Gbit/s at 50 ms.
const WINDOW: u32 = 8 << 20;

/// For [`Peer::call_each`].
const MAX_CALLS_UNDER_WAY: usize = 64;

/// What all calls share.
pub struct Network {
    runtime: Runtime,
    tls: Option<Tls>,
    timeout: Duration,
}

/// A master or a volume server. It is connected when it is first used.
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
    pub code: Code,
    /// The peer's own words, or else what kept them from coming. Control characters are not escaped.
    pub message: String,
    /// The peer's address and the message, as they are shown.
    pub text: String,
}

impl Network {
    pub fn new(tls: Option<Tls>, timeout: Duration) -> Result<Arc<Self>> {
        let runtime = Builder::new_multi_thread()
            .worker_threads(2)
            .enable_all()
            .build()?;
        Ok(Arc::new(Self {
            runtime,
            tls,
            timeout,
        }))
    }

    /// How long a peer may stay silent.
    pub fn timeout(&self) -> Duration {
        self.timeout
    }

    pub fn peer(self: &Arc<Self>, address: &Address) -> Result<Peer> {
        let scheme = if self.tls.is_some() { "https" } else { "http" };
        let authority = address.with_port(address.grpc_port);
        let endpoint = Endpoint::from_shared(format!("{scheme}://{authority}"))?
            .connect_timeout(self.timeout)
            .initial_stream_window_size(WINDOW)
            .initial_connection_window_size(WINDOW);

        // A channel starts a task of its own.
        let _in_runtime = self.runtime.enter();
        let channel = match self.tls.clone() {
            None => endpoint.connect_lazy(),
            Some(tls) => {
                let connector = service_fn(move |uri| connect_with_tls(tls.clone(), uri));
                endpoint.connect_with_connector_lazy(connector)
            }
        };
        Ok(Peer {
            address: address.clone(),
            channel,
            network: self.clone(),
        })
    }
}

/// tonic's own TLS cannot present a certificate of version 1.
async fn connect_with_tls(tls: Tls, uri: Uri) -> Result<TokioIo<TlsStream<TcpStream>>, BoxError> {
    let mut connector = HttpConnector::new();
    connector.enforce_http(false);
    connector.set_nodelay(true);
    let socket = connector.oneshot(uri.clone()).await?.into_inner();
    let host = uri.host().unwrap_or_default();
    let stream = tls.connect_to_grpc(host, socket).await?;
    Ok(TokioIo::new(stream))
}

impl Peer {
    pub fn timeout(&self) -> Duration {
        self.network.timeout
    }

    /// Makes a call that has one response.
    pub fn call<R: Message + Default + 'static>(
        &self,
        method: &'static str,
        request: impl Message + 'static,
    ) -> Result<R, Failure> {
        let mut responses = self.stream(method, request)?;
        responses.next().unwrap_or_else(|| {
            let status = Status::internal("it gave no response");
            Err(Failure::new(&self.address, &status))
        })
    }

    /// Makes a call that has any number of responses.
    pub fn stream<R: Message + Default + 'static>(
        &self,
        method: &'static str,
        request: impl Message + 'static,
    ) -> Result<impl Iterator<Item = Result<R, Failure>>, Failure> {
        let mut responses = self.wait(begin_call(self.channel.clone(), method, request))?;
        let next_response = move || self.wait(responses.message()).transpose();
        Ok(iter::from_fn(next_response))
    }

    /// Makes a call for each request, with up to 64 under way at once.
    ///
    /// `take` gets each request's place and its first response, or `None` if it has none, in the
    /// order of the requests. If `take` breaks, the calls under way are dropped and no more are made.
    /// A failure by itself stops nothing, so a silent peer costs one timeout for each call.
    pub fn call_each<Q, R>(
        &self,
        method: &'static str,
        requests: impl IntoIterator<Item = Q>,
        mut take: impl FnMut(usize, Result<Option<R>, Failure>) -> ControlFlow<()>,
    ) where
        Q: Message + 'static,
        R: Message + Default + 'static,
    {
        let mut requests = requests.into_iter().fuse();
        let mut under_way = VecDeque::new();
        for place in 0.. {
            let room = MAX_CALLS_UNDER_WAY - under_way.len();
            for request in requests.by_ref().take(room) {
                let call = first_response(self.channel.clone(), method, request, self.grace());
                under_way.push_back(RunningCall(self.network.runtime.spawn(call)));
            }
            let Some(oldest) = under_way.pop_front() else {
                return;
            };
            let result = self.wait(oldest.finish());
            let flow = take(place, result);
            if flow.is_break() {
                return;
            }
        }
    }

    /// How long a stream whose response has come is given to end.
    fn grace(&self) -> Duration {
        self.network.timeout / 10
    }

    fn wait<T>(&self, work: impl Future<Output = Result<T, Status>>) -> Result<T, Failure> {
        let timeout = self.network.timeout;
        let timed_work = async { tokio::time::timeout(timeout, work).await };
        let status = match self.network.runtime.block_on(timed_work) {
            Ok(Ok(value)) => return Ok(value),
            Ok(Err(status)) => status,
            Err(_elapsed) => Status::deadline_exceeded(format!("no answer for {timeout:?}")),
        };
        Err(Failure::new(&self.address, &status))
    }
}

/// On the wire, a call with one response is a stream like any other.
async fn begin_call<R: Message + Default + 'static>(
    channel: Channel,
    method: &'static str,
    request: impl Message + 'static,
) -> Result<Streaming<R>, Status> {
    let mut client = Grpc::new(channel).max_decoding_message_size(MAX_MESSAGE_LEN);
    let readiness = client.ready().await;
    readiness.map_err(|error| Status::from_error(error.into()))?;

    let path = PathAndQuery::from_static(method);
    let call = client.server_streaming(Request::new(request), path, ProstCodec::default());
    Ok(call.await?.into_inner())
}

async fn first_response<R: Message + Default + 'static>(
    channel: Channel,
    method: &'static str,
    request: impl Message + 'static,
    grace: Duration,
) -> Result<Option<R>, Status> {
    let mut responses = begin_call(channel, method, request).await?;
    let first = responses.message().await?;
    if first.is_some() {
        // A stream that is dropped before its end is reset, and many resets look like an attack.
        let _ = tokio::time::timeout(grace, responses.message()).await;
    }
    Ok(first)
}

/// A call that goes on while nobody waits for it. Dropping this cancels it.
struct RunningCall<T>(JoinHandle<Result<T, Status>>);

impl<T> RunningCall<T> {
    async fn finish(mut self) -> Result<T, Status> {
        let joined = (&mut self.0).await;
        joined.map_err(|error| Status::from_error(error.into()))?
    }
}

impl<T> Drop for RunningCall<T> {
    fn drop(&mut self) {
        self.0.abort();
    }
}

impl Failure {
    fn new(address: &Address, status: &Status) -> Self {
        // A status that the peer has sent has no cause on this side.
        let local_cause = iter::successors(status.source(), |&error| error.source()).last();
        let code = status.code();
        let is_out_of_reach = matches!(
            code,
            Code::Unavailable | Code::DeadlineExceeded | Code::Cancelled
        );
        let message = match local_cause {
            Some(cause) => cause.to_string(),
            None => status.message().to_owned(),
        };
        Self {
            is_refusal: local_cause.is_none() && !is_out_of_reach,
            code,
            text: format!("{address}: {}", shown(&message)),
            message,
        }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl Error for Failure {}
