//! The steps that a run can take, and how each can end.

use tracemend_remote::Damage;
use tracemend_remote::shard_file::{Encoding, Header, Stamp};

use super::folder::{Folder, Spot};
use super::sighting::{Condition, Mark, Sighting};
use super::survey::Survey;

#[derive(Clone, Debug)]
pub enum Action {
    /// Reads every block of some files of one encoding.
    Scan(Vec<Sighting>),
    /// Encodes the input into hidden files, one for each target.
    Encode(Recipe),
    /// Writes shards into hidden files, one for each target.
    Rebuild(Rebuild),
    /// Gives a hidden file its target's name or, with a suffix, a staged one.
    Publish {
        file: Box<HiddenFile>,
        suffix: Option<String>,
    },
    /// Gives a staged file its final name, in place of whatever has that.
    Rename {
        encoding: Encoding,
        from: Spot,
        to: Spot,
    },
    Remove {
        /// Of the file for whose sake it is done.
        encoding: Encoding,
        spot: Spot,
    },
    /// Makes what was done to these names outlast a power cut.
    Sync(Vec<Spot>),
}

#[derive(Clone, Debug)]
pub struct Recipe {
    /// That of the version which is replaced. A first version draws its own.
    pub lineage: Option<u64>,
    /// The highest that was seen under the file's name.
    pub highest_generation: u64,
    /// One for each shard, in order.
    pub targets: Vec<Target>,
    /// The files that have the shards' names now.
    pub namesakes: Vec<Spot>,
}

#[derive(Clone, Debug)]
pub struct Rebuild {
    pub encoding: Encoding,
    /// In the order in which they are to be tried.
    pub sources: Vec<Sighting>,
    pub targets: Vec<Target>,
}

/// A shard that is to be written, and where.
#[derive(Clone, Debug)]
pub struct Target {
    pub shard: usize,
    pub spot: Spot,
    pub purpose: Purpose,
    /// The file that had the name when it was chosen. No other may be replaced.
    pub occupant: Option<Sighting>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Purpose {
    /// The shard has no sound file.
    Fill,
    /// The occupant is a damaged file of the same shard.
    Mend,
    /// The user listed the path, so no other will do.
    Listed,
    /// It is a copy of the file at `from`, which is removed once the copy has been checked.
    Move { from: Spot },
}

/// A shard that is written and synced, but has no name yet.
#[derive(Clone, Debug)]
pub struct HiddenFile {
    pub header: Header,
    pub target: Target,
    pub mark: Mark,
    /// The blocks that could not be rebuilt, and fail their checksums.
    pub holes: Damage,
}

#[derive(Debug)]
pub enum Outcome {
    Done,
    /// For each file of a scan, in order.
    Scanned(Vec<Condition>),
    Encoded(Vec<HiddenFile>),
    /// A folder did not take its shard. The input can be read again, to do without that folder.
    FolderFailed {
        folder: Folder,
        reason: String,
    },
    Rebuilt(Rebuilt),
    Failed(String),
}

#[derive(Debug, Default)]
pub struct Rebuilt {
    /// For each target in order, its file or the reason why there is none.
    pub files: Vec<Result<HiddenFile, String>>,
    /// What reading has shown of sources that had not been read, or have failed since.
    pub conditions: Vec<(Spot, Condition)>,
    /// What is wrong with the first stripe that is beyond repair.
    pub complaint: Option<String>,
}

impl Target {
    /// Its occupant is the file that the survey shows there.
    pub fn new(shard: usize, spot: Spot, purpose: Purpose, survey: &Survey) -> Self {
        let occupant = survey.at(&spot).filter(|known| !known.is_absent());
        Self {
            shard,
            occupant: occupant.cloned(),
            spot,
            purpose,
        }
    }
}

impl Recipe {
    /// The clock alone can go back, and a counter alone repeats while a disk is away.
    pub fn generation(&self, milliseconds_since_1970: u64) -> u64 {
        let generation = milliseconds_since_1970.max(self.highest_generation + 1);
        generation.min(Stamp::MAX_GENERATION)
    }
}

impl Action {
    pub fn only_reads(&self) -> bool {
        matches!(self, Self::Scan(_))
    }

    /// The names whose files it may destroy or move. They are looked at again just before.
    pub fn spots_at_stake(&self) -> Vec<Spot> {
        match self {
            Self::Publish { file, suffix: None } if file.target.occupant.is_some() => {
                vec![file.target.spot.clone()]
            }
            Self::Rename { from, to, .. } => vec![from.clone(), to.clone()],
            Self::Remove { spot, .. } => vec![spot.clone()],
            _ => Vec::new(),
        }
    }

    /// The folders whose contents it changes.
    pub fn folders(&self) -> Vec<&Folder> {
        match self {
            Self::Scan(_) | Self::Sync(_) => Vec::new(),
            Self::Encode(Recipe { targets, .. }) | Self::Rebuild(Rebuild { targets, .. }) => {
                targets.iter().map(|target| &target.spot.folder).collect()
            }
            Self::Publish { file, .. } => vec![&file.target.spot.folder],
            Self::Rename { to: spot, .. } | Self::Remove { spot, .. } => vec![&spot.folder],
        }
    }
}

/// What to do next. With no actions the run is over, and the obstacles are why it fell short.
#[derive(Default)]
pub struct Plan {
    pub actions: Vec<Action>,
    pub obstacles: Vec<Trouble>,
}

/// Something that went wrong, in the user's words.
#[derive(Clone, Debug)]
pub struct Trouble {
    /// `None` if it concerns all files of the bundle.
    pub encoding: Option<Encoding>,
    pub text: String,
}

impl Trouble {
    /// `complaint` says what is wrong with a stripe that has too few good blocks.
    pub fn beyond_repair(encoding: Encoding, complaint: &str) -> Self {
        Self {
            encoding: Some(encoding),
            text: format!("{complaint}; `decode --salvage` gets the rest"),
        }
    }
}

impl Plan {
    pub fn of(actions: Vec<Action>) -> Self {
        Self {
            actions,
            obstacles: Vec::new(),
        }
    }

    pub fn blocked(encoding: Option<Encoding>, text: impl Into<String>) -> Self {
        let mut plan = Self::default();
        plan.obstruct(encoding, text);
        plan
    }

    pub fn obstruct(&mut self, encoding: Option<Encoding>, text: impl Into<String>) {
        let text = text.into();
        self.obstacles.push(Trouble { encoding, text });
    }

    pub fn extend(&mut self, other: Self) {
        self.actions.extend(other.actions);
        self.obstacles.extend(other.obstacles);
    }
}
