//! Simulated annealing on the space that a scheme's eight codewords span.
//!
//! Name each codeword `g_z` by its value `z` at the lost shard. A move picks a functional `h` and
//! a dual codeword `δ` that vanishes there, and takes every `g_z` to `g_z + h(z)·δ`. That keeps
//! seven dimensions, replaces the eighth, and always leaves a valid scheme. Whether a helper pays
//! for the eighth is a set of linear equations in `δ`, so `δ` is solved for, not guessed.

use alloc::vec::Vec;

use super::equations::{Equations, Word};
use super::{Cost, Scheme};
use crate::Error;
use crate::field::ByteMap;
use crate::random::Random;
use crate::shard_set::ShardSet;

/// The most helpers beyond `k` that the search uses: each adds eight unknowns to a `u128`.
pub(super) const MAX_SPARE_HELPERS: usize = 15;

/// The odds against taking a move that costs one more bit, in each quarter of a walk: the
/// temperature falls from 0.33 to 0.19. Whole numbers keep the walk the same on every machine.
const UPHILL_ODDS: [usize; 4] = [20, 45, 90, 200];

/// The noise on a helper's place in the queue, counted in equations.
const JITTER: usize = 12;

/// The best scheme met in `moves` moves from `start`, whose helpers are among `helpers`.
pub(super) fn anneal(
    start: &Scheme,
    helpers: ShardSet,
    moves: u64,
    random: &mut Random,
) -> Result<Scheme, Error> {
    let checks = start.code.checks(helpers);
    let spare = helpers.iter().filter(|&shard| !checks.sources.contains(shard));
    let directions: Vec<Vec<u8>> =
        spare.take(MAX_SPARE_HELPERS).map(|shard| checks.for_shard(shard)).collect::<Result<_, _>>()?;
    match directions.len() {
        0 => Ok(start.clone()),
        1..8 => Walk::<u64>::new(start, helpers, &directions).run(start, moves, random),
        _ => Walk::<u128>::new(start, helpers, &directions).run(start, moves, random),
    }
}

struct Helper<W> {
    shard: usize,
    /// For each bit of `δ` at this shard, the unknowns that it is the sum of.
    delta_bits: [W; 8],
    /// For each bit of `g_z` at this shard, the bits of `z` that it is the sum of.
    rows: [u8; 8],
    /// `rows` in reduced echelon form by pivot, each with the same combination of `delta_bits`.
    echelon: [(u8, W); 8],
    /// The combinations of `delta_bits` whose rows cancel: `8 − width` of them.
    unsent: [W; 8],
    width: usize,
}

impl<W: Word> Helper<W> {
    fn eliminate(&mut self) {
        self.echelon = [(0, W::ZERO); 8];
        let mut unsent = 0;
        for (&row, &equation) in self.rows.iter().zip(&self.delta_bits) {
            let (row, equation) = self.reduce(row, equation);
            if row == 0 {
                self.unsent[unsent] = equation;
                unsent += 1;
                continue;
            }
            let pivot = row.trailing_zeros();
            for earlier in &mut self.echelon {
                let has_pivot = earlier.0 >> pivot & 1;
                *earlier = (earlier.0 ^ (row * has_pivot), earlier.1 ^ equation.when(has_pivot == 1));
            }
            self.echelon[pivot as usize] = (row, equation);
        }
        self.width = 8 - unsent;
    }

    #[inline(always)]
    fn reduce(&self, row: u8, equation: W) -> (u8, W) {
        (0..8).fold((row, equation), |rest, bit| {
            let (used, basis) = (row >> bit & 1, self.echelon[bit]);
            (rest.0 ^ (basis.0 * used), rest.1 ^ basis.1.when(used == 1))
        })
    }

    /// If this helper sends a bit only for the dimension that `h` gives up, the equation on `δ`
    /// that cancels that bit; otherwise zero.
    #[inline(always)]
    fn saving(&self, h: u8) -> W {
        let (rest, equation) = self.reduce(h, W::RIGHT_SIDE);
        equation.when(rest == 0)
    }

    /// What `δ` must satisfy for the eighth codeword to be free here.
    #[inline(always)]
    fn equations(&self, saving: W) -> impl Iterator<Item = W> {
        self.unsent[..8 - self.width].iter().copied().chain([saving])
    }
}

struct Walk<W> {
    helpers: Vec<Helper<W>>,
    unknowns: W,
    system: Equations<W>,
    savings: Vec<W>,
    /// Sort keys, with a helper's place in the low byte.
    order: Vec<u32>,
}

impl<W: Word> Walk<W> {
    fn new(start: &Scheme, helpers: ShardSet, directions: &[Vec<u8>]) -> Self {
        let by_value = ByteMap(start.values[start.lost]).right_inverse(8);
        let by_value = by_value.expect("the values at the lost shard are a basis");
        let helper = |shard: usize| {
            let mut delta_bits = [W::ZERO; 8];
            for unknown in 0..8 * directions.len() {
                let value = ByteMap::times(directions[unknown / 8][shard]).0[unknown % 8];
                for (bit, sum) in delta_bits.iter_mut().enumerate() {
                    *sum = *sum | W::bit(unknown).when(value >> bit & 1 == 1);
                }
            }
            let rows = ByteMap(start.values[shard]).after(by_value).masks();
            let (echelon, unsent) = ([(0, W::ZERO); 8], [W::ZERO; 8]);
            let mut helper = Helper { shard, delta_bits, rows, echelon, unsent, width: 0 };
            helper.eliminate();
            helper
        };
        Self {
            helpers: helpers.iter().map(helper).collect(),
            unknowns: (0..8 * directions.len()).fold(W::ZERO, |all, unknown| all | W::bit(unknown)),
            system: Equations::new(),
            savings: alloc::vec![W::ZERO; helpers.len()],
            order: alloc::vec![0; helpers.len()],
        }
    }

    fn run(mut self, start: &Scheme, moves: u64, random: &mut Random) -> Result<Scheme, Error> {
        let (mut best_cost, mut best_values) = (start.cost(), start.values.clone());
        for done in 0..moves {
            let odds = UPHILL_ODDS[(done / moves.div_ceil(4)) as usize];
            // A combination of one helper's rows, so that at least that helper can save a bit.
            let rows = self.helpers[random.below(self.helpers.len())].rows;
            let h = ByteMap(rows).apply(random.next() as u8);
            if h == 0 {
                continue;
            }
            let (delta, increase) = self.propose(h, random);
            if !(0..increase).all(|_| random.below(odds) == 0) {
                continue;
            }
            self.apply(h, delta);
            let cost = Cost::of(self.helpers.iter().map(|helper| helper.width as u8));
            if cost < best_cost {
                best_cost = cost;
                best_values[start.lost] = ByteMap::IDENTITY.0;
                for helper in &self.helpers {
                    best_values[helper.shard] = ByteMap::from_masks(&helper.rows).0;
                }
            }
        }
        let at_parity = best_values.into_iter().skip(start.code.data_shards());
        Scheme::from_parity_values(&start.code, start.lost, at_parity)
    }

    /// A `δ` that is free at as many helpers as a greedy pass finds, and the change in traffic.
    fn propose(&mut self, h: u8, random: &mut Random) -> (W, isize) {
        let mut increase = 0;
        for (place, helper) in self.helpers.iter().enumerate() {
            self.savings[place] = helper.saving(h);
            let saves = usize::from(self.savings[place] != W::ZERO);
            increase -= saves as isize;
            // Helpers with few equations use up little freedom, so they tend to go first.
            let rank = 256 * (8 - helper.width + saves) + random.below(256 * JITTER);
            self.order[place] = (rank << 8 | place) as u32;
        }
        self.order.sort_unstable();
        // With a saving first, δ cannot be zero; without, nearly every move would be no move.
        let saves = |&key: &u32| self.savings[usize::from(key as u8)] != W::ZERO;
        if let Some(first) = self.order.iter().position(saves) {
            self.order[..=first].rotate_right(1);
        }
        self.system.clear();
        let mut queue = self.order.iter().map(|&key| usize::from(key as u8));
        for place in queue.by_ref() {
            let equations = self.helpers[place].equations(self.savings[place]);
            increase += isize::from(!self.system.add_all(equations));
            if self.system.determine(self.unknowns) {
                break;
            }
        }
        let delta = self.system.solve(W::random(random) & self.unknowns);
        for place in queue {
            let mut equations = self.helpers[place].equations(self.savings[place]);
            increase += isize::from(equations.any(|equation| (equation & delta).parity()));
        }
        (delta, increase)
    }

    fn apply(&mut self, h: u8, delta: W) {
        for helper in &mut self.helpers {
            for (row, &sum) in helper.rows.iter_mut().zip(&helper.delta_bits) {
                *row ^= h * u8::from((sum & delta).parity());
            }
            helper.eliminate();
        }
    }
}
