//! `decode`: shard files back into the file.

use std::fmt::Write;

use anyhow::{Result, anyhow, bail, ensure};
use serde_json::{Value, json};
use tracemend::Codec;
use tracemend_remote::Hosts;
use tracemend_remote::internal::{listed, shown};

use super::folders::warnings_if_no_shards;
use crate::args::DecodeArgs;
use crate::console::{Console, Status, json_about, json_path};
use crate::observer::Observer;
use crate::output::{self, Access, Output, Rights};
use crate::paths::identity_at;
use crate::policy::catalogue::Catalogue;
use crate::policy::decode::{Choice, choose, scans};
use crate::policy::journal::Journal;
use crate::policy::run::World;
use crate::shard_files::decoding::{Lost, decode};
use crate::shard_files::disks::Workshop;
use crate::shard_files::listing;
use crate::shard_files::open_set::OpenSet;

/// `decode` takes no lock. If shards are replaced while it looks for them, it looks again.
const MAX_SEARCHES: usize = 8;

struct Selection {
    choice: Result<Choice, String>,
    warnings: Vec<String>,
}

pub fn run(args: &DecodeArgs, console: &Console) -> Result<Status> {
    let hosts = args.remote.hosts();
    let mut searches = 0;
    loop {
        let selection = search(args, &hosts, console)?;
        searches += 1;
        let choice = selection.choice.as_ref();
        let sources = choice.map_or(&[][..], |choice| &choice.sources);
        let set = OpenSet::open(sources, &hosts);

        let has_lost_a_file = set.local_files().any(|file| !file.source.is_up());
        let may_have_changed = has_lost_a_file || choice.is_ok_and(|choice| choice.may_be_changing);
        if may_have_changed && searches < MAX_SEARCHES {
            continue;
        }
        let warnings_of_choice = choice.into_iter().flat_map(|choice| &choice.warnings);
        for warning in selection.warnings.iter().chain(warnings_of_choice) {
            console.warn(warning.clone());
        }
        return match choice {
            Ok(choice) => decode_choice(args, choice, &set, console),
            Err(reason) => Err(anyhow!("{reason}")),
        };
    }
}

fn search(args: &DecodeArgs, hosts: &Hosts, console: &Console) -> Result<Selection> {
    let found = listing::list(args.shards.locations()?, args.shards.recursive, hosts);
    let mut warnings = found.warnings;
    warnings.extend(warnings_if_no_shards(&found.listing));
    let catalogue = Catalogue::new(found.listing, false);
    let choice = catalogue.and_then(|catalogue| choose_from(catalogue, hosts, console));
    Ok(Selection { choice, warnings })
}

fn choose_from(
    mut catalogue: Catalogue,
    hosts: &Hosts,
    console: &Console,
) -> Result<Choice, String> {
    let mut workshop = Workshop::for_reading(hosts);
    let mut disks = workshop.disks(console);
    let mut journal = Journal::default();
    let mut surveys = Vec::new();
    while let Some(mut survey) = catalogue.next_survey() {
        for scan in scans(&survey) {
            let outcome = disks.perform(&scan);
            journal.record(scan, outcome, &mut survey);
        }
        surveys.push(survey);
    }
    match journal.halt {
        Some(reason) => Err(reason),
        None => choose(&surveys),
    }
}

fn decode_choice(
    args: &DecodeArgs,
    choice: &Choice,
    set: &OpenSet<'_>,
    console: &Console,
) -> Result<Status> {
    if let Some(lack) = choice.lack.as_ref().filter(|_| !args.salvage) {
        bail!("{lack}");
    }
    let local_paths = Vec::from_iter(set.local_files().map(|file| &file.source.location.path));
    if let Some(existing) = identity_at(&args.output) {
        let is_a_shard = local_paths
            .iter()
            .any(|path| identity_at(path) == Some(existing));
        ensure!(!is_a_shard, "{} is one of the shards", shown(&args.output));
    }

    let encoding = &choice.encoding;
    let codec = Codec::new(encoding.family, encoding.k, encoding.m)?;
    let access = Access::within(Rights::shared_by(local_paths));
    let mut output = Output::file_or_stream(&args.output, args.force, &access)?;
    let lost = decode(&codec, encoding, set, &mut output, args.salvage, console)?;
    output::commit([output])?;

    let mut failure = None;
    if lost.bytes > 0 {
        failure = Some(anyhow!(
            "{} of the {} bytes are lost, and were written as zeros",
            lost.bytes,
            encoding.file_len
        ));
    }
    let text = text_of(args, choice, &lost)?;
    let json = json_about(codec.code(), json_of(args, choice, &lost));
    console.conclude(&text, json, failure)
}

fn text_of(args: &DecodeArgs, choice: &Choice, lost: &Lost) -> Result<String> {
    let mut text = String::new();
    for range in &lost.ranges {
        let count = range.end - range.start;
        writeln!(text, "lost {count} bytes at byte {}", range.start)?;
    }
    let decoded_len = choice.encoding.file_len - lost.bytes;
    write!(
        text,
        "decoded {decoded_len} bytes to {}",
        shown(&args.output)
    )?;
    if !choice.missing_shards.is_empty() {
        let missing = listed(choice.missing_shards.iter().copied());
        write!(text, ", without shards {missing}")?;
    }
    Ok(text)
}

fn json_of(args: &DecodeArgs, choice: &Choice, lost: &Lost) -> Value {
    let mut ranges = Vec::new();
    for range in &lost.ranges {
        ranges.push(json!({ "start": range.start, "end": range.end }));
    }
    json!({
        "bytes": choice.encoding.file_len,
        "path": json_path(&args.output),
        "missing": choice.missing_shards,
        "lost_bytes": lost.bytes,
        "lost": ranges,
    })
}
