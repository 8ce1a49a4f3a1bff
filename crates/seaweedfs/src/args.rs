//! The command line.

use std::ffi::OsString;
use std::net::SocketAddr;
use std::num::{NonZeroU16, NonZeroU64};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::Duration;

use anyhow::Result;
use clap::{ArgGroup, Args, Parser, Subcommand};
use tracemend_remote::Hosts;
use tracemend_remote::internal::{RemoteShell, parse_rate, parse_seconds};

use crate::formats::address::Address;
use crate::formats::free_space::MinFreeSpace;
use crate::live::{Cluster, Mode, Observer, TargetOptions};
use crate::manual::ExistingPages;
use crate::policy::plan::Permissions;
use crate::policy::triage::Selection;
use crate::rpc::Network;
use crate::sidecar::{self, Credentials, Roots, Token};
use crate::tls::Tls;

/// Rebuild and check the erasure-coded shards of a live SeaweedFS cluster, with less network traffic
///
/// An erasure-coded volume has k data shards and m parity shards, usually 10 and 4,
/// and survives the loss of any m. SeaweedFS itself stays unmodified.
///
/// The saving comes from helpers. A helper is the tracemend program on a host with
/// shards, which is started through ssh and sends only a few bits of every byte.
/// Where there is no ssh, as in containers, `serve` is the helper.
/// From a host without one, whole shards are fetched over gRPC.
#[derive(Parser)]
#[command(
    version,
    verbatim_doc_comment,
    after_help = "\
Examples:
  tracemend-seaweedfs rebuild --master 10.0.0.1:9333 --server 10.0.0.17:8080
  tracemend-seaweedfs scrub --master 10.0.0.1:9333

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
    /// Rebuild all missing shards onto a volume server of this machine
    ///
    /// Run it on the machine of the server that is to take the shards, as root or as
    /// that server's user. It holds the cluster's admin lock, and starts with the volumes
    /// that are closest to being lost. Each shard is checked before it is mounted.
    ///
    /// A surviving shard that turns out bad is named and left out. To mend it, run this
    /// with --replace-bad where its server runs. Without that flag, no file that holds
    /// anything is replaced.
    #[command(
        verbatim_doc_comment,
        after_help = "Example:
  tracemend-seaweedfs rebuild --master 10.0.0.1:9333 --server 10.0.0.17:8080

Exit status:
  0  all missing shards were rebuilt, or none was missing
  1  a volume failed, or the cluster could not be used
  2  the command line is wrong"
    )]
    Rebuild(RebuildArgs),
    /// Check every volume's shards and index files against each other, and change nothing
    ///
    /// It runs on any machine, and takes no lock. A helper reads its shards where they
    /// lie, and sends only fingerprints: short summaries that show whether the shards
    /// agree. A host without a helper must send all of its bytes.
    #[command(
        verbatim_doc_comment,
        after_help = "Example:
  tracemend-seaweedfs scrub --master 10.0.0.1:9333 --collection photos

Exit status:
  0  all volumes are sound
  1  something is missing or bad, or could not be seen
  2  the command line is wrong"
    )]
    Scrub(ClusterArgs),
    /// Be the helper for one volume server, where there is no ssh
    ///
    /// Run it beside the server, as a sidecar, and pass --sidecar to rebuild and scrub.
    /// It only reads, and only the shards and index files of erasure-coded volumes
    /// under its roots.
    ///
    /// It needs mutual TLS or a token, and demands both if it is given both. A token
    /// alone keeps strangers out, but neither hides the traffic nor guards it against
    /// someone who can change it on its way.
    #[command(
        verbatim_doc_comment,
        after_help = "Example:
  tracemend-seaweedfs serve --listen 10.0.0.17:7070 --root /data --token-file token

Exit status:
  0  it was ended by SIGTERM or SIGINT
  1  it could not start
  2  the command line is wrong"
    )]
    Serve(ServeArgs),
    /// Write man pages for tracemend-seaweedfs and each of its commands
    #[command(after_help = "Example:
  tracemend-seaweedfs manual ~/.local/share/man/man1
  man tracemend-seaweedfs-rebuild")]
    Manual(ManualArgs),
}

#[derive(Args)]
pub struct ManualArgs {
    /// The folder for the pages, which is made if need be
    pub folder: PathBuf,
    /// Replace existing pages
    #[arg(short, long)]
    force: bool,
}

#[derive(Args)]
pub struct RebuildArgs {
    /// The volume server that takes the shards, as the master lists it: HOST:PORT, or its -id
    #[arg(long, value_name = "SERVER")]
    server: String,
    /// Also check this server's own shards and index files, and replace those that are bad
    #[arg(long)]
    replace_bad: bool,
    /// Show what would be rebuilt and how many bytes would move, and change nothing
    #[arg(long)]
    pub dry_run: bool,
    /// Let this host hold more than its share of a volume's shards, although the volume would be lost with it
    #[arg(long)]
    allow_crowding: bool,
    /// Rebuild a volume even if nothing can check the result: only k shards are left, and it has no
    /// .ecsum file of checksums
    #[arg(long)]
    allow_unchecked: bool,
    /// Rebuild a volume even if one of its servers cannot tell which files it has deleted. Those
    /// files can then be read again
    #[arg(long)]
    allow_missed_deletions: bool,
    /// The server's -minFreeSpace, such as 5 or 10GiB. By default it is read from the server's process
    #[arg(long, value_name = "LIMIT")]
    min_free_space: Option<MinFreeSpace>,
    /// The server's -dir.idx. By default it is read from the server's process
    #[arg(long, value_name = "FOLDER")]
    index_folder: Option<PathBuf>,
    /// Wait this long for the cluster's admin lock, if another program holds it
    #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = parse_seconds)]
    lock_wait: Duration,
    #[command(flatten)]
    pub cluster: ClusterArgs,
}

#[derive(Args)]
#[command(group = credentials_group())]
pub struct ClusterArgs {
    /// Any of the masters, separated by commas. Write HOST:PORT.GRPC_PORT where gRPC is not at the port plus 10000
    #[arg(long, required = true, value_name = "HOST:PORT", value_delimiter = ',')]
    master: Vec<Address>,
    /// Handle only the volumes of this collection. Write "" for the default collection
    #[arg(long, value_name = "NAME")]
    collection: Option<String>,
    /// Handle only these volumes, separated by commas
    #[arg(long, value_name = "ID", value_delimiter = ',')]
    volume: Vec<u32>,
    /// Move at most this many bytes a second on average, such as 50M. K, M and G count in 1024s
    #[arg(long, value_name = "BYTES", value_parser = parse_rate)]
    rate: Option<NonZeroU64>,
    /// Give up on a server or a helper that is silent for this long
    #[arg(long, value_name = "SECONDS", default_value = "20", value_parser = parse_seconds)]
    timeout: Duration,
    /// The command that reaches a host to start its helper, with any options
    #[arg(long, value_name = "CMD", default_value = "ssh -o BatchMode=yes", value_parser = RemoteShell::parse, help_heading = "Helpers")]
    rsh: RemoteShell,
    /// Where the tracemend program is on the other hosts
    #[arg(
        long,
        value_name = "PATH",
        default_value = "tracemend",
        help_heading = "Helpers"
    )]
    remote_path: OsString,
    /// Start no helpers through ssh. Without --sidecar, whole shards are then fetched over gRPC
    #[arg(long, conflicts_with_all = ["rsh", "remote_path"], help_heading = "Helpers")]
    no_ssh: bool,
    /// Use the sidecars on this port of the volume servers' hosts as helpers, in place of ssh.
    /// It needs the flags for mutual TLS, or --token-file, or both
    #[arg(
        long,
        value_name = "PORT",
        requires = "credentials",
        conflicts_with_all = ["rsh", "remote_path"],
        help_heading = "Helpers"
    )]
    sidecar: Option<NonZeroU16>,
    /// The file with the sidecars' token
    #[arg(
        long,
        value_name = "FILE",
        requires = "sidecar",
        conflicts_with_all = ["rsh", "remote_path"],
        help_heading = "Helpers"
    )]
    token_file: Option<PathBuf>,
    #[command(flatten)]
    tls: TlsArgs,
}

#[derive(Args)]
#[command(group = credentials_group().required(true))]
pub struct ServeArgs {
    /// The address to listen on, such as 10.0.0.17:7070, or 0.0.0.0:7070 for all of IPv4
    #[arg(long, value_name = "IP:PORT")]
    listen: SocketAddr,
    /// The volume server's folders, under the same paths as that server sees them
    #[arg(long, required = true, value_name = "FOLDER", num_args = 1..)]
    root: Vec<PathBuf>,
    /// Demand the token in this file: a secret of 16 to 4096 bytes that the clients have too
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Serve at most this many clients at once. Each rebuild or scrub is one
    #[arg(long, value_name = "COUNT", default_value = "16")]
    max_connections: NonZeroU16,
    /// Hang up on a client that neither sends nor reads anything for this long
    #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = parse_seconds)]
    idle_timeout: Duration,
    #[command(flatten)]
    tls: TlsArgs,
}

#[derive(Args)]
struct TlsArgs {
    /// The certificate of the cluster's authority: grpc.ca in SeaweedFS's security.toml
    #[arg(long, value_name = "FILE", requires_all = ["tls_cert", "tls_key"], help_heading = "Mutual TLS")]
    tls_ca: Option<PathBuf>,
    /// The certificate that this command presents: grpc.client.cert in security.toml, or grpc.volume.cert for serve
    #[arg(
        long,
        value_name = "FILE",
        requires = "tls_ca",
        help_heading = "Mutual TLS"
    )]
    tls_cert: Option<PathBuf>,
    /// The private key of that certificate: grpc.client.key in security.toml, or grpc.volume.key for serve
    #[arg(
        long,
        value_name = "FILE",
        requires = "tls_ca",
        help_heading = "Mutual TLS"
    )]
    tls_key: Option<PathBuf>,
}

/// The flags by which a sidecar and its clients know each other.
fn credentials_group() -> ArgGroup {
    ArgGroup::new("credentials")
        .args(["tls_ca", "token_file"])
        .multiple(true)
}

fn load_credentials(tls: Option<Tls>, token_file: Option<&Path>) -> Result<Credentials> {
    let token = token_file.map(Token::load).transpose()?;
    Credentials::new(tls, token)
}

impl TlsArgs {
    fn load(&self) -> Result<Option<Tls>> {
        match (&self.tls_ca, &self.tls_cert, &self.tls_key) {
            (Some(authority), Some(certificate), Some(key)) => {
                Ok(Some(Tls::load(authority, certificate, key)?))
            }
            _ => Ok(None),
        }
    }
}

impl ServeArgs {
    pub fn settings(&self) -> Result<sidecar::Settings> {
        Ok(sidecar::Settings {
            address: self.listen,
            roots: Roots::new(&self.root)?,
            credentials: load_credentials(self.tls.load()?, self.token_file.as_deref())?,
            max_connections: self.max_connections.get().into(),
            idle_limit: self.idle_timeout,
        })
    }
}

impl ClusterArgs {
    /// The way to the helpers, or `None` to use none. Nothing is connected yet.
    fn helpers(&self) -> Result<Option<Hosts>> {
        if let Some(port) = self.sidecar {
            let credentials = load_credentials(self.tls.load()?, self.token_file.as_deref())?;
            let hosts = sidecar::hosts(port.get(), credentials, self.timeout)?;
            return Ok(Some(hosts));
        }
        if self.no_ssh {
            return Ok(None);
        }
        let options = self.rsh.to_options(self.remote_path.clone(), self.timeout);
        Ok(Some(Hosts::new(options)))
    }

    pub fn connect(&self, observer: Rc<dyn Observer>) -> Result<Cluster> {
        let network = Network::new(self.tls.load()?, self.timeout)?;
        Ok(Cluster::new(
            network,
            &self.master,
            self.helpers()?,
            self.rate,
            observer,
        ))
    }

    pub fn selection(&self) -> Selection {
        Selection {
            collection: self.collection.clone(),
            ids: self.volume.clone(),
        }
    }
}

impl RebuildArgs {
    pub fn target_options(&self) -> TargetOptions {
        let lock_wait = self.lock_wait;
        TargetOptions {
            name: self.server.clone(),
            mode: if self.dry_run {
                Mode::DryRun
            } else {
                Mode::Real { lock_wait }
            },
            min_free_space: self.min_free_space.clone(),
            index_folder: self.index_folder.clone(),
        }
    }

    pub fn permissions(&self) -> Permissions {
        Permissions {
            crowding: self.allow_crowding,
            unchecked: self.allow_unchecked,
            missed_deletions: self.allow_missed_deletions,
            replacing: self.replace_bad,
        }
    }
}

impl ManualArgs {
    pub fn existing_pages(&self) -> ExistingPages {
        if self.force {
            ExistingPages::Replace
        } else {
            ExistingPages::Keep
        }
    }
}
