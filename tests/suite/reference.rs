//! A slow implementation, straight from the definitions. It shares no code with the library.

pub fn mul(mut a: u8, b: u8) -> u8 {
    let mut product = 0;
    for bit in 0..8 {
        if b >> bit & 1 == 1 {
            product ^= a;
        }
        a = (a << 1) ^ if a >= 0x80 { 0x1D } else { 0 };
    }
    product
}

pub fn pow(base: u8, exponent: usize) -> u8 {
    match exponent {
        0 => 1,
        _ => mul(
            pow(mul(base, base), exponent / 2),
            if exponent % 2 == 1 { base } else { 1 },
        ),
    }
}

pub fn inverse(a: u8) -> u8 {
    assert_ne!(a, 0);
    pow(a, 254)
}

fn sum(terms: impl Iterator<Item = u8>) -> u8 {
    terms.fold(0, |total, term| total ^ term)
}

/// The trace to the subfield of `2^bits` elements.
pub fn trace(bits: usize, x: u8) -> u8 {
    sum((0..8 / bits).map(|i| pow(x, 1 << (bits * i))))
}

pub fn subfield(bits: usize) -> Vec<u8> {
    (0..=255).filter(|&x| pow(x, 1 << bits) == x).collect()
}

/// Coefficients are listed from the constant up.
pub fn evaluate(polynomial: &[u8], x: u8) -> u8 {
    sum(polynomial
        .iter()
        .enumerate()
        .map(|(degree, &coefficient)| mul(coefficient, pow(x, degree))))
}

/// `∏ (x − points[l])` over all `l` but `skipped`.
fn vanishing(points: &[u8], skipped: usize, x: u8) -> u8 {
    (0..points.len())
        .filter(|&l| l != skipped)
        .fold(1, |product, l| mul(product, x ^ points[l]))
}

/// The parity rows of the code whose shard `i` is `f(points[i])`, by Lagrange's formula.
pub fn evaluation_rows(k: usize, points: &[u8]) -> Vec<Vec<u8>> {
    let scales: Vec<u8> = (0..k)
        .map(|j| inverse(vanishing(&points[..k], j, points[j])))
        .collect();
    points[k..]
        .iter()
        .map(|&x| {
            (0..k)
                .map(|j| mul(vanishing(&points[..k], j, x), scales[j]))
                .collect()
        })
        .collect()
}

pub fn parity_rows(family: &str, k: usize, m: usize) -> Vec<Vec<u8>> {
    let table = |entry: &dyn Fn(usize, usize) -> u8| -> Vec<Vec<u8>> {
        (0..m)
            .map(|row| (0..k).map(|column| entry(row, column)).collect())
            .collect()
    };
    let cauchy = |row: usize, column: usize| inverse(((k + row) ^ column) as u8);
    match family {
        "vandermonde" => evaluation_rows(k, &(0..k + m).map(|i| i as u8).collect::<Vec<_>>()),
        "zfec" => evaluation_rows(
            k,
            &[vec![0], (0..k + m - 1).map(|i| pow(2, i)).collect()].concat(),
        ),
        "isal-vand-inv" => evaluation_rows(k, &(0..k + m).map(|i| pow(2, i)).collect::<Vec<_>>()),
        "cauchy" => table(&cauchy),
        "isal-rs" => table(&|row, column| pow(2, row * column)),
        "jerasure" => {
            let raw = table(&|row, column| if row == m - 1 { 1 } else { cauchy(row, column) });
            let scaled = table(&|row, column| mul(raw[row][column], inverse(raw[0][column])));
            table(&|row, column| mul(scaled[row][column], inverse(scaled[row][0])))
        }
        "hdfs-raid" => {
            let remainders = remainders(k, m);
            table(&|row, column| remainders[column][row])
        }
        _ => panic!("no family is called {family}"),
    }
}

/// `X^(m+j)` modulo `∏ (X − α^t)`, for each `j < k`.
fn remainders(k: usize, m: usize) -> Vec<Vec<u8>> {
    let times_x = |polynomial: &[u8]| [&[0], polynomial].concat();
    let add_multiple = |to: &mut [u8], factor: u8, other: &[u8]| {
        to.iter_mut()
            .zip(other)
            .for_each(|(entry, &other)| *entry ^= mul(factor, other));
    };
    let mut generator = vec![1];
    for t in 0..m {
        let mut next = times_x(&generator);
        add_multiple(&mut next, pow(2, t), &generator);
        generator = next;
    }
    let next = |remainder: &Vec<u8>| {
        let mut shifted = times_x(remainder);
        let top = shifted[m];
        add_multiple(&mut shifted, top, &generator);
        Some(shifted[..m].to_vec())
    };
    std::iter::successors(Some(generator[..m].to_vec()), next)
        .take(k)
        .collect()
}

pub fn encode(rows: &[Vec<u8>], data: &[Vec<u8>]) -> Vec<Vec<u8>> {
    let byte = |row: &[u8], at: usize| {
        sum(row
            .iter()
            .zip(data)
            .map(|(&factor, shard)| mul(factor, shard[at])))
    };
    rows.iter()
        .map(|row| (0..data[0].len()).map(|at| byte(row, at)).collect())
        .collect()
}

/// The response format, as `docs/formats.md` gives it.
pub fn respond(masks: &[u8], shard: &[u8]) -> Vec<u8> {
    let bits = masks.len();
    let symbol = |byte: u8| {
        (0..bits)
            .map(|i| u64::from((byte & masks[i]).count_ones() % 2) << i)
            .sum::<u64>()
    };
    let (mut response, mut rest) = (Vec::new(), shard);
    while !rest.is_empty() {
        let width = (rest.len() / 8).clamp(1, 64);
        let at = |row: usize, column: usize| rest.get(row * width + column).copied().unwrap_or(0);
        let number = |column| {
            (0..8)
                .map(|row| symbol(at(row, column)) << (row * bits))
                .sum::<u64>()
        };
        let numbers: Vec<u64> = (0..width).map(number).collect();
        for row in 0..bits {
            response.extend(numbers.iter().map(|number| number.to_le_bytes()[row]));
        }
        rest = &rest[rest.len().min(8 * width)..];
    }
    response.truncate((shard.len() * bits).div_ceil(8));
    response
}

/// The fingerprint format, as `docs/formats.md` gives it.
pub fn fingerprint(seed: u64, shard: &[u8]) -> Vec<u8> {
    let (mut rows, mut state) = ([[0; 512]; 5], seed);
    for block in shard.chunks(512) {
        state = state.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let z = (state ^ (state >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        for (row, factor) in rows.iter_mut().zip((z ^ (z >> 31)).to_le_bytes()) {
            row.iter_mut()
                .zip(block)
                .for_each(|(entry, &byte)| *entry ^= mul(factor, byte));
        }
    }
    [
        b"TMF1",
        &seed.to_le_bytes()[..],
        &(shard.len() as u64).to_le_bytes(),
        rows.as_flattened(),
    ]
    .concat()
}

/// The paper's Algorithm 1, for the code whose shard `i` is `f(points[i])`.
pub struct Repair {
    bits: usize,
    lost: usize,
    /// One dual codeword for each check polynomial.
    words: Vec<Vec<u8>>,
}

impl Repair {
    pub fn new(points: &[u8], lost: usize, bits: usize, polynomials: &[Vec<u8>]) -> Self {
        let entry = |p: &[u8], i: usize| {
            mul(
                evaluate(p, points[i]),
                inverse(vanishing(points, i, points[i])),
            )
        };
        let words = polynomials
            .iter()
            .map(|p| (0..points.len()).map(|i| entry(p, i)).collect())
            .collect();
        Self { bits, lost, words }
    }

    /// The bits in the span, over the subfield, of the codewords' values at a shard.
    pub fn width(&self, shard: usize) -> usize {
        let (scalars, mut span) = (subfield(self.bits), vec![0]);
        for word in &self.words {
            if !span.contains(&word[shard]) {
                span = span
                    .iter()
                    .flat_map(|&x| scalars.iter().map(move |&c| x ^ mul(c, word[shard])))
                    .collect();
            }
        }
        span.len().ilog2() as usize
    }

    /// The lost shard, from traces of the others. The values at the lost shard must be a basis.
    pub fn rebuild(&self, shards: &[Vec<u8>]) -> Vec<u8> {
        let dual = |i: usize| {
            let pairs = |x: u8, j: usize| {
                trace(self.bits, mul(x, self.words[j][self.lost])) == u8::from(i == j)
            };
            (0..=255)
                .find(|&x| (0..self.words.len()).all(|j| pairs(x, j)))
                .expect("a basis has a dual")
        };
        let dual_basis: Vec<u8> = (0..self.words.len()).map(dual).collect();
        let byte = |at: usize| {
            sum(self.words.iter().zip(&dual_basis).map(|(word, &dual)| {
                let helpers = (0..shards.len()).filter(|&shard| shard != self.lost);
                mul(
                    dual,
                    sum(helpers.map(|shard| trace(self.bits, mul(word[shard], shards[shard][at])))),
                )
            }))
        };
        (0..shards[0].len()).map(byte).collect()
    }
}
