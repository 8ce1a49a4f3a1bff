//! Each layout gives the bytes of its matrix, and codecs really run them.

use alloc::{boxed::Box, vec, vec::Vec};

use super::points::WeightedPoints;
use super::{blocks, newton};
use crate::code::Solver;
use crate::codec::pattern::Pattern;
use crate::kernel::tests::support::{SeededInputs, scalar, slices, written};
use crate::kernel::tests::{assert_shortcut_encodes, backends, encoder_of};
use crate::kernel::{Network, PointerRoom, Write};
use crate::{Backend, Code, Codec, Family};

#[derive(Clone, Copy, Debug, PartialEq)]
enum FftLayout {
    Blocks,
    Newton,
}

/// Some shards of a code, to be made from `k` others.
#[derive(Debug)]
struct Task {
    code: Code,
    sources: Vec<usize>,
    outputs: Vec<usize>,
}

impl Task {
    fn encoding(code: &Code) -> Self {
        let k = code.data_shards();
        Self {
            code: code.clone(),
            sources: (0..k).collect(),
            outputs: (k..code.total_shards()).collect(),
        }
    }

    /// The losses are scattered or in a row, and the lists are in any order.
    fn any(inputs: &mut SeededInputs, max_shards: usize) -> Self {
        let families = [
            Family::Vandermonde,
            Family::Cauchy,
            Family::Zfec,
            Family::HdfsRaid,
        ];
        let n = inputs.within(2..max_shards + 1);
        let k = inputs.within(1..n);
        let code = Code::new(inputs.one_of(&families), k, n - k).unwrap();

        let mut shards: Vec<usize> = (0..n).collect();
        shards.rotate_left(inputs.within(0..n));
        if inputs.one_of(&[true, false]) {
            inputs.shuffle(&mut shards);
        }
        let mut sources = shards[..k].to_vec();
        let mut outputs = shards[k..inputs.within(k + 1..n + 1)].to_vec();
        inputs.shuffle(&mut sources);
        inputs.shuffle(&mut outputs);
        Self {
            code,
            sources,
            outputs,
        }
    }

    fn pattern(&self) -> Pattern {
        Pattern::of_lists(self.code.data_shards(), &self.sources, &self.outputs)
    }

    /// The networks of a layout that fit, at every length of block, whether or not they would pay.
    fn networks(&self, layout: FftLayout, backend: Backend) -> Vec<Box<Network>> {
        let pattern = self.pattern();
        let mut solver = Solver::new(self.code.geometry().unwrap());
        pattern.solve(&mut solver);
        let mut points = WeightedPoints::new();
        assert!(points.fill(&solver, &pattern.sources, &pattern.outputs));
        let mut connected = Box::new(Network::new(backend));
        points.connect(&mut connected);

        let mut networks = Vec::new();
        for len in blocks::block_lens(&connected) {
            let mut network = connected.clone();
            match layout {
                FftLayout::Blocks => blocks::lay_out(&mut network, &points, len),
                FftLayout::Newton => newton::lay_out(&mut network, &points, len),
            }
            networks.push(network);
        }
        networks.retain(|network| network.fits());
        networks
    }

    /// A stripe of noise. Its parity comes from the plain loop.
    fn stripe(&self, inputs: &mut SeededInputs, len: usize) -> Vec<Vec<u8>> {
        let k = self.code.data_shards();
        let mut encoder = encoder_of(&self.code, Backend::best());
        encoder.erase_shortcuts();
        let mut stripe = inputs.buffers(self.code.total_shards(), len);
        let (data, parity) = stripe.split_at_mut(k);
        let mut parity: Vec<&mut [u8]> = parity.iter_mut().map(Vec::as_mut_slice).collect();
        encoder.apply(&slices(data), &mut parity, Write::Overwrite);
        stripe
    }

    fn assert_done_by(&self, network: &Network, stripe: &[Vec<u8>], inputs: &mut SeededInputs) {
        let pick = |shards: &[usize]| -> Vec<Vec<u8>> {
            shards.iter().map(|&shard| stripe[shard].clone()).collect()
        };
        let sources = pick(&self.sources);
        let earlier = inputs.buffers(self.outputs.len(), stripe[0].len());
        let actual = written(&earlier, inputs.misalignment(), |outputs| {
            let mut room = PointerRoom::<256>::new();
            network.run(
                &room
                    .for_writing(&sources, outputs, Write::Overwrite)
                    .unwrap(),
            );
        });
        assert!(actual == pick(&self.outputs), "{self:?}");
    }
}

fn code(family: Family, k: usize, m: usize) -> Code {
    Code::new(family, k, m).unwrap()
}

/// Those of 8 and of 16 ports have different layouts.
fn one_backend_of_each_size() -> Vec<Backend> {
    let mut backends = backends();
    backends.sort_by_key(|&backend| Network::new(backend).max_ports());
    backends.dedup_by_key(|&mut backend| Network::new(backend).max_ports());
    assert_eq!(backends.len(), 2);
    backends
}

#[test]
fn every_layout_encodes_and_verifies_on_every_backend() {
    for backend in backends() {
        for (k, m) in [(5, 14), (13, 27), (21, 11), (30, 34), (32, 32)] {
            for family in [Family::Vandermonde, Family::Cauchy] {
                let code = code(family, k, m);
                let encoder = encoder_of(&code, backend);
                for layout in [FftLayout::Blocks, FftLayout::Newton] {
                    let networks = Task::encoding(&code).networks(layout, backend);
                    assert!(!networks.is_empty(), "{code} has no layout {layout:?}");
                    for network in networks {
                        let mut encoder = encoder.clone();
                        encoder.force_network(network);
                        assert_shortcut_encodes(encoder, &code, backend);
                    }
                }
            }
        }
    }
}

/// Newton's layout takes a path of its own for each `k`.
#[test]
fn every_data_count_is_encoded() {
    let mut inputs = SeededInputs::new(1);
    for k in 1..256 {
        let family = inputs.one_of(&[Family::Vandermonde, Family::Cauchy]);
        let m = inputs.within(3..80).min(256 - k);
        let task = Task::encoding(&code(family, k, m));
        let stripe = task.stripe(&mut inputs, 70);
        let networks = task.networks(FftLayout::Newton, Backend::best());
        assert!(!networks.is_empty(), "{task:?}");
        for network in networks {
            task.assert_done_by(&network, &stripe, &mut inputs);
        }
    }
}

#[test]
fn blocks_make_any_shards_from_any_others_on_every_backend() {
    for seed in 0..60 {
        let mut inputs = SeededInputs::new(seed);
        let task = Task::any(&mut inputs, 70);
        let len = Network::MIN_LEN + inputs.within(0..1100);
        let stripe = task.stripe(&mut inputs, len);
        for backend in backends() {
            for network in task.networks(FftLayout::Blocks, backend) {
                task.assert_done_by(&network, &stripe, &mut inputs);
            }
        }
    }
}

#[test]
fn blocks_serve_the_widest_codes() {
    for seed in 0..100 {
        let mut inputs = SeededInputs::new(seed);
        let task = Task::any(&mut inputs, 255);
        let stripe = task.stripe(&mut inputs, 200);
        for backend in one_backend_of_each_size() {
            let networks = task.networks(FftLayout::Blocks, backend);
            assert!(!networks.is_empty(), "{task:?}");
            for network in networks {
                task.assert_done_by(&network, &stripe, &mut inputs);
            }
        }
    }
}

/// The estimate must find nearly the best network, or rightly find that none pays.
#[test]
fn a_quick_layout_costs_little_more_than_the_best_way() {
    for backend in one_backend_of_each_size() {
        let mut laid_out = 0;
        for seed in 0..300 {
            let task = Task::any(&mut SeededInputs::new(seed), 255);
            let pattern = task.pattern();
            let mut solver = Solver::new(task.code.geometry().unwrap());
            pattern.solve(&mut solver);
            let mut quick = Network::new(backend);
            let is_laid_out = pattern.job(&solver).lay_out_quickly(&mut quick);
            laid_out += usize::from(is_laid_out);

            let plain = quick.cost_of_plain_loop();
            let chosen = if is_laid_out { quick.cost() } else { plain };
            let networks = task.networks(FftLayout::Blocks, backend);
            let best = networks
                .iter()
                .map(|network| network.cost())
                .fold(plain, usize::min);
            assert!(
                2 * chosen <= 3 * best,
                "{chosen} for {best} on {backend}: {task:?}"
            );
        }
        assert!(laid_out >= 30, "only {laid_out} networks on {backend}");
    }
}

#[test]
fn wide_codes_run_the_networks_that_they_choose() {
    let shapes = [
        (32, 32),
        (64, 64),
        (128, 128),
        (29, 51),
        (100, 50),
        (48, 16),
        (240, 16),
        (127, 129),
        (33, 31),
        (47, 20),
    ];
    let mut codes = vec![
        code(Family::Zfec, 128, 128),
        code(Family::HdfsRaid, 100, 100),
    ];
    for family in [Family::Vandermonde, Family::Cauchy] {
        codes.extend(shapes.map(|(k, m)| code(family, k, m)));
    }
    for backend in backends() {
        for code in &codes {
            let mut encoder = encoder_of(code, backend);
            let chosen = encoder.network().cloned();
            encoder.force_network(Box::new(
                chosen.unwrap_or_else(|| panic!("{code} has none on {backend}")),
            ));
            assert_shortcut_encodes(encoder, code, backend);
        }
    }
}

#[test]
fn a_decoder_takes_a_network_for_many_losses_and_none_for_few() {
    let mut inputs = SeededInputs::new(1);
    for backend in backends() {
        let codec = Codec::on_backend(code(Family::Vandermonde, 100, 100), backend);
        let mut shards: Vec<usize> = (0..200).collect();
        inputs.shuffle(&mut shards);
        let (available, lost) = shards.split_at(100);
        let few = codec.decoder(&lost[..3], available).unwrap();
        assert!(few.transform.matrix().network().is_none());

        let many = codec.decoder(lost, available).unwrap();
        let task = Task {
            code: codec.code().clone(),
            sources: many.sources().to_vec(),
            outputs: lost.to_vec(),
        };
        let stripe = task.stripe(&mut inputs, 100);
        let network = many.transform.matrix().network().unwrap();
        task.assert_done_by(network, &stripe, &mut inputs);
    }
}

#[test]
fn small_codes_and_the_point_at_infinity_get_no_network() {
    let has_network = |family, k, m| {
        encoder_of(&code(family, k, m), scalar())
            .network()
            .is_some()
    };
    assert!(!has_network(Family::Vandermonde, 9, 7));
    assert!(!has_network(Family::Jerasure, 32, 32));
    assert!(has_network(Family::Cauchy, 8, 8));
}
