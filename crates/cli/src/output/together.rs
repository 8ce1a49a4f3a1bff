//! Commits files that are of use only together, over an older set that is too.
//!
//! The new files first get *staged* names beside their own, and are made to last there. Only then
//! does any take an old file's place. So until the first of them has its own name the old set is
//! whole, and from then on the new one is, under the two kinds of name.

use std::fs;
use std::io::ErrorKind;
use std::path::PathBuf;

use anyhow::{Context, Result};
use tracemend_remote::internal::shown;

use super::file::Output;
use super::names::{Unsynced, follow_links};
use super::signals::{self, Unfinished};

/// A file under its staged name, and the name that it is to have. Either may be a link.
pub struct Staged {
    pub from: PathBuf,
    pub to: PathBuf,
}

/// Takes outputs that are synced. `leftovers` are the old files that no new one replaces.
///
/// The outer error means that the old set is untouched. The inner one means that the new set is
/// whole, but that some of it is still staged or some of the old is still there.
pub fn commit_together(
    mut outputs: Vec<Output>,
    suffix: &str,
    leftovers: &[PathBuf],
    unsynced: &mut Unsynced,
) -> Result<Result<()>> {
    let is_fresh = leftovers.is_empty() && outputs.iter().all(|output| !output.is_replacement);
    let (mut unfinished, mut made) = (signals::hold(), Vec::new());
    let staged = stage(
        &mut outputs,
        if is_fresh { "" } else { suffix },
        &mut made,
        &mut unfinished,
    );
    let result = staged.and_then(|staged| {
        let Some((first, rest)) = staged.split_first().filter(|_| !is_fresh) else {
            for path in &made {
                unsynced.add(path);
            }
            return Ok(Ok(()));
        };
        sync_folders(&made)?;
        first.rename()?;
        Ok(sync_folders([&first.to]).and_then(|()| finish(rest, leftovers)))
    });
    if result.is_err() {
        for path in &made {
            let _ = fs::remove_file(path);
        }
    }
    drop(unfinished);
    result
}

/// Ends a commit that was cut short after its first rename.
pub fn finish_staged(staged: &[Staged], leftovers: &[PathBuf]) -> Result<()> {
    let _unfinished = signals::hold();
    finish(staged, leftovers)
}

fn stage(
    outputs: &mut [Output],
    suffix: &str,
    made: &mut Vec<PathBuf>,
    unfinished: &mut Unfinished,
) -> Result<Vec<Staged>> {
    let mut staged = Vec::new();
    for output in outputs {
        let [name, path] = [&output.name, &output.path].map(|path| {
            let mut path = path.clone();
            path.as_mut_os_string().push(suffix);
            path
        });
        output.rename(&path, false, unfinished)?;
        made.push(path.clone());
        // Where a link leads to another disk, the staged file must be found in the same way.
        if name != path && !suffix.is_empty() {
            let link = || std::os::unix::fs::symlink(std::path::absolute(&path)?, &name);
            link().with_context(|| format!("cannot create {}", shown(&name)))?;
            made.push(name.clone());
        }
        staged.push(Staged {
            from: name,
            to: output.name.clone(),
        });
    }
    Ok(staged)
}

/// Goes on after a failure, and returns the first. A staged name is what shows the leftovers to be
/// the older, so one stays for as long as they do.
fn finish(staged: &[Staged], leftovers: &[PathBuf]) -> Result<()> {
    let remove = |path: &PathBuf| match fs::remove_file(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        result => result.with_context(|| format!("cannot remove {}", shown(path))),
    };
    let mut results: Vec<Result<()>> = leftovers.iter().map(remove).collect();
    results.push(sync_folders(leftovers));
    let kept = usize::from(results.iter().any(Result::is_err));
    results.extend(staged.iter().skip(kept).map(Staged::rename));
    results.push(sync_folders(staged.iter().map(|one| &one.to)));
    results.into_iter().collect()
}

impl Staged {
    fn rename(&self) -> Result<()> {
        let (from, to) = (follow_links(&self.from)?, follow_links(&self.to)?);
        fs::rename(&from, &to).with_context(|| format!("cannot rename {}", shown(&from)))?;
        if from != self.from {
            let _ = fs::remove_file(&self.from);
        }
        Ok(())
    }
}

fn sync_folders<'a>(files: impl IntoIterator<Item = &'a PathBuf>) -> Result<()> {
    let mut unsynced = Unsynced::default();
    for file in files {
        unsynced.add(file);
    }
    unsynced.sync()
}
