//! Each layout encodes its code, and codecs really run them.

use alloc::{vec, vec::Vec};

use super::{block_sizes, blocks, completed, networks, truncated};
use crate::kernel::GateNetwork;
use crate::kernel::tests::{assert_shortcut_encodes, backends, encoder_of};
use crate::{Backend, Code, Family};

#[derive(Clone, Copy, Debug, PartialEq)]
enum FftLayout {
    Blocks,
    Completed,
    Truncated,
}

const LAYOUTS: [FftLayout; 3] = [
    FftLayout::Blocks,
    FftLayout::Completed,
    FftLayout::Truncated,
];

impl FftLayout {
    /// The networks of this layout, at every size of block.
    fn networks(self, code: &Code) -> Vec<GateNetwork> {
        let of_size = match self {
            Self::Blocks => blocks::network,
            Self::Completed => completed::network,
            Self::Truncated => return truncated::network(code).into_iter().collect(),
        };
        block_sizes(code)
            .filter_map(|size| of_size(code, size))
            .collect()
    }

    /// Runs this layout on the code, whether or not a codec would choose it.
    fn assert_encodes(self, code: &Code, backends: &[Backend]) {
        let networks = self.networks(code);
        assert!(!networks.is_empty(), "{code} has no layout {self:?}");
        for &backend in backends {
            let encoder = encoder_of(code, backend);
            for network in &networks {
                let mut encoder = encoder.clone();
                encoder.force_network(network.clone());
                assert_shortcut_encodes(encoder, code, backend);
            }
        }
    }
}

fn code(family: Family, k: usize, m: usize) -> Code {
    Code::new(family, k, m).unwrap()
}

fn wide_codes() -> Vec<Code> {
    let shapes = [
        (16, 16),
        (32, 32),
        (64, 64),
        (128, 128),
        (29, 51),
        (100, 50),
        (48, 16),
        (8, 248),
        (3, 200),
        (240, 16),
        (251, 5),
        (127, 129),
        (33, 31),
        (47, 20),
    ];
    let mut codes = Vec::new();
    for family in [Family::Vandermonde, Family::Cauchy] {
        for (k, m) in shapes {
            codes.push(code(family, k, m));
        }
    }
    codes
}

#[test]
fn every_layout_is_its_matrix_on_every_backend() {
    let backends = backends();
    for (k, m) in [(5, 14), (13, 27), (21, 11), (30, 34)] {
        for layout in LAYOUTS {
            layout.assert_encodes(&code(Family::Vandermonde, k, m), &backends);
        }
        // Only `vandermonde` can be completed.
        for layout in [FftLayout::Blocks, FftLayout::Truncated] {
            layout.assert_encodes(&code(Family::Cauchy, k, m), &backends);
        }
    }
}

/// The truncated transform takes a path of its own for each `k`. A network is the same on every backend.
#[test]
fn every_data_count_is_encoded() {
    for k in 1..=140 {
        let family = if k % 5 == 0 {
            Family::Cauchy
        } else {
            Family::Vandermonde
        };
        let code = code(family, k, 40 + k % 27);
        let backend = Backend::best();
        FftLayout::Truncated.assert_encodes(&code, &[backend]);

        let chosen = encoder_of(&code, backend);
        if chosen.network().is_some() {
            assert_shortcut_encodes(chosen, &code, backend);
        }
    }
}

#[test]
fn wide_codes_run_the_networks_that_they_choose() {
    for backend in backends() {
        let mut layouts_run = vec![];
        for code in wide_codes() {
            let encoder = encoder_of(&code, backend);
            let Some(chosen) = encoder.network() else {
                let smaller_part = code.data_shards().min(code.parity_shards());
                assert!(smaller_part <= 16, "{code} has no network on {backend}");
                continue;
            };
            // Two layouts can come to the same gates, and then neither counts.
            let mut makers = LAYOUTS.to_vec();
            makers.retain(|layout| layout.networks(&code).contains(chosen));
            if let [only] = makers[..] {
                layouts_run.push(only);
            }
            assert_shortcut_encodes(encoder, &code, backend);
        }
        for layout in LAYOUTS {
            let has_run = layouts_run.contains(&layout);
            assert!(has_run, "no code chose {layout:?} on {backend}");
        }
    }
}

#[test]
fn small_codes_and_other_points_get_no_network() {
    assert_eq!(networks(&code(Family::Vandermonde, 9, 7)).count(), 0);
    assert_eq!(networks(&code(Family::Zfec, 32, 32)).count(), 0);
    assert_ne!(networks(&code(Family::Vandermonde, 8, 8)).count(), 0);
}
