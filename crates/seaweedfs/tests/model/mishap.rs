//! What befalls a cluster.

use fastrand::Rng;

use crate::cluster::{Cluster, Health, Server, VOLUME_COUNT};
use crate::formats::ecx::Keys;
use crate::holding::Holding;
use crate::policy::survey::Paper;
use crate::volume::{ENTRY_LEN, FILE_COUNT, SEGMENTS, SHAPE, SHARD_LEN, Segment, Volume, index_of};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mishap {
    Death,
    Hang,
    /// A dead server returns in this way.
    Restart,
    PlainVolume,
    Deletion,
    Folding,
    FullDisk,
    FewSlots,
    Twin,
    OlderEncoding,
    Rot,
    BadSector,
    ShortShard,
    RemovedShard,
    Short(Paper),
    Stale(Paper),
    Lost(Paper),
    RottenIndex,
}

use Mishap::*;

/// Those that are listed again are more likely.
#[rustfmt::skip]
pub const BETWEEN_RUNS: &[Mishap] = &[
    Death, Death, Death, Death, Hang, Restart, Restart, Restart, Restart, PlainVolume,
    Deletion, Deletion, Deletion, Deletion, Deletion, Deletion, Folding, Folding, FullDisk, FewSlots,
    Twin, Twin, OlderEncoding, Rot, Rot, Rot, BadSector, ShortShard, RemovedShard,
    Short(Paper::Index), Stale(Paper::Index), Lost(Paper::Index), RottenIndex,
    Short(Paper::Vif), Stale(Paper::Vif), Lost(Paper::Vif), Stale(Paper::Ecsum), Lost(Paper::Ecsum),
];

pub const DURING_RUNS: &[Mishap] = &[
    Death,
    Hang,
    Restart,
    Restart,
    PlainVolume,
    Deletion,
    Deletion,
    Deletion,
    Deletion,
];

/// Lets one of these befall some server, and tells of it if it could. The `target` only gets deletions.
pub fn befall(
    cluster: &mut Cluster,
    among: &[Mishap],
    target: Option<usize>,
    random: &mut Rng,
) -> Option<String> {
    let mishap = *random.choice(among)?;
    let number = random.usize(..cluster.servers.len());
    let id = random.usize(..VOLUME_COUNT);
    if target == Some(number) && mishap != Deletion {
        return None;
    }
    let server = &mut cluster.servers[number];
    strike(mishap, server, &mut cluster.volumes[id], random)?;
    Some(format!("{mishap:?} on {}, volume {id}", server.address))
}

fn strike(
    mishap: Mishap,
    server: &mut Server,
    volume: &mut Volume,
    random: &mut Rng,
) -> Option<()> {
    let id = volume.name.id as usize;
    match mishap {
        Restart => server.restart(),
        _ if server.health == Health::Dead => return None,
        Death => server.health = Health::Dead,
        Hang => server.health = Health::Hung,
        PlainVolume => volume.has_plain_volume = true,
        FullDisk => {
            for folder in 0..server.folders.len() {
                server.folders[folder].capacity = server.used(folder) + random.u64(..3 * SHARD_LEN);
            }
        }
        FewSlots => server.slots = server.mounted_count(&volume.disk_type) + random.usize(..3),
        Twin => add_twin(server, volume, random)?,
        OlderEncoding => {
            let folder = server.pick_folder(volume, random)?;
            server.holdings[id] = Holding::new(server.release);
            server.receive(id, folder, random.usize(..SHAPE.total()), &volume.stale);
            if random.bool() {
                server.holdings[id].restart();
            }
        }
        Deletion => {
            let key = random.u64(1..=FILE_COUNT);
            server.holdings[id].delete(key)?;
            volume.deleted.insert(key);
        }
        Rot | BadSector | ShortShard | RemovedShard => {
            harm_shard(mishap, &mut server.holdings[id], random)?
        }
        Short(paper) | Stale(paper) | Lost(paper) => {
            harm_paper(mishap, paper, &mut server.holdings[id], volume, random)?
        }
        RottenIndex | Folding => harm_paper(
            mishap,
            Paper::Index,
            &mut server.holdings[id],
            volume,
            random,
        )?,
    }
    Some(())
}

/// A further copy of any shard, or one on a later disk of a shard that the server has.
fn add_twin(server: &mut Server, volume: &Volume, random: &mut Rng) -> Option<()> {
    let id = volume.name.id as usize;
    let (folder, number) = if random.bool() {
        (
            server.pick_folder(volume, random)?,
            random.usize(..SHAPE.total()),
        )
    } else {
        let &(first, number) = random.choice(server.holdings[id].shards.keys())?;
        let last = server.folders_of(&volume.disk_type).pop();
        (last.filter(|&last| last > first)?, number)
    };
    server.receive(id, folder, number, &volume.truth);
    server.holdings[id].restart();
    Some(())
}

fn harm_shard(mishap: Mishap, holding: &mut Holding, random: &mut Rng) -> Option<()> {
    let name = *random.choice(holding.shards.keys())?;
    let file = holding.shards[&name].clone();
    let mut shard = file.borrow_mut();
    let place = random.usize(..SEGMENTS);
    match mishap {
        Rot => *shard.get_mut(place)? = Segment::Rotten,
        BadSector => *shard.get_mut(place)? = Segment::Unreadable,
        ShortShard => shard.truncate(place),
        // An older server would be left with a shard on a disk that it does not serve, which no survey shows.
        _ if holding.served().count() < holding.open.len() => return None,
        _ => drop(holding.shards.remove(&name)),
    }
    Some(())
}

fn harm_paper(
    mishap: Mishap,
    paper: Paper,
    holding: &mut Holding,
    volume: &Volume,
    random: &mut Rng,
) -> Option<()> {
    let names = holding.papers.keys().filter(|(_, kind)| *kind == paper);
    let name = *random.choice(Vec::from_iter(names))?;
    let file = holding.papers[&name].clone();
    let entry_start = random.usize(..FILE_COUNT as usize) * ENTRY_LEN;
    match mishap {
        Folding => holding.fold_journal(name.0)?,
        // In the last byte of an offset.
        RottenIndex => *file.borrow_mut().get_mut(entry_start + 11)? ^= random.u8(4..),
        Short(_) => file
            .borrow_mut()
            .truncate(random.choice([0, entry_start, entry_start + 5])?),
        Stale(Paper::Index) => {
            // A file that was deleted then has been written again since.
            let rewritten = Keys::from([random.u64(1..=FILE_COUNT)]);
            file.replace(index_of(&volume.stale.index).bytes_with_marks(&rewritten));
        }
        Stale(Paper::Vif) => drop(file.replace(volume.stale.vif.clone())),
        Stale(_) => drop(file.replace(volume.stale.ecsum.clone()?)),
        _ => drop(holding.papers.remove(&name)),
    }
    Some(())
}
