//! The facts that SeaweedFS tells only over HTTP. All can be done without, so this speaks no HTTPS.

use std::io::{Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::time::Duration;

use serde_json::Value;

use crate::formats::address::Address;
use crate::formats::release::Release;
use crate::policy::credence::MasterFacts;
use crate::policy::listing::DiskType;

/// A server's status lists all of its plain volumes.
const MAX_RESPONSE_LEN: u64 = 64 << 20;

pub fn master_facts(master: &Address, timeout: Duration) -> Option<MasterFacts> {
    let cluster = get_json(master, "/cluster/status", timeout)?;
    let status = get_json(master, "/dir/status", timeout)?;
    let page = get(master, "/ui/index.html", timeout)?;
    Some(MasterFacts {
        release: Release::parse(status["Version"].as_str()?)?,
        uptime: uptime_on(&page)?,
        is_alone: cluster["Peers"].as_array().is_none_or(Vec::is_empty),
        knows_a_volume_id: cluster["MaxVolumeId"].as_u64().is_some_and(|id| id > 0),
    })
}

/// The page has it in a table, as whole hours, minutes and seconds: `1h0m5s`.
fn uptime_on(page: &str) -> Option<Duration> {
    let (_, row) = page.split_once("Up Time")?;
    let (_, cell) = row.split_once("<td>")?;
    let (mut rest, _) = cell.split_once("</td>")?;
    let mut seconds: u64 = 0;
    for (unit, unit_seconds) in [('h', 3600), ('m', 60), ('s', 1)] {
        if let Some((count, after)) = rest.split_once(unit) {
            seconds += u64::from(count.parse::<u32>().ok()?) * unit_seconds;
            rest = after;
        }
    }
    rest.is_empty().then_some(Duration::from_secs(seconds))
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

fn get_json(address: &Address, path: &str, timeout: Duration) -> Option<Value> {
    serde_json::from_str(&get(address, path, timeout)?).ok()
}

/// In HTTP 1.0 the body comes in one piece, and ends with the connection.
fn get(address: &Address, path: &str, timeout: Duration) -> Option<String> {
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
    Some(body.to_owned())
}

#[test]
fn the_uptime_is_read_from_the_masters_page() {
    let uptime = |cell: &str| uptime_on(&format!("<td>7s</td><th>Up Time</th>\n <td>{cell}</td>"));
    assert_eq!(uptime("0s"), Some(Duration::ZERO));
    assert_eq!(uptime("26h1m5s"), Some(Duration::from_secs(93_665)));
    assert_eq!(uptime("3 days"), None);
}
