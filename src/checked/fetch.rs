//! One plan for one segment, and the replies to it that are in.

use alloc::{sync::Arc, vec::Vec};

use super::reply::Reply;
use crate::{HostHelper, HostPlan};

/// A reply, and the host that sent it.
pub(super) struct HostReply {
    pub host: usize,
    pub reply: Reply,
}

pub(super) struct Fetch {
    pub plan: Arc<HostPlan>,
    /// At most one from each of the plan's helpers.
    pub replies: Vec<HostReply>,
}

impl Fetch {
    pub fn new(plan: Arc<HostPlan>) -> Self {
        Self {
            plan,
            replies: Vec::new(),
        }
    }

    pub fn is_for(&self, plan: &Arc<HostPlan>) -> bool {
        Arc::ptr_eq(&self.plan, plan)
    }

    /// Responses to different plans do not mix, so another plan starts with no replies.
    pub fn switch_to(&mut self, plan: Arc<HostPlan>) {
        if !self.is_for(&plan) {
            *self = Self::new(plan);
        }
    }

    /// The reply of a host that was asked only as a witness has no responses, and is dropped.
    pub fn keep_if_needed(&mut self, answer: HostReply) {
        let is_needed = self.unanswered().any(|helper| helper.host() == answer.host);
        if is_needed {
            self.replies.push(answer);
        }
    }

    /// The plan's helpers whose replies are not in yet.
    pub fn unanswered(&self) -> impl Iterator<Item = &HostHelper> {
        let helpers = self.plan.helpers().iter();
        helpers.filter(|helper| self.reply_of(helper).is_none())
    }

    pub fn is_complete(&self) -> bool {
        self.unanswered().next().is_none()
    }

    /// The shards that the plan reads.
    pub fn shards(&self) -> impl Iterator<Item = usize> {
        let helpers = self.plan.helpers().iter();
        helpers.flat_map(HostHelper::shards).copied()
    }

    /// The responses that are in, in the order in which the plan takes them.
    pub fn responses(&self) -> Vec<&[u8]> {
        let mut responses = Vec::new();
        for helper in self.plan.helpers() {
            let Some(reply) = self.reply_of(helper) else {
                continue;
            };
            for place in 0..helper.queries().len() {
                responses.push(reply.response(place));
            }
        }
        responses
    }

    fn reply_of(&self, helper: &HostHelper) -> Option<&Reply> {
        let mut replies = self.replies.iter();
        let answer = replies.find(|answer| answer.host == helper.host())?;
        Some(&answer.reply)
    }
}
