//! The one call that a host must serve: bytes in, bytes out.

use tracemend::checked::{BatchRequest, BatchResponder, Extent};

use crate::store::Disk;

pub fn serve(message: &[u8], disk: &Disk) -> Result<Vec<u8>, tracemend::Error> {
    let request = BatchRequest::from_bytes(message)?;
    let mut responder = BatchResponder::new(&request)?;
    for (index, extent) in request.extents().enumerate() {
        // This store keeps one shard of an object on a host, so that is the one that is asked for.
        for shard in request.shards() {
            // What is not fed is reported as unreadable, and the repair goes around it.
            if let Some(bytes) = read(disk, &extent) {
                responder.feed(index, shard, bytes)?;
            }
        }
    }
    Ok(responder.finish())
}

/// A request comes from the network, so it may name anything.
fn read<'a>(disk: &'a Disk, extent: &Extent<'_>) -> Option<&'a [u8]> {
    let key = str::from_utf8(extent.tag()).ok()?;
    let start = usize::try_from(extent.range().start).ok()?;
    let end = usize::try_from(extent.range().end).ok()?;
    disk.get(key)?.get(start..end)
}
