//! Encodes a file as 10+4, drops a shard, and rebuilds it from a few bits of every survivor's bytes.
//!
//! ```text
//! cargo run --release --example repair [FILE]
//! ```

use std::error::Error;
use std::process::ExitCode;
use std::{env, fs};

use tracemend::{Codec, Family, Query};

const DATA_SHARDS: usize = 10;
const PARITY_SHARDS: usize = 4;
const LOST_SHARD: usize = 3;

fn main() -> ExitCode {
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run() -> Result<(), Box<dyn Error>> {
    let bytes = read_input()?;

    // Encode. In a storage system, each shard of the stripe would now go to a host of its own.
    let codec = Codec::new(Family::Vandermonde, DATA_SHARDS, PARITY_SHARDS)?;
    let stripe = codec.encode_bytes(&bytes)?;
    let shard_len = stripe.shard_len();
    println!("code     {}, on {}", codec.code(), codec.backend());
    println!("encoded  {} bytes, in shards of {shard_len}", bytes.len());

    // One shard is lost. The host that rebuilds it makes a plan: whom to ask, and what.
    let mut available: Vec<usize> = (0..codec.total_shards()).collect();
    available.retain(|&shard| shard != LOST_SHARD);
    let plan = codec.plan_repair(LOST_SHARD, &available)?;
    println!("lost     shard {LOST_SHARD}");

    // It sends each helper a query of a few bytes, and gets a response back.
    let mut responses = Vec::new();
    for helper in plan.helpers() {
        let masks = helper.query().masks();
        let response = answer_on_helper(masks, &stripe[helper.shard()])?;
        responses.push(response);
    }

    let mut rebuilt = vec![0; shard_len];
    plan.rebuild(&responses, &mut rebuilt)?;
    if rebuilt != stripe[LOST_SHARD] {
        return Err("the rebuilt shard differs from the lost one".into());
    }

    let moved: usize = responses.iter().map(Vec::len).sum();
    println!("moved    {moved} bytes from {} helpers", responses.len());
    println!(
        "         whole shards are {} bytes",
        DATA_SHARDS * shard_len
    );
    println!("the rebuilt shard is identical to the lost one");
    Ok(())
}

/// All that a helper does. It knows neither the code nor which shard is lost.
fn answer_on_helper(masks: &[u8], shard: &[u8]) -> Result<Vec<u8>, tracemend::Error> {
    let query = Query::new(masks)?;
    let mut response = vec![0; query.response_len(shard.len())];
    query.respond(shard, &mut response)?;
    Ok(response)
}

/// The file that is named on the command line, or else 10 MB of sample bytes.
fn read_input() -> Result<Vec<u8>, String> {
    match env::args_os().nth(1) {
        Some(path) => fs::read(&path).map_err(|error| format!("{}: {error}", path.display())),
        None => Ok((0..251).cycle().take(10_000_000).collect()),
    }
}
