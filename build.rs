//! Compiles the files in `catalogue`, and tells the library what kind of build this is.

#[path = "build/programs.rs"]
mod programs;
#[path = "build/schemes.rs"]
mod schemes;

use std::error::Error;
use std::path::Path;
use std::{env, fs};

/// Turns the text of a catalogue into Rust.
type Compiler = fn(&str) -> Result<String, Box<dyn Error>>;

fn main() -> Result<(), Box<dyn Error>> {
    choose_inlining();
    choose_recall();
    compile_catalogue("schemes", schemes::compile)?;
    compile_catalogue("programs", programs::compile)
}

/// Sets `cfg(outlined)`, under which the parts of a kernel's loop stay functions of their own.
///
/// That is slow to run. But inlined, the kernels take most of a thread's stack if they are not
/// optimised, and minutes to compile if they are instrumented for fuzzing.
fn choose_inlining() {
    println!("cargo::rustc-check-cfg=cfg(outlined)");
    let is_unoptimised = env::var_os("OPT_LEVEL").is_some_and(|level| level == "0");
    let is_fuzzed = env::var_os("CARGO_CFG_FUZZING").is_some();
    if is_unoptimised || is_fuzzed {
        println!("cargo::rustc-cfg=outlined");
    }
}

/// Sets `cfg(recalls)`, under which each thread keeps its latest solution. See `src/codec/recall.rs`.
fn choose_recall() {
    println!("cargo::rustc-check-cfg=cfg(recalls)");
    let has_threads = env::var_os("CARGO_FEATURE_STD").is_some();
    let atomics = env::var("CARGO_CFG_TARGET_HAS_ATOMIC").unwrap_or_default();
    if has_threads && atomics.split(',').any(|bits| bits == "64") {
        println!("cargo::rustc-cfg=recalls");
    }
}

/// Compiles `catalogue/NAME.txt` to `NAME.rs` in cargo's output folder.
fn compile_catalogue(name: &str, compile: Compiler) -> Result<(), Box<dyn Error>> {
    let source = format!("catalogue/{name}.txt");
    println!("cargo::rerun-if-changed={source}");
    let text = fs::read_to_string(&source)?;
    let rust = compile(&text).map_err(|error| format!("{source}: {error}"))?;

    let out_dir = env::var_os("OUT_DIR").ok_or("cargo did not set OUT_DIR")?;
    fs::write(Path::new(&out_dir).join(format!("{name}.rs")), rust)?;
    Ok(())
}
