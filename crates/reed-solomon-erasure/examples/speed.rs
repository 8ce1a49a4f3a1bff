//! The stand-in's throughput over tracemend's own and over the real crate's, for 10+4 on plain `Vec`s.
//! They take turns of about 2 ms, and each figure is a median.

use std::hint::black_box;
use std::time::Instant;

use reed_solomon_erasure::galois_8::ReedSolomon;

fn main() {
    let (ours, theirs) = (
        ReedSolomon::new(10, 4).unwrap(),
        real::galois_8::ReedSolomon::new(10, 4).unwrap(),
    );
    for len in [4 << 10, 64 << 10, 1 << 20] {
        let mut shards = Vec::from_iter(
            (0..14).map(|shard| Vec::from_iter((0..len).map(|at| (at * at + shard) as u8))),
        );
        ours.encode(&mut shards).unwrap();
        for call in ["encode", "verify", "reconstruct"] {
            let mut time = |side: usize| {
                let mut slices = Vec::from_iter(shards.iter_mut().map(Vec::as_mut_slice));
                let mut flagged = Vec::new();
                if call == "reconstruct" && side != 1 {
                    flagged.extend(
                        slices
                            .drain(..)
                            .enumerate()
                            .map(|(index, shard)| (shard, index != 0)),
                    );
                }
                let (calls, began) = (
                    (if side == 2 { 1 << 19 } else { 1 << 23 } / len).max(1),
                    Instant::now(),
                );
                for _ in 0..calls {
                    let slices = black_box(&mut slices);
                    assert!(match (call, side) {
                        ("encode", 0) => ours.encode(slices).is_ok(),
                        ("encode", 1) =>
                            slices
                                .split_at_mut_checked(10)
                                .is_some_and(|(data, parity)| ours
                                    .codec()
                                    .encode(data, parity)
                                    .is_ok()),
                        ("encode", _) => theirs.encode(slices).is_ok(),
                        ("verify", 0) => ours.verify(slices) == Ok(true),
                        ("verify", 1) =>
                            ours.codec().verify(&slices[..10], &slices[10..]) == Ok(true),
                        ("verify", _) => theirs.verify(slices) == Ok(true),
                        (_, 0) => ours.reconstruct(&mut flagged).is_ok(),
                        (_, 1) => ours.codec().reconstruct(slices, &[0]).is_ok(),
                        _ => theirs.reconstruct(&mut flagged).is_ok(),
                    });
                }
                began.elapsed().as_secs_f64() / calls as f64
            };
            // Each side goes twice, so that it finds the caches as it left them.
            let rounds =
                Vec::from_iter((0..51).map(|_| [0, 1, 2].map(|side| [time(side), time(side)][1])));
            let [own, real] = [1, 2].map(|side| {
                let mut ratios = Vec::from_iter(rounds.iter().map(|times| times[side] / times[0]));
                *ratios
                    .select_nth_unstable_by(rounds.len() / 2, f64::total_cmp)
                    .1
            });
            println!(
                "{call:12} {:5} KiB: {own:.2} of tracemend, {real:.0} times the real crate",
                len >> 10
            );
        }
    }
}
