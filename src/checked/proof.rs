//! Rebuilds a segment and holds it to its fingerprints. If that fails, finds who answered wrongly.

use alloc::{vec, vec::Vec};

use super::fetch::{Fetch, HostReply};
use super::reply::Reply;
use super::responder::Responder;
use crate::{Codec, Error, Fingerprint, Fingerprinter};

pub(super) enum Proof {
    /// The bytes of each lost shard, which have the predicted fingerprints.
    Passed(Vec<Vec<u8>>),
    Failed,
}

/// Rebuilds the lost shards from a complete fetch, and holds them to the fingerprints that the
/// `trusted` ones predict.
pub(super) fn rebuild(
    codec: &Codec,
    fetch: &Fetch,
    trusted: &[Option<Fingerprint>],
) -> Result<Proof, Error> {
    let predictions = codec.predict_fingerprints(fetch.plan.lost(), trusted)?;
    let mut shards = Vec::new();
    for predicted in &predictions {
        shards.push(vec![0; predicted.shard_len() as usize]);
    }
    fetch.plan.rebuild(&fetch.responses(), &mut shards)?;

    for (shard, predicted) in shards.iter().zip(&predictions) {
        let actual = Fingerprinter::on(codec.backend(), predicted.seed()).of(shard);
        if actual != *predicted {
            return Ok(Proof::Failed);
        }
    }
    Ok(Proof::Passed(shards))
}

/// The segment of every shard of the code, worked out from the whole shards of a fetch. `None` if
/// those are too few.
pub(super) fn whole_stripe(codec: &Codec, fetch: &Fetch) -> Option<Vec<Vec<u8>>> {
    let len = fetch.replies.first()?.reply.request.len;
    let mut stripe = vec![vec![0; len]; codec.total_shards()];
    let mut missing: Vec<usize> = (0..codec.total_shards()).collect();
    for HostReply { reply, .. } in &fetch.replies {
        for (place, shard) in reply.request.shards().enumerate() {
            if let Some(bytes) = reply.whole_shard(place) {
                stripe[shard].copy_from_slice(bytes);
                missing.retain(|&other| other != shard);
            }
        }
    }
    codec.reconstruct(&mut stripe, &missing).ok()?;
    Some(stripe)
}

/// Whether a reply's responses differ from those that its request gets from the true `stripe`.
pub(super) fn is_wrong(codec: &Codec, reply: &Reply, stripe: &[Vec<u8>]) -> bool {
    let right = Responder::answer_from(codec.backend(), &reply.request, stripe);
    let mut places = 0..reply.request.widths.len();
    places.any(|place| reply.response(place) != right.response(place))
}
