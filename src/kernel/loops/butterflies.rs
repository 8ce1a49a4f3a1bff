//! The gate of a [network](crate::kernel::network) that does up to four layers of an FFT in registers.
//!
//! A *butterfly* turns two values into two others with a single product: `a += t·b`, and then
//! `b += a`. The same two steps in the other order undo it, since adding a thing twice cancels it.
//! An FFT is layers of butterflies, and `codec::fft` explains why that encodes. A gate has a *port*
//! for each value. With 8 ports, the forward transform of the points `16..24` is:
//!
//! ```text
//! 0–4  1–5  2–6  3–7       with the factor of the block 16..24
//! 0–2  1–3 | 4–6  5–7      with those of 16..20 and 20..24
//! 0–1 | 2–3 | 4–5 | 6–7    with those of 16..18, 18..20, and so on
//! ```
//!
//! The factors are read as the loop runs. So one loop for each number of ports serves every code and
//! every pattern of losses.

use core::ptr;

use super::LINE;
use super::gate::{Gate, GateLoop, MAX_SHARD_PORTS, Strip};
use crate::field::slope;
use crate::kernel::engine::Engine;
use crate::kernel::vector::Vector;

// The forms of the loop are constants, because an enum cannot be a generic argument.

/// An inverse transform, from shards to slots.
pub const GATHER: u8 = 0;
/// An inverse transform of slots, in place.
pub const INVERSE: u8 = 1;
/// From the coefficients in some slots to those of their derivative.
pub const DERIVE: u8 = 2;
/// An inverse transform of slots and then a forward one, in place.
pub const BRIDGE: u8 = 3;
/// A forward transform, from slots to slots.
pub const FORWARD: u8 = 4;
/// A forward transform, from slots to shards.
pub const SCATTER: u8 = 5;

pub const FORMS: usize = 6;

/// The loops of one form for 1, 2, 4, 8 and 16 ports.
pub type LoopsByPorts = [Option<GateLoop>; 5];

pub const fn has_inverse(form: u8) -> bool {
    matches!(form, GATHER | INVERSE | BRIDGE)
}

pub const fn has_forward(form: u8) -> bool {
    matches!(form, BRIDGE | FORWARD | SCATTER)
}

const fn has_shards(form: u8) -> bool {
    matches!(form, GATHER | SCATTER)
}

/// The most values that a gate holds: half of the registers.
pub const fn max_ports<E: Engine>() -> usize {
    E::Vector::REGISTERS / 2
}

/// Whether there is a loop of this form for so many ports. Each costs every user time to compile.
pub const fn exists<E: Engine>(form: u8, ports: usize) -> bool {
    match form {
        GATHER | SCATTER => ports <= MAX_SHARD_PORTS,
        DERIVE => ports == 4 || ports == 8,
        _ => ports >= 2 && ports <= max_ports::<E>(),
    }
}

/// Runs a gate on one strip.
///
/// # Safety
/// The CPU has `E`, and the strip is sound for the gate. If that has shards, its run is 1. From each
/// base that it uses, there are `PORTS` times as many points as its run has slots.
#[inline(always)]
pub unsafe fn run<E: Engine, const FORM: u8, const PORTS: usize>(gate: &Gate, strip: &Strip<'_>) {
    let run = if has_shards(FORM) { 1 } else { gate.run };
    let run_len = usize::from(run) * strip.len;
    let from_slots = strip.slot(gate.from);
    let to_slots = strip.slot(gate.to);

    let first_point = usize::from(if FORM == GATHER { gate.from } else { gate.to });
    let addresses = if FORM == GATHER {
        strip.reads
    } else {
        strip.writes
    };
    let shards = addresses.wrapping_add(first_point);
    let scales = strip.scales.as_ptr().wrapping_add(first_point);

    // The compiler loads static tables before the loop, and copies them to the stack if they do not
    // fit the registers. For one strip that is not worth it, and it cannot do so with the strip's.
    let tables = if const { has_shards(FORM) && E::DIGITS == 2 } {
        strip.tables
    } else {
        E::FORMAT.butterflies()
    };
    let inverse = Factors::new::<E>(tables, gate.inverse_base, run);
    let forward = Factors::new::<E>(tables, gate.forward_base, run);

    // SAFETY: the caller vouches for the CPU, the strip and the bases. `at` stays within a run, which
    // for shards is as long as the strip.
    unsafe {
        let mut at = 0;
        loop {
            // All shards then share this sum, where the compiler would make one for each.
            let in_shard = E::Vector::opaque(strip.start + at);
            let mut values = [E::Vector::zero(); PORTS];
            let mut slots = Runs::new::<E::Vector>(from_slots.wrapping_add(at), run_len);
            if const { FORM == GATHER } {
                unroll!(PORT in PORTS, max 16 => {
                    let shard = shards.add(PORT).read();
                    values[PORT] = E::Vector::load(shard.wrapping_add(in_shard));
                });
                if gate.is_scaled {
                    scale::<E, PORTS>(&mut values, scales);
                }
            } else {
                unroll!(PORT in PORTS, max 16 => {
                    values[PORT] = E::Vector::load(slots.address(PORT));
                });
            }

            if const { has_shards(FORM) } && strip.prefetches && at % LINE == 0 {
                unroll!(PORT in PORTS, max 16 => {
                    let shard = shards.add(PORT).read();
                    E::Vector::prefetch(shard.wrapping_add(in_shard + strip.len));
                });
            }

            transform::<E, FORM, PORTS>(&mut values, inverse, forward);

            if const { FORM == SCATTER } {
                if gate.is_scaled {
                    scale::<E, PORTS>(&mut values, scales);
                }
                unroll!(PORT in PORTS, max 16 => {
                    let shard = shards.add(PORT).read();
                    values[PORT].store(shard.wrapping_add(in_shard));
                });
            } else {
                if const { FORM != INVERSE && FORM != BRIDGE } {
                    slots = Runs::new::<E::Vector>(to_slots.add(at), run_len);
                }
                unroll!(PORT in PORTS, max 16 => {
                    values[PORT].store(slots.address(PORT));
                });
            }

            at += E::Vector::LANES;
            if at == run_len {
                return;
            }
        }
    }
}

/// The same place in one run of slots after another.
///
/// Left alone, the compiler gives each port an address of its own, and runs out of registers. So only
/// every fourth gets one here, and the instructions find the others from it.
struct Runs {
    every_fourth: [*mut u8; 4],
    run_len: usize,
}

impl Runs {
    #[inline(always)]
    fn new<V: Vector>(first: *mut u8, run_len: usize) -> Self {
        let hide = |address: *mut u8| {
            ptr::with_exposed_provenance_mut::<u8>(V::opaque(address.expose_provenance()))
        };
        let mut every_fourth = [hide(first); 4];
        unroll!(I in 3, max 4 => {
            every_fourth[I + 1] = hide(every_fourth[I].wrapping_add(4 * run_len));
        });
        Self {
            every_fourth,
            run_len,
        }
    }

    #[inline(always)]
    fn address(&self, port: usize) -> *mut u8 {
        self.every_fourth[port / 4].wrapping_add(port % 4 * self.run_len)
    }
}

/// The factors of the butterflies within one block.
#[derive(Clone, Copy)]
struct Factors {
    /// The tables of the block's first point.
    first: *const u64,
    /// The words from the tables of one port's first point to those of the next.
    port_words: usize,
    /// A block that starts at point 0 has the factor 0. In a transform of 16 points from there, that
    /// is nearly half of the butterflies.
    starts_at_zero: bool,
}

impl Factors {
    #[inline(always)]
    fn new<E: Engine>(tables: &[u64], base: u8, run: u16) -> Self {
        Self {
            first: tables
                .as_ptr()
                .wrapping_add(usize::from(base) * E::BYTE_WORDS),
            port_words: usize::from(run) * E::BYTE_WORDS,
            starts_at_zero: base == 0,
        }
    }
}

/// All that a gate does between loading its values and storing them, but for the scales.
///
/// # Safety
/// The CPU has `E`, and the factors that this form uses have tables for `PORTS` ports.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn transform<E: Engine, const FORM: u8, const PORTS: usize>(
    values: &mut [E::Vector; PORTS],
    inverse: Factors,
    forward: Factors,
) {
    // SAFETY: the caller vouches for the CPU and the factors.
    unsafe {
        if const { has_inverse(FORM) } {
            unroll!(LAYER in PORTS.ilog2() as usize, max 4 => {
                let half = 1 << LAYER;
                add_left_to_right::<E, PORTS>(values, half);
                add_products_to_left::<E, PORTS>(values, half, inverse);
            });
        }
        if const { FORM == DERIVE } {
            derive::<E, PORTS>(values);
        }
        if const { has_forward(FORM) } {
            unroll!(LAYER in PORTS.ilog2() as usize, max 4 => {
                let half = PORTS >> (LAYER + 1);
                add_products_to_left::<E, PORTS>(values, half, forward);
                add_left_to_right::<E, PORTS>(values, half);
            });
        }
    }
}

/// `b += a` for each butterfly of the layer whose values are `half` apart. That is a constant once
/// this is inlined.
///
/// # Safety
/// The CPU has `E`.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn add_left_to_right<E: Engine, const PORTS: usize>(
    values: &mut [E::Vector; PORTS],
    half: usize,
) {
    unroll!(BUTTERFLY in PORTS / 2 => {
        let left = BUTTERFLY / half * 2 * half + BUTTERFLY % half;
        // SAFETY: the caller vouches for the CPU.
        values[left + half] = unsafe { values[left + half].xor(values[left]) };
    });
}

/// `a += t·b` for each butterfly of the same layer.
///
/// # Safety
/// The CPU has `E`, and the factors have tables for `PORTS` ports.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn add_products_to_left<E: Engine, const PORTS: usize>(
    values: &mut [E::Vector; PORTS],
    half: usize,
    factors: Factors,
) {
    macro_rules! add_product {
        ($butterfly:ident) => {
            let first = $butterfly / half * 2 * half;
            let left = first + $butterfly % half;
            // SAFETY: the caller vouches for the CPU and the tables, and the middle is a port.
            unsafe {
                let factor = E::tables(factors.first.add((first + half) * factors.port_words));
                values[left] = values[left].xor(E::map(factor, values[left + half]));
            }
        };
    }
    // The layer's first butterflies share one test, and one load of their tables.
    if !factors.starts_at_zero {
        unroll!(BUTTERFLY in PORTS / 2 => {
            if BUTTERFLY < half {
                add_product!(BUTTERFLY);
            }
        });
    }
    unroll!(BUTTERFLY in PORTS / 2 => {
        let is_among_first = BUTTERFLY < half;
        if !is_among_first {
            add_product!(BUTTERFLY);
        }
    });
}

/// Multiplies each value by its own factor.
///
/// # Safety
/// The CPU has `E`, and there are `PORTS` scales.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn scale<E: Engine, const PORTS: usize>(values: &mut [E::Vector; PORTS], scales: *const u8) {
    // SAFETY: the caller vouches for the CPU and the scales.
    unsafe {
        unroll!(PORT in PORTS, max 16 => {
            let factor = E::multiplier(scales.add(PORT).read());
            values[PORT] = E::map(factor, values[PORT]);
        });
    }
}

/// Replaces coefficients by those of the derivative.
///
/// Coefficient `i` belongs to a product with one factor for each bit of `i`. By the product rule it
/// goes to each coefficient that lacks one of those bits, times that factor's [`slope`].
///
/// # Safety
/// The CPU has `E`.
#[cfg_attr(not(outlined), inline(always))]
unsafe fn derive<E: Engine, const PORTS: usize>(values: &mut [E::Vector; PORTS]) {
    // SAFETY: the caller vouches for the CPU.
    unsafe {
        // Each value is read only by earlier ones, so it is free by its turn.
        unroll!(PORT in PORTS, max 16 => {
            let mut sum = E::Vector::zero();
            unroll!(BIT in PORTS.ilog2() as usize, max 4 => {
                if const { PORT & (1 << BIT) == 0 } {
                    let value = values[PORT | (1 << BIT)];
                    let term = match const { slope(BIT) } {
                        1 => value,
                        factor => E::map(E::multiplier(factor), value),
                    };
                    sum = sum.xor(term);
                }
            });
            values[PORT] = sum;
        });
    }
}
