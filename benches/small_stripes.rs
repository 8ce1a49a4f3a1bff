//! A dead disk in an object store: the checked repair of 100,000 small stripes of 10+4.
//!
//! One thread plays every host, so its time is the CPU time of all together. Every request and reply
//! is turned into bytes and counted. Each repair starts with no plans, so its search counts too. The
//! time is set against plain `reconstruct` of the same stripes, in turns, and the median is shown.
//!
//! The stripes cycle through a pool. A large pool comes from memory, as a disk's pages would. A small
//! one stays in the cache, which helps `reconstruct` far more than it helps the repair.
//!
//! ```text
//! cargo bench --bench small_stripes
//! ```

use std::hint::black_box;
use std::mem;
use std::time::{Duration, Instant};

use tracemend::checked::{
    BatchRepair, BatchRequest, BatchResponder, BatchStep, Options, PlanCache,
};
use tracemend::{Codec, Error, Family, Layout, Stripe};

const STRIPES: usize = 100_000;
const TURNS: usize = 5;
const SHARDS: usize = 14;

const KIB: usize = 1024;
const IN_MEMORY: usize = 1 << 30;
const IN_CACHE: usize = 256 * KIB;

#[derive(Clone, Copy)]
struct Case {
    name: &'static str,
    hosts: usize,
    shard_len: usize,
    pool_bytes: usize,
    /// The slow cases have fewer.
    stripes: usize,
    stripes_per_repair: usize,
    /// One stripe in this many has a corrupt shard.
    rotten_one_in: Option<usize>,
}

const USUAL: Case = Case {
    name: "from memory",
    hosts: 14,
    shard_len: 4 * KIB,
    pool_bytes: IN_MEMORY,
    stripes: STRIPES,
    stripes_per_repair: STRIPES,
    rotten_one_in: None,
};

fn cases() -> Vec<Case> {
    let mut cases = Vec::new();
    for hosts in [14, 7] {
        let usual = Case { hosts, ..USUAL };
        cases.push(usual);
        cases.push(Case {
            name: "from cache",
            pool_bytes: IN_CACHE,
            ..usual
        });
        cases.push(Case {
            shard_len: 128 * KIB,
            stripes: STRIPES / 32,
            stripes_per_repair: STRIPES / 32,
            ..usual
        });
        cases.push(Case {
            name: "a repair for each stripe",
            stripes: STRIPES / 5,
            stripes_per_repair: 1,
            ..usual
        });
    }
    cases.push(Case {
        name: "1 stripe in 1000 rotten",
        rotten_one_in: Some(1000),
        ..USUAL
    });
    cases
}

/// The stripes of a case. Shard `i` is on host `i % hosts`, and host 0 has lost its own.
struct Store {
    case: Case,
    codec: Codec,
    pool: Vec<Stripe>,
    lost: Vec<usize>,
    /// Where the rebuilt shards go, and the buffer that every reply is written to.
    outputs: Vec<Vec<u8>>,
    reply: Vec<u8>,
}

#[derive(Default)]
struct Tally {
    bytes: usize,
    requests: usize,
    stored: usize,
    longest_poll: Duration,
}

impl Store {
    fn new(case: Case) -> Result<Self, Error> {
        let codec = Codec::new(Family::Vandermonde, 10, 4)?;
        let data: Vec<u8> = (0..251).cycle().take(10 * case.shard_len + 251).collect();
        let mut pool = Vec::new();
        for number in 0..case.pool_bytes / (SHARDS * case.shard_len) {
            let mut stripe = codec.encode_bytes(&data[number % 251..][..10 * case.shard_len])?;
            if case.rotten_one_in.is_some_and(|odds| number % odds == 0) {
                stripe[1 + number % 13][99] ^= 1;
            }
            pool.push(stripe);
        }
        let lost: Vec<usize> = (0..SHARDS).step_by(case.hosts).collect();
        Ok(Self {
            case,
            codec,
            pool,
            outputs: vec![vec![0; case.shard_len]; lost.len()],
            lost,
            reply: Vec::new(),
        })
    }

    fn stripe(&self, tag: &[u8]) -> &Stripe {
        let number = u64::from_le_bytes(tag.try_into().expect("a tag has 8 bytes"));
        &self.pool[number as usize % self.pool.len()]
    }

    fn reconstruct_all(&mut self) -> Result<(), Error> {
        for stripe in self.pool.iter().cycle().take(self.case.stripes) {
            let is_available = |shard| !self.lost.contains(&shard);
            let shards: [_; SHARDS] =
                std::array::from_fn(|shard| is_available(shard).then(|| &stripe[shard]));
            self.codec
                .reconstruct_into(&shards, &self.lost, &mut self.outputs)?;
            black_box(&self.outputs);
        }
        Ok(())
    }

    fn repair_all(&mut self) -> Result<Tally, Error> {
        let hosts: Vec<usize> = (0..SHARDS).map(|shard| shard % self.case.hosts).collect();
        let layout = Layout::new(&hosts, 0);
        let available: Vec<usize> = (0..SHARDS).filter(|&shard| hosts[shard] != 0).collect();
        let options = Options::new().plans(&PlanCache::new(64));
        let mut tally = Tally::default();
        for first in (0..self.case.stripes as u64).step_by(self.case.stripes_per_repair) {
            let repair =
                BatchRepair::new(&self.codec, &layout, &available, options.clone(), first)?;
            let numbers = first..first + self.case.stripes_per_repair as u64;
            self.run(repair, numbers, &mut tally)?;
        }
        assert_eq!(tally.stored, self.case.stripes);
        Ok(tally)
    }

    fn run(
        &mut self,
        mut repair: BatchRepair,
        mut numbers: impl Iterator<Item = u64>,
        tally: &mut Tally,
    ) -> Result<(), Error> {
        loop {
            while repair.wants_more() {
                let Some(number) = numbers.next() else { break };
                repair.rebuild(
                    &number.to_le_bytes(),
                    &self.lost,
                    0..self.case.shard_len as u64,
                )?;
            }
            let start = Instant::now();
            let step = repair.poll();
            tally.longest_poll = tally.longest_poll.max(start.elapsed());
            match step {
                Some(BatchStep::Ask(_, request)) => {
                    let message = request.to_bytes();
                    self.serve(&message)?;
                    repair.reply(request.id(), &self.reply);
                    tally.bytes += message.len() + self.reply.len();
                    tally.requests += 1;
                }
                Some(BatchStep::Store(segment)) => {
                    segment.copy_into(&mut self.outputs)?;
                    if tally.stored.is_multiple_of(997) {
                        assert!(self.outputs[0] == self.stripe(segment.tag())[0]);
                    }
                    tally.stored += 1;
                }
                Some(other) => unreachable!("{other:?}, though every request is answered"),
                None => return Ok(()),
            }
        }
    }

    fn serve(&mut self, message: &[u8]) -> Result<(), Error> {
        let request = BatchRequest::from_bytes(message)?;
        let mut responder = BatchResponder::with_buffer(&request, mem::take(&mut self.reply))?;
        for (index, extent) in request.extents().enumerate() {
            let range = extent.range().start as usize..extent.range().end as usize;
            for shard in request.shards() {
                responder.feed(
                    index,
                    shard,
                    &self.stripe(extent.tag())[shard][range.clone()],
                )?;
            }
        }
        self.reply = responder.finish();
        Ok(())
    }
}

fn median(mut seconds: Vec<f64>) -> f64 {
    seconds.sort_by(f64::total_cmp);
    seconds[seconds.len() / 2]
}

fn measure(case: Case) -> Result<(), Error> {
    let mut store = Store::new(case)?;
    let mut plain = Vec::new();
    let mut checked = Vec::new();
    let mut tally = Tally::default();
    for _ in 0..TURNS {
        let start = Instant::now();
        store.reconstruct_all()?;
        plain.push(start.elapsed().as_secs_f64());

        let start = Instant::now();
        tally = store.repair_all()?;
        checked.push(start.elapsed().as_secs_f64());
    }
    let plain = median(plain);
    let checked = median(checked);
    let whole_shards = case.stripes * 10 * case.shard_len;
    println!(
        "| {} | {} of {} KiB | {} | {:.3} | {:.1} | {checked:.2} s | {} | {:.0} ms |",
        case.hosts,
        case.stripes,
        case.shard_len / KIB,
        case.name,
        tally.bytes as f64 / whole_shards as f64,
        checked / plain,
        tally.requests,
        tally.longest_poll.as_secs_f64() * 1000.0,
    );
    Ok(())
}

fn main() -> Result<(), Error> {
    // A pattern picks cases by name. `cargo test --benches` passes no `--bench`, and runs none.
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    if !arguments.iter().any(|argument| argument == "--bench") {
        return Ok(());
    }
    let pattern = arguments.iter().find(|argument| !argument.starts_with('-'));
    let mut cases = cases();
    cases.retain(|case| pattern.is_none_or(|pattern| case.name.contains(pattern)));
    if !cases.is_empty() {
        println!("| hosts | stripes | case | traffic | CPU | time | requests | longest poll |");
        println!("|--:|--:|---|--:|--:|--:|--:|--:|");
    }
    for case in cases {
        measure(case)?;
    }
    Ok(())
}
