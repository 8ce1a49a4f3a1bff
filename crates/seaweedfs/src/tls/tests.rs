//! `tests/sidecar/certificates/make` says what each certificate is.

use std::path::PathBuf;

use rustls::SupportedProtocolVersion;
use rustls::version::TLS12;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpListener;

use super::*;

fn path(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/sidecar/certificates");
    folder.join(name)
}

/// A side that has this certificate, and trusts the cluster's authority.
pub fn side(certificate: &str) -> Tls {
    side_trusting("ca.crt", certificate)
}

fn side_trusting(authority: &str, certificate: &str) -> Tls {
    let key = if certificate == "v1-rsa" {
        "rsa.key"
    } else {
        "node.key"
    };
    let certificate = path(&format!("{certificate}.crt"));
    Tls::load(&path(authority), &certificate, &path(key)).unwrap()
}

fn provider() -> Arc<CryptoProvider> {
    side("v3").to_grpc.crypto_provider().clone()
}

/// A side that shows a good certificate, but does not have its key.
fn impostor(certificate: &str) -> Tls {
    let provider = provider();
    let chain = read_certificates(&path(&format!("{certificate}.crt"))).unwrap();
    let key = PrivateKeyDer::from_pem_file(path("stranger.key")).unwrap();
    let signer = provider.key_provider.load_private_key(key).unwrap();
    let verifier = AnyName::new(read_authorities(&path("ca.crt")).unwrap(), &provider).unwrap();
    Tls::new(provider, verifier, CertifiedKey::new(chain, signer)).unwrap()
}

/// Makes it a server of only this version of TLS.
fn held_to(version: &'static SupportedProtocolVersion, mut server: Tls) -> Tls {
    let provider = provider();
    let verifier = AnyName::new(read_authorities(&path("ca.crt")).unwrap(), &provider).unwrap();
    let config = ServerConfig::builder_with_provider(provider)
        .with_protocol_versions(&[version])
        .unwrap()
        .with_client_cert_verifier(Arc::new(verifier))
        .with_cert_resolver(server.as_sidecar.cert_resolver.clone());
    server.as_sidecar = Arc::new(config);
    server
}

/// What each side says of a handshake: `ok`, or its error.
#[derive(Debug)]
struct Meeting {
    client: String,
    server: String,
}

impl Meeting {
    fn has_succeeded(&self) -> bool {
        self.client == "ok" && self.server == "ok"
    }
}

#[tokio::main(flavor = "current_thread")]
async fn meet(client: &Tls, server: &Tls) -> Meeting {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let connect = async {
        let socket = TcpStream::connect(listener.local_addr()?).await?;
        let mut stream = client.connect_to_grpc("any.name", socket).await?;
        stream.read_u8().await.map_err(explained)?;
        Ok(())
    };
    let accept = async {
        let (socket, _) = listener.accept().await?;
        let mut stream = server.accept(socket).await?;
        stream.write_u8(0).await?;
        stream.flush().await
    };
    let said = |result: io::Result<()>| match result {
        Ok(()) => "ok".to_owned(),
        Err(error) => error.to_string(),
    };
    let (connected, accepted) = tokio::join!(connect, accept);
    Meeting {
        client: said(connected),
        server: said(accepted),
    }
}

#[test]
fn good_certificates_of_any_version_meet_in_either_version_of_tls() {
    let good = ["v1", "v1-rsa", "v3", "v3-indirect"];
    for version in [&TLS12, &TLS13] {
        for client in good {
            for server in good {
                let meeting = meet(&side(client), &held_to(version, side(server)));
                assert!(meeting.has_succeeded(), "{client}, {server}: {meeting:?}");
            }
        }
    }
}

#[test]
fn a_bad_certificate_is_refused_in_either_role_and_both_sides_say_why() {
    let flaws = [
        ("expired", "renew it"),
        ("early", "set the clock"),
        ("foreign", "the cluster's authority"),
        ("self-signed", "the cluster's authority"),
    ];
    for version in ["v1", "v3"] {
        for (flaw, cure) in flaws {
            let bad = side(&format!("{version}-{flaw}"));
            for meeting in [meet(&bad, &side("v3")), meet(&side("v3"), &bad)] {
                let is_explained = meeting.client.contains(cure) && meeting.server.contains(cure);
                assert!(is_explained, "{version}-{flaw}: {meeting:?}");
            }
        }
    }
}

#[test]
fn a_certificate_is_worth_nothing_without_its_key() {
    for version in [&TLS12, &TLS13] {
        for certificate in ["v1", "v3"] {
            let as_client = meet(&impostor(certificate), &held_to(version, side("v3")));
            assert_ne!(as_client.server, "ok", "{certificate}");
            let as_server = meet(&side("v3"), &held_to(version, impostor(certificate)));
            assert_ne!(as_server.client, "ok", "{certificate}");
        }
    }
}

#[test]
fn a_certificate_for_clients_alone_makes_no_server() {
    assert!(meet(&side("v3-client"), &side("v3")).has_succeeded());
    let meeting = meet(&side("v3"), &side("v3-client"));
    assert!(meeting.client.contains("serverAuth"), "{meeting:?}");
}

#[test]
fn version_1_needs_its_direct_issuer_and_the_message_says_so() {
    let refused = meet(&side("v3"), &side("v1-indirect"));
    assert!(refused.client.contains("direct issuer"), "{refused:?}");
    let cured = meet(
        &side_trusting("intermediate.crt", "v3"),
        &side("v1-indirect"),
    );
    assert!(cured.has_succeeded(), "{cured:?}");
}

#[test]
fn no_changed_bit_leaves_a_certificate_of_version_1_valid() {
    let authorities = read_authorities(&path("ca.crt")).unwrap();
    let algorithms = provider().signature_verification_algorithms;
    let is_valid = |bytes: &[u8]| {
        let now = rustls::pki_types::UnixTime::now();
        let parsed = Version1::parse(&bytes.into());
        parsed.is_some_and(|parsed| parsed.check(&authorities, now, &algorithms).is_ok())
    };
    let good = read_certificates(&path("v1.crt")).unwrap().remove(0);
    assert!(is_valid(&good));

    let mut random = fastrand::Rng::with_seed(1);
    for place in 0..good.len() {
        let mut changed = good.to_vec();
        changed[place] ^= 1 << random.u8(..8);
        assert!(!is_valid(&changed), "{place}");
        assert!(!is_valid(&good[..place]), "{place}");
    }
}

#[test]
fn a_wrong_file_is_named() {
    let cases = [
        (["absent", "v1.crt", "node.key"], "cannot read"),
        (["/dev/zero", "v1.crt", "node.key"], "longer than 1 MiB"),
        (
            ["node.key", "v1.crt", "node.key"],
            "node.key holds no certificate",
        ),
        (
            ["ca.crt", "v1.crt", "v3.crt"],
            "v3.crt holds no unencrypted key",
        ),
        (
            ["ca.crt", "v1.crt", "stranger.key"],
            "stranger.key is not the key",
        ),
        (
            ["ca.crt", "v3.crt", "stranger.key"],
            "stranger.key is not the key",
        ),
    ];
    for (names, message) in cases {
        let [authority, certificate, key] = names.map(path);
        let error = Tls::load(&authority, &certificate, &key).err().unwrap();
        assert!(error.to_string().contains(message), "{names:?}: {error}");
    }
}
