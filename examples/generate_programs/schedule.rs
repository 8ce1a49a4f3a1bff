//! Puts a circuit into an order that needs few registers.
//!
//! Each value is used up as soon as it exists: it is multiplied, and added into every sum that has it.
//! So the order of the loads decides all else.

use std::fmt;

use tracemend::Code;
use tracemend::field::mul;

use crate::circuit::{Circuit, Node, PRODUCT_COST, SPLIT_COST, XOR_COST};
use crate::random::Random;

/// With two vectors side by side, sixteen registers hold this many values, a mask, tables and nibbles.
const FREE_VALUES: usize = 5;

/// Each step but a store makes a value, and values count from 0.
#[derive(Clone, Copy)]
enum Step {
    Make(Node),
    Store { parity: usize, value: usize },
}

pub struct Program(Vec<Step>);

pub fn order(circuit: &Circuit, random: &mut Random) -> Program {
    let mut loads = Vec::from_iter(
        0..circuit
            .nodes
            .iter()
            .filter(|node| matches!(node, Node::Input(_)))
            .count(),
    );
    let mut best = Builder::run(circuit, &loads);
    let mut cost = best.cost();
    for _ in 0..1500 {
        let mut changed = loads.clone();
        let moved = changed.remove(random.below(loads.len()));
        changed.insert(random.below(loads.len()), moved);
        let program = Builder::run(circuit, &changed);
        if random.accepts(cost, program.cost(), 1.5) {
            (loads, cost) = (changed, program.cost());
            best = if cost < best.cost() { program } else { best };
        }
    }
    best
}

struct Builder<'a> {
    circuit: &'a Circuit,
    /// For each node the products of it, and the sums that have it. An XOR that only another XOR
    /// uses is part of that one's sum.
    users: Vec<Vec<usize>>,
    /// For each sum, how many terms it still lacks, and its value so far.
    sums: Vec<(usize, Option<usize>)>,
    steps: Vec<Step>,
    values: usize,
}

impl<'a> Builder<'a> {
    fn run(circuit: &'a Circuit, loads: &[usize]) -> Program {
        let count = circuit.nodes.len();
        let mut builder = Self {
            circuit,
            users: vec![Vec::new(); count],
            sums: vec![(0, None); count],
            steps: Vec::new(),
            values: 0,
        };
        for (node, &kind) in circuit.nodes.iter().enumerate().rev() {
            let is_xor = |node: usize| matches!(circuit.nodes[node], Node::Xor(..));
            let whole = match builder.users[node][..] {
                [user] if is_xor(node) && is_xor(user) && !circuit.outputs.contains(&node) => {
                    builder.sums[user].0 -= 1;
                    user
                }
                _ => node,
            };
            for operand in kind.operands() {
                builder.users[operand].push(whole);
                builder.sums[whole].0 += 1;
            }
        }
        for &input in loads {
            let value = builder.make(Node::Input(input));
            builder.use_up(input, value);
        }
        Program(builder.steps)
    }

    fn make(&mut self, node: Node) -> usize {
        self.steps.push(Step::Make(node));
        self.values += 1;
        self.values - 1
    }

    fn use_up(&mut self, node: usize, value: usize) {
        let parities = self
            .circuit
            .outputs
            .iter()
            .enumerate()
            .filter(|&(_, &output)| output == node);
        self.steps
            .extend(parities.map(|(parity, _)| Step::Store { parity, value }));
        let mut done = Vec::new();
        self.add_to_sums(node, value, &mut done);
        for user in self.users[node].clone() {
            if let Node::Product(factor, _) = self.circuit.nodes[user] {
                let product = self.make(Node::Product(factor, value));
                match self.users[user]
                    .iter()
                    .all(|&next| matches!(self.circuit.nodes[next], Node::Xor(..)))
                    && !self.circuit.outputs.contains(&user)
                {
                    true => self.add_to_sums(user, product, &mut done),
                    false => done.push((user, product)),
                }
            }
        }
        done.into_iter()
            .rev()
            .for_each(|(node, value)| self.use_up(node, value));
    }

    fn add_to_sums(&mut self, node: usize, value: usize, done: &mut Vec<(usize, usize)>) {
        for sum in self.users[node]
            .clone()
            .into_iter()
            .filter(|&user| matches!(self.circuit.nodes[user], Node::Xor(..)))
        {
            let (lacking, so_far) = self.sums[sum];
            let total = so_far.map_or(value, |so_far| self.make(Node::Xor(so_far, value)));
            self.sums[sum] = (lacking - 1, Some(total));
            done.extend((lacking == 1).then_some((sum, total)));
        }
    }
}

impl Program {
    fn nodes(&self) -> impl Iterator<Item = Node> {
        self.0.iter().filter_map(|&step| {
            if let Step::Make(node) = step {
                Some(node)
            } else {
                None
            }
        })
    }

    /// Products, values that are split for them, XORs, and the most values that are live at once.
    fn counts(&self) -> [usize; 4] {
        let mut split = Vec::from_iter(self.nodes().filter_map(|node| {
            if let Node::Product(_, of) = node {
                Some(of)
            } else {
                None
            }
        }));
        let products = split.len();
        split.sort_unstable();
        split.dedup();
        let xors = self
            .nodes()
            .filter(|node| matches!(node, Node::Xor(..)))
            .count();
        [
            products,
            split.len(),
            xors,
            self.live().into_iter().max().unwrap_or(0),
        ]
    }

    /// After each value is made. Parity is stored at the end.
    fn live(&self) -> Vec<usize> {
        let mut last_use = Vec::from_iter(0..self.nodes().count());
        self.nodes()
            .enumerate()
            .for_each(|(at, node)| node.operands().for_each(|operand| last_use[operand] = at));
        let (end, mut live) = (last_use.len(), vec![0; last_use.len()]);
        self.0.iter().for_each(|&step| {
            if let Step::Store { value, .. } = step {
                last_use[value] = end
            }
        });
        last_use
            .iter()
            .enumerate()
            .for_each(|(made, &last)| live[made..last].iter_mut().for_each(|count| *count += 1));
        live
    }

    /// Each rise beyond the registers is a store and a load.
    pub fn cost(&self) -> usize {
        let ([products, splits, xors, _], live) = (self.counts(), self.live());
        let spills = (FREE_VALUES + 1..=live.iter().copied().max().unwrap_or(0)).map(|level| {
            live.iter()
                .filter(|&&count| count >= level)
                .count()
                .div_ceil(8)
        });
        products * PRODUCT_COST + splits * SPLIT_COST + xors * XOR_COST + 2 * spills.sum::<usize>()
    }

    pub fn summary(&self) -> String {
        let [products, splits, xors, live] = self.counts();
        format!(
            "{products} products, {} nibble operations, {live} values live",
            3 * (products + splits) + xors
        )
    }

    /// Runs it on the unit vectors.
    pub fn encodes(&self, code: &Code) -> bool {
        let (mut values, mut rows) = (
            Vec::<Vec<u8>>::new(),
            vec![Vec::new(); code.parity_shards()],
        );
        for &step in &self.0 {
            match step {
                Step::Make(Node::Input(input)) => values.push(
                    (0..code.data_shards())
                        .map(|place| u8::from(place == input))
                        .collect(),
                ),
                Step::Make(Node::Xor(a, b)) => values.push(
                    values[a]
                        .iter()
                        .zip(&values[b])
                        .map(|(a, b)| a ^ b)
                        .collect(),
                ),
                Step::Make(Node::Product(factor, a)) => {
                    values.push(values[a].iter().map(|&a| mul(factor, a)).collect())
                }
                Step::Store { parity, value } => rows[parity] = values[value].clone(),
            }
        }
        rows.iter().eq(code.parity_rows())
    }

    pub fn parse(text: &str) -> Option<Self> {
        let step = |word: &str| {
            Some(match word.split_once(['^', '*', '=']) {
                None => Step::Make(Node::Input(word.strip_prefix('d')?.parse().ok()?)),
                Some((a, b)) if word.contains('^') => {
                    Step::Make(Node::Xor(a.parse().ok()?, b.parse().ok()?))
                }
                Some((factor, a)) if word.contains('*') => Step::Make(Node::Product(
                    u8::from_str_radix(factor, 16).ok()?,
                    a.parse().ok()?,
                )),
                Some((parity, value)) => Step::Store {
                    parity: parity.strip_prefix('p')?.parse().ok()?,
                    value: value.parse().ok()?,
                },
            })
        };
        text.split_whitespace()
            .map(step)
            .collect::<Option<_>>()
            .map(Self)
    }
}

impl fmt::Display for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (place, step) in self.0.iter().enumerate() {
            f.write_str(if place == 0 {
                ""
            } else if place % 16 == 0 {
                "\n"
            } else {
                " "
            })?;
            match *step {
                Step::Make(Node::Input(input)) => write!(f, "d{input}"),
                Step::Make(Node::Xor(a, b)) => write!(f, "{a}^{b}"),
                Step::Make(Node::Product(factor, a)) => write!(f, "{factor:02x}*{a}"),
                Step::Store { parity, value } => write!(f, "p{parity}={value}"),
            }?;
        }
        Ok(())
    }
}
