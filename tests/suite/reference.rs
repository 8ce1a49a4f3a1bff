//! A slow implementation, straight from the definitions. It shares no code with the library.
//!
//! A polynomial is the list of its coefficients, from the constant up.

/// What `x^8` reduces to, modulo `0x11D`.
const REDUCTION: u8 = 0x1D;

/// The element whose powers are all the bytes but zero.
const ALPHA: u8 = 2;

/// The product in GF(2^8), by shifting and adding.
pub fn mul(a: u8, b: u8) -> u8 {
    let mut product = 0;
    let mut shifted = a;
    for bit in 0..8 {
        if (b >> bit) & 1 == 1 {
            product ^= shifted;
        }
        let overflows = shifted >= 0x80;
        shifted <<= 1;
        if overflows {
            shifted ^= REDUCTION;
        }
    }
    product
}

pub fn pow(base: u8, exponent: usize) -> u8 {
    if exponent == 0 {
        return 1;
    }
    let even_part = pow(mul(base, base), exponent / 2);
    if exponent % 2 == 1 {
        mul(even_part, base)
    } else {
        even_part
    }
}

/// Every element but zero has `a^255 = 1`.
pub fn inverse(a: u8) -> u8 {
    assert_ne!(a, 0);
    pow(a, 254)
}

/// `row += factor · other`.
pub fn add_multiple(row: &mut [u8], factor: u8, other: &[u8]) {
    for (entry, &addend) in row.iter_mut().zip(other) {
        *entry ^= mul(factor, addend);
    }
}

/// The trace to the subfield of `2^bits` elements.
pub fn trace(bits: usize, x: u8) -> u8 {
    let mut sum = 0;
    for term in 0..8 / bits {
        sum ^= pow(x, 1 << (bits * term));
    }
    sum
}

/// The elements of the subfield that has `2^bits` of them.
pub fn subfield(bits: usize) -> Vec<u8> {
    (0..=255).filter(|&x| pow(x, 1 << bits) == x).collect()
}

pub fn evaluate(polynomial: &[u8], x: u8) -> u8 {
    let mut sum = 0;
    for (degree, &coefficient) in polynomial.iter().enumerate() {
        sum ^= mul(coefficient, pow(x, degree));
    }
    sum
}

/// The product of `x − point`, over all the points but the one at `skipped`.
fn vanishing(points: &[u8], skipped: usize, x: u8) -> u8 {
    let mut product = 1;
    for (place, point) in points.iter().enumerate() {
        if place != skipped {
            product = mul(product, x ^ point);
        }
    }
    product
}

/// `m` rows of `k` entries, each from its row and column.
fn matrix(k: usize, m: usize, entry: impl Fn(usize, usize) -> u8) -> Vec<Vec<u8>> {
    let mut rows = Vec::new();
    for row in 0..m {
        rows.push((0..k).map(|column| entry(row, column)).collect());
    }
    rows
}

/// The parity rows of a family's code, as `docs/formats.md` gives them.
pub fn parity_rows(family: &str, k: usize, m: usize) -> Vec<Vec<u8>> {
    let n = k + m;
    match family {
        "vandermonde" => {
            let points: Vec<u8> = (0..n).map(|shard| shard as u8).collect();
            evaluation_rows(k, &points)
        }
        "zfec" => {
            let mut points = vec![0];
            points.extend(powers_of_alpha(n - 1));
            evaluation_rows(k, &points)
        }
        "isal-vand-inv" => evaluation_rows(k, &powers_of_alpha(n)),
        "cauchy" => cauchy_rows(k, m),
        "isal-rs" => matrix(k, m, |row, column| pow(ALPHA, row * column)),
        "jerasure" => jerasure_rows(k, m),
        "hdfs-raid" => hdfs_raid_rows(k, m),
        _ => panic!("no family is called {family}"),
    }
}

fn powers_of_alpha(count: usize) -> Vec<u8> {
    (0..count).map(|exponent| pow(ALPHA, exponent)).collect()
}

/// The parity rows of the code whose shard `i` is `f(points[i])`, by Lagrange's formula.
pub fn evaluation_rows(k: usize, points: &[u8]) -> Vec<Vec<u8>> {
    let (data_points, parity_points) = points.split_at(k);
    let scale = |column: usize| inverse(vanishing(data_points, column, data_points[column]));
    let scales: Vec<u8> = (0..k).map(scale).collect();
    matrix(k, parity_points.len(), |row, column| {
        let unscaled = vanishing(data_points, column, parity_points[row]);
        mul(unscaled, scales[column])
    })
}

fn cauchy_rows(k: usize, m: usize) -> Vec<Vec<u8>> {
    matrix(k, m, |row, column| inverse(((k + row) ^ column) as u8))
}

/// Cauchy rows with a last row of ones, scaled to have ones in the first row and the first column.
fn jerasure_rows(k: usize, m: usize) -> Vec<Vec<u8>> {
    let mut raw = cauchy_rows(k, m);
    if let Some(last) = raw.last_mut() {
        last.fill(1);
    }
    let scaled = matrix(k, m, |row, column| {
        mul(raw[row][column], inverse(raw[0][column]))
    });
    matrix(k, m, |row, column| {
        mul(scaled[row][column], inverse(scaled[row][0]))
    })
}

/// Column `j` is `X^(m+j)` modulo the generator, which is the product of `X − α^t` over `t < m`.
fn hdfs_raid_rows(k: usize, m: usize) -> Vec<Vec<u8>> {
    let mut generator = vec![1];
    for root in powers_of_alpha(m) {
        let mut product = times_x(&generator);
        add_multiple(&mut product, root, &generator);
        generator = product;
    }

    let mut columns = Vec::new();
    let mut remainder = generator[..m].to_vec();
    for _ in 0..k {
        let mut next = times_x(&remainder);
        let top = next[m];
        add_multiple(&mut next, top, &generator);
        next.truncate(m);
        columns.push(remainder);
        remainder = next;
    }
    matrix(k, m, |row, column| columns[column][row])
}

fn times_x(polynomial: &[u8]) -> Vec<u8> {
    [&[0], polynomial].concat()
}

/// One parity shard for each row.
pub fn encode(rows: &[Vec<u8>], data: &[Vec<u8>]) -> Vec<Vec<u8>> {
    let mut parity = Vec::new();
    for row in rows {
        let mut sum = vec![0; data[0].len()];
        for (&factor, shard) in row.iter().zip(data) {
            add_multiple(&mut sum, factor, shard);
        }
        parity.push(sum);
    }
    parity
}

/// The response format, as `docs/formats.md` gives it.
pub fn respond(masks: &[u8], shard: &[u8]) -> Vec<u8> {
    let bits = masks.len();
    let mut response = Vec::new();
    let mut rest = shard;
    while !rest.is_empty() {
        // A block has 8 rows of `width` bytes, and the last is padded with zeros.
        let width = (rest.len() / 8).clamp(1, 64);
        let (block, later) = rest.split_at(rest.len().min(8 * width));
        rest = later;

        let mut numbers = vec![0_u64; width];
        for (place, &byte) in block.iter().enumerate() {
            let row = place / width;
            numbers[place % width] |= symbol(masks, byte) << (row * bits);
        }
        for row in 0..bits {
            for number in &numbers {
                response.push(number.to_le_bytes()[row]);
            }
        }
    }
    response.truncate((shard.len() * bits).div_ceil(8));
    response
}

/// Bit `i` is the parity of `byte & masks[i]`.
fn symbol(masks: &[u8], byte: u8) -> u64 {
    let mut symbol = 0;
    for (bit, mask) in masks.iter().enumerate() {
        let parity = (byte & mask).count_ones() % 2;
        symbol |= u64::from(parity) << bit;
    }
    symbol
}

/// The fingerprint format, as `docs/formats.md` gives it.
pub fn fingerprint(seed: u64, shard: &[u8]) -> Vec<u8> {
    let mut bytes = b"TMF1".to_vec();
    bytes.extend(seed.to_le_bytes());
    bytes.extend((shard.len() as u64).to_le_bytes());
    bytes.extend(digest(seed, 512, 0, shard));
    bytes
}

/// Five rows of this width, for a shard whose blocks are numbered from `first_block`.
pub fn digest(seed: u64, width: usize, first_block: u64, shard: &[u8]) -> Vec<u8> {
    let mut rows = vec![vec![0; width]; 5];
    for (number, block) in (first_block..).zip(shard.chunks(width)) {
        let factors = split_mix_64(seed, number).to_le_bytes();
        for (row, factor) in rows.iter_mut().zip(factors) {
            add_multiple(row, factor, block);
        }
    }
    rows.concat()
}

/// The generator's output at `index`, counted from 0.
fn split_mix_64(seed: u64, index: u64) -> u64 {
    let z = seed.wrapping_add((index + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15));
    let z = (z ^ (z >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let z = (z ^ (z >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    z ^ (z >> 31)
}

/// Algorithm 1 of Guruswami and Wootters, for the code whose shard `i` is `f(points[i])`.
pub struct PaperRepair {
    /// The subfield has `2^bits` elements.
    bits: usize,
    lost: usize,
    /// One dual codeword for each check polynomial.
    words: Vec<Vec<u8>>,
}

impl PaperRepair {
    pub fn new(points: &[u8], lost: usize, bits: usize, polynomials: &[Vec<u8>]) -> Self {
        let words = matrix(points.len(), polynomials.len(), |word, shard| {
            let value = evaluate(&polynomials[word], points[shard]);
            let dual_multiplier = inverse(vanishing(points, shard, points[shard]));
            mul(value, dual_multiplier)
        });
        Self { bits, lost, words }
    }

    /// The bits in the span, over the subfield, of the codewords' values at a shard.
    pub fn width(&self, shard: usize) -> usize {
        let scalars = subfield(self.bits);
        let mut span = vec![0];
        for word in &self.words {
            if span.contains(&word[shard]) {
                continue;
            }
            let mut wider = Vec::new();
            for member in span {
                for &scalar in &scalars {
                    wider.push(member ^ mul(scalar, word[shard]));
                }
            }
            span = wider;
        }
        span.len().ilog2() as usize
    }

    /// The lost shard, from traces of the others. The values at the lost shard must be a basis.
    pub fn rebuild(&self, shards: &[Vec<u8>]) -> Vec<u8> {
        let mut rebuilt = vec![0; shards[0].len()];
        for (place, word) in self.words.iter().enumerate() {
            let dual = self.dual_basis_element(place);
            for (offset, byte) in rebuilt.iter_mut().enumerate() {
                *byte ^= mul(dual, self.lost_trace(word, shards, offset));
            }
        }
        rebuilt
    }

    /// The trace of one lost byte times a word's value there, which is the sum of the others' traces.
    fn lost_trace(&self, word: &[u8], shards: &[Vec<u8>], offset: usize) -> u8 {
        let mut sum = 0;
        for (shard, bytes) in shards.iter().enumerate() {
            if shard != self.lost {
                sum ^= trace(self.bits, mul(word[shard], bytes[offset]));
            }
        }
        sum
    }

    /// The element whose product with a word's value at the lost shard has the trace 1 for the word
    /// at `place`, and 0 for the others.
    fn dual_basis_element(&self, place: usize) -> u8 {
        let mut wanted = vec![0; self.words.len()];
        wanted[place] = 1;
        for x in 0..=255 {
            let trace_with = |word: &Vec<u8>| trace(self.bits, mul(x, word[self.lost]));
            let traces: Vec<u8> = self.words.iter().map(trace_with).collect();
            if traces == wanted {
                return x;
            }
        }
        panic!("the values at the lost shard are no basis");
    }
}
