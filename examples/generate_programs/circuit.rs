//! A network of XORs and products that makes parity from data, in no particular order.

use tracemend::field::mul;

use crate::xorshift::Xorshift;

// Costs are those with nibble tables, in quarters of a vector operation.
pub const XOR_COST: usize = 4;
/// A product is two look-ups, an XOR, and two tables to load.
pub const PRODUCT_COST: usize = 13;
/// A value is split into nibbles once, for all of its products.
pub const SPLIT_COST: usize = 12;

/// One operation. Its operands are the indices of other gates.
#[derive(Clone, Copy, PartialEq)]
pub enum Gate {
    /// The data shard with this index.
    Input(usize),
    Xor(usize, usize),
    Product {
        factor: u8,
        operand: usize,
    },
}

impl Gate {
    pub fn operands(self) -> impl Iterator<Item = usize> {
        let operands = match self {
            Self::Input(_) => [None, None],
            Self::Xor(a, b) => [Some(a), Some(b)],
            Self::Product { operand, .. } => [Some(operand), None],
        };
        operands.into_iter().flatten()
    }

    pub fn is_input(self) -> bool {
        matches!(self, Self::Input(_))
    }

    pub fn is_xor(self) -> bool {
        matches!(self, Self::Xor(..))
    }
}

/// What a gate gives for eight random stripes, a byte for each. Gates with equal samples are taken
/// to be equal. That is almost never wrong, and the finished program is proved.
pub type Sample = u64;

pub fn times(factor: u8, sample: Sample) -> Sample {
    let bytes = sample.to_le_bytes();
    Sample::from_le_bytes(bytes.map(|byte| mul(factor, byte)))
}

/// Gates, of which the first are the inputs. In a *tidy* circuit each gate comes after its operands,
/// and some output needs it.
#[derive(Clone)]
pub struct Circuit {
    pub gates: Vec<Gate>,
    /// One for each gate.
    pub samples: Vec<Sample>,
    /// The gate that gives each parity shard.
    pub outputs: Vec<usize>,
}

impl Circuit {
    /// A circuit of inputs alone.
    pub fn new(input_count: usize, random: &mut Xorshift) -> Self {
        let mut samples = Vec::new();
        for _ in 0..input_count {
            samples.push(random.next());
        }
        Self {
            gates: (0..input_count).map(Gate::Input).collect(),
            samples,
            outputs: Vec::new(),
        }
    }

    pub fn input_count(&self) -> usize {
        self.gates.iter().take_while(|gate| gate.is_input()).count()
    }

    /// Appends a gate, and returns its index.
    pub fn push(&mut self, gate: Gate) -> usize {
        let sample = self.sample_of(gate);
        self.gates.push(gate);
        self.samples.push(sample);
        self.gates.len() - 1
    }

    /// As [`Self::push`], unless some gate has that value already. So a product by 1 adds nothing.
    pub fn find_or_push(&mut self, gate: Gate) -> usize {
        let sample = self.sample_of(gate);
        match self.samples.iter().position(|&known| known == sample) {
            Some(index) => index,
            None => self.push(gate),
        }
    }

    /// The gate for `sum + factor · operand`.
    pub fn add_multiple(&mut self, sum: usize, factor: u8, operand: usize) -> usize {
        if factor == 0 {
            return sum;
        }
        let product = self.find_or_push(Gate::Product { factor, operand });
        self.find_or_push(Gate::Xor(sum, product))
    }

    /// As [`Self::add_multiple`], where `None` is a sum without terms.
    pub fn accumulate(&mut self, sum: Option<usize>, factor: u8, operand: usize) -> Option<usize> {
        match sum {
            Some(sum) => Some(self.add_multiple(sum, factor, operand)),
            None if factor == 0 => None,
            None => Some(self.find_or_push(Gate::Product { factor, operand })),
        }
    }

    fn sample_of(&self, gate: Gate) -> Sample {
        match gate {
            Gate::Input(shard) => self.samples[shard],
            Gate::Xor(a, b) => self.samples[a] ^ self.samples[b],
            Gate::Product { factor, operand } => times(factor, self.samples[operand]),
        }
    }

    /// The same outputs from a tidy circuit.
    pub fn tidied(&self) -> Self {
        let input_count = self.input_count();
        let mut copy = TidyCopy {
            original: self,
            tidy: Self {
                gates: self.gates[..input_count].to_vec(),
                samples: self.samples[..input_count].to_vec(),
                outputs: Vec::new(),
            },
            new_indices: vec![None; self.gates.len()],
        };
        for &output in &self.outputs {
            let new_index = copy.copy_gate(output);
            copy.tidy.outputs.push(new_index);
        }
        copy.tidy
    }

    /// The cost of all gates, which has a meaning only if the circuit is tidy.
    pub fn cost(&self) -> usize {
        let mut is_split = vec![false; self.gates.len()];
        let mut cost = 0;
        for &gate in &self.gates {
            match gate {
                Gate::Input(_) => {}
                Gate::Xor(..) => cost += XOR_COST,
                Gate::Product { operand, .. } => {
                    cost += PRODUCT_COST;
                    if !is_split[operand] {
                        cost += SPLIT_COST;
                        is_split[operand] = true;
                    }
                }
            }
        }
        cost
    }
}

/// A tidy circuit in the making.
struct TidyCopy<'a> {
    original: &'a Circuit,
    tidy: Circuit,
    /// For each gate of the original that has been copied, its index in the tidy circuit.
    new_indices: Vec<Option<usize>>,
}

impl TidyCopy<'_> {
    /// Copies a gate once, after its operands, and returns its new index.
    fn copy_gate(&mut self, index: usize) -> usize {
        if let Some(new_index) = self.new_indices[index] {
            return new_index;
        }
        let gate = match self.original.gates[index] {
            Gate::Input(_) => return index,
            Gate::Xor(a, b) => {
                let a = self.copy_gate(a);
                let b = self.copy_gate(b);
                Gate::Xor(a, b)
            }
            Gate::Product { factor, operand } => {
                let operand = self.copy_gate(operand);
                Gate::Product { factor, operand }
            }
        };
        let new_index = self.tidy.gates.len();
        self.tidy.gates.push(gate);
        self.tidy.samples.push(self.original.samples[index]);
        self.new_indices[index] = Some(new_index);
        new_index
    }
}
