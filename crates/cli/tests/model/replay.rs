//! Writes the model's disks as real folders, runs the real program there, and compares the results.
//!
//! So the program also meets the states that runs leave when they are cut short or overlap.

use std::collections::BTreeMap;
use std::fs;
use std::hash::Hasher;
use std::path::Path;
use std::process::Output;
use std::time::{Duration, UNIX_EPOCH};

use tracemend::Codec;
use tracemend_remote::shard_file::{BLOCK_LEN, Encoding, HEADER_LEN, Header, SUM_LEN};
use twox_hash::XxHash3_64;

use crate::actor::{Actor, Command, Decoded, decode};
use crate::disks::{BLOCKS, Disks, File, STEM, View};
use crate::policy::encode::Replace;

pub struct KeptRun {
    before: Disks,
    command: Command,
    view: View,
    has_succeeded: bool,
    after: Disks,
}

/// What both sides must agree on for each file. It is `None` for an empty one.
#[derive(Debug, PartialEq)]
struct Stored {
    /// `None` for the version that the run itself has made, whose id is random.
    id: Option<u64>,
    shard: usize,
    bad_blocks: u8,
}

type Contents = BTreeMap<String, Option<Stored>>;

impl KeptRun {
    /// `None` if it takes what a test cannot set up: a full disk, or a file system without locks.
    pub fn new(before: &Disks, actor: &Actor, after: &Disks) -> Option<Self> {
        if !before.has_locks || before.disks.iter().any(|disk| disk.is_full) {
            return None;
        }
        let report = &actor.report;
        let has_succeeded = match &report.encoded {
            Some(verdict) => verdict.result.is_ok(),
            None => !report.has_loose_ends && report.files.iter().all(|file| file.is_success()),
        };
        Some(Self {
            before: before.clone(),
            command: actor.command,
            view: actor.view.clone(),
            has_succeeded,
            after: after.clone(),
        })
    }
}

pub fn check(run: &KeptRun, story: &str) {
    let scratch = tempfile::tempdir().unwrap();
    let root = scratch.path();
    write_disks(&run.before, root);
    let folders = Vec::from_iter(
        run.view
            .iter()
            .map(|&place| run.before.disks[place].folder.to_string()),
    );

    let decoded = tracemend(root, &["decode -o -".into(), folders.join(" ")]);
    match decode(&run.before, &run.view) {
        Decoded::Version(version) => {
            assert!(
                decoded.stdout == data_of(&run.before.versions[version]),
                "{story}"
            );
        }
        _ => assert_eq!(decoded.status.code(), Some(1), "{story}"),
    }

    let line = prepare(run, root, &folders);
    let output = tracemend(root, &line);
    let context = format!("{line:?}\n{output:?}\n{story}");
    assert_eq!(
        output.status.code(),
        Some(i32::from(!run.has_succeeded)),
        "{context}"
    );
    assert_eq!(
        real_contents(&run.before, root),
        model_contents(run),
        "{context}"
    );
}

fn tracemend(root: &Path, line: &[String]) -> Output {
    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_tracemend"));
    command
        .current_dir(root)
        .args(line.iter().flat_map(|part| part.split(' ')));
    command.output().unwrap()
}

/// Returns the command line, and writes the file that it encodes.
fn prepare(run: &KeptRun, root: &Path, folders: &[String]) -> Vec<String> {
    let mut line = Vec::new();
    match run.command {
        Command::Encode { k, m, replace } => {
            let source = fs::File::create(root.join(STEM)).unwrap();
            source.set_len(Disks::file_len(k)).unwrap();
            let modified = Duration::from_nanos(run.before.source_modified as u64);
            source.set_modified(UNIX_EPOCH + modified).unwrap();

            line.push(format!("encode {STEM} --code cauchy -k {k} -m {m}"));
            line.extend(folders.iter().map(|folder| format!("-o {folder}")));
            line.extend((replace == Replace::Always).then(|| "--force".into()));
            line.extend((replace == Replace::IfOutdated).then(|| "--update".into()));
        }
        Command::Repair(goal) => {
            line.push(format!("repair {}", folders.join(" ")));
            line.extend(goal.force.then(|| "--force".into()));
            line.extend(goal.spread.then(|| "--spread".into()));
        }
        Command::Rehearse(_) | Command::Verify => panic!("no history starts these"),
    }
    line
}

fn data_of(encoding: &Encoding) -> Vec<u8> {
    let mut data = vec![0; encoding.file_len as usize];
    fastrand::Rng::with_seed(encoding.id).fill(&mut data);
    data
}

fn write_disks(disks: &Disks, root: &Path) {
    for disk in &disks.disks {
        let folder = root.join(disk.folder.path());
        fs::create_dir(&folder).unwrap();
        for (name, file) in &disk.files {
            fs::write(folder.join(name), bytes_of(file)).unwrap();
        }
    }
}

/// A shard file, as `docs/formats.md` defines it.
fn bytes_of(file: &File) -> Vec<u8> {
    let Some(Header {
        mut encoding,
        shard,
        ..
    }) = file.header
    else {
        return Vec::new();
    };
    let codec = Codec::new(encoding.family, encoding.k, encoding.m).unwrap();
    let mut digest = XxHash3_64::new();
    let mut blocks = Vec::new();
    for (block, data) in (0..).zip(data_of(&encoding).chunks(encoding.k * BLOCK_LEN)) {
        let stripe = codec.encode_bytes(data).unwrap();
        let block_len = data.len() / encoding.k;
        let sum_of = |shard: usize| {
            encoding
                .header(shard)
                .checksum(block, &stripe[shard][..block_len])
        };
        for data_shard in 0..encoding.k {
            digest.write(&sum_of(data_shard));
        }
        let start = blocks.len();
        blocks.extend(&stripe[shard][..block_len]);
        blocks.extend(sum_of(shard));
        if !file.is_good_in(block) {
            blocks[start] ^= 1;
        }
    }
    encoding.digest = digest.finish();
    let header = encoding.header(shard).to_bytes();
    [&header[..], &blocks, &header].concat()
}

fn stored(header: Header, bad_blocks: u8, before: &Disks) -> Stored {
    let id = header.encoding.id;
    let is_old = before.versions.iter().any(|version| version.id == id);
    Stored {
        id: is_old.then_some(id),
        shard: header.shard,
        bad_blocks,
    }
}

fn model_contents(run: &KeptRun) -> Contents {
    let mut contents = Contents::new();
    for disk in &run.after.disks {
        for (name, file) in &disk.files {
            let found = file
                .header
                .map(|header| stored(header, file.bad_blocks, &run.before));
            contents.insert(disk.folder.spot(name).to_string(), found);
        }
    }
    contents
}

fn real_contents(before: &Disks, root: &Path) -> Contents {
    let mut contents = Contents::new();
    for disk in &before.disks {
        for entry in root.join(disk.folder.path()).read_dir().unwrap() {
            let entry = entry.unwrap();
            let bytes = fs::read(entry.path()).unwrap();
            let header = bytes
                .get(..HEADER_LEN)
                .map(|head| Header::parse(head).unwrap());
            let found = header.map(|header| stored(header, bad_blocks_in(&bytes, header), before));
            contents.insert(disk.folder.spot(entry.file_name()).to_string(), found);
        }
    }
    contents
}

fn bad_blocks_in(bytes: &[u8], header: Header) -> u8 {
    let mut bad_blocks = 0;
    for block in 0..BLOCKS {
        let range = header.encoding.stored_range(block);
        let stored = &bytes[range.start as usize..range.end as usize];
        let (payload, sum) = stored.split_last_chunk::<SUM_LEN>().unwrap();
        if header.checksum(block, payload) != *sum {
            bad_blocks |= 1 << block;
        }
    }
    bad_blocks
}
