//! A prepared repair between hosts: what to ask of each, and how to combine the answers.

use alloc::{vec, vec::Vec};
use core::fmt;

use super::basis::{Basis, shards_to_read};
use super::helper::{HostHelper, all_queries};
use super::layout::{Holding, Role};
use super::validation::validate;
use super::{JointQuery, Layout, cut_set, partial_sums};
use crate::codec::transform::{Input, Purpose, Transform};
use crate::field::ByteMap;
use crate::repair::Shares;
use crate::shard_set::ShardSet;
use crate::{Codec, Error, PartialSum};

/// How to rebuild lost shards from the responses of hosts that each hold several. It comes from
/// [`Codec::plan_for_hosts`].
///
/// A *helper* is a host with surviving shards that the plan asks one [`JointQuery`] or more. It
/// combines its shards before it sends anything. All traffic is counted in bits that cross between
/// the hosts of the [`Layout`], for each byte of shard length. So a whole shard costs 8.
///
/// ```
/// use tracemend::{Codec, Family, JointQuery, Layout, PlanOptions};
///
/// let codec = Codec::new(Family::Vandermonde, 10, 4)?;
/// let stripe = codec.encode_bytes(&[42; 100_000])?;
/// let shard_len = stripe[0].len();
///
/// // Seven hosts hold two shards each. Host 0 has died, and its replacement rebuilds both.
/// let layout = Layout::new(&[0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6], 0);
/// let lost = [0, 1];
/// let available: Vec<usize> = (2..14).collect();
/// let options = PlanOptions::new().search(20_000, 1);
/// let plan = codec.plan_for_hosts(&lost, &available, &layout, &options)?;
/// assert!(plan.bits() < plan.whole_shard_bits());
///
/// let mut responses = Vec::new();
/// for helper in plan.helpers() {
///     // This runs on the helper's host.
///     let mut shards = Vec::new();
///     for &shard in helper.shards() {
///         shards.push(&stripe[shard]);
///     }
///     let mut answers = Vec::new();
///     for query in helper.queries() {
///         answers.push(vec![0; query.response_len(shard_len)]);
///     }
///     JointQuery::respond_all(helper.queries(), &shards, &mut answers)?;
///     responses.extend(answers);
/// }
///
/// let mut rebuilt = vec![vec![0; shard_len]; lost.len()];
/// plan.rebuild(&responses, &mut rebuilt)?;
/// assert_eq!(rebuilt[0], &stripe[0]);
/// assert_eq!(rebuilt[1], &stripe[1]);
/// # Ok::<(), tracemend::Error>(())
/// ```
///
/// As with a [`RepairPlan`](crate::RepairPlan), one plan serves every stripe with that layout and
/// any range of them, and a corrupt helper gives wrong shards. A
/// [`CheckedRepair`](crate::checked::CheckedRepair) guards against that.
#[derive(Clone)]
pub struct HostPlan {
    helpers: Vec<HostHelper>,
    pub(crate) transform: Transform,
    bits: usize,
    whole_shard_bits: usize,
    partial_sum_bits: usize,
    cut_set_bits: usize,
}

/// What a plan asks of the hosts that are able to compute.
#[derive(Clone, Copy)]
pub(super) enum HostsSend {
    /// The shards that are read, as they are.
    WholeShards,
    /// The fewest bits that tell their shares.
    FewestBits,
}

impl HostPlan {
    /// The plan that asks each host for what tells its `shares`.
    pub(super) fn from_shares(
        codec: &Codec,
        lost: &[usize],
        layout: &Layout,
        holdings: &[Holding],
        shares: &Shares,
        hosts_send: HostsSend,
    ) -> Result<Self, Error> {
        let mut helpers = Vec::new();
        let mut response_shares = vec![Vec::new(); lost.len()];
        for holding in holdings {
            let shards = shards_to_read(&holding.shards, shares);
            if shards.is_empty() {
                continue;
            }
            let basis = match (holding.role, hosts_send) {
                (Role::ReturnsBytes, _) | (Role::Computes, HostsSend::WholeShards) => {
                    Basis::whole_shards(&shards)
                }
                (Role::Rebuilds, _) | (Role::Computes, HostsSend::FewestBits) => {
                    Basis::shortest(&shards, shares)
                }
            };

            let mut queries = Vec::new();
            for part in basis.parts() {
                queries.push(JointQuery::prepare(
                    part.masks(),
                    part.bits(),
                    codec.backend(),
                ));
                for (of_responses, of_shards) in response_shares.iter_mut().zip(shares) {
                    of_responses.push(part.share(of_shards));
                }
            }
            helpers.push(HostHelper {
                host: holding.host,
                shards,
                queries,
            });
        }
        Self::new(codec, lost, layout, holdings, helpers, &response_shares)
    }

    /// Proves and prepares a plan.
    ///
    /// `response_shares` has, for each lost shard, the share that each response has in it. The
    /// `holdings` are the shards that other methods could read, for their figures.
    pub(super) fn new(
        codec: &Codec,
        lost: &[usize],
        layout: &Layout,
        holdings: &[Holding],
        helpers: Vec<HostHelper>,
        response_shares: &[Vec<ByteMap>],
    ) -> Result<Self, Error> {
        for (&shard, shares) in lost.iter().zip(response_shares) {
            validate(codec.code(), shard, &helpers, shares)?;
        }

        // Errors name a response by the first shard of its helper.
        let inputs = all_queries(&helpers).map(|posed| Input {
            shard: posed.shards[0],
            bits: posed.query.bits(),
        });
        let share = |output: usize, input: usize| response_shares[output][input];
        let transform = Transform::new(
            codec.backend(),
            Purpose::Repair,
            inputs,
            lost.to_vec(),
            share,
        );

        let is_remote = |helper: &&HostHelper| helper.host != layout.rebuilder();
        let bits = helpers.iter().filter(is_remote).map(HostHelper::bits).sum();
        let k = codec.data_shards();
        Ok(Self {
            helpers,
            transform,
            bits,
            whole_shard_bits: partial_sums::whole(holdings, k).bits,
            partial_sum_bits: partial_sums::cheapest(holdings, k, lost.len()).bits,
            // A matrix that is not MDS can do better than the bound.
            cut_set_bits: cut_set::bound(holdings, k, lost.len()).min(bits),
        })
    }

    /// The shards that are rebuilt, in the order in which they were given.
    pub fn lost(&self) -> &[usize] {
        &self.transform.outputs
    }

    /// The hosts to ask. The rebuilding one is among them if its shards are read.
    pub fn helpers(&self) -> &[HostHelper] {
        &self.helpers
    }

    /// The traffic of this plan.
    pub fn bits(&self) -> usize {
        self.bits
    }

    /// The traffic of fetching whole shards, as many as the rebuilder lacks of `k`.
    pub fn whole_shard_bits(&self) -> usize {
        self.whole_shard_bits
    }

    /// The traffic of *partial sums*, with the best choice of `k` shards. In that method each host
    /// adds up its own terms of classical repair, and sends one sum for each lost shard.
    pub fn partial_sum_bits(&self) -> usize {
        self.partial_sum_bits
    }

    /// The *cut-set bound*: the traffic that no repair can go below, with these shards on these
    /// hosts. It holds for every *MDS* code, which is one where any `k` shards give back the others.
    pub fn cut_set_bits(&self) -> usize {
        self.cut_set_bits
    }

    /// How many shards are read from disk, on all hosts.
    pub fn shards_read(&self) -> usize {
        // In a restored plan, several helpers can name the same shard.
        let named = self.helpers.iter().flat_map(HostHelper::shards);
        let read: ShardSet = named.copied().collect();
        read.len()
    }

    /// Overwrites one output for each [lost](Self::lost) shard, from one response for each query
    /// of each helper, in order. Nothing is allocated.
    ///
    /// # Errors
    ///
    /// - [`Error::WrongCount`] unless there is one response for each query, and one output for each
    ///   lost shard.
    /// - [`Error::ShardLength`] if the outputs differ in length.
    /// - [`Error::ResponseLength`] if a response is not that to shards of the outputs' length. It
    ///   names the first shard of that response's helper.
    pub fn rebuild(
        &self,
        responses: &[impl AsRef<[u8]>],
        shards: &mut [impl AsMut<[u8]>],
    ) -> Result<(), Error> {
        self.transform.overwrite(responses, shards)
    }

    /// Starts a rebuild that takes responses one at a time, as they arrive. It has one output for
    /// each lost shard.
    ///
    /// A host can send several responses, so each goes by its place in the list that
    /// [`rebuild`](Self::rebuild) would take, from 0.
    ///
    /// ```
    /// use tracemend::{Codec, Family, Layout, PlanOptions};
    ///
    /// let codec = Codec::new(Family::Cauchy, 4, 2)?;
    /// let stripe = codec.encode_bytes(&[42; 4000])?;
    /// let shard_len = stripe[0].len();
    /// let layout = Layout::new(&[0, 0, 1, 1, 2, 2], 0);
    /// let plan = codec.plan_for_hosts(&[0], &[1, 2, 3, 4, 5], &layout, &PlanOptions::new())?;
    ///
    /// let mut rebuilt = vec![0; shard_len];
    /// let mut sum = plan.begin([&mut rebuilt])?;
    /// let mut place = 0;
    /// for helper in plan.helpers() {
    ///     let shards: Vec<&[u8]> = helper.shards().iter().map(|&shard| &stripe[shard]).collect();
    ///     for query in helper.queries() {
    ///         let mut response = vec![0; query.response_len(shard_len)];
    ///         query.respond(&shards, &mut response)?;
    ///         sum.add(place, &response)?;
    ///         place += 1;
    ///     }
    /// }
    /// sum.finish()?;
    /// assert_eq!(rebuilt, &stripe[0]);
    /// # Ok::<(), tracemend::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// - [`Error::WrongCount`] unless there is one output for each lost shard.
    /// - [`Error::ShardLength`] if the outputs differ in length.
    pub fn begin<'a, B: AsMut<[u8]> + ?Sized + 'a>(
        &'a self,
        shards: impl IntoIterator<Item = &'a mut B>,
    ) -> Result<PartialSum<'a>, Error> {
        PartialSum::by_place(&self.transform, shards)
    }
}

impl fmt::Debug for HostPlan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HostPlan")
            .field("lost", &self.lost())
            .field("helpers", &self.helpers)
            .finish()
    }
}
