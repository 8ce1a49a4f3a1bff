//! Picks the plan that moves the least over the network.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use anyhow::Result;
use tracemend::scheme::SchemeSet;
use tracemend::{Codec, PlanOptions, RepairPlan};

use crate::threads::lock;
use crate::transport::member::Member;

const MAX_CACHED_PLANS: usize = 8;

/// The lost shards, the shards here, those elsewhere, and whether classical repair is a must.
type Situation = (Vec<usize>, Vec<usize>, Vec<usize>, bool);

pub struct Planning {
    pub classical: bool,
    pub search: Option<u64>,
    pub schemes: SchemeSet,
}

pub struct Planner<'a> {
    codec: &'a Codec,
    args: &'a Planning,
    cache: Mutex<HashMap<Situation, Arc<RepairPlan>>>,
}

impl<'a> Planner<'a> {
    pub fn new(codec: &'a Codec, args: &'a Planning) -> Result<Self> {
        Ok(Self { codec, args, cache: Mutex::default() })
    }

    /// There are at least `k` helpers, all of different shards.
    pub fn plan(&self, lost: &[usize], helpers: &[Member<'_>], classical: bool) -> Result<Arc<RepairPlan>> {
        let shards = |local| {
            helpers
                .iter()
                .filter(move |helper| helper.source.location.is_local() == local)
                .map(|helper| helper.shard)
        };
        let situation = (
            lost.to_vec(),
            shards(true).collect(),
            shards(false).collect(),
            classical || self.args.classical,
        );
        let mut cache = lock(&self.cache);
        if let Some(plan) = cache.get(&situation) {
            return Ok(plan.clone());
        }
        if cache.len() == MAX_CACHED_PLANS {
            cache.clear();
        }
        let plan = Arc::new(self.cheapest(&situation)?);
        cache.insert(situation, plan.clone());
        Ok(plan)
    }

    fn cheapest(&self, (lost, local, remote, must_be_classical): &Situation) -> Result<RepairPlan> {
        let (k, available) = (self.codec.data_shards(), [&local[..], remote].concat());
        let network_bits = |plan: &RepairPlan| -> usize {
            plan.helpers()
                .iter()
                .filter(|helper| remote.contains(&helper.shard()))
                .map(|helper| helper.query().bits())
                .sum()
        };
        let classical =
            self.codec.plan_repair_with(lost, &available[..k], &PlanOptions::new().classical(true))?;
        if *must_be_classical || network_bits(&classical) == 0 {
            return Ok(classical);
        }
        let options = PlanOptions::new().search(self.args.search.unwrap_or(0), 0).schemes(&self.args.schemes);
        let traced = self.codec.plan_repair_with(lost, &available, &options)?;
        // On a tie, classical repair reads less from disk.
        Ok(if network_bits(&traced) < network_bits(&classical) { traced } else { classical })
    }
}
