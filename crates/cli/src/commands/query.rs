//! `query`: a helper's response, for any transport to carry.

use anyhow::{Result, anyhow};
use serde_json::json;
use tracemend::Query;

use crate::args::QueryArgs;
use crate::console::Console;
use crate::findings::Finding;
use crate::input::Input;
use crate::observer::Observer;
use crate::output::Output;
use crate::shard_files::format::{HEADER_LEN, Header};
use crate::text::shown;
use crate::threads::by_segments;
use crate::transport::location::Location;
use crate::usage::usage;

const PIECE_LEN: usize = 512 * Query::BLOCK_LEN;

pub fn run(args: &QueryArgs, console: &Console) -> Result<()> {
    let query: Query = args.hex.parse().map_err(usage)?;
    let locations = Location::parse_all(std::slice::from_ref(&args.shard))?;
    let mut output = Output::stdout()?;
    let warn_if_ours = |head: &[u8]| {
        if Header::parse(head).is_ok() {
            console
                .warn("this is one of tracemend's own shard files, which only `repair` can rebuild".into());
        }
    };

    let mut len = 0;
    if locations[0].is_local() {
        let (mut input, mut piece, mut response) =
            (Input::open(&locations[0].path)?, vec![0; PIECE_LEN], vec![0; PIECE_LEN]);
        let mut count = PIECE_LEN;
        while count == PIECE_LEN {
            count = input.fill(&mut piece)?;
            if len == 0 {
                warn_if_ours(&piece[..HEADER_LEN]);
            }
            let response = &mut response[..query.response_len(count)];
            query.respond(&piece[..count], response)?;
            output.write([&*response])?;
            len += count as u64;
        }
    } else {
        let source = args.remote.hosts().open(&locations).remove(0);
        Finding::of_fault(None, &source).map_or(Ok(()), |finding| Err(anyhow!("{finding}")))?;
        warn_if_ours(&source.glance.head);
        len = source.glance.len;
        let respond = |range| {
            source
                .respond(&query, range)
                .map_err(|fault| anyhow!("cannot read {}: {}", source.location, shown(fault.text)))
        };
        by_segments(len, 16 * PIECE_LEN, respond, |_, response| output.write([&response[..]]))?;
    }
    console.report("", json!({ "shard_bytes": len, "bits": query.bits() }))
}
