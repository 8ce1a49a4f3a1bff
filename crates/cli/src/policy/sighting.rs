//! What was seen under one name.

use tracemend_remote::shard_file::{Encoding, HEADER_LEN, Header, HeaderError};
use tracemend_remote::{Damage, Glance};

use super::folder::Spot;

/// More than this after a shard's end may be somebody's data.
const MAX_EXCESS: u64 = 4096;

#[derive(Clone, Debug)]
pub struct Sighting {
    pub spot: Spot,
    /// Its place among the arguments that are not folders, if the user listed it.
    pub listed_at: Option<usize>,
    pub is_link: bool,
    /// `None` if no file could be opened.
    pub mark: Option<Mark>,
    pub content: Content,
}

/// Tells a file from any that takes its place, and from itself after a write. A rename keeps it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Mark {
    pub len: u64,
    /// Of the file's first bytes, and of when it was last modified.
    pub hash: u64,
}

#[derive(Clone, Debug)]
pub enum Content {
    /// There is no file, though there may be a link that leads nowhere.
    Absent,
    /// It cannot be read, for this reason. It may well be a sound shard.
    Unknown(String),
    Shard(Shard),
    /// A shard in a format that this release does not know.
    FromNewerRelease,
    /// A file that is shorter than a header, with all of its bytes.
    Stump(Vec<u8>),
    /// A file in which neither a header nor a block is sound.
    Unrecognised,
}

#[derive(Clone, Debug)]
pub struct Shard {
    pub header: Header,
    pub shell: Shell,
    pub condition: Condition,
}

/// What a shard file's length and its two headers show.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shell {
    Intact,
    Short,
    /// A few bytes were appended, which counts as damage.
    Long,
    BadHeader,
    /// The file holds the shard and more, as `cat` makes it. It is read, but never mended, because
    /// the rest may be somebody's data.
    Container,
}

/// What reading a shard's blocks has shown.
#[derive(Clone, Debug, PartialEq)]
pub enum Condition {
    Unread,
    Sound,
    Flawed(Damage),
    /// It failed while it helped to rebuild another shard, in this way. Where is not known.
    Suspect(&'static str),
    /// Its blocks pass their checksums, yet disagree with the other shards.
    Impostor,
    /// The shards disagree with one another, and none can be blamed.
    Disputed,
    Unreadable(String),
}

impl Sighting {
    /// A name that has not been looked at yet.
    pub fn expected(spot: Spot) -> Self {
        Self {
            spot,
            listed_at: None,
            is_link: false,
            mark: None,
            content: Content::Absent,
        }
    }

    pub fn shard(&self) -> Option<&Shard> {
        match &self.content {
            Content::Shard(shard) => Some(shard),
            _ => None,
        }
    }

    pub fn len(&self) -> u64 {
        self.mark.map_or(0, |mark| mark.len)
    }

    pub fn is_absent(&self) -> bool {
        matches!(self.content, Content::Absent)
    }

    /// Whether there is nothing to say of it: no file or link has the name, and nobody listed it.
    pub fn is_void(&self) -> bool {
        self.is_absent() && !self.is_link && self.listed_at.is_none()
    }

    /// Whether the user listed it as a path for a shard to be written to.
    pub fn is_vacancy(&self) -> bool {
        self.is_absent() && self.listed_at.is_some() && self.spot.folder.is_local()
    }

    /// Whether nothing is left of it but the start of one of the encoding's headers, or it is as long as
    /// the encoding's files and has nothing sound in it. With a shard's name, that makes it a wreck.
    pub fn is_a_wreck_of(&self, encoding: &Encoding) -> bool {
        match &self.content {
            Content::Stump(bytes) => {
                let mut headers = (0..encoding.total_shards()).map(|shard| encoding.header(shard));
                headers.any(|header| header.to_bytes().starts_with(bytes))
            }
            Content::Unrecognised => self.len() == encoding.shard_file_len(),
            _ => false,
        }
    }

    /// Whether it cannot be read, but may hold a shard.
    pub fn is_out_of_reach(&self) -> bool {
        match &self.content {
            Content::Unknown(_) => true,
            Content::Shard(shard) => matches!(shard.condition, Condition::Unreadable(_)),
            _ => false,
        }
    }
}

impl Content {
    /// Goes by a file's length and its two ends alone.
    pub fn at_a_glance(spot: &Spot, glance: &Glance) -> Self {
        let head = Header::parse(&glance.head);
        let tail = Header::parse(&glance.tail);
        if let Ok(header) = head.or(tail) {
            return Self::shard_in(spot, glance, header);
        }
        if [head, tail].contains(&Err(HeaderError::Unsupported)) {
            return Self::FromNewerRelease;
        }
        if glance.len < HEADER_LEN as u64 {
            return Self::Stump(glance.head.clone());
        }
        Self::Unrecognised
    }

    /// For a file that is known to hold this shard, by a header or by its blocks' checksums.
    pub fn shard_in(spot: &Spot, glance: &Glance, header: Header) -> Self {
        Self::Shard(Shard {
            header,
            shell: Shell::of(spot, glance, header),
            condition: Condition::Unread,
        })
    }
}

impl Shell {
    fn of(spot: &Spot, glance: &Glance, header: Header) -> Self {
        let expected_len = header.encoding.shard_file_len();
        let last_header = Header::parse(&glance.tail).ok();
        if glance.len == expected_len {
            let is_intact =
                Header::parse(&glance.head) == Ok(header) && last_header == Some(header);
            return if is_intact {
                Self::Intact
            } else {
                Self::BadHeader
            };
        }
        if glance.len < expected_len {
            let ends_in_another = last_header.is_some_and(|last| last != header);
            return if ends_in_another {
                Self::Container
            } else {
                Self::Short
            };
        }

        let name = spot.shard_name();
        let has_its_name = name.is_some_and(|name| name.shard == header.shard);
        let excess = glance.len - expected_len;
        if has_its_name && last_header.is_none() && excess <= MAX_EXCESS {
            Self::Long
        } else {
            Self::Container
        }
    }
}

impl Shard {
    /// Whether nothing is known to be wrong with it.
    pub fn is_fine(&self) -> bool {
        let seems_sound = matches!(
            self.condition,
            Condition::Unread | Condition::Sound | Condition::Disputed
        );
        self.shell == Shell::Intact && seems_sound
    }

    /// Whether all of it was read, and is right.
    pub fn is_proved(&self) -> bool {
        self.shell == Shell::Intact && self.condition == Condition::Sound
    }

    /// Whether any of its blocks may be used.
    pub fn is_usable(&self) -> bool {
        !matches!(
            self.condition,
            Condition::Impostor | Condition::Unreadable(_)
        )
    }

    pub fn damage(&self) -> Option<&Damage> {
        match &self.condition {
            Condition::Flawed(damage) => Some(damage),
            _ => None,
        }
    }

    pub fn damaged_blocks(&self) -> u64 {
        self.damage().map_or(0, |damage| damage.blocks)
    }
}
