//! Runs every loop on buffers that touch an inaccessible page, so that a stray access faults.
//! It is here because mapping pages takes `unsafe`, but is a test target of its own, so that the
//! kernels are compiled only once.

#![cfg(unix)]
#![allow(unsafe_code)]

use tracemend::{Backend, Codec, Family, Fingerprinter, JointQuery, Query};

/// A multiple of every page size.
const SPAN: usize = 64 << 10;

/// Usable bytes between two inaccessible spans. They stay mapped until the process ends.
fn guarded() -> &'static mut [u8] {
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
    // SAFETY: the mapping is new, nothing else refers to it, and its middle is made accessible.
    unsafe {
        let start = libc::mmap(
            core::ptr::null_mut(),
            3 * SPAN,
            libc::PROT_NONE,
            flags,
            -1,
            0,
        );
        assert_ne!(start, libc::MAP_FAILED);
        let middle = start.byte_add(SPAN);
        assert_eq!(
            libc::mprotect(middle, SPAN, libc::PROT_READ | libc::PROT_WRITE),
            0
        );
        core::slice::from_raw_parts_mut(middle.cast(), SPAN)
    }
}

fn at_edge(region: &mut [u8], len: usize, at_end: bool) -> &mut [u8] {
    if at_end {
        &mut region[SPAN - len..]
    } else {
        &mut region[..len]
    }
}

fn cases() -> impl Iterator<Item = (usize, bool)> {
    (0..300)
        .chain(500..530)
        .chain(1000..1100)
        .flat_map(|len| [(len, true), (len, false)])
}

fn fill(bytes: &mut [u8], salt: usize) {
    bytes
        .iter_mut()
        .enumerate()
        .for_each(|(at, byte)| *byte = (at * 89 + salt * 53 + at / 7) as u8);
}

#[test]
fn matrix_loops_stay_within_their_buffers() {
    let mut regions: Vec<&mut [u8]> = (0..11).map(|_| guarded()).collect();
    for backend in Backend::available() {
        for (k, m) in (1..=7).flat_map(|m| [(3, m), (4, m)]) {
            let codec = Codec::new(Family::Cauchy, k, m)
                .unwrap()
                .with_backend(backend);
            for (len, at_end) in cases() {
                let mut shards: Vec<_> = regions[..k + m]
                    .iter_mut()
                    .map(|r| at_edge(r, len, at_end))
                    .collect();
                let (data, parity) = shards.split_at_mut(k);
                data.iter_mut()
                    .enumerate()
                    .for_each(|(salt, shard)| fill(shard, salt));
                codec.encode(data, parity).unwrap();
                codec.update(0, 0, data[0], data[1], parity).unwrap();
                fill(data[0], 1);
                assert!(
                    codec.verify(data, parity).unwrap(),
                    "{codec:?}, {len} bytes"
                );
                Fingerprinter::new(1)
                    .unwrap()
                    .with_backend(backend)
                    .update(data[0]);
            }
        }
    }
}

#[test]
fn response_loops_stay_within_their_buffers() {
    let mut regions = [(); 4].map(|()| guarded());
    let masks = [1, 2, 4, 8, 16, 32, 64, 128];
    for backend in Backend::available() {
        let codec = Codec::new(Family::Vandermonde, 1, 2)
            .unwrap()
            .with_backend(backend);
        for (first, second) in (1..8)
            .map(|bits| masks.split_at(bits))
            .chain([(&masks[..1], &masks[..])])
        {
            let queries = [
                (1, Query::new(first).unwrap()),
                (2, Query::new(second).unwrap()),
            ];
            let plan = codec.plan_from_queries(&[0], &queries).unwrap();
            for (len, at_end) in cases() {
                let [shard, rebuilt, responses @ ..] = &mut regions;
                let (shard, rebuilt) = (at_edge(shard, len, at_end), at_edge(rebuilt, len, at_end));
                fill(shard, len);
                let mut answered = Vec::new();
                for (helper, region) in plan.helpers().iter().zip(responses) {
                    let response = at_edge(region, helper.query().response_len(len), at_end);
                    helper.query().respond(shard, response).unwrap();
                    answered.push(response);
                }
                plan.rebuild(&answered, rebuilt).unwrap();
                assert_eq!(rebuilt, shard);
                let mut sum = plan.begin([&mut *rebuilt]).unwrap();
                sum.add(1, answered[0])
                    .and_then(|()| sum.add(2, answered[1]))
                    .and_then(|()| sum.finish())
                    .unwrap();
                assert_eq!(rebuilt, shard);
            }
        }
    }
}

#[test]
fn joint_responses_stay_within_their_buffers() {
    let mut regions = [(); 3].map(|()| guarded());
    let masks = [3, 5, 9, 17, 33, 65, 129, 1];
    for (backend, bits) in
        Backend::available().flat_map(|backend| (1..=8).map(move |bits| (backend, bits)))
    {
        let query = JointQuery::new(&[&masks[..bits]; 2])
            .unwrap()
            .with_backend(backend);
        for (len, at_end) in cases() {
            let [first, second, response] = &mut regions;
            let mut shards = [first, second].map(|region| at_edge(region, len, at_end));
            shards.iter_mut().for_each(|shard| fill(shard, len));
            let response = at_edge(response, query.response_len(len), at_end);
            response.fill(1);
            query.respond(&shards, response).unwrap();
            assert!(
                response.iter().all(|&byte| byte == 0),
                "equal shards must cancel"
            );
        }
    }
}

#[test]
fn programs_and_networks_stay_within_their_buffers() {
    let mut regions: Vec<&mut [u8]> = (0..40).map(|_| guarded()).collect();
    let codes = [(10, 4), (4, 2), (8, 8), (17, 3), (16, 16), (13, 27)]
        .map(|shape| (Family::Vandermonde, shape));
    for (family, (k, m)) in codes
        .into_iter()
        .chain([(Family::Jerasure, (5, 3)), (Family::Jerasure, (34, 6))])
    {
        for backend in Backend::available() {
            let codec = Codec::new(family, k, m).unwrap().with_backend(backend);
            for (len, at_end) in cases()
                .step_by(if k * m > 100 { 7 } else { 1 })
                .chain([(4099, true), (4099, false)])
            {
                let mut shards: Vec<_> = regions[..k + m]
                    .iter_mut()
                    .map(|r| at_edge(r, len, at_end))
                    .collect();
                fill(shards[k - 1], len);
                let (data, parity) = shards.split_at_mut(k);
                codec.encode(data, parity).unwrap();
                codec.reconstruct(&mut shards, &[0, k - 1]).unwrap();
                assert!(
                    codec.verify(&shards[..k], &shards[k..]).unwrap(),
                    "{codec:?}, {len} bytes"
                );
            }
        }
    }
}
