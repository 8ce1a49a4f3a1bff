//! `query`: a helper's response, for any transport to carry.

use std::ffi::OsString;

use anyhow::{Result, anyhow, bail};
use serde_json::json;
use tracemend::{JointQuery, Query};
use tracemend_remote::Location;
use tracemend_remote::shard_file::{HEADER_LEN, Header};

use crate::args::QueryArgs;
use crate::console::Console;
use crate::findings::Finding;
use crate::input::Input;
use crate::observer::Observer;
use crate::output::Output;
use crate::segments::by_segments;
use crate::usage::usage;

const PIECE_LEN: usize = 512 * Query::BLOCK_LEN;

pub fn run(args: &QueryArgs, console: &Console) -> Result<()> {
    let (pairs, []) = args.more.as_chunks() else {
        return Err(usage("each query needs a shard after it"));
    };
    let masks = Vec::from_iter(
        [args.hex.as_str().into()]
            .into_iter()
            .chain(pairs.iter().map(|[hex, _]| hex.to_string_lossy())),
    );
    let paths: Vec<OsString> = [&args.shard]
        .into_iter()
        .chain(pairs.iter().map(|[_, path]| path))
        .cloned()
        .collect();
    // Alone, a zero or dependent mask can only be a mistake.
    let lone: Option<Query> = pairs
        .is_empty()
        .then(|| args.hex.parse())
        .transpose()
        .map_err(usage)?;
    let (query, locations) = (
        JointQuery::from_hex(&masks).map_err(usage)?,
        Location::parse_all(&paths).map_err(usage)?,
    );
    if let Some(place) =
        (0..locations.len()).find(|&place| locations[..place].contains(&locations[place]))
    {
        return Err(usage(format!("{} is listed twice", locations[place])));
    }
    let len = match (lone, locations.iter().all(Location::is_local)) {
        (_, true) => respond_here(&query, &locations, console)?,
        (Some(query), false) => respond_from_afar(&query, &locations, args, console)?,
        (None, false) => {
            return Err(usage(
                "a joint response is made on the shards' own host: run `query` there",
            ));
        }
    };
    console.report("", json!({ "shard_bytes": len, "bits": query.bits() }))
}

fn warn_if_ours(head: &[u8], observer: &dyn Observer) {
    if Header::parse(head).is_ok() {
        observer.warn(
            "this is one of tracemend's own shard files, which only `repair` can rebuild".into(),
        );
    }
}

/// Gives the shards' length.
fn respond_here(
    query: &JointQuery,
    locations: &[Location],
    observer: &dyn Observer,
) -> Result<u64> {
    let mut inputs = locations
        .iter()
        .map(|location| Input::open(&location.path))
        .collect::<Result<Vec<_>>>()?;
    let uneven =
        |other: usize| anyhow!("{} and {} differ in length", locations[0], locations[other]);
    if let Some(other) = inputs.iter().position(|input| {
        input
            .len()
            .zip(inputs[0].len())
            .is_some_and(|(a, b)| a != b)
    }) {
        bail!(uneven(other));
    }
    let (mut output, mut pieces, mut response) = (
        Output::stdout()?,
        vec![Vec::new(); inputs.len()],
        Vec::new(),
    );
    let mut len = 0;
    loop {
        for (input, piece) in inputs.iter_mut().zip(&mut pieces) {
            piece.resize(PIECE_LEN, 0);
            let count = input.fill(piece)?;
            piece.truncate(count);
            if len == 0
                && let Some(head) = piece.get(..HEADER_LEN)
            {
                warn_if_ours(head, observer);
            }
        }
        let count = pieces[0].len();
        pieces
            .iter()
            .position(|piece| piece.len() != count)
            .map_or(Ok(()), |other| Err(uneven(other)))?;
        response.resize(query.response_len(count), 0);
        query.respond(&pieces, &mut response)?;
        output.write([&response[..]])?;
        len += count as u64;
        if count < PIECE_LEN {
            return Ok(len);
        }
    }
}

fn respond_from_afar(
    query: &Query,
    locations: &[Location],
    args: &QueryArgs,
    observer: &dyn Observer,
) -> Result<u64> {
    let (mut output, source) = (
        Output::stdout()?,
        args.remote.hosts().open(locations).remove(0),
    );
    Finding::of_fault(None, &source).map_or(Ok(()), |finding| Err(anyhow!("{finding}")))?;
    warn_if_ours(&source.glance.head, observer);
    let respond = |range| {
        source
            .respond(query, range)
            .map_err(|fault| anyhow!("cannot read {}: {fault}", source.location))
    };
    by_segments(source.glance.len, 16 * PIECE_LEN, respond, |_, response| {
        output.write([&response[..]])
    })?;
    Ok(source.glance.len)
}
