//! The files of one encoding, and how much of the encoded file they still hold.

use std::cell::OnceCell;
use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};
use std::ffi::{OsStr, OsString};
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use tracemend::MAX_SHARDS;
use tracemend_remote::Damage;
use tracemend_remote::shard_file::{BLOCK_LEN, Encoding};

use super::folder::{Folder, Spot};
use super::sighting::{Condition, Shard, Shell, Sighting};

/// What rebuilt shards are called if no file of their set has a shard's name.
const NAMELESS_STEM: &str = "shard";
/// The most files that one rebuild or decode reads. It is room for two copies of the widest code.
const MAX_SOURCES: usize = 2 * MAX_SHARDS;

/// A file that holds a shard.
#[derive(Clone, Copy)]
pub struct ShardFile<'a> {
    pub sighting: &'a Sighting,
    pub shard: &'a Shard,
}

/// The files of one encoding. There is at least one, and a shard may have several.
#[derive(Clone)]
pub struct ShardSet<'a> {
    pub encoding: Encoding,
    /// What most of its files' names start with.
    pub stem: &'a OsStr,
    /// With the containers.
    pub files: Vec<ShardFile<'a>>,
    pub folders: BTreeSet<&'a Folder>,
    pub naming: Naming,
    /// The shards that have a file of their own.
    present: ShardBits,
    /// Those, and the ones in containers.
    found: ShardBits,
    stretches: OnceCell<Vec<Stretch>>,
}

/// How far the `encode` got that wrote a set, going by its files' names.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Naming {
    /// All of the names are staged.
    Drafted,
    /// Some are staged and some are final.
    Renaming,
    Finished,
}

/// A set of shards' indexes.
#[derive(Clone, Copy, Default)]
pub struct ShardBits([u64; MAX_SHARDS / 64]);

impl ShardBits {
    pub fn insert(&mut self, shard: usize) {
        self.0[shard / 64] |= 1 << (shard % 64);
    }

    pub fn contains(&self, shard: usize) -> bool {
        shard < MAX_SHARDS && self.0[shard / 64] & (1 << (shard % 64)) != 0
    }

    pub fn count(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }
}

impl<'a> ShardFile<'a> {
    pub fn spot(&self) -> &'a Spot {
        &self.sighting.spot
    }

    pub fn folder(&self) -> &'a Folder {
        &self.sighting.spot.folder
    }

    pub fn index(&self) -> usize {
        self.shard.header.shard
    }

    pub fn is_container(&self) -> bool {
        self.shard.shell == Shell::Container
    }

    /// Whether it is just the shard that its name says, so that nothing else goes with it.
    pub fn is_as_named(&self, stem: &OsStr) -> bool {
        let name = self.spot().shard_name();
        let is_named = name.is_some_and(|name| name.stem == stem && name.shard == self.index());
        is_named && !self.is_container()
    }
}

impl<'a> ShardSet<'a> {
    /// The sets among some sightings, the newest first.
    pub fn all_in(sightings: impl IntoIterator<Item = &'a Sighting>) -> Vec<Self> {
        let mut groups = BTreeMap::<u64, Vec<Vec<ShardFile<'a>>>>::new();
        for sighting in sightings {
            let Some(shard) = sighting.shard() else {
                continue;
            };
            let file = ShardFile { sighting, shard };
            let encoding = shard.header.encoding;
            let of_that_id = groups.entry(encoding.id).or_default();
            let own_group = of_that_id
                .iter_mut()
                .find(|group| group[0].shard.header.encoding == encoding);
            match own_group {
                Some(group) => group.push(file),
                None => of_that_id.push(vec![file]),
            }
        }
        let mut sets: Vec<Self> = groups.into_values().flatten().map(Self::new).collect();
        sets.sort_by(|one, other| other.compare_age(one));
        sets
    }

    fn new(files: Vec<ShardFile<'a>>) -> Self {
        let mut folders = BTreeSet::new();
        let mut present = ShardBits::default();
        let mut found = ShardBits::default();
        let mut votes = BTreeMap::<&OsStr, usize>::new();
        let mut staged_count = 0;
        for file in &files {
            folders.insert(file.folder());
            found.insert(file.index());
            if !file.is_container() {
                present.insert(file.index());
            }
            if let Some(name) = file.spot().shard_name() {
                *votes.entry(name.stem).or_default() += 1;
                staged_count += usize::from(name.is_staged);
            }
        }

        let most_votes = votes.into_iter().max_by_key(|&(_, count)| count);
        let naming = match staged_count {
            0 => Naming::Finished,
            count if count == files.len() => Naming::Drafted,
            _ => Naming::Renaming,
        };
        Self {
            encoding: files[0].shard.header.encoding,
            stem: most_votes.map_or(OsStr::new(NAMELESS_STEM), |(stem, _)| stem),
            files,
            folders,
            naming,
            present,
            found,
            stretches: OnceCell::new(),
        }
    }

    /// `Greater` is newer. Version 1 records no age, and is older than all of version 2. But a set
    /// of version 1 that still has staged names is newer than one that has none.
    pub fn compare_age(&self, other: &Self) -> Ordering {
        match (self.encoding.stamp, other.encoding.stamp) {
            (Some(own), Some(theirs)) => {
                let by_generation = own.generation.cmp(&theirs.generation);
                by_generation.then(self.encoding.id.cmp(&other.encoding.id))
            }
            (Some(_), None) => Ordering::Greater,
            (None, Some(_)) => Ordering::Less,
            (None, None) => other.is_finished().cmp(&self.is_finished()),
        }
    }

    pub fn is_newer_than(&self, other: &Self) -> bool {
        self.compare_age(other).is_gt()
    }

    pub fn is_finished(&self) -> bool {
        self.naming == Naming::Finished
    }

    /// The files that are a shard and nothing else.
    pub fn own_files(&self) -> impl Iterator<Item = ShardFile<'a>> {
        let files = self.files.iter().copied();
        files.filter(|file| !file.is_container())
    }

    pub fn local_files(&self) -> impl Iterator<Item = ShardFile<'a>> {
        self.own_files().filter(|file| file.folder().is_local())
    }

    pub fn lacks(&self, shard: usize) -> bool {
        shard < self.encoding.total_shards() && !self.present.contains(shard)
    }

    /// The shards that have no file of their own.
    pub fn missing_shards(&self) -> Vec<usize> {
        let shards = 0..self.encoding.total_shards();
        shards.filter(|&shard| self.lacks(shard)).collect()
    }

    /// How many different shards its files hold, sound or not.
    pub fn shard_count(&self) -> usize {
        self.found.count()
    }

    pub fn has_k(&self) -> bool {
        self.shard_count() >= self.encoding.k
    }

    pub fn is_complete(&self) -> bool {
        self.present.count() == self.encoding.total_shards()
    }

    /// The shards that have a file of their own for which `is_wanted` holds.
    pub fn shards_with(&self, is_wanted: impl Fn(&ShardFile<'a>) -> bool) -> ShardBits {
        let mut shards = ShardBits::default();
        for file in self.own_files().filter(is_wanted) {
            shards.insert(file.index());
        }
        shards
    }

    /// Whether every shard has a file that was read in full, and is right.
    pub fn is_proved_whole(&self) -> bool {
        let proved = self.shards_with(|file| file.shard.is_proved());
        proved.count() == self.encoding.total_shards()
    }

    /// Whether the set is meant to lie in one folder, as opposed to being what is left on one disk.
    /// Version 1 does not record that, but a spread set has no more in one folder than it can spare.
    pub fn is_at_home(&self) -> bool {
        let was_spread = match self.encoding.stamp {
            Some(stamp) => stamp.is_spread,
            None => self.shard_count() <= self.encoding.m,
        };
        self.folders.len() == 1 && !was_spread
    }

    /// Whether its `encode` is known to have been given several folders.
    pub fn was_spread(&self) -> bool {
        self.encoding.stamp.is_some_and(|stamp| stamp.is_spread)
    }

    /// Whether it is at home without a doubt. A disk may have held more of a version 1 set than that can spare,
    /// but hardly more than half.
    pub fn is_surely_at_home(&self) -> bool {
        let half = self.encoding.total_shards().div_ceil(2);
        self.is_at_home() && (self.encoding.stamp.is_some() || self.shard_count() > half)
    }

    /// Whether it is less than half of a spread set, as what a disk brings back mostly is.
    pub fn is_a_remnant(&self) -> bool {
        2 * self.shard_count() < self.encoding.total_shards() && !self.is_at_home()
    }

    /// The way from a root that all of its folders share, if they do.
    pub fn way(&self) -> Option<&'a Path> {
        let way = self.files[0].folder().way();
        let is_shared = self.folders.iter().all(|folder| folder.way() == way);
        is_shared.then_some(way)
    }

    pub fn shares_a_folder_with(&self, other: &Self) -> bool {
        !self.folders.is_disjoint(&other.folders)
    }

    /// The start of its first file's path, such as `shards/photos.tar`.
    pub fn label(&self) -> OsString {
        for file in &self.files {
            let stem = file.spot().shard_name().map(|name| name.stem);
            if stem == Some(self.stem) {
                let whole = file.spot().location().name;
                let suffix_len = file.spot().name.len() - self.stem.len();
                let kept = &whole.as_bytes()[..whole.len() - suffix_len];
                return OsStr::from_bytes(kept).to_owned();
            }
        }
        self.files[0].spot().location().name
    }

    /// The files to read from, in the order of cheapest reading: this machine's first, data before
    /// parity, and containers last. Of very many copies, only the least damaged are among them.
    pub fn sources(&self) -> Vec<Sighting> {
        let mut copies_by_shard = BTreeMap::<usize, Vec<ShardFile<'a>>>::new();
        for file in self.files.iter().filter(|file| file.shard.is_usable()) {
            copies_by_shard.entry(file.index()).or_default().push(*file);
        }
        let copies_per_shard = MAX_SOURCES / self.encoding.total_shards();
        let mut chosen = Vec::new();
        for mut copies in copies_by_shard.into_values() {
            copies.sort_by_key(|file| file.shard.damaged_blocks());
            chosen.extend(copies.into_iter().take(copies_per_shard));
        }
        chosen.sort_by_key(|file| (file.is_container(), !file.folder().is_local()));
        chosen.iter().map(|file| file.sighting.clone()).collect()
    }

    pub fn is_disputed(&self) -> bool {
        let mut conditions = self.files.iter().map(|file| &file.shard.condition);
        conditions.any(|condition| *condition == Condition::Disputed)
    }

    /// Whether every stripe has `k` good blocks. A block that has not been read counts as good.
    pub fn is_recoverable(&self) -> bool {
        self.shortfall() == 0 && !self.is_disputed()
    }

    /// How many good blocks the worst stripe lacks.
    pub fn shortfall(&self) -> usize {
        let mut fewest = self.encoding.k;
        for stretch in self.stretches() {
            fewest = fewest.min(stretch.good.count());
        }
        self.encoding.k - fewest
    }

    /// What is wrong with the first stripe that has too few good blocks, if there is one.
    pub fn complaint(&self) -> Option<String> {
        let k = self.encoding.k;
        let mut stretches = self.stretches().iter();
        let short = stretches.find(|stretch| stretch.good.count() < k)?;
        let offset = short.stripes.start * (k * BLOCK_LEN) as u64;
        let count = short.good.count();
        Some(format!(
            "the stripe at byte {offset} of the file has {count} good blocks, and needs {k}"
        ))
    }

    /// Whether the damage is known block by block. Very scattered damage is only known roughly, and
    /// then looks worse than it is.
    pub fn is_damage_exact(&self) -> bool {
        let mut damages = self.files.iter().filter_map(|file| file.shard.damage());
        damages.all(Damage::is_exact)
    }

    /// Why the set cannot be decoded at all, if it has fewer than `k` shards.
    pub fn lack_of_shards(&self) -> Option<String> {
        let found = self.shard_count();
        let n = self.encoding.total_shards();
        let k = self.encoding.k;
        (found < k).then(|| format!("too few shards: found {found} of the {n}, and need {k}"))
    }

    /// The blocks of a shard that can be neither read nor rebuilt.
    pub fn holes_of(&self, shard: usize) -> Damage {
        let mut holes = Damage::default();
        for stretch in self.stretches() {
            if stretch.good.count() < self.encoding.k && !stretch.good.contains(shard) {
                holes.add(stretch.stripes.clone());
            }
        }
        holes
    }

    fn stretches(&self) -> &[Stretch] {
        self.stretches.get_or_init(|| self.cut_into_stretches())
    }

    /// Cuts the stripes wherever the shards change that are good in them.
    fn cut_into_stretches(&self) -> Vec<Stretch> {
        let mut good_throughout = ShardBits::default();
        let mut flawed = Vec::new();
        for file in self.files.iter().filter(|file| file.shard.is_usable()) {
            match file.shard.damage() {
                None => good_throughout.insert(file.index()),
                Some(damage) => flawed.push((file.index(), damage)),
            }
        }
        // Beyond `k` good shards, it makes no difference which others are.
        let are_enough = good_throughout.count() >= self.encoding.k;
        flawed.retain(|&(shard, _)| !are_enough && !good_throughout.contains(shard));

        // An empty file has no stripes, but it too is only known from `k` shards.
        let mut edges = BTreeSet::from([0, self.encoding.blocks().max(1)]);
        for run in flawed.iter().flat_map(|(_, damage)| &damage.runs) {
            edges.extend([run.start, run.end]);
        }
        let mut stretches = Vec::new();
        for (&start, &end) in edges.iter().zip(edges.iter().skip(1)) {
            let mut good = good_throughout;
            for &(shard, damage) in &flawed {
                if !damage.contains(start) {
                    good.insert(shard);
                }
            }
            stretches.push(Stretch {
                stripes: start..end,
                good,
            });
        }
        stretches
    }
}

/// Neighbouring stripes that have good blocks in the same shards.
#[derive(Clone)]
struct Stretch {
    stripes: Range<u64>,
    good: ShardBits,
}
