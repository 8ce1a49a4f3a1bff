//! The same bytes as each thing that `tracemend-seaweedfs` reads from a cluster: an address, a version,
//! a limit on free space, the `.vif`, `.ecsum`, `.ecx` and `.ecj` files, and the gRPC responses.
//!
//! The command has no library, so its source files are compiled into this target.

#![no_main]

#[allow(dead_code, clippy::all, reason = "its own crate uses and lints it")]
#[path = "../../crates/seaweedfs/src/formats/mod.rs"]
mod formats;

use std::fmt::Debug;

use crc32c::crc32c;
use libfuzzer_sys::fuzz_target;
use prost::Message;
use serde_json::Value;
use tracemend::{Code, Family};

use formats::address::Address;
use formats::ecsum::Ecsum;
use formats::ecx::{self, Index, JournalReader, Keys};
use formats::free_space::MinFreeSpace;
use formats::messages::{self, Checksums, ShardChecksums};
use formats::release::Release;
use formats::vif::{MAX_SHARDS, Shape, Vif};

fuzz_target!(|bytes: &[u8]| {
    let text = String::from_utf8_lossy(bytes);
    check_address(&text);
    check_release(&text);
    check_min_free_space(&text);
    check_vif(bytes);
    check_any_ecsum(bytes);
    check_sound_ecsum(bytes);
    check_index(bytes, "30GB 4.18");
    check_index(bytes, "8000GB 4.48");
    check_journal(bytes);
    check_message::<messages::FilePiece>(bytes);
    check_message::<messages::Lease>(bytes);
    check_message::<messages::MasterConfiguration>(bytes);
    check_message::<messages::OpenVolume>(bytes);
    check_message::<messages::ServerStatus>(bytes);
    check_message::<messages::ShardPiece>(bytes);
    check_message::<messages::VolumeList>(bytes);
});

fn check_release(text: &str) {
    if let Some(release) = Release::parse(text) {
        let again = Release::parse(&release.version.to_string()).unwrap();
        assert_eq!(again.version, release.version);
    }
}

/// A larger disk never has less kept free.
fn check_min_free_space(text: &str) {
    if let Ok(limit) = text.parse::<MinFreeSpace>() {
        assert!(limit.bytes(1, 1000) <= limit.bytes(1, u64::MAX));
    }
}

/// Marking the files of any index leaves it the same index, with just those files gone.
fn check_index(bytes: &[u8], release: &str) {
    let release = Release::parse(release).unwrap();
    let index = Index::new(bytes.to_vec(), release);
    let keys = Keys::from_iter(index.entries().step_by(2).map(|entry| entry.key));
    let marked = Index::new(index.bytes_with_marks(&keys), release);
    assert!(marked.agrees_with(&index));
    if !index.is_plausible(u64::MAX) {
        return;
    }
    for entry in index.entries() {
        let size = entry.size.filter(|_| !keys.contains(&entry.key));
        assert_eq!(marked.find(entry.key).unwrap().size, size);
    }
}

fn check_journal(bytes: &[u8]) {
    let mut whole = JournalReader::default();
    whole.take(bytes);
    let mut in_pieces = JournalReader::default();
    for piece in ecx::journal_bytes(&whole.keys).chunks(3) {
        in_pieces.take(piece);
    }
    assert_eq!(in_pieces.keys, whole.keys);
}

fn check_address(text: &str) {
    let Ok(address) = text.parse::<Address>() else {
        return;
    };
    // The host goes to ssh, so it must be neither an option nor shell syntax.
    let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "._-:".contains(letter);
    assert!(address.host.chars().all(is_plain));
    assert!(!address.host.is_empty() && !address.host.starts_with('-'));

    let written = format!("{address}.{}", address.grpc_port);
    assert_eq!(written.parse(), Ok(address));
}

fn check_vif(file: &[u8]) {
    let Ok(vif) = Vif::parse(file) else {
        return;
    };
    let Shape { k, m } = vif.shape;
    assert!(m > 0 && k + m <= MAX_SHARDS);
    Code::new(Family::Vandermonde, k, m).unwrap();
    if file.is_empty() {
        return;
    }

    let json: Value = serde_json::from_slice(file).unwrap();
    if let Some(stated @ 1..) = json["ecShardConfig"]["dataShards"].as_u64() {
        assert_eq!(k as u64, stated);
    }
    if let Some(stated @ 1..) = json["ecShardConfig"]["parityShards"].as_u64() {
        assert_eq!(m as u64, stated);
    }
}

/// No fuzzer guesses a CRC, so the bytes are also tried as a body under a right header.
fn check_any_ecsum(bytes: &[u8]) {
    if Ecsum::parse(bytes).is_ok() {
        assert_eq!(bytes, ecsum_file(&bytes[ecsum_file(&[]).len()..]));
    }

    let file = ecsum_file(bytes);
    let Ok(stated) = Checksums::decode(bytes) else {
        assert!(Ecsum::parse(&file).is_err());
        return;
    };
    let Ok(ecsum) = Ecsum::parse(&file) else {
        return;
    };
    let shape = stated.shape.unwrap_or_default();
    assert_eq!(shape.k as usize, ecsum.shape.k);
    assert_eq!(shape.m as usize, ecsum.shape.m);

    // The last block of every shard has a sum to look up.
    let last_byte = ecsum.shard_len.saturating_sub(1)..u64::MAX;
    for block in ecsum.blocks(last_byte) {
        assert_eq!(block.end, ecsum.shard_len);
        for shard in 0..ecsum.shape.total() {
            ecsum.sum(shard, &block);
        }
    }
}

/// With the bytes as both shards of a 1+1 volume, a right file is accepted and finds a changed bit.
fn check_sound_ecsum(shard: &[u8]) {
    let [block_choice, place_choice, ..] = *shard else {
        return;
    };
    let block_len = 1 + usize::from(block_choice);
    let mut sums = Vec::new();
    for block in shard.chunks(block_len) {
        sums.extend(crc32c(block).to_le_bytes());
    }
    let entry = |index| ShardChecksums {
        shard: index,
        len: shard.len() as i64,
        sums: sums.clone(),
    };
    let body = Checksums {
        algorithm: 1,
        block_len: block_len as u32,
        generation: 0,
        shape: Some(messages::Shape {
            k: 1,
            m: 1,
            encoded_at: 0,
        }),
        shards: vec![entry(0), entry(1)],
    };
    let file = ecsum_file(&body.encode_to_vec());
    let ecsum = Ecsum::parse(&file).unwrap();
    let place = usize::from(place_choice) % shard.len();
    let rotten_shard = with_flipped_bit(shard, place);
    for block in ecsum.blocks(0..shard.len() as u64) {
        let bytes = &rotten_shard[block.start as usize..block.end as usize];
        let is_rotten = block.contains(&(place as u64));
        assert_eq!(crc32c(bytes) != ecsum.sum(1, &block), is_rotten);
    }

    let rotten_file = with_flipped_bit(&file, usize::from(place_choice) % file.len());
    assert!(Ecsum::parse(&rotten_file).is_err());
}

/// The magic and the version, the body's length and CRC, and the body.
fn ecsum_file(body: &[u8]) -> Vec<u8> {
    let mut file = b"ECSU\0\x01".to_vec();
    file.extend((body.len() as u32).to_be_bytes());
    file.extend(crc32c(body).to_be_bytes());
    file.extend(body);
    file
}

fn with_flipped_bit(bytes: &[u8], place: usize) -> Vec<u8> {
    let mut changed = bytes.to_vec();
    changed[place] ^= 1;
    changed
}

/// What decodes survives being encoded again.
fn check_message<M: Message + Default + PartialEq + Debug>(bytes: &[u8]) {
    if let Ok(message) = M::decode(bytes) {
        let again = M::decode(&message.encode_to_vec()[..]).unwrap();
        assert_eq!(again, message);
    }
}
