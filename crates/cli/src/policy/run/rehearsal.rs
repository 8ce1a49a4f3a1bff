//! For `--dry-run`: how an action would end, as far as that can be told without doing it.

use super::World;
use crate::policy::action::{Action, HiddenFile, Outcome, Rebuild, Rebuilt};
use crate::policy::folder::Spot;
use crate::policy::journal::Journal;
use crate::policy::sets::ShardSet;
use crate::policy::sighting::{Condition, Mark};
use crate::policy::survey::Survey;

pub fn suppose(
    action: &Action,
    survey: &Survey,
    journal: &Journal,
    world: &mut impl World,
) -> Outcome {
    match action {
        Action::Scan(files) => {
            let is_supposed = |spot: &Spot| journal.deeds.iter().any(|deed| deed.spot == *spot);
            if files.iter().any(|file| is_supposed(&file.spot)) {
                return Outcome::Scanned(vec![Condition::Sound; files.len()]);
            }
            world.perform(action)
        }
        Action::Rebuild(rebuild) => Outcome::Rebuilt(suppose_rebuilt(rebuild, survey)),
        _ => Outcome::Done,
    }
}

fn suppose_rebuilt(rebuild: &Rebuild, survey: &Survey) -> Rebuilt {
    let sets = ShardSet::all_in(&rebuild.sources);
    let mut rebuilt = Rebuilt::default();
    for target in &rebuild.targets {
        let folder = &target.spot.folder;
        if !survey.site(folder).seems_writable {
            let reason = format!("cannot create {}: {folder} is not writable", target.spot);
            rebuilt.files.push(Err(reason));
            continue;
        }
        let holes = sets.first().map(|set| set.holes_of(target.shard));
        rebuilt.files.push(Ok(HiddenFile {
            header: rebuild.encoding.header(target.shard),
            target: target.clone(),
            mark: Mark {
                len: rebuild.encoding.shard_file_len(),
                hash: 0,
            },
            holes: holes.unwrap_or_default(),
        }));
    }
    rebuilt
}
