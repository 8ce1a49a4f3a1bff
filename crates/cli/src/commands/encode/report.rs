//! What `encode` prints at the end. It keeps little for each file, as there may be very many.

use std::collections::HashSet;
use std::ffi::OsStr;
use std::fmt::Write;
use std::path::Path;

use anyhow::{Result, anyhow};
use serde_json::{Value, json};
use tracemend::Code;
use tracemend_remote::internal::counted;

use crate::console::{Console, Status, json_about, json_path};
use crate::json::JsonReport;
use crate::policy::folder::{Folder, Spot};
use crate::policy::names::shard_name;
use crate::policy::verdict::Stored;

pub struct Report<'a> {
    code: &'a Code,
    files: Vec<File<'a>>,
}

struct File<'a> {
    path: &'a Path,
    fate: Fate<'a>,
}

enum Fate<'a> {
    Encoded(Shards<'a>),
    Unchanged(Sizes),
    Failed(String),
}

struct Shards<'a> {
    sizes: Sizes,
    stem: &'a OsStr,
    /// That of each shard, in order.
    folders: Box<[Folder]>,
}

#[derive(Clone, Copy)]
struct Sizes {
    file_len: u64,
    shard_file_len: u64,
}

impl<'a> Report<'a> {
    pub fn new(code: &'a Code) -> Self {
        let files = Vec::new();
        Self { code, files }
    }

    pub fn add_stored(&mut self, path: &'a Path, stem: &'a OsStr, stored: &Stored) {
        let sizes = Sizes {
            file_len: stored.encoding.file_len,
            shard_file_len: stored.encoding.shard_file_len(),
        };
        let fate = if stored.is_unchanged {
            Fate::Unchanged(sizes)
        } else {
            let folders = stored.spots.iter().map(|spot| spot.folder.clone());
            Fate::Encoded(Shards {
                sizes,
                stem,
                folders: folders.collect(),
            })
        };
        self.files.push(File { path, fate });
    }

    pub fn add_failed(&mut self, path: &'a Path, error: &anyhow::Error) {
        let fate = Fate::Failed(format!("{error:#}"));
        self.files.push(File { path, fate });
    }

    /// `unsynced` is why the new names may not outlast a power cut.
    pub fn print(
        &self,
        folders: &[Folder],
        unsynced: Option<anyhow::Error>,
        console: &Console,
    ) -> Result<Status> {
        let failed = self.count(|fate| matches!(fate, Fate::Failed(_)));
        let mut failure = unsynced;
        if failed > 0 {
            failure = Some(anyhow!(
                "{failed} of the {} files were not encoded",
                self.files.len()
            ));
        }
        console.conclude(&self.text(folders)?, self.json(), failure)
    }

    fn count(&self, is_counted: fn(&Fate<'_>) -> bool) -> usize {
        self.files
            .iter()
            .filter(|file| is_counted(&file.fate))
            .count()
    }

    fn encoded(&self) -> impl Iterator<Item = &Shards<'a>> {
        self.files.iter().filter_map(|file| match &file.fate {
            Fate::Encoded(shards) => Some(shards),
            _ => None,
        })
    }

    fn encoded_len(&self) -> u64 {
        self.encoded().map(|shards| shards.sizes.file_len).sum()
    }

    /// `None` if there are several files.
    fn only_sizes(&self) -> Option<Sizes> {
        match &self.files[..] {
            [only] => only.fate.sizes(),
            _ => None,
        }
    }

    fn text(&self, folders: &[Folder]) -> Result<String> {
        let encoded = self.encoded().count();
        let unchanged = self.count(|fate| matches!(fate, Fate::Unchanged(_)));
        let shard_count = encoded * self.code.total_shards();
        let mut text = format!("{}: {} bytes", self.code, self.encoded_len());
        match self.only_sizes().filter(|_| encoded == 1) {
            Some(sizes) => write!(
                text,
                " in {shard_count} shards of {} bytes",
                sizes.shard_file_len
            )?,
            None => write!(
                text,
                " of {} in {shard_count} shards",
                counted(encoded, "file")
            )?,
        }

        let used: HashSet<&Folder> = self.encoded().flat_map(|shards| &shards.folders).collect();
        let mut lead = ", in ";
        for folder in folders.iter().filter(|folder| used.contains(folder)) {
            write!(text, "{lead}{folder}")?;
            lead = ", ";
        }
        if unchanged > 0 {
            write!(text, "; {} unchanged", counted(unchanged, "file"))?;
        }
        Ok(text)
    }

    fn json(&self) -> JsonReport<'_> {
        let shard_bytes = self.only_sizes().map(|sizes| sizes.shard_file_len);
        let totals = json!({ "bytes": self.encoded_len(), "shard_bytes": shard_bytes });
        let mut report = JsonReport::from(json_about(self.code, totals));
        let spots = self.encoded().flat_map(Shards::spots);
        report.set_list("paths", spots.map(|spot| json!(json_path(spot.path()))));
        report.set_list("files", self.files.iter().map(File::json));
        report
    }
}

impl File<'_> {
    fn json(&self) -> Value {
        let mut json = json!({ "name": json_path(self.path) });
        if let Fate::Failed(error) = &self.fate {
            json["error"] = json!(error);
        }
        if let Some(sizes) = self.fate.sizes() {
            json["bytes"] = json!(sizes.file_len);
            json["shard_bytes"] = json!(sizes.shard_file_len);
            json["unchanged"] = json!(matches!(self.fate, Fate::Unchanged(_)));
        }
        json
    }
}

impl Fate<'_> {
    fn sizes(&self) -> Option<Sizes> {
        match self {
            Self::Encoded(Shards { sizes, .. }) | Self::Unchanged(sizes) => Some(*sizes),
            Self::Failed(_) => None,
        }
    }
}

impl Shards<'_> {
    fn spots(&self) -> impl Iterator<Item = Spot> {
        let numbered = self.folders.iter().enumerate();
        numbered.map(|(shard, folder)| folder.spot(shard_name(self.stem, shard)))
    }
}
