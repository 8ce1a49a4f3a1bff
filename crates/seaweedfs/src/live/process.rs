//! The flags of the target's process. No call tells its `-minFreeSpace` or its `-dir.idx`.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::formats::free_space::MinFreeSpace;
use crate::policy::listing::DiskType;

/// The subcommands of `weed` that run a volume server, with what they put before its flags.
const COMMANDS: [(&str, &str); 3] = [("volume", ""), ("server", "volume."), ("mini", "volume.")];

const USUAL_MAX: &str = "8";

pub struct Process {
    /// Its folder in `/proc`.
    home: PathBuf,
    prefix: &'static str,
    /// By their names without dashes. Those from the command line win, and then those from the environment.
    flags: BTreeMap<String, String>,
    environment: BTreeMap<String, String>,
    from_file: BTreeMap<String, String>,
}

impl Process {
    /// The volume server that has this folder, if it can be seen from here.
    pub fn serving(folder: &Path) -> Option<Self> {
        let wanted = identity(folder)?;
        let entries = fs::read_dir("/proc").ok()?.flatten();
        let mut servers = entries.filter_map(|entry| Self::read(entry.path()));
        servers.find(|server| {
            let folders = server.flag("dir").unwrap_or("/tmp");
            folders
                .split(',')
                .any(|path| identity(&server.as_it_sees(path)) == Some(wanted))
        })
    }

    fn read(home: PathBuf) -> Option<Self> {
        let words = words_in(&home.join("cmdline"));
        let program = Path::new(words.first()?).file_name()?.to_str()?;
        let command = words
            .iter()
            .find_map(|word| COMMANDS.iter().find(|(name, _)| name == word));
        let (_, prefix) = command.filter(|_| program.contains("weed"))?;

        let variables = words_in(&home.join("environ"));
        let variables = variables
            .iter()
            .filter_map(|variable| variable.split_once('='));
        let mut process = Self {
            home,
            prefix,
            flags: parse_flags(&words),
            environment: variables
                .map(|(name, value)| (name.to_owned(), value.to_owned()))
                .collect(),
            from_file: BTreeMap::new(),
        };
        if let Some(path) = process.flag("options") {
            process.from_file =
                parse_options_file(&fs::read_to_string(process.as_it_sees(path)).ok()?);
        }
        Some(process)
    }

    fn flag(&self, name: &str) -> Option<&str> {
        let variable = name.to_uppercase().replace('.', "_");
        let value = self
            .flags
            .get(name)
            .or(self.environment.get(&variable))
            .or(self.from_file.get(name));
        value.map(String::as_str).filter(|value| !value.is_empty())
    }

    fn volume_flag(&self, name: &str) -> Option<&str> {
        self.flag(&format!("{}{name}", self.prefix))
    }

    /// A way to the file that the process means by this path, even if it runs in a container.
    fn as_it_sees(&self, path: &str) -> PathBuf {
        match path.strip_prefix('/') {
            Some(from_root) => self
                .home
                .join("root")
                .join(from_root.trim_start_matches('/')),
            None => self.home.join("cwd").join(path),
        }
    }

    pub fn min_free_space(&self) -> Option<MinFreeSpace> {
        match self
            .volume_flag("minFreeSpace")
            .or(self.volume_flag("minFreeSpacePercent"))
        {
            Some(text) => text.parse().ok(),
            None => Some(MinFreeSpace::default()),
        }
    }

    /// The `-max` of one folder, unless the server works that out from the size of the disk.
    pub fn max_volumes(&self, folder: usize) -> Option<usize> {
        let limits = Vec::from_iter(self.volume_flag("max").unwrap_or(USUAL_MAX).split(','));
        let limit = limits.get(folder).unwrap_or(&limits[0]).parse().ok();
        limit.filter(|&count| count > 0)
    }

    pub fn index_folder(&self) -> Option<PathBuf> {
        let folder = self.volume_flag("dir.idx")?;
        Some(fs::read_link(self.home.join("cwd")).ok()?.join(folder))
    }

    /// One for all folders, or one for each.
    pub fn disk_types(&self) -> Vec<DiskType> {
        self.volume_flag("disk")
            .unwrap_or("")
            .split(',')
            .map(DiskType::named)
            .collect()
    }
}

/// What tells one folder from any other.
pub fn identity(path: &Path) -> Option<(u64, u64)> {
    let found = path.metadata().ok()?;
    Some((found.dev(), found.ino()))
}

fn words_in(file: &Path) -> Vec<String> {
    let bytes = fs::read(file).unwrap_or_default();
    Vec::from_iter(
        bytes
            .split(|&byte| byte == 0)
            .map(|word| String::from_utf8_lossy(word).into_owned()),
    )
}

/// A flag has one dash or two, and its value after `=` or as the next word.
fn parse_flags(words: &[String]) -> BTreeMap<String, String> {
    let mut flags = BTreeMap::new();
    for (place, word) in words
        .iter()
        .enumerate()
        .filter(|(_, word)| word.starts_with('-'))
    {
        let flag = word.trim_start_matches('-');
        let next_word = words.get(place + 1).map_or("", String::as_str);
        let (name, value) = flag.split_once('=').unwrap_or((flag, next_word));
        flags.insert(name.to_owned(), value.to_owned());
    }
    flags
}

fn parse_options_file(text: &str) -> BTreeMap<String, String> {
    let options = text
        .lines()
        .filter_map(|line| line.trim().split_once(['=', ' ', ':']));
    let cleaned = options.map(|(name, value)| {
        (
            name.trim_start_matches('-').to_owned(),
            value.trim().to_owned(),
        )
    });
    cleaned.collect()
}

#[test]
fn flags_come_from_the_command_line_then_the_environment_then_a_file() {
    let home = tempfile::tempdir().unwrap();
    let home = home.path();
    let command_line = "/bin/weed\0-v\x001\0server\0--volume.disk\0ssd,\0-options=flags\0";
    fs::write(home.join("cmdline"), command_line).unwrap();
    fs::write(
        home.join("environ"),
        "VOLUME_DISK=nvme\0VOLUME_MINFREESPACE=2KiB\0",
    )
    .unwrap();
    std::os::unix::fs::symlink(home, home.join("cwd")).unwrap();
    fs::write(
        home.join("flags"),
        "# Ours\nvolume.minFreeSpace=9\n-volume.dir.idx: fast\n",
    )
    .unwrap();

    let process = Process::read(home.to_owned()).unwrap();
    assert_eq!(process.disk_types(), ["ssd", "hdd"].map(DiskType::named));
    assert_eq!(process.min_free_space().unwrap().bytes(0, 1), 2048);
    assert_eq!(process.max_volumes(1), Some(8));
    assert_eq!(process.index_folder(), Some(home.join("fast")));

    fs::write(home.join("cmdline"), "/bin/weed\0shell\0").unwrap();
    assert!(Process::read(home.to_owned()).is_none());
}
