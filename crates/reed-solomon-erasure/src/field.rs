//! A field to code over. Only GF(2^8) has tracemend behind it; any other gets Lagrange's formula.

use alloc::vec::Vec;
use core::fmt::Debug;

use tracemend::Codec;

/// A finite field of characteristic 2.
pub trait Field: Sized {
    /// How many elements it has, and so how many shards a code can have.
    const ORDER: usize;

    /// One element.
    type Elem: Default + Clone + Copy + PartialEq + Debug;

    /// `a + b`.
    fn add(a: Self::Elem, b: Self::Elem) -> Self::Elem;
    /// `a · b`.
    fn mul(a: Self::Elem, b: Self::Elem) -> Self::Elem;
    /// `a / b`. It may panic if `b` is zero.
    fn div(a: Self::Elem, b: Self::Elem) -> Self::Elem;
    /// `a` to the power `n`.
    fn exp(a: Self::Elem, n: usize) -> Self::Elem;
    /// The element that adds nothing.
    fn zero() -> Self::Elem;
    /// The element that multiplies by nothing.
    fn one() -> Self::Elem;
    /// A different element for each `n` below the order.
    fn nth_internal(n: usize) -> Self::Elem;

    /// As [`Field::nth_internal`], but panics unless `n` is below the order.
    fn nth(n: usize) -> Self::Elem {
        assert!(
            n < Self::ORDER,
            "a field of {} elements has no element {n}",
            Self::ORDER
        );
        Self::nth_internal(n)
    }

    /// `out = elem · input`. It panics if their lengths differ.
    fn mul_slice(elem: Self::Elem, input: &[Self::Elem], out: &mut [Self::Elem]) {
        out.fill(Self::zero());
        Self::mul_slice_add(elem, input, out);
    }

    /// `out += elem · input`. It panics if their lengths differ.
    fn mul_slice_add(elem: Self::Elem, input: &[Self::Elem], out: &mut [Self::Elem]) {
        assert_eq!(input.len(), out.len());
        out.iter_mut()
            .zip(input)
            .for_each(|(sum, &term)| *sum = Self::add(*sum, Self::mul(elem, term)));
    }

    // The rest are the hooks by which `galois_8` reaches tracemend. Their buffers are checked.

    #[doc(hidden)]
    fn codec(_k: usize, _m: usize) -> Option<Codec> {
        None
    }

    #[doc(hidden)]
    fn encode_on(
        _: Option<&Codec>,
        data: &[impl AsRef<[Self::Elem]>],
        parity: &mut [impl AsMut<[Self::Elem]>],
    ) {
        data.iter().enumerate().for_each(|(shard, input)| {
            Self::encode_one_on(None, data.len(), shard, input.as_ref(), parity)
        });
    }

    #[doc(hidden)]
    fn encode_one_on(
        _: Option<&Codec>,
        k: usize,
        shard: usize,
        input: &[Self::Elem],
        parity: &mut [impl AsMut<[Self::Elem]>],
    ) {
        (k..).zip(parity).for_each(|(wanted, output)| {
            add_share::<Self>(0..k, shard, input, wanted, output.as_mut())
        });
    }

    #[doc(hidden)]
    fn verify_on(
        _: Option<&Codec>,
        data: &[impl AsRef<[Self::Elem]>],
        parity: &[impl AsRef<[Self::Elem]>],
    ) -> bool {
        let mut right = Vec::from_iter(parity.iter().map(|shard| shard.as_ref().to_vec()));
        Self::encode_on(None, data, &mut right);
        right
            .iter()
            .zip(parity)
            .all(|(right, found)| right == found.as_ref())
    }

    /// Of the `shards`, just `k` are there.
    #[doc(hidden)]
    fn rebuild_on(
        _: Option<&Codec>,
        shards: &[Option<&[Self::Elem]>],
        wanted: &[usize],
        outputs: &mut [&mut [Self::Elem]],
    ) {
        let sources = shards
            .iter()
            .enumerate()
            .filter_map(|(shard, input)| Some((shard, (*input)?)));
        for (&wanted, output) in wanted.iter().zip(outputs) {
            sources.clone().for_each(|(shard, input)| {
                add_share::<Self>(
                    sources.clone().map(|(shard, _)| shard),
                    shard,
                    input,
                    wanted,
                    output,
                )
            });
        }
    }
}

/// Shard `i` is a polynomial's value at the `i`th element. The first of the sources overwrites the output.
fn add_share<F: Field>(
    sources: impl Iterator<Item = usize> + Clone,
    shard: usize,
    input: &[F::Elem],
    wanted: usize,
    output: &mut [F::Elem],
) {
    let at = |point| {
        sources
            .clone()
            .filter(|&other| other != shard)
            .fold(F::one(), |product, other| {
                F::mul(product, F::add(F::nth(point), F::nth(other)))
            })
    };
    let apply = if sources.clone().next() == Some(shard) {
        F::mul_slice
    } else {
        F::mul_slice_add
    };
    apply(F::div(at(wanted), at(shard)), input, output);
}
