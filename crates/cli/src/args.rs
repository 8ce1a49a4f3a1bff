//! The command line.

use std::ffi::OsString;
use std::num::NonZeroU64;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use clap::builder::{NonEmptyStringValueParser, PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueHint};
use tracemend::{Code, Codec, Family, checked};
use tracemend_remote::internal::{RemoteShell, parse_seconds, parse_size, shown};
use tracemend_remote::{Hosts, Location};

use crate::input::read_schemes;
use crate::mending::lengths::Cells;
use crate::output::Stream;
use crate::policy::encode::Replace;
use crate::usage::usage;

/// Keeps every offset in a shard well within 63 bits.
const MAX_DATA_LEN: u64 = 1 << 60;

/// Protect files with Reed-Solomon shards, and repair shards across machines with less traffic
///
/// A file is cut into k data shards, and m parity shards are computed from those.
/// Any k of the k+m shards give the file back, so any m of them may be lost.
///
/// tracemend has its own shard files, which carry checksums. With --raw it also
/// checks and rebuilds the bare shards of other storage systems.
///
/// A shard or folder may be host:path, read through `ssh host tracemend serve`.
/// To rebuild a shard, tracemend has each host send only a few bits of every byte,
/// where classical repair fetches k whole shards.
#[derive(Parser)]
#[command(
    name = "tracemend",
    version,
    verbatim_doc_comment,
    after_help = "\
Examples:
  tracemend encode photos.tar -k 10 -m 4 -o shards
  tracemend verify shards
  tracemend repair shards
  tracemend decode shards -o photos.tar

Environment:
  TRACEMEND_BACKEND  the CPU instructions to use, as `info` names them

Exit status:
  0  the work is done, or the shards are sound
  1  the work failed, or damage was found
  2  the command line is wrong"
)]
pub struct Cli {
    /// Print the result as one JSON object
    #[arg(long, global = true, display_order = 100)]
    pub json: bool,
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Cut files into k data shards and m parity shards
    ///
    /// The shards of FILE are named FILE.000.tm, FILE.001.tm and so on, and each holds
    /// 1/k as many bytes. Any k of them give the file back. A file that changes while
    /// it is read is not encoded.
    #[command(
        verbatim_doc_comment,
        after_help = "Examples:
  tracemend encode photos.tar -k 10 -m 4 -o shards
  tracemend encode *.tar -k 4 -m 2 -o /mnt/a -o /mnt/b -o /mnt/c
  tracemend encode --update *.tar -k 4 -m 2 -o /mnt/a -o /mnt/b -o /mnt/c
  tar -c photos | tracemend encode - -k 6 -m 3 -o shards"
    )]
    Encode(EncodeArgs),
    /// Get the file back from any k of its shards
    ///
    /// The shards may have any names and come in any order. Damaged blocks are made
    /// good from the other shards, and the result is checked against a checksum of the
    /// whole. If a folder holds the shards of several files, list those of one.
    #[command(
        verbatim_doc_comment,
        after_help = "Examples:
  tracemend decode shards -o photos.tar
  tracemend decode a.tm node1:b.tm node2:c.tm -o - | tar -x

Exit status:
  0  the file was written in full, even if some shards are bad
  1  it was not, or --salvage had to write zeros for a part of it
  2  the command line is wrong"
    )]
    Decode(DecodeArgs),
    /// Check shards, without moving remote ones
    ///
    /// It gives each file's date, names each shard that is missing, damaged or old, and
    /// says whether the data can still be recovered. Nothing is changed. A remote shard
    /// is read on its own host, which sends only a fingerprint: a summary of under 3 KiB.
    #[command(
        verbatim_doc_comment,
        after_help = "Examples:
  tracemend verify shards
  tracemend verify -r /mnt/a /mnt/b node1:/mnt/c
  tracemend verify --raw -k 10 -m 4 1.ec{00..13}

Exit status:
  0  all shards are sound
  1  a shard is missing, damaged or out of reach, or the check failed
  2  the command line is wrong"
    )]
    Verify(VerifyArgs),
    /// Rebuild the shards on this machine that are missing or damaged
    ///
    /// Damaged shard files are replaced, and missing ones are written to the listed
    /// folders. Shards on other machines are only read.
    ///
    /// To choose where a missing shard goes, list a path that does not exist yet. Such
    /// a path is taken as a folder to make if it ends in a slash, or is named like the
    /// listed folders, as d3 is beside d0.
    ///
    /// With --raw, only the local paths that do not exist are rebuilt. A raw shard is
    /// never overwritten, so move a bad one away first.
    #[command(
        verbatim_doc_comment,
        after_help = "Examples:
  tracemend repair shards
  tracemend repair --spread --dry-run /mnt/a /mnt/b /mnt/c
  tracemend repair f.000.tm node1:f.001.tm node2:f.002.tm node3:f.003.tm
  tracemend repair --raw --code cauchy -k 2 -m 2 \\
    part0 node1:part1 node2:part2 node3:part3

Exit status:
  0  the repair succeeded, or none was needed; bad shards that are
     left get a warning
  1  it failed, or there is damage and none of it can be mended here
  2  the command line is wrong"
    )]
    Repair(RepairArgs),
    /// Show what to ask of each surviving shard, to rebuild a lost one
    ///
    /// No shard is read. The plan gives a query for each surviving shard that it uses,
    /// which says which bits to send of every byte. Traffic is counted in bits for each
    /// rebuilt byte, and classical repair takes 8 times k of them.
    ///
    /// To repair raw shards over a transport of your own, save the plan with --json,
    /// run `query` beside each shard, and give the responses to `rebuild`.
    #[command(
        verbatim_doc_comment,
        after_help = "Examples:
  tracemend plan -k 10 -m 4 --lost 3
  tracemend plan -k 4 -m 2 --lost 0 --hosts a,b,c,a,b,c --search 20000
  tracemend plan --code cauchy -k 10 -m 4 --lost 3 --without 7 \\
    --search 20000 --json > plan.json"
    )]
    Plan(PlanArgs),
    /// Write raw shards' response to a query to standard output
    ///
    /// Run it where the shard lies, with the query that `plan` gave for that shard. A
    /// query of b bytes makes a response of b bits for each byte of the shard. If a plan
    /// with --hosts lists several shards for one response, give a query for each.
    #[command(
        verbatim_doc_comment,
        after_help = "Examples:
  tracemend query 1d3a74e8 1.ec05 > response05
  tracemend query 1d3a74 1.ec01 00e8e8 1.ec08 > response-b"
    )]
    Query(QueryArgs),
    /// Rebuild a raw shard from the responses to a plan's queries
    ///
    /// This is the last step after `plan` and `query`. Only the lengths of the responses
    /// are checked, so a wrong response gives a wrong shard. `repair` checks its result.
    #[command(
        verbatim_doc_comment,
        after_help = "Example:
  tracemend rebuild --plan plan.json --len 1M -o 1.ec03 response*"
    )]
    Rebuild(RebuildArgs),
    /// Search for cheaper repair schemes, and save them
    ///
    /// A scheme is one way to rebuild one shard of one code. Good ones for common codes
    /// are built in. For any other code, search once, and pass the file to `plan` and
    /// `repair` with --schemes.
    #[command(
        verbatim_doc_comment,
        after_help = "Example:
  tracemend search --code zfec -k 9 -m 5 -o schemes.txt
  tracemend plan --code zfec -k 9 -m 5 --lost 0 --schemes schemes.txt"
    )]
    Search(SearchArgs),
    /// List the backends and the code families
    ///
    /// A backend is the set of CPU instructions that does the arithmetic. All give the
    /// same bytes, and the fastest is used unless TRACEMEND_BACKEND names another.
    /// A family is a way to compute parity, which --code selects.
    #[command(
        verbatim_doc_comment,
        after_help = "Example:\n  TRACEMEND_BACKEND=avx2 tracemend info"
    )]
    Info,
    /// Answer another tracemend over standard input and output
    ///
    /// The other commands start this through ssh, to reach shards on this machine. It
    /// only reads files, opens no port, and ends with its input.
    #[command(
        verbatim_doc_comment,
        after_help = "Example:
  # This line of authorized_keys lets a key do nothing else.
  restrict,command=\"tracemend serve --root /srv/shards\" ssh-ed25519 AAAA..."
    )]
    Serve {
        /// Open nothing outside this folder. Relative paths start there
        #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
        root: Option<PathBuf>,
    },
    /// Print completions for a shell
    #[command(after_help = "Example:\n  source <(tracemend completions bash)")]
    Completions {
        /// The shell that is to complete tracemend's commands and flags
        shell: clap_complete::Shell,
    },
    /// Write man pages for tracemend and each of its commands
    #[command(after_help = "Example:
  tracemend manual ~/.local/share/man/man1
  man tracemend-repair")]
    Manual(ManualArgs),
}

impl Command {
    /// What was given with `-o`.
    fn outputs(&self) -> &[PathBuf] {
        match self {
            Self::Decode(DecodeArgs { output, .. }) | Self::Search(SearchArgs { output, .. }) => {
                std::slice::from_ref(output)
            }
            Self::Encode(args) => &args.output,
            Self::Rebuild(args) => &args.output,
            _ => &[],
        }
    }

    /// The standard streams that carry its data.
    pub fn data_streams(&self) -> Vec<Stream> {
        match self {
            Self::Query(_) | Self::Serve { .. } | Self::Completions { .. } => vec![Stream::Output],
            Self::Encode(_) => Vec::new(),
            _ => {
                let outputs = self.outputs().iter();
                outputs.filter_map(|path| Stream::named(path)).collect()
            }
        }
    }

    /// `serve` only reads, and `-o host:path` must not end up in a folder that is called `host:`.
    pub fn require_local_outputs(&self) -> Result<()> {
        for output in self.outputs() {
            let parsed = Location::parse_all(&[output.into()]);
            if parsed.is_ok_and(|locations| !locations[0].is_local()) {
                let name = shown(output);
                return Err(usage(format!(
                    "cannot write to {name}: other machines are only read. For a name here, write ./{name}"
                )));
            }
        }
        Ok(())
    }
}

fn family() -> impl TypedValueParser<Value = Family> {
    PossibleValuesParser::new(Family::ALL.iter().map(|family| family.name()))
        .try_map(|name| name.parse::<Family>())
}

fn data_len(text: &str) -> Result<u64, &'static str> {
    let len = parse_size(text)?;
    if len > MAX_DATA_LEN {
        return Err("expected at most 2^60 bytes");
    }
    Ok(len)
}

fn wait_time(text: &str) -> Result<Duration, &'static str> {
    if text.trim().parse() == Ok(0.0) {
        return Ok(Duration::ZERO);
    }
    parse_seconds(text).map_err(|_| "expected a number of seconds")
}

fn cell_len(text: &str) -> Result<NonZeroU64, &'static str> {
    let len = parse_size(text)?;
    NonZeroU64::new(len).ok_or("expected at least one byte")
}

#[derive(Args)]
pub struct CodeArgs {
    /// How parity is computed. For other systems' shards it must be the family that wrote them
    #[arg(long, value_name = "NAME", value_parser = family(), ignore_case = true, default_value_t)]
    pub code: Family,
    /// The number of data shards, which is also how many shards it takes to get the data back
    #[arg(short)]
    pub k: usize,
    /// The number of parity shards, which is also how many shards may be lost. k+m is at most 256
    #[arg(short)]
    pub m: usize,
}

impl CodeArgs {
    pub fn codec(&self) -> Result<Codec> {
        let code = Code::new(self.code, self.k, self.m).map_err(usage)?;
        Ok(Codec::from_code(code)?)
    }
}

#[derive(Args)]
#[command(next_help_heading = "Other systems' shards")]
pub struct RawArgs {
    /// The shards are bare bytes with no header. List all k+m paths in order, missing ones too
    #[arg(long, requires_all = ["k", "m"], conflicts_with = "recursive")]
    raw: bool,
    /// How the system that wrote the shards computes parity [default: vandermonde]
    #[arg(long, value_name = "NAME", value_parser = family(), ignore_case = true, requires = "raw")]
    code: Option<Family>,
    /// The number of data shards
    #[arg(short, requires = "raw")]
    k: Option<usize>,
    /// The number of parity shards
    #[arg(short, requires = "raw")]
    m: Option<usize>,
    /// The length of the encoded data, where shards differ in length because they store no padding, as
    /// in HDFS and Ozone
    #[arg(long, value_name = "BYTES", requires = "raw", value_parser = data_len)]
    data_len: Option<u64>,
    /// With --data-len, how many bytes go to one data shard before the next takes its turn. K, M and G
    /// count in 1024s
    #[arg(
        long,
        value_name = "BYTES",
        requires = "data_len",
        default_value = "1048576",
        value_parser = cell_len
    )]
    cell: NonZeroU64,
}

impl RawArgs {
    pub fn cells(&self) -> Option<Cells> {
        self.data_len.map(|data_len| Cells {
            data_len,
            cell_len: self.cell,
        })
    }

    /// `None` without `--raw`.
    pub fn codec(&self) -> Result<Option<Codec>> {
        let Some((k, m)) = self.k.zip(self.m) else {
            return Ok(None);
        };
        let code = self.code.unwrap_or_default();
        CodeArgs { code, k, m }.codec().map(Some)
    }
}

#[derive(Args)]
#[command(next_help_heading = "Remote shards")]
pub struct RemoteArgs {
    /// The command that reaches a host, with any options, such as "ssh -p 2222"
    #[arg(long, value_name = "CMD", default_value = "ssh", value_parser = RemoteShell::parse)]
    pub rsh: RemoteShell,
    /// Where the tracemend program is on the other hosts
    #[arg(long, value_name = "PATH", default_value = "tracemend")]
    pub remote_path: OsString,
    /// Go on without a host that is silent for this long
    #[arg(long, value_name = "SECONDS", default_value = "20", value_parser = parse_seconds)]
    pub timeout: Duration,
}

impl RemoteArgs {
    pub fn hosts(&self) -> Hosts {
        let options = self.rsh.to_options(self.remote_path.clone(), self.timeout);
        Hosts::new(options)
    }
}

#[derive(Args)]
pub struct ShardArgs {
    /// Shard files, or folders of them. Write host:path for either on another machine, and ./a:b for a
    /// local name with a colon
    #[arg(required = true, value_name = "DIR|SHARD", value_hint = ValueHint::AnyPath)]
    pub paths: Vec<OsString>,
    /// Look in subfolders too
    #[arg(short, long)]
    pub recursive: bool,
}

impl ShardArgs {
    pub fn locations(&self) -> Result<Vec<Location>> {
        Location::parse_all(&self.paths).map_err(usage)
    }
}

#[derive(Args)]
#[command(next_help_heading = "Planning")]
pub struct PlanningArgs {
    /// Use classical repair: fetch k whole shards, and not a few bits of every byte of more
    #[arg(long, conflicts_with_all = ["search", "schemes"])]
    pub classical: bool,
    /// Try this many random changes to find a plan with less traffic; 20000 find most of the gain
    /// [default: 0 for plan; for repair, more the longer the shards are]
    #[arg(long, value_name = "MOVES")]
    pub search: Option<u64>,
    /// Also consider the repair schemes that `tracemend search` saved in this file
    #[arg(long, value_name = "FILE")]
    pub schemes: Option<PathBuf>,
}

impl PlanningArgs {
    pub fn for_repair(&self) -> Result<checked::Options> {
        let schemes = read_schemes(self.schemes.as_deref())?;
        let options = checked::Options::new()
            .classical(self.classical)
            .schemes(schemes);
        Ok(match self.search {
            // Whoever asks for a search wants its plan from the first segment on.
            Some(moves) => options.search(moves).moves_per_poll(u64::MAX),
            None => options,
        })
    }
}

#[derive(Args)]
pub struct EncodeArgs {
    /// The files to protect, or - for standard input
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    #[command(flatten)]
    pub code: CodeArgs,
    /// A folder for the shards, which is made if need be. Repeat it to spread them over several
    #[arg(short, long, required = true, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub output: Vec<PathBuf>,
    /// Replace the shards of an earlier file with the same name
    #[arg(short, long)]
    pub force: bool,
    /// As --force, but pass over a file whose shards are whole, and whose length and time are unchanged
    #[arg(short, long)]
    pub update: bool,
    #[command(flatten)]
    pub wait: WaitArgs,
}

impl EncodeArgs {
    pub fn replace(&self) -> Replace {
        if self.update {
            Replace::IfOutdated
        } else if self.force {
            Replace::Always
        } else {
            Replace::Never
        }
    }
}

#[derive(Args)]
pub struct WaitArgs {
    /// Wait this long for another run that is writing the same file
    #[arg(long = "wait", value_name = "SECONDS", default_value = "30", value_parser = wait_time)]
    pub longest: Duration,
}

#[derive(Args)]
pub struct DecodeArgs {
    #[command(flatten)]
    pub shards: ShardArgs,
    /// The file to write, or - for standard output
    #[arg(short, long, value_name = "FILE")]
    pub output: PathBuf,
    /// Replace an existing file
    #[arg(short, long)]
    pub force: bool,
    /// If parts are beyond repair, write zeros for them, list their ranges, and exit with 1
    #[arg(long)]
    pub salvage: bool,
    #[command(flatten)]
    pub remote: RemoteArgs,
}

#[derive(Args)]
pub struct VerifyArgs {
    #[command(flatten)]
    pub shards: ShardArgs,
    #[command(flatten)]
    pub raw: RawArgs,
    #[command(flatten)]
    pub remote: RemoteArgs,
}

#[derive(Args)]
pub struct RepairArgs {
    #[command(flatten)]
    pub shards: ShardArgs,
    /// Replace another file that has the name of a missing shard
    #[arg(short, long, conflicts_with = "raw")]
    pub force: bool,
    /// Take the listed folders as disks, and move shards until each file lies evenly on them
    #[arg(long, conflicts_with = "raw")]
    pub spread: bool,
    /// Print what would be done, and change nothing
    #[arg(short = 'n', long)]
    pub dry_run: bool,
    #[command(flatten)]
    pub wait: WaitArgs,
    #[command(flatten)]
    pub raw: RawArgs,
    /// With --raw, rebuild by --code even if the surviving shards fit another family too, which would
    /// give different bytes
    #[arg(long, requires = "raw")]
    pub trust_code: bool,
    #[command(flatten)]
    pub planning: PlanningArgs,
    #[command(flatten)]
    pub remote: RemoteArgs,
}

#[derive(Args)]
pub struct PlanArgs {
    #[command(flatten)]
    pub code: CodeArgs,
    /// The shards to rebuild, counted from 0 and separated by commas
    #[arg(long, required = true, value_name = "I", value_delimiter = ',')]
    pub lost: Vec<usize>,
    /// Further shards that cannot be read, but are not to be rebuilt
    #[arg(long, value_name = "J", value_delimiter = ',')]
    pub without: Vec<usize>,
    /// The host of each of the k+m shards, in order and separated by commas. A host then combines its
    /// shards, and only the traffic between hosts counts
    #[arg(long, value_name = "HOST", value_delimiter = ',', value_parser = NonEmptyStringValueParser::new())]
    pub hosts: Vec<String>,
    /// The host that rebuilds [default: that of the first lost shard]
    #[arg(long, value_name = "HOST", requires = "hosts", value_parser = NonEmptyStringValueParser::new())]
    pub at: Option<String>,
    /// Hosts that cannot run `query`, and so can only send whole shards
    #[arg(long, value_name = "HOST", value_delimiter = ',', requires = "hosts")]
    pub bytes_only: Vec<String>,
    #[command(flatten)]
    pub planning: PlanningArgs,
}

#[derive(Args)]
pub struct QueryArgs {
    /// The query in hex, as `plan` prints it
    pub hex: String,
    /// The raw shard, or - for standard input
    #[arg(value_hint = ValueHint::FilePath)]
    pub shard: OsString,
    /// Further pairs of a query and a shard on this machine. All are combined into one response
    #[arg(value_name = "HEX SHARD", value_hint = ValueHint::FilePath)]
    pub more: Vec<OsString>,
    #[command(flatten)]
    pub remote: RemoteArgs,
}

#[derive(Args)]
pub struct RebuildArgs {
    /// A file with the output of `plan --json`
    #[arg(long, value_name = "PLAN.json")]
    pub plan: PathBuf,
    /// The length of each shard. K, M and G count in 1024s
    #[arg(long, value_name = "BYTES", value_parser = parse_size)]
    pub len: u64,
    /// The file to write, or - for standard output. Give one for each lost shard
    #[arg(short, long, required = true, value_name = "OUT")]
    pub output: Vec<PathBuf>,
    /// Replace an existing file
    #[arg(short, long)]
    pub force: bool,
    /// The output of each `query`, as files or pipes, in the order in which the plan lists the queries
    #[arg(required = true, value_name = "RESPONSE")]
    pub responses: Vec<PathBuf>,
}

#[derive(Args)]
pub struct SearchArgs {
    #[command(flatten)]
    pub code: CodeArgs,
    /// The shards to find schemes for, counted from 0 and separated by commas [default: all]
    #[arg(long, value_name = "I", value_delimiter = ',')]
    pub lost: Vec<usize>,
    /// Shards that the schemes may not read
    #[arg(long, value_name = "J", value_delimiter = ',')]
    pub without: Vec<usize>,
    /// How many random changes to try on each shard's scheme. More take longer, and may find more
    #[arg(long, default_value_t = 100_000)]
    pub moves: u64,
    /// The seed of the random changes. The same seed gives the same schemes
    #[arg(long, default_value_t = 0)]
    pub seed: u64,
    /// Copy the schemes of this file to the output too, except where a cheaper one is found
    #[arg(long, value_name = "FILE")]
    pub schemes: Option<PathBuf>,
    /// The file to write, or - for standard output
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    pub output: PathBuf,
    /// Replace an existing file
    #[arg(short, long)]
    pub force: bool,
}

#[derive(Args)]
pub struct ManualArgs {
    /// The folder for the pages, which is made if need be
    #[arg(value_hint = ValueHint::DirPath)]
    pub folder: PathBuf,
    /// Replace existing pages
    #[arg(short, long)]
    pub force: bool,
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    #[test]
    fn every_argument_is_explained() {
        let mut count = 0;
        for subcommand in Cli::command().get_subcommands() {
            for argument in subcommand.get_arguments() {
                assert!(argument.get_help().is_some(), "{subcommand} {argument:?}");
                count += 1;
            }
        }
        assert!(count > 50);
    }
}
