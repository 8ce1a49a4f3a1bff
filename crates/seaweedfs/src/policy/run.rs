//! Takes each volume from its first survey to its verdict. A volume that fails does not stop the others.

use std::collections::BTreeSet;

use super::evidence::Evidence;
use super::findings::{Depth, ShardFlaw};
use super::inspection::Inspection;
use super::listing::VolumeName;
use super::look::{Look, look};
use super::mending::{self, Job};
use super::plan::Permissions;
use super::supposition::Supposition;
use super::triage::{self, Inventory, Selection};
use super::trouble::{Halt, Stop, Trouble};
use super::verdict::Verdict;
use super::world::{Age, TargetWorld, World};
use crate::formats::address::Address;

/// Is told how the run goes.
pub trait Audience {
    /// The work on one volume of so many begins.
    fn begin(&self, volume: &VolumeName, place: usize, count: usize);
    fn conclude(&self, verdict: Verdict);
}

/// Checks every selected volume, and changes nothing.
pub fn scrub(
    world: &mut impl World,
    selection: &Selection,
    audience: &impl Audience,
) -> Result<(), Halt> {
    let volumes = selection.pick(&*world.list(Age::New)?, &BTreeSet::new())?;
    if volumes.is_empty() {
        return Err(Halt::NoVolumes);
    }
    for (place, volume) in volumes.iter().enumerate() {
        audience.begin(volume, place, volumes.len());
        let mut verdict = Verdict::new(volume);
        let moved_before = world.bytes_moved();
        let result = scrub_volume(world, &mut verdict);
        verdict.bytes_moved = world.bytes_moved() - moved_before;
        conclude(verdict, result, audience)?;
    }
    Ok(())
}

fn scrub_volume(world: &mut impl World, verdict: &mut Verdict) -> Result<(), Stop> {
    let listing = world.list(Age::Recent)?;
    let Look { survey, agreement } = look(world, listing, verdict)?;
    let mut evidence = Evidence::default();
    let mut inspection = Inspection {
        world,
        survey: &survey,
        agreement: &agreement,
        evidence: &mut evidence,
    };
    let trouble = inspection.run(None)?;
    inspection.compare_last_copies();

    verdict.describe(&survey, &agreement, &evidence, Depth::Everything);
    if let Some(trouble) = trouble {
        // That no shard could be checked is said once, and not of each.
        verdict
            .bad_shards
            .retain(|bad| bad.flaw != ShardFlaw::Unchecked);
        return Err(trouble.into());
    }
    verdict.was_read_in_full = true;
    verdict.deeds.is_checked = true;
    agreement.index?;
    Ok(())
}

/// A volume is reported even if the run ends in the middle of it.
fn conclude(
    mut verdict: Verdict,
    result: Result<(), Stop>,
    audience: &impl Audience,
) -> Result<(), Halt> {
    verdict.failure = match &result {
        Ok(()) => None,
        Err(Stop::Volume(trouble)) => Some(trouble.clone()),
        Err(Stop::Run(_)) => Some(Trouble::RunEnded),
    };
    audience.conclude(verdict);
    match result {
        Err(Stop::Run(halt)) => Err(halt),
        _ => Ok(()),
    }
}

pub struct Rebuild {
    pub target: Address,
    pub selection: Selection,
    pub permissions: Permissions,
    pub is_dry: bool,
}

impl Rebuild {
    /// Gives the target the missing shards of every selected volume, the most endangered first.
    pub fn run(&self, world: &mut impl TargetWorld, audience: &impl Audience) -> Result<(), Halt> {
        let inventory = world.inventory();
        let volumes = self.triage(world, &inventory, audience)?;
        let mut supposed = Supposition::default();
        for (place, volume) in volumes.iter().enumerate() {
            audience.begin(volume, place, volumes.len());
            let moved_before = world.bytes_moved();
            let job = Job {
                permissions: self.permissions,
                is_dry: self.is_dry,
                is_unfinished: inventory.unfinished.contains(volume),
            };
            let mut verdict = Verdict::new(volume);
            let result = mending::mend(world, job, &mut supposed, &mut verdict);
            world.discard_drafts();
            verdict.bytes_moved += world.bytes_moved() - moved_before;
            conclude(verdict, result, audience)?;
        }
        Ok(())
    }

    /// Concludes the volumes that need nothing, and returns the others.
    fn triage(
        &self,
        world: &mut impl TargetWorld,
        inventory: &Inventory,
        audience: &impl Audience,
    ) -> Result<Vec<VolumeName>, Halt> {
        let listing = world.list(Age::New)?;
        let mut due = Vec::new();
        for volume in self.selection.pick(&listing, &inventory.unfinished)? {
            let shape = world.stated_shape(&volume, &listing);
            let is_to_be_checked =
                self.permissions.replacing && inventory.has(&listing, &volume, &self.target);
            if is_to_be_checked || !inventory.looks_whole(&listing, &volume, shape, &self.target) {
                due.push((triage::spare_count(&listing, &volume, shape), volume));
            } else {
                let mut verdict = Verdict::new(&volume);
                verdict.shape = Some(shape);
                audience.conclude(verdict);
            }
        }
        due.sort();
        Ok(Vec::from_iter(due.into_iter().map(|(_, volume)| volume)))
    }
}
