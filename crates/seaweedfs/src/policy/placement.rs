//! How many shards of a volume the target's host may take, and on which disks they go.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::agreement::Agreement;
use super::listing::{DiskType, numbers};
use super::survey::{CopyState, Disk, Survey, Target};
use super::trouble::{Trouble, Unfit, UnfitCause};
use crate::formats::address::Address;

/// The type that most of the volume's shards are on.
pub fn disk_type(survey: &Survey, target: &Target) -> DiskType {
    let types = survey.listed().iter().map(|listed| &listed.disk_type);
    let rank = |candidate: &&DiskType| {
        let count = types.clone().filter(|other| other == candidate).count();
        let target_has_it = target
            .disks
            .iter()
            .any(|disk| disk.disk_type.as_ref() == Some(candidate));
        (count, target_has_it)
    };
    let commonest = types.clone().max_by_key(rank);
    let own = target.disks.iter().find_map(|disk| disk.disk_type.as_ref());
    commonest.or(own).cloned().unwrap_or(DiskType::named(""))
}

/// How a volume is spread over the hosts that could hold it. Servers with one address are one host.
pub struct Spread<'a> {
    survey: &'a Survey,
    /// The servers that have a free slot on the right type of disk.
    open_servers: Vec<&'a Address>,
    /// The most shards that a host should hold: `m`, unless there are too few hosts for that.
    pub limit: usize,
}

impl<'a> Spread<'a> {
    pub fn new(survey: &'a Survey, agreement: &Agreement, disk_type: &DiskType) -> Self {
        let mut open_servers = Vec::new();
        for (address, server) in &survey.listing.servers {
            if server
                .free_slots
                .get(disk_type)
                .is_some_and(|&slots| slots > 0)
            {
                open_servers.push(address);
            }
        }
        let holders = survey.listed().iter().map(|listed| &listed.server);
        let servers = holders.chain(open_servers.iter().copied());
        let hosts = BTreeSet::from_iter(servers.map(|server| &server.host));
        let even_share = agreement.shape.total().div_ceil(hosts.len().max(1));
        Self {
            survey,
            open_servers,
            limit: even_share.max(agreement.shape.m),
        }
    }

    pub fn held_by(&self, host: &str) -> BTreeSet<usize> {
        numbers(
            self.survey
                .listed()
                .iter()
                .filter(|listed| listed.server.host == host),
        )
    }

    /// The servers on other hosts that could take a shard, the emptiest first.
    pub fn elsewhere(&self, host: &str) -> Vec<Address> {
        let mut servers = self.open_servers.clone();
        servers
            .retain(|server| server.host != host && self.held_by(&server.host).len() < self.limit);
        servers.sort_by_key(|server| self.held_by(&server.host).len());
        Vec::from_iter(servers.into_iter().cloned())
    }
}

/// Hands out the target's room and slots to the shards of one volume.
pub struct Shelves {
    disks: Vec<Disk>,
    disk_type: DiskType,
    free_slots: usize,
    /// How many shards of the volume each folder has.
    held: BTreeMap<usize, usize>,
    /// A server that may not split a volume serves it only from the first folder that has it.
    may_split: bool,
    first_folder: Option<usize>,
    /// Whether it has a shard that the first folder lacks.
    is_split: bool,
    parity_count: usize,
    shard_len: u64,
    /// What a shard takes, with the papers beside it.
    needed: u64,
}

impl Shelves {
    pub fn new(survey: &Survey, agreement: &Agreement, target: &Target) -> Self {
        let sight = &survey.sights[&target.address];
        let mut held = BTreeMap::new();
        for copy in &sight.shards {
            *held.entry(copy.id.folder).or_default() += 1;
        }
        let copies = sight.shards.iter();
        let first_copy =
            copies.min_by_key(|copy| (copy.state == CopyState::Unmounted, copy.id.folder));
        let first_folder = first_copy.map(|copy| copy.id.folder);
        let in_first = sight
            .shards
            .iter()
            .filter(|copy| Some(copy.id.folder) == first_folder);
        let in_first = BTreeSet::from_iter(in_first.map(|copy| copy.id.shard));
        let disk_type = disk_type(survey, target);
        let server = survey.listing.servers.get(&target.address);
        let free_slots = server.and_then(|server| server.free_slots.get(&disk_type));
        let index_len = agreement
            .index
            .as_ref()
            .map_or(0, |index| index.bytes().len());
        Self {
            disks: target.disks.clone(),
            free_slots: free_slots.copied().unwrap_or(0),
            disk_type,
            first_folder,
            is_split: sight
                .shards
                .iter()
                .any(|copy| !in_first.contains(&copy.id.shard)),
            may_split: sight.release.serves_split_volumes(),
            parity_count: agreement.shape.m,
            shard_len: agreement.shard_len,
            held,
            needed: agreement.shard_len + index_len as u64,
        }
    }

    /// Picks the folder for a further shard: one with the fewest of this volume, and of those the
    /// emptiest: by its slots as SeaweedFS goes, and then by its room.
    pub fn take_any(&mut self) -> Result<usize, Trouble> {
        let folders = 0..self.disks.len();
        let fit = folders
            .clone()
            .filter(|&folder| self.why_not_add(folder).is_none());
        let best = fit.min_by_key(|folder| {
            let disk = &self.disks[*folder];
            let emptiness = (disk.free_slots(), disk.room);
            (self.held.get(folder), Reverse(emptiness), disk.shard_count)
        });
        self.check_slots()?;
        let Some(folder) = best else {
            let unfit = |folder| Some(self.unfit(folder, self.why_not_add(folder)?));
            return Err(self.no_disk(folders.filter_map(unfit).collect()));
        };
        self.count_further(folder)?;
        self.disks[folder].shard_count += 1;
        fill(&mut self.disks, folder, self.needed);
        Ok(folder)
    }

    /// Takes the room for a new file beside one that it is to replace.
    pub fn take_beside(&mut self, folder: usize) -> Result<(), Trouble> {
        if let Some(cause) = self.why_not_write(folder) {
            return Err(self.no_disk(vec![self.unfit(folder, cause)]));
        }
        fill(&mut self.disks, folder, self.needed);
        Ok(())
    }

    /// A draft that is made has taken its room already, but its papers have not.
    pub fn take_for_papers(&mut self, folder: usize) {
        fill(&mut self.disks, folder, self.needed - self.shard_len);
    }

    /// Takes the slot for a further shard in this folder.
    pub fn count_further(&mut self, folder: usize) -> Result<(), Trouble> {
        self.check_slots()?;
        *self.held.entry(folder).or_default() += 1;
        self.first_folder.get_or_insert(folder);
        self.take_slots(1);
        Ok(())
    }

    /// A server without the right type of disk has no such slot either, but that is not what it lacks.
    fn check_slots(&self) -> Result<(), Trouble> {
        let disk_type = self.disk_type.clone();
        let has_type = self
            .disks
            .iter()
            .any(|disk| disk.disk_type.as_ref() == Some(&disk_type));
        if has_type && self.free_slots == 0 {
            return Err(Trouble::NoSlot { disk_type });
        }
        Ok(())
    }

    pub fn take_slots(&mut self, count: usize) {
        self.free_slots = self.free_slots.saturating_sub(count);
    }

    fn why_not_add(&self, folder: usize) -> Option<UnfitCause> {
        match &self.disks[folder].disk_type {
            None => Some(UnfitCause::UnknownType),
            Some(disk_type) if *disk_type != self.disk_type => Some(UnfitCause::OtherType),
            Some(_) if !self.suits_release(folder) => Some(UnfitCause::WouldSplit),
            Some(_) if self.disks[folder].free_slots() == Some(0) => Some(UnfitCause::NoSlot),
            Some(_) => self.why_not_write(folder),
        }
    }

    /// A server that serves only the first disk gets the shards there. But where the volume is split
    /// already, that disk is not given more than the volume can lose, and later ones take the rest.
    fn suits_release(&self, folder: usize) -> bool {
        let Some(first) = self.first_folder.filter(|_| !self.may_split) else {
            return true;
        };
        let has_its_share = self.is_split && self.held.get(&first) >= Some(&self.parity_count);
        if has_its_share {
            folder > first
        } else {
            folder == first
        }
    }

    fn why_not_write(&self, folder: usize) -> Option<UnfitCause> {
        let disk = &self.disks[folder];
        let full = UnfitCause::Full {
            room: disk.room,
            needed: self.needed,
        };
        match &disk.fault {
            Some(fault) => Some(UnfitCause::Faulty(fault.clone())),
            None => (disk.room < self.needed).then_some(full),
        }
    }

    fn unfit(&self, folder: usize, cause: UnfitCause) -> Unfit {
        let path = self.disks[folder].path.clone();
        Unfit { path, cause }
    }

    fn no_disk(&self, reasons: Vec<Unfit>) -> Trouble {
        let disk_type = self.disk_type.clone();
        Trouble::NoDisk { disk_type, reasons }
    }
}

/// Counts so many bytes against a folder, and against all that share its device.
pub fn fill(disks: &mut [Disk], folder: usize, bytes: u64) {
    let device = disks[folder].device;
    for disk in disks.iter_mut().filter(|disk| disk.device == device) {
        disk.room = disk.room.saturating_sub(bytes);
    }
}
