//! The two facts that SeaweedFS tells only over HTTP. Both can be done without, so this speaks no HTTPS.

use std::io::{Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::time::Duration;

use serde_json::Value;

use crate::formats::address::Address;
use crate::formats::release::Release;
use crate::policy::listing::DiskType;

/// A server's status lists all of its plain volumes.
const MAX_RESPONSE_LEN: u64 = 64 << 20;

pub fn release_of_master(master: &Address, timeout: Duration) -> Option<Release> {
    let status = get_json(master, "/dir/status", timeout)?;
    Release::parse(status["Version"].as_str()?)
}

/// In the order of the server's folders.
pub fn disk_types(server: &Address, timeout: Duration) -> Option<Vec<DiskType>> {
    let status = get_json(server, "/status", timeout)?;
    let disks = status["DiskStatuses"].as_array()?.iter();
    Some(
        disks
            .map(|disk| DiskType::named(disk["disk_type"].as_str().unwrap_or("")))
            .collect(),
    )
}

/// In HTTP 1.0 the body comes in one piece, and ends with the connection.
fn get_json(address: &Address, path: &str, timeout: Duration) -> Option<Value> {
    let mut sockets = (address.host.as_str(), address.port)
        .to_socket_addrs()
        .ok()?;
    let mut stream =
        sockets.find_map(|socket| TcpStream::connect_timeout(&socket, timeout).ok())?;
    stream.set_read_timeout(Some(timeout)).ok()?;
    let request = format!("GET {path} HTTP/1.0\r\nHost: {address}\r\n\r\n");
    stream.write_all(request.as_bytes()).ok()?;

    let mut response = String::new();
    stream
        .take(MAX_RESPONSE_LEN)
        .read_to_string(&mut response)
        .ok()?;
    let (_, body) = response.split_once("\r\n\r\n")?;
    serde_json::from_str(body).ok()
}
