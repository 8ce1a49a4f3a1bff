//! A helper on a thread of the test, which a stand-in for ssh reaches through two named pipes.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::thread;

use tempfile::TempDir;
use tracemend_remote::{Hosts, Location, Options, serve};

/// Its arguments are the folder with the pipes, and the version to which it holds both sides.
const RSH: &str = r#"
cd "$1" || exit
cat replies &
{ printf "TMSERVE\\00$2"; dd bs=1 count=8 of=/dev/null 2> /dev/null; exec cat; } > requests
"#;

pub struct Helper {
    pub hosts: Hosts,
    pipes: TempDir,
}

impl Helper {
    /// Runs `serve`, in this version of the protocol.
    pub fn serving(root: Option<&Path>, version: u8) -> Self {
        let root = root.map(Path::to_owned);
        Self::playing(version, move |from, to| serve(root.as_deref(), from, to))
    }

    /// Runs `play` in place of `serve`.
    pub fn playing(
        version: u8,
        play: impl FnOnce(Recorded, File) -> io::Result<()> + Send + 'static,
    ) -> Self {
        let pipes = tempfile::tempdir().unwrap();
        let folder = pipes.path().to_owned();
        make_pipe(&folder.join("requests"));
        make_pipe(&folder.join("replies"));

        let mut options = Options::default();
        options.rsh = "sh".into();
        options.rsh_arguments = vec![
            "-c".into(),
            RSH.into(),
            "rsh".into(),
            folder.clone().into(),
            version.to_string().into(),
        ];
        thread::spawn(move || {
            let from = Recorded {
                pipe: File::open(folder.join("requests"))?,
                copy: File::create(folder.join("heard"))?,
            };
            play(from, File::create(folder.join("replies"))?)
        });
        Self {
            hosts: Hosts::new(options),
            pipes,
        }
    }

    /// All that the helper has read so far.
    pub fn heard(&self) -> Vec<u8> {
        fs::read(self.pipes.path().join("heard")).unwrap()
    }
}

/// A pipe that keeps a copy of what is read from it.
pub struct Recorded {
    pipe: File,
    copy: File,
}

impl Read for Recorded {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.pipe.read(buffer)?;
        self.copy.write_all(&buffer[..count])?;
        Ok(count)
    }
}

impl AsFd for Recorded {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.pipe.as_fd()
    }
}

/// A location on the helper's host.
pub fn afar(path: impl Into<PathBuf>) -> Location {
    Location::remote("helper", path).unwrap()
}

pub fn make_pipe(path: &Path) {
    let status = Command::new("mkfifo").arg(path).status().unwrap();
    assert!(status.success());
}
