//! The same bytes as each thing that `tracemend-seaweedfs` reads from a cluster: an address, a `.vif`
//! file, an `.ecsum` file, and the gRPC responses.
//!
//! The command has no library, so its source files are compiled into this target.

#![no_main]

#[allow(dead_code, clippy::all, reason = "its own crate uses and lints it")]
#[path = "../../crates/seaweedfs/src/address.rs"]
mod address;
#[allow(dead_code, clippy::all, reason = "its own crate uses and lints it")]
#[path = "../../crates/seaweedfs/src/ecsum.rs"]
mod ecsum;
#[allow(dead_code, clippy::all, reason = "its own crate uses and lints it")]
#[path = "../../crates/seaweedfs/src/holding.rs"]
mod holding;
#[allow(dead_code, clippy::all, reason = "its own crate uses and lints it")]
#[path = "../../crates/seaweedfs/src/messages.rs"]
mod messages;
#[allow(dead_code, clippy::all, reason = "its own crate uses and lints it")]
#[path = "../../crates/seaweedfs/src/outcome.rs"]
mod outcome;
#[allow(dead_code, clippy::all, reason = "its own crate uses and lints it")]
#[path = "../../crates/seaweedfs/src/volume.rs"]
mod volume;

/// `volume` names these, and its parser does not use them. The real ones would bring in all of gRPC and TLS.
mod server {
    #[derive(Clone)]
    pub struct VolumeName {
        pub id: u32,
        pub collection: String,
    }

    pub enum Server {}

    impl Server {
        pub fn address(&self) -> &crate::address::Address {
            match *self {}
        }

        pub fn small_file(&self, _: &VolumeName, _: &str) -> anyhow::Result<Vec<u8>> {
            match *self {}
        }
    }
}

use std::fmt::Debug;

use crc32c::crc32c;
use libfuzzer_sys::fuzz_target;
use prost::Message;
use serde_json::Value;
use tracemend::{Code, Family};

use address::Address;
use ecsum::Ecsum;
use messages::{Checksums, ShardChecksums};
use volume::Info;

/// SeaweedFS lists a volume's shards as the bits of a 32-bit number.
const MAX_SHARDS: usize = 32;

/// Checking more of a shard would only take longer.
const MAX_CHECKED_LEN: u64 = 1000;

fuzz_target!(|bytes: &[u8]| {
    check_address(&String::from_utf8_lossy(bytes));
    check_vif(bytes);
    check_any_ecsum(bytes);
    check_sound_ecsum(bytes);
    check_message::<messages::Lease>(bytes);
    check_message::<messages::MasterConfiguration>(bytes);
    check_message::<messages::Piece>(bytes);
    check_message::<messages::ServerStatus>(bytes);
    check_message::<messages::VolumeList>(bytes);
});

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
    let Ok(info) = Info::parse(file) else {
        return;
    };
    let (k, m) = info.shape;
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
    if Ecsum::parse(bytes, (10, 4), 0).is_ok() {
        assert_eq!(bytes, ecsum_file(&bytes[ecsum_file(&[]).len()..]));
    }

    let file = ecsum_file(bytes);
    let Ok(stated) = Checksums::decode(bytes) else {
        assert!(Ecsum::parse(&file, (10, 4), 0).is_err());
        return;
    };
    // The shape that it is asked for comes from a `.vif` file, and so is small.
    let shape = stated.shape.unwrap_or_default();
    let k = (shape.k as usize).clamp(1, MAX_SHARDS);
    let m = (shape.m as usize).clamp(1, MAX_SHARDS);
    let Ok(ecsum) = Ecsum::parse(&file, (k, m), shape.encoded_at) else {
        return;
    };
    assert_eq!([shape.k as usize, shape.m as usize], [k, m]);

    // Every block of every shard has a sum to look up, and no byte past the end has.
    let zeros = vec![0; ecsum.shard_len.min(MAX_CHECKED_LEN) as usize];
    let last_block = ecsum.block_at(ecsum.shard_len.saturating_sub(1));
    assert_eq!(last_block.end, ecsum.shard_len);
    for shard in 0..k + m {
        for start in [0, last_block.start] {
            if let Err(bad_start) = ecsum.checker(shard, start).update(&zeros) {
                assert!((start..=ecsum.shard_len).contains(&bad_start));
            }
        }
        assert!(ecsum.checker(shard, ecsum.shard_len).update(&[0]).is_err());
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
    let ecsum = Ecsum::parse(&file, (1, 1), 0).unwrap();
    assert_eq!(ecsum.checker(1, 0).update(shard), Ok(()));

    let place = usize::from(place_choice) % shard.len();
    let block_start = (place - place % block_len) as u64;
    let rotten_shard = with_flipped_bit(shard, place);
    assert_eq!(ecsum.checker(1, 0).update(&rotten_shard), Err(block_start));

    let rotten_file = with_flipped_bit(&file, usize::from(place_choice) % file.len());
    assert!(Ecsum::parse(&rotten_file, (1, 1), 0).is_err());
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
