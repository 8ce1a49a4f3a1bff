//! Runs every loop on buffers that touch an inaccessible page, so that a stray access faults.

use alloc::vec::Vec;
use core::{ptr, slice};

use super::shortcuts::encoder_of;
use super::support::backends;
use crate::{Code, Codec, Family, Fingerprinter, JointQuery, Query};

/// A multiple of every page size.
const SPAN: usize = 64 << 10;

/// Usable bytes between two inaccessible spans. They stay mapped until the process ends.
struct GuardedBytes(&'static mut [u8]);

impl GuardedBytes {
    fn new() -> Self {
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        // SAFETY: a new anonymous mapping, at an address of the system's choice, disturbs nothing.
        let start = unsafe { libc::mmap(ptr::null_mut(), 3 * SPAN, libc::PROT_NONE, flags, -1, 0) };
        assert_ne!(start, libc::MAP_FAILED);

        let middle = start.wrapping_byte_add(SPAN);
        // SAFETY: these are whole pages of that mapping.
        let status = unsafe { libc::mprotect(middle, SPAN, libc::PROT_READ | libc::PROT_WRITE) };
        assert_eq!(status, 0);
        // SAFETY: the pages are accessible and zeroed, nothing else refers to them, and they are
        // never unmapped.
        Self(unsafe { slice::from_raw_parts_mut(middle.cast(), SPAN) })
    }

    fn several(count: usize) -> Vec<Self> {
        (0..count).map(|_| Self::new()).collect()
    }

    fn buffer(&mut self, len: usize, edge: GuardEdge) -> &mut [u8] {
        match edge {
            GuardEdge::Start => &mut self.0[..len],
            GuardEdge::End => &mut self.0[SPAN - len..],
        }
    }
}

/// The end of a buffer that touches a guard.
#[derive(Clone, Copy)]
enum GuardEdge {
    Start,
    End,
}

#[derive(Clone, Copy)]
struct GuardCase {
    len: usize,
    edge: GuardEdge,
}

impl GuardCase {
    /// Each of the lengths at both edges.
    fn of_lens(lens: impl IntoIterator<Item = usize>) -> Vec<Self> {
        let mut cases = Vec::new();
        for len in lens {
            for edge in [GuardEdge::End, GuardEdge::Start] {
                cases.push(Self { len, edge });
            }
        }
        cases
    }

    /// Every length up to the longest tile, and those around one and two blocks of a response.
    fn all() -> Vec<Self> {
        Self::of_lens((0..300).chain(500..530).chain(1000..1100))
    }

    fn buffers(self, regions: &mut [GuardedBytes]) -> Vec<&mut [u8]> {
        regions
            .iter_mut()
            .map(|region| region.buffer(self.len, self.edge))
            .collect()
    }
}

fn fill(bytes: &mut [u8], salt: usize) {
    for (at, byte) in bytes.iter_mut().enumerate() {
        *byte = (at * 89 + salt * 53 + at / 7) as u8;
    }
}

fn encode_update_and_verify(codec: &Codec, shards: &mut [&mut [u8]]) {
    let (data, parity) = shards.split_at_mut(codec.data_shards());
    for (salt, shard) in data.iter_mut().enumerate() {
        fill(shard, salt);
    }
    codec.encode(data, parity).unwrap();
    // Shard 0 changes to the bytes of shard 1.
    codec.update(0, 0, data[0], data[1], parity).unwrap();
    fill(data[0], 1);
    let is_sound = codec.verify(data, parity).unwrap();
    assert!(is_sound, "{codec:?}, {} bytes", data[0].len());
}

/// With `k = 4` a Cauchy matrix takes the paired loop, where there is one.
#[test]
fn matrix_loops_stay_within_their_buffers() {
    let mut regions = GuardedBytes::several(11);
    for backend in backends() {
        for m in 1..=7 {
            for k in [3, 4] {
                let codec = Codec::on_backend(Code::new(Family::Cauchy, k, m).unwrap(), backend);
                for case in GuardCase::all() {
                    encode_update_and_verify(&codec, &mut case.buffers(&mut regions[..k + m]));
                }
            }
        }
    }
}

#[test]
fn fingerprints_stay_within_their_buffers() {
    let mut region = GuardedBytes::new();
    for backend in backends() {
        for GuardCase { len, edge } in GuardCase::all() {
            let shard = region.buffer(len, edge);
            fill(shard, len);
            let mut fingerprinter = Fingerprinter::new(1).unwrap().with_backend(backend);
            fingerprinter.update(shard);
        }
    }
}

/// In a 1+2 code both parity shards are copies of the data. Each sends some of its bits.
#[test]
fn response_loops_stay_within_their_buffers() {
    let masks = [1, 2, 4, 8, 16, 32, 64, 128];
    let mut splits: Vec<_> = (1..8).map(|bits| masks.split_at(bits)).collect();
    splits.push((&masks[..1], &masks[..]));

    let mut shard_region = GuardedBytes::new();
    let mut rebuilt_region = GuardedBytes::new();
    let mut response_regions = GuardedBytes::several(2);
    for backend in backends() {
        let codec = Codec::on_backend(Code::new(Family::Vandermonde, 1, 2).unwrap(), backend);
        for &(first, second) in &splits {
            let queries = [
                (1, Query::new(first).unwrap()),
                (2, Query::new(second).unwrap()),
            ];
            let plan = codec.plan_from_queries(&[0], &queries).unwrap();
            for GuardCase { len, edge } in GuardCase::all() {
                let shard = shard_region.buffer(len, edge);
                fill(shard, len);
                let mut responses = Vec::new();
                for (helper, region) in plan.helpers().iter().zip(&mut response_regions) {
                    let response = region.buffer(helper.query().response_len(len), edge);
                    helper.query().respond(shard, response).unwrap();
                    responses.push(response);
                }

                let rebuilt = rebuilt_region.buffer(len, edge);
                rebuilt.fill(0xEE);
                plan.rebuild(&responses, rebuilt).unwrap();
                assert_eq!(rebuilt, shard);

                rebuilt.fill(0xEE);
                let mut sum = plan.begin([&mut *rebuilt]).unwrap();
                sum.add(1, responses[0]).unwrap();
                sum.add(2, responses[1]).unwrap();
                sum.finish().unwrap();
                assert_eq!(rebuilt, shard);
            }
        }
    }
}

#[test]
fn joint_responses_stay_within_their_buffers() {
    let masks = [3, 5, 9, 17, 33, 65, 129, 1];
    let mut shard_regions = GuardedBytes::several(2);
    let mut response_region = GuardedBytes::new();
    for backend in backends() {
        for bits in 1..=8 {
            let query = JointQuery::new(&[&masks[..bits]; 2]).unwrap();
            let query = query.with_backend(backend);
            for case in GuardCase::all() {
                let mut shards = case.buffers(&mut shard_regions);
                for shard in &mut shards {
                    fill(shard, case.len);
                }
                let response = response_region.buffer(query.response_len(case.len), case.edge);
                response.fill(1);
                query.respond(&shards, response).unwrap();
                let is_zero = response.iter().all(|&byte| byte == 0);
                assert!(is_zero, "equal shards must cancel");
            }
        }
    }
}

fn encode_reconstruct_and_verify(codec: &Codec, regions: &mut [GuardedBytes]) {
    let k = codec.data_shards();
    let is_slow = k * codec.parity_shards() > 100;
    let some_cases = GuardCase::all()
        .into_iter()
        .step_by(if is_slow { 7 } else { 1 });
    // At this length a pass aligns its loads.
    for case in some_cases.chain(GuardCase::of_lens([4099])) {
        let mut shards = case.buffers(&mut regions[..codec.total_shards()]);
        fill(shards[k - 1], case.len);
        let (data, parity) = shards.split_at_mut(k);
        codec.encode(data, parity).unwrap();
        codec.reconstruct(&mut shards, &[0, k - 1]).unwrap();
        let is_sound = codec.verify(&shards[..k], &shards[k..]).unwrap();
        assert!(is_sound, "{codec:?}, {} bytes", case.len);
    }
}

#[test]
fn programs_stay_within_their_buffers() {
    let mut regions = GuardedBytes::several(50);
    for backend in backends() {
        let mut with_program = 0;
        for (k, m) in [(10, 4), (4, 2), (8, 8), (17, 3), (7, 13), (17, 33)] {
            let code = Code::new(Family::Vandermonde, k, m).unwrap();
            with_program += usize::from(encoder_of(&code, backend).has_program());
            encode_reconstruct_and_verify(&Codec::on_backend(code, backend), &mut regions);
        }
        // The affine backends have none for 17+3, and only some have the last two.
        assert!(with_program >= 4, "{backend} ran {with_program} programs");
    }
}

#[test]
fn networks_stay_within_their_buffers() {
    let mut regions = GuardedBytes::several(53);
    for backend in backends() {
        for (k, m) in [(24, 24), (19, 34)] {
            let code = Code::new(Family::Vandermonde, k, m).unwrap();
            let has_network = encoder_of(&code, backend).network().is_some();
            assert!(has_network, "{code} has no network on {backend}");
            encode_reconstruct_and_verify(&Codec::on_backend(code, backend), &mut regions);
        }
    }
}

/// So many are lost that every backend decodes by a network.
#[test]
fn decoding_networks_stay_within_their_buffers() {
    let mut regions = GuardedBytes::several(150);
    let code = Code::new(Family::Vandermonde, 70, 80).unwrap();
    let missing: Vec<usize> = (0..150).filter(|shard| shard % 2 == 1).collect();
    for backend in backends() {
        let codec = Codec::on_backend(code.clone(), backend);
        for case in GuardCase::of_lens([64, 65, 127, 128, 191, 193, 600]) {
            let mut shards = case.buffers(&mut regions);
            fill(shards[1], case.len);
            let lost = shards[1].to_vec();
            let (data, parity) = shards.split_at_mut(70);
            codec.encode(data, parity).unwrap();
            shards[1].fill(0);
            codec.reconstruct(&mut shards, &missing).unwrap();
            assert_eq!(shards[1], lost, "{backend}");
        }
    }
}

/// The data touches one guard and the parity the other. At these lengths, that puts the parity just
/// ahead of the data within a page.
#[test]
fn loops_stay_within_their_buffers_when_they_walk_backwards() {
    let mut regions = GuardedBytes::several(20);
    for backend in backends() {
        for (k, m) in [(10, 4), (10, 10), (7, 2), (6, 5)] {
            let codec = Codec::on_backend(Code::new(Family::Vandermonde, k, m).unwrap(), backend);
            let (data_regions, parity_regions) = regions[..k + m].split_at_mut(k);
            for lead in [1, 16, 64, 129] {
                let mut shards = GuardCase {
                    len: 4096 + lead,
                    edge: GuardEdge::End,
                }
                .buffers(data_regions);
                shards.extend(
                    GuardCase {
                        len: 4096 + lead,
                        edge: GuardEdge::Start,
                    }
                    .buffers(parity_regions),
                );
                encode_update_and_verify(&codec, &mut shards);

                let mut shards = GuardCase {
                    len: 4096 - lead,
                    edge: GuardEdge::Start,
                }
                .buffers(data_regions);
                shards.extend(
                    GuardCase {
                        len: 4096 - lead,
                        edge: GuardEdge::End,
                    }
                    .buffers(parity_regions),
                );
                encode_update_and_verify(&codec, &mut shards);
            }
        }
    }
}

/// The first parity row of `jerasure` is all ones.
#[test]
fn rows_of_ones_stay_within_their_buffers() {
    let mut regions = GuardedBytes::several(40);
    for backend in backends() {
        for (k, m) in [(5, 3), (34, 6)] {
            let code = Code::new(Family::Jerasure, k, m).unwrap();
            encode_reconstruct_and_verify(&Codec::on_backend(code, backend), &mut regions);
        }
    }
}
