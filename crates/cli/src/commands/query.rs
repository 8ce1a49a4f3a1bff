//! `query`: a helper's response on standard output, for any transport to carry.
//!
//! A lone shard may be on another host. Several shards make one joint response, and must all be here:
//! the point of it is that they are combined before anything is sent.

use anyhow::{Result, anyhow, bail};
use serde_json::json;
use tracemend::{JointQuery, Query};
use tracemend_remote::shard_file::{HEADER_LEN, Header};
use tracemend_remote::{Hosts, Location};

use crate::args::QueryArgs;
use crate::console::Console;
use crate::findings::Finding;
use crate::input::Input;
use crate::observer::Observer;
use crate::output::Output;
use crate::segments::by_segments;
use crate::usage::usage;

/// How much of a shard is read at a time. The responses to whole blocks can be laid end to end.
const PIECE_LEN: usize = 512 * Query::BLOCK_LEN;

/// How much another host is asked for at a time.
const REMOTE_PIECE_LEN: usize = 16 * PIECE_LEN;

pub fn run(args: &QueryArgs, console: &Console) -> Result<()> {
    let request = Request::parse(args)?;
    let locations = &request.locations;
    let shard_len = if locations.iter().all(Location::is_local) {
        respond_here(&request.joint, locations, console)?
    } else if let Some(query) = &request.lone {
        respond_from_afar(query, &locations[0], &args.remote.hosts(), console)?
    } else {
        return Err(usage(
            "a joint response is made on the shards' own host: run `query` there",
        ));
    };
    let json = json!({ "shard_bytes": shard_len, "bits": request.joint.bits() });
    console.report("", json)
}

struct Request {
    /// The masks for each of the locations.
    joint: JointQuery,
    /// The same, if there is only one.
    lone: Option<Query>,
    locations: Vec<Location>,
}

impl Request {
    fn parse(args: &QueryArgs) -> Result<Self> {
        let (further_pairs, []) = args.more.as_chunks() else {
            return Err(usage("each query needs a shard after it"));
        };
        let mut masks = vec![args.hex.clone()];
        let mut paths = vec![args.shard.clone()];
        for [hex, path] in further_pairs {
            masks.push(hex.to_string_lossy().into_owned());
            paths.push(path.clone());
        }

        // A `Query` is stricter than a joint one. Alone, a zero or dependent mask can only be a mistake.
        let lone = match further_pairs {
            [] => Some(args.hex.parse::<Query>().map_err(usage)?),
            _ => None,
        };
        let joint = JointQuery::from_hex(&masks).map_err(usage)?;

        let locations = Location::parse_all(&paths).map_err(usage)?;
        for (place, location) in locations.iter().enumerate() {
            if locations[..place].contains(location) {
                return Err(usage(format!("{location} is listed twice")));
            }
        }
        Ok(Self {
            joint,
            lone,
            locations,
        })
    }
}

/// Returns the shards' length.
fn respond_here(
    query: &JointQuery,
    locations: &[Location],
    observer: &dyn Observer,
) -> Result<u64> {
    let uneven =
        |other: usize| anyhow!("{} and {} differ in length", locations[0], locations[other]);
    let mut inputs = Vec::new();
    for location in locations {
        inputs.push(Input::open(&location.path)?);
    }
    // Files are compared before anything is written. A pipe shows its length only when it ends.
    if let Some(first_len) = inputs[0].len() {
        let differs = |input: &Input| input.len().is_some_and(|len| len != first_len);
        if let Some(other) = inputs.iter().position(differs) {
            return Err(uneven(other));
        }
    }

    let mut output = Output::stdout()?;
    let mut pieces = vec![Vec::new(); inputs.len()];
    let mut response = Vec::new();
    let mut shard_len = 0;
    loop {
        for (input, piece) in inputs.iter_mut().zip(&mut pieces) {
            read_piece(input, piece)?;
            if shard_len == 0
                && let Some(head) = piece.get(..HEADER_LEN)
            {
                warn_if_ours(head, observer);
            }
        }
        let piece_len = pieces[0].len();
        if let Some(other) = pieces.iter().position(|piece| piece.len() != piece_len) {
            return Err(uneven(other));
        }

        response.resize(query.response_len(piece_len), 0);
        query.respond(&pieces, &mut response)?;
        output.write([&response[..]])?;
        shard_len += piece_len as u64;
        if piece_len < PIECE_LEN {
            return Ok(shard_len);
        }
    }
}

/// Only the last piece of an input is shorter than [`PIECE_LEN`].
fn read_piece(input: &mut Input, piece: &mut Vec<u8>) -> Result<()> {
    piece.resize(PIECE_LEN, 0);
    let len = input.fill(piece)?;
    piece.truncate(len);
    Ok(())
}

/// Returns the shard's length.
fn respond_from_afar(
    query: &Query,
    location: &Location,
    hosts: &Hosts,
    observer: &dyn Observer,
) -> Result<u64> {
    let mut output = Output::stdout()?;
    let source = hosts.open(std::slice::from_ref(location)).remove(0);
    if let Some(finding) = Finding::of_fault(None, &source) {
        bail!("{finding}");
    }
    warn_if_ours(&source.glance.head, observer);

    let fetch = |range| {
        let response = source.respond(query, range);
        response.map_err(|fault| anyhow!("cannot read {location}: {fault}"))
    };
    let write = |_, response: Vec<u8>| output.write([&response[..]]);
    by_segments(source.glance.len, REMOTE_PIECE_LEN, fetch, write)?;
    Ok(source.glance.len)
}

/// The header and the checksums of a shard file are no part of a stripe.
fn warn_if_ours(head: &[u8], observer: &dyn Observer) {
    if Header::parse(head).is_ok() {
        observer.warn(
            "this is one of tracemend's own shard files, which only `repair` can rebuild".into(),
        );
    }
}
