//! Any bytes as a shard file of either version: a block is called sound exactly if its checksum is right.

#![no_main]

use libfuzzer_sys::fuzz_target;
use tracemend::Query;
use tracemend_fuzz::file_of;
use tracemend_remote::Damage;
use tracemend_remote::internal::{LocalFile, Reading, WHOLE_BYTES};
use tracemend_remote::shard_file::{BLOCK_LEN, HEADER_LEN, Header, SUM_LEN};
use twox_hash::XxHash3_64;

const VERSION_AT: usize = 8;

/// A header may claim any length, so only this much of the payload is fetched.
const MAX_FETCHED_LEN: u64 = 10 * BLOCK_LEN as u64;

fuzz_target!(|input: &[u8]| {
    let bytes = with_signed_header(input);
    let file = LocalFile::new(file_of(&bytes)).unwrap();
    let glance = file.glance();
    assert_eq!(glance.len, bytes.len() as u64);
    assert_eq!(glance.head, bytes[..bytes.len().min(HEADER_LEN)]);
    assert_eq!(glance.tail, bytes[bytes.len().saturating_sub(HEADER_LEN)..]);

    for stored in [glance.head, glance.tail] {
        if let Ok(header) = Header::parse(&stored) {
            assert_eq!(header.to_bytes(), stored);
            check_stamp(header, &stored);
            let scanned = scan(&file, header);
            check_blocks(&file, &bytes, header, &scanned);
        }
    }
});

/// No fuzzer guesses a hash, so the first header gets its checksum here.
fn with_signed_header(input: &[u8]) -> Vec<u8> {
    let mut bytes = input.to_vec();
    if let Some(header) = bytes.get_mut(..HEADER_LEN) {
        let (fields, sum) = header.split_at_mut(HEADER_LEN - SUM_LEN);
        sum.copy_from_slice(&XxHash3_64::oneshot(fields).to_le_bytes());
    }
    bytes
}

/// Only version 2 has a stamp, and a helper is told the same blocks and checksums without it.
fn check_stamp(header: Header, stored: &[u8]) {
    let version = stored[VERSION_AT];
    assert_eq!(header.encoding.stamp.is_some(), version == 2);

    let mut unstamped = header;
    unstamped.encoding.stamp = None;
    assert_eq!(Header::parse(&unstamped.to_bytes()), Ok(unstamped));
    assert_eq!(unstamped.checksum(1, stored), header.checksum(1, stored));

    let lineage = header.encoding.lineage();
    let restamped = header.encoding.stamped(lineage, 0);
    assert_eq!(restamped.lineage(), lineage);
    assert_eq!(restamped.id, header.encoding.id);
}

/// Checks the whole payload without fetching it, as `verify` does.
fn scan(file: &LocalFile, header: Header) -> Damage {
    let reading = Reading {
        range: 0..header.encoding.payload_len(),
        query: None,
        seed: Some(1),
        framing: Some(header),
    };
    let findings = file.read(&reading, &mut Vec::new(), |_, _| Ok(())).unwrap();
    assert!(findings.damage.blocks <= header.encoding.blocks());
    assert_eq!(findings.fingerprint.is_some(), findings.damage.blocks == 0);
    findings.damage
}

/// Fetches the first blocks, and judges each by the file's own bytes.
fn check_blocks(file: &LocalFile, bytes: &[u8], header: Header, scanned: &Damage) {
    let len = header.encoding.payload_len().min(MAX_FETCHED_LEN);
    let reading = Reading {
        range: 0..len,
        query: Some(Query::new(&WHOLE_BYTES).unwrap()),
        seed: Some(1),
        framing: Some(header),
    };
    let mut payload = Vec::new();
    let findings = file.read(&reading, &mut payload, |_, _| Ok(())).unwrap();
    assert_eq!(payload.len() as u64, len);

    for (number, fetched) in (0..).zip(payload.chunks(BLOCK_LEN)) {
        let sound = sound_block(bytes, header, number);
        assert_eq!(findings.damage.contains(number), sound.is_none());
        assert_eq!(scanned.contains(number), sound.is_none());
        if let Some(block) = sound {
            assert_eq!(fetched, block);
        }
    }
}

/// `None` if the block is cut off, or fails its checksum.
fn sound_block(bytes: &[u8], header: Header, number: u64) -> Option<&[u8]> {
    let place = header.encoding.stored_range(number);
    let stored = bytes.get(place.start as usize..place.end as usize)?;
    let (block, sum) = stored.split_last_chunk()?;
    (*sum == header.checksum(number, block)).then_some(block)
}
