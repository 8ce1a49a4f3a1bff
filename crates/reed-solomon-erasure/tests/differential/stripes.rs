//! Invents the arguments for the calls. Most are right, so that each check is reached with all those
//! before it passed.

use proptest::prelude::*;

/// A code's size, and arguments that may or may not fit it.
#[derive(Clone, Debug)]
pub struct TrialStripe {
    pub data_shards: usize,
    pub parity_shards: usize,
    /// Usually `k + m`, of one length. The parity is not yet encoded.
    pub shards: Vec<Vec<u8>>,
    /// Usually `m` more of that length, for the calls that take parity or buffers apart.
    pub buffers: Vec<Vec<u8>>,
    /// For each shard, whether a reconstruction is given it.
    pub present: Vec<bool>,
    /// Usually the index of a data shard.
    pub index: usize,
    /// How many of the `shards` to pass as the data shards: usually `k`.
    pub data_count: usize,
}

#[derive(Clone, Copy, Debug)]
struct CodeSize {
    data: usize,
    parity: usize,
}

/// How far each count is from the right one.
#[derive(Clone, Copy, Debug)]
struct Miscounts {
    shards: isize,
    buffers: isize,
    data: isize,
}

/// A shard that may get a length of its own.
#[derive(Clone, Copy, Debug)]
struct OddLength {
    ticket: usize,
    len: usize,
}

const NOISE_LEN: usize = 32;

/// Mostly small codes, then some around the limit of 256 shards, and one that takes tracemend's FFT.
fn code_sizes() -> impl Strategy<Value = CodeSize> {
    let sizes = prop_oneof![
        20 => (0..13_usize, 0..6_usize),
        1 => (120..140_usize, 120..140_usize),
        2 => Just((32, 32)),
    ];
    sizes.prop_map(|(data, parity)| CodeSize { data, parity })
}

fn miscounts() -> impl Strategy<Value = Miscounts> {
    let miscount = || prop_oneof![12 => Just(0_isize), 1 => -2..=2_isize];
    [miscount(), miscount(), miscount()].prop_map(|[shards, buffers, data]| Miscounts {
        shards,
        buffers,
        data,
    })
}

fn odd_lengths() -> impl Strategy<Value = Vec<OddLength>> {
    let odd_length =
        (any::<usize>(), 0..5_usize).prop_map(|(ticket, len)| OddLength { ticket, len });
    prop::collection::vec(odd_length, 0..3)
}

prop_compose! {
    pub fn trial_stripes()(
        size in code_sizes(),
        len in prop_oneof![1 => 0..3_usize, 4 => 3..400_usize],
        miscounts in miscounts(),
        odd_lengths in odd_lengths(),
        noise in any::<[u8; NOISE_LEN]>(),
    ) -> TrialStripe {
        build(size, len, miscounts, &odd_lengths, &noise)
    }
}

fn build(
    size: CodeSize,
    len: usize,
    miscounts: Miscounts,
    odd_lengths: &[OddLength],
    noise: &[u8; NOISE_LEN],
) -> TrialStripe {
    let total = size.data + size.parity;
    // The widest codes get short shards, to keep the test quick.
    let usual_len = if size.data > 100 { len % 70 } else { len };
    // There are six tickets for each shard, so most odd lengths fall on none.
    let tickets = 6 * total + 1;
    let make_shard = |index: usize| {
        let odd = odd_lengths.iter().find(|odd| odd.ticket % tickets == index);
        let len = odd.map_or(usual_len, |odd| odd.len);
        shard_bytes(index, len, noise)
    };
    // `noise[0]` sets how many are missing: from none to about `m`, and by chance more.
    let is_present = |index: usize| {
        let draw = usize::from(noise[index % NOISE_LEN]);
        draw * total >= usize::from(noise[0]) * size.parity
    };

    let shard_count = total.saturating_add_signed(miscounts.shards);
    let buffer_count = size.parity.saturating_add_signed(miscounts.buffers);
    let data_count = size.data.saturating_add_signed(miscounts.data);
    TrialStripe {
        data_shards: size.data,
        parity_shards: size.parity,
        shards: (0..shard_count).map(make_shard).collect(),
        buffers: (total..total + buffer_count).map(make_shard).collect(),
        present: (0..shard_count).map(is_present).collect(),
        index: usize::from(noise[1]) % (size.data + 2),
        data_count: data_count.min(shard_count),
    }
}

/// Stretches the noise into bytes that differ from shard to shard.
fn shard_bytes(index: usize, len: usize, noise: &[u8; NOISE_LEN]) -> Vec<u8> {
    let byte_at = |offset: usize| {
        let odd_factor = (offset * 7 + index * 13) as u8 | 1;
        noise[(offset + index) % NOISE_LEN].wrapping_mul(odd_factor)
    };
    (0..len).map(byte_at).collect()
}
