//! A `for` loop that is unrolled for certain.

/// Repeats a block with a constant set to `0, 1, …` below `$count`.
///
/// Read `unroll!(ROW in ROWS => { … })` as `for ROW in 0..ROWS { … }`. The block is copied eight
/// times, and the copies from `$count` on are dead code. `max 4` and `max 2` make fewer copies,
/// which compile faster, and `max 16` more. A count above the number of copies does not compile.
///
/// An array of vectors stays in registers only when every index into it is a constant, and LLVM
/// gives up on unrolling loops as large as ours. A function that takes a closure would not do,
/// because a closure lacks the target features of the function that it is inlined into.
macro_rules! unroll {
    ($index:ident in $count:expr => $body:block) => {
        unroll!(@each $index, $count, $body, 0 1 2 3 4 5 6 7)
    };
    ($index:ident in $count:expr, max 16 => $body:block) => {
        unroll!(@each $index, $count, $body, 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15)
    };
    ($index:ident in $count:expr, max 4 => $body:block) => {
        unroll!(@each $index, $count, $body, 0 1 2 3)
    };
    ($index:ident in $count:expr, max 2 => $body:block) => {
        unroll!(@each $index, $count, $body, 0 1)
    };
    (@each $index:ident, $count:expr, $body:block, $($value:literal)*) => {{
        const {
            let copies = [$($value),*].len();
            assert!(copies.checked_sub($count).is_some(), "too few copies");
        };
        $({
            const $index: usize = $value;
            #[allow(
                unconditional_panic,
                clippy::out_of_bounds_indexing,
                reason = "copies with an index out of range are dead code"
            )]
            if const { $index < $count } $body
        })*
    }};
}
