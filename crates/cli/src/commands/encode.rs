//! `encode`: files into shard files.

mod report;

use std::collections::{HashMap, HashSet};
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};
use tracemend::checked;
use tracemend_remote::internal::shown;
use tracemend_remote::{Hosts, Options};

use self::report::Report;
use crate::args::EncodeArgs;
use crate::console::{Console, Status};
use crate::input::Input;
use crate::observer::{About, Observer};
use crate::policy::encode::EncodeGoal;
use crate::policy::names::stem_for;
use crate::policy::run::{Goal, Run};
use crate::policy::verdict::{EncodeVerdict, Stored};
use crate::shard_files::disks::Workshop;
use crate::shard_files::encoder::{Batch, Encoder, facts_of};
use crate::shard_files::shelf::Shelf;
use crate::usage::usage;

/// What is needed for each file of one command.
struct EncodeCommand<'a> {
    args: &'a EncodeArgs,
    shelf: Shelf<'a>,
    workshop: Workshop<'a>,
    batch: Batch<'a>,
}

pub fn run(args: &EncodeArgs, console: &Console) -> Result<Status> {
    let codec = args.code.codec()?;
    let stems = stems_of(&args.files)?;
    let has_several_files = args.files.len() > 1;
    // A lone file that cannot be opened leaves no folder behind.
    let mut lone_input = None;
    if !has_several_files {
        lone_input = Some(Input::open(&args.files[0])?);
    }

    let no_hosts = Hosts::new(Options::default());
    let shelf = Shelf::open(&args.output, stems.iter().map(OsString::as_os_str), console)?;
    let mut command = EncodeCommand {
        args,
        workshop: Workshop::new(&no_hosts, checked::Options::new(), args.wait.longest),
        batch: Batch {
            codec: &codec,
            is_spread: shelf.listed_count > 1,
            written: HashSet::new(),
        },
        shelf,
    };

    let mut report = Report::new(codec.code());
    let progress = console.steps("files", args.files.len());
    for (path, stem) in args.files.iter().zip(&stems) {
        let observer = About {
            name: has_several_files.then(|| shown(path)),
            observer: console,
        };
        let input = lone_input.take().map_or_else(|| Input::open(path), Ok);
        match input.and_then(|input| command.store(path, stem, input, &observer)) {
            Ok(stored) => report.add_stored(path, stem, &stored),
            Err(error) if has_several_files => {
                observer.warn(format!("not encoded: {error:#}"));
                report.add_failed(path, &error);
            }
            Err(error) => return Err(error),
        }
        progress(1);
    }
    drop(progress);

    let synced = command.workshop.unsynced.sync();
    report.print(command.shelf.folders(), synced.err(), console)
}

fn stems_of(files: &[PathBuf]) -> Result<Vec<OsString>> {
    let mut stems = Vec::new();
    for file in files {
        let name = file.file_name().filter(|_| file != Path::new("-"));
        stems.push(stem_for(name.unwrap_or(OsStr::new("stdin"))));
    }
    let mut files_by_stem = HashMap::new();
    for (stem, file) in stems.iter().zip(files) {
        if let Some(other) = files_by_stem.insert(stem, file) {
            return Err(usage(format!(
                "the shards of {} and {} would have the same names",
                shown(other),
                shown(file)
            )));
        }
    }
    Ok(stems)
}

impl EncodeCommand<'_> {
    fn store(
        &mut self,
        path: &Path,
        stem: &OsStr,
        input: Input,
        observer: &dyn Observer,
    ) -> Result<Stored> {
        let goal = EncodeGoal {
            stem: stem.into(),
            family: self.args.code.code,
            k: self.args.code.k,
            m: self.args.code.m,
            replace: self.args.replace(),
            source: facts_of(&input),
        };
        let mut run = Run::new(Goal::Encode(goal), self.shelf.survey_for(stem));
        let disks = self.workshop.disks(observer);
        run.finish(&mut Encoder::new(disks, &mut self.batch, path, input));

        let verdict = EncodeVerdict::of(&run);
        for warning in verdict.warnings {
            observer.warn(warning);
        }
        let stored = verdict.result.map_err(|reason| anyhow!(reason))?;
        if !stored.is_unchanged {
            for spot in &stored.spots {
                self.shelf.add_load(&spot.folder);
            }
        }
        Ok(stored)
    }
}
