//! Searches for better schemes, and writes them into `catalogue/schemes.txt`.
//!
//! ```text
//! cargo run --release --example improve_catalogue -- MOVES SEED [FAMILY:K+M ...]
//! ```
//!
//! Without codes it works on all that the catalogue has; a code that it lacks is added. Each
//! code's dearest shards get `MOVES` moves each, and the others an eighth of that. An entry is
//! only ever replaced by a cheaper one. Run it again to carry gains over to related shards.

use std::error::Error;
use std::{env, fs};

use tracemend::Code;
use tracemend::scheme::{Scheme, SchemeSet};

const CATALOGUE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/catalogue/schemes.txt");
const USAGE: &str = "usage: improve_catalogue MOVES SEED [FAMILY:K+M ...]";

fn parse_code(text: &str) -> Result<Code, Box<dyn Error>> {
    let (family, shape) = text.split_once(':').ok_or(USAGE)?;
    let (k, m) = shape.split_once('+').ok_or(USAGE)?;
    Ok(Code::new(family.parse()?, k.parse()?, m.parse()?)?)
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = env::args().skip(1).collect();
    let [moves, seed, codes @ ..] = &arguments[..] else {
        return Err(USAGE.into());
    };
    let (moves, seed): (u64, u64) = (moves.parse()?, seed.parse()?);
    let mut catalogue: SchemeSet = fs::read_to_string(CATALOGUE)?.parse()?;
    let mut codes: Vec<Code> = codes
        .iter()
        .map(|code| parse_code(code))
        .collect::<Result<_, _>>()?;
    if codes.is_empty() {
        codes.extend(catalogue.iter().map(|scheme| scheme.code().clone()));
        codes.dedup();
    }

    for code in codes {
        let shards = 0..code.total_shards();
        let survivors = |lost| {
            shards
                .clone()
                .filter(|&shard| shard != lost)
                .collect::<Vec<_>>()
        };
        let known = |lost| {
            Scheme::best_known(&code, lost, &survivors(lost)).map(|scheme| scheme.bandwidth())
        };
        let before: Vec<usize> = shards.clone().map(known).collect::<Result<_, _>>()?;
        let mut after = Vec::new();
        for lost in shards.clone() {
            let share = if before.iter().all(|&bits| bits <= before[lost]) {
                moves
            } else {
                moves / 8
            };
            // Shards that look alike get different walks, and share the best on the next run.
            let seed = seed.wrapping_mul(256).wrapping_add(lost as u64);
            let found = Scheme::search(&code, lost, &survivors(lost), share, seed)?;
            after.push(found.bandwidth());
            catalogue.insert(found);
        }
        println!("{code}: {before:?} -> {after:?}");
        let temporary = format!("{CATALOGUE}.new");
        fs::write(&temporary, catalogue.to_string())?;
        fs::rename(&temporary, CATALOGUE)?;
    }
    Ok(())
}
