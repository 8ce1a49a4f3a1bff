//! One face for both kinds of checked repair, since C has one handle for them.

use std::ops::Range;

use tracemend::Error;
use tracemend::checked::{BatchRepair, BatchStep, CheckedRepair, Report, Step};

use super::step::{Polled, PolledRequest};

pub(super) enum AnyRepair {
    Single(Box<CheckedRepair>),
    Batch(Box<BatchRepair>),
}

/// Calls a method that both kinds have.
macro_rules! on_either {
    ($any:expr, $repair:ident => $call:expr) => {
        match $any {
            AnyRepair::Single($repair) => $call,
            AnyRepair::Batch($repair) => $call,
        }
    };
}

impl AnyRepair {
    pub fn add(&mut self, lost: &[usize], range: Range<u64>) -> Result<(), Error> {
        match self {
            Self::Single(repair) => repair.rebuild(lost, range),
            Self::Batch(repair) => repair.rebuild(&[], lost, range),
        }
    }

    /// The steps are non-exhaustive, and `Wait` is their only other variant.
    pub fn poll(&mut self) -> Polled {
        match self {
            Self::Single(repair) => match repair.poll() {
                Some(Step::Ask(host, request)) => Polled::Request(PolledRequest {
                    host,
                    id: request.id(),
                    bytes: request.to_bytes(),
                    reply_len: request.reply_len(),
                    range: request.range(),
                }),
                Some(Step::Store(segment)) => Polled::Segment(segment),
                Some(_) => Polled::Wait,
                None => Polled::Done,
            },
            Self::Batch(repair) => match repair.poll() {
                Some(BatchStep::Ask(host, request)) => Polled::Request(PolledRequest {
                    host,
                    id: request.id(),
                    bytes: request.to_bytes(),
                    reply_len: request.reply_len(),
                    range: 0..0,
                }),
                Some(BatchStep::Store(segment)) => Polled::Stripe(segment),
                Some(_) => Polled::Wait,
                None => Polled::Done,
            },
        }
    }

    pub fn reply(&mut self, id: u64, bytes: &[u8]) {
        match self {
            Self::Single(repair) => repair.reply_borrowed(id, bytes),
            Self::Batch(repair) => repair.reply(id, bytes),
        }
    }

    pub fn retry(&mut self, id: u64) {
        on_either!(self, repair => repair.retry(id));
    }

    pub fn fail(&mut self, id: u64) {
        on_either!(self, repair => repair.fail(id));
    }

    pub fn host_is_slow(&mut self, host: usize) {
        on_either!(self, repair => repair.host_is_slow(host));
    }

    pub fn host_is_back(&mut self, host: usize) {
        on_either!(self, repair => repair.host_is_back(host));
    }

    pub fn is_outstanding(&self, id: u64) -> bool {
        on_either!(self, repair => repair.is_outstanding(id))
    }

    pub fn report(&self) -> &Report {
        on_either!(self, repair => repair.report())
    }
}
