//! What a rebuild would move, going by the requests for its first segment.

use anyhow::Result;
use tracemend::checked::{CheckedRepair, Step};
use tracemend_remote::internal::MemberLayout;

use super::passes::{self, Reader};

/// For so many bytes of shard length.
pub fn bytes(reader: &Reader<'_>, len: u64) -> Result<u64> {
    // The real rebuild sorts its members into hosts in the same way.
    let layout = MemberLayout::new(reader.codec, &passes::members(reader.shards))?;
    let bytes_only = layout.bytes_only_hosts();
    let options = reader.options.clone().window(0);
    let available = layout.available_shards();
    let mut repair = CheckedRepair::new(reader.codec, &layout.to_layout(), &available, options, 0)?;
    repair.rebuild(reader.lost, 0..len)?;

    let mut shards_worth = 0.0;
    while let Some(Step::Ask(host, request)) = repair.poll() {
        if bytes_only.contains(&host) {
            shards_worth += 1.0;
        } else if host != MemberLayout::THIS_MACHINE {
            shards_worth += request.reply_len() as f64 / request.range().end.max(1) as f64;
        }
    }
    Ok((shards_worth * len as f64) as u64)
}
