//! Opens a copy of a shard in the cheapest way: on this disk, through a helper, or as bytes over gRPC.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use tracemend_remote::internal::lock;
use tracemend_remote::{ByteSource, Hosts, Location, Source};

use super::server::Server;
use crate::policy::survey::CopyId;

/// How much of a file is read at a time into memory.
const PIECE_LEN: u64 = 4 << 20;

/// The ways to each copy of the volume that was surveyed last.
#[derive(Default)]
pub struct Routes(pub BTreeMap<CopyId, Route>);

pub struct Route {
    pub file: Option<Location>,
    /// A server reads only the first mounted copy of a shard.
    pub grpc: Option<OverGrpc>,
}

#[derive(Clone)]
pub struct OverGrpc {
    server: Arc<Server>,
    volume: u32,
    shard: usize,
    is_on_this_host: bool,
    /// By their starts.
    pieces_read: Arc<Mutex<BTreeMap<u64, PieceSum>>>,
}

#[derive(Clone, Copy)]
struct PieceSum {
    len: usize,
    sum: u32,
}

pub struct Opened {
    pub shard: usize,
    pub source: Source,
    /// Whether its host computes.
    pub has_helper: bool,
}

impl OverGrpc {
    pub fn new(server: Arc<Server>, volume: u32, shard: usize, is_on_this_host: bool) -> Self {
        Self {
            server,
            volume,
            shard,
            is_on_this_host,
            pieces_read: Arc::default(),
        }
    }

    /// The CRC-32C of the shard, if all of it has come through here.
    pub fn sum_of_what_was_read(&self, len: u64) -> Option<u32> {
        let pieces = lock(&self.pieces_read);
        let mut sum = 0;
        let mut start = 0;
        while start < len {
            let piece = pieces.get(&start).filter(|piece| piece.len > 0)?;
            sum = crc32c::crc32c_combine(sum, piece.sum, piece.len);
            start += piece.len as u64;
        }
        Some(sum)
    }

    fn source(&self) -> Option<Source> {
        let location = match self.is_on_this_host {
            true => Location::local(""),
            false => Location::remote(&self.server.address().host, "").ok()?,
        };
        Some(Source::of_bytes(location, u64::MAX, self.clone()))
    }
}

impl ByteSource for OverGrpc {
    fn read(&self, range: Range<u64>) -> io::Result<Option<Vec<u8>>> {
        let bytes = match self
            .server
            .read_shard(self.volume, self.shard, range.clone())
        {
            Ok(bytes) => bytes,
            // An error would count against every shard of this machine.
            Err(_) if self.is_on_this_host => None,
            Err(failure) => return Err(io::Error::other(failure)),
        };
        if let Some(bytes) = &bytes {
            let piece = PieceSum {
                len: bytes.len(),
                sum: crc32c::crc32c(bytes),
            };
            lock(&self.pieces_read).insert(range.start, piece);
        }
        Ok(bytes)
    }
}

impl Routes {
    /// Leaves out the copies that cannot be opened in any way.
    pub fn open(&self, copies: &[CopyId], hosts: Option<&Hosts>) -> Vec<Opened> {
        let routes = Vec::from_iter(copies.iter().filter_map(|copy| self.0.get_key_value(copy)));
        let locations = Vec::from_iter(routes.iter().filter_map(|(_, route)| route.file.clone()));
        let mut files = open_files(locations, hosts).into_iter();

        let mut opened = Vec::new();
        for (copy, route) in routes {
            let file = route
                .file
                .as_ref()
                .and_then(|_| files.next())
                .filter(Source::is_up);
            let has_helper = file.as_ref().is_some_and(|file| !file.location.is_local());
            if let Some(source) = file.or_else(|| route.grpc.as_ref()?.source()) {
                let shard = copy.shard;
                opened.push(Opened {
                    shard,
                    source,
                    has_helper,
                });
            }
        }
        opened
    }

    /// From here on, these copies come over gRPC.
    pub fn give_up_helpers(&mut self, copies: impl IntoIterator<Item = CopyId>) {
        for copy in copies {
            if let Some(route) = self.0.get_mut(&copy) {
                route.file = None;
            }
        }
    }

    pub fn checksum(&self, copy: &CopyId, hosts: Option<&Hosts>, range: Range<u64>) -> Option<u32> {
        let route = self.0.get(copy)?;
        let file = open_files(Vec::from_iter(route.file.clone()), hosts).pop();
        match file.filter(Source::is_up) {
            Some(file) => checksum(range, |piece| file.bytes(piece).ok()),
            None => checksum(range, |piece| route.grpc.as_ref()?.read(piece).ok()?),
        }
    }
}

fn open_files(locations: Vec<Location>, hosts: Option<&Hosts>) -> Vec<Source> {
    match hosts {
        Some(hosts) => hosts.open(&locations),
        None => locations.into_iter().map(Source::open_local).collect(),
    }
}

/// Cuts a range into pieces that fit in memory.
pub fn pieces(range: Range<u64>) -> impl Iterator<Item = Range<u64>> {
    let starts = range.clone().step_by(PIECE_LEN as usize);
    starts.map(move |start| start..range.end.min(start + PIECE_LEN))
}

/// The CRC-32C of a range, if `read` gives all of its pieces.
pub fn checksum(range: Range<u64>, read: impl Fn(Range<u64>) -> Option<Vec<u8>>) -> Option<u32> {
    let mut sum = 0;
    for piece in pieces(range) {
        sum = crc32c::crc32c_append(sum, &read(piece)?);
    }
    Some(sum)
}
