//! `query`: a helper's response, for any transport to carry.

use std::path::Path;

use anyhow::{Result, anyhow};
use indicatif::ProgressBar;
use serde_json::json;
use tracemend::Query;

use crate::args::QueryArgs;
use crate::console::{Console, usage};
use crate::findings::Finding;
use crate::input::Input;
use crate::output::Output;
use crate::shard_files::format::{HEADER_LEN, Header};
use crate::threads::by_segments;
use crate::transport::location::Location;
use crate::transport::protocol::Reading;
use crate::transport::source::Source;

const PIECE_LEN: usize = 512 * Query::BLOCK_LEN;

pub fn run(args: &QueryArgs, console: &Console) -> Result<()> {
    let query: Query = args.hex.parse().map_err(usage)?;
    let locations = Location::parse_all(std::slice::from_ref(&args.shard))?;
    let mut output = Output::file_or_stream(Path::new("-"), false, None)?;
    let warn_if_ours = |head: &[u8]| {
        if Header::parse(head).is_ok() {
            console.warn("this is one of tracemend's own shard files, which only `repair` can rebuild");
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
        let source = Source::open_all(&locations, &args.remote).remove(0);
        let check = || Finding::of_fault(None, &source).map_or(Ok(()), |finding| Err(anyhow!("{finding}")));
        check()?;
        warn_if_ours(&source.glance.head);
        len = source.glance.len;
        let respond = |range| {
            let reading = Reading { range, query: Some(query.clone()), seed: None, framing: None };
            source.ask(reading, &ProgressBar::hidden())()
                .map_or_else(|| check().map(|()| Vec::new()), |answer| Ok(answer.response))
        };
        by_segments(len, 16 * PIECE_LEN, respond, |_, response| output.write([&response[..]]))?;
    }
    console.report("", json!({ "shard_bytes": len, "bits": query.bits() }))
}
