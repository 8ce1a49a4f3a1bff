//! Seeded histories of mishaps and runs. Each ends with an operator who follows the verdicts' advice.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::fmt::Debug;

use fastrand::Rng;

use crate::actor::{Actor, Memory, Run, Sabotage};
use crate::cluster::{Cluster, Health};
use crate::holding::Holding;
use crate::mishap::{self, BETWEEN_RUNS};
use crate::policy::listing::VolumeName;
use crate::policy::plan::Permissions;
use crate::policy::run::{self, Audience, Rebuild};
use crate::policy::step::Step;
use crate::policy::triage::Selection;
use crate::policy::trouble::Trouble;
use crate::policy::verdict::Verdict;
use crate::rules::{self, Rule, Ruling, Violation};

/// How often each kind of step, trouble and ending was reached.
pub type Tally = BTreeMap<String, u64>;

#[derive(Default)]
pub struct Record {
    pub story: Vec<String>,
    pub tally: Tally,
    pub step_count: usize,
    /// The first.
    violation: Option<Violation>,
}

impl Record {
    pub fn note(&mut self, ruling: Ruling) {
        if self.violation.is_none()
            && let Err(violation) = ruling
        {
            self.story.push(format!("  BROKEN: {}", violation.what));
            self.violation = Some(violation);
        }
    }

    pub fn count(&mut self, kind: &str) {
        *self.tally.entry(kind.to_owned()).or_default() += 1;
    }

    pub fn tell_of_step(&mut self, id: usize, step: &Step) {
        let words = match step {
            Step::Write { place, paper, .. } => format!("Write {place:?} {paper:?}"),
            _ => format!("{step:?}"),
        };
        self.count(words.split(' ').next().unwrap());
        self.story.push(format!("  volume {id}: {words}"));
        self.step_count += 1;
    }
}

fn kind_of(value: &impl Debug) -> String {
    format!("{value:?}").split(' ').next().unwrap().to_owned()
}

#[derive(Default)]
struct Verdicts(RefCell<Vec<Verdict>>);

impl Audience for Verdicts {
    fn begin(&self, _: &VolumeName, _: usize, _: usize) {}

    fn conclude(&self, verdict: Verdict) {
        self.0.borrow_mut().push(verdict);
    }
}

pub struct History {
    pub cluster: Cluster,
    pub random: Rng,
    pub record: Record,
    sabotage: Sabotage,
}

impl History {
    pub fn new(seed: u64, sabotage: Sabotage) -> Self {
        let mut random = Rng::with_seed(seed);
        Self {
            cluster: Cluster::new(&mut random),
            random,
            record: Record::default(),
            sabotage,
        }
    }

    pub fn story(&self) -> String {
        format!(
            "{}\nIn the end:\n{}",
            self.record.story.join("\n"),
            self.cluster
        )
    }

    pub fn play(&mut self) -> Ruling {
        for _ in 0..self.random.usize(1..=4) {
            for _ in 0..self.random.usize(1..=6) {
                let news = mishap::befall(&mut self.cluster, BETWEEN_RUNS, None, &mut self.random);
                self.record.story.extend(news);
            }
            match self.random.u8(..6) {
                0 => drop(self.scrub()?),
                1 | 2 => self.foretell_and_rebuild()?,
                _ => self.rebuild_roughly()?,
            }
        }
        self.cure()
    }

    /// Gives the verdicts in the order of the volumes' ids.
    pub fn run(&mut self, run: Run) -> Result<Vec<Verdict>, Violation> {
        self.record.story.push(format!("{run:?}"));
        let rebuild = run.target.map(|target| Rebuild {
            target: self.cluster.servers[target].address.clone(),
            selection: Selection::default(),
            permissions: run.permissions,
            is_dry: run.is_dry,
        });
        let mut actor = Actor {
            cluster: &mut self.cluster,
            random: &mut self.random,
            record: &mut self.record,
            sabotage: self.sabotage,
            run,
            memory: Memory::default(),
        };
        let audience = Verdicts::default();
        let ending = match rebuild {
            Some(rebuild) => rebuild.run(&mut actor, &audience),
            None => run::scrub(&mut actor, &Selection::default(), &audience),
        };
        if let Err(halt) = ending {
            self.record.count(&format!("Halt::{}", kind_of(&halt)));
        }

        let mut verdicts = audience.0.into_inner();
        verdicts.sort_by_key(|verdict| verdict.volume.id);
        for verdict in &verdicts {
            self.tell_of(verdict);
            let spins = !run.is_disturbed && verdict.failure == Some(Trouble::KeepsChanging);
            self.record
                .note(Rule::Liveness.demand(!spins, "a calm cluster keeps changing"));
        }
        self.record.violation.clone().map_or(Ok(verdicts), Err)
    }

    fn tell_of(&mut self, verdict: &Verdict) {
        let Verdict {
            volume,
            failure,
            missing,
            bad_shards,
            bad_papers,
            deeds,
            ..
        } = verdict;
        let shards = Vec::from_iter(
            bad_shards
                .iter()
                .map(|bad| (bad.server.port, bad.shard, &bad.flaw)),
        );
        let papers = Vec::from_iter(
            bad_papers
                .iter()
                .map(|bad| (bad.server.port, bad.paper, &bad.flaw)),
        );
        self.record.story.push(format!(
            "  => volume {}: {failure:?}, missing {missing:?}, bad {shards:?} {papers:?}, rebuilt {:?}, replaced {:?}",
            volume.id, deeds.rebuilt, deeds.replaced
        ));
        if let Some(trouble) = failure {
            self.record.count(&kind_of(trouble));
        }
    }

    pub fn scrub(&mut self) -> Result<Vec<Verdict>, Violation> {
        let verdicts = self.run(Run::default())?;
        for verdict in &verdicts {
            let id = verdict.volume.id as usize;
            if self.cluster.volumes[id].is_outvoted {
                continue;
            }
            let rule = Rule::SoundMeansRight;
            if verdict.is_sound() {
                self.record.count("sound");
                let is_excused = rules::has_index_out_of_sight(&self.cluster, id);
                rule.demand(
                    rules::serves_the_truth(&self.cluster, id) || is_excused,
                    "a damaged volume is called sound",
                )?;
            } else {
                rule.demand(
                    !rules::is_flawless(&self.cluster, id),
                    "a flawless volume is not called sound",
                )?;
            }
        }
        Ok(verdicts)
    }

    /// On any server that is up, with any permissions.
    fn random_rebuild(&mut self) -> Option<Run> {
        let servers = self.cluster.servers.iter().enumerate();
        let up = servers.filter(|(_, server)| server.health == Health::Up);
        let (target, _) = self.random.choice(Vec::from_iter(up))?;
        let permissions = Permissions {
            crowding: self.random.bool(),
            unchecked: self.random.u8(..6) == 0,
            missed_deletions: self.random.u8(..6) == 0,
            replacing: self.random.bool(),
        };
        Some(Run {
            target: Some(target),
            permissions,
            ..Run::default()
        })
    }

    fn rebuild_roughly(&mut self) -> Ruling {
        let Some(mut run) = self.random_rebuild() else {
            return Ok(());
        };
        run.is_disturbed = self.random.bool();
        run.steps_until_kill = self.random.bool().then(|| self.random.usize(1..10));
        self.run(run)?;
        if self.random.u8(..3) == 0 {
            self.record.story.push("the target restarts".to_owned());
            self.cluster.servers[run.target.unwrap()].restart();
        }
        Ok(())
    }

    /// A dry run reads no source and asks no question, so it cannot foretell what those lead to.
    fn foretell_and_rebuild(&mut self) -> Ruling {
        let Some(run) = self.random_rebuild() else {
            return Ok(());
        };
        let mut holdings = self
            .cluster
            .servers
            .iter()
            .flat_map(|server| &server.holdings);
        let has_wrong_bytes = holdings.any(Holding::has_wrong_bytes);

        let foretold = self.run(Run {
            is_dry: true,
            ..run
        })?;
        let real = self.run(run)?;
        let is_outvoted = self.cluster.volumes.iter().any(|volume| volume.is_outvoted);
        let hinges_on_answer = real.iter().any(|verdict| match &verdict.failure {
            Some(Trouble::DeletionsUnknown { server, .. }) => {
                self.cluster.server(server).health == Health::Up
            }
            // An answer may hold a deletion that such an index lacks.
            Some(Trouble::IndexOutOfSight) => true,
            _ => false,
        });
        if has_wrong_bytes || hinges_on_answer || is_outvoted {
            return Ok(());
        }
        self.record.count("foretold");
        let gist = |verdict: &Verdict| {
            let Verdict {
                failure,
                missing,
                deeds,
                ..
            } = verdict;
            format!(
                "{:?} {missing:?} {:?} {:?}",
                failure.as_ref().map(kind_of),
                deeds.rebuilt,
                deeds.replaced
            )
        };
        let is_same = foretold.iter().map(gist).eq(real.iter().map(gist));
        Rule::Placement.demand(is_same, "the dry run foretold something else")
    }
}
