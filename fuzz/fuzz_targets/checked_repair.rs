//! A checked repair on any layout, whose replies come in any order and with any bytes. It ends, and
//! what it hands out is right unless several replies had forged checksums.
//!
//! This is also the target for the parser of replies, which has no other way in.

#![no_main]

use arbitrary::Arbitrary;
use libfuzzer_sys::fuzz_target;
use tracemend::Layout;
use tracemend::checked::{CheckedRepair, Options, Request, Responder, Step};
use tracemend_fuzz::{AnyCode, Contents, are_distinct_shards, indices};
use twox_hash::XxHash64;

/// Wider codes only take longer.
const MAX_SHARDS: usize = 40;

/// Up to this value of `moves` there is no search, which keeps most runs quick.
const NO_SEARCH: u8 = 200;

#[derive(Arbitrary, Debug)]
struct Input {
    code: AnyCode,
    contents: Contents,
    backend: u8,
    moves: u8,
    lost: Vec<u8>,
    /// The host of each shard. Shards past its end are on the host of their own number.
    hosts: Vec<u8>,
    /// The host that only returns bytes.
    bytes_only: u8,
    /// The host that gives its changed replies a right checksum.
    forger: u8,
    /// After the last of these, all replies are sound.
    deliveries: Vec<Delivery>,
}

/// What happens when the repair waits.
#[derive(Arbitrary, Debug, Default)]
struct Delivery {
    /// Picks one of the requests in flight.
    choice: u8,
    mishap: Mishap,
}

#[derive(Arbitrary, Debug, Default, PartialEq)]
enum Mishap {
    #[default]
    None,
    Fails,
    CannotRead(u8),
    Sends(Vec<u8>),
    Changes {
        at: u16,
        bits: u8,
    },
}

struct InFlight {
    host: usize,
    request: Request,
}

/// The hosts, and the harm that they have done so far.
struct Helpers<'a> {
    stripe: &'a [Vec<u8>],
    forger: usize,
    in_flight: Vec<InFlight>,
    mishaps: usize,
    forgeries: usize,
}

fuzz_target!(|input: Input| run(input));

fn run(input: Input) {
    let Some(codec) = input.code.codec(input.backend) else {
        return;
    };
    let n = codec.total_shards();
    if n > MAX_SHARDS {
        return;
    }
    let stripe = input.contents.stripe(&codec);
    let shard_len = stripe[0].len() as u64;
    let lost = indices(&input.lost, &codec);

    let shards: Vec<usize> = (0..n).collect();
    let mut hosts = shards.clone();
    for (host, &chosen) in hosts.iter_mut().zip(&input.hosts) {
        *host = chosen.into();
    }
    let layout = Layout::new(&hosts, 0).bytes_only(&[input.bytes_only.into()]);
    let options = Options::new().search(input.moves.saturating_sub(NO_SEARCH).into());
    let mut repair = CheckedRepair::new(&codec, &layout, &shards, options, 1).unwrap();

    let is_accepted = repair.rebuild(&lost, 0..shard_len).is_ok();
    assert_eq!(is_accepted, are_distinct_shards(&lost, &codec));
    if !is_accepted {
        return;
    }

    // In an MDS code the spare shards expose any one forgery.
    let harmless_forgeries = usize::from(input.code.is_mds());
    let can_be_proved = input.code.is_mds() && n - lost.len() > codec.data_shards();
    let expected: Vec<&[u8]> = lost.iter().map(|&lost| &stripe[lost][..]).collect();
    let mut helpers = Helpers {
        stripe: &stripe,
        forger: input.forger.into(),
        in_flight: Vec::new(),
        mishaps: 0,
        forgeries: 0,
    };
    let mut deliveries = input.deliveries.into_iter();
    let mut stored_len = 0;
    while let Some(step) = repair.poll() {
        match step {
            Step::Ask(host, request) => helpers.in_flight.push(InFlight { host, request }),
            Step::Wait => helpers.deliver(deliveries.next().unwrap_or_default(), &mut repair),
            Step::Store(segment) => {
                // The shards are so short that one segment holds them.
                assert_eq!(segment.range(), 0..shard_len);
                stored_len += shard_len;
                match segment.shards() {
                    Ok(shards) => {
                        assert!(shards == expected || helpers.forgeries > harmless_forgeries);
                    }
                    Err(error) => assert!(helpers.mishaps > 0 || !can_be_proved, "{error}"),
                }
            }
            unknown => panic!("this target does not handle {unknown:?}"),
        }
    }
    assert_eq!(stored_len, shard_len);
}

impl Helpers<'_> {
    fn deliver(&mut self, delivery: Delivery, repair: &mut CheckedRepair) {
        let place = usize::from(delivery.choice) % self.in_flight.len();
        let InFlight { host, request } = self.in_flight.swap_remove(place);
        if delivery.mishap != Mishap::None {
            self.mishaps += 1;
        }
        let reply = match delivery.mishap {
            Mishap::None => self.answer(&request, None),
            Mishap::Fails => {
                repair.fail(request.id());
                // A reply that comes after its failure must be ignored.
                self.answer(&request, None)
            }
            Mishap::CannotRead(shard) => self.answer(&request, Some(shard.into())),
            Mishap::Sends(bytes) => bytes,
            Mishap::Changes { at, bits } => {
                let mut reply = self.answer(&request, None);
                let (body, checksum) = reply.split_last_chunk_mut().unwrap();
                body[usize::from(at) % body.len()] ^= bits;
                if host == self.forger {
                    *checksum = checksum_of(&request, body);
                    self.forgeries += 1;
                }
                reply
            }
        };
        repair.reply(request.id(), reply);
    }

    fn answer(&self, request: &Request, unreadable: Option<usize>) -> Vec<u8> {
        let mut responder = Responder::new(request).unwrap();
        for shard in request.shards() {
            if unreadable != Some(shard) {
                responder.feed(shard, &self.stripe[shard]).unwrap();
            }
        }
        responder.finish()
    }
}

/// The last bytes of a reply, as `docs/formats.md` specifies them.
fn checksum_of(request: &Request, body: &[u8]) -> [u8; 8] {
    let seed = XxHash64::oneshot(0, &request.to_bytes());
    XxHash64::oneshot(seed, body).to_le_bytes()
}
