//! Circuits from a code's structure, by random choices between two steps.

use tracemend::field::{inverse, mul};
use tracemend::{Code, Family};

use crate::circuit::{Circuit, Node};
use crate::random::Random;

/// One place of a Reed-Solomon code, whose checks are `Σ multiplier · symbol · point^j`.
#[derive(Clone, Copy)]
struct Place {
    point: u8,
    multiplier: u8,
}

fn div(a: u8, b: u8) -> u8 {
    mul(a, inverse(b).expect("points differ"))
}

fn distance(point: u8, others: impl Iterator<Item = u8>) -> u8 {
    others
        .filter(|&other| other != point)
        .fold(1, |product, other| mul(product, point ^ other))
}

pub fn circuit(code: &Code, random: &mut Random) -> Circuit {
    let (k, n) = (code.data_shards(), code.total_shards());
    let (mut circuit, inputs) = (Circuit::new(k, random), Vec::from_iter(0..k));
    circuit.outputs = match code.family() {
        Some(family @ (Family::Vandermonde | Family::Cauchy)) => {
            let others = if family == Family::Cauchy { k as u8 } else { 0 }..n as u8;
            let places = Vec::from_iter((0..n as u8).map(|point| Place {
                point,
                multiplier: div(1, distance(point, others.clone())),
            }));
            encode(&mut circuit, &places[..k], &places[k..], &inputs, random)
        }
        _ => by_low_rank(
            &mut circuit,
            &Vec::from_iter(code.parity_rows().map(Vec::from)),
            &inputs,
            random,
        ),
    };
    circuit.tidied()
}

fn encode(
    circuit: &mut Circuit,
    data: &[Place],
    parity: &[Place],
    inputs: &[usize],
    random: &mut Random,
) -> Vec<usize> {
    let keeps = |places: &[Place], step: u8| {
        places.iter().all(|one| {
            places
                .iter()
                .any(|other| (other.point, other.multiplier) == (one.point ^ step, one.multiplier))
        })
    };
    let steps = Vec::from_iter((1..=255).filter(|&step| keeps(data, step) && keeps(parity, step)));
    if !steps.is_empty() && random.below(4) > 0 {
        return by_pairs(
            circuit,
            data,
            parity,
            inputs,
            steps[random.below(steps.len())],
            random,
        );
    }
    let row = |place: &Place| {
        let weight = |at: &Place| {
            mul(
                at.multiplier,
                distance(
                    at.point,
                    parity
                        .iter()
                        .map(|other| other.point)
                        .filter(|&other| other != place.point),
                ),
            )
        };
        data.iter()
            .map(|at| div(weight(at), weight(place)))
            .collect()
    };
    by_low_rank(
        circuit,
        &Vec::from_iter(parity.iter().map(row)),
        inputs,
        random,
    )
}

/// With `d` for the step, `b = c(x) + c(x+d)` and `a = c(x) + b·(x+s)/d` are codewords of the code of half
/// the size on the points `x(x+d)`. Repeated, this is the additive FFT of Lin, Chung and Han.
fn by_pairs(
    circuit: &mut Circuit,
    data: &[Place],
    parity: &[Place],
    inputs: &[usize],
    step: u8,
    random: &mut Random,
) -> Vec<usize> {
    let shift = [data, parity].concat()[random.below(data.len() + parity.len())].point;
    let mut pair_up = |places: &[Place]| {
        let twin = |one: usize| {
            places
                .iter()
                .position(|other| other.point == places[one].point ^ step)
                .expect("the step keeps them")
        };
        let pairs = (0..places.len())
            .map(|one| (one, twin(one)))
            .filter(|(one, twin)| one < twin);
        let oriented = pairs.map(|(one, twin)| {
            if places[twin].point == shift || (places[one].point != shift && random.below(2) == 0) {
                (twin, one)
            } else {
                (one, twin)
            }
        });
        let described = oriented.map(|(one, twin)| {
            let Place { point, multiplier } = places[one];
            (
                (one, twin, div(point ^ shift, step)),
                Place {
                    point: mul(point, point ^ step),
                    multiplier,
                },
            )
        });
        described.unzip::<_, _, Vec<_>, Vec<_>>()
    };
    let ((data_pairs, half_data), (parity_pairs, half_parity)) = (pair_up(data), pair_up(parity));
    let halve = |&(one, twin, factor): &(usize, usize, u8)| {
        let b = circuit.add(Node::Xor(inputs[one], inputs[twin]));
        (
            circuit
                .add_multiple(Some(inputs[one]), factor, b)
                .unwrap_or(b),
            b,
        )
    };
    let (a, b): (Vec<usize>, Vec<usize>) = data_pairs.iter().map(halve).unzip();
    let [a, b] = [a, b].map(|half| encode(circuit, &half_data, &half_parity, &half, random));
    let mut outputs = vec![0; parity.len()];
    for (place, (one, twin, factor)) in parity_pairs.into_iter().enumerate() {
        outputs[one] = circuit
            .add_multiple(Some(a[place]), factor, b[place])
            .unwrap_or(b[place]);
        outputs[twin] = circuit.add(Node::Xor(outputs[one], b[place]));
    }
    outputs
}

/// Read as bits, the columns may span few dimensions. Then each input is XORed into one sum for each
/// vector of a basis that it has, and only those sums are multiplied.
fn by_low_rank(
    circuit: &mut Circuit,
    rows: &[Vec<u8>],
    inputs: &[usize],
    random: &mut Random,
) -> Vec<usize> {
    let column = |place: usize| {
        rows.iter()
            .rev()
            .fold(0, |bits, row| bits << 8 | u64::from(row[place]))
    };
    let columns = Vec::from_iter((0..inputs.len()).map(column));
    let mut candidates = columns.clone();
    let mixtures = [0, 200][random.below(2)];
    candidates.extend((0..mixtures).map(|_| {
        columns.iter().fold(0, |sum, &column| {
            sum ^ (column * u64::from(random.below(4) == 0))
        })
    }));
    random.shuffle(&mut candidates);
    candidates.sort_by_key(|column| {
        column
            .to_le_bytes()
            .iter()
            .filter(|&&entry| entry > 1)
            .count()
    });

    // Each vector of the echelon form, with the members of the basis that sum to it.
    let (mut basis, mut echelon) = (Vec::new(), Vec::<(u64, u64)>::new());
    let reduce = |echelon: &[(u64, u64)], vector: u64| {
        echelon
            .iter()
            .fold((vector, 0), |(rest, used), &(row, of)| {
                if rest ^ row < rest {
                    (rest ^ row, used ^ of)
                } else {
                    (rest, used)
                }
            })
    };
    for candidate in (0..rows.len()).map(|row| 1 << (8 * row)).chain(candidates) {
        if let (rest @ 1.., used) = reduce(&echelon, candidate) {
            echelon.push((rest, used | 1 << basis.len()));
            basis.push(candidate);
        }
    }

    let mut outputs = vec![None; rows.len()];
    for (member, vector) in basis.iter().enumerate() {
        let terms = columns
            .iter()
            .zip(inputs)
            .filter(|&(&column, _)| reduce(&echelon, column).1 >> member & 1 == 1);
        let Some(sum) = terms.fold(None, |sum, (_, &input)| circuit.add_multiple(sum, 1, input))
        else {
            continue;
        };
        outputs
            .iter_mut()
            .zip(vector.to_le_bytes())
            .for_each(|(output, entry)| *output = circuit.add_multiple(*output, entry, sum));
    }
    outputs
        .into_iter()
        .map(|output| output.expect("no row of an MDS code is zero"))
        .collect()
}
