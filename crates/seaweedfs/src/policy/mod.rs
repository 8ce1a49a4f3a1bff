//! Every decision about a cluster. Nothing here touches a disk, a clock or a host, so a model can
//! stand in for all of them: see `tests/model`. `docs/seaweedfs.md` states the rules.
//!
//! Each part uses only those before it:
//!
//! - What was seen: `listing` is the master's view, and `survey` is one volume on its servers.
//! - What can go wrong: `trouble`.
//! - What is believed: `credence` of the master, `agreement` among the copies of a volume's files,
//!   `evidence` from the bytes of its shards, and `deletions`.
//! - What is wrong: `findings`.
//! - What to do: `triage` picks the volumes, `sources` the copies to read, `placement` the disks, and
//!   `papers` the files beside the shards. `plan` puts those together, as the `step`s to take.
//! - Doing it, through a `world`: `look` surveys a volume, `inspection` checks shards, and `drafting`
//!   rebuilds them. `mending` carries a plan out, or in a dry run adds it to the `supposition`. `run`
//!   takes each volume to its `verdict`.

pub mod agreement;
pub mod credence;
pub mod deletions;
pub mod drafting;
pub mod evidence;
pub mod findings;
pub mod inspection;
pub mod listing;
pub mod look;
pub mod mending;
pub mod papers;
pub mod placement;
pub mod plan;
pub mod ranges;
pub mod run;
pub mod sources;
pub mod step;
pub mod supposition;
pub mod survey;
pub mod triage;
pub mod trouble;
pub mod verdict;
pub mod world;
