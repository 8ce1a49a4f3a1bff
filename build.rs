//! Compiles the files in `catalogue`, and tells the kernels what kind of build this is.

#[path = "build/programs.rs"]
mod programs;
#[path = "build/schemes.rs"]
mod schemes;

use std::error::Error;
use std::path::Path;
use std::{env, fs};

type Compiler = fn(&str) -> Result<String, Box<dyn Error>>;

fn main() -> Result<(), Box<dyn Error>> {
    // Inlined, the kernels take most of a thread's stack if they are not optimised, and minutes to
    // compile if they are instrumented.
    println!("cargo::rustc-check-cfg=cfg(outlined)");
    if env::var_os("OPT_LEVEL").is_some_and(|level| level == "0")
        || env::var_os("CARGO_CFG_FUZZING").is_some()
    {
        println!("cargo::rustc-cfg=outlined");
    }

    let out_dir = env::var_os("OUT_DIR").ok_or("cargo did not set OUT_DIR")?;
    for (name, compile) in [
        ("schemes", schemes::compile as Compiler),
        ("programs", programs::compile),
    ] {
        let source = format!("catalogue/{name}.txt");
        println!("cargo::rerun-if-changed={source}");
        let rust =
            compile(&fs::read_to_string(&source)?).map_err(|error| format!("{source}: {error}"))?;
        fs::write(Path::new(&out_dir).join(format!("{name}.rs")), rust)?;
    }
    Ok(())
}
