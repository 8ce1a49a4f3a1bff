//! A network of XORs and products that makes parity from data, in no particular order.

use tracemend::field::mul;

use crate::random::Random;

/// With nibble tables, in quarters of a vector operation. A product is two look-ups, an XOR and two
/// tables to load. Splitting a value into nibbles is paid once for all of its products.
pub const XOR_COST: usize = 4;
pub const PRODUCT_COST: usize = 13;
pub const SPLIT_COST: usize = 12;

#[derive(Clone, Copy, PartialEq)]
pub enum Node {
    Input(usize),
    Xor(usize, usize),
    Product(u8, usize),
}

/// What a node holds for eight random stripes. Nodes with equal values are taken to be equal, and
/// the finished program is proved.
pub type Value = u64;

pub fn times(factor: u8, value: Value) -> Value {
    Value::from_le_bytes(value.to_le_bytes().map(|byte| mul(factor, byte)))
}

#[derive(Clone)]
pub struct Circuit {
    pub nodes: Vec<Node>,
    pub values: Vec<Value>,
    pub outputs: Vec<usize>,
}

impl Node {
    pub fn operands(self) -> impl Iterator<Item = usize> {
        match self {
            Self::Input(_) => [None, None],
            Self::Xor(a, b) => [Some(a), Some(b)],
            Self::Product(_, a) => [Some(a), None],
        }
        .into_iter()
        .flatten()
    }
}

impl Circuit {
    /// The first nodes are the inputs.
    pub fn new(inputs: usize, random: &mut Random) -> Self {
        Self {
            nodes: (0..inputs).map(Node::Input).collect(),
            values: (0..inputs).map(|_| random.next()).collect(),
            outputs: Vec::new(),
        }
    }

    /// An XOR or a product, or the node that has its value already.
    pub fn add(&mut self, node: Node) -> usize {
        let value = self.value_of(node);
        self.values
            .iter()
            .position(|&known| known == value)
            .unwrap_or_else(|| self.push(node))
    }

    pub fn push(&mut self, node: Node) -> usize {
        self.values.push(self.value_of(node));
        self.nodes.push(node);
        self.nodes.len() - 1
    }

    /// `sum + factor · term`, where `None` is zero.
    pub fn add_multiple(&mut self, sum: Option<usize>, factor: u8, term: usize) -> Option<usize> {
        if factor == 0 {
            return sum;
        }
        let product = self.add(Node::Product(factor, term));
        Some(sum.map_or(product, |sum| self.add(Node::Xor(sum, product))))
    }

    fn value_of(&self, node: Node) -> Value {
        match node {
            Node::Input(place) => self.values[place],
            Node::Xor(a, b) => self.values[a] ^ self.values[b],
            Node::Product(factor, a) => times(factor, self.values[a]),
        }
    }

    /// Without the nodes that no output needs, and with each after its operands.
    pub fn tidied(&self) -> Self {
        let inputs = self
            .nodes
            .iter()
            .take_while(|node| matches!(node, Node::Input(_)))
            .count();
        let mut tidy = Self {
            nodes: self.nodes[..inputs].into(),
            values: self.values[..inputs].into(),
            outputs: Vec::new(),
        };
        let mut places =
            Vec::from_iter((0..self.nodes.len()).map(|node| (node < inputs).then_some(node)));
        tidy.outputs = self
            .outputs
            .iter()
            .map(|&output| self.copy(output, &mut tidy, &mut places))
            .collect();
        tidy
    }

    fn copy(&self, node: usize, to: &mut Self, places: &mut [Option<usize>]) -> usize {
        if let Some(place) = places[node] {
            return place;
        }
        let copied = match self.nodes[node] {
            Node::Xor(a, b) => Node::Xor(self.copy(a, to, places), self.copy(b, to, places)),
            Node::Product(factor, a) => Node::Product(factor, self.copy(a, to, places)),
            input => input,
        };
        to.nodes.push(copied);
        to.values.push(self.values[node]);
        *places[node].insert(to.nodes.len() - 1)
    }

    /// Of a tidy circuit.
    pub fn cost(&self) -> usize {
        let mut is_split = vec![false; self.nodes.len()];
        let cost = |node: &Node| match *node {
            Node::Input(_) => 0,
            Node::Xor(..) => XOR_COST,
            Node::Product(_, a) if std::mem::replace(&mut is_split[a], true) => PRODUCT_COST,
            Node::Product(..) => PRODUCT_COST + SPLIT_COST,
        };
        self.nodes.iter().map(cost).sum()
    }
}
