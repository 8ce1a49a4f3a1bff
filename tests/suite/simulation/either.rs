//! One face for both kinds of checked repair, so that one simulation drives them.

use std::ops::Range;

use tracemend::Error;
use tracemend::checked::{
    BatchRepair, BatchRequest, BatchStep, CheckedRepair, Report, Request, Step,
};

use crate::{batches, checked};

pub enum AnyRepair {
    Single(CheckedRepair),
    Batch(BatchRepair),
}

pub enum AnyStep {
    Ask(usize, AnyRequest),
    Store(Stored),
    Wait,
}

pub enum AnyRequest {
    Single(Request),
    Batch(BatchRequest),
}

pub struct Stored {
    pub stripe: usize,
    pub range: Range<u64>,
    pub shards: Result<Vec<Vec<u8>>, Error>,
    pub corrupt: Vec<usize>,
}

/// Calls a method that both kinds have.
macro_rules! on_either {
    ($enum:ident, $value:expr, $inner:ident => $call:expr) => {
        match $value {
            $enum::Single($inner) => $call,
            $enum::Batch($inner) => $call,
        }
    };
}

impl AnyRepair {
    pub fn rebuild(&mut self, stripe: usize, lost: &[usize], range: Range<u64>) {
        match self {
            Self::Single(repair) => repair.rebuild(lost, range).unwrap(),
            Self::Batch(repair) => repair.rebuild(&batches::tag(stripe), lost, range).unwrap(),
        }
    }

    pub fn poll(&mut self) -> Option<AnyStep> {
        Some(match self {
            Self::Single(repair) => match repair.poll()? {
                Step::Ask(host, request) => AnyStep::Ask(host, AnyRequest::Single(request)),
                Step::Store(segment) => AnyStep::Store(Stored {
                    stripe: 0,
                    range: segment.range(),
                    corrupt: segment.corrupt_shards().to_vec(),
                    shards: segment.into_shards(),
                }),
                _ => AnyStep::Wait,
            },
            Self::Batch(repair) => match repair.poll()? {
                BatchStep::Ask(host, request) => AnyStep::Ask(host, AnyRequest::Batch(request)),
                BatchStep::Store(segment) => AnyStep::Store(Stored {
                    stripe: batches::number(segment.tag()),
                    range: segment.range(),
                    corrupt: segment.corrupt_shards().collect(),
                    shards: segment
                        .shards()
                        .map(|shards| shards.map(<[u8]>::to_vec).collect()),
                }),
                _ => AnyStep::Wait,
            },
        })
    }

    pub fn reply(&mut self, id: u64, bytes: &[u8]) {
        match self {
            Self::Single(repair) => repair.reply_borrowed(id, bytes),
            Self::Batch(repair) => repair.reply(id, bytes),
        }
    }

    pub fn retry(&mut self, id: u64) {
        on_either!(Self, self, repair => repair.retry(id));
    }

    pub fn fail(&mut self, id: u64) {
        on_either!(Self, self, repair => repair.fail(id));
    }

    pub fn host_is_slow(&mut self, host: usize) {
        on_either!(Self, self, repair => repair.host_is_slow(host));
    }

    pub fn host_is_back(&mut self, host: usize) {
        on_either!(Self, self, repair => repair.host_is_back(host));
    }

    pub fn is_outstanding(&self, id: u64) -> bool {
        on_either!(Self, self, repair => repair.is_outstanding(id))
    }

    pub fn report(&self) -> &Report {
        on_either!(Self, self, repair => repair.report())
    }
}

impl AnyRequest {
    pub fn id(&self) -> u64 {
        on_either!(Self, self, request => request.id())
    }

    pub fn shards(&self) -> Vec<usize> {
        on_either!(Self, self, request => request.shards().collect())
    }

    /// `is_readable` is given a stripe, a shard and a range.
    pub fn answer(
        &self,
        disks: &[Vec<Vec<u8>>],
        is_readable: impl Fn(usize, usize, Range<u64>) -> bool,
    ) -> Vec<u8> {
        match self {
            Self::Single(request) => checked::answer(request, &disks[0], |shard| {
                is_readable(0, shard, request.range())
            }),
            Self::Batch(request) => batches::answer(request, disks, is_readable),
        }
    }

    pub fn miscompute(&self, reply: &mut [u8], offset: usize) {
        match self {
            Self::Single(request) => checked::miscompute(request, reply, offset),
            Self::Batch(request) => batches::miscompute(request, reply, offset),
        }
    }
}
