//! Requests of version 2 as bytes, and the responder that answers them.

use proptest::prelude::*;
use tracemend::checked::{BatchRequest, BatchResponder, Request};
use twox_hash::XxHash3_64;

use crate::reference;
use crate::support::{config, noise, shuffled};

const SEED: u64 = 0x5EED;

/// The fields of a request, which need not be valid.
#[derive(Clone)]
struct Fields {
    width: u16,
    grouping: u8,
    /// Each is a tag, a start and a length.
    extents: Vec<(Vec<u8>, u64, u32)>,
    /// The responses and the shards.
    tail: Vec<u8>,
}

/// One response of 3 bits, which is that of shard 5, and that shard's digest.
const MASKS: [u8; 3] = [0x03, 0x50, 0x81];
const ONE_SHARD: [u8; 13] = [1, 0, 3, 1, 0, 5, 1, 1, 0, 0, MASKS[0], MASKS[1], MASKS[2]];

impl Fields {
    fn new(lens: &[u32]) -> Self {
        Self {
            width: 32,
            grouping: 0,
            extents: lens.iter().map(|&len| (b"tag".to_vec(), 7, len)).collect(),
            tail: ONE_SHARD.to_vec(),
        }
    }

    fn bytes(&self) -> Vec<u8> {
        let mut bytes = b"TMQ\x02".to_vec();
        bytes.extend(99_u64.to_le_bytes());
        bytes.extend(SEED.to_le_bytes());
        bytes.extend(self.width.to_le_bytes());
        bytes.push(self.grouping);
        bytes.extend((self.extents.len() as u16).to_le_bytes());
        for (tag, start, len) in &self.extents {
            bytes.extend((tag.len() as u16).to_le_bytes());
            bytes.extend(tag);
            bytes.extend(start.to_le_bytes());
            bytes.extend(len.to_le_bytes());
        }
        bytes.extend(&self.tail);
        bytes
    }

    fn request(&self) -> BatchRequest {
        BatchRequest::from_bytes(&self.bytes()).unwrap()
    }
}

#[track_caller]
fn refused(change: impl FnOnce(&mut Fields), reason: &str) {
    let mut fields = Fields::new(&[9]);
    change(&mut fields);
    let error = BatchRequest::from_bytes(&fields.bytes()).unwrap_err();
    assert_eq!(error.to_string(), format!("invalid request: {reason}"));
}

#[test]
fn each_fault_of_a_request_is_named() {
    for width in [0, 16, 48, 1024] {
        refused(
            |fields| fields.width = width,
            "its rows' width is not a power of two from 32 to 512",
        );
    }
    refused(
        |fields| fields.grouping = 2,
        "its grouping is neither 0 nor 1",
    );
    refused(|fields| fields.extents.clear(), "it names no extent");
    refused(
        |fields| fields.extents[0].0 = vec![0; 1025],
        "a tag is longer than 1024 bytes",
    );
    refused(
        |fields| fields.extents[0].1 = u64::MAX,
        "its range ends past 2^64",
    );
    refused(
        |fields| fields.extents[0].2 = u32::MAX,
        "its range is longer than 16 MiB",
    );
    let too_long = "its extents are longer than 16 MiB together";
    refused(|fields| *fields = Fields::new(&[16 << 20, 1]), too_long);
    let too_many = "its list of extents has more than 1024 entries or 96 KiB";
    refused(|fields| *fields = Fields::new(&[0; 1025]), too_many);
    refused(
        |fields| fields.extents = vec![(vec![0; 1010], 0, 0); 97],
        too_many,
    );

    // The digests alone can pass the limit on a reply.
    let ask_30_digests_of_each = |fields: &mut Fields| {
        *fields = Fields::new(&[0; 1024]);
        fields.width = 512;
        fields.grouping = 1;
        fields.tail = vec![0, 0, 30, 0];
        fields
            .tail
            .extend((0..30).flat_map(|shard| [shard, 1, 0, 0]));
    };
    refused(
        ask_30_digests_of_each,
        "its reply would be longer than 64 MiB",
    );
}

#[test]
fn a_request_is_read_only_whole_and_only_as_its_own_version() {
    let bytes = Fields::new(&[16 << 20, 0]).bytes();
    for len in 0..bytes.len() {
        assert!(BatchRequest::from_bytes(&bytes[..len]).is_err());
    }
    let request = BatchRequest::from_bytes(&bytes).unwrap();
    assert_eq!(request.to_bytes(), bytes);
    assert_eq!(request.extent(1).unwrap().range(), 7..7);
    assert!(request.extent(2).is_none());

    let error = Request::from_bytes(&bytes).unwrap_err();
    assert_eq!(error.to_string(), "invalid request: its version is not 1");
    let error = BatchRequest::from_bytes(include_bytes!("../golden/request-1.bin")).unwrap_err();
    assert_eq!(error.to_string(), "invalid request: its version is not 2");
}

#[test]
fn a_wrong_feed_is_refused_and_changes_nothing() {
    let request = Fields::new(&[4, 2]).request();
    let mut responder = BatchResponder::new(&request).unwrap();
    responder.feed(0, 5, b"abcd").unwrap();
    let mut refusal = |extent, shard, bytes| {
        responder
            .feed(extent, shard, bytes)
            .unwrap_err()
            .to_string()
    };
    assert_eq!(
        refusal(2, 5, &b"ef"[..]),
        "invalid request: it has no extent with that index"
    );
    assert_eq!(
        refusal(1, 6, b"ef"),
        "shard 6 is not one that this operation reads"
    );
    assert_eq!(refusal(0, 5, b"abcd"), "shard 5 was given twice");
    assert_eq!(refusal(1, 5, b"e"), "shard 5 has 1 bytes, expected 2");
    responder.feed(1, 5, b"ef").unwrap();

    let shards = [Some(b"abcd".to_vec()), Some(b"ef".to_vec())];
    assert_eq!(
        responder.finish(),
        reply_by_definition(&Fields::new(&[4, 2]), &shards)
    );
}

/// The reply as `docs/formats.md` has it. `extents` has the bytes of each that can be read.
fn reply_by_definition(fields: &Fields, extents: &[Option<Vec<u8>>]) -> Vec<u8> {
    let mut reply = b"TMR\x02".to_vec();
    for ((_, _, len), bytes) in fields.extents.iter().zip(extents) {
        let zeros = vec![0; *len as usize];
        reply.extend(reference::respond(&MASKS, bytes.as_ref().unwrap_or(&zeros)));
    }

    let width = usize::from(fields.width);
    let indices: Vec<usize> = (0..extents.len()).collect();
    let group_len = if fields.grouping == 0 {
        extents.len()
    } else {
        1
    };
    for group in indices.chunks(group_len) {
        let read: Vec<_> = group
            .iter()
            .filter_map(|&index| Some((index, extents[index].as_ref()?)))
            .collect();
        let mut digest = vec![0; 5 * width];
        if read.len() == group.len() {
            reply.push(1);
            for (index, bytes) in read {
                let rows = reference::digest(SEED, width, (index as u64) << 32, bytes);
                reference::add_multiple(&mut digest, 1, &rows);
            }
        } else {
            reply.push(if read.is_empty() { 0 } else { 2 });
        }
        reply.extend(digest);
    }
    let seed = XxHash3_64::oneshot(&fields.bytes());
    let checksum = XxHash3_64::oneshot_with_seed(seed, &reply);
    reply.extend(checksum.to_le_bytes());
    reply
}

proptest! {
    #![proptest_config(config(100))]

    #[test]
    fn extents_in_any_order_give_the_reply_of_the_format(
        lens in prop::collection::vec(prop_oneof![0..1100_u32, 8000..8400_u32], 1..5),
        width in prop::sample::select(vec![32, 64, 128, 256, 512]),
        grouping in 0..2_u8,
        seed: u64,
    ) {
        let fields = Fields { width, grouping, ..Fields::new(&lens) };
        let mut responder = BatchResponder::with_buffer(&fields.request(), noise(seed, 500)).unwrap();
        let mut extents = vec![None; lens.len()];
        for index in shuffled(seed, lens.len()).into_iter().skip(usize::from(seed % 3 == 0)) {
            let bytes = noise(seed ^ index as u64, lens[index] as usize);
            responder.feed(index, 5, &bytes).unwrap();
            extents[index] = Some(bytes);
        }
        prop_assert_eq!(responder.finish(), reply_by_definition(&fields, &extents));
    }
}
