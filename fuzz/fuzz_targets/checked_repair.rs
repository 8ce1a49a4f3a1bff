//! A checked repair on any layout, whose replies come in any order and with any bytes. It ends, and
//! what it hands out is right unless several replies had forged checksums.

#![no_main]

use arbitrary::Arbitrary;
use tracemend::Layout;
use tracemend::checked::{CheckedRepair, Options, Request, Responder, Step};
use tracemend_fuzz::{AnyCode, Contents, indices};
use twox_hash::XxHash64;

#[derive(Arbitrary, Debug)]
enum Mishap {
    None,
    Fails,
    CannotRead(u8),
    Sends(Vec<u8>),
    Changes { at: u16, bits: u8 },
}

#[derive(Arbitrary, Debug)]
struct Input {
    code: AnyCode,
    contents: Contents,
    backend: u8,
    moves: u8,
    lost: Vec<u8>,
    hosts: Vec<u8>,
    bytes_only: u8,
    forger: u8,
    mishaps: Vec<(u8, Mishap)>,
}

fn answer(request: &Request, stripe: &[Vec<u8>], unreadable: Option<usize>) -> Vec<u8> {
    let mut responder = Responder::new(request).unwrap();
    request
        .shards()
        .filter(|&shard| Some(shard) != unreadable)
        .for_each(|shard| responder.feed(shard, &stripe[shard]).unwrap());
    responder.finish()
}

libfuzzer_sys::fuzz_target!(|input: Input| {
    let Some(codec) = input
        .code
        .codec(input.backend)
        .filter(|codec| codec.total_shards() <= 40)
    else {
        return;
    };
    let (n, stripe, lost) = (
        codec.total_shards(),
        input.contents.stripe(&codec),
        indices(&input.lost, &codec),
    );
    let hosts = Vec::from_iter(
        (0..n).map(|shard| input.hosts.get(shard).map_or(shard, |&host| host.into())),
    );
    let (layout, options) = (
        Layout::new(&hosts, 0).bytes_only(&[input.bytes_only.into()]),
        Options::new().search(input.moves.saturating_sub(200).into()),
    );
    let mut repair =
        CheckedRepair::new(&codec, &layout, &Vec::from_iter(0..n), options, 1).unwrap();
    if repair.rebuild(&lost, 0..stripe[0].len() as u64).is_err() {
        return;
    }

    let (mut mishaps, mut in_flight, mut forgeries, mut is_calm) =
        (input.mishaps.into_iter(), Vec::new(), 0, true);
    while let Some(step) = repair.poll() {
        match step {
            Step::Ask(host, request) => in_flight.push((host, request)),
            Step::Store(segment) => match segment.shards() {
                Ok(shards) => {
                    let is_right = shards.iter().eq(lost.iter().map(|&lost| &stripe[lost]));
                    assert!(is_right || forgeries > usize::from(input.code.is_mds()));
                }
                Err(_) => assert!(
                    !(is_calm && input.code.is_mds() && n - lost.len() > codec.data_shards())
                ),
            },
            _ => {
                let (choice, mishap) = mishaps.next().unwrap_or((0, Mishap::None));
                let (host, request) = in_flight.swap_remove(usize::from(choice) % in_flight.len());
                let unreadable = if let Mishap::CannotRead(shard) = mishap {
                    Some(shard.into())
                } else {
                    None
                };
                let mut reply = answer(&request, &stripe, unreadable);
                is_calm &= matches!(mishap, Mishap::None);
                match mishap {
                    Mishap::Fails => repair.fail(request.id()),
                    Mishap::Sends(bytes) => reply = bytes,
                    Mishap::Changes { at, bits } => {
                        let (body, checksum) = reply.split_last_chunk_mut::<8>().unwrap();
                        body[usize::from(at) % body.len()] ^= bits;
                        if host == usize::from(input.forger) {
                            *checksum =
                                XxHash64::oneshot(XxHash64::oneshot(0, &request.to_bytes()), body)
                                    .to_le_bytes();
                            forgeries += 1;
                        }
                    }
                    _ => {}
                }
                repair.reply(request.id(), reply);
            }
        }
    }
});
