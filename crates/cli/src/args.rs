//! The command line.

use std::ffi::OsString;
use std::num::NonZeroU64;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use clap::builder::{NonEmptyStringValueParser, PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueHint};
use tracemend::{Code, Codec, Family, checked};
use tracemend_remote::internal::{RemoteShell, parse_seconds, parse_size};
use tracemend_remote::{Hosts, Location};

use crate::input::read_schemes;
use crate::mending::lengths::Cells;
use crate::observer::Observer;
use crate::output::Stream;
use crate::shard_files::inventory::Inventory;
use crate::shard_files::listing::Listing;
use crate::usage::usage;

/// Keeps every offset in a shard well within 63 bits.
const MAX_DATA_LEN: u64 = 1 << 60;

/// Protects files with Reed-Solomon shards, and repairs shards across machines with less traffic.
#[derive(Parser)]
#[command(
    name = "tracemend",
    version,
    after_help = "\
Examples:
  tracemend encode photos.tar -k 10 -m 4 -o shards
  tracemend verify shards
  tracemend repair shards
  tracemend decode shards -o photos.tar

A SHARD may be host:path, which is read through `ssh host tracemend serve`.
Exit status: 0 for sound or done, 1 for damage found or a failure, 2 for wrong usage."
)]
pub struct Cli {
    /// Print the result as JSON
    #[arg(long, global = true, display_order = 100)]
    pub json: bool,
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Cut files into k data shards and m parity shards
    #[command(after_help = "Examples:
  tracemend encode photos.tar -k 10 -m 4 -o shards
  tracemend encode *.tar -k 4 -m 2 -o /mnt/a -o /mnt/b -o /mnt/c
  tar -c photos | tracemend encode - -k 6 -m 3 -o shards")]
    Encode(EncodeArgs),
    /// Get the file back from any k of its shards
    #[command(after_help = "Examples:
  tracemend decode shards -o photos.tar
  tracemend decode a.tm node1:b.tm node2:c.tm -o - | tar -x")]
    Decode(DecodeArgs),
    /// Check shards, without moving remote ones
    #[command(after_help = "Examples:
  tracemend verify shards
  tracemend verify -r /mnt/a /mnt/b /mnt/c
  tracemend verify --raw -k 10 -m 4 1.ec{00..13}")]
    Verify(VerifyArgs),
    /// Rebuild the shards on this machine that are missing or damaged
    ///
    /// A local path that does not exist is one to rebuild, unless it is named like the listed folders.
    #[command(after_help = "Examples:
  tracemend repair shards
  tracemend repair f.000.tm node1:f.001.tm node2:f.002.tm node3:f.003.tm
  tracemend repair --raw --code cauchy -k 2 -m 2 part0 node1:part1 node2:part2 node3:part3")]
    Repair(RepairArgs),
    /// Show whom to ask what, to rebuild a shard
    #[command(after_help = "Examples:
  tracemend plan -k 10 -m 4 --lost 3
  tracemend plan -k 4 -m 2 --lost 0 --hosts a,b,c,a,b,c --at a --search 20000
  tracemend plan --code cauchy -k 10 -m 4 --lost 3 --without 7 --search 20000 --json > plan.json")]
    Plan(PlanArgs),
    /// Write raw shards' response to a query to standard output
    #[command(after_help = "Examples:
  tracemend query 1d3a74e8 1.ec05 > response05
  tracemend query 1d3a74 1.ec01 00e8e8 1.ec08 > response-b")]
    Query(QueryArgs),
    /// Rebuild a raw shard from the responses to a plan's queries
    #[command(
        after_help = "Example:\n  tracemend rebuild --plan plan.json --len 1048576 -o 1.ec03 response*"
    )]
    Rebuild(RebuildArgs),
    /// Search for cheaper repair schemes, and save them
    #[command(after_help = "Example:
  tracemend search --code zfec -k 9 -m 5 -o schemes.txt
  tracemend plan --code zfec -k 9 -m 5 --lost 0 --schemes schemes.txt")]
    Search(SearchArgs),
    /// List the backends and the code families
    #[command(after_help = "Example:\n  TRACEMEND_BACKEND=avx2 tracemend info")]
    Info,
    /// Answer another tracemend over standard input and output. It only reads
    #[command(after_help = "Example, as a line of authorized_keys:
  restrict,command=\"tracemend serve --root /srv/shards\" ssh-ed25519 AAAA...")]
    Serve {
        /// Open nothing outside this folder
        #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
        root: Option<PathBuf>,
    },
    /// Print completions for a shell
    #[command(after_help = "Example:\n  source <(tracemend completions bash)")]
    Completions { shell: clap_complete::Shell },
}

impl Command {
    /// The standard streams that carry its data.
    pub fn data_streams(&self) -> Vec<Stream> {
        let outputs = match self {
            Self::Decode(DecodeArgs { output, .. }) | Self::Search(SearchArgs { output, .. }) => {
                std::slice::from_ref(output)
            }
            Self::Rebuild(args) => &args.output,
            Self::Query(_) | Self::Serve { .. } | Self::Completions { .. } => {
                return vec![Stream::Output];
            }
            _ => &[],
        };
        outputs
            .iter()
            .filter_map(|path| Stream::named(path))
            .collect()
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

fn cell_len(text: &str) -> Result<NonZeroU64, &'static str> {
    let len = parse_size(text)?;
    NonZeroU64::new(len).ok_or("expected at least one byte")
}

#[derive(Args)]
pub struct CodeArgs {
    /// The code family
    #[arg(long, value_name = "NAME", value_parser = family(), ignore_case = true, default_value_t)]
    pub code: Family,
    /// The number of data shards
    #[arg(short)]
    pub k: usize,
    /// The number of parity shards
    #[arg(short)]
    pub m: usize,
}

impl CodeArgs {
    pub fn codec(&self) -> Result<Codec> {
        Ok(Codec::from_code(
            Code::new(self.code, self.k, self.m).map_err(usage)?,
        )?)
    }
}

#[derive(Args)]
#[command(next_help_heading = "Other systems' shards")]
pub struct RawArgs {
    /// Take all k+m paths in order, as bare shards with no header
    #[arg(long, requires_all = ["k", "m"], conflicts_with = "recursive")]
    raw: bool,
    /// The code family [default: vandermonde]
    #[arg(long, value_name = "NAME", value_parser = family(), ignore_case = true, requires = "raw")]
    code: Option<Family>,
    /// The number of data shards
    #[arg(short, requires = "raw")]
    k: Option<usize>,
    /// The number of parity shards
    #[arg(short, requires = "raw")]
    m: Option<usize>,
    /// The data's length, for shards that store no padding, as in HDFS and Ozone
    #[arg(long, value_name = "BYTES", requires = "raw", value_parser = data_len)]
    data_len: Option<u64>,
    /// How much of that data goes to one shard at a time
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
        self.k
            .zip(self.m)
            .map(|(k, m)| {
                CodeArgs {
                    code: self.code.unwrap_or_default(),
                    k,
                    m,
                }
                .codec()
            })
            .transpose()
    }
}

#[derive(Args)]
#[command(next_help_heading = "Remote shards")]
pub struct RemoteArgs {
    /// The command that reaches a host, with any options
    #[arg(long, value_name = "CMD", default_value = "ssh", value_parser = RemoteShell::parse)]
    pub rsh: RemoteShell,
    /// The tracemend program on the hosts
    #[arg(long, value_name = "PATH", default_value = "tracemend")]
    pub remote_path: OsString,
    /// Give up on a helper that is silent for this long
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
    /// Shard files, or folders of them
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

    pub fn inventory(&self, hosts: &Hosts, observer: &dyn Observer) -> Result<Inventory> {
        Inventory::new(
            Listing::new(self.locations()?, self.recursive, hosts, observer),
            observer,
        )
    }
}

#[derive(Args)]
#[command(next_help_heading = "Planning")]
pub struct PlanningArgs {
    /// Fetch whole shards
    #[arg(long, conflicts_with_all = ["search", "schemes"])]
    pub classical: bool,
    /// Spend this many moves on a cheaper plan; 20000 find most of the gain [default: 0 for plan; for
    /// repair, what the shards' length justifies]
    #[arg(long, value_name = "MOVES")]
    pub search: Option<u64>,
    /// Consider the schemes that `search` saved in this file
    #[arg(long, value_name = "FILE")]
    pub schemes: Option<PathBuf>,
}

impl PlanningArgs {
    pub fn for_repair(&self) -> Result<checked::Options> {
        let options = checked::Options::new()
            .classical(self.classical)
            .schemes(read_schemes(self.schemes.as_deref())?);
        Ok(self
            .search
            .into_iter()
            .fold(options, checked::Options::search))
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
    /// Replace existing shards of that name
    #[arg(short, long)]
    pub force: bool,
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
    /// Write zeros for what is beyond repair, list those ranges, and exit with 1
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
    #[command(flatten)]
    pub raw: RawArgs,
    /// Go by --code even if another family fits the survivors equally well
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
    /// The shards to rebuild, counted from 0
    #[arg(long, required = true, value_name = "I", value_delimiter = ',')]
    pub lost: Vec<usize>,
    /// Other shards that cannot help
    #[arg(long, value_name = "J", value_delimiter = ',')]
    pub without: Vec<usize>,
    /// The host of each of the k+m shards, in order. Then only traffic between hosts counts
    #[arg(long, value_name = "HOST", value_delimiter = ',', value_parser = NonEmptyStringValueParser::new())]
    pub hosts: Vec<String>,
    /// The host that rebuilds [default: that of the first lost shard]
    #[arg(long, value_name = "HOST", requires = "hosts", value_parser = NonEmptyStringValueParser::new())]
    pub at: Option<String>,
    /// Hosts that can only return whole shards
    #[arg(long, value_name = "HOST", value_delimiter = ',', requires = "hosts")]
    pub bytes_only: Vec<String>,
    #[command(flatten)]
    pub planning: PlanningArgs,
}

#[derive(Args)]
pub struct QueryArgs {
    /// The query, as a plan gives it
    pub hex: String,
    /// The shard, or - for standard input
    #[arg(value_hint = ValueHint::FilePath)]
    pub shard: OsString,
    /// Further queries and shards, for the joint response of a host
    #[arg(value_name = "HEX SHARD", value_hint = ValueHint::FilePath)]
    pub more: Vec<OsString>,
    #[command(flatten)]
    pub remote: RemoteArgs,
}

#[derive(Args)]
pub struct RebuildArgs {
    /// What `plan --json` printed
    #[arg(long, value_name = "PLAN.json")]
    pub plan: PathBuf,
    /// The length of a shard, in bytes
    #[arg(long, value_name = "BYTES", value_parser = parse_size)]
    pub len: u64,
    /// The file to write, or - for standard output. Give one for each lost shard
    #[arg(short, long, required = true, value_name = "OUT")]
    pub output: Vec<PathBuf>,
    /// Replace an existing file
    #[arg(short, long)]
    pub force: bool,
    /// One file or pipe for each helper, in the plan's order
    #[arg(required = true, value_name = "RESPONSE")]
    pub responses: Vec<PathBuf>,
}

#[derive(Args)]
pub struct SearchArgs {
    #[command(flatten)]
    pub code: CodeArgs,
    /// The shards to find schemes for [default: all]
    #[arg(long, value_name = "I", value_delimiter = ',')]
    pub lost: Vec<usize>,
    /// Shards that the schemes must do without
    #[arg(long, value_name = "J", value_delimiter = ',')]
    pub without: Vec<usize>,
    /// The moves to spend on each shard
    #[arg(long, default_value_t = 100_000)]
    pub moves: u64,
    /// The same seed gives the same schemes
    #[arg(long, default_value_t = 0)]
    pub seed: u64,
    /// Keep the schemes of this file too, unless they are beaten
    #[arg(long, value_name = "FILE")]
    pub schemes: Option<PathBuf>,
    /// The file to write, or - for standard output
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    pub output: PathBuf,
    /// Replace an existing file
    #[arg(short, long)]
    pub force: bool,
}
