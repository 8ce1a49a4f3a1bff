//! A pass covers its bytes in either direction, and buffers from `malloc` make it walk backwards.

use alloc::{vec, vec::Vec};

use super::shortcuts::encoder_of;
use super::support::{SeededInputs, backends, by_definition};
use crate::field::ByteMap;
use crate::kernel::loops::matrix_pass::{Direction, MIN_LONG_LEN, MatrixPass, Origin};
use crate::kernel::loops::{Finish, LINE};
use crate::kernel::{Matrix, PointerRoom, Write, placement};
use crate::{Code, Family};

const PAGE: usize = 4096;

/// Equal buffers in one allocation, each so many bytes further into a page than the one before.
struct Arena {
    bytes: Vec<u8>,
    stride: usize,
    len: usize,
}

impl Arena {
    fn new(buffers: &[Vec<u8>], each_further: usize) -> Self {
        let len = buffers[0].len();
        let stride = (len + PAGE).next_multiple_of(PAGE) + each_further;
        let mut bytes = vec![0xC3; stride * buffers.len()];
        for (room, buffer) in bytes.chunks_mut(stride).zip(buffers) {
            room[..len].copy_from_slice(buffer);
        }
        Self { bytes, stride, len }
    }

    fn buffers(&mut self) -> Vec<&mut [u8]> {
        self.bytes
            .chunks_mut(self.stride)
            .map(|room| &mut room[..self.len])
            .collect()
    }
}

fn direction_of(sources: &[&[u8]], outputs: &mut [&mut [u8]]) -> Direction {
    let mut room = PointerRoom::<256>::new();
    placement::direction(
        &room
            .for_writing(sources, outputs, Write::Overwrite)
            .unwrap(),
    )
}

fn shared<'a>(buffers: &'a [&mut [u8]]) -> Vec<&'a [u8]> {
    buffers.iter().map(|buffer| &**buffer).collect()
}

#[test]
fn a_pass_walks_away_from_its_stores() {
    let stripe = vec![vec![0; PAGE]; 14];
    let mut as_by_malloc = Arena::new(&stripe, 16);
    let mut shards = as_by_malloc.buffers();
    let (data, parity) = shards.split_at_mut(10);
    assert_eq!(direction_of(&shared(data), parity), Direction::Backwards);
    let (lost, survivors) = shards.split_at_mut(4);
    assert_eq!(direction_of(&shared(survivors), lost), Direction::Forwards);

    let mut on_pages = Arena::new(&stripe, 0);
    let mut shards = on_pages.buffers();
    let (data, parity) = shards.split_at_mut(10);
    assert_eq!(direction_of(&shared(data), parity), Direction::Forwards);
}

#[test]
fn only_buffers_at_one_place_or_large_ones_are_crowded() {
    let strains_caches = |len: usize, each_further: usize| {
        let mut arena = Arena::new(&vec![vec![0; len]; 64], each_further);
        let mut shards = arena.buffers();
        let (data, parity) = shards.split_at_mut(32);
        let mut room = PointerRoom::<64>::new();
        placement::strains_caches(room.for_writing(data, parity, Write::Overwrite).unwrap())
    };
    assert!(strains_caches(PAGE, 0));
    assert!(!strains_caches(PAGE, 16));
    assert!(strains_caches(64 * PAGE, 16));
}

#[test]
fn tiles_cover_their_bytes_and_no_others() {
    for seed in 0..5000 {
        let mut inputs = SeededInputs::new(seed);
        let tile_len = inputs.one_of(&[8, 32, 64, 128, 256]);
        let len = tile_len + inputs.within(0..5000);
        let start = inputs.within(0..300);
        let source = core::ptr::without_provenance(inputs.within(1..PAGE));
        let pass = MatrixPass {
            tables: &[],
            sources: &[source],
            outputs: &[],
            start,
            end: start + len,
            finish: Finish::Store,
            origin: Origin::AnyCache,
            direction: inputs.one_of(&[Direction::Forwards, Direction::Backwards]),
        };
        // SAFETY: there is a source.
        let mut tiles = unsafe { pass.tiles(tile_len, len) };
        let mut starts = vec![tiles.at];
        while tiles.advance() {
            starts.push(tiles.at);
        }

        if len >= MIN_LONG_LEN {
            let is_backwards = starts[1] < starts[0];
            assert_eq!(
                is_backwards,
                pass.direction == Direction::Backwards,
                "seed {seed}"
            );
        }
        starts.sort_unstable();
        assert_eq!(starts[0], start, "seed {seed}");
        assert_eq!(starts[starts.len() - 1] + tile_len, pass.end, "seed {seed}");
        let is_step = |pair: &[usize]| pair[0] < pair[1] && pair[1] <= pair[0] + tile_len;
        assert!(starts.windows(2).all(is_step), "seed {seed}");
        assert!(starts.len() <= len.div_ceil(tile_len) + 1, "seed {seed}");

        let is_misaligned =
            |&&at: &&usize| !(source.addr() + at).is_multiple_of(tile_len.min(LINE));
        let misaligned = starts.iter().filter(is_misaligned).count();
        assert!(!pass.aligns(tile_len) || misaligned <= 2, "seed {seed}");
    }
}

/// Runs the encoder on a stripe that lies as `malloc` would put it, in every way that it can write.
fn assert_encodes_backwards(encoder: &Matrix, code: &Code, inputs: &mut SeededInputs) {
    let k = code.data_shards();
    let len = MIN_LONG_LEN + inputs.within(0..3000);
    let stripe = inputs.buffers(code.total_shards(), len);
    let entry = |row: usize, column: usize| ByteMap::times(code.parity_row(k + row)[column]);
    for write in [Write::Overwrite, Write::Bypass, Write::Accumulate] {
        let mut expected = stripe[..k].to_vec();
        expected.extend(by_definition(entry, &stripe[..k], &stripe[k..], write));
        let each_further = inputs.one_of(&[16, 64, 7]);

        let mut arena = Arena::new(&stripe, each_further);
        let mut shards = arena.buffers();
        let (data, parity) = shards.split_at_mut(k);
        let data = shared(data);
        assert_eq!(direction_of(&data, parity), Direction::Backwards);
        encoder.apply(&data, parity, write);
        if write == Write::Overwrite {
            assert!(encoder.matches(&data, &shared(parity)), "{code}");
            let at = inputs.within(0..len);
            parity[0][at] ^= 1;
            assert!(!encoder.matches(&data, &shared(parity)), "{code} at {at}");
            parity[0][at] ^= 1;
        }
        let is_right = arena.bytes == Arena::new(&expected, each_further).bytes;
        assert!(is_right, "{code}: {write:?} of {len} bytes");
    }
}

#[test]
fn every_loop_gives_the_same_bytes_backwards() {
    let codes = [
        // Programs of each size.
        (Family::Vandermonde, 10, 4),
        (Family::Vandermonde, 10, 10),
        (Family::Vandermonde, 16, 16),
        // The unrolled loop, the paired one, a row of ones, and bands.
        (Family::Zfec, 5, 2),
        (Family::Cauchy, 6, 5),
        (Family::Jerasure, 19, 3),
        (Family::Zfec, 3, 13),
    ];
    let mut inputs = SeededInputs::new(1);
    for backend in backends() {
        for (family, k, m) in codes {
            let code = Code::new(family, k, m).unwrap();
            for _ in 0..3 {
                assert_encodes_backwards(&encoder_of(&code, backend), &code, &mut inputs);
            }
        }
    }
}
