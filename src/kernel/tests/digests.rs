//! The digest's loop, against its definition.

use alloc::vec::Vec;

use super::support::{SeededInputs, backends};
use crate::field::add_multiple;
use crate::kernel::{DIGEST_ROWS, add_to_digest};

#[test]
fn each_block_is_added_to_each_row_times_its_factor() {
    let mut inputs = SeededInputs::new(1);
    for width in (1..=200).chain([511, 512]) {
        let count = inputs.within(1..5);
        let factors: Vec<[u8; 8]> = (0..count).map(|_| inputs.array()).collect();
        let blocks = inputs.bytes(count * width);
        let before: [Vec<u8>; DIGEST_ROWS] = core::array::from_fn(|_| inputs.bytes(width));

        let mut expected = before.clone();
        for (block, of_block) in blocks.chunks(width).zip(&factors) {
            for (row, &factor) in expected.iter_mut().zip(of_block) {
                add_multiple(row, factor, block);
            }
        }
        for backend in backends() {
            let mut rows = before.clone();
            add_to_digest(
                backend,
                &factors,
                &blocks,
                rows.each_mut().map(Vec::as_mut_slice),
            );
            assert_eq!(rows, expected, "{width} bytes on {backend}");
        }
    }
}
