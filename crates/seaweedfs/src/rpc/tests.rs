//! Calls to a small gRPC server, whose messages are numbers.

use std::sync::atomic::{AtomicUsize, Ordering};

use h2::RecvStream;
use h2::server::SendResponse;
use http::HeaderMap;
use prost::bytes::Bytes;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpListener;
use tokio::sync::Barrier;

use super::*;
use crate::tls::tests::side;

/// Answers `n` with `n % 4` responses, counting from `n`. If that is 3, it refuses instead.
const COUNT: &str = "/test/Count";
/// As `COUNT`, but only once 64 such calls are waiting.
const GATHER: &str = "/test/Gather";
const HANG: &str = "/test/Hang";

struct Server {
    calls: AtomicUsize,
    gathering: Barrier,
}

impl Server {
    async fn converse(self: Arc<Self>, stream: impl AsyncRead + AsyncWrite + Unpin) {
        let mut connection = h2::server::handshake(stream).await.unwrap();
        while let Some(Ok((request, reply))) = connection.accept().await {
            self.calls.fetch_add(1, Ordering::SeqCst);
            tokio::spawn(self.clone().answer(request, reply));
        }
    }

    async fn answer(
        self: Arc<Self>,
        mut request: http::Request<RecvStream>,
        mut reply: SendResponse<Bytes>,
    ) -> Result<()> {
        let mut body = Vec::new();
        while let Some(piece) = request.body_mut().data().await {
            body.extend(piece?);
        }
        let number = u32::decode(&body[5..])?;
        match request.uri().path() {
            GATHER => _ = self.gathering.wait().await,
            HANG => std::future::pending().await,
            _ => {}
        }

        let mut responses = reply.send_response(http::Response::new(()), false)?;
        let mut trailers = HeaderMap::new();
        if number % 4 == 3 {
            Status::not_found(format!("no\n{number}")).add_header(&mut trailers)?;
        } else {
            for response in number..number + number % 4 {
                let message = response.encode_to_vec();
                let framed = [&[0, 0, 0, 0, message.len() as u8], &message[..]].concat();
                responses.send_data(framed.into(), false)?;
            }
            Status::ok("").add_header(&mut trailers)?;
        }
        Ok(responses.send_trailers(trailers)?)
    }
}

/// Starts a server that takes one connection, on the network's own threads.
fn start(network: &Arc<Network>, tls: Option<Tls>) -> (Peer, Arc<Server>) {
    let runtime = &network.runtime;
    let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
    let address = format!("127.0.0.1:1.{}", listener.local_addr().unwrap().port());
    let server = Arc::new(Server {
        calls: AtomicUsize::new(0),
        gathering: Barrier::new(64),
    });
    let running = server.clone();
    runtime.spawn(async move {
        let (socket, _) = listener.accept().await?;
        socket.set_nodelay(true)?;
        match tls {
            None => running.converse(socket).await,
            Some(tls) => running.converse(tls.accept(socket).await?).await,
        }
        anyhow::Ok(())
    });
    (network.peer(&address.parse().unwrap()).unwrap(), server)
}

fn network(tls: Option<Tls>) -> Arc<Network> {
    Network::new(tls, Duration::from_secs(20)).unwrap()
}

#[test]
fn each_call_gives_its_first_response_or_its_failure_in_order() {
    let (peer, _) = start(&network(None), None);
    let mut results = Vec::new();
    peer.call_each::<u32, u32>(COUNT, 0..2000, |place, result| {
        assert_eq!(place, results.len());
        results.push(result);
        ControlFlow::Continue(())
    });

    assert_eq!(results.len(), 2000);
    for (number, result) in (0..).zip(results) {
        match number % 4 {
            0 => assert_eq!(result.unwrap(), None),
            1 | 2 => assert_eq!(result.unwrap(), Some(number)),
            _ => {
                let failure = result.unwrap_err();
                assert!(failure.is_refusal);
                assert_eq!(failure.code, Code::NotFound);
                assert_eq!(failure.message, format!("no\n{number}"));
                assert_eq!(failure.text, format!(r"127.0.0.1:1: no\n{number}"));
            }
        }
    }
}

#[test]
fn sixty_four_calls_are_under_way_and_a_break_makes_no_more() {
    let (peer, server) = start(&network(None), None);
    let mut taken = Vec::new();
    peer.call_each::<u32, u32>(GATHER, [1; 1000], |_, result| {
        taken.push(result.unwrap());
        // Other calls may be made from here.
        assert_eq!(peer.call::<u32>(COUNT, 5_u32).unwrap(), 5);
        ControlFlow::Break(())
    });
    assert_eq!(taken, [Some(1)]);
    assert_eq!(server.calls.load(Ordering::SeqCst), 64 + 1);
}

#[test]
fn a_silent_peer_has_not_refused() {
    let network = Network::new(None, Duration::from_millis(100)).unwrap();
    let (peer, _) = start(&network, None);
    let mut failures = Vec::new();
    peer.call_each::<u32, u32>(HANG, [1, 1], |_, result| {
        failures.push(result.unwrap_err());
        ControlFlow::Continue(())
    });
    assert_eq!(failures.len(), 2);
    for failure in failures {
        assert!(!failure.is_refusal);
        assert_eq!(failure.code, Code::DeadlineExceeded);
    }
}

#[test]
fn certificates_of_version_1_serve_on_both_sides() {
    let (peer, _) = start(&network(Some(side("v1"))), Some(side("v1-rsa")));
    let responses = peer.stream::<u32>(COUNT, 6_u32).unwrap();
    assert_eq!(Vec::from_iter(responses.map(Result::unwrap)), [6, 7]);
}

#[test]
fn a_foreign_server_is_refused_with_the_cure() {
    let (peer, _) = start(&network(Some(side("v3"))), Some(side("v1-foreign")));
    let failure = peer.call::<u32>(COUNT, 1_u32).unwrap_err();
    assert!(!failure.is_refusal);
    assert!(failure.text.contains("--tls-ca"), "{failure}");
}
