//! The two versions of a shard file's header.

use tracemend::{Code, Family};
use tracemend_remote::shard_file::{Encoding, Header, HeaderError, Stamp};
use twox_hash::XxHash3_64;

/// A number that depends only on the seed and on what it is for.
fn drawn(seed: u64, purpose: &str) -> u64 {
    XxHash3_64::oneshot_with_seed(seed, purpose.as_bytes())
}

fn stamped_header(family: Family, k: usize, m: usize, seed: u64) -> Header {
    let generation = drawn(seed, "generation") % Stamp::MAX_GENERATION;
    let unstamped = Encoding::new(family, k, m, drawn(seed, "id"));
    let mut encoding = unstamped.stamped(drawn(seed, "lineage"), generation);
    encoding.file_len = drawn(seed, "length") >> 4;
    encoding.digest = drawn(seed, "digest");

    let stamp = encoding.stamp.as_mut().unwrap();
    stamp.is_spread = seed.is_multiple_of(2);
    if !seed.is_multiple_of(3) {
        stamp.source_modified = Some(drawn(seed, "time").cast_signed());
    }
    encoding.header(drawn(seed, "shard") as usize % (k + m))
}

/// Parses the header with one byte replaced, and a checksum to match.
fn parse_altered(header: Header, offset: usize, byte: u8) -> Result<Header, HeaderError> {
    let mut stored = header.to_bytes();
    stored[offset] = byte;
    let sum = XxHash3_64::oneshot(&stored[..56]);
    stored[56..].copy_from_slice(&sum.to_le_bytes());
    let parsed = Header::parse(&stored)?;
    assert_eq!(parsed.to_bytes(), stored, "byte {offset} is {byte}");
    Ok(parsed)
}

#[test]
fn every_family_and_extreme_shape_reads_back_in_both_versions() {
    for &family in Family::ALL {
        for (k, m) in [(1, 0), (1, 255), (2, 2), (10, 4), (255, 1), (256, 0)] {
            if Code::new(family, k, m).is_err() {
                continue;
            }
            for seed in 0..6 {
                let mut header = stamped_header(family, k, m, seed);
                assert_eq!(Header::parse(&header.to_bytes()), Ok(header));
                header.encoding.stamp = None;
                assert_eq!(Header::parse(&header.to_bytes()), Ok(header));
            }
        }
    }
}

#[test]
fn every_family_has_a_number_that_never_changes() {
    let names_by_number = [
        "vandermonde",
        "cauchy",
        "jerasure",
        "hdfs-raid",
        "zfec",
        "isal-rs",
        "isal-vand-inv",
    ];
    for &family in Family::ALL {
        let stored = stamped_header(family, 2, 2, 1).to_bytes();
        let name = names_by_number.get(usize::from(stored[13]));
        assert_eq!(name, Some(&family.name()));
    }
}

#[test]
fn a_sound_header_is_unsupported_or_means_just_what_it_says() {
    let version_2 = stamped_header(Family::Cauchy, 2, 2, 1);
    let version_1 = Encoding::new(Family::Cauchy, 2, 2, 7).header(3);
    for header in [version_1, version_2] {
        for offset in 8..56 {
            for byte in [0, 1, 2, 3, 7, 0x7f, 0x80, 0x87, 0xff] {
                let parsed = parse_altered(header, offset, byte);
                assert_ne!(parsed, Err(HeaderError::Unrecognised));
            }
        }
    }

    let unsupported = Err(HeaderError::Unsupported);
    assert_eq!(parse_altered(version_2, 8, 3), unsupported, "the version");
    assert_eq!(parse_altered(version_2, 11, 255), unsupported, "m");
    assert_eq!(parse_altered(version_2, 12, 4), unsupported, "the shard");
    assert_eq!(parse_altered(version_2, 13, 127), unsupported, "the family");
}

#[test]
fn numbers_too_large_for_their_bytes_never_read_back_as_others() {
    for (k, m, shard) in [(0, 2, 0), (258, 2, 0), (2, 258, 0), (2, 2, 256)] {
        let encoding = Encoding::new(Family::Cauchy, k, m, 1).stamped(2, 3);
        let stored = encoding.header(shard).to_bytes();
        assert_eq!(Header::parse(&stored), Err(HeaderError::Unsupported));
    }
}

#[test]
fn a_generation_stops_at_its_limit() {
    let too_high = Stamp::MAX_GENERATION + 1;
    let limited = Encoding::new(Family::Cauchy, 2, 2, 1).stamped(2, too_high);
    assert_eq!(limited.stamp.unwrap().generation, Stamp::MAX_GENERATION);

    let mut raised = limited;
    raised.stamp.as_mut().unwrap().generation = too_high;
    let stored = raised.header(0).to_bytes();
    assert_eq!(Header::parse(&stored), Ok(limited.header(0)));
}

#[test]
fn a_lineage_passes_from_each_encoding_to_the_next() {
    let first = Encoding::new(Family::Cauchy, 2, 2, drawn(0, "id"));
    let mut latest = first;
    for generation in 1..20 {
        let id = drawn(generation, "id");
        latest = Encoding::new(Family::Zfec, 3, 1, id).stamped(latest.lineage(), generation);
        assert_eq!(latest.lineage(), first.id);
        assert_eq!(latest.id >> 32, id >> 32);
    }
}
