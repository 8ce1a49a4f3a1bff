//! What `improve_catalogue` and `generate_programs` share: their command line, and how they save.

use std::process::{self, ExitCode};
use std::{env, fs};

use tracemend::{Code, Family};

/// The command line `MOVES SEED [FAMILY:K+M ...]`.
pub struct SearchOrder {
    pub moves: u64,
    pub seed: u64,
    /// With none, the search covers every code that the file has.
    pub codes: Vec<Code>,
}

impl SearchOrder {
    /// Reads this process's arguments. An error names the one that is wrong.
    pub fn from_arguments() -> Result<Self, String> {
        let mut arguments = Vec::new();
        for argument in env::args_os().skip(1) {
            match argument.into_string() {
                Ok(text) => arguments.push(text),
                Err(bytes) => return Err(format!("the argument {bytes:?} is not UTF-8")),
            }
        }
        let [moves, seed, names @ ..] = &arguments[..] else {
            return Err("MOVES and SEED are both needed".into());
        };
        let moves = parse_number("MOVES", moves)?;
        let seed = parse_number("SEED", seed)?;
        let mut codes = Vec::new();
        for name in names {
            codes.push(parse_code(name)?);
        }
        Ok(Self { moves, seed, codes })
    }
}

fn parse_number(what: &str, text: &str) -> Result<u64, String> {
    text.parse()
        .map_err(|error| format!("{what} must be a whole number, not {text:?}: {error}"))
}

/// Reads `cauchy:10+4`, or `cauchy 10+4` as the files have it.
pub fn parse_code(name: &str) -> Result<Code, String> {
    let malformed = || format!("{name:?} is not a code such as cauchy:10+4");
    let (family, shape) = name.split_once([':', ' ']).ok_or_else(malformed)?;
    let (k, m) = shape.split_once('+').ok_or_else(malformed)?;
    let k: usize = k.parse().map_err(|_| malformed())?;
    let m: usize = m.parse().map_err(|_| malformed())?;

    let refused = |error: tracemend::Error| format!("{name:?}: {error}");
    let family: Family = family.parse().map_err(refused)?;
    let code = Code::new(family, k, m).map_err(refused)?;
    if code.parity_shards() == 0 {
        return Err(format!("{code} has no parity shards"));
    }
    Ok(code)
}

/// Prints what is wrong with the arguments, and how they should look.
pub fn usage_error(cause: &str) -> ExitCode {
    let program = env!("CARGO_CRATE_NAME");
    eprintln!("error: {cause}");
    eprintln!("usage: {program} MOVES SEED [FAMILY:K+M ...]");
    ExitCode::FAILURE
}

/// Prints the error of a run, if it has one.
pub fn exit_code(outcome: Result<(), String>) -> ExitCode {
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(cause) => {
            eprintln!("error: {cause}");
            ExitCode::FAILURE
        }
    }
}

pub fn read_file(path: &str) -> Result<String, String> {
    fs::read_to_string(path).map_err(|error| format!("cannot read {path}: {error}"))
}

/// Writes beside the file and then renames, so that a run can be stopped at any time.
pub fn replace_file(path: &str, text: &str) -> Result<(), String> {
    let temporary = format!("{path}.{}.new", process::id());
    fs::write(&temporary, text).map_err(|error| format!("cannot write {temporary}: {error}"))?;
    fs::rename(&temporary, path).map_err(|error| format!("cannot replace {path}: {error}"))
}
