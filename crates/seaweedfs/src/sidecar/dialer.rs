//! The client's side: connects to sidecars, and carries their bytes to and from pipes, as ssh would.

use std::io;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use tokio::io::{AsyncWriteExt, BufReader, copy, copy_buf, split};
use tokio::net::TcpStream;
use tokio::net::unix::pipe;
use tokio::runtime::{Builder, Runtime};
use tokio::time::timeout;
use tracemend_remote::Hosts;
use tracemend_remote::internal::{Dialed, Dialer, dialed_hosts};

use super::handshake::{self, Credentials, Stream};

/// As much as a pipe holds.
const REPLY_BUFFER_LEN: usize = 64 << 10;

/// Hosts whose helpers are the sidecars on `port`. A sidecar may stay silent for `timeout`.
pub fn hosts(port: u16, credentials: Credentials, timeout: Duration) -> Result<Hosts> {
    let runtime = Builder::new_multi_thread()
        .worker_threads(2)
        .enable_all()
        .build()?;
    let dialer = SidecarDialer {
        port,
        credentials,
        timeout,
        runtime,
    };
    Ok(dialed_hosts(dialer, timeout))
}

struct SidecarDialer {
    port: u16,
    credentials: Credentials,
    timeout: Duration,
    runtime: Runtime,
}

impl Dialer for SidecarDialer {
    fn dial(&self, host: &str) -> io::Result<Dialed> {
        let timed_call = async { timeout(self.timeout, self.call(host)).await };
        let error = match self.runtime.block_on(timed_call) {
            Ok(Ok(dialed)) => return Ok(dialed),
            Ok(Err(error)) => error,
            Err(_elapsed) => anyhow!("no answer for {:?}", self.timeout),
        };
        let message = format!("the sidecar on port {}: {error:#}", self.port);
        Err(io::Error::other(message))
    }
}

impl SidecarDialer {
    async fn call(&self, host: &str) -> Result<Dialed> {
        let connected = TcpStream::connect((host, self.port)).await;
        let socket = connected.context("cannot connect")?;
        socket.set_nodelay(true)?;
        let welcome = handshake::introduce(socket, &self.credentials).await?;

        let (to_helper, requests) = pipe::pipe()?;
        let (replies, from_helper) = pipe::pipe()?;
        tokio::spawn(carry(welcome.stream, requests, replies));
        Ok(Dialed {
            to_helper: to_helper.into_blocking_fd()?.into(),
            from_helper: from_helper.into_blocking_fd()?.into(),
            idle_limit: welcome.idle_limit,
        })
    }
}

/// Ends when either direction does, for whatever reason. The closed pipes then tell the client.
async fn carry(stream: Box<dyn Stream>, mut requests: pipe::Receiver, mut replies: pipe::Sender) {
    let (from_sidecar, mut to_sidecar) = split(stream);
    let mut from_sidecar = BufReader::with_capacity(REPLY_BUFFER_LEN, from_sidecar);
    let send_requests = async {
        copy(&mut requests, &mut to_sidecar).await?;
        to_sidecar.shutdown().await
    };
    tokio::select! {
        _ = send_requests => {}
        _ = copy_buf(&mut from_sidecar, &mut replies) => {}
    }
}
