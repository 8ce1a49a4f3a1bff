//! Encodes a file as 10+4, drops a shard, and rebuilds it from a few bits of every survivor's bytes.
//!
//! ```text
//! cargo run --release --example repair [FILE]
//! ```

use std::error::Error;
use std::process::ExitCode;
use std::time::{Duration, Instant};
use std::{env, fs};

use tracemend::{Codec, Family, Query, Stripe};

const LOST: usize = 3;

fn main() -> ExitCode {
    run().map_or_else(
        |error| {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

fn run() -> Result<(), Box<dyn Error>> {
    let bytes = match env::args_os().nth(1) {
        Some(path) => fs::read(&path).map_err(|error| format!("{}: {error}", path.display()))?,
        None => (0..10_u64 << 20)
            .map(|i| (i.wrapping_mul(i).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 56) as u8)
            .collect(),
    };
    let codec = Codec::new(Family::Cauchy, 10, 4)?;
    let len = codec.shard_len(bytes.len());
    println!("backend  {}", codec.backend());
    println!(
        "code     {}: {} bytes in shards of {len}",
        codec.code(),
        bytes.len()
    );

    let mut stripe = Stripe::new(codec.total_shards(), len)?;
    let mut shards = stripe.shards_mut();
    let (data, parity) = shards.split_at_mut(codec.data_shards());
    codec.split(&bytes, data)?;
    let encoding = fastest(|| codec.encode(data, parity))?;
    report("encode", encoding, bytes.len(), "of data");

    // On the machine that rebuilds the shard.
    let available: Vec<usize> = (0..codec.total_shards())
        .filter(|&shard| shard != LOST)
        .collect();
    let planning = fastest(|| codec.plan_repair(LOST, &available).map(drop))?;
    let plan = codec.plan_repair(LOST, &available)?;
    println!(
        "plan     {planning:>9.1?}  shard {LOST} from {} helpers",
        plan.helpers().len()
    );

    // On each helper, which is sent nothing but its query's masks.
    let (mut responses, mut responding) = (Vec::new(), Duration::ZERO);
    for helper in plan.helpers() {
        let query = Query::new(helper.query().masks())?;
        let mut response = vec![0; query.response_len(len)];
        responding += fastest(|| query.respond(shards[helper.shard()], &mut response))?;
        responses.push(response);
    }
    report(
        "respond",
        responding,
        len * plan.shards_read(),
        "of the helpers' shards",
    );

    let mut rebuilt = vec![0; len];
    report(
        "rebuild",
        fastest(|| plan.rebuild(&responses, &mut rebuilt))?,
        len,
        "of the lost shard",
    );
    if rebuilt != shards[LOST] {
        return Err("the rebuilt shard differs from the lost one".into());
    }

    let moved: usize = responses.iter().map(Vec::len).sum();
    println!(
        "moved    {moved} bytes, against {} for classical repair",
        len * codec.data_shards()
    );
    println!(
        "         {} bits a byte against {}",
        plan.bits(),
        plan.classical_bits()
    );
    println!("the rebuilt shard is identical to the lost one");
    Ok(())
}

/// The best of three runs, so that first touching a buffer's pages is not counted.
fn fastest(
    mut step: impl FnMut() -> Result<(), tracemend::Error>,
) -> Result<Duration, tracemend::Error> {
    (0..3).try_fold(Duration::MAX, |best, _| {
        let start = Instant::now();
        step().map(|()| best.min(start.elapsed()))
    })
}

fn report(step: &str, time: Duration, bytes: usize, what: &str) {
    println!(
        "{step:<8} {time:>9.1?}  {:.1} GB/s {what}",
        bytes as f64 / time.as_nanos().max(1) as f64
    );
}
