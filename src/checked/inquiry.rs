//! What one host is asked, in either version of the messages. `inquiry_bytes` has its wire form.
//!
//! An inquiry lists the responses that are wanted, and the shards to read. Each response is the XOR
//! of its *terms*, and a term is what one shard gives for some masks. So a host that holds two
//! shards can send their sum, and needs to know nothing of the code.

use alloc::vec::Vec;

use arrayvec::ArrayVec;

use super::subject::Subject;
use crate::HostHelper;
use crate::field::ByteMap;

pub(super) const MAX_REQUEST_LEN: usize = 256 << 10;
pub(super) const MAX_REPLY_LEN: usize = 64 << 20;

/// The masks with which a response is the shard's very bytes.
const WHOLE_BYTE_MASKS: [u8; 8] = ByteMap::IDENTITY.0;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Inquiry {
    pub id: u64,
    pub subject: Subject,
    /// For each response, the bits that it has for each byte of the shards.
    pub widths: Vec<usize>,
    pub reads: Vec<ShardRead>,
}

/// One shard to read, and what to do with its bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct ShardRead {
    pub shard: usize,
    pub wants_digest: bool,
    pub terms: Vec<Term>,
}

/// A shard's part in one response.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Term {
    /// The response's place in the inquiry.
    pub response: usize,
    /// One for each bit of that response's width.
    pub masks: ArrayVec<u8, 8>,
}

impl Inquiry {
    /// One for nothing yet. It gets its id when it is queued.
    pub fn new(subject: &Subject) -> Self {
        Self {
            id: 0,
            subject: subject.clone(),
            widths: Vec::new(),
            reads: Vec::new(),
        }
    }

    pub fn shards(&self) -> impl ExactSizeIterator<Item = usize> + Clone {
        self.reads.iter().map(|read| read.shard)
    }

    /// Asks for a helper's responses, and for its shards' digests. Call it on a new inquiry,
    /// so that responses and shards have the same places here as in the helper.
    pub fn ask_helper(&mut self, helper: &HostHelper) {
        for &shard in helper.shards() {
            self.reads.push(ShardRead {
                shard,
                wants_digest: true,
                terms: Vec::new(),
            });
        }
        for (response, query) in helper.queries().iter().enumerate() {
            self.widths.push(query.bits());
            for (read, masks) in self.reads.iter_mut().zip(query.masks()) {
                if masks.iter().any(|&mask| mask != 0) {
                    let masks = masks.iter().copied().collect();
                    read.terms.push(Term { response, masks });
                }
            }
            // The rebuilding host can digest a shard that it gets whole.
            if let Some(place) = query.whole_shard() {
                self.reads[place].wants_digest = false;
            }
        }
    }

    /// Asks for a shard's digest, or for its bytes if they are no longer than that.
    pub fn ask_witness(&mut self, shard: usize) {
        let digests_len = self.subject.group_count() * self.subject.digest_len();
        let wants_digest = self.subject.extents.total_len() > digests_len;
        let mut terms = Vec::new();
        if !wants_digest {
            terms.push(Term {
                response: self.widths.len(),
                masks: WHOLE_BYTE_MASKS.into(),
            });
            self.widths.push(WHOLE_BYTE_MASKS.len());
        }
        self.reads.push(ShardRead {
            shard,
            wants_digest,
            terms,
        });
    }

    /// The response that is the very bytes of the shard at `place`, if there is one.
    pub fn whole_response(&self, place: usize) -> Option<usize> {
        for term in &self.reads[place].terms {
            if term.masks[..] == WHOLE_BYTE_MASKS && self.count_terms(term.response) == 1 {
                return Some(term.response);
            }
        }
        None
    }

    fn count_terms(&self, response: usize) -> usize {
        let terms = self.reads.iter().flat_map(|read| &read.terms);
        terms.filter(|term| term.response == response).count()
    }
}
