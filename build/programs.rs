//! Turns the straight-line programs into Rust, in terms of `src/kernel/loops/program.rs`.
//!
//! `tests/suite/programs.rs` proves each against its matrix. What the kernels rely on for safety is
//! checked here: a program touches only the shards of its shape.

use std::collections::BTreeMap;
use std::error::Error;
use std::fmt::Write;

use crate::schemes::variant_name;

/// Each load prefetches for the one so many later. Shards that start on page boundaries share a cache
/// set, which holds eight lines.
const AHEAD: usize = 6;

pub fn compile(text: &str) -> Result<String, Box<dyn Error>> {
    let (mut rust, mut codes, mut calls) = (String::new(), String::new(), String::new());
    for (number, entry) in text
        .split("\n\n")
        .filter(|entry| !entry.starts_with('#'))
        .enumerate()
    {
        let (heading, steps) = entry.split_once('\n').ok_or("a program has no steps")?;
        let [family, shape, "for", ref formats @ ..] = heading.split(' ').collect::<Vec<_>>()[..]
        else {
            return Err(format!("cannot read {heading:?}").into());
        };
        let (k, m) = shape
            .split_once('+')
            .ok_or_else(|| format!("bad shape in {heading:?}"))?;
        let body = body(steps, k.parse()?, m.parse()?)
            .map_err(|error| format!("{family} {shape}: {error}"))?;
        let formats: String = formats
            .iter()
            .map(|format| format!("Format::{},", variant_name(format)))
            .collect();
        writeln!(
            rust,
            "pub struct P{number};
impl Program for P{number} {{
const FORMATS: &[Format] = &[{formats}];
#[cfg_attr(not(outlined), inline(always))]
unsafe fn tile<E: Engine, const WIDE: usize>(job: &Job<'_>, at: usize) -> bool {{
// SAFETY: the trait's contract. Only the shards of this program's shape are named.
unsafe {{\n{body}\n}} }} }}"
        )?;
        write!(codes, "({family:?}, {k}, {m}),")?;
        write!(
            calls,
            "$function::<$crate::kernel::loops::program::P{number}>(),"
        )?;
    }
    writeln!(
        rust,
        "/// Each program's family, `k` and `m`.\npub const CODES: &[(&str, usize, usize)] = &[{codes}];"
    )?;
    writeln!(
        rust,
        "macro_rules! for_each {{ ($function:ident) => {{ [{calls}] }} }}\npub(crate) use for_each;"
    )?;
    Ok(rust)
}

fn body(steps: &str, k: usize, m: usize) -> Result<String, Box<dyn Error>> {
    let (mut rust, mut outputs, mut made, mut halves) =
        (String::new(), BTreeMap::new(), 0, Vec::new());
    let loads: Vec<usize> = steps
        .split_whitespace()
        .filter_map(|step| step.strip_prefix('d')?.parse().ok())
        .collect();
    let mut ahead = AHEAD..;
    for step in steps.split_whitespace() {
        let value = match step.split_once(['^', '*', '=']) {
            Some((a, b)) if step.contains('^') => {
                let is_half = is_only_in_a_xor(steps, &made.to_string())
                    && !halves.iter().any(|half| half == a || half == b);
                halves.extend(is_half.then(|| made.to_string()));
                format!("xor::<E, WIDE>(v{a}, v{b}, {is_half})")
            }
            Some((factor, of)) if step.contains('*') => {
                format!("product::<E, WIDE>(0x{factor}, v{of})")
            }
            Some((parity, value)) => {
                outputs.insert(
                    parity.trim_start_matches('p').parse::<usize>()?,
                    format!("v{value},"),
                );
                continue;
            }
            None => match step.trim_start_matches('d').parse::<usize>()? {
                shard if shard < k && loads.contains(&shard) => {
                    let later = ahead.next().unwrap_or_default();
                    format!(
                        "load::<E, WIDE>(job, at, {shard}, {}, {})",
                        loads[later % loads.len()],
                        later / loads.len()
                    )
                }
                shard => return Err(format!("there is no data shard {shard}").into()),
            },
        };
        writeln!(rust, "let v{made} = {value};")?;
        made += 1;
    }
    if !outputs.keys().copied().eq(0..m) {
        return Err("it does not store just its parity shards".into());
    }
    Ok(format!(
        "{rust}finish::<E, WIDE, {m}>(job, at, [{}])",
        outputs.into_values().collect::<String>()
    ))
}

fn is_only_in_a_xor(steps: &str, value: &str) -> bool {
    let uses = |step: &&str| {
        step.split_once(['^', '*', '='])
            .is_some_and(|(a, b)| b == value || (a == value && step.contains('^')))
    };
    matches!(steps.split_whitespace().filter(uses).collect::<Vec<_>>()[..], [step] if step.contains('^'))
}
