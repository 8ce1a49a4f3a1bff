//! Makes a circuit cheaper by simulated annealing.
//!
//! A move makes one gate's value in another way, from gates that the circuit has. That often adds
//! a gate or two. It pays when the gates of the old way are then needed by nothing, and drop out.
//! A move that costs no more is always kept. One that costs more is kept now and then, because a
//! saving is often several moves away. How often depends on a *temperature*, which falls as the
//! moves run out.

use crate::circuit::Circuit;
use crate::rewire::rewire_one_gate;
use crate::xorshift::Xorshift;

/// The temperature at the end, in the units of [`Circuit::cost`].
const FINAL_TEMPERATURE: f64 = 0.8;

/// The cheapest circuit met in `moves` moves from a tidy one.
pub fn improve(start: Circuit, moves: u64, random: &mut Xorshift) -> Circuit {
    let cooling = draw_first_temperature(random) - FINAL_TEMPERATURE;
    let mut current = start;
    let mut current_cost = current.cost();
    let mut best = current.clone();
    let mut best_cost = current_cost;
    for done in 0..moves {
        let Some(changed) = rewire_one_gate(&current, random) else {
            continue;
        };
        let changed_cost = changed.cost();
        let fraction_left = 1.0 - done as f64 / moves as f64;
        let temperature = FINAL_TEMPERATURE + cooling * fraction_left;
        let is_accepted = random.accepts(current_cost, changed_cost, temperature);
        if !is_accepted {
            continue;
        }
        current = changed;
        current_cost = changed_cost;
        if current_cost < best_cost {
            best = current.clone();
            best_cost = current_cost;
        }
    }
    best
}

/// From 1.5 to 3.9. A cool start keeps more of the construction, and a hot one strays further.
fn draw_first_temperature(random: &mut Xorshift) -> f64 {
    1.5 + random.below(25) as f64 / 10.0
}
