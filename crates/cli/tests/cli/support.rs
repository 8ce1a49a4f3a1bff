//! A scratch folder with the command in it.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::os::unix::fs::{FileExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;
use tracemend::{Codec, Family};

/// The path of the command under test.
pub const PROGRAM: &str = env!("CARGO_BIN_EXE_tracemend");

/// The bytes of data in a whole block of a shard file.
pub const BLOCK_LEN: usize = 16384;

/// A shard file has a header at each end.
pub const HEADER_LEN: usize = 64;

/// A checksum follows each block, and ends each header.
pub const CHECKSUM_LEN: usize = 8;

/// The user and group `nobody`.
const NOBODY: u32 = 65534;

/// Standard output may be a whole decoded file, so only this much is searched and shown.
const MAX_PRINTED_STDOUT: usize = 20_000;

/// A temporary folder. Its methods take paths from there, and run commands there.
pub struct Scratch(tempfile::TempDir);

/// A command that has ended. Its assertions can be chained.
pub struct Run(pub Output);

/// Bytes that look random, and are the same for the same seed.
pub fn noise(seed: u64, len: usize) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(len.next_multiple_of(8));
    for index in 0..len.div_ceil(8) as u64 {
        let word = twox_hash::XxHash3_64::oneshot_with_seed(seed, &index.to_le_bytes());
        bytes.extend_from_slice(&word.to_le_bytes());
    }
    bytes.truncate(len);
    bytes
}

/// The path of one of the shards that `Scratch::encoded` makes.
pub fn shard(index: usize) -> String {
    format!("s/f.{index:03}.tm")
}

/// Where a block starts in a shard file.
pub fn block(number: u64) -> u64 {
    HEADER_LEN as u64 + number * (BLOCK_LEN + CHECKSUM_LEN) as u64
}

impl Scratch {
    /// An empty folder.
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With a file `f` of `len` bytes, and its `k + m` shards in `s`.
    pub fn encoded(len: usize, k: usize, m: usize) -> Self {
        let scratch = Self::new();
        scratch.write("f", noise(1, len));
        scratch
            .run(&format!("encode f -k {k} -m {m} -o s"))
            .exits(0);
        scratch
    }

    /// With the raw shards `r0`, `r1`, …, of `len` bytes each. Also returns their contents.
    pub fn raw(family: Family, k: usize, m: usize, len: usize) -> (Self, Vec<Vec<u8>>) {
        let codec = Codec::new(family, k, m).unwrap();
        let stripe = codec.encode_bytes(&noise(2, k * len)).unwrap();
        let shards: Vec<Vec<u8>> = stripe.iter().map(<[u8]>::to_vec).collect();

        let scratch = Self::new();
        for (index, bytes) in shards.iter().enumerate() {
            scratch.write(format!("r{index}"), bytes);
        }
        (scratch, shards)
    }

    /// The absolute path of a name in the folder.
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

    /// Flips one bit of the byte at `offset`, in place. A second call undoes it.
    pub fn flip(&self, name: impl AsRef<Path>, offset: u64) {
        let path = self.path(name);
        let file = File::options().read(true).write(true).open(path).unwrap();
        let mut byte = [0];
        file.read_exact_at(&mut byte, offset).unwrap();
        byte[0] ^= 0x20;
        file.write_all_at(&byte, offset).unwrap();
    }

    /// Cuts the file to `len` bytes, or extends it with zeros.
    pub fn truncate(&self, name: impl AsRef<Path>, len: u64) {
        let file = File::options().write(true).open(self.path(name)).unwrap();
        file.set_len(len).unwrap();
    }

    /// The sorted names in a folder, hidden ones included.
    pub fn names(&self, folder: impl AsRef<Path>) -> Vec<PathBuf> {
        let mut names = Vec::new();
        for entry in self.path(folder).read_dir().unwrap() {
            names.push(PathBuf::from(entry.unwrap().file_name()));
        }
        names.sort();
        names
    }

    /// The names and contents of a folder's files, sorted by name.
    pub fn snapshot(&self, folder: impl AsRef<Path>) -> Vec<(PathBuf, Vec<u8>)> {
        let folder = folder.as_ref();
        let mut files = Vec::new();
        for name in self.names(folder) {
            let contents = self.read(folder.join(&name));
            files.push((name, contents));
        }
        files
    }

    /// The command, not yet started, for tests that set up its streams.
    pub fn command(&self, arguments: impl IntoIterator<Item: AsRef<OsStr>>) -> Command {
        let mut command = Command::new(PROGRAM);
        command.current_dir(self.0.path()).args(arguments);
        command
    }

    /// Runs the command with arguments that may hold any bytes.
    pub fn run_with(&self, arguments: impl IntoIterator<Item: AsRef<OsStr>>) -> Run {
        Run(self.command(arguments).output().unwrap())
    }

    /// Runs the command with the arguments in `line`, which is split at spaces.
    pub fn run(&self, line: &str) -> Run {
        self.run_with(line.split(' '))
    }

    /// Runs a script with `sh`, in which `$T` is the command.
    pub fn shell(&self, line: &str) -> Run {
        Run(self.shell_command(line).output().unwrap())
    }

    fn shell_command(&self, line: &str) -> Command {
        let mut command = Command::new("sh");
        command.current_dir(self.0.path());
        command.env("T", PROGRAM);
        command.args(["-c", line]);
        command
    }

    /// As [`Scratch::shell`], for a user whom permissions bind.
    /// Root first gives that user everything in the folder.
    pub fn shell_as_user(&self, line: &str) -> Run {
        if !rustix::process::geteuid().is_root() {
            return self.shell(line);
        }
        // The build folder may be closed to others. A copy made by this process could still be open
        // for writing in another test's child, and so could not be run.
        self.shell("[ -f .program ] || cp $T .program").exits(0);
        self.shell(&format!("chown -hR {NOBODY}:{NOBODY} ."))
            .exits(0);

        let mut command = self.shell_command(line);
        command.env("T", self.path(".program"));
        command.uid(NOBODY).gid(NOBODY);
        Run(command.output().unwrap())
    }

    /// The permissions of a file, with the set-ID and sticky bits.
    pub fn mode(&self, name: impl AsRef<Path>) -> u32 {
        self.path(name).metadata().unwrap().permissions().mode() & 0o7777
    }

    /// Asserts that these paths, separated by spaces, decode to the contents of `f`.
    #[track_caller]
    pub fn assert_decodes(&self, shards: &str) {
        let decoded = self.run(&format!("decode {shards} -o -")).exits(0);
        assert!(decoded.0.stdout == self.read("f"), "decoding {shards}");
    }
}

impl Run {
    /// The start of standard output, then all of standard error.
    fn printed(&self) -> String {
        let Output { stdout, stderr, .. } = &self.0;
        let shown = stdout.len().min(MAX_PRINTED_STDOUT);
        let both = [&stdout[..shown], stderr].concat();
        String::from_utf8_lossy(&both).into_owned()
    }

    /// Asserts the exit status, and that nothing panicked.
    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        let printed = self.printed();
        assert_eq!(self.0.status.code(), Some(status), "{printed}");
        assert!(!printed.contains("panicked"), "{printed}");
        self
    }

    /// Asserts that `text` was printed, on either stream.
    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        let printed = self.printed();
        assert!(printed.contains(text), "expected {text:?} in:\n{printed}");
        self
    }

    /// Asserts that `text` was printed on neither stream.
    #[track_caller]
    pub fn never_says(self, text: &str) -> Self {
        let printed = self.printed();
        assert!(
            !printed.contains(text),
            "did not expect {text:?} in:\n{printed}"
        );
        self
    }

    /// Standard output, which must be one JSON value.
    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.0.stdout).unwrap_or_else(|_| panic!("{}", self.printed()))
    }
}

/// The paths `name(0)` to `name(n - 1)`, separated by spaces.
pub fn raw_paths(n: usize, name: impl Fn(usize) -> String) -> String {
    (0..n).map(name).collect::<Vec<_>>().join(" ")
}
