//! A network refuses every gate that would take its loops outside their memory.

use super::support::scalar;
use crate::field::Block;
use crate::kernel::{Network, ScaledSlots, Step};

/// A network whose first 8 slots have been written.
fn with_eight_slots() -> Network {
    let mut network = Network::new(scalar());
    network.connect(&[0], &[8]);
    network.add(Step::Gather {
        block: Block::around(0, 8),
        to: 0,
    });
    network
}

#[test]
#[should_panic = "unwritten"]
fn a_gate_may_not_read_an_unwritten_slot() {
    with_eight_slots().add(Step::Scatter {
        block: Block::around(8, 8),
        from: 1,
    });
}

#[test]
#[should_panic = "unwritten"]
fn a_sum_may_not_either() {
    with_eight_slots().add_sum(0, 4, [ScaledSlots { factor: 2, slot: 5 }]);
}

#[test]
#[should_panic = "gap"]
fn a_gate_may_not_leave_a_gap() {
    with_eight_slots().add_sum(9, 1, []);
}

#[test]
#[should_panic = "no block"]
fn a_gate_takes_only_blocks_of_points() {
    let block = Block { base: 252, len: 8 };
    with_eight_slots().add(Step::Scatter { block, from: 0 });
}

#[test]
fn a_network_that_outgrows_its_room_does_not_fit() {
    let mut with_many_slots = with_eight_slots();
    with_many_slots.add_sum(8, 256, []);
    assert!(with_many_slots.fits());
    with_many_slots.add_sum(264, 256, []);
    assert!(!with_many_slots.fits());

    let mut with_many_gates = with_eight_slots();
    let mut with_many_terms = with_eight_slots();
    for _ in 0..1000 {
        with_many_gates.add_sum(0, 1, []);
    }
    with_many_terms.add_sum(0, 1, [ScaledSlots { factor: 2, slot: 0 }; 1000]);
    assert!(!with_many_gates.fits());
    assert!(!with_many_terms.fits());
}
