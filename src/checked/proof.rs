//! What fingerprints and responses show: who is corrupt, what was lost, and who answered wrongly.

use alloc::{vec, vec::Vec};

use super::reply::Reply;
use super::responder::Responder;
use crate::{Codec, Error, Fingerprint, Fingerprinter, HostPlan, Verdict};

type Fingerprints = [Option<Fingerprint>];

/// A host's reply.
pub(super) type Answer = (usize, Reply);

pub(super) fn without(
    fingerprints: &Fingerprints,
    is_out: impl Fn(usize) -> bool,
) -> Vec<Option<Fingerprint>> {
    fingerprints
        .iter()
        .enumerate()
        .map(|(shard, fingerprint)| fingerprint.clone().filter(|_| !is_out(shard)))
        .collect()
}

/// The codec's verdict, helped by the shards that were `blamed` before: leaving one out takes half
/// of the spare parity that naming it does.
pub(super) fn verdict(
    codec: &Codec,
    fingerprints: &Fingerprints,
    blamed: &[usize],
) -> Result<Verdict, Error> {
    let verdict = codec.check_fingerprints(fingerprints)?;
    let suspects = Vec::from_iter(
        blamed
            .iter()
            .copied()
            .filter(|&shard| fingerprints[shard].is_some()),
    );
    if verdict != Verdict::Inconsistent || suspects.is_empty() {
        return Ok(verdict);
    }
    let mut corrupt =
        match codec.check_fingerprints(&without(fingerprints, |shard| suspects.contains(&shard))) {
            Ok(Verdict::Consistent) => Vec::new(),
            Ok(Verdict::Corrupt(more)) => more,
            _ => return Ok(verdict),
        };
    let Ok(predicted) = codec.predict_fingerprints(
        &suspects,
        &without(fingerprints, |shard| corrupt.contains(&shard)),
    ) else {
        return Ok(verdict);
    };
    let wrong = suspects
        .iter()
        .zip(predicted)
        .filter(|(shard, predicted)| fingerprints[**shard].as_ref() != Some(predicted));
    corrupt.extend(wrong.map(|(&shard, _)| shard));
    Ok(if corrupt.is_empty() {
        verdict
    } else {
        Verdict::Corrupt(corrupt)
    })
}

/// The lost shards, unless they lack the fingerprints that the `trusted` ones predict. Every helper
/// of the plan has answered.
pub(super) fn rebuild(
    codec: &Codec,
    plan: &HostPlan,
    answers: &[Answer],
    trusted: &Fingerprints,
) -> Result<Option<Vec<Vec<u8>>>, Error> {
    let mut responses = Vec::new();
    for helper in plan.helpers() {
        let replies = answers.iter().filter(|(host, _)| *host == helper.host());
        responses.extend(
            replies.flat_map(|(_, reply)| {
                (0..helper.queries().len()).map(|place| reply.response(place))
            }),
        );
    }
    let predicted = codec.predict_fingerprints(plan.lost(), trusted)?;
    let mut shards = Vec::from_iter(
        predicted
            .iter()
            .map(|predicted| vec![0; predicted.shard_len() as usize]),
    );
    plan.rebuild(&responses, &mut shards)?;
    let fits = |(shard, predicted): (&Vec<u8>, &Fingerprint)| {
        Fingerprinter::on(codec.backend(), predicted.seed()).of(shard) == *predicted
    };
    Ok(shards.iter().zip(&predicted).all(fits).then_some(shards))
}

/// The hosts whose `doubted` replies are not what the stripe gives. `whole` has `k` of its shards.
pub(super) fn garblers(codec: &Codec, whole: &[Answer], doubted: &[Answer]) -> Vec<usize> {
    let len = whole.first().map_or(0, |(_, reply)| reply.request.len);
    let (mut stripe, mut missing) = (
        vec![vec![0; len]; codec.total_shards()],
        Vec::from_iter(0..codec.total_shards()),
    );
    for (_, reply) in whole {
        for (place, shard) in reply.request.shards().enumerate() {
            if let Some(bytes) = reply.whole_shard(place) {
                stripe[shard].copy_from_slice(bytes);
                missing.retain(|&other| other != shard);
            }
        }
    }
    if codec.reconstruct(&mut stripe, &missing).is_err() {
        return Vec::new();
    }
    let is_wrong = |(_, reply): &&Answer| {
        let (request, mut responder) = (
            &reply.request,
            Responder::on(codec.backend(), &reply.request),
        );
        let differs = |right: Reply| {
            (0..request.widths.len()).any(|place| right.response(place) != reply.response(place))
        };
        request
            .shards()
            .all(|shard| responder.feed(shard, &stripe[shard]).is_ok())
            && Reply::open(request.clone(), responder.finish()).is_ok_and(differs)
    };
    doubted
        .iter()
        .filter(is_wrong)
        .map(|&(host, _)| host)
        .collect()
}
