//! The trait for the arithmetic that a code works in.

use alloc::vec::Vec;
use core::fmt::Debug;

use tracemend::Codec;

use crate::lagrange;

/// A finite field: the elements that shards are made of, and their arithmetic. Subtracting must be the
/// same as adding, as it is where both are XOR.
///
/// Only [`galois_8::Field`](crate::galois_8::Field), whose elements are bytes, runs on tracemend. A
/// field of your own works through the functions that you supply, and is much slower.
///
/// ```
/// use reed_solomon_erasure::Field;
/// use reed_solomon_erasure::galois_8::Field as Bytes;
///
/// let product = Bytes::mul(7, 200);
/// assert_eq!(Bytes::div(product, 200), 7);
/// assert_eq!(Bytes::add(product, product), Bytes::zero());
/// ```
pub trait Field: Sized {
    /// How many elements it has, and so how many shards a code can have.
    const ORDER: usize;

    /// One element.
    type Elem: Default + Clone + Copy + PartialEq + Debug;

    /// `a + b`.
    fn add(a: Self::Elem, b: Self::Elem) -> Self::Elem;

    /// `a · b`.
    fn mul(a: Self::Elem, b: Self::Elem) -> Self::Elem;

    /// `a / b`.
    ///
    /// # Panics
    /// It may panic if `b` is zero.
    fn div(a: Self::Elem, b: Self::Elem) -> Self::Elem;

    /// `a` to the power `n`.
    fn exp(a: Self::Elem, n: usize) -> Self::Elem;

    /// The element 0, for which `a + 0 = a`.
    fn zero() -> Self::Elem;

    /// The element 1, for which `a · 1 = a`.
    fn one() -> Self::Elem;

    /// Numbers the elements: it gives a different one for each `n` below [`Field::ORDER`].
    fn nth_internal(n: usize) -> Self::Elem;

    /// As [`Field::nth_internal`], with `n` checked.
    ///
    /// # Panics
    /// If `n` is not below [`Field::ORDER`].
    fn nth(n: usize) -> Self::Elem {
        assert!(
            n < Self::ORDER,
            "a field of {} elements has no element {n}",
            Self::ORDER
        );
        Self::nth_internal(n)
    }

    /// Overwrites each element of `out` with `elem` times that of `input`.
    ///
    /// # Panics
    /// If the slices differ in length.
    fn mul_slice(elem: Self::Elem, input: &[Self::Elem], out: &mut [Self::Elem]) {
        out.fill(Self::zero());
        Self::mul_slice_add(elem, input, out);
    }

    /// Adds to each element of `out` the product of `elem` and that of `input`.
    ///
    /// # Panics
    /// If the slices differ in length.
    fn mul_slice_add(elem: Self::Elem, input: &[Self::Elem], out: &mut [Self::Elem]) {
        assert_eq!(input.len(), out.len());
        for (sum, &term) in out.iter_mut().zip(input) {
            let product = Self::mul(elem, term);
            *sum = Self::add(*sum, product);
        }
    }

    // The real crate has none of the methods below. `ReedSolomon` calls them once it has checked the
    // shards. `galois_8` overrides them all to reach tracemend, and any other field gets these bodies.

    /// Makes the codec that is passed to the other four.
    #[doc(hidden)]
    fn codec(_data_shards: usize, _parity_shards: usize) -> Option<Codec> {
        None
    }

    /// Overwrites the parity shards.
    #[doc(hidden)]
    fn encode_on(
        _codec: Option<&Codec>,
        data: &[impl AsRef<[Self::Elem]>],
        parity: &mut [impl AsMut<[Self::Elem]>],
    ) {
        for (shard, input) in data.iter().enumerate() {
            Self::encode_one_on(None, data.len(), shard, input.as_ref(), parity);
        }
    }

    /// Adds one data shard to the parity shards. Shard 0 overwrites them.
    #[doc(hidden)]
    fn encode_one_on(
        _codec: Option<&Codec>,
        data_shards: usize,
        shard: usize,
        input: &[Self::Elem],
        parity: &mut [impl AsMut<[Self::Elem]>],
    ) {
        for (place, output) in parity.iter_mut().enumerate() {
            let wanted = data_shards + place;
            lagrange::add_term::<Self>(0..data_shards, shard, input, wanted, output.as_mut());
        }
    }

    /// Tells whether the parity shards are correct.
    #[doc(hidden)]
    fn verify_on(
        _codec: Option<&Codec>,
        data: &[impl AsRef<[Self::Elem]>],
        parity: &[impl AsRef<[Self::Elem]>],
    ) -> bool {
        // The copies only serve as buffers of the right length.
        let mut correct = Vec::from_iter(parity.iter().map(|shard| shard.as_ref().to_vec()));
        Self::encode_on(None, data, &mut correct);
        let mut pairs = correct.iter().zip(parity);
        pairs.all(|(correct, found)| correct == found.as_ref())
    }

    /// Overwrites one output for each `wanted` shard. `shards` has an entry for every shard of the
    /// stripe, and exactly `k` of them are `Some`.
    #[doc(hidden)]
    fn rebuild_on(
        _codec: Option<&Codec>,
        shards: &[Option<&[Self::Elem]>],
        wanted: &[usize],
        outputs: &mut [&mut [Self::Elem]],
    ) {
        let sources = (0..shards.len()).filter(|&shard| shards[shard].is_some());
        for (&wanted, output) in wanted.iter().zip(outputs) {
            for (shard, input) in shards.iter().enumerate() {
                if let Some(input) = input {
                    lagrange::add_term::<Self>(sources.clone(), shard, input, wanted, output);
                }
            }
        }
    }
}
