//! Encode, update, verify and reconstruct.

use std::ffi::{CString, c_char, c_int};

use tracemend::{Code, Codec, Decoder};

use crate::handle::{self, borrow, create};
use crate::memory::{Buffers, check_count, each, list, slice, store, text};
use crate::status::{guarded, tracemend_status};

/// A code with k data shards and m parity shards, and its tables. Shards count from 0, data first.
pub struct tracemend_codec {
    pub(crate) codec: Codec,
    backend: CString,
}

impl tracemend_codec {
    fn new(code: Code) -> crate::status::Result<Self> {
        let codec = Codec::from_code(code)?;
        Ok(Self { backend: CString::new(codec.backend().name()).unwrap_or_default(), codec })
    }
}

/// A reconstruction that is prepared for one pattern of losses.
pub struct tracemend_decoder(Decoder);

/// Makes a codec. `family` is "vandermonde", "cauchy", "jerasure", "hdfs-raid", "zfec", "isal-rs" or
/// "isal-vand-inv".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_codec_new(
    family: *const c_char,
    k: usize,
    m: usize,
    out: *mut *mut tracemend_codec,
) -> tracemend_status {
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        create(out, || tracemend_codec::new(Code::new(text(family, "family")?.parse()?, k, m)?))
    })
}

/// Makes a codec from your own parity matrix: m rows of k coefficients, row after row.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_codec_from_matrix(
    matrix: *const u8,
    k: usize,
    m: usize,
    out: *mut *mut tracemend_codec,
) -> tracemend_status {
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        create(out, || {
            // This family has every shape, so it checks just the sizes.
            Code::new(tracemend::Family::Cauchy, k, m)?;
            let rows: Vec<&[u8]> = slice(matrix, k * m, "matrix")?.chunks(k).collect();
            tracemend_codec::new(Code::from_parity_matrix(k, &rows)?)
        })
    })
}

/// Frees a codec. Decoders and plans that came from it stay valid.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_codec_free(codec: *mut tracemend_codec) {
    // SAFETY: the header's contract.
    unsafe { handle::free(codec) }
}

/// The name of the kernels in use, such as "avx2", for as long as the codec lives. Never NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_codec_backend(codec: *const tracemend_codec) -> *const c_char {
    // SAFETY: the header's contract.
    unsafe { borrow(codec, "codec") }.map_or(c"".as_ptr(), |codec| codec.backend.as_ptr())
}

/// Overwrites m parity shards from k data shards, all of `len` bytes. Allocates nothing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_encode(
    codec: *const tracemend_codec,
    data: *const *const u8,
    data_count: usize,
    parity: *const *mut u8,
    parity_count: usize,
    len: usize,
) -> tracemend_status {
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        let (codec, mut buffers) = (&borrow(codec, "codec")?.codec, Buffers::default());
        check_count("data shards", codec.data_shards(), data_count)?;
        check_count("parity shards", codec.parity_shards(), parity_count)?;
        buffers.read("data[]", each(list(data, data_count, "data")?, len))?;
        buffers.write("parity[]", each(list(parity, parity_count, "parity")?, len))?;
        buffers.with(|data, parity| codec.encode(data, parity))
    })
}

/// Brings parity up to date after `len` bytes of data shard `shard` changed from `before` to
/// `after`. The `parity` pointers are at that same range of the parity shards. Allocates nothing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_update(
    codec: *const tracemend_codec,
    shard: usize,
    before: *const u8,
    after: *const u8,
    parity: *const *mut u8,
    parity_count: usize,
    len: usize,
) -> tracemend_status {
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        let (codec, mut buffers) = (&borrow(codec, "codec")?.codec, Buffers::default());
        check_count("parity shards", codec.parity_shards(), parity_count)?;
        buffers.read("before", [(before, len)])?;
        buffers.read("after", [(after, len)])?;
        buffers.write("parity[]", each(list(parity, parity_count, "parity")?, len))?;
        buffers.with(|change, parity| codec.update(shard, 0, change[0], change[1], parity))
    })
}

/// Sets `*matches` to 1 if the k + m shards, of `len` bytes each, are a stripe, and else to 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_verify(
    codec: *const tracemend_codec,
    shards: *const *const u8,
    shard_count: usize,
    len: usize,
    matches: *mut c_int,
) -> tracemend_status {
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        let (codec, mut buffers) = (&borrow(codec, "codec")?.codec, Buffers::default());
        check_count("shards", codec.total_shards(), shard_count)?;
        buffers.read("shards[]", each(list(shards, shard_count, "shards")?, len))?;
        let k = codec.data_shards();
        store(
            matches,
            &[buffers.with(|shards, _| codec.verify(&shards[..k], &shards[k..]))?.into()],
            "matches",
        )
    })
}

/// Rebuilds the `missing` shards in place, among k + m buffers of `len` bytes. It solves for the
/// pattern on every call; a decoder does that once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_reconstruct(
    codec: *const tracemend_codec,
    shards: *const *mut u8,
    shard_count: usize,
    missing: *const usize,
    missing_count: usize,
    len: usize,
) -> tracemend_status {
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        let (codec, mut buffers) = (&borrow(codec, "codec")?.codec, Buffers::default());
        check_count("shards", codec.total_shards(), shard_count)?;
        let missing = list(missing, missing_count, "missing")?.to_vec();
        buffers.write("shards[]", each(list(shards, shard_count, "shards")?, len))?;
        buffers.with(|_, shards| codec.reconstruct(shards, &missing))
    })
}

/// Prepares to rebuild the `wanted` shards, data or parity, from exactly k `sources`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_decoder_new(
    codec: *const tracemend_codec,
    wanted: *const usize,
    wanted_count: usize,
    sources: *const usize,
    source_count: usize,
    out: *mut *mut tracemend_decoder,
) -> tracemend_status {
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        create(out, || {
            let codec = &borrow(codec, "codec")?.codec;
            let decoder = codec
                .decoder(list(wanted, wanted_count, "wanted")?, list(sources, source_count, "sources")?)?;
            check_count("sources", decoder.sources().len(), source_count)?;
            Ok(tracemend_decoder(decoder))
        })
    })
}

/// Frees a decoder.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_decoder_free(decoder: *mut tracemend_decoder) {
    // SAFETY: the header's contract.
    unsafe { handle::free(decoder) }
}

/// Overwrites one output for each wanted shard, from one buffer for each source, in the orders that
/// the decoder was made with. All have `len` bytes. Allocates nothing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_decode(
    decoder: *const tracemend_decoder,
    sources: *const *const u8,
    source_count: usize,
    outputs: *const *mut u8,
    output_count: usize,
    len: usize,
) -> tracemend_status {
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        let (decoder, mut buffers) = (&borrow(decoder, "decoder")?.0, Buffers::default());
        check_count("sources", decoder.sources().len(), source_count)?;
        check_count("outputs", decoder.wanted().len(), output_count)?;
        buffers.read("sources[]", each(list(sources, source_count, "sources")?, len))?;
        buffers.write("outputs[]", each(list(outputs, output_count, "outputs")?, len))?;
        buffers.with(|sources, outputs| decoder.decode(sources, outputs))
    })
}
