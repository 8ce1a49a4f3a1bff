//! The real client against a sidecar on a thread of the test. `tests/sidecar` runs the program.

mod files;
mod limits;
mod trust;

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use std::{env, fs, thread};

use tempfile::TempDir;
use tokio::sync::oneshot;
use tracemend_remote::internal::lock;
use tracemend_remote::{Fault, Hosts, Location, Source};

use super::{Credentials, Log, Roots, Settings, Sidecar, Token, hosts};
use crate::tls::tests::side;

const TOKEN: &str = "0123456789abcdef";
const SHARD: &[u8] = b"some shard";

fn credentials(certificate: Option<&str>, token: Option<&str>) -> Credentials {
    let token = token.map(|token| Token::parse(token.as_bytes()).unwrap());
    Credentials::new(certificate.map(side), token).unwrap()
}

fn token_only() -> Credentials {
    credentials(None, Some(TOKEN))
}

impl Log for Mutex<String> {
    fn trouble(&self, message: &str) {
        lock(self).push_str(&format!("{message}\n"));
    }
}

/// A sidecar with the roots `a` and `b` in a folder, and the shard `a/1.ec00`.
struct Scene {
    folder: TempDir,
    address: SocketAddr,
    log: Arc<Mutex<String>>,
    /// Dropping it ends the sidecar.
    _running: oneshot::Sender<()>,
}

impl Scene {
    fn new(change: impl FnOnce(&mut Settings)) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let roots = ["a", "b"].map(|name| folder.path().join(name));
        for root in &roots {
            fs::create_dir(root).unwrap();
        }
        fs::write(roots[0].join("1.ec00"), SHARD).unwrap();

        let mut settings = Settings {
            address: "127.0.0.1:0".parse().unwrap(),
            roots: Roots::new(&roots).unwrap(),
            credentials: token_only(),
            max_connections: 16,
            idle_limit: Duration::from_secs(3600),
        };
        change(&mut settings);
        let log = Arc::new(Mutex::default());
        let sidecar = Sidecar::bind(settings, log.clone()).unwrap();
        let address = sidecar.address().unwrap();
        let (running, end) = oneshot::channel();
        thread::spawn(move || sidecar.serve_until(async { _ = end.await }));
        Self {
            folder,
            address,
            log,
            _running: running,
        }
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn client(&self, credentials: Credentials) -> Hosts {
        client_at(self.address, credentials)
    }

    fn read_shard(&self, client: &Hosts) -> Result<Vec<u8>, Fault> {
        read(client, &self.path("a/1.ec00"))
    }

    fn wait_for_log(&self, words: &str) {
        for _ in 0..3000 {
            if lock(&self.log).contains(words) {
                return;
            }
            thread::sleep(Duration::from_millis(10));
        }
        panic!("the log lacks {words:?}: {}", lock(&self.log));
    }
}

fn client_at(address: SocketAddr, credentials: Credentials) -> Hosts {
    hosts(address.port(), credentials, Duration::from_secs(20)).unwrap()
}

fn open(client: &Hosts, path: &Path) -> Source {
    let location = Location::remote("127.0.0.1", path).unwrap();
    client.open(&[location]).remove(0)
}

fn read(client: &Hosts, path: &Path) -> Result<Vec<u8>, Fault> {
    let source = open(client, path);
    source.bytes(0..source.glance.len)
}

#[test]
#[ignore = "scripts/test-static-sidecar runs it, against the sidecar that it has started"]
fn a_sidecar_in_an_empty_root_gives_its_bytes() {
    let root = PathBuf::from(env::var_os("SIDECAR_ROOT").unwrap());
    let address = env::var("SIDECAR_ADDRESS").unwrap().parse().unwrap();
    let token = Token::load(&root.join("token")).unwrap();
    let client = client_at(address, Credentials::new(None, Some(token)).unwrap());

    let served = read(&client, Path::new("/data/1.ec00")).unwrap();
    assert!(!served.is_empty());
    assert!(served == fs::read(root.join("data/1.ec00")).unwrap());
    let absent = read(&client, Path::new("/data/1.ec01"));
    assert!(absent.unwrap_err().missing);
}
