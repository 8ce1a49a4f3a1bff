//! Which shard goes to each *vacancy*: a path that the user listed, and that does not exist.

use super::action::{Purpose, Target};
use super::journal::Journal;
use super::placement::Setting;
use super::sighting::Sighting;

/// What a vacancy can stand for. Each is tried for all vacancies before the next is.
#[derive(Clone, Copy)]
enum Meaning {
    TheShardInItsName,
    /// Where all `n` paths were listed.
    ItsPlaceInTheList,
    AnyMissingShard,
    AnyDamagedShard,
}

const MEANINGS: [Meaning; 4] = [
    Meaning::TheShardInItsName,
    Meaning::ItsPlaceInTheList,
    Meaning::AnyMissingShard,
    Meaning::AnyDamagedShard,
];

/// Those that have not been tried, in the order in which they were listed.
pub fn vacancies<'a>(setting: Setting<'a>, journal: &Journal) -> Vec<&'a Sighting> {
    let mut vacancies = setting.subject.strays.clone();
    vacancies.retain(|stray| stray.is_vacancy() && !journal.is_spent(&stray.spot));
    vacancies.sort_by_key(|vacancy| vacancy.listed_at);
    vacancies
}

pub fn targets(setting: Setting<'_>, journal: &Journal) -> Vec<Target> {
    let mut open = vacancies(setting, journal);
    let mut targets: Vec<Target> = Vec::new();
    for meaning in MEANINGS {
        for vacancy in std::mem::take(&mut open) {
            let mut shards = shards_meant(meaning, vacancy, setting);
            shards.retain(|&shard| targets.iter().all(|target| target.shard != shard));
            match shards.first() {
                Some(&shard) => {
                    targets.push(setting.target(shard, vacancy.spot.clone(), Purpose::Listed));
                }
                None => open.push(vacancy),
            }
        }
    }
    targets
}

fn shards_meant(meaning: Meaning, vacancy: &Sighting, setting: Setting<'_>) -> Vec<usize> {
    let set = setting.set();
    let n = set.encoding.total_shards();
    match meaning {
        Meaning::TheShardInItsName => {
            let fine_here =
                set.shards_with(|file| file.folder().is_local() && file.shard.is_fine());
            let named = vacancy.spot.shard_name().map(|name| name.shard);
            Vec::from_iter(named.filter(|&shard| shard < n && !fine_here.contains(shard)))
        }
        Meaning::ItsPlaceInTheList => {
            let are_all_listed = setting.survey.surroundings.listed_files == n;
            let place = vacancy.listed_at;
            Vec::from_iter(place.filter(|&place| are_all_listed && set.lacks(place)))
        }
        Meaning::AnyMissingShard => set.missing_shards(),
        Meaning::AnyDamagedShard => {
            let fine = set.shards_with(|file| file.shard.is_fine());
            let mut damaged = Vec::from_iter(set.own_files());
            damaged.retain(|file| !fine.contains(file.index()));
            // Those that cannot be mended where they are need a path most.
            damaged.sort_by_key(|file| {
                let folder = file.folder();
                let can_be_mended = folder.is_local() && setting.survey.site(folder).seems_writable;
                (can_be_mended, file.index())
            });
            damaged.iter().map(|file| file.index()).collect()
        }
    }
}
