//! Asks a running server which files it treats as deleted.

use anyhow::{Result, ensure};

use super::server::Server;
use crate::formats::ecx::Keys;
use crate::policy::deletions::Question;
use crate::policy::listing::VolumeName;

/// How a server's error ends when it is to read a deleted file.
const DELETED: &str = "already deleted";

/// How it begins when the server's index does not lead to the file.
const NOT_IN_INDEX: &str = "locate in local ec volume";

/// The quick question can be asked about every file, but a server also says "deleted" to it where it
/// cannot read its index. Passing that on would delete live files. So each such answer is confirmed by
/// a call that tells the two apart, and that would read the whole file if it were not deleted.
pub fn ask(server: &Server, volume: &VolumeName, question: &Question) -> Result<Keys> {
    ensure!(
        !question.through_shards.is_empty(),
        "it serves none of the shards that are listed"
    );
    let mut withheld = Keys::new();
    for &shard in &question.through_shards {
        withheld.extend(server.withheld_keys(volume, shard, &question.keys)?);
    }

    let mut deleted = Keys::new();
    let mut readable_count = 0;
    server.try_files(volume, &withheld, |key, obstacle| {
        match obstacle {
            None => readable_count += 1,
            Some(failure) if failure.message.starts_with(NOT_IN_INDEX) => {}
            Some(failure) if failure.message.ends_with(DELETED) => {
                deleted.insert(key);
            }
            Some(failure) => return Err(failure),
        }
        Ok(())
    })?;
    ensure!(
        readable_count == 0,
        "its disks disagree on whether {readable_count} files are deleted"
    );
    Ok(deleted)
}
