//! The simplex method, for the linear program of the [cut-set bound](super::cut_set).
//!
//! Hosts come in classes, and a *demand* says that some hosts must send so many bits between them.
//! Wanted is the least total traffic that meets all demands.
//!
//! # Adding up demands
//!
//! The method works on the dual of that program, which is to prove as high a bound as possible. Give
//! each demand a weight, such that no host is counted more than once in all. The weighted sum of the
//! demands' bits is then a bound on the total. Say that there are three hosts, of which any two must
//! send 8 bits. With a weight of ½ on each of the three pairs, every host is counted once, and the
//! total is at least 12.
//!
//! # One step
//!
//! The method keeps as many demands as there are classes, each with its weight. It starts from
//! those that only say that a host sends at least nothing. It also keeps the *prices*: what a host of
//! each class would send, for the kept demands to be met exactly.
//!
//! If the prices meet every other demand too, the bound is reached. If not, a demand that they fall
//! short of is brought in. As its weight grows, the others' weights must change to keep each host
//! counted once, and the first to fall to zero is dropped. The bound rises by the new demand's
//! weight times its shortfall.

use alloc::{vec, vec::Vec};

/// Numbers this close to zero are taken as rounding errors.
const TOLERANCE: f64 = 1e-7;

/// The method can go round in circles. Every step leaves a valid bound, so it may simply stop.
const MAX_STEPS: usize = 200;

/// Some hosts must send at least `bits` between them.
pub(super) struct Demand {
    /// For each class, how many of its hosts are among them.
    pub owing: Vec<f64>,
    pub bits: f64,
}

/// The least total traffic that meets every demand, with so many hosts in each class.
///
/// `worst_met` takes a price for each class, and gives the demand that they fall furthest short of.
pub(super) fn least_total(host_counts: &[f64], worst_met: impl Fn(&[f64]) -> Demand) -> f64 {
    let mut tableau = Tableau::new(host_counts);
    for _ in 0..MAX_STEPS {
        let demand = match tableau.class_with_negative_price() {
            Some(class) => Demand {
                owing: one_host_of(class, host_counts.len()),
                bits: 0.0,
            },
            None => worst_met(&tableau.prices),
        };
        let shortfall = demand.bits - dot(&tableau.prices, &demand.owing);
        if shortfall <= TOLERANCE {
            break;
        }
        let rates = tableau.rates_for(&demand);
        let Some(dropped) = tableau.first_to_reach_zero(&rates) else {
            break;
        };
        tableau.exchange(dropped, &rates, shortfall);
    }
    tableau.bound
}

/// The state of the method.
struct Tableau {
    /// One for each class.
    kept: Vec<KeptDemand>,
    /// For each class, what one of its hosts sends if every kept demand is met exactly.
    prices: Vec<f64>,
    /// The weighted sum of the kept demands' bits.
    bound: f64,
}

/// What the method needs to know of a demand that it keeps.
#[derive(Clone)]
struct KeptDemand {
    weight: f64,
    /// For each class, how much of this weight goes with each host of it that the kept demands count.
    /// It is a row of the inverse of their matrix.
    weight_per_host: Vec<f64>,
}

impl Tableau {
    /// Keeps, for each class, the demand that one of its hosts sends at least nothing.
    fn new(host_counts: &[f64]) -> Self {
        let class_count = host_counts.len();
        let mut kept = Vec::with_capacity(class_count);
        for (class, &host_count) in host_counts.iter().enumerate() {
            kept.push(KeptDemand {
                weight: host_count,
                weight_per_host: one_host_of(class, class_count),
            });
        }
        Self {
            kept,
            prices: vec![0.0; class_count],
            bound: 0.0,
        }
    }

    /// Such a price falls short of the demand that a host sends at least nothing.
    fn class_with_negative_price(&self) -> Option<usize> {
        self.prices.iter().position(|&price| price < -TOLERANCE)
    }

    /// For each kept demand, the weight that it must give up for each unit that a new one gets.
    fn rates_for(&self, demand: &Demand) -> Vec<f64> {
        let rate = |kept: &KeptDemand| dot(&kept.weight_per_host, &demand.owing);
        self.kept.iter().map(rate).collect()
    }

    /// The place of the kept demand whose weight is used up first, at these rates.
    fn first_to_reach_zero(&self, rates: &[f64]) -> Option<usize> {
        let lasts = |place: usize| self.kept[place].weight / rates[place];
        let falling = (0..rates.len()).filter(|&place| rates[place] > TOLERANCE);
        falling.min_by(|&a, &b| lasts(a).total_cmp(&lasts(b)))
    }

    /// Puts the new demand, which has these `rates` and this `shortfall`, in the place of a kept one.
    fn exchange(&mut self, dropped: usize, rates: &[f64], shortfall: f64) {
        let mut entering = self.kept[dropped].clone();
        entering.weight /= rates[dropped];
        for entry in &mut entering.weight_per_host {
            *entry /= rates[dropped];
        }

        for (kept, &rate) in self.kept.iter_mut().zip(rates) {
            kept.weight -= rate * entering.weight;
            add_scaled(&mut kept.weight_per_host, -rate, &entering.weight_per_host);
        }
        add_scaled(&mut self.prices, shortfall, &entering.weight_per_host);
        self.bound += shortfall * entering.weight;
        self.kept[dropped] = entering;
    }
}

/// A count for each class: 1 for this one, and 0 for the others.
fn one_host_of(class: usize, class_count: usize) -> Vec<f64> {
    let mut counts = vec![0.0; class_count];
    counts[class] = 1.0;
    counts
}

/// The sum of the products of corresponding entries.
fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(a, b)| a * b).sum()
}

/// `row += factor · other`.
fn add_scaled(row: &mut [f64], factor: f64, other: &[f64]) {
    for (entry, addend) in row.iter_mut().zip(other) {
        *entry += factor * addend;
    }
}
