//! Searches for the straight-line programs in `catalogue/programs.txt`, which encode with few products.
//!
//! ```sh
//! cargo run --release --example generate_programs -- MOVES SEED [FAMILY:K+M ...]
//! ```
//!
//! Without codes it takes all that the file has. A program is only ever replaced by a cheaper one.
//! A new one is meant for every kind of kernel: time it, and strike out those where it loses.
//!
//! The plain way to encode takes `k · m` products, and a product costs several XORs. So each round
//! of the search trades products for XORs:
//!
//! 1. [`construct`] builds a [`circuit`] from the code's structure.
//! 2. [`anneal`] makes it cheaper by many small changes, which come from [`rewire`].
//! 3. [`schedule`] orders it for few registers, which makes it a [`program`].
//! 4. The program is proved against the code's matrix.
//!
//! A few large codes are not searched for, but take the [`textbook`] FFT.

mod anneal;
#[path = "../catalogue_tools/mod.rs"]
mod catalogue_tools;
mod circuit;
mod construct;
mod low_rank;
mod program;
mod program_file;
mod rewire;
mod schedule;
mod textbook;
mod xorshift;

use std::process::ExitCode;

use tracemend::Code;

use catalogue_tools::{SearchOrder, exit_code, usage_error};
use circuit::Circuit;
use program::EncodingProgram;
use program_file::ProgramFile;
use xorshift::Xorshift;

const MAX_SHARDS: usize = 64;

/// Constructions are cheap, so each annealing starts from the best of up to this many.
const MAX_CONSTRUCTIONS: usize = 40;

/// `MOVES` is rounded up to a multiple of this.
const MOVES_PER_ROUND: u64 = 100_000;

fn main() -> ExitCode {
    match read_order() {
        Ok(order) => exit_code(generate(&order)),
        Err(cause) => usage_error(&cause),
    }
}

fn read_order() -> Result<SearchOrder, String> {
    let order = SearchOrder::from_arguments()?;
    if order.moves == 0 {
        return Err("MOVES must be at least 1".into());
    }
    for code in &order.codes {
        check_size(code)?;
    }
    Ok(order)
}

fn check_size(code: &Code) -> Result<(), String> {
    if code.total_shards() > MAX_SHARDS {
        return Err(format!("{code}: a program has at most {MAX_SHARDS} shards"));
    }
    Ok(())
}

fn generate(order: &SearchOrder) -> Result<(), String> {
    let mut codes = order.codes.clone();
    if codes.is_empty() {
        codes = ProgramFile::read()?.codes()?;
        for code in &codes {
            check_size(code)?;
        }
    }

    let mut random = Xorshift::new(order.seed);
    for code in &codes {
        if let Some(program) = textbook::program(code) {
            if !program.encodes(code) {
                return Err(format!("{code}: the FFT is not correct"));
            }
            save(ProgramFile::read()?, code, &program)?;
            continue;
        }
        let Some(found) = search(code, order.moves, &mut random) else {
            return Err(format!("{code}: no program that was found is correct"));
        };
        // A search is long, so the file is read after it, with whatever others have written since.
        let file = ProgramFile::read()?;
        let best = match file.program(code) {
            Some(old) if old.encodes(code) && old.cost() <= found.cost() => old,
            _ => found,
        };
        save(file, code, &best)?;
    }
    Ok(())
}

fn save(mut file: ProgramFile, code: &Code, program: &EncodingProgram) -> Result<(), String> {
    println!("{code}: {}", program.summary());
    file.set_program(code, program);
    file.write()
}

/// The cheapest program of all rounds. A circuit is only tested on samples, so a round may end in
/// a wrong program, which is dropped.
fn search(code: &Code, moves: u64, random: &mut Xorshift) -> Option<EncodingProgram> {
    let mut programs = Vec::new();
    for _ in 0..moves.div_ceil(MOVES_PER_ROUND) {
        let start = best_construction(code, random);
        let annealed = anneal::improve(start, MOVES_PER_ROUND, random);
        let program = schedule::order(&annealed, random);
        if program.encodes(code) {
            programs.push(program);
        }
    }
    programs.into_iter().min_by_key(EncodingProgram::cost)
}

/// The cheapest of a random number of constructions, so that the rounds' starts vary.
fn best_construction(code: &Code, random: &mut Xorshift) -> Circuit {
    let more_tries = random.below(MAX_CONSTRUCTIONS);
    let mut best = construct::circuit(code, random);
    for _ in 0..more_tries {
        let circuit = construct::circuit(code, random);
        if circuit.cost() < best.cost() {
            best = circuit;
        }
    }
    best
}
