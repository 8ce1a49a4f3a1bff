//! Searches for the straight-line programs in `catalogue/programs.txt`, which encode with few products.
//!
//! ```sh
//! cargo run --release --example generate_programs -- MOVES SEED [FAMILY:K+M ...]
//! ```
//!
//! Without codes it takes all that the file has. A program is only ever replaced by a cheaper one.
//! A new one is meant for every kind of kernel: time it, and strike out those where it loses.

mod anneal;
mod circuit;
mod construct;
mod random;
mod schedule;

use std::error::Error;
use std::fs;

use tracemend::{Code, Family};

use random::Random;
use schedule::Program;

const PATH: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/catalogue/programs.txt");

/// Constructions are cheap, so each annealing starts from the best of this many.
const CONSTRUCTIONS: usize = 40;
const MOVES_PER_ROUND: u64 = 100_000;

fn search(code: &Code, moves: u64, random: &mut Random) -> Option<Program> {
    let round = |_| {
        let start = (0..1 + random.below(CONSTRUCTIONS))
            .map(|_| construct::circuit(code, random))
            .min_by_key(|one| one.cost())?;
        Some(schedule::order(
            &anneal::improve(start, MOVES_PER_ROUND, random),
            random,
        ))
    };
    (0..moves.div_ceil(MOVES_PER_ROUND))
        .filter_map(round)
        .filter(|program| program.encodes(code))
        .min_by_key(Program::cost)
}

fn code_named(name: &str) -> Result<Code, Box<dyn Error>> {
    let (family, shape) = name.split_once([':', ' ']).ok_or("expected FAMILY:K+M")?;
    let (k, m) = shape.split_once('+').ok_or("expected FAMILY:K+M")?;
    let code = Code::new(family.parse::<Family>()?, k.parse()?, m.parse()?)?;
    if code.total_shards() > 32 || !(1..=8).contains(&code.parity_shards()) {
        return Err("a program has at most 32 shards, and 1 to 8 of them are parity".into());
    }
    Ok(code)
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments = Vec::from_iter(std::env::args().skip(1));
    let [moves, seed, names @ ..] = &arguments[..] else {
        return Err("usage: MOVES SEED [FAMILY:K+M ...]".into());
    };
    let (moves, mut random) = (moves.parse()?, Random::new(seed.parse()?));
    let read = || {
        fs::read_to_string(PATH)
            .map(|text| Vec::from_iter(text.trim_end().split("\n\n").map(String::from)))
    };
    let known = Vec::from_iter(read()?.iter().filter_map(|entry| {
        Some(
            entry
                .split_once(" for ")
                .filter(|_| !entry.starts_with('#'))?
                .0
                .into(),
        )
    }));
    for name in if names.is_empty() { &known[..] } else { names } {
        let code = code_named(name)?;
        let (found, mut entries) = (
            search(&code, moves, &mut random).ok_or("no moves were made")?,
            read()?,
        );
        let place = entries
            .iter()
            .position(|entry| entry.starts_with(&format!("{code} for")))
            .unwrap_or_else(|| {
                entries.push(format!("{code} for images nibbles affine\n"));
                entries.len() - 1
            });
        let (heading, old) = entries[place]
            .split_once('\n')
            .ok_or("a program has no steps")?;
        let best = [
            Program::parse(old).filter(|old| old.encodes(&code)),
            Some(found),
        ]
        .into_iter()
        .flatten()
        .min_by_key(Program::cost);
        let best = best.ok_or("no program")?;
        println!("{code}: {}", best.summary());
        entries[place] = format!("{heading}\n{best}");
        fs::write(PATH, entries.join("\n\n") + "\n")?;
    }
    Ok(())
}
