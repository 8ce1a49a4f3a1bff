//! What a rebuild would move, going by the requests for its first segment.

use anyhow::Result;
use tracemend::Layout;
use tracemend::checked::{CheckedRepair, Options, Step};

use crate::survivors::Survivor;
use crate::volume::Stripe;

const HERE: usize = usize::MAX;

pub fn bytes(
    stripe: &Stripe<'_>,
    survivors: &[Survivor],
    lost: &[usize],
    options: Options,
) -> Result<u64> {
    let (mut hosts, mut available, mut bytes_only) = (
        vec![HERE; stripe.codec.total_shards()],
        Vec::new(),
        Vec::new(),
    );
    let nearest_first = survivors
        .iter()
        .enumerate()
        .filter(|(_, one)| one.source.location.is_local())
        .chain(survivors.iter().enumerate());
    for (
        place,
        Survivor {
            holding,
            source,
            has_helper,
        },
    ) in nearest_first
    {
        if !available.contains(&holding.shard) {
            let is_beside = |other: &Survivor| {
                *has_helper
                    && other.has_helper
                    && other.source.location.host() == source.location.host()
            };
            hosts[holding.shard] = if source.location.is_local() {
                HERE
            } else {
                survivors.iter().position(is_beside).unwrap_or(place)
            };
            available.push(holding.shard);
            bytes_only.extend((!has_helper).then_some(hosts[holding.shard]));
        }
    }
    let mut repair = CheckedRepair::new(
        &stripe.codec,
        &Layout::new(&hosts, HERE).bytes_only(&bytes_only),
        &available,
        options.window(0),
        0,
    )?;
    repair.rebuild(lost, 0..stripe.shard_len)?;
    let mut shards_worth = 0.0;
    while let Some(step) = repair.poll() {
        match step {
            Step::Ask(HERE, _) => {}
            Step::Ask(host, _) if bytes_only.contains(&host) => shards_worth += 1.0,
            Step::Ask(_, request) => {
                shards_worth += request.reply_len() as f64 / request.range().end.max(1) as f64
            }
            Step::Store(segment) => segment.shards().map(drop)?,
            _ => break,
        }
    }
    Ok((shards_worth * stripe.shard_len as f64) as u64)
}
