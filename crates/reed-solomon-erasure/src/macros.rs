//! The real crate's two macros.

/// Makes a `Vec` of shards, each a `Vec`, from lists of elements in brackets.
#[macro_export]
macro_rules! shards {
    ($([$($element:expr),*]),*) => {
        vec![$(vec![$($element),*]),*]
    };
}

/// Collects the rows of a list into another: by value with `into`, borrowed with `to`, and mutably with
/// `to_mut`. The forms that end in `_vec` make a `Vec` of a type; the others take the whole type, and its
/// `with_capacity`.
#[macro_export]
macro_rules! convert_2D_slices {
    (@collect $rows:expr, $method:ident, $list:ty, $new:path) => {{
        let mut list: $list = $new($rows.len());
        $rows.$method().for_each(|row| _ = list.push(row));
        list
    }};
    ($rows:expr => into $list:ty, $new:path) => { $crate::convert_2D_slices!(@collect $rows, into_iter, $list, $new) };
    ($rows:expr => to $list:ty, $new:path) => { $crate::convert_2D_slices!(@collect $rows, iter, $list, $new) };
    ($rows:expr => to_mut $list:ty, $new:path) => { $crate::convert_2D_slices!(@collect $rows, iter_mut, $list, $new) };
    ($rows:expr => into_vec $row:ty) => { $crate::convert_2D_slices!($rows => into Vec<$row>, Vec::with_capacity) };
    ($rows:expr => to_vec $row:ty) => { $crate::convert_2D_slices!($rows => to Vec<$row>, Vec::with_capacity) };
    ($rows:expr => to_mut_vec $row:ty) => { $crate::convert_2D_slices!($rows => to_mut Vec<$row>, Vec::with_capacity) };
}
