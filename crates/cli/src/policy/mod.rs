//! Every decision about our own shard files. Nothing in here touches a disk, a clock or a host.
//!
//! `docs/cli.md` starts with the rules that these decisions keep. The work has four steps.
//!
//! 1. **Survey.** A [`catalogue`] cuts all that was listed into *bundles*: the files that have to be
//!    thought of together, such as two versions of one file. Each becomes a [`survey`], which is a
//!    [`sighting`] for each name in a [`folder`].
//! 2. **Decide.** [`sets`] groups the sightings by encoding, and [`versions`] says which encoding is
//!    in force. From that [`encode`] and [`repair`] derive [`action`]s, with the help of [`settle`]
//!    and [`placement`]. [`decode`] picks the encoding to read.
//! 3. **Act.** A [`run`] has a [`World`](run::World) carry the actions out, under locks, and keeps a
//!    [`journal`]. Then it surveys and decides again, until nothing is left to do.
//! 4. **Judge.** The [`verdict`] comes from the last survey.
//!
//! The world is the real disks in `shard_files`, and a seeded model in `tests/model`.

pub mod action;
mod bundles;
pub mod catalogue;
mod dates;
pub mod decode;
pub mod describe;
pub mod encode;
pub mod folder;
pub mod journal;
mod listed_paths;
pub mod mounts;
pub mod names;
mod outline;
mod placement;
mod racks;
pub mod repair;
pub mod run;
mod scans;
pub mod series;
pub mod sets;
mod settle;
pub mod sighting;
mod spread;
pub mod survey;
pub mod verdict;
mod versions;
mod warnings;

pub use dates::Dates;
