//! Finds who computed wrongly, when the shards agreed and yet the result failed its proof.
//!
//! The segment is fetched again as whole shards. From those, every reply that went into the wrong
//! result can be worked out here, and compared by its checksum.

use alloc::{vec, vec::Vec};

use super::cluster::Cluster;
use super::fetch::Receipt;
use super::reply::Reply;
use super::writer::ReplyWriter;
use crate::Codec;
use crate::shard_set::ShardSet;

#[derive(Clone)]
pub(super) struct Inquest {
    doubted: Vec<Receipt>,
    /// One for each shard of the code.
    whole_shards: Vec<Option<Vec<u8>>>,
}

impl Inquest {
    pub fn new(doubted: Vec<Receipt>, total_shards: usize) -> Self {
        Self {
            doubted,
            whole_shards: vec![None; total_shards],
        }
    }

    pub fn keep_whole_shards(&mut self, reply: &Reply<'_>) {
        for (place, shard) in reply.inquiry.shards().enumerate() {
            if let Some(bytes) = reply.whole_shard(place) {
                self.whole_shards[shard] = Some(bytes.to_vec());
            }
        }
    }

    /// The hosts whose doubted replies were wrong. A wrong answer from a `damaged` shard is not its
    /// host's fault.
    pub fn culprits(&self, cluster: &Cluster, damaged: ShardSet) -> Vec<usize> {
        let mut sound: Vec<Option<&Vec<u8>>> =
            self.whole_shards.iter().map(Option::as_ref).collect();
        for shard in damaged.iter() {
            sound[shard] = None;
        }
        let mut hosts = Vec::new();
        for receipt in &self.doubted {
            let shards: Vec<usize> = receipt.inquiry.shards().collect();
            let is_excused = shards.iter().any(|&shard| damaged.contains(shard));
            if !is_excused && is_wrong(&cluster.codec, receipt, &sound) == Some(true) {
                hosts.push(cluster.host_of(shards[0]));
            }
        }
        hosts
    }
}

/// `None` if the `sound` shards do not tell what the reply should have been.
fn is_wrong(codec: &Codec, receipt: &Receipt, sound: &[Option<&Vec<u8>>]) -> Option<bool> {
    let extents = &receipt.inquiry.subject.extents;
    let mut writer = ReplyWriter::new(codec.backend(), &receipt.inquiry, Vec::new());
    for (place, shard) in receipt.inquiry.shards().enumerate() {
        let mut rebuilt = [vec![0; extents.total_len()]];
        if sound[shard].is_none() {
            codec.reconstruct_into(sound, &[shard], &mut rebuilt).ok()?;
        }
        let bytes = sound[shard].unwrap_or(&rebuilt[0]);
        for extent in 0..extents.count() {
            writer.add_extent(place, extent, &bytes[extents.place_in_shard(extent)]);
        }
    }
    Some(!writer.finish().ends_with(&receipt.checksum))
}
