//! An operator who takes the next steps that `wording.rs` names, until the volumes are sound.

use std::collections::BTreeSet;

use crate::actor::Run;
use crate::cluster::{Cluster, Health, IndexFolder, PLENTY, VOLUME_COUNT};
use crate::history::History;
use crate::holding::Holding;
use crate::policy::findings::{PaperFlaw, ShardFlaw};
use crate::policy::plan::Permissions;
use crate::policy::survey::Paper;
use crate::policy::trouble::Trouble;
use crate::policy::verdict::Verdict;
use crate::rules::{Rule, Ruling};
use crate::volume::{SEGMENTS, SHAPE, Segment};

const PATIENCE: usize = 6;

impl History {
    pub fn cure(&mut self) -> Ruling {
        self.clear_the_way();
        let mendable =
            Vec::from_iter((0..VOLUME_COUNT).filter(|&id| is_mendable(&self.cluster, id)));
        self.record
            .story
            .push(format!("the cure begins, for volumes {mendable:?}"));
        for round in 0..PATIENCE {
            let mut verdicts = self.scrub()?;
            verdicts.retain(|verdict| {
                let id = verdict.volume.id as usize;
                mendable.contains(&id) && !self.cluster.volumes[id].is_outvoted
            });
            if verdicts.iter().all(Verdict::is_sound) {
                return self.check_rest(&verdicts);
            }
            for verdict in verdicts.iter().filter(|verdict| !verdict.is_sound()) {
                self.record.count("cure");
                self.follow(verdict, round == 0)?;
            }
        }
        Rule::Liveness.demand(false, "the next steps do not make a mendable volume sound")
    }

    /// Takes away what no rebuild can. Some dead servers stay dead.
    fn clear_the_way(&mut self) {
        for server in &mut self.cluster.servers {
            if server.health == Health::Hung {
                server.health = Health::Up;
            } else if server.health == Health::Dead && self.random.bool() {
                server.restart();
            }
            server.slots = PLENTY as usize;
            for folder in &mut server.folders {
                folder.capacity = PLENTY;
            }
        }
        for volume in &mut self.cluster.volumes {
            volume.has_plain_volume = false;
        }
    }

    fn follow(&mut self, verdict: &Verdict, may_kill: bool) -> Ruling {
        let id = verdict.volume.id as usize;
        let mut targets = BTreeSet::new();
        for bad in &verdict.bad_shards {
            let number = usize::from(bad.server.port);
            match bad.flaw {
                ShardFlaw::OtherEncoding => self.move_files_away(number, id),
                ShardFlaw::Hidden => self.cluster.servers[number].has_helper = true,
                _ => drop(targets.insert(number)),
            }
        }
        for bad in &verdict.bad_papers {
            let number = usize::from(bad.server.port);
            match bad.flaw {
                PaperFlaw::Hidden => self.cluster.servers[number].has_helper = true,
                _ => drop(targets.insert(number)),
            }
        }
        if !verdict.missing.is_empty() {
            let disk_type = &self.cluster.volumes[id].disk_type;
            let takers = self
                .cluster
                .live_servers()
                .filter(|server| !server.folders_of(disk_type).is_empty());
            targets.extend(takers.map(|server| usize::from(server.address.port)));
        }

        for target in targets {
            let steps_until_kill =
                (may_kill && self.random.bool()).then(|| self.random.usize(1..8));
            let run = mending_run(target);
            if steps_until_kill.is_some() {
                self.run(Run {
                    steps_until_kill,
                    ..run
                })?;
            }
            let mut verdicts = self.run(run)?.into_iter();
            let own = verdicts.find(|verdict| verdict.volume.id as usize == id);
            match own.and_then(|verdict| verdict.failure) {
                Some(Trouble::OtherEncodingOnTarget) => self.move_files_away(target, id),
                Some(Trouble::IndexOutOfSight) => {
                    self.cluster.servers[target].index_folder = IndexFolder::Known
                }
                Some(Trouble::DeletionsUnknown { server, .. }) => {
                    self.cluster.servers[usize::from(server.port)].restart()
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn move_files_away(&mut self, number: usize, id: usize) {
        self.record
            .story
            .push(format!("volume {id} is moved off server {number}"));
        let server = &mut self.cluster.servers[number];
        server.holdings[id] = Holding::new(server.release);
    }

    /// Once the volumes are sound, a run clears what a killed one kept, and a second does nothing.
    fn check_rest(&mut self, sound: &[Verdict]) -> Ruling {
        let mut live = Vec::from_iter(self.cluster.live_servers());
        if sound.len() < VOLUME_COUNT {
            return Ok(());
        }
        self.random.shuffle(&mut live);
        let has_note = |holdings: &[Holding]| holdings.iter().any(|holding| holding.has_note);
        let noted = live.iter().find(|server| has_note(&server.holdings));
        let target = usize::from(noted.unwrap_or(&live[0]).address.port);

        let verdicts = self.run(mending_run(target))?;
        if verdicts
            .iter()
            .any(|verdict| verdict.failure == Some(Trouble::OtherEncodingOnTarget))
        {
            return Ok(());
        }
        let is_clean = !has_note(&self.cluster.servers[target].holdings);
        Rule::Liveness.demand(is_clean, "kept files stay")?;
        let steps_before = self.record.step_count;
        self.run(mending_run(target))?;
        self.record.count("rest");
        Rule::Liveness.demand(
            self.record.step_count == steps_before,
            "a second run does something",
        )
    }
}

fn mending_run(target: usize) -> Run {
    let permissions = Permissions {
        replacing: true,
        crowding: true,
        ..Permissions::default()
    };
    Run {
        target: Some(target),
        permissions,
        ..Run::default()
    }
}

/// Whether each segment has a spare among the mounted shards of which every copy is true there. Those
/// beside a stale `.vif` file do not count, since they may pass for leftovers.
fn is_mendable(cluster: &Cluster, id: usize) -> bool {
    let stale_vif = &cluster.volumes[id].stale.vif;
    (0..SEGMENTS).all(|segment| {
        let mut right = BTreeSet::new();
        let mut wrong = BTreeSet::new();
        for holding in cluster.live_holdings(id) {
            let has_stale_vif = holding.copies_of(Paper::Vif).contains(stale_vif)
                || holding.open.values().any(|open| open.vif == *stale_vif);
            let mounted = holding.open.values().flat_map(|open| &open.shards);
            let named = holding
                .shards
                .iter()
                .map(|((_, number), file)| (number, file));
            for (&number, file) in mounted.chain(named) {
                if file.borrow().get(segment) != Some(&Segment::True) {
                    wrong.insert(number);
                } else if !has_stale_vif && holding.serving(number).is_some() {
                    right.insert(number);
                }
            }
        }
        (&right - &wrong).len() > SHAPE.k
    })
}
