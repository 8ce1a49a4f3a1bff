//! Encode, update, verify and reconstruct.

use std::ffi::{CString, c_char, c_int};

use arrayvec::ArrayVec;
use tracemend::internal::{try_decode, try_encode};
use tracemend::{Code, Codec, Decoder, MAX_SHARDS};

use crate::buffers::{self, List};
use crate::handle::{self, borrow, create};
use crate::memory::{check_count, check_extent, list, slice, store, text};
use crate::status::{guarded, tracemend_status};

/// A code with k data shards and m parity shards, and its tables. Shards count from 0, data first.
pub struct tracemend_codec {
    pub(crate) codec: Codec,
    backend: CString,
}

impl tracemend_codec {
    fn new(code: Code) -> crate::status::Result<Self> {
        let codec = Codec::from_code(code)?;
        Ok(Self {
            backend: CString::new(codec.backend().name()).unwrap_or_default(),
            codec,
        })
    }
}

/// A reconstruction that is prepared for one pattern of losses.
pub struct tracemend_decoder(pub(crate) Decoder);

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
        create(out, || {
            tracemend_codec::new(Code::new(text(family, "family")?.parse()?, k, m)?)
        })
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
        let codec = &borrow(codec, "codec")?.codec;
        check_count("data shards", codec.data_shards(), data_count)?;
        check_count("parity shards", codec.parity_shards(), parity_count)?;
        let (data, parity) = (
            List::new("data[]", data, data_count, len)?,
            List::new("parity[]", parity, parity_count, len)?,
        );
        if buffers::try_quickly(data, parity, |raw| try_encode(codec, raw)) {
            return Ok(());
        }
        buffers::with(data, parity, |data, parity| codec.encode(data, parity))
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
        let codec = &borrow(codec, "codec")?.codec;
        check_count("parity shards", codec.parity_shards(), parity_count)?;
        check_extent(before, len, || "before".into())?;
        let (change, parity) = (
            [before.cast_mut(), after.cast_mut()],
            List::new("parity[]", parity, parity_count, len)?,
        );
        buffers::with(List::of("after", &change, len), parity, |change, parity| {
            codec.update(shard, 0, change[0], change[1], parity)
        })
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
        let codec = &borrow(codec, "codec")?.codec;
        check_count("shards", codec.total_shards(), shard_count)?;
        let (shards, k) = (
            List::new("shards[]", shards, shard_count, len)?,
            codec.data_shards(),
        );
        let found = buffers::with(shards, List::of("", &[], 0), |shards, _| {
            codec.verify(&shards[..k], &shards[k..])
        })?;
        store(matches, &[found.into()], "matches")
    })
}

/// Rebuilds the `missing` shards in place, among k + m buffers of `len` bytes. The others are only
/// read, and may share memory. It solves for the pattern on every call; a decoder does that once. It
/// allocates nothing, but for your own matrix or "isal-rs".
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
        let codec = &borrow(codec, "codec")?.codec;
        check_count("shards", codec.total_shards(), shard_count)?;
        let (shards, mut wanted) = (
            list(shards, shard_count, "shards")?,
            ArrayVec::<usize, MAX_SHARDS>::new(),
        );
        // Copied, since the list may lie in a buffer that is written.
        wanted.extend(list(missing, missing_count, "missing")?.iter().copied());
        let (all, mut present) = (
            List::of("shards[]", shards, len),
            ArrayVec::<_, MAX_SHARDS>::new(),
        );
        present.extend(all.slices().map(Some));
        let (mut outputs, mut survivors) = (
            ArrayVec::<_, MAX_SHARDS>::new(),
            ArrayVec::<_, MAX_SHARDS>::new(),
        );
        for &shard in &wanted {
            if present.get_mut(shard).and_then(Option::take).is_none() {
                // It names the index that is out of range or repeated.
                codec.decoder(&wanted, &[])?;
            }
            outputs.push(shards[shard]);
        }
        survivors.extend(
            shards
                .iter()
                .zip(&present)
                .filter_map(|(&start, present)| present.map(|_| start)),
        );
        let outputs = List::of("shards[]", &outputs, len);
        if let Err(overlap) = buffers::check(List::of("shards[]", &survivors, len), outputs) {
            return buffers::check(all, List::of("", &[], 0)).and(Err(overlap));
        }
        let (mut read, mut written) = (
            ArrayVec::<_, MAX_SHARDS>::new(),
            ArrayVec::<_, MAX_SHARDS>::new(),
        );
        read.extend(
            present
                .iter()
                .map(|bytes| bytes.map(|bytes| bytes.as_ref())),
        );
        written.extend(outputs.slices().map(|mut bytes| bytes.as_mut()));
        Ok(codec.reconstruct_into(&read, &wanted, &mut written)?)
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
            let decoder = codec.decoder(
                list(wanted, wanted_count, "wanted")?,
                list(sources, source_count, "sources")?,
            )?;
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
        let decoder = &borrow(decoder, "decoder")?.0;
        check_count("sources", decoder.sources().len(), source_count)?;
        check_count("outputs", decoder.wanted().len(), output_count)?;
        let sources = List::new("sources[]", sources, source_count, len)?;
        let outputs = List::new("outputs[]", outputs, output_count, len)?;
        if buffers::try_quickly(sources, outputs, |raw| try_decode(decoder, raw)) {
            return Ok(());
        }
        buffers::with(sources, outputs, |sources, outputs| {
            decoder.decode(sources, outputs)
        })
    })
}
