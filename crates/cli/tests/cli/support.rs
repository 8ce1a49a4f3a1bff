//! A scratch folder with the command in it.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::fs::{FileExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;
use tracemend::{Codec, Family};

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_tracemend");

pub struct Scratch(tempfile::TempDir);

pub struct Run(pub Output);

pub fn noise(seed: u64, len: usize) -> Vec<u8> {
    let word = |index: u64| {
        twox_hash::XxHash3_64::oneshot_with_seed(seed, &index.to_le_bytes()).to_le_bytes()
    };
    let mut bytes = (0..len.div_ceil(8) as u64)
        .map(word)
        .collect::<Vec<_>>()
        .into_flattened();
    bytes.truncate(len);
    bytes
}

/// The path of one of the shards that `Scratch::encoded` makes.
pub fn shard(index: usize) -> String {
    format!("s/f.{index:03}.tm")
}

/// Where a block starts in a shard file.
pub fn block(number: u64) -> u64 {
    64 + number * (16384 + 8)
}

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With a file `f`, and its shards in `s`.
    pub fn encoded(len: usize, k: usize, m: usize) -> Self {
        let scratch = Self::new();
        scratch.write("f", noise(1, len));
        scratch
            .run(&format!("encode f -k {k} -m {m} -o s"))
            .exits(0);
        scratch
    }

    /// With the raw shards `r0`, `r1`, ….
    pub fn raw(family: Family, k: usize, m: usize, len: usize) -> (Self, Vec<Vec<u8>>) {
        let (scratch, stripe) = (
            Self::new(),
            Codec::new(family, k, m)
                .unwrap()
                .encode_bytes(&noise(2, k * len))
                .unwrap(),
        );
        for (index, bytes) in stripe.iter().enumerate() {
            scratch.write(format!("r{index}"), bytes);
        }
        (scratch, stripe.iter().map(<[u8]>::to_vec).collect())
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: impl AsRef<Path>, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: impl AsRef<Path>) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn remove(&self, name: impl AsRef<Path>) {
        fs::remove_file(self.path(name)).unwrap();
    }

    pub fn rename(&self, from: impl AsRef<Path>, to: impl AsRef<Path>) {
        fs::rename(self.path(from), self.path(to)).unwrap();
    }

    pub fn flip(&self, name: impl AsRef<Path>, offset: u64) {
        let (file, mut byte) = (
            fs::File::options()
                .read(true)
                .write(true)
                .open(self.path(name))
                .unwrap(),
            [0],
        );
        file.read_exact_at(&mut byte, offset).unwrap();
        file.write_all_at(&[byte[0] ^ 0x20], offset).unwrap();
    }

    pub fn truncate(&self, name: impl AsRef<Path>, len: u64) {
        fs::File::options()
            .write(true)
            .open(self.path(name))
            .unwrap()
            .set_len(len)
            .unwrap();
    }

    pub fn names(&self, folder: impl AsRef<Path>) -> Vec<PathBuf> {
        let mut names: Vec<PathBuf> = self
            .path(folder)
            .read_dir()
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into())
            .collect();
        names.sort();
        names
    }

    /// The names and contents of a folder's files.
    pub fn snapshot(&self, folder: impl AsRef<Path>) -> Vec<(PathBuf, Vec<u8>)> {
        self.names(&folder)
            .into_iter()
            .map(|name| (name.clone(), self.read(folder.as_ref().join(name))))
            .collect()
    }

    pub fn command(&self, arguments: impl IntoIterator<Item: AsRef<OsStr>>) -> Command {
        let mut command = Command::new(PROGRAM);
        command.current_dir(self.0.path()).args(arguments);
        command
    }

    pub fn run_with(&self, arguments: impl IntoIterator<Item: AsRef<OsStr>>) -> Run {
        Run(self.command(arguments).output().unwrap())
    }

    /// Splits the line at spaces.
    pub fn run(&self, line: &str) -> Run {
        self.run_with(line.split(' '))
    }

    /// A line for `sh`, in which `$T` is the command.
    pub fn shell(&self, line: &str) -> Run {
        Run(Command::new("sh")
            .current_dir(self.0.path())
            .env("T", PROGRAM)
            .args(["-c", line])
            .output()
            .unwrap())
    }

    /// As [`Scratch::shell`], for a user whom permissions bind. Root first gives that user everything.
    pub fn shell_as_user(&self, line: &str) -> Run {
        if !rustix::process::geteuid().is_root() {
            return self.shell(line);
        }
        // The build folder may be closed to others. A copy made by this process could still be open
        // for writing in another test's child, and so could not be run.
        self.shell("[ -f .program ] || cp $T .program; chown -hR 65534:65534 .")
            .exits(0);
        let mut command = Command::new("sh");
        command
            .current_dir(self.0.path())
            .env("T", self.path(".program"))
            .uid(65534)
            .gid(65534);
        Run(command.args(["-c", line]).output().unwrap())
    }

    pub fn mode(&self, name: impl AsRef<Path>) -> u32 {
        self.path(name).metadata().unwrap().permissions().mode() & 0o7777
    }

    #[track_caller]
    pub fn assert_decodes(&self, shards: &str) {
        assert!(self.run(&format!("decode {shards} -o -")).exits(0).0.stdout == self.read("f"));
    }
}

impl Run {
    fn printed(&self) -> String {
        let stdout = &self.0.stdout[..self.0.stdout.len().min(20_000)];
        String::from_utf8_lossy(&[stdout, &self.0.stderr].concat()).into_owned()
    }

    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.0.status.code(), Some(status), "{}", self.printed());
        assert!(!self.printed().contains("panicked"), "{}", self.printed());
        self
    }

    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(
            self.printed().contains(text),
            "expected {text:?} in:\n{}",
            self.printed()
        );
        self
    }

    #[track_caller]
    pub fn never_says(self, text: &str) -> Self {
        assert!(
            !self.printed().contains(text),
            "did not expect {text:?} in:\n{}",
            self.printed()
        );
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.0.stdout).unwrap_or_else(|_| panic!("{}", self.printed()))
    }
}

/// `r0 r1 …`, with each name passed through `name`.
pub fn raw_paths(n: usize, name: impl Fn(usize) -> String) -> String {
    (0..n).map(name).collect::<Vec<_>>().join(" ")
}
