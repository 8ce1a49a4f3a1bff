//! Checks every volume by fingerprints, and changes nothing.

use anyhow::{Result, anyhow};
use tracemend::Error;
use tracemend_remote::Rebuilder;

use crate::cluster::Cluster;
use crate::outcome::{Observer, Outcome};
use crate::survivors::{self, Survivor};
use crate::volume::{Stripe, Volume};

pub fn run(cluster: &Cluster, observer: &dyn Observer) -> Result<()> {
    let listing = cluster.list(observer)?;
    for (place, (name, holdings)) in listing.volumes.iter().enumerate() {
        let (mut outcome, before) = (Outcome::new(name), cluster.bytes_moved());
        let checked = Volume::new(name, holdings, &mut outcome).and_then(|volume| {
            check(
                cluster,
                &volume.stripe(observer)?,
                (place, listing.volumes.len()),
                &mut outcome,
                observer,
            )
        });
        observer.done(Outcome {
            is_checked: checked.is_ok(),
            failure: checked.err(),
            bytes_moved: cluster.bytes_moved() - before,
            ..outcome
        });
    }
    Ok(())
}

/// One pass reads one copy of each shard, so a shard that two servers hold takes another.
fn check(
    cluster: &Cluster,
    stripe: &Stripe<'_>,
    place: (usize, usize),
    outcome: &mut Outcome,
    observer: &dyn Observer,
) -> Result<()> {
    outcome.shard_len = stripe.shard_len;
    let (mut survivors, mut pass, mut failure) =
        (survivors::open(cluster, stripe, outcome, observer), 0, None);
    for _ in 0..=stripe.volume.holdings.len() {
        let copies = |shard| {
            Vec::from_iter(
                survivors
                    .iter()
                    .filter(|one: &&Survivor| one.holding.shard == shard),
            )
        };
        let copies = Vec::from_iter((0..stripe.codec.total_shards()).map(copies));
        if pass > 0 && copies.iter().all(|of_shard| of_shard.len() <= pass) {
            break;
        }
        let members = survivors::members(
            copies
                .iter()
                .filter_map(|of_shard| of_shard.get(pass).or(of_shard.first()))
                .copied(),
        );
        let progress = observer.progress(&stripe.volume.name, place, stripe.shard_len);
        let mut checker = Rebuilder::new(&stripe.codec, &members, cluster.repair_options())?
            .with_progress(progress);
        checker.rebuild(&[], 0..stripe.shard_len)?;
        let unsettled = checker
            .by_ref()
            .inspect(|_| cluster.pace())
            .filter_map(|segment| Some((segment.range().start, segment.shards().err()?)));
        let first = unsettled.reduce(|first, _| first);
        survivors::note_flaws(&survivors, &checker, outcome);
        drop(checker);
        if survivors::lost_a_helper(&survivors) {
            survivors = survivors::open(cluster, stripe, outcome, observer);
            continue;
        }
        if let Some((start, Error::InconsistentShards)) = first {
            survivors::blame_by_ecsum(stripe, &survivors, start, outcome);
        }
        (failure, pass) = (
            failure.or(first
                .map(|(start, error)| anyhow!("cannot check it from byte {start} on: {error}"))),
            pass + 1,
        );
    }
    if pass == 0 {
        Err(anyhow!("its helpers keep failing"))
    } else {
        failure.map_or(Ok(()), Err)
    }
}
