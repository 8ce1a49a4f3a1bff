//! A finished program: its cost, its proof, and its text.
//!
//! Each statement but a store makes a value, and values count from 0. In text, `d3` loads data
//! shard 3, `4^7` is the XOR of two values, `1d*5` is value 5 times `0x1d`, and `p2=9` stores
//! value 9 as parity shard 2.

use std::fmt;

use tracemend::Code;
use tracemend::field::mul;

use crate::circuit::{Gate, PRODUCT_COST, SPLIT_COST, XOR_COST};

/// With two vectors side by side, sixteen registers hold this many values, besides a mask, tables
/// and nibbles.
const VALUES_IN_REGISTERS: usize = 5;

/// A value that finds no register is *spilled*: stored, and loaded again.
const SPILL_COST: usize = 2;

/// The cost takes one spill to free a register for this many statements.
const STATEMENTS_PER_SPILL: usize = 8;

/// The vector operations of a product, or of a split into nibbles.
const OPERATIONS_PER_PRODUCT: usize = 3;

/// Up to this many parity shards are all stored at the end, as `build/programs.rs` has it.
const MAX_STORED_AT_ONCE: usize = 8;
/// More are stored in groups of this many.
const STORE_GROUP: usize = 4;

const STATEMENTS_PER_LINE: usize = 16;

#[derive(Clone, Copy)]
pub enum Statement {
    /// Makes the next value. The gate's operands are the numbers of earlier values.
    Compute(Gate),
    Store {
        parity: usize,
        value: usize,
    },
}

pub struct EncodingProgram {
    statements: Vec<Statement>,
}

struct StoreGroup {
    values: Vec<usize>,
    /// How many values have been made when these are stored.
    values_before: usize,
}

struct OperationCounts {
    products: usize,
    /// Values that are split into nibbles, because they are multiplied.
    splits: usize,
    xors: usize,
}

impl EncodingProgram {
    pub fn new(statements: Vec<Statement>) -> Self {
        Self { statements }
    }

    /// The cost of the operations, as for a circuit, and of the spills.
    pub fn cost(&self) -> usize {
        let counts = self.operation_counts();
        counts.products * PRODUCT_COST
            + counts.splits * SPLIT_COST
            + counts.xors * XOR_COST
            + self.spills() * SPILL_COST
    }

    pub fn summary(&self) -> String {
        let counts = self.operation_counts();
        let products = counts.products;
        let operations = OPERATIONS_PER_PRODUCT * (products + counts.splits) + counts.xors;
        let most_live = self.live_counts().into_iter().max().unwrap_or(0);
        format!("{products} products, {operations} nibble operations, {most_live} values live")
    }

    /// Proves the program: works out each value's coefficient for each data shard, and compares
    /// those that are stored with the code's parity rows.
    pub fn encodes(&self, code: &Code) -> bool {
        let mut values: Vec<Vec<u8>> = Vec::new();
        let mut stored = vec![Vec::new(); code.parity_shards()];
        for &statement in &self.statements {
            match statement {
                Statement::Compute(gate) => {
                    let coefficients = coefficients_of(gate, &values, code.data_shards());
                    values.push(coefficients);
                }
                Statement::Store { parity, value } => stored[parity] = values[value].clone(),
            }
        }
        stored.iter().eq(code.parity_rows())
    }

    pub fn parse(text: &str) -> Option<Self> {
        let mut statements = Vec::new();
        for word in text.split_whitespace() {
            statements.push(Statement::parse(word)?);
        }
        Some(Self { statements })
    }

    /// The operation that makes each value.
    fn gates(&self) -> impl Iterator<Item = Gate> {
        self.statements
            .iter()
            .filter_map(|&statement| match statement {
                Statement::Compute(gate) => Some(gate),
                Statement::Store { .. } => None,
            })
    }

    fn operation_counts(&self) -> OperationCounts {
        let mut multiplied = Vec::new();
        let mut xors = 0;
        for gate in self.gates() {
            match gate {
                Gate::Input(_) => {}
                Gate::Xor(..) => xors += 1,
                Gate::Product { operand, .. } => multiplied.push(operand),
            }
        }
        let products = multiplied.len();
        multiplied.sort_unstable();
        multiplied.dedup();
        OperationCounts {
            products,
            splits: multiplied.len(),
            xors,
        }
    }

    /// An estimate: each register that is lacking takes spills for as long as it is lacking.
    fn spills(&self) -> usize {
        let live_counts = self.live_counts();
        let most_live = live_counts.iter().copied().max().unwrap_or(0);
        let mut spills = 0;
        for register in VALUES_IN_REGISTERS..most_live {
            let lacking_for = live_counts.iter().filter(|&&live| live > register).count();
            spills += lacking_for.div_ceil(STATEMENTS_PER_SPILL);
        }
        spills
    }

    /// The kernels do several stores together, where the last of them stands.
    fn store_groups(&self) -> Vec<StoreGroup> {
        let mut stored = Vec::new();
        let mut values_before = Vec::new();
        let mut value_count = 0;
        for &statement in &self.statements {
            match statement {
                Statement::Compute(_) => value_count += 1,
                Statement::Store { value, .. } => {
                    stored.push(value);
                    values_before.push(value_count);
                }
            }
        }
        let group_len = if stored.len() <= MAX_STORED_AT_ONCE {
            stored.len()
        } else {
            STORE_GROUP
        };
        let mut groups = Vec::new();
        for (values, places) in stored
            .chunks(group_len)
            .zip(values_before.chunks(group_len))
        {
            groups.push(StoreGroup {
                values: values.to_vec(),
                values_before: places[places.len() - 1],
            });
        }
        groups
    }

    /// After each value is made, how many values are still needed.
    fn live_counts(&self) -> Vec<usize> {
        let value_count = self.gates().count();
        let mut last_use: Vec<usize> = (0..value_count).collect();
        for (user, gate) in self.gates().enumerate() {
            for operand in gate.operands() {
                last_use[operand] = user;
            }
        }
        for group in self.store_groups() {
            for value in group.values {
                last_use[value] = last_use[value].max(group.values_before);
            }
        }

        let mut live_counts = vec![0; value_count];
        for (value, &end) in last_use.iter().enumerate() {
            for live in &mut live_counts[value..end] {
                *live += 1;
            }
        }
        live_counts
    }
}

/// A new value's coefficient for each of `k` data shards, given those of the `earlier` values.
fn coefficients_of(gate: Gate, earlier: &[Vec<u8>], k: usize) -> Vec<u8> {
    let coefficient = |shard: usize| match gate {
        Gate::Input(loaded) => u8::from(shard == loaded),
        Gate::Xor(a, b) => earlier[a][shard] ^ earlier[b][shard],
        Gate::Product { factor, operand } => mul(factor, earlier[operand][shard]),
    };
    (0..k).map(coefficient).collect()
}

impl Statement {
    fn parse(word: &str) -> Option<Self> {
        if let Some((a, b)) = word.split_once('^') {
            let a = a.parse().ok()?;
            let b = b.parse().ok()?;
            return Some(Self::Compute(Gate::Xor(a, b)));
        }
        if let Some((factor, operand)) = word.split_once('*') {
            let factor = u8::from_str_radix(factor, 16).ok()?;
            let operand = operand.parse().ok()?;
            return Some(Self::Compute(Gate::Product { factor, operand }));
        }
        if let Some((parity, value)) = word.split_once('=') {
            let parity = parity.strip_prefix('p')?.parse().ok()?;
            let value = value.parse().ok()?;
            return Some(Self::Store { parity, value });
        }
        let shard = word.strip_prefix('d')?.parse().ok()?;
        Some(Self::Compute(Gate::Input(shard)))
    }
}

impl fmt::Display for Statement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Compute(Gate::Input(shard)) => write!(f, "d{shard}"),
            Self::Compute(Gate::Xor(a, b)) => write!(f, "{a}^{b}"),
            Self::Compute(Gate::Product { factor, operand }) => write!(f, "{factor:02x}*{operand}"),
            Self::Store { parity, value } => write!(f, "p{parity}={value}"),
        }
    }
}

impl fmt::Display for EncodingProgram {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut lines = Vec::new();
        for line in self.statements.chunks(STATEMENTS_PER_LINE) {
            let words: Vec<String> = line.iter().map(Statement::to_string).collect();
            lines.push(words.join(" "));
        }
        f.write_str(&lines.join("\n"))
    }
}
