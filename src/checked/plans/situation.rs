//! All that a plan depends on. It is the key of the cache.
//!
//! A plan depends on which shards share a host, but not on the hosts' names. So here each host is
//! called by its first helper, and one plan serves every stripe that is spread alike.

use alloc::{sync::Arc, vec, vec::Vec};

use crate::checked::Options;
use crate::hosts::{HostPlanner, Role};
use crate::repair::arguments::check_some_lost;
use crate::scheme::SchemeSet;
use crate::shard_set::ShardSet;
use crate::{Backend, Code, Codec, Error, HostPlan, Layout, MAX_SHARDS, PlanOptions};

/// The name of a host that has no helper.
const OUTSIDER: usize = MAX_SHARDS;

#[derive(Clone, Copy, PartialEq)]
pub(in crate::checked) enum PlanStyle {
    /// As few bits as can be found cross between hosts.
    FewestBits,
    /// Other hosts send whole shards.
    Classical,
    /// The rebuilding host hands over whole shards too, so any response can be worked out again.
    AllWhole,
}

/// The fields that differ most often come first, since they are compared in order.
#[derive(Clone, PartialEq)]
pub(super) struct Situation {
    helpers: ShardSet,
    style: PlanStyle,
    lost: Vec<usize>,
    layout: Layout,
    backend: Backend,
    code: Code,
    schemes: Arc<SchemeSet>,
}

/// A first plan, and what can improve it.
pub(super) struct FirstPlan {
    pub plan: HostPlan,
    pub planner: Option<HostPlanner>,
}

impl Situation {
    /// The layout has a host for each shard.
    pub fn new(
        codec: &Codec,
        layout: &Layout,
        lost: &[usize],
        helpers: ShardSet,
        style: PlanStyle,
        options: &Options,
    ) -> Self {
        Self {
            helpers,
            style,
            lost: lost.to_vec(),
            layout: without_names(layout, helpers),
            backend: codec.backend(),
            code: codec.code().clone(),
            schemes: options.schemes.clone(),
        }
    }

    /// Plans without a search.
    pub fn first_plan(&self, codec: &Codec) -> Result<FirstPlan, Error> {
        let helpers: Vec<usize> = self.helpers.iter().collect();
        let plan = match self.style {
            PlanStyle::FewestBits => return self.with_planner(codec, &helpers),
            PlanStyle::Classical => self.classical(codec, &helpers, &self.layout)?,
            PlanStyle::AllWhole => self.all_whole(codec, &helpers)?,
        };
        Ok(FirstPlan {
            plan,
            planner: None,
        })
    }

    fn with_planner(&self, codec: &Codec, helpers: &[usize]) -> Result<FirstPlan, Error> {
        let available = self.code.survivors(&self.lost, helpers)?;
        check_some_lost(&self.lost)?;
        let options = PlanOptions::new().schemes(&self.schemes);
        let planner = HostPlanner::new(codec, &self.lost, available, &self.layout, &options)?;
        Ok(FirstPlan {
            plan: planner.plan()?,
            planner: Some(planner),
        })
    }

    fn classical(
        &self,
        codec: &Codec,
        helpers: &[usize],
        layout: &Layout,
    ) -> Result<HostPlan, Error> {
        let options = PlanOptions::new().classical(true);
        codec.plan_for_hosts(&self.lost, helpers, layout, &options)
    }

    /// A classical plan still lets the rebuilding host combine its own shards. So this plans for an
    /// outsider, to whom every host sends whole shards, and prefers the shards that are really here.
    fn all_whole(&self, codec: &Codec, helpers: &[usize]) -> Result<HostPlan, Error> {
        let hosts = self.layout.hosts();
        let for_outsider = Layout::new(hosts, OUTSIDER);
        let mut nearest = helpers.to_vec();
        nearest.sort_by_key(|&shard| hosts[shard] != self.layout.rebuilder());
        nearest.truncate(codec.data_shards());
        match self.classical(codec, &nearest, &for_outsider) {
            Ok(plan) => Ok(plan),
            // With a matrix of the user's own, not every `k` shards will do.
            Err(_) => self.classical(codec, helpers, &for_outsider),
        }
    }
}

fn without_names(layout: &Layout, helpers: ShardSet) -> Layout {
    let mut hosts = vec![OUTSIDER; layout.hosts().len()];
    let mut rebuilder = OUTSIDER;
    let mut bytes_only = Vec::new();
    for holding in layout.holdings(helpers) {
        let name = holding.shards[0];
        for &shard in &holding.shards {
            hosts[shard] = name;
        }
        match holding.role {
            Role::Rebuilds => rebuilder = name,
            Role::ReturnsBytes => bytes_only.push(name),
            Role::Computes => {}
        }
    }
    Layout::new(&hosts, rebuilder).bytes_only(&bytes_only)
}
