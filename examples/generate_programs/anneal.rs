//! Simulated annealing on a circuit: a move makes one node's value in another way.

use tracemend::field::{inverse, mul};

use crate::circuit::{Circuit, Node, Value, times};
use crate::random::Random;

pub fn improve(mut circuit: Circuit, moves: u64, random: &mut Random) -> Circuit {
    let (mut cost, mut best) = (circuit.cost(), circuit.clone());
    let (mut best_cost, hottest) = (cost, 1.5 + random.below(25) as f64 / 10.0);
    for done in 0..moves {
        let Some(changed) = change(&circuit, random) else {
            continue;
        };
        let temperature = 0.8 + (hottest - 0.8) * (1.0 - done as f64 / moves as f64);
        if random.accepts(cost, changed.cost(), temperature) {
            (cost, circuit) = (changed.cost(), changed);
            if cost < best_cost {
                (best_cost, best) = (cost, circuit.clone());
            }
        }
    }
    best
}

/// The factor, other than zero, that takes `of` to `value`.
fn ratio(value: Value, of: Value) -> Option<u8> {
    let (a, b) = (value.to_le_bytes(), of.to_le_bytes());
    if mul(a[0], b[1]) != mul(a[1], b[0]) {
        return None;
    }
    let place = b.iter().position(|&byte| byte != 0)?;
    Some(mul(a[place], inverse(b[place])?))
        .filter(|&factor| factor != 0 && times(factor, of) == value)
}

fn product(circuit: &mut Circuit, factor: u8, of: usize) -> usize {
    if factor == 1 {
        of
    } else {
        circuit.push(Node::Product(factor, of))
    }
}

fn change(old: &Circuit, random: &mut Random) -> Option<Circuit> {
    let node = random.below(old.nodes.len());
    old.nodes[node].operands().next()?;
    let mut depends = vec![false; old.nodes.len()];
    for other in node..old.nodes.len() {
        depends[other] =
            other == node || old.nodes[other].operands().any(|operand| depends[operand]);
    }
    let mut free = Vec::from_iter((0..old.nodes.len()).filter(|&other| !depends[other]));
    let turn = random.below(free.len());
    free.rotate_left(turn);
    // A node that the old way is made from is the likeliest part of a new one.
    let mut near = || {
        let steps = random.below(5);
        (0..steps).fold(if steps == 0 { free[0] } else { node }, |at, _| {
            let operands = Vec::from_iter(old.nodes[at].operands());
            *operands
                .get(random.below(2))
                .or(operands.first())
                .unwrap_or(&at)
        })
    };
    let (a, b) = (near(), near());
    let (value, mut new) = (old.values[node], old.clone());
    let rest = value ^ old.values[a];
    let equal_to = |wanted: Value| {
        free.iter()
            .copied()
            .find(|&other| old.values[other] == wanted)
    };
    let multiple = |wanted: Value, with: Value| {
        free.iter()
            .find_map(|&other| Some((ratio(wanted, old.values[other] ^ with)?, other)))
    };
    new.nodes[node] = match random.below(8) {
        0 => free
            .iter()
            .find_map(|&c| Some(Node::Xor(c, equal_to(value ^ old.values[c])?)))?,
        1..=3 => {
            let inner = free
                .iter()
                .find_map(|&c| Some(Node::Xor(c, equal_to(rest ^ old.values[c])?)))?;
            let (Node::Xor(c, d), turned) = (inner, random.below(2) == 0) else {
                return None;
            };
            if turned {
                Node::Xor(c, new.push(Node::Xor(a, d)))
            } else {
                Node::Xor(a, new.push(inner))
            }
        }
        4 => multiple(rest, 0).map(|(factor, c)| Node::Xor(a, product(&mut new, factor, c)))?,
        5 => match multiple(value, 0).filter(|_| random.below(2) == 0) {
            Some((factor, c)) => Node::Product(factor, c),
            None => multiple(value, old.values[a])
                .map(|(factor, c)| Node::Product(factor, new.push(Node::Xor(a, c))))?,
        },
        6 => {
            let (factor, c) = multiple(rest, old.values[b])?;
            let sum = new.push(Node::Xor(b, c));
            Node::Xor(a, product(&mut new, factor, sum))
        }
        // The same two factors, taken as a change of basis.
        _ => {
            let Node::Xor(x, y) = old.nodes[node] else {
                return None;
            };
            let [(f, x), (g, y)] = [x, y].map(|term| {
                if let Node::Product(factor, of) = old.nodes[term] {
                    (factor, of)
                } else {
                    (1, term)
                }
            });
            let ((f, x), (g, y)) = if random.below(2) == 0 {
                ((f, x), (g, y))
            } else {
                ((g, y), (f, x))
            };
            let sum = (f != g).then(|| new.push(Node::Xor(x, y)))?;
            Node::Xor(product(&mut new, f, sum), product(&mut new, f ^ g, y))
        }
    };
    Some(new.tidied()).filter(|new| !new.values.contains(&0))
}
