//! Searches for better schemes, and writes them into `catalogue/schemes.txt`.
//!
//! ```text
//! cargo run --release --example improve_catalogue -- MOVES SEED [FAMILY:K+M ...]
//! ```
//!
//! Without codes it works on all that the catalogue has; a code that it lacks is added. Each
//! code's costliest shards get `MOVES` moves each, and the others an eighth of that. An entry is
//! only ever replaced by a cheaper one. Run it again to carry gains over to related shards.

mod catalogue_tools;

use std::process::ExitCode;

use tracemend::scheme::{Scheme, SchemeSet};
use tracemend::{Code, Error, MAX_SHARDS};

use catalogue_tools::{SearchOrder, exit_code, read_file, replace_file, usage_error};

const PATH: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/catalogue/schemes.txt");

fn main() -> ExitCode {
    match SearchOrder::from_arguments() {
        Ok(order) => exit_code(improve_catalogue(&order)),
        Err(cause) => usage_error(&cause),
    }
}

fn improve_catalogue(order: &SearchOrder) -> Result<(), String> {
    let text = read_file(PATH)?;
    let mut catalogue: SchemeSet = text.parse().map_err(|error| format!("{PATH}: {error}"))?;
    let codes = if order.codes.is_empty() {
        codes_in(&catalogue)
    } else {
        order.codes.clone()
    };

    for code in codes {
        let with_code = |error: Error| format!("{code}: {error}");
        let bits_before = known_bits(&code).map_err(with_code)?;
        let found = search_every_shard(&code, &bits_before, order).map_err(with_code)?;
        let bits_after: Vec<usize> = found.iter().map(Scheme::bandwidth).collect();
        println!("{code}: {bits_before:?} -> {bits_after:?}");

        for scheme in found {
            catalogue.insert(scheme);
        }
        replace_file(PATH, &catalogue.to_string())?;
    }
    Ok(())
}

fn codes_in(catalogue: &SchemeSet) -> Vec<Code> {
    let mut codes: Vec<Code> = catalogue.iter().map(Scheme::code).cloned().collect();
    codes.dedup();
    codes
}

/// For each shard, the traffic of its repair without a search.
fn known_bits(code: &Code) -> Result<Vec<usize>, Error> {
    let mut bits = Vec::new();
    for lost in 0..code.total_shards() {
        let scheme = Scheme::best_known(code, lost, &survivors(code, lost))?;
        bits.push(scheme.bandwidth());
    }
    Ok(bits)
}

fn search_every_shard(
    code: &Code,
    known_bits: &[usize],
    order: &SearchOrder,
) -> Result<Vec<Scheme>, Error> {
    let mut schemes = Vec::new();
    for lost in 0..code.total_shards() {
        let is_costliest = known_bits.iter().all(|&bits| bits <= known_bits[lost]);
        let moves = if is_costliest {
            order.moves
        } else {
            order.moves / 8
        };
        // Shards that look alike get different walks, and share the best on the next run.
        let first_seed = order.seed.wrapping_mul(MAX_SHARDS as u64);
        let seed = first_seed.wrapping_add(lost as u64);
        let scheme = Scheme::search(code, lost, &survivors(code, lost), moves, seed)?;
        schemes.push(scheme);
    }
    Ok(schemes)
}

fn survivors(code: &Code, lost: usize) -> Vec<usize> {
    let shards = 0..code.total_shards();
    shards.filter(|&shard| shard != lost).collect()
}
