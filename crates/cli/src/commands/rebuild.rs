//! `rebuild`: a shard from responses that any transport brought.

use anyhow::{Context, Result, anyhow};
use serde_json::json;
use tracemend::Query;
use tracemend_remote::SavedPlan;
use tracemend_remote::internal::{listed, shown};

use crate::args::RebuildArgs;
use crate::console::{Console, json_about, json_path};
use crate::input::{Input, read_text};
use crate::observer::Observer;
use crate::output::{self, Access, Output, Stream};
use crate::usage::usage;

const PIECE_LEN: usize = 256 * Query::BLOCK_LEN;

pub fn run(args: &RebuildArgs, console: &Console) -> Result<()> {
    let plan = SavedPlan::parse(&read_text(&args.plan)?)
        .with_context(|| format!("cannot load {}", shown(&args.plan)))?;
    let helpers = plan.responses();
    for (what, expected, given) in [
        ("responses", helpers.len(), &args.responses),
        ("outputs", plan.lost().len(), &args.output),
    ] {
        if given.len() != expected {
            return Err(usage(format!(
                "the plan takes {expected} {what}, but got {}",
                given.len()
            )));
        }
        if let Some(place) = (0..given.len()).find(|&place| {
            given[..place]
                .iter()
                .any(|other| is_same(other, &given[place]))
        }) {
            return Err(usage(format!("{} is listed twice", shown(&given[place]))));
        }
    }
    let response_len = |len: u64, bits: usize| (u128::from(len) * bits as u128).div_ceil(8);
    let wrong_len = |(shards, bits): &(Vec<usize>, usize), input: &Input, found: &str| {
        let whose = match &shards[..] {
            [shard] => format!("shard {shard}'s response"),
            _ => format!(
                "the joint response of shards {}",
                listed(shards.iter().copied())
            ),
        };
        anyhow!(
            "{} has {found} bytes, but {whose} to --len {} has {}",
            input.name,
            args.len,
            response_len(args.len, *bits)
        )
    };

    let mut inputs: Vec<Input> = args
        .responses
        .iter()
        .map(|path| Input::open(path))
        .collect::<Result<_>>()?;
    for (helper, input) in helpers.iter().zip(&inputs) {
        if let Some(len) = input
            .len()
            .filter(|&len| u128::from(len) != response_len(args.len, helper.1))
        {
            return Err(wrong_len(helper, input, &len.to_string()));
        }
    }
    let mut outputs: Vec<Output> = args
        .output
        .iter()
        .map(|path| Output::file_or_stream(path, args.force, &Access::beside(path)))
        .collect::<Result<_>>()?;

    let progress = console.progress("rebuilding", Some(args.len));
    let (mut responses, mut shards) = (
        vec![Vec::new(); inputs.len()],
        vec![Vec::new(); outputs.len()],
    );
    for offset in (0..args.len).step_by(PIECE_LEN) {
        let len = (args.len - offset).min(PIECE_LEN as u64) as usize;
        for ((helper, input), response) in helpers.iter().zip(&mut inputs).zip(&mut responses) {
            response.resize(response_len(len as u64, helper.1) as usize, 0);
            if input.fill(response)? < response.len() {
                return Err(wrong_len(helper, input, "too few"));
            }
        }
        for shard in &mut shards {
            shard.resize(len, 0);
        }
        plan.rebuild(&responses, &mut shards)?;
        for (output, shard) in outputs.iter_mut().zip(&shards) {
            output.write([&shard[..]])?;
        }
        progress(len as u64);
    }
    for (helper, input) in helpers.iter().zip(&mut inputs) {
        if input.fill(&mut [0])? > 0 {
            return Err(wrong_len(helper, input, "too many"));
        }
    }
    output::commit(outputs)?;
    drop(progress);

    let rebuilt = plan.lost().iter().zip(&args.output);
    let text: String = rebuilt
        .clone()
        .map(|(shard, path)| format!("rebuilt shard {shard} as {}, unchecked\n", shown(path)))
        .collect();
    let rebuilt: Vec<_> = rebuilt
        .map(|(shard, path)| json!({ "shard": shard, "path": json_path(path) }))
        .collect();
    console.report(
        &text,
        json_about(
            plan.codec().code(),
            json!({ "rebuilt": rebuilt, "checked": false }),
        ),
    )
}

fn is_same(a: &std::path::Path, b: &std::path::Path) -> bool {
    a == b || Stream::named(a).is_some_and(|stream| Stream::named(b) == Some(stream))
}
