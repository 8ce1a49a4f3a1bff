//! `rebuild`: shards from a saved plan, and from responses that any transport brought.
//!
//! Only the lengths of the responses can be checked, so the result is always reported as unchecked.

use std::fmt::{Display, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use serde_json::json;
use tracemend::Query;
use tracemend_remote::SavedPlan;
use tracemend_remote::internal::{listed, shown};

use crate::args::RebuildArgs;
use crate::console::{Console, json_about, json_path};
use crate::input::{Input, read_text};
use crate::observer::{Observer, Progress};
use crate::output::{self, Access, Output, Stream};
use crate::usage::usage;

/// How much of a shard is rebuilt at a time. A response can be cut only between blocks.
const PIECE_LEN: usize = 256 * Query::BLOCK_LEN;

pub fn run(args: &RebuildArgs, console: &Console) -> Result<()> {
    let saved = read_text(&args.plan)?;
    let plan =
        SavedPlan::parse(&saved).with_context(|| format!("cannot load {}", shown(&args.plan)))?;
    check_paths("responses", &args.responses, plan.responses().len())?;
    check_paths("outputs", &args.output, plan.lost().len())?;

    let mut responses = open_responses(&plan, &args.responses, args.len)?;
    let mut outputs = Vec::new();
    for path in &args.output {
        let access = Access::beside(path);
        outputs.push(Output::file_or_stream(path, args.force, &access)?);
    }

    let progress = console.progress("rebuilding", Some(args.len));
    rebuild(&plan, args.len, &mut responses, &mut outputs, &progress)?;
    output::commit(outputs)?;
    drop(progress);

    report(&plan, &args.output, console)
}

/// Fails unless there are as many paths as the plan takes, and all differ.
fn check_paths(what: &str, paths: &[PathBuf], expected: usize) -> Result<()> {
    if paths.len() != expected {
        return Err(usage(format!(
            "the plan takes {expected} {what}, but got {}",
            paths.len()
        )));
    }
    for (place, path) in paths.iter().enumerate() {
        if paths[..place].iter().any(|other| is_same(other, path)) {
            return Err(usage(format!("{} is listed twice", shown(path))));
        }
    }
    Ok(())
}

/// A standard stream has several names.
fn is_same(a: &Path, b: &Path) -> bool {
    a == b || Stream::named(a).is_some_and(|stream| Stream::named(b) == Some(stream))
}

/// A file of the wrong length fails here, before any output is opened.
fn open_responses(plan: &SavedPlan, paths: &[PathBuf], shard_len: u64) -> Result<Vec<Response>> {
    let mut responses = Vec::new();
    for ((shards, bits), path) in plan.responses().into_iter().zip(paths) {
        responses.push(Response {
            input: Input::open(path)?,
            shards,
            bits,
            shard_len,
        });
    }
    for response in &responses {
        response.check_file_len()?;
    }
    Ok(responses)
}

fn rebuild(
    plan: &SavedPlan,
    shard_len: u64,
    responses: &mut [Response],
    outputs: &mut [Output],
    progress: &Progress,
) -> Result<()> {
    let mut response_pieces = vec![Vec::new(); responses.len()];
    let mut shard_pieces = vec![Vec::new(); outputs.len()];
    for offset in (0..shard_len).step_by(PIECE_LEN) {
        let piece_len = (shard_len - offset).min(PIECE_LEN as u64);
        for (response, piece) in responses.iter_mut().zip(&mut response_pieces) {
            response.read_for(piece_len, piece)?;
        }
        for piece in &mut shard_pieces {
            piece.resize(piece_len as usize, 0);
        }
        plan.rebuild(&response_pieces, &mut shard_pieces)?;
        for (output, piece) in outputs.iter_mut().zip(&shard_pieces) {
            output.write([&piece[..]])?;
        }
        progress(piece_len);
    }
    for response in responses {
        response.check_ended()?;
    }
    Ok(())
}

fn report(plan: &SavedPlan, paths: &[PathBuf], console: &Console) -> Result<()> {
    let mut text = String::new();
    let mut rebuilt = Vec::new();
    for (shard, path) in plan.lost().iter().zip(paths) {
        writeln!(text, "rebuilt shard {shard} as {}, unchecked", shown(path))?;
        rebuilt.push(json!({ "shard": shard, "path": json_path(path) }));
    }
    let json = json!({ "rebuilt": rebuilt, "checked": false });
    console.report(&text, json_about(plan.codec().code(), json))
}

/// One helper's response, in a file or a pipe.
struct Response {
    input: Input,
    /// The shards that it is made from.
    shards: Vec<usize>,
    /// For each byte of a shard.
    bits: usize,
    shard_len: u64,
}

impl Response {
    /// Its length for so many bytes of a shard. `--len` may be too great to multiply in 64 bits.
    fn len_for(&self, shard_bytes: u64) -> u128 {
        (u128::from(shard_bytes) * self.bits as u128).div_ceil(8)
    }

    fn check_file_len(&self) -> Result<()> {
        match self.input.len() {
            Some(len) if u128::from(len) != self.len_for(self.shard_len) => {
                Err(self.wrong_len(len))
            }
            _ => Ok(()),
        }
    }

    /// Reads the part that stands for the next `shard_bytes` of a shard.
    fn read_for(&mut self, shard_bytes: u64, piece: &mut Vec<u8>) -> Result<()> {
        piece.resize(self.len_for(shard_bytes) as usize, 0);
        let read_len = self.input.fill(piece)?;
        if read_len < piece.len() {
            return Err(self.wrong_len("too few"));
        }
        Ok(())
    }

    fn check_ended(&mut self) -> Result<()> {
        let read_len = self.input.fill(&mut [0])?;
        if read_len > 0 {
            return Err(self.wrong_len("too many"));
        }
        Ok(())
    }

    fn wrong_len(&self, found: impl Display) -> anyhow::Error {
        let shards = listed(self.shards.iter().copied());
        let whose = match self.shards.len() {
            1 => format!("shard {shards}'s response"),
            _ => format!("the joint response of shards {shards}"),
        };
        anyhow!(
            "{} has {found} bytes, but {whose} to --len {} has {}",
            self.input.name,
            self.shard_len,
            self.len_for(self.shard_len)
        )
    }
}
