//! The two macros.

use reed_solomon_erasure::{convert_2D_slices, shards};

#[test]
fn shards_agrees() {
    let found: Vec<Vec<u8>> = shards!([1, 2], [3, 4]);
    let expected: Vec<Vec<u8>> = real::shards!([1, 2], [3, 4]);
    assert_eq!(found, expected);
}

#[test]
fn rows_are_borrowed_and_moved() {
    let mut rows: Vec<Vec<u8>> = shards!([1, 2], [3, 4]);
    let mut borrowed_mutably = convert_2D_slices!(rows => to_mut_vec &mut [u8]);
    borrowed_mutably[1][0] = 7;
    let expected = [[1, 2], [7, 4]];

    let borrowed = convert_2D_slices!(rows => to Vec<&[u8]>, Vec::with_capacity);
    assert_eq!(borrowed, expected);
    let borrowed = convert_2D_slices!(rows => to_vec &[u8]);
    assert_eq!(borrowed, expected);
    let moved = convert_2D_slices!(rows => into_vec Vec<u8>);
    assert_eq!(moved, expected);
}
