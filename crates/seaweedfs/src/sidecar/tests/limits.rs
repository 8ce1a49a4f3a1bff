//! How many may connect, and for how long.

use std::io::{Read, Write};
use std::net::TcpStream;

use super::*;
use crate::sidecar::listener::MAX_STRANGERS;

#[test]
fn a_client_too_many_is_told_so_and_gets_in_once_another_has_left() {
    let scene = Scene::new(|settings| settings.max_connections = 2);
    let mut clients = vec![scene.client(token_only()), scene.client(token_only())];
    for client in &clients {
        scene.read_shard(client).unwrap();
    }
    let fault = scene.read_shard(&scene.client(token_only())).unwrap_err();
    assert!(fault.text.contains("--max-connections"), "{fault}");

    clients.pop();
    scene.read_shard(&scene.client(token_only())).unwrap();
}

#[test]
fn strangers_are_bounded_and_lock_nobody_out() {
    let scene = Scene::new(|settings| settings.max_connections = 1);
    let mut strangers = Vec::new();
    for _ in 0..MAX_STRANGERS + 10 {
        strangers.push(TcpStream::connect(scene.address).unwrap());
        // The system's queue of connections to accept is short.
        thread::sleep(Duration::from_millis(1));
    }
    assert_eq!(
        scene.read_shard(&scene.client(token_only())).unwrap(),
        SHARD
    );
    scene.wait_for_log("dropped the oldest");
    assert_eq!(strangers[0].read(&mut [0]).unwrap(), 0);
}

#[test]
fn a_handshake_that_trickles_is_ended() {
    let scene = Scene::new(|_| ());
    let mut stranger = TcpStream::connect(scene.address).unwrap();
    stranger.write_all(b"TMSIDECAR\x01\x02").unwrap();
    // The nonce lacks one byte even after all of these.
    let mut sent_count = 0;
    while sent_count < 31 && stranger.write_all(&[0]).is_ok() {
        sent_count += 1;
        thread::sleep(Duration::from_millis(400));
    }
    assert!(sent_count < 31);
    scene.wait_for_log("its handshake took over 5s");
}
