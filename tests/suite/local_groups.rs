//! Matrices with local groups: any set that determines the wanted shards will do, and a small one is
//! preferred.

use tracemend::checked::{BatchRepair, BatchStep, Options, StripeSegment};
use tracemend::{Code, Codec, Error, Family, Fingerprint, Layout, PlanOptions, Verdict};

use crate::batches::{answer, tag};
use crate::support::{self, all_but, noises};

fn codec_of(k: usize, rows: &[Vec<u8>]) -> Codec {
    Codec::from_code(Code::from_parity_matrix(k, rows).unwrap()).unwrap()
}

/// As Azure's: 12 data shards, two global parities, and then one for each half.
fn azure() -> Codec {
    let global = Code::new(Family::Cauchy, 12, 2).unwrap();
    let mut rows: Vec<Vec<u8>> = global.parity_rows().map(<[u8]>::to_vec).collect();
    rows.push([[1; 6], [0; 6]].concat());
    rows.push([[0; 6], [1; 6]].concat());
    codec_of(12, &rows)
}

/// As Xorbas's: the two local parities add up to the sum of the four global ones.
fn xorbas() -> Codec {
    let global = Code::new(Family::Cauchy, 10, 4).unwrap();
    let mut rows: Vec<Vec<u8>> = global.parity_rows().map(<[u8]>::to_vec).collect();
    let sum: Vec<u8> = (0..10)
        .map(|shard| rows.iter().fold(0, |sum, row| sum ^ row[shard]))
        .collect();
    rows.push([&sum[..5], &[0; 5]].concat());
    rows.push([&[0; 5], &sum[5..]].concat());
    codec_of(10, &rows)
}

#[test]
fn a_local_group_is_enough() {
    let codec = azure();
    let shards = support::stripe(&codec, 300);
    let group = [1, 2, 3, 4, 5, 14];
    assert_eq!(codec.decoder(&[0], &group).unwrap().sources(), group);
    let plan = codec.plan_repair(0, &group).unwrap();
    assert_eq!(plan.bits(), 48);
    support::assert_repairs(&plan, &shards);

    let layout = Layout::new(&[0, 1, 1, 1, 2, 2, 3, 3, 3, 3, 3, 3, 3, 3, 2, 3], 0);
    for (classical, bits) in [(true, 48), (false, 16)] {
        let options = PlanOptions::new().classical(classical).search(100, 1);
        for available in [&group[..], &all_but(16, &[0])] {
            let plan = codec
                .plan_for_hosts(&[0], available, &layout, &options)
                .unwrap();
            assert_eq!(plan.bits(), bits);
            assert!(plan.cut_set_bits() <= bits);
        }
    }

    let at_hand: Vec<_> = (0..16)
        .map(|shard| group.contains(&shard).then(|| &shards[shard]))
        .collect();
    let mut rebuilt = [vec![0; 300]];
    codec
        .reconstruct_into(&at_hand, &[0], &mut rebuilt)
        .unwrap();
    assert_eq!(rebuilt[0], shards[0]);

    let error = codec.decoder(&[6], &group).unwrap_err();
    assert_eq!(error.to_string(), "too few shards: 6 available, 12 needed");
}

#[test]
fn each_shard_is_rebuilt_from_its_group_even_if_that_is_only_implied() {
    let codec = xorbas();
    let shards = support::stripe(&codec, 100);
    for lost in 0..16 {
        let decoder = codec.decoder(&[lost], &all_but(16, &[lost])).unwrap();
        assert_eq!(decoder.sources().len(), 5, "shard {lost}");
        let mut mended = shards.clone();
        mended[lost].fill(0);
        decoder.reconstruct(&mut mended).unwrap();
        assert_eq!(mended, shards);
        assert!(
            codec
                .plan_repair(lost, &all_but(16, &[lost]))
                .unwrap()
                .bits()
                <= 40
        );
    }
}

#[test]
fn reconstruct_looks_at_the_group_alone() {
    let codec = azure();
    let sound = support::stripe(&codec, 100);
    let mut shards = sound.clone();
    shards[8].fill(0);
    for other in [0, 1, 2, 3, 4, 5, 12, 13, 14] {
        shards[other].clear();
    }
    codec.reconstruct(&mut shards, &[8]).unwrap();
    assert_eq!(shards[8], sound[8]);
}

/// Released programs pass `k` buffers to a decoder that they made from `k` shards.
#[test]
fn a_list_of_exactly_k_is_not_cut_down() {
    let listed = all_but(16, &[0, 12, 13, 15]);
    assert_eq!(azure().decoder(&[0], &listed).unwrap().sources(), listed);
}

#[test]
fn every_set_that_determines_a_shard_rebuilds_it_and_no_other_does() {
    for seed in 0..12 {
        let mut rows = noises(seed, 3, 4);
        for entry in rows.iter_mut().flatten() {
            *entry %= 2;
        }
        let codec = codec_of(4, &rows);
        // With coefficients of 0 and 1, these 16 offsets hold every stripe that matters.
        let mut shards = vec![Vec::new(); 7];
        for (shard, bytes) in shards.iter_mut().enumerate() {
            bytes.extend((0..16_u8).map(|data| (data >> (shard % 4)) & 1));
        }
        let (data, parity) = shards.split_at_mut(4);
        codec.encode(data, parity).unwrap();

        for pattern in 0..128 {
            let available: Vec<usize> =
                (0..7).filter(|shard| (pattern >> shard) & 1 == 1).collect();
            for wanted in all_but(7, &available) {
                let is_unseen =
                    |&offset: &usize| available.iter().all(|&shard| shards[shard][offset] == 0);
                let is_determined = (0..16)
                    .filter(is_unseen)
                    .all(|offset| shards[wanted][offset] == 0);
                let decoder = codec.decoder(&[wanted], &available);
                let plan = codec.plan_repair(wanted, &available);
                assert_eq!(
                    (decoder.is_ok(), plan.is_ok()),
                    (is_determined, is_determined)
                );
                if let (Ok(decoder), Ok(plan)) = (decoder, plan) {
                    let mut mended = shards.clone();
                    mended[wanted].fill(0xEE);
                    decoder.reconstruct(&mut mended).unwrap();
                    assert_eq!(mended, shards);
                    support::assert_repairs(&plan, &shards);
                }
            }
        }
    }
}

#[test]
fn a_local_group_checks_itself() {
    let codec = azure();
    let shards = support::stripe(&codec, 100);
    let mut seen = vec![None; 16];
    for shard in [0, 1, 2, 3, 4, 5, 14] {
        seen[shard] = Fingerprint::of(1, &shards[shard]).ok();
    }
    assert_eq!(codec.check_fingerprints(&seen), Ok(Verdict::Consistent));
    let own = seen[0].take().unwrap();
    assert_eq!(codec.predict_fingerprints(&[0], &seen), Ok(vec![own]));
}

/// Repairs one stripe, with a host for each shard.
fn checked_repair(
    disks: &[Vec<Vec<u8>>],
    lost: &[usize],
    available: &[usize],
    options: Options,
) -> StripeSegment {
    let layout = Layout::new(&all_but(16, &[]), 0);
    let mut repair = BatchRepair::new(&azure(), &layout, available, options, 1).unwrap();
    repair.rebuild(&tag(0), lost, 0..1000).unwrap();
    loop {
        match repair.poll().unwrap() {
            BatchStep::Ask(_, request) => {
                repair.reply(request.id(), &answer(&request, disks, |_, _, _| true))
            }
            BatchStep::Store(segment) => return segment,
            other => panic!("{other:?}"),
        }
    }
}

#[test]
fn a_checked_repair_counts_only_checks_that_cover_the_shards_it_reads() {
    let mut disks = [support::stripe(&azure(), 1000)];
    let group = [1, 2, 3, 4, 5, 14];
    let segment = checked_repair(&disks, &[0], &group, Options::new().checksummed(true));
    assert!(segment.shards().unwrap().eq([&disks[0][0][..]]));

    // The other group has a spare shard, but that says nothing of this one.
    disks[0][3][0] ^= 1;
    for available in [&group[..], &all_but(16, &[0, 12, 13])] {
        let segment = checked_repair(&disks, &[0], available, Options::new());
        assert_eq!(segment.shards().err(), Some(Error::NoSpareShard));
    }
    let segment = checked_repair(&disks, &[0], &all_but(16, &[0]), Options::new());
    assert!(segment.shards().unwrap().eq([&disks[0][0][..]]));
    assert_eq!(Vec::from_iter(segment.corrupt_shards()), [3]);
}

#[test]
fn a_mere_check_passes_only_if_it_covers_every_shard() {
    let disks = [support::stripe(&azure(), 1000)];
    let check = |available: &[usize]| checked_repair(&disks, &[], available, Options::new());
    assert!(check(&[0, 1, 2, 3, 4, 5, 14]).is_checked());
    assert_eq!(
        check(&all_but(16, &[12, 13, 15])).shards().err(),
        Some(Error::NoSpareShard)
    );
    assert!(matches!(
        check(&[0, 1]).shards().err(),
        Some(Error::TooFewShards { .. })
    ));
}

#[test]
fn a_row_of_zeros_checks_its_own_shard() {
    let codec = codec_of(1, &[vec![0]]);
    assert_eq!(codec.correct(&mut [vec![], vec![0]], &[0]), Ok(vec![]));
    assert_eq!(
        codec.correct(&mut [vec![], vec![1]], &[0]),
        Err(Error::InconsistentShards)
    );
}
