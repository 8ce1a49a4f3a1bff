//! The real crate's two macros.

/// Makes a `Vec` of shards, each a `Vec`, from lists of elements in brackets.
///
/// ```
/// use reed_solomon_erasure::shards;
///
/// let stripe: Vec<Vec<u8>> = shards!([1, 2], [3, 4]);
/// assert_eq!(stripe, vec![vec![1, 2], vec![3, 4]]);
/// ```
#[macro_export]
macro_rules! shards {
    ($([$($element:expr),*]),*) => {
        vec![$(vec![$($element),*]),*]
    };
}

/// Collects the rows of one list into another: moved with `into`, borrowed with `to`, and borrowed
/// mutably with `to_mut`.
///
/// The forms that end in `_vec` make a `Vec`, and take the type of a row. The others take the type of
/// the whole list, and the function that makes one with a given capacity.
///
/// ```
/// use reed_solomon_erasure::{convert_2D_slices, shards};
///
/// let stripe: Vec<Vec<u8>> = shards!([1, 2], [3, 4]);
/// let short_form = convert_2D_slices!(stripe => to_vec &[u8]);
/// let long_form = convert_2D_slices!(stripe => to Vec<&[u8]>, Vec::with_capacity);
/// assert_eq!(short_form, [[1, 2], [3, 4]]);
/// assert_eq!(long_form, short_form);
/// ```
#[macro_export]
macro_rules! convert_2D_slices {
    // Every other form ends in this one. `$iterate` is the method that yields the rows.
    (@collect $rows:expr, $iterate:ident, $list:ty, $with_capacity:path) => {{
        let mut list: $list = $with_capacity($rows.len());
        for row in $rows.$iterate() {
            // The `push` of some lists returns a value.
            _ = list.push(row);
        }
        list
    }};
    ($rows:expr => into $list:ty, $with_capacity:path) => {
        $crate::convert_2D_slices!(@collect $rows, into_iter, $list, $with_capacity)
    };
    ($rows:expr => to $list:ty, $with_capacity:path) => {
        $crate::convert_2D_slices!(@collect $rows, iter, $list, $with_capacity)
    };
    ($rows:expr => to_mut $list:ty, $with_capacity:path) => {
        $crate::convert_2D_slices!(@collect $rows, iter_mut, $list, $with_capacity)
    };
    ($rows:expr => into_vec $row:ty) => {
        $crate::convert_2D_slices!($rows => into Vec<$row>, Vec::with_capacity)
    };
    ($rows:expr => to_vec $row:ty) => {
        $crate::convert_2D_slices!($rows => to Vec<$row>, Vec::with_capacity)
    };
    ($rows:expr => to_mut_vec $row:ty) => {
        $crate::convert_2D_slices!($rows => to_mut Vec<$row>, Vec::with_capacity)
    };
}
