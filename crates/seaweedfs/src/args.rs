//! The command line.

use std::ffi::OsString;
use std::num::NonZeroU64;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use clap::{Args, Parser, Subcommand};
use tracemend_remote::internal::{RemoteShell, parse_rate, parse_seconds};

use crate::address::Address;
use crate::cluster::{Cluster, Selection};
use crate::rebuild;
use crate::rpc::Network;
use crate::tls::Tls;

/// Rebuilds and checks the erasure-coded shards of a live SeaweedFS cluster, with less network traffic.
#[derive(Parser)]
#[command(
    version,
    after_help = "Exit status: 0 for sound or done, 1 for damage found or a failure, 2 for wrong usage."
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
    /// Rebuild all missing shards onto a volume server of this machine
    #[command(
        after_help = "Example:\n  tracemend-seaweedfs rebuild --master 10.0.0.1:9333 --server 10.0.0.17:8080"
    )]
    Rebuild(RebuildArgs),
    /// Check every volume by fingerprints, and change nothing
    #[command(
        after_help = "Example:\n  tracemend-seaweedfs scrub --master 10.0.0.1:9333 --collection photos"
    )]
    Scrub(ClusterArgs),
}

#[derive(Args)]
pub struct RebuildArgs {
    /// The volume server that takes the shards, as the master lists it
    #[arg(long, value_name = "HOST:PORT")]
    server: Address,
    /// Show what would move, and change nothing
    #[arg(long)]
    pub dry_run: bool,
    /// Put more than m shards of a volume on this host, whose loss would then lose the volume
    #[arg(long)]
    allow_crowding: bool,
    /// Rebuild from exactly k shards even where no .ecsum file can check the result
    #[arg(long)]
    allow_unchecked: bool,
    /// Wait this long for the cluster's admin lock
    #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = parse_seconds)]
    lock_wait: Duration,
    #[command(flatten)]
    pub cluster: ClusterArgs,
}

#[derive(Args)]
pub struct ClusterArgs {
    /// The masters. Write HOST:PORT.GRPC_PORT where gRPC is not at the port plus 10000
    #[arg(long, required = true, value_name = "HOST:PORT", value_delimiter = ',')]
    master: Vec<Address>,
    /// Only this collection; '' is the default one
    #[arg(long, value_name = "NAME")]
    collection: Option<String>,
    /// Only these volumes
    #[arg(long, value_name = "ID", value_delimiter = ',')]
    volume: Vec<u32>,
    /// Move at most this many bytes a second, such as 50M. K, M and G count in 1024s
    #[arg(long, value_name = "BYTES", value_parser = parse_rate)]
    rate: Option<NonZeroU64>,
    /// Give up on a server or a helper that is silent for this long
    #[arg(long, value_name = "SECONDS", default_value = "20", value_parser = parse_seconds)]
    timeout: Duration,
    /// The command that reaches a host, with any options
    #[arg(long, value_name = "CMD", default_value = "ssh -o BatchMode=yes", value_parser = RemoteShell::parse, help_heading = "Helpers")]
    rsh: RemoteShell,
    /// The tracemend program on the hosts
    #[arg(
        long,
        value_name = "PATH",
        default_value = "tracemend",
        help_heading = "Helpers"
    )]
    remote_path: OsString,
    /// Log in nowhere, and fetch whole bytes over gRPC
    #[arg(long, conflicts_with_all = ["rsh", "remote_path"], help_heading = "Helpers")]
    no_ssh: bool,
    /// grpc.ca of security.toml
    #[arg(long, value_name = "FILE", requires_all = ["tls_cert", "tls_key"], help_heading = "Mutual TLS")]
    tls_ca: Option<PathBuf>,
    /// grpc.client.cert
    #[arg(
        long,
        value_name = "FILE",
        requires = "tls_ca",
        help_heading = "Mutual TLS"
    )]
    tls_cert: Option<PathBuf>,
    /// grpc.client.key
    #[arg(
        long,
        value_name = "FILE",
        requires = "tls_ca",
        help_heading = "Mutual TLS"
    )]
    tls_key: Option<PathBuf>,
}

impl ClusterArgs {
    pub fn connect(&self) -> Result<Cluster> {
        let tls = match (&self.tls_ca, &self.tls_cert, &self.tls_key) {
            (Some(authority), Some(certificate), Some(key)) => {
                Some(Tls::load(authority, certificate, key)?)
            }
            _ => None,
        };
        let helpers = self.rsh.to_options(self.remote_path.clone(), self.timeout);
        let selection = Selection {
            collection: self.collection.clone(),
            volumes: self.volume.clone(),
        };
        Ok(Cluster::new(
            Network::new(tls, self.timeout)?,
            &self.master,
            (!self.no_ssh).then_some(helpers),
            selection,
            self.rate,
        ))
    }
}

impl RebuildArgs {
    pub fn options(&self) -> rebuild::Options {
        let &Self {
            dry_run,
            allow_crowding,
            allow_unchecked,
            lock_wait,
            ..
        } = self;
        rebuild::Options {
            server: self.server.clone(),
            dry_run,
            allow_crowding,
            allow_unchecked,
            lock_wait,
        }
    }
}
