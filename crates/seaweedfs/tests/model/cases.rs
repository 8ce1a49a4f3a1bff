//! Small clusters in which the right verdict is known.

use crate::actor::{Run, Sabotage};
use crate::cluster::{Cluster, Health, IndexFolder, PLENTY, Server};
use crate::formats::ecx::Keys;
use crate::history::History;
use crate::holding::{Holding, inode};
use crate::policy::listing::DiskType;
use crate::policy::plan::Permissions;
use crate::policy::survey::{Paper, Place};
use crate::policy::trouble::Trouble;
use crate::policy::verdict::Verdict;
use crate::volume::{ENTRY_LEN, SHAPE, SHARD_LEN, Segment, Volume, index_of, release};

/// The server without shards.
const EMPTY: usize = 7;

/// One volume on seven servers of these releases. Server `n` has shards `2n` and `2n + 1`, on the second
/// of its three disks.
fn history(minors: [u32; 7]) -> History {
    let hdd = DiskType::named("hdd");
    let volume = Volume::new(0, hdd.clone(), minors.contains(&48));
    let mut servers = Vec::new();
    for (number, minor) in minors.into_iter().chain([18]).enumerate() {
        servers.push(Server::new(
            number,
            number,
            release(minor),
            &vec![hdd.clone(); 3],
        ));
    }
    for shard in 0..SHAPE.total() {
        servers[shard / 2].receive(0, 1, shard, &volume.truth);
        servers[shard / 2].restart();
    }
    let mut history = History::new(0, Sabotage::None);
    history.cluster = Cluster {
        servers,
        volumes: vec![volume],
    };
    history
}

impl History {
    fn holding(&mut self, server: usize) -> &mut Holding {
        &mut self.cluster.servers[server].holdings[0]
    }

    fn overwrite(&mut self, server: usize, folder: usize, paper: Paper, bytes: Vec<u8>) {
        let name = (Place::Folder(folder), paper);
        self.holding(server).papers.insert(name, inode(bytes));
        self.holding(server).restart();
    }

    fn add_twin(&mut self, server: usize, shard: usize) {
        let Cluster { servers, volumes } = &mut self.cluster;
        servers[server].receive(0, 2, shard, &volumes[0].truth);
        servers[server].restart();
    }

    fn verdict(&mut self, run: Run) -> Verdict {
        self.run(run).unwrap().remove(0)
    }
}

fn rebuild_on(target: usize) -> Run {
    Run {
        target: Some(target),
        ..Run::default()
    }
}

#[test]
fn the_only_stamp_that_is_listed_does_not_outvote_the_files_of_older_servers() {
    let mut history = history([48, 18, 18, 18, 18, 18, 18]);
    let stale_vif = history.cluster.volumes[0].stale.vif.clone();
    history.overwrite(0, 1, Paper::Vif, stale_vif);

    let verdict = history.verdict(Run::default());
    assert!(verdict.missing.is_empty());
    assert_eq!(verdict.bad_shards, []);
    let blamed = Vec::from_iter(
        verdict
            .bad_papers
            .iter()
            .map(|bad| (&bad.server, bad.paper)),
    );
    assert_eq!(blamed, [(&history.cluster.servers[0].address, Paper::Vif)]);
}

#[test]
fn damaged_papers_do_not_make_leftovers_of_sound_shards() {
    let mut history = history([18; 7]);
    let mut index = history.cluster.volumes[0].truth.index.clone();
    index[ENTRY_LEN - 1] ^= 1;
    history.overwrite(0, 1, Paper::Index, index);
    history.overwrite(0, 1, Paper::Vif, b"{".to_vec());

    let verdict = history.verdict(Run::default());
    assert_eq!(verdict.bad_shards, []);
    assert_eq!(verdict.bad_papers.len(), 2);
}

#[test]
fn doubtful_copies_settle_what_the_others_cannot() {
    let mut history = history([18; 7]);
    history.cluster.servers[6].health = Health::Dead;
    history.holding(6).shards.clear();
    history.add_twin(5, 12);
    history.cluster.servers[5].has_helper = true;
    let stale_index = history.cluster.volumes[0].stale.index.clone();
    history.overwrite(0, 1, Paper::Index, stale_index);
    history.holding(1).shards[&(1, 2)].borrow_mut()[0] = Segment::Rotten;

    let verdict = history.verdict(Run::default());
    assert_eq!(verdict.failure, None);
    assert_eq!(
        Vec::from_iter(verdict.bad_shards.iter().map(|bad| bad.shard)),
        [2]
    );
}

#[test]
fn a_stale_mark_on_one_disk_is_neither_passed_on_nor_in_the_way() {
    let mut history = history([48; 7]);
    history.cluster.servers[6].health = Health::Dead;
    history.add_twin(0, 5);
    let stale_index = index_of(&history.cluster.volumes[0].stale.index);
    history.overwrite(
        0,
        2,
        Paper::Index,
        stale_index.bytes_with_marks(&Keys::from([3])),
    );

    assert_eq!(history.verdict(rebuild_on(EMPTY)).failure, None);
    assert_eq!(
        history.holding(EMPTY).front().unwrap().deleted(),
        Keys::new()
    );
}

#[test]
fn the_room_of_a_draft_is_not_given_out_twice() {
    let mut history = history([18; 7]);
    history.cluster.servers[6].health = Health::Dead;
    for folder in &mut history.cluster.servers[EMPTY].folders {
        folder.capacity = SHARD_LEN * 3 / 2;
    }
    let verdict = history.verdict(rebuild_on(EMPTY));
    assert_eq!(verdict.deeds.rebuilt, [12]);
    assert!(matches!(verdict.failure, Some(Trouble::NoDisk { .. })));

    history.cluster.servers[EMPTY].folders[0].capacity = PLENTY;
    assert_eq!(history.verdict(rebuild_on(EMPTY)).deeds.rebuilt, [13]);
}

#[test]
fn files_that_are_taken_up_use_slots() {
    let mut history = history([18; 7]);
    history.holding(0).open.clear();
    history.holding(1).unmount(2);
    history.cluster.servers[0].slots = 2;

    let verdict = history.verdict(rebuild_on(0));
    assert_eq!(verdict.deeds.rebuilt, [0, 1]);
    assert!(matches!(verdict.failure, Some(Trouble::NoSlot { .. })));
}

#[test]
fn an_older_server_gets_shards_only_on_the_disk_that_it_serves() {
    let mut history = history([18; 7]);
    history.cluster.servers[6].health = Health::Dead;
    history.add_twin(0, 1);

    history.verdict(rebuild_on(0));
    let served = history.holding(0).front().unwrap();
    assert_eq!(
        Vec::from_iter(served.shards.keys().copied()),
        [0, 1, 12, 13]
    );
}

#[test]
fn a_dry_run_does_not_count_on_a_short_shard() {
    let mut history = history([18; 7]);
    history.cluster.servers[5].health = Health::Dead;
    history.cluster.servers[6].health = Health::Dead;
    history.holding(0).shards[&(1, 0)].borrow_mut().pop();

    let permissions = Permissions {
        unchecked: true,
        ..Permissions::default()
    };
    let verdict = history.verdict(Run {
        is_dry: true,
        permissions,
        ..rebuild_on(EMPTY)
    });
    assert_eq!(
        verdict.failure,
        Some(Trouble::TooFewShards {
            usable: 9,
            needed: 10
        })
    );
}

#[test]
fn a_wrong_index_in_a_folder_that_is_not_known_is_not_passed_over() {
    let mut history = history([18; 7]);
    history.cluster.servers[0].index_folder = IndexFolder::Unknown;
    let stale_index = inode(history.cluster.volumes[0].stale.index.clone());
    let papers = &mut history.holding(0).papers;
    papers.remove(&(Place::Folder(1), Paper::Index));
    papers.insert((Place::IndexFolder, Paper::Index), stale_index);

    let permissions = Permissions {
        replacing: true,
        ..Permissions::default()
    };
    let verdict = history.verdict(Run {
        permissions,
        ..rebuild_on(0)
    });
    assert_eq!(verdict.failure, Some(Trouble::IndexOutOfSight));
}
