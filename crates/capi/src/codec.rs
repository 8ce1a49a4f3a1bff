//! Making a codec, and the calls that compute or check parity.

use std::ffi::{CString, c_char, c_int};

use tracemend::internal::try_encode;
use tracemend::{Code, Codec, Family};

use crate::buffers::{self, BufferList};
use crate::handle::{self, HandleSlot};
use crate::memory::{self, check_count};
use crate::status::{Result, guarded, tracemend_status};

/// A code with k data shards and m parity shards, prepared for this CPU. Make it once, and use it
/// for every stripe of that code.
pub struct tracemend_codec {
    pub(crate) codec: Codec,
    /// Kept here because C borrows it, and needs a NUL at its end.
    backend_name: CString,
}

impl tracemend_codec {
    fn new(code: Code) -> Result<Self> {
        let codec = Codec::from_code(code)?;
        let backend_name = CString::new(codec.backend().name()).unwrap_or_default();
        Ok(Self {
            codec,
            backend_name,
        })
    }
}

/// Makes a codec for k data shards and m parity shards.
///
/// `family`, in any letter case, says whose parity bytes to match:
/// - "vandermonde": klauspost/reedsolomon's default, and reed-solomon-erasure.
/// - "cauchy": ISA-L's gf_gen_cauchy1_matrix, and Hadoop 3's rs.
/// - "jerasure": Jerasure's reed_sol_van with w = 8.
/// - "hdfs-raid": Hadoop's rs-legacy. At most 255 shards.
/// - "zfec": zfec.
/// - "isal-rs": ISA-L's gf_gen_rs_matrix. Only for those k and m where it survives any m losses,
///   such as m <= 3, or m = 4 with k <= 21.
/// - "isal-vand-inv": Swift's isa_l_rs_vand_inv. At most 255 shards.
///
/// Fails with:
/// - TRACEMEND_ERROR_CODE if the family is unknown, k is 0, k + m is above 256, or the family has no
///   code with this k and m.
/// - TRACEMEND_ERROR_BACKEND if TRACEMEND_BACKEND names no backend of this CPU.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_codec_new(
    family: *const c_char,
    k: usize,
    m: usize,
    out: *mut *mut tracemend_codec,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `out` has room for a handle.
        let out = unsafe { HandleSlot::new(out) }?;
        // SAFETY: the caller vouches that `family` ends in a NUL.
        let family_name = unsafe { memory::text(family, "family") }?;

        let family: Family = family_name.parse()?;
        let code = Code::new(family, k, m)?;
        out.fill(tracemend_codec::new(code)?);
        Ok(())
    })
}

/// Makes a codec from your own parity matrix: m rows of k coefficients, row after row. Parity shard
/// i is the sum over j of matrix[i * k + j] times data shard j, in GF(2^8) modulo 0x11D.
///
/// The call does not test whether the matrix survives any m losses. A later call that meets losses
/// which it cannot recover fails with TRACEMEND_ERROR_CODE.
///
/// Fails with:
/// - TRACEMEND_ERROR_CODE if k is 0, or k + m is above 256.
/// - TRACEMEND_ERROR_BACKEND if TRACEMEND_BACKEND names no backend of this CPU.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_codec_from_matrix(
    matrix: *const u8,
    k: usize,
    m: usize,
    out: *mut *mut tracemend_codec,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `out` has room for a handle.
        let out = unsafe { HandleSlot::new(out) }?;
        // k and m must be checked before they size the matrix. This family has a code for every k
        // and m that are valid, so making it checks just that.
        Code::new(Family::Cauchy, k, m)?;
        // SAFETY: the caller vouches that `matrix` has m rows of k bytes.
        let coefficients = unsafe { memory::slice(matrix, k * m, "matrix") }?;

        let rows: Vec<&[u8]> = coefficients.chunks(k).collect();
        let code = Code::from_parity_matrix(k, &rows)?;
        out.fill(tracemend_codec::new(code)?);
        Ok(())
    })
}

/// Frees a codec. Decoders, plans and repairs that were made from it stay valid.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_codec_free(codec: *mut tracemend_codec) {
    // SAFETY: the caller vouches that `codec` is null or live, and gives it up.
    unsafe { handle::free(codec) }
}

/// Returns the name of the codec's backend, which is the set of CPU instructions that it uses, such
/// as "avx2". The text is valid for as long as the codec is. For a NULL codec it is "".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_codec_backend(codec: *const tracemend_codec) -> *const c_char {
    // SAFETY: the caller vouches that `codec` is null or live.
    let codec = unsafe { handle::borrow(codec, "codec") };
    match codec {
        Ok(codec) => codec.backend_name.as_ptr(),
        Err(_) => c"".as_ptr(),
    }
}

/// Computes the m parity shards from the k data shards, and overwrites `parity` with them. Every
/// buffer has `len` bytes. Allocates nothing.
///
/// Fails with:
/// - TRACEMEND_ERROR_SIZE if `data_count` is not k, or `parity_count` is not m.
/// - TRACEMEND_ERROR_OVERLAP if a parity buffer overlaps another buffer.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_encode(
    codec: *const tracemend_codec,
    data: *const *const u8,
    data_count: usize,
    parity: *const *mut u8,
    parity_count: usize,
    len: usize,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `codec` is live.
        let codec = &unsafe { handle::borrow(codec, "codec") }?.codec;
        check_count("data shards", codec.data_shards(), data_count)?;
        check_count("parity shards", codec.parity_shards(), parity_count)?;
        // SAFETY: the caller vouches that `data` lists `data_count` pointers.
        let data = unsafe { BufferList::inputs("data", data, data_count, len) }?;
        // SAFETY: the caller vouches that `parity` lists `parity_count` pointers.
        let parity = unsafe { BufferList::outputs("parity", parity, parity_count, len) }?;

        // SAFETY: the caller vouches for `len` bytes in each shard, writable in the parity.
        let is_done = unsafe { buffers::try_quickly(data, parity, |raw| try_encode(codec, raw)) };
        if is_done {
            return Ok(());
        }
        // SAFETY: these are the same buffers, and the fast path has kept no reference to them.
        unsafe { buffers::with_slices(data, parity, |data, parity| codec.encode(data, parity)) }
    })
}

/// Checks a stripe's parity against its data. `shards` lists all k + m shards, of `len` bytes each.
/// Sets `*matches` to 1 if the parity is right, and else to 0: wrong parity is not a failure.
/// Allocates nothing.
///
/// Fails with:
/// - TRACEMEND_ERROR_SIZE if `shard_count` is not k + m.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tracemend_verify(
    codec: *const tracemend_codec,
    shards: *const *const u8,
    shard_count: usize,
    len: usize,
    matches: *mut c_int,
) -> tracemend_status {
    guarded(|| {
        // SAFETY: the caller vouches that `codec` is live.
        let codec = &unsafe { handle::borrow(codec, "codec") }?.codec;
        check_count("shards", codec.total_shards(), shard_count)?;
        // SAFETY: the caller vouches that `shards` lists `shard_count` pointers.
        let shards = unsafe { BufferList::inputs("shards", shards, shard_count, len) }?;

        let verify = |shards: &[&[u8]], _: &mut [&mut [u8]]| {
            let (data, parity) = shards.split_at(codec.data_shards());
            codec.verify(data, parity)
        };
        // SAFETY: the caller vouches for `len` bytes in each shard, and none is written.
        let is_match = unsafe { buffers::with_slices(shards, BufferList::EMPTY, verify) }?;
        // SAFETY: the caller vouches that `matches` has room for an int.
        unsafe { memory::store(matches, &[c_int::from(is_match)], "matches") }
    })
}
