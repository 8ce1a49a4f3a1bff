//! What a rebuild would move, going by the requests for its first segment.

use anyhow::Result;
use tracemend::checked::{CheckedRepair, Options, Step};
use tracemend_remote::internal::MemberLayout;

use crate::survivors::{self, Survivor};
use crate::volume::Stripe;

pub fn bytes(
    stripe: &Stripe<'_>,
    survivors: &[Survivor],
    lost: &[usize],
    options: Options,
) -> Result<u64> {
    // The real rebuild sorts its members into hosts in the same way.
    let layout = MemberLayout::new(&stripe.codec, &survivors::members(survivors))?;
    let bytes_only = layout.bytes_only_hosts();
    let mut repair = CheckedRepair::new(
        &stripe.codec,
        &layout.to_layout(),
        &layout.available_shards(),
        options.window(0),
        0,
    )?;
    repair.rebuild(lost, 0..stripe.shard_len)?;
    let mut shards_worth = 0.0;
    while let Some(step) = repair.poll() {
        match step {
            Step::Ask(MemberLayout::THIS_MACHINE, _) => {}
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
