//! A prepared repair between hosts: what to ask of each, and how to combine the answers.

use alloc::{vec, vec::Vec};
use core::fmt;

use super::basis::Basis;
use super::layout::{Holding, Role};
use super::{JointQuery, Layout, cut_set, partial_sums};
use crate::codec::transform::{self, Transform};
use crate::field::ByteMap;
use crate::repair::{KnownBits, Shares};
use crate::shard_set::ShardSet;
use crate::{Code, Codec, Error, MAX_SHARDS};

/// One host that a plan asks, and what it asks.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HostHelper {
    host: usize,
    shards: Vec<usize>,
    queries: Vec<JointQuery>,
}

impl HostHelper {
    /// The host, as the [`Layout`] has it.
    pub fn host(&self) -> usize {
        self.host
    }

    /// The shards that it reads, in the order of each query's masks.
    pub fn shards(&self) -> &[usize] {
        &self.shards
    }

    /// One query for each response, of which there are several if the host owes more than 8 bits.
    /// From a host that only returns bytes, the responses are its shards.
    pub fn queries(&self) -> &[JointQuery] {
        &self.queries
    }

    /// The bits of all of its responses, for each byte of shard length.
    pub fn bits(&self) -> usize {
        self.queries.iter().map(JointQuery::bits).sum()
    }
}

/// How to rebuild lost shards from the joint responses of hosts. It comes from
/// [`Codec::plan_for_hosts`].
///
/// As with a [`RepairPlan`](crate::RepairPlan), one plan serves every stripe with that layout and
/// any range of them, and a corrupt helper gives wrong shards. A
/// [`CheckedRepair`](crate::checked::CheckedRepair) guards against that.
///
/// All traffic is in bits that cross between hosts, for each byte of shard length.
#[derive(Clone)]
pub struct HostPlan {
    helpers: Vec<HostHelper>,
    transform: Transform,
    bits: usize,
    whole_shard_bits: usize,
    partial_sum_bits: usize,
    cut_set_bits: usize,
}

/// For each response, the map from its symbols to its share of each lost shard.
type Decoding = Vec<Vec<ByteMap>>;

impl Codec {
    /// The plan that rebuilds the `lost` shards from the answers to these queries, each over some
    /// shards of one host, taken in this order. It restores a saved plan in any release, and counts
    /// the shards that are named as the available ones. There are at most 255 queries.
    pub fn plan_from_joint_queries(
        &self,
        lost: &[usize],
        layout: &Layout,
        queries: &[(Vec<usize>, JointQuery)],
    ) -> Result<HostPlan, Error> {
        layout.check(self.code())?;
        self.code().disjoint(lost, &[])?;
        Error::check_count("or more lost shards", 1, lost.len().min(1))?;
        Error::check_count(
            "or fewer queries",
            queries.len().min(MAX_SHARDS - 1),
            queries.len(),
        )?;
        let (mut known, mut helpers) = (KnownBits::new(self.code(), queries.len()), Vec::new());
        for (place, (shards, query)) in queries.iter().enumerate() {
            self.code().disjoint(lost, shards)?;
            Error::check_count("shards", query.masks().len(), shards.len())?;
            let host = layout.hosts()[shards[0]];
            if shards.iter().any(|&shard| layout.hosts()[shard] != host) {
                return Err(Error::InvalidQuery {
                    reason: "its shards lie on different hosts",
                });
            }
            for bit in 0..query.bits() {
                known.learn(
                    shards
                        .iter()
                        .zip(query.masks())
                        .map(|(&shard, masks)| (shard, masks[bit])),
                    place,
                    1 << bit,
                );
            }
            let queries = vec![query.clone().with_backend(self.backend())];
            helpers.push(HostHelper {
                host,
                shards: shards.clone(),
                queries,
            });
        }
        let shares: Shares = lost
            .iter()
            .map(|&shard| known.shares_of(shard))
            .collect::<Result<_, _>>()?;
        let decoding = (0..queries.len())
            .map(|place| shares.iter().map(|of_lost| of_lost[place]).collect())
            .collect();
        let named: ShardSet = queries
            .iter()
            .flat_map(|(shards, _)| shards)
            .copied()
            .collect();
        HostPlan::new(
            self,
            lost,
            layout,
            &layout.holdings(named),
            helpers,
            &decoding,
        )
    }
}

impl HostPlan {
    /// If `whole` is set, other hosts send their shards as they are.
    pub(super) fn from_shares(
        codec: &Codec,
        lost: &[usize],
        layout: &Layout,
        holdings: &[Holding],
        shares: &Shares,
        whole: bool,
    ) -> Result<Self, Error> {
        let (mut helpers, mut decoding) = (Vec::new(), Decoding::new());
        for &Holding {
            host,
            ref shards,
            role,
        } in holdings
        {
            let basis = Basis::new(
                shards,
                shares,
                role == Role::ReturnsBytes || (whole && role == Role::Computes),
            );
            let mut queries = Vec::new();
            for (masks, maps) in basis.parts(shares) {
                let bits = masks.len() / basis.shards.len();
                queries.push(JointQuery::prepare(masks, bits, codec.backend()));
                decoding.push(maps);
            }
            helpers.extend((!queries.is_empty()).then_some(HostHelper {
                host,
                shards: basis.shards,
                queries,
            }));
        }
        Self::new(codec, lost, layout, holdings, helpers, &decoding)
    }

    fn new(
        codec: &Codec,
        lost: &[usize],
        layout: &Layout,
        holdings: &[Holding],
        helpers: Vec<HostHelper>,
        decoding: &Decoding,
    ) -> Result<Self, Error> {
        let responses = || {
            helpers.iter().flat_map(|helper| {
                helper
                    .queries
                    .iter()
                    .map(|query| (&helper.shards[..], query))
            })
        };
        for (output, &shard) in lost.iter().enumerate() {
            validate(
                codec.code(),
                shard,
                responses().zip(decoding.iter().map(|maps| maps[output])),
            )?;
        }
        let inputs = responses().map(|(shards, query)| (shards[0], query.bits()));
        let share = |output: usize, input: usize| decoding[input][output];
        let transform = Transform::new(
            codec.backend(),
            transform::Role::Repair,
            inputs,
            lost.to_vec(),
            share,
        );
        let remote = helpers
            .iter()
            .filter(|helper| helper.host != layout.rebuilder());
        let (k, bits) = (codec.data_shards(), remote.map(HostHelper::bits).sum());
        Ok(Self {
            helpers,
            transform,
            bits,
            whole_shard_bits: partial_sums::whole(holdings, k).1,
            partial_sum_bits: partial_sums::cheapest(holdings, k, lost.len()).1,
            // A matrix that is not MDS can do better.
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

    /// The traffic when each host sends its share of the classical sums, with the best choice of shards.
    pub fn partial_sum_bits(&self) -> usize {
        self.partial_sum_bits
    }

    /// The traffic that no repair of an MDS code can go below, with these shards on these hosts.
    pub fn cut_set_bits(&self) -> usize {
        self.cut_set_bits
    }

    /// How many shards are read from disk, on all hosts.
    pub fn shards_read(&self) -> usize {
        self.helpers
            .iter()
            .flat_map(|helper| &helper.shards)
            .copied()
            .collect::<ShardSet>()
            .len()
    }

    /// Overwrites one output for each [lost](Self::lost) shard, from one response for each query
    /// of each helper, in order. Nothing is allocated.
    pub fn rebuild(
        &self,
        responses: &[impl AsRef<[u8]>],
        shards: &mut [impl AsMut<[u8]>],
    ) -> Result<(), Error> {
        self.transform.overwrite(responses, shards)
    }
}

/// Proves that the maps of the responses sum to the lost shard, whatever the data.
fn validate<'a>(
    code: &Code,
    lost: usize,
    responses: impl Iterator<Item = ((&'a [usize], &'a JointQuery), ByteMap)>,
) -> Result<(), Error> {
    let mut sums = vec![ByteMap::ZERO; code.total_shards()];
    sums[lost] = ByteMap::IDENTITY;
    for ((shards, query), map) in responses {
        for (&shard, masks) in shards
            .iter()
            .zip(query.masks())
            .filter(|(_, masks)| masks.iter().any(|&mask| mask != 0))
        {
            sums[shard] = sums[shard].plus(map.after(ByteMap::from_masks(masks)));
        }
    }
    let (data, parity) = sums.split_at_mut(code.data_shards());
    for (of_parity, row) in parity
        .iter()
        .zip(code.parity_rows())
        .filter(|(sum, _)| **sum != ByteMap::ZERO)
    {
        data.iter_mut()
            .zip(row)
            .for_each(|(sum, &factor)| *sum = sum.plus(of_parity.after(ByteMap::times(factor))));
    }
    if data.iter().all(|&sum| sum == ByteMap::ZERO) {
        Ok(())
    } else {
        Err(Error::InsufficientQueries { shard: lost })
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
