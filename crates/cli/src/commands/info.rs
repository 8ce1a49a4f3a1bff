//! `info`: what this program can do on this machine.

use anyhow::Result;
use serde_json::json;
use tracemend::{Backend, Family};

use crate::console::Console;

pub fn run(console: &Console) -> Result<()> {
    let (version, selected) = (env!("CARGO_PKG_VERSION"), Backend::selected()?.name());
    let backends: Vec<&str> = Backend::available().map(Backend::name).collect();
    let families: Vec<&str> = Family::ALL.iter().map(|family| family.name()).collect();
    let text = format!(
        "tracemend {version}\nbackend   {selected}\nbackends  {}\nfamilies  {}",
        backends.join(" "),
        families.join(" ")
    );
    console.report(
        &text,
        json!({ "version": version, "backend": selected, "backends": backends, "families": families }),
    )
}
