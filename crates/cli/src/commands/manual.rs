//! `manual`: the man pages, made from the definition of the command line.

use anyhow::Result;
use clap::CommandFactory;
use serde_json::json;
use tracemend_remote::internal::{counted, manual_pages, shown};

use crate::args::{Cli, ManualArgs};
use crate::console::{Console, json_path};
use crate::output::{self, Access, Output};

pub fn run(args: &ManualArgs, console: &Console) -> Result<()> {
    output::make_folder(&args.folder, None)?;
    let mut outputs = Vec::new();
    let mut paths = Vec::new();
    for page in manual_pages(Cli::command())? {
        let path = args.folder.join(&page.file_name);
        let mut output = Output::file(&path, args.force, &Access::Usual)?;
        output.write([page.text.as_slice()])?;
        outputs.push(output);
        paths.push(json_path(&path));
    }
    output::commit(outputs)?;

    let pages = counted(paths.len(), "page");
    let text = format!("wrote {pages} to {}", shown(&args.folder));
    console.report(&text, json!({ "paths": paths }))
}
