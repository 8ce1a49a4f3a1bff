//! `info`: what this program can do on this machine.

use anyhow::Result;
use serde_json::json;
use tracemend::{Backend, Family};

use crate::console::Console;

pub fn run(console: &Console) -> Result<()> {
    let version = env!("CARGO_PKG_VERSION");
    let selected = Backend::selected()?.name();
    let backends: Vec<&str> = Backend::available().map(Backend::name).collect();
    let families: Vec<&str> = Family::ALL.iter().map(|family| family.name()).collect();

    let lines = [
        format!("tracemend {version}"),
        format!("backend   {selected}"),
        format!("backends  {}", backends.join(" ")),
        format!("families  {}", families.join(" ")),
    ];
    let json = json!({
        "version": version,
        "backend": selected,
        "backends": backends,
        "families": families,
    });
    console.report(&lines.join("\n"), json)
}
