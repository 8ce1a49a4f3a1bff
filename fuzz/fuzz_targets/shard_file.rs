//! Any bytes as a shard file: a block is called sound exactly if its checksum is right.

#![no_main]

use tracemend::Query;
use tracemend_fuzz::file_of;
use tracemend_remote::internal::{Reading, WHOLE_BYTES};
use tracemend_remote::shard_file::{BLOCK_LEN, HEADER_LEN, Header, SUM_LEN};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut bytes = input.to_vec();
    // No fuzzer guesses a hash, so the header is signed for it.
    if let Some((fields, sum)) = bytes
        .get_mut(..HEADER_LEN)
        .map(|header| header.split_at_mut(HEADER_LEN - SUM_LEN))
    {
        sum.copy_from_slice(&twox_hash::XxHash3_64::oneshot(fields).to_le_bytes());
    }
    let file = file_of(&bytes);
    let glance = file.glance();
    for stored in [glance.head, glance.tail] {
        let Ok(header) = Header::parse(&stored) else {
            continue;
        };
        assert_eq!(header.to_bytes(), stored);
        let encoding = header.encoding;
        let scan = Reading {
            range: 0..encoding.payload_len(),
            query: None,
            seed: Some(1),
            framing: Some(header),
        };
        let findings = file.read(&scan, &mut Vec::new(), |_, _| Ok(())).unwrap();
        assert!(
            findings.damage.blocks <= encoding.blocks()
                && findings.fingerprint.is_some() == (findings.damage.blocks == 0)
        );

        let range = 0..encoding.payload_len().min(10 * BLOCK_LEN as u64);
        let (read, mut payload) = (
            Reading {
                range,
                query: Query::new(&WHOLE_BYTES).ok(),
                ..scan
            },
            Vec::new(),
        );
        let damage = file
            .read(&read, &mut payload, |_, _| Ok(()))
            .unwrap()
            .damage;
        for (number, block) in (0..).zip(payload.chunks(BLOCK_LEN)) {
            let place = encoding.stored_range(number);
            let is_sound = bytes.get(place.start as usize..place.end as usize)
                == Some(&[block, &header.checksum(number, block)].concat());
            assert!(
                is_sound != damage.contains(number) && is_sound != findings.damage.contains(number)
            );
        }
    }
});
