//! Runs a network: a list of gates, each a few butterflies or a short sum.
//!
//! # Butterflies
//!
//! A *butterfly* turns two values into two others with a single product: `a += t·b`, and then
//! `b += a`. The same two steps in the other order undo it, since adding a thing twice cancels it.
//! An FFT is layers of butterflies, and `codec::fft` explains why that encodes. A gate does up to
//! four of them on values that it holds in registers, which halves the loads and stores.
//!
//! # Strips and slots
//!
//! A network has too many values for the registers. So it runs on one narrow *strip* of all shards
//! after another, and keeps the values between its gates in *slots* of scratch memory, each as wide
//! as a strip. All of the slots together fit in the nearest cache.

use core::mem::MaybeUninit;

use super::LINE;
use crate::MAX_SHARDS;
use crate::kernel::engine::Engine;
use crate::kernel::vector::Vector;

/// The most values that a gate reads, and the most that it writes.
pub const PORTS: usize = 4;

/// The bytes of all slots together.
pub const SCRATCH_LEN: usize = 35 << 10;
/// As many slots as leave each two lines wide.
pub const MAX_SLOTS: usize = SCRATCH_LEN / (2 * LINE);

/// The slot that always holds zeros.
pub const ZERO_SLOT: usize = 0;
/// From here on, each port has a slot for results that no gate reads, or that are only compared.
pub const FIRST_SPARE_SLOT: usize = 1;
/// The slots that every network has.
pub const FIXED_SLOTS: usize = FIRST_SPARE_SLOT + PORTS;

/// Above this many bytes in all buffers together, a pass prefetches.
const MAX_UNPREFETCHED: usize = 256 << 10;

/// What a gate computes, with `a, b, c, d` for its inputs, and `t, u, v` for its factors.
#[derive(Clone, Copy, PartialEq)]
pub enum GateOperation {
    /// One butterfly: `a += t·b`, then `b += a`.
    Forward2,
    /// Undoes `Forward2`: `b += a`, then `a += t·b`.
    Inverse2,
    /// `Inverse2` and then `Forward2`, in one product. `t` is the sum of their factors.
    Bridge,
    /// Two layers of butterflies: on `a, c` and on `b, d` with `t`, then on `a, b` with `u` and on
    /// `c, d` with `v`.
    Forward4,
    /// Undoes `Forward4`.
    Inverse4,
    /// The one result `a + t·b`.
    Sum1,
    /// The one result `a + t·b + u·c + v·d`.
    Sum3,
}

impl GateOperation {
    /// How many values it makes, on its first ports.
    pub fn results(self) -> usize {
        match self {
            Self::Forward4 | Self::Inverse4 => 4,
            Self::Forward2 | Self::Inverse2 | Self::Bridge => 2,
            Self::Sum1 | Self::Sum3 => 1,
        }
    }
}

/// A gate with the *places* that it reads and writes. Places are numbered through the sources, the
/// outputs, and then the slots.
#[derive(Clone, Copy, PartialEq)]
pub struct PlacedGate {
    pub operation: GateOperation,
    pub factors: [u8; 3],
    pub from: [u16; PORTS],
    pub to: [u16; PORTS],
}

/// One pass over whole buffers.
pub struct NetworkPass<'a> {
    pub gates: &'a [PlacedGate],
    pub sources: &'a [*const u8],
    pub outputs: &'a [*mut u8],
    pub len: usize,
    /// The bytes in a slot.
    pub width: usize,
    pub slots: usize,
    /// Whether the outputs are compared, and not written.
    pub compares: bool,
}

#[repr(align(64))]
struct SlotMemory {
    _bytes: [u8; SCRATCH_LEN],
}

/// The address of each place, for the current strip.
type Addresses = [MaybeUninit<*mut u8>; MAX_SHARDS + MAX_SLOTS];

/// Runs one pass. Returns false if it was asked to compare and found a difference.
///
/// # Safety
/// - The CPU has `E`.
/// - There are at most `MAX_SHARDS` buffers, each of `len ≥ LINE` bytes. The outputs are writable and
///   overlap nothing, unless they are only compared.
/// - The width is whole lines. The slots include the fixed ones, and fit in [`SCRATCH_LEN`].
/// - Every port of a gate names a place. Gates read only sources, the zero slot, and slots that
///   earlier gates wrote. They write only outputs, and slots other than the zero slot.
#[inline(always)]
pub unsafe fn run<E: Engine>(pass: &NetworkPass<'_>) -> bool {
    // Made in one step, since an unoptimised build keeps a copy of each on the stack.
    let mut memory = MaybeUninit::<SlotMemory>::uninit();
    let mut addresses: Addresses = [MaybeUninit::uninit(); _];
    let first_slot = memory.as_mut_ptr().cast::<u8>();
    let sources = pass.sources.len();
    let buffers = sources + pass.outputs.len();

    // SAFETY: the caller vouches for the CPU, the buffers, the slots and the gates. Every place gets
    // its address before a gate runs. Each strip is whole lines within `len`, and no wider than a
    // slot. A prefetch may go anywhere.
    unsafe {
        let slot_addresses = &mut addresses[buffers..];
        let slot = |index: usize| first_slot.add(index * pass.width);
        slot(ZERO_SLOT).write_bytes(0, pass.width);
        for (index, address) in slot_addresses[..pass.slots].iter_mut().enumerate() {
            address.write(slot(index));
        }

        let mut done = 0;
        while done < pass.len {
            let strip_len = strip_len(pass, done);
            // The last strip is moved back to end where the buffers do.
            let at = done.min(pass.len - strip_len);
            for (address, source) in addresses.iter_mut().zip(pass.sources) {
                address.write(source.add(at).cast_mut());
            }
            for (address, output) in addresses[sources..].iter_mut().zip(pass.outputs) {
                address.write(output.add(at));
            }
            let address_of = |place: u16| addresses.get_unchecked(usize::from(place)).assume_init();

            // The CPU's own prefetcher cannot follow so many buffers. So each of the first gates
            // asks for the next strip of one of them.
            let mut unfetched = if pass.len > MAX_UNPREFETCHED / buffers {
                0..buffers as u16
            } else {
                0..0
            };
            for gate in pass.gates {
                if let Some(buffer) = unfetched.next() {
                    for offset in (strip_len..2 * strip_len).step_by(LINE) {
                        E::Vector::prefetch(address_of(buffer).wrapping_add(offset));
                    }
                }

                // A result that is to be compared with an output goes to a spare slot.
                let is_output = |place: u16| usize::from(place) < buffers;
                let mut to = gate.to.map(address_of);
                // Most gates write no output, which this finds out at less cost than the loops.
                let is_compared = pass.compares && gate.to.iter().any(|&place| is_output(place));
                let compared_ports =
                    (0..PORTS).filter(|&port| is_compared && is_output(gate.to[port]));
                for port in compared_ports.clone() {
                    to[port] = slot(FIRST_SPARE_SLOT + port);
                }

                apply::<E>(gate, gate.from.map(address_of), to, strip_len);

                for port in compared_ports {
                    let expected = address_of(gate.to[port]);
                    if !are_equal(to[port], expected, strip_len) {
                        return false;
                    }
                }
            }
            done = at + strip_len;
        }
    }
    true
}

/// The length of the strip that follows the first `done` bytes. It is whole lines.
#[inline(always)]
fn strip_len(pass: &NetworkPass<'_>, done: usize) -> usize {
    let wanted = (pass.len - done).next_multiple_of(LINE);
    let whole_lines = pass.len / LINE * LINE;
    pass.width.min(wanted).min(whole_lines)
}

/// # Safety
/// Both pointers are readable for `len` bytes, which have been written.
#[inline(always)]
unsafe fn are_equal(first: *const u8, second: *const u8, len: usize) -> bool {
    // SAFETY: the caller vouches for the bytes.
    unsafe { core::slice::from_raw_parts(first, len) == core::slice::from_raw_parts(second, len) }
}

/// Runs one gate on one strip.
///
/// # Safety
/// The CPU has `E`. `len` is one or more whole vectors, and so many bytes are valid at each pointer
/// that the gate uses.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn apply<E: Engine>(
    gate: &PlacedGate,
    from: [*mut u8; PORTS],
    to: [*mut u8; PORTS],
    len: usize,
) {
    /// For each vector of the strip: loads the inputs from their ports, runs the block, and stores
    /// the results to theirs.
    macro_rules! each_vector {
        ([$($input:ident)*] => [$($result:ident)*] $body:block) => {{
            let mut at = 0;
            loop {
                let mut ports = from.into_iter();
                $(
                    let port = ports.next().unwrap_unchecked();
                    #[allow(unused_mut, reason = "a sum changes only its first input")]
                    let mut $input = E::Vector::load(port.add(at));
                )*
                $body
                let mut ports = to.into_iter();
                $(
                    let port = ports.next().unwrap_unchecked();
                    $result.store(port.add(at));
                )*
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

    // SAFETY: the caller vouches for the CPU and the pointers, and no operation names more values
    // than there are ports. A result may share a slot with an input, which is sound because each
    // vector's inputs are all loaded before its results are stored.
    unsafe {
        let t = E::multiplier(gate.factors[0]);
        let u = E::multiplier(gate.factors[1]);
        let v = E::multiplier(gate.factors[2]);
        match gate.operation {
            GateOperation::Forward2 => each_vector!([a b] => [a b] {
                forward!(a, b, t);
            }),
            GateOperation::Inverse2 => each_vector!([a b] => [a b] {
                inverse!(a, b, t);
            }),
            GateOperation::Bridge => each_vector!([a b] => [a b] {
                inverse!(a, b, t);
                b = b.xor(a);
            }),
            GateOperation::Forward4 => each_vector!([a b c d] => [a b c d] {
                forward!(a, c, t);
                forward!(b, d, t);
                forward!(a, b, u);
                forward!(c, d, v);
            }),
            GateOperation::Inverse4 => each_vector!([a b c d] => [a b c d] {
                inverse!(a, b, u);
                inverse!(c, d, v);
                inverse!(a, c, t);
                inverse!(b, d, t);
            }),
            GateOperation::Sum1 => each_vector!([a b] => [a] {
                a = a.xor(E::map(t, b));
            }),
            GateOperation::Sum3 => each_vector!([a b c d] => [a] {
                a = a.xor(E::map(t, b));
                a = a.xor3(E::map(u, c), E::map(v, d));
            }),
        }
    }
}
