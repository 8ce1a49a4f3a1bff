//! Opens each surviving shard in the cheapest way: on this disk, through a helper, or as bytes over gRPC.

use std::io;
use std::ops::Range;

use tracemend_remote::internal::lock;
use tracemend_remote::{ByteSource, Location, Member, Rebuilder, Source};

use crate::cluster::Cluster;
use crate::holding::Holding;
use crate::outcome::{Observer, Outcome, State};
use crate::volume::Stripe;

/// How much of a shard is fetched at a time to check it against its `.ecsum`.
const PIECE_LEN: u64 = 4 << 20;

pub struct Survivor {
    pub holding: Holding,
    pub source: Source,
    /// Whether its host computes.
    pub has_helper: bool,
}

struct OverGrpc {
    volume: u32,
    holding: Holding,
    is_here: bool,
}

impl ByteSource for OverGrpc {
    fn read(&self, range: Range<u64>) -> io::Result<Option<Vec<u8>>> {
        match self.holding.server.read_shard(
            self.volume,
            self.holding.encoded_at,
            self.holding.shard,
            range,
        ) {
            // An error would count against every shard of this machine.
            Err(_) if self.is_here => Ok(None),
            result => result.map_err(io::Error::other),
        }
    }
}

/// Notes and leaves out those that are out of reach or have the wrong length, and any noted before.
pub fn open(
    cluster: &Cluster,
    stripe: &Stripe<'_>,
    outcome: &mut Outcome,
    observer: &dyn Observer,
) -> Vec<Survivor> {
    let is_ruled_out = |holding: &&Holding| {
        let server = holding.server.address().to_string();
        outcome.flaws.iter().any(|flaw| {
            flaw.shard == holding.shard && flaw.server == server && flaw.state == State::Corrupt
        })
    };
    let holdings = Vec::from_iter(
        stripe
            .volume
            .holdings
            .iter()
            .filter(|holding| !is_ruled_out(holding)),
    );
    let places = Vec::from_iter(
        holdings
            .iter()
            .map(|holding| places(cluster, stripe, holding)),
    );
    let mut opened = match &cluster.helpers {
        Some(hosts) => hosts.open(&places.concat()),
        None => places
            .concat()
            .into_iter()
            .map(Source::open_local)
            .collect(),
    };

    let mut survivors = Vec::new();
    for (holding, places) in holdings.into_iter().zip(&places) {
        let (address, is_here) = (holding.server.address(), cluster.is_here(&holding.server));
        let mut tried = Vec::from_iter(opened.drain(..places.len()));
        let found = tried
            .iter()
            .position(Source::is_up)
            .map(|place| tried.swap_remove(place));
        if let Some(fault) = tried
            .first()
            .and_then(Source::fault)
            .filter(|_| found.is_none() && !is_here)
            && lock(&cluster.without_helper).insert(address.host.clone())
        {
            observer.warn(format!(
                "{} gives whole bytes over gRPC, as no helper there reads them: {fault}",
                address.host
            ));
        }
        let (has_helper, name) = (
            found.is_some() && !is_here,
            stripe.volume.name.shard_file(holding.shard),
        );
        let location = if is_here {
            Ok(Location::local(name))
        } else {
            Location::remote(&address.host, name)
        };
        let over_grpc = || {
            holding.server.folders().map_err(io::Error::other)?;
            let bytes = OverGrpc {
                volume: stripe.volume.name.id,
                holding: holding.clone(),
                is_here,
            };
            io::Result::Ok(Source::of_bytes(
                location?,
                holding.len.unwrap_or(stripe.shard_len),
                bytes,
            ))
        };
        match found.map_or_else(over_grpc, Ok) {
            Ok(source) if source.glance.len == stripe.shard_len => survivors.push(Survivor {
                holding: holding.clone(),
                source,
                has_helper,
            }),
            Ok(source) => outcome.note(
                holding,
                State::WrongLength,
                format!(
                    "it has {} bytes, and should have {}",
                    source.glance.len, stripe.shard_len
                ),
            ),
            Err(error) => outcome.note(holding, State::Unreachable, error.to_string()),
        }
    }
    // Of two copies, the first is read.
    survivors.sort_by_key(|survivor| !survivor.has_helper);
    survivors
}

/// Where a shard's file may be, with the folder that the master names first.
fn places(cluster: &Cluster, stripe: &Stripe<'_>, holding: &Holding) -> Vec<Location> {
    let mut folders = Vec::from_iter(
        holding
            .server
            .folders()
            .unwrap_or_default()
            .iter()
            .enumerate(),
    );
    folders.sort_by_key(|&(number, _)| number != holding.folder);
    let paths = folders
        .into_iter()
        .map(|(_, folder)| folder.join(stripe.volume.name.shard_file(holding.shard)));
    match (cluster.is_here(&holding.server), &cluster.helpers) {
        (true, _) => paths.map(Location::local).collect(),
        (false, Some(_)) => paths
            .filter_map(|path| Location::remote(&holding.server.address().host, path).ok())
            .collect(),
        (false, None) => Vec::new(),
    }
}

pub fn members<'a>(survivors: impl IntoIterator<Item = &'a Survivor>) -> Vec<Member<'a>> {
    survivors
        .into_iter()
        .map(|survivor| Member::raw(survivor.holding.shard, &survivor.source))
        .collect()
}

/// Notes what a rebuilder has found against them.
pub fn note_flaws(survivors: &[Survivor], rebuilder: &Rebuilder<'_>, outcome: &mut Outcome) {
    let was_read = |one: &&Survivor| {
        rebuilder
            .member(one.holding.shard)
            .is_some_and(|member| std::ptr::eq(member.source, &one.source))
    };
    for Survivor {
        holding,
        source,
        has_helper,
    } in survivors.iter().filter(was_read)
    {
        if rebuilder.report().corrupt_shards.contains(&holding.shard) {
            outcome.note(holding, State::Corrupt, "it does not fit the other shards");
        } else if rebuilder
            .report()
            .unreadable_shards
            .contains(&holding.shard)
        {
            outcome.note(holding, State::Unreadable, "some of it cannot be read");
        } else if let Some(fault) = source.fault().filter(|_| !has_helper) {
            outcome.note(holding, State::Unreachable, fault.to_string());
        }
    }
}

/// Whether a helper has failed, so that its shards can now be had over gRPC.
pub fn lost_a_helper(survivors: &[Survivor]) -> bool {
    survivors
        .iter()
        .any(|survivor| survivor.has_helper && !survivor.source.is_up())
}

/// Where spare shards cannot tell who is corrupt at some byte, the `.ecsum` file can, at the price of
/// fetching that block of each. Tells whether it found any.
pub fn blame_by_ecsum(
    stripe: &Stripe<'_>,
    survivors: &[Survivor],
    offset: u64,
    outcome: &mut Outcome,
) -> bool {
    let Some((ecsum, _)) = &stripe.ecsum else {
        return false;
    };
    let (block, known) = (ecsum.block_at(offset), outcome.flaws.len());
    for Survivor { holding, .. } in survivors {
        let mut checker = ecsum.checker(holding.shard, block.start);
        let read = |start: u64| {
            holding
                .server
                .read_shard(
                    stripe.volume.name.id,
                    holding.encoded_at,
                    holding.shard,
                    start..block.end.min(start + PIECE_LEN),
                )
                .ok()?
        };
        if block
            .clone()
            .step_by(PIECE_LEN as usize)
            .map_while(read)
            .any(|bytes| checker.update(&bytes).is_err())
        {
            outcome.note(holding, State::Corrupt, "it fails its .ecsum");
        }
    }
    outcome.flaws.len() > known
}
