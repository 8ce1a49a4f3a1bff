//! The helper's side of the protocol. It only ever reads.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, BufReader};
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use cap_std::fs::{Dir, OpenOptions, OpenOptionsExt};

use crate::text::shown;
use crate::transport::local::{LocalFile, OPEN_FLAGS};
use crate::transport::protocol::{self, Findings, Reading, Reply, Request, violation};

const HEARTBEAT: Duration = Duration::from_millis(100);

/// A folder that no path, `..` or link can lead out of.
struct Root {
    dir: Dir,
    /// The ways in which an absolute path may begin: as the folder was given, and resolved.
    names: [PathBuf; 2],
}

impl Root {
    fn new(path: &Path) -> io::Result<Self> {
        let dir = Dir::open_ambient_dir(path, cap_std::ambient_authority())?;
        Ok(Self { dir, names: [std::path::absolute(path)?, path.canonicalize()?] })
    }

    fn open(&self, path: &Path) -> io::Result<LocalFile> {
        let inside = self.names.iter().find_map(|name| path.strip_prefix(name).ok()).unwrap_or(path);
        LocalFile::new(
            self.dir.open_with(inside, OpenOptions::new().read(true).custom_flags(OPEN_FLAGS))?.into_std(),
        )
    }
}

pub fn run(root: Option<&Path>) -> Result<()> {
    let root = root
        .map(|path| Root::new(path).with_context(|| format!("cannot open {}", shown(path))))
        .transpose()?;
    // Rust's own standard output would search every response for line ends.
    let (from, to) =
        (&mut BufReader::new(io::stdin()), &mut File::from(io::stdout().as_fd().try_clone_to_owned()?));
    protocol::write_greeting(to, protocol::VERSION)?;
    protocol::read_greeting(from).context("`serve` is started by other tracemend commands, through ssh")?;

    let mut open = None;
    while let Some(request) = Request::read(from)? {
        let reply = match request {
            Request::Open(path) => {
                let path = Path::new(OsStr::from_bytes(&path));
                open = None;
                let file = root.as_ref().map_or_else(|| LocalFile::open(path), |root| root.open(path));
                file.map(|file| Reply::Opened(open.insert(file).glance()))
            }
            Request::Read(reading) => match &open {
                Some(file) => stream(file, &reading, to).map(Reply::Done),
                None => Err(violation("no file is open")),
            },
        };
        reply.unwrap_or_else(|error| Reply::Failed(error.into())).write(to)?;
    }
    Ok(())
}

fn stream(file: &LocalFile, reading: &Reading, to: &mut File) -> io::Result<Findings> {
    let (mut unreported, mut last_report) = (0, Instant::now());
    file.read(reading, &mut Vec::new(), |bytes, response| {
        unreported += bytes;
        if !response.is_empty() {
            Reply::Data(std::mem::take(response)).write(to)?;
        } else if last_report.elapsed() > HEARTBEAT {
            Reply::Progress(std::mem::take(&mut unreported)).write(to)?;
            last_report = Instant::now();
        }
        Ok(())
    })
}
