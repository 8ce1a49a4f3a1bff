//! One plan for one segment, and the sum of the replies to it that are in.
//!
//! Each reply is added to the lost shards as it arrives, so none need be kept.

use alloc::{sync::Arc, vec, vec::Vec};

use super::extents::Extents;
use super::inquiry::Inquiry;
use super::reply::{Checksum, Reply};
use crate::kernel::Write;
use crate::{HostHelper, HostPlan};

/// Enough of a reply to tell later whether it was right.
#[derive(Clone)]
pub(super) struct Receipt {
    pub inquiry: Inquiry,
    pub checksum: Checksum,
}

#[derive(Clone)]
pub(super) struct Fetch {
    pub plan: Arc<HostPlan>,
    /// The bytes of each lost shard. They mean something once every helper has answered.
    pub draft: Vec<Vec<u8>>,
    /// One for each of the plan's helpers.
    pub receipts: Vec<Option<Receipt>>,
}

impl Fetch {
    pub fn new(plan: Arc<HostPlan>, extents: &Extents) -> Self {
        let zeros = |_| vec![0; extents.total_len()];
        Self {
            draft: plan.lost().iter().map(zeros).collect(),
            receipts: vec![None; plan.helpers().len()],
            plan,
        }
    }

    /// The reply of a host that was asked only as a witness has nothing to add.
    pub fn add_if_needed(&mut self, reply: &Reply<'_>) {
        let first_shard = reply.inquiry.reads[0].shard;
        let helpers = self.plan.helpers();
        let is_sender = |helper: &HostHelper| helper.shards()[0] == first_shard;
        let place = helpers.iter().position(is_sender);
        let Some(place) = place.filter(|&place| self.receipts[place].is_none()) else {
            return;
        };
        let earlier = helpers[..place].iter();
        let first_input: usize = earlier.map(|helper| helper.queries().len()).sum();

        let extents = &reply.inquiry.subject.extents;
        let mut outputs = Vec::with_capacity(self.draft.len());
        let mut unwritten: Vec<&mut [u8]> = self.draft.iter_mut().map(Vec::as_mut_slice).collect();
        for extent in 0..extents.count() {
            let len = extents.place_in_shard(extent).len();
            outputs.clear();
            outputs.extend(
                unwritten
                    .iter_mut()
                    .filter_map(|rest| rest.split_off_mut(..len)),
            );
            for (response, query) in helpers[place].queries().iter().enumerate() {
                let of_extent = extents.place_in_response(extent, query.bits());
                let bytes = &reply.response(response)[of_extent];
                let transform = &self.plan.transform;
                transform.apply_one(
                    first_input + response,
                    bytes,
                    &mut outputs,
                    Write::Accumulate,
                );
            }
        }
        self.receipts[place] = Some(Receipt {
            inquiry: reply.inquiry.clone(),
            checksum: reply.checksum,
        });
    }

    /// The plan's helpers whose replies are not in yet.
    pub fn unanswered(&self) -> impl Iterator<Item = &HostHelper> {
        let helpers = self.plan.helpers().iter().zip(&self.receipts);
        helpers.filter_map(|(helper, receipt)| receipt.is_none().then_some(helper))
    }

    pub fn is_complete(&self) -> bool {
        self.unanswered().next().is_none()
    }

    /// The shards that the plan reads.
    pub fn shards(&self) -> impl Iterator<Item = usize> {
        let helpers = self.plan.helpers().iter();
        helpers.flat_map(HostHelper::shards).copied()
    }
}
