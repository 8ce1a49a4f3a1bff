//! The files that a server needs beside a volume's shards, and the deletions that they record.
//!
//! A deletion goes into the `.ecj` journal of just one server: that of the file's first shard or, while
//! that shard is missing, any other. So whoever takes a shard must have the journals of all.

use std::collections::BTreeSet;
use std::io::{Seek, Write};
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, ensure};

use crate::outcome::Observer;
use crate::server::Server;
use crate::target::{Draft, Target};
use crate::volume::{Info, Stripe, Volume};

/// Refuses a server that has files of another encoding, under which new shards would be misread.
pub fn check_target(target: &Target, volume: &Volume) -> Result<()> {
    let vif = target.server.small_file(&volume.name, ".vif")?;
    let is_ours = vif.is_empty() || Info::parse(&vif).is_ok_and(|info| info == volume.info);
    ensure!(
        is_ours,
        "{} has files of another encoding of it: move them away, or pick another server",
        target.server.address()
    );
    Ok(())
}

/// Those that the server lacks, in the order in which to name them: with its `.ecx`, a volume can be mounted.
pub fn fetch(
    target: &Target,
    stripe: &Stripe<'_>,
    folder: &Path,
    observer: &dyn Observer,
) -> Result<Vec<Draft>> {
    let (volume, mut drafts) = (stripe.volume, Vec::new());
    let has = |extension| {
        anyhow::Ok(
            target.existing(&volume.name.file(extension)).is_some()
                || target
                    .server
                    .copy_file(&volume.name, extension, 1, &mut Vec::new())?
                    > 0,
        )
    };
    let has_index = has(".ecx")?;
    // A journal must lie beside its index, which may be in a folder that only the server knows.
    let journal = if has_index {
        Vec::new()
    } else {
        deletions(volume, observer)
            .into_iter()
            .flat_map(u64::to_be_bytes)
            .collect()
    };
    for (extension, bytes) in [
        (".vif", &volume.vif[..]),
        (
            ".ecsum",
            stripe.ecsum.as_ref().map_or(&[], |(_, file)| file),
        ),
        (".ecj", &journal),
    ] {
        if !bytes.is_empty() && !has(extension)? {
            let mut draft = Draft::new(folder, &volume.name.file(extension))?;
            draft.file.write_all(bytes)?;
            drafts.push(draft);
        }
    }
    if !has_index {
        let mut draft = Draft::new(folder, &volume.name.file(".ecx"))?;
        let mut copy = |server: &Arc<Server>| {
            draft.file.set_len(0).and_then(|()| draft.file.rewind())?;
            let len = server.copy_file(&volume.name, ".ecx", i64::MAX as u64, &mut draft.file)?;
            // An entry has 16 bytes, or 17 in a build for large disks.
            ensure!(
                len > 0 && (len % 16 == 0 || len % 17 == 0),
                "{} has {len} bytes of it",
                server.address()
            );
            Ok(())
        };
        let none = Err(anyhow!("it has no server"));
        volume
            .servers()
            .iter()
            .fold(none, |result, server| result.or_else(|_| copy(server)))
            .context("cannot fetch its .ecx file")?;
        drafts.push(draft);
    }
    Ok(drafts)
}

fn journal(server: &Server, volume: &Volume) -> Result<BTreeSet<u64>> {
    Ok(server
        .small_file(&volume.name, ".ecj")?
        .as_chunks()
        .0
        .iter()
        .map(|&needle| u64::from_be_bytes(needle))
        .collect())
}

fn deletions(volume: &Volume, observer: &dyn Observer) -> BTreeSet<u64> {
    let unknown = |error| {
        observer.warn(format!(
            "volume {}: deletions that only one server knows of may be missed: {error}",
            volume.name.id
        ))
    };
    volume
        .servers()
        .iter()
        .flat_map(|server| journal(server, volume).map_err(unknown))
        .flatten()
        .collect()
}

/// Tells the server, which has the volume mounted, of the deletions that it lacks.
pub fn pass_on_deletions(target: &Target, volume: &Volume, observer: &dyn Observer) -> Result<()> {
    let known = journal(&target.server, volume)?;
    for needle in deletions(volume, observer) {
        if !known.contains(&needle) {
            target
                .server
                .mark_deleted(&volume.name, volume.info.needle_version, needle)
                .context("cannot pass on its deletions")?;
        }
    }
    Ok(())
}
