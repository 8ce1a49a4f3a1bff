//! Who is let in, and whom a client believes.

use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream};

use super::*;

const HELLO_LEN: usize = 43;

/// A certificate and a token, or one of them.
const EQUIPMENTS: [(Option<&str>, Option<&str>); 3] = [
    (Some("v1"), None),
    (None, Some(TOKEN)),
    (Some("v3"), Some(TOKEN)),
];

fn hello(means: u8) -> Vec<u8> {
    [&b"TMSIDECAR\x01"[..], &[means], &[0; 32]].concat()
}

#[test]
fn a_client_needs_all_that_the_sidecar_has_and_is_told_what_it_lacks() {
    for (their_certificate, their_token) in EQUIPMENTS {
        let theirs = credentials(their_certificate, their_token);
        let scene = Scene::new(|settings| settings.credentials = theirs);
        for (certificate, token) in EQUIPMENTS {
            let result = scene.read_shard(&scene.client(credentials(certificate, token)));
            let cure = if their_certificate.is_some() && certificate.is_none() {
                "give the client --tls-ca"
            } else if their_token.is_some() && token.is_none() {
                "give the client --token-file"
            } else {
                assert_eq!(result.unwrap(), SHARD);
                continue;
            };
            let fault = result.unwrap_err();
            assert!(!fault.missing && fault.text.contains(cure), "{fault}");
            scene.wait_for_log(cure);
        }
    }
}

#[test]
fn a_wrong_token_is_refused_even_with_a_good_certificate() {
    for certificate in [None, Some("v3")] {
        let theirs = credentials(certificate, Some(TOKEN));
        let scene = Scene::new(|settings| settings.credentials = theirs);
        let client = scene.client(credentials(certificate, Some("0123456789abcdeF")));
        let fault = scene.read_shard(&client).unwrap_err();
        assert!(fault.text.contains("it has another token"), "{fault}");
        scene.wait_for_log("it has another token");
    }
}

#[test]
fn a_foreign_certificate_is_refused_on_either_side_even_with_the_token() {
    for (ours, theirs) in [("v1-foreign", "v3"), ("v3", "v3-foreign")] {
        let theirs = credentials(Some(theirs), Some(TOKEN));
        let scene = Scene::new(|settings| settings.credentials = theirs);
        let client = scene.client(credentials(Some(ours), Some(TOKEN)));
        let fault = scene.read_shard(&client).unwrap_err();
        assert!(fault.text.contains("the cluster's authority"), "{fault}");
        scene.wait_for_log("the cluster's authority");
    }
}

/// What a client with TLS and the token says of a port at which `play` answers its hello.
fn fault_with(play: impl FnOnce(TcpStream) -> io::Result<()> + Send + 'static) -> Fault {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    thread::spawn(move || {
        let (mut socket, _) = listener.accept()?;
        socket.read_exact(&mut [0; HELLO_LEN])?;
        play(socket)
    });
    let client = client_at(address, credentials(Some("v3"), Some(TOKEN)));
    read(&client, Path::new("/1.ec00")).unwrap_err()
}

#[test]
fn nobody_poses_as_a_sidecar_by_demanding_nothing() {
    for means in [0, 4] {
        let fault =
            fault_with(move |mut socket| socket.write_all(&[hello(means), vec![0; 9]].concat()));
        assert!(fault.text.contains("no known way to prove"), "{fault}");
    }
}

#[test]
fn nobody_poses_as_a_sidecar_by_returning_the_proof() {
    let fault = fault_with(|mut socket| {
        socket.write_all(&hello(2))?;
        let mut proof = [0; 32];
        socket.read_exact(&mut proof)?;
        socket.write_all(&[&[0; 9][..], &proof].concat())
    });
    assert!(fault.text.contains("lacks the token"), "{fault}");
}

#[test]
fn another_program_on_the_port_is_named() {
    let fault = fault_with(|mut socket| socket.write_all(b"HTTP/1.1 400 Bad Request\r\n"));
    assert!(fault.text.contains("check the port"), "{fault}");
}

#[test]
fn a_silent_port_costs_one_timeout() {
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = silent.local_addr().unwrap().port();
    let client = hosts(port, token_only(), Duration::from_millis(100)).unwrap();
    let fault = read(&client, Path::new("/1.ec00")).unwrap_err();
    assert!(fault.text.ends_with("no answer for 100ms"), "{fault}");
}

/// The holder of a certificate stands between two sides that have the token too, with TLS to each.
#[tokio::main(flavor = "current_thread")]
async fn relay(listener: TcpListener, sidecar: SocketAddr) -> io::Result<()> {
    let (mut to_client, _) = listener.accept()?;
    let mut to_sidecar = TcpStream::connect(sidecar)?;
    io::copy(&mut (&to_client).take(HELLO_LEN as u64), &mut to_sidecar)?;
    io::copy(&mut (&to_sidecar).take(HELLO_LEN as u64), &mut to_client)?;

    let asynchronous = |socket: TcpStream| {
        socket.set_nonblocking(true)?;
        tokio::net::TcpStream::from_std(socket)
    };
    let tls = side("v3");
    let mut to_client = tls.accept(asynchronous(to_client)?).await?;
    let mut to_sidecar = tls.connect_to_sidecar(asynchronous(to_sidecar)?).await?;
    tokio::io::copy_bidirectional(&mut to_client, &mut to_sidecar).await?;
    Ok(())
}

#[test]
fn a_proof_holds_only_on_its_own_tls_connection() {
    let both = || credentials(Some("v3"), Some(TOKEN));
    let scene = Scene::new(|settings| settings.credentials = both());
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let client = client_at(listener.local_addr().unwrap(), both());
    let sidecar = scene.address;
    thread::spawn(move || relay(listener, sidecar));
    assert!(scene.read_shard(&client).is_err());
    scene.wait_for_log("it has another token");
}
