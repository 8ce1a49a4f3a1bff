//! Turns the straight-line programs into Rust, in terms of `src/kernel/loops/program.rs`.
//!
//! A program is a heading and a list of words. Every word but a store makes the next value:
//!
//! ```text
//! d0  d1  0^1  03*2  p0=3        let v0 = load(0);  let v1 = load(1);  let v2 = xor(v0, v1);
//!                                let v3 = product(0x03, v2);  finish([v3 to 0])
//! ```
//!
//! `src/kernel/tests/programs.rs` proves each against its matrix. What the kernels rely on for safety
//! is checked here: a program touches only the shards that its heading counts.

use std::error::Error;
use std::fmt::Write;

use crate::schemes::variant_name;

/// Each load prefetches for the load that comes so many after it. Shards that start on page boundaries
/// compete for one set of the cache, which holds eight lines.
const PREFETCH_DISTANCE: usize = 6;

/// Up to this many parity shards are all stored at the end.
const MAX_STORED_AT_ONCE: usize = 8;
/// More are stored in groups of this many, as soon as a group is complete, to free their registers.
const STORE_GROUP: usize = 4;

/// A line such as `vandermonde 10+4 for images nibbles`.
struct ProgramHeading<'a> {
    family: &'a str,
    data_shards: usize,
    parity_shards: usize,
    formats: Vec<&'a str>,
}

/// One word of a program. Values are numbered from 0, in the order in which they are made.
#[derive(Clone, Copy)]
enum ProgramWord {
    /// `d3`
    Load { shard: usize },
    /// `4^7`
    Xor { first: usize, second: usize },
    /// `1d*5`, with the factor in hex.
    Product { factor: u8, value: usize },
    /// `p2=9`
    Store { parity: usize, value: usize },
}

/// Writes a `StraightLine` for each program, and two lists of them in one order: `CODES`, and the
/// macro `map_programs`, which calls a generic function on each.
pub fn compile(text: &str) -> Result<String, Box<dyn Error>> {
    let mut rust = String::new();
    let mut codes = String::new();
    let mut calls = String::new();
    let entries = text.split("\n\n").filter(|entry| !entry.starts_with('#'));
    for (number, entry) in entries.enumerate() {
        let (first_line, words) = entry.split_once('\n').ok_or("a program has no steps")?;
        let heading = parse_heading(first_line)?;
        let ProgramHeading {
            family,
            data_shards,
            parity_shards,
            ..
        } = heading;
        let body = tile_body(words, &heading)
            .map_err(|error| format!("{family} {data_shards}+{parity_shards}: {error}"))?;

        let name = format!("P{number}");
        rust += &implementation(&name, &heading, &body)?;
        writeln!(
            codes,
            "ProgrammedCode {{ family: {family:?}, data_shards: {data_shards}, \
             parity_shards: {parity_shards} }},"
        )?;
        writeln!(
            calls,
            "$function::<$crate::kernel::loops::program::{name}>(),"
        )?;
    }
    writeln!(
        rust,
        "/// The code of each program.
        pub const CODES: &[ProgrammedCode] = &[{codes}];
        macro_rules! map_programs {{ ($function:ident) => {{ [{calls}] }} }}
        pub(crate) use map_programs;"
    )?;
    Ok(rust)
}

fn parse_heading(line: &str) -> Result<ProgramHeading<'_>, Box<dyn Error>> {
    let words: Vec<&str> = line.split(' ').collect();
    let [family, shape, "for", ref formats @ ..] = words[..] else {
        return Err(format!("cannot read {line:?}").into());
    };
    let Some((data_shards, parity_shards)) = shape.split_once('+') else {
        return Err(format!("bad shape in {line:?}").into());
    };
    Ok(ProgramHeading {
        family,
        data_shards: data_shards.parse()?,
        parity_shards: parity_shards.parse()?,
        formats: formats.to_vec(),
    })
}

fn parse_word(word: &str) -> Result<ProgramWord, Box<dyn Error>> {
    if let Some((first, second)) = word.split_once('^') {
        return Ok(ProgramWord::Xor {
            first: first.parse()?,
            second: second.parse()?,
        });
    }
    if let Some((factor, value)) = word.split_once('*') {
        return Ok(ProgramWord::Product {
            factor: u8::from_str_radix(factor, 16)?,
            value: value.parse()?,
        });
    }
    if let Some((parity, value)) = word.split_once('=') {
        return Ok(ProgramWord::Store {
            parity: parity.trim_start_matches('p').parse()?,
            value: value.parse()?,
        });
    }
    match word.strip_prefix('d') {
        Some(shard) => Ok(ProgramWord::Load {
            shard: shard.parse()?,
        }),
        None => Err(format!("cannot read {word:?}").into()),
    }
}

fn implementation(
    name: &str,
    heading: &ProgramHeading<'_>,
    body: &str,
) -> Result<String, Box<dyn Error>> {
    let mut variants = String::new();
    let data_shards = heading.data_shards;
    let parity_shards = heading.parity_shards;
    for format in &heading.formats {
        write!(variants, "TableFormat::{},", variant_name(format))?;
    }
    Ok(format!(
        "pub struct {name};
impl StraightLine for {name} {{
    const FORMATS: &[TableFormat] = &[{variants}];
    const SIZE: ProgramSize = ProgramSize::of({data_shards}, {parity_shards});
    #[cfg_attr(not(outlined), inline(always))]
    unsafe fn tile<E: Engine, const WIDE: usize>(tile: Tile<'_>) -> bool {{
        // SAFETY: the caller vouches for the CPU and the tile. The build script checked that only
        // this program's own shards are named.
        unsafe {{
{body}
        }}
    }}
}}
"
    ))
}

/// The statements that make one tile.
fn tile_body(text: &str, heading: &ProgramHeading<'_>) -> Result<String, Box<dyn Error>> {
    let mut words = Vec::new();
    let mut loads = Vec::new();
    for word in text.split_whitespace() {
        let word = parse_word(word)?;
        if let ProgramWord::Load { shard } = word {
            if shard >= heading.data_shards {
                return Err(format!("there is no data shard {shard}").into());
            }
            loads.push(shard);
        }
        words.push(word);
    }

    let parity_shards = heading.parity_shards;
    let group_len = if parity_shards <= MAX_STORED_AT_ONCE {
        parity_shards
    } else {
        STORE_GROUP
    };

    let mut rust = String::from("let mut is_same = true;\n");
    let mut next_value = 0;
    let mut next_load = 0;
    let mut firsts_of_three_way = Vec::new();
    let mut stored = Vec::new();
    let mut group = Vec::new();
    for &word in &words {
        let call = match word {
            ProgramWord::Load { shard } => {
                // Past the last load, the count goes on with the first of the next tile.
                let later = next_load + PREFETCH_DISTANCE;
                let later_shard = loads[later % loads.len()];
                let tiles_later = later / loads.len();
                next_load += 1;
                format!("load::<E, WIDE>(tile, {shard}, {later_shard}, {tiles_later})")
            }
            ProgramWord::Xor { first, second } => {
                // An XOR that ends a three-way one cannot also start the next.
                let ends_three_way =
                    firsts_of_three_way.contains(&first) || firsts_of_three_way.contains(&second);
                let used_as = if !ends_three_way && feeds_just_one_xor(&words, next_value) {
                    firsts_of_three_way.push(next_value);
                    "FirstOfThreeWay"
                } else {
                    "Other"
                };
                format!("xor::<E, WIDE>(v{first}, v{second}, XorUse::{used_as})")
            }
            ProgramWord::Product { factor, value } => {
                format!("product::<E, WIDE>(tile, {factor:#04x}, v{value})")
            }
            ProgramWord::Store { parity, value } => {
                stored.push(parity);
                group.push(format!("Row {{ output: {parity}, vectors: v{value} }}"));
                if group.len() == group_len || stored.len() == parity_shards {
                    let rows = group.join(", ");
                    writeln!(rust, "is_same &= finish::<E, WIDE, _>(tile, [{rows}]);")?;
                    group.clear();
                }
                continue;
            }
        };
        writeln!(rust, "let v{next_value} = {call};")?;
        next_value += 1;
    }

    stored.sort_unstable();
    if !stored.into_iter().eq(0..parity_shards) {
        return Err("it does not store just its parity shards".into());
    }
    Ok(rust + "is_same")
}

/// Whether a single word reads this value, and that word is an XOR.
fn feeds_just_one_xor(words: &[ProgramWord], wanted: usize) -> bool {
    let reads_it = |word: &&ProgramWord| match **word {
        ProgramWord::Load { .. } => false,
        ProgramWord::Xor { first, second } => first == wanted || second == wanted,
        ProgramWord::Product { value, .. } | ProgramWord::Store { value, .. } => value == wanted,
    };
    let readers: Vec<&ProgramWord> = words.iter().filter(reads_it).collect();
    matches!(readers[..], [ProgramWord::Xor { .. }])
}
