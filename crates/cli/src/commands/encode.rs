//! `encode`: files into shard files.

use std::collections::HashMap;
use std::ffi::{OsStr, OsString};
use std::fmt::Write;
use std::path::Path;

use anyhow::Result;
use serde_json::{Value, json};
use tracemend_remote::internal::{counted, shown};

use crate::args::EncodeArgs;
use crate::console::{Console, Status, json_about, json_path};
use crate::input::Input;
use crate::observer::{About, Observer};
use crate::shard_files::names::stem_for;
use crate::shard_files::shelf::{Shelf, Stored};
use crate::usage::usage;

fn stem_of(file: &Path) -> OsString {
    stem_for(
        file.file_name()
            .filter(|_| file != Path::new("-"))
            .unwrap_or(OsStr::new("stdin")),
    )
}

pub fn run(args: &EncodeArgs, console: &Console) -> Result<Status> {
    let (codec, is_batch, mut stems) = (args.code.codec()?, args.files.len() > 1, HashMap::new());
    for file in &args.files {
        if let Some(other) = stems.insert(stem_of(file), file) {
            return Err(usage(format!(
                "the shards of {} and {} would have the same names",
                shown(other),
                shown(file)
            )));
        }
    }
    // A lone file that cannot be opened leaves no folder behind.
    let mut opened = if is_batch {
        None
    } else {
        Some(Input::open(&args.files[0])?)
    };
    let mut shelf = Shelf::open(&codec, &args.output, args.force, console)?;

    let (progress, mut files, mut all) = (
        console.steps("files", args.files.len()),
        Vec::new(),
        Vec::new(),
    );
    for file in &args.files {
        let name = shown(file);
        let observer = About(is_batch.then_some(&name), console);
        let input = opened.take().map_or_else(|| Input::open(file), Ok);
        match input.and_then(|mut input| shelf.store(&mut input, &stem_of(file), &observer)) {
            Ok(stored) => {
                let (bytes, shard_bytes) =
                    (stored.encoding.file_len, stored.encoding.shard_file_len());
                files.push(
                    json!({ "name": json_path(file), "bytes": bytes, "shard_bytes": shard_bytes }),
                );
                all.push(stored);
            }
            Err(error) if is_batch => {
                observer.warn(format!("not encoded: {error:#}"));
                files.push(json!({ "name": json_path(file), "error": format!("{error:#}") }));
            }
            Err(error) => return Err(error),
        }
        progress(1);
    }
    drop(progress);

    let (bytes, failed) = (
        all.iter().map(|one| one.encoding.file_len).sum::<u64>(),
        files.len() - all.len(),
    );
    let paths: Vec<String> = all
        .iter()
        .flat_map(|one| &one.paths)
        .map(json_path)
        .collect();
    let mut json =
        json!({ "bytes": bytes, "shard_bytes": Value::Null, "paths": paths, "files": files });
    let mut text = format!("{}: {bytes} bytes", codec.code());
    match &all[..] {
        [Stored { encoding, paths }] if !is_batch => {
            json["shard_bytes"] = json!(encoding.shard_file_len());
            write!(
                text,
                " in {} shards of {} bytes",
                paths.len(),
                encoding.shard_file_len()
            )?;
        }
        _ => write!(
            text,
            " of {} in {} shards",
            counted(all.len(), "file"),
            paths.len()
        )?,
    }
    let is_used = |folder: &&std::path::PathBuf| {
        all.iter()
            .flat_map(|one| &one.paths)
            .any(|path| path.parent() == Some(folder))
    };
    let used: Vec<String> = args.output.iter().filter(is_used).map(shown).collect();
    if !used.is_empty() {
        write!(text, ", in {}", used.join(", "))?;
    }
    let failure = (failed > 0).then(|| {
        anyhow::anyhow!(
            "{failed} of the {} files were not encoded",
            args.files.len()
        )
    });
    let failure = failure.or(shelf.unsynced.sync().err());
    console.conclude(&text, json_about(codec.code(), json), failure)
}
