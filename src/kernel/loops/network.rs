//! A list of butterflies and short sums, run on one narrow strip of all shards after another. What
//! lies between them stays in the nearest cache.

use core::mem::MaybeUninit;

use super::LINE;
use crate::MAX_SHARDS;
use crate::kernel::vector::{Engine, Vector};

/// Room for every value that is live in a strip.
pub const SCRATCH_LEN: usize = 35 << 10;
pub const MAX_SLOTS: usize = SCRATCH_LEN / (2 * LINE);
/// The first slot is zeros. The next four take what is not wanted, or is only compared.
pub const FIXED_SLOTS: usize = 5;

/// With `a, b, c, d` for the inputs, and `t, u, v` for the factors.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// `a += t·b`, then `b += a`.
    Forward2,
    /// Undoes that.
    Inverse2,
    /// `Inverse2` and then `Forward2`, with the sum of their factors for `t`.
    Bridge,
    /// `Forward2` on `a, c` and on `b, d` with `t`, then on `a, b` with `u` and on `c, d` with `v`.
    Forward4,
    /// Undoes that.
    Inverse4,
    /// `a + t·b`.
    Sum1,
    /// `a + t·b + u·c + v·d`.
    Sum3,
}

/// Places count through the sources, the outputs, and then the slots.
#[derive(Clone, Copy)]
pub struct Step {
    pub kind: Kind,
    pub factors: [u8; 3],
    pub from: [u16; 4],
    pub to: [u16; 4],
}

pub struct Job<'a> {
    pub steps: &'a [Step],
    pub sources: &'a [*const u8],
    pub outputs: &'a [*mut u8],
    pub len: usize,
    /// The bytes in a slot.
    pub width: usize,
    pub slots: usize,
    pub compares: bool,
}

#[repr(align(64))]
struct Scratch([MaybeUninit<u8>; SCRATCH_LEN]);

/// Returns false if it was asked to compare and found a difference.
///
/// # Safety
/// The CPU has `E`. There are at most 256 buffers, of `len ≥ 64` bytes, and the outputs are writable and
/// overlap nothing, unless they are only compared. The width is whole lines, and the slots fit the
/// scratch. Steps read only sources, zeros and slots that were written before, and write only outputs
/// and slots after the first.
#[inline(always)]
pub unsafe fn run<E: Engine>(job: &Job<'_>) -> bool {
    let mut scratch = Scratch([MaybeUninit::uninit(); SCRATCH_LEN]);
    let mut places = [MaybeUninit::<*mut u8>::uninit(); MAX_SHARDS + MAX_SLOTS];
    let (first_slot, k) = (scratch.0.as_mut_ptr().cast::<u8>(), job.sources.len());
    let (buffers, slots) = places.split_at_mut(k + job.outputs.len());
    // SAFETY: this function's contract. Each strip is whole lines within `len`, and no wider than a slot.
    unsafe {
        first_slot.write_bytes(0, job.width);
        (0..job.slots).for_each(|slot| _ = slots[slot].write(first_slot.add(slot * job.width)));
        let (n, mut done) = (buffers.len(), 0);
        while done < job.len {
            let len = job
                .width
                .min((job.len - done).next_multiple_of(LINE))
                .min(job.len / LINE * LINE);
            let at = done.min(job.len - len);
            places
                .iter_mut()
                .zip(job.sources)
                .for_each(|(place, source)| _ = place.write(source.add(at).cast_mut()));
            places[k..]
                .iter_mut()
                .zip(job.outputs)
                .for_each(|(place, output)| _ = place.write(output.add(at)));
            let place = |index: u16| places.get_unchecked(usize::from(index)).assume_init();
            // So many buffers are more than the CPU's own prefetcher follows.
            let mut unfetched = if job.len > (256 << 10) / n {
                0..n as u16
            } else {
                0..0
            };
            for step in job.steps {
                if let Some(buffer) = unfetched.next() {
                    (len..2 * len)
                        .step_by(LINE)
                        .for_each(|offset| E::Vector::prefetch(place(buffer).wrapping_add(offset)));
                }
                let mut to = step.to.map(place);
                let is_compared =
                    job.compares && step.to.iter().any(|&index| usize::from(index) < n);
                for lane in (0..4).filter(|&lane| is_compared && usize::from(step.to[lane]) < n) {
                    to[lane] = first_slot.add((1 + lane) * job.width);
                }
                apply::<E>(step, step.from.map(place), to, len);
                for lane in (0..4).filter(|&lane| is_compared && usize::from(step.to[lane]) < n) {
                    if core::slice::from_raw_parts(to[lane], len)
                        != core::slice::from_raw_parts(place(step.to[lane]), len)
                    {
                        return false;
                    }
                }
            }
            done = at + len;
        }
    }
    true
}

/// # Safety
/// The CPU has `E`, and `len` bytes are valid at each pointer that the step uses. They are whole vectors.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn apply<E: Engine>(step: &Step, from: [*mut u8; 4], to: [*mut u8; 4], len: usize) {
    // SAFETY: this function's contract. Each vector is loaded before any is stored over it.
    unsafe {
        macro_rules! each_vector {
            ([$($input:ident)*] => [$($output:ident)*] $body:block) => {{
                let mut at = 0;
                loop {
                    let mut pointers = from.into_iter();
                    $(
                        #[allow(unused_mut, reason = "a sum changes only its first input")]
                        let mut $input = E::Vector::load(pointers.next().unwrap_unchecked().add(at));
                    )*
                    $body
                    let mut pointers = to.into_iter();
                    $($output.store(pointers.next().unwrap_unchecked().add(at));)*
                    at += E::Vector::LANES;
                    if at == len {
                        break;
                    }
                }
            }};
        }
        macro_rules! forward {
            ($a:ident, $b:ident, $factor:ident) => {
                $a = $a.xor(E::map($factor, $b));
                $b = $b.xor($a);
            };
        }
        macro_rules! inverse {
            ($a:ident, $b:ident, $factor:ident) => {
                $b = $b.xor($a);
                $a = $a.xor(E::map($factor, $b));
            };
        }
        let (t, u, v) = (
            E::multiplier(step.factors[0]),
            E::multiplier(step.factors[1]),
            E::multiplier(step.factors[2]),
        );
        match step.kind {
            Kind::Forward2 => each_vector!([a b] => [a b] { forward!(a, b, t); }),
            Kind::Inverse2 => each_vector!([a b] => [a b] { inverse!(a, b, t); }),
            Kind::Bridge => each_vector!([a b] => [a b] {
                inverse!(a, b, t);
                b = b.xor(a);
            }),
            Kind::Forward4 => each_vector!([a b c d] => [a b c d] {
                forward!(a, c, t);
                forward!(b, d, t);
                forward!(a, b, u);
                forward!(c, d, v);
            }),
            Kind::Inverse4 => each_vector!([a b c d] => [a b c d] {
                inverse!(a, b, u);
                inverse!(c, d, v);
                inverse!(a, c, t);
                inverse!(b, d, t);
            }),
            Kind::Sum1 => each_vector!([a b] => [a] { a = a.xor(E::map(t, b)); }),
            Kind::Sum3 => {
                each_vector!([a b c d] => [a] { a = a.xor(E::map(t, b)).xor3(E::map(u, c), E::map(v, d)); })
            }
        }
    }
}
