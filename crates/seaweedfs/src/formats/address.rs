//! A server's address, as SeaweedFS writes it.

use std::fmt;
use std::str::FromStr;

use tracemend_remote::internal::is_plain_name;

/// What a host may hold besides letters and digits.
const HOST_PUNCTUATION: &str = "._-:";

/// Unless the address says otherwise, gRPC is so far above the HTTP port.
const GRPC_OFFSET: u16 = 10_000;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Address {
    /// A name or an address, without brackets. It holds nothing that could be an option or shell syntax.
    pub host: String,
    pub port: u16,
    pub grpc_port: u16,
}

impl Address {
    pub fn with_port(&self, port: u16) -> String {
        if self.host.contains(':') {
            format!("[{}]:{port}", self.host)
        } else {
            format!("{}:{port}", self.host)
        }
    }
}

impl FromStr for Address {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        parse(text.trim()).ok_or("expected HOST:PORT or HOST:PORT.GRPC_PORT")
    }
}

fn parse(text: &str) -> Option<Address> {
    let (host, ports) = text.rsplit_once(':')?;
    let within_brackets = host
        .strip_prefix('[')
        .and_then(|host| host.strip_suffix(']'));
    let host = within_brackets.unwrap_or(host).to_ascii_lowercase();
    if !is_plain_name(&host, HOST_PUNCTUATION) {
        return None;
    }
    let mut ports = ports.splitn(2, '.');
    let port: u16 = ports.next()?.parse().ok()?;
    let grpc_port = match ports.next() {
        Some(stated) => stated.parse().ok()?,
        None => port.checked_add(GRPC_OFFSET)?,
    };
    Some(Address {
        host,
        port,
        grpc_port,
    })
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.with_port(self.port))
    }
}

#[test]
fn addresses_are_read_as_seaweedfs_writes_them() {
    let grpc = |text: &str| {
        text.parse()
            .ok()
            .map(|address: Address| address.with_port(address.grpc_port))
    };
    for (text, expected) in [
        ("Node-1:8080", "node-1:18080"),
        (" 10.0.0.1:9333.19000", "10.0.0.1:19000"),
        ("[::1]:80", "[::1]:10080"),
    ] {
        assert_eq!(grpc(text).unwrap(), expected);
    }
    for text in [
        "node",
        ":80",
        "node:60000",
        "-oX=y:80",
        "a b:80",
        "http://node:80",
        "node:80.",
    ] {
        assert_eq!(grpc(text), None, "{text}");
    }
}
