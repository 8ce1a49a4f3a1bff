//! Safe calls to tracemend's own C interface, so that both sides of a race pay for a call from C.

#![allow(unsafe_code)]

use std::ffi::{CString, c_char, c_int, c_void};
use std::marker::PhantomData;
use std::ptr::null_mut;

use tracemend::Family;
use tracemend_capi as _;

type RawHandle = *mut c_void;

unsafe extern "C" {
    fn tracemend_codec_new(family: *const c_char, k: usize, m: usize, out: *mut RawHandle)
    -> c_int;
    fn tracemend_codec_free(codec: RawHandle);
    fn tracemend_decoder_new(
        codec: RawHandle,
        wanted: *const usize,
        count: usize,
        sources: *const usize,
        k: usize,
        out: *mut RawHandle,
    ) -> c_int;
    fn tracemend_decoder_free(decoder: RawHandle);
    fn tracemend_plan_new(
        codec: RawHandle,
        lost: *const usize,
        count: usize,
        available: *const usize,
        others: usize,
        out: *mut RawHandle,
    ) -> c_int;
    fn tracemend_plan_free(plan: RawHandle);
    fn tracemend_encode(
        codec: RawHandle,
        data: *const *mut u8,
        k: usize,
        parity: *const *mut u8,
        m: usize,
        len: usize,
    ) -> c_int;
    fn tracemend_decode(
        decoder: RawHandle,
        sources: *const *mut u8,
        k: usize,
        outputs: *const *mut u8,
        count: usize,
        len: usize,
    ) -> c_int;
    fn tracemend_reconstruct(
        codec: RawHandle,
        shards: *const *mut u8,
        n: usize,
        missing: *const usize,
        count: usize,
        len: usize,
    ) -> c_int;
    fn tracemend_rebuild(
        plan: RawHandle,
        responses: *const *mut u8,
        lens: *const usize,
        count: usize,
        outputs: *const *mut u8,
        lost: usize,
        len: usize,
    ) -> c_int;
}

/// A list of pointers that is filled once, as a C caller keeps it.
pub struct PointerList<'a> {
    pub(crate) starts: Vec<*mut u8>,
    lens: Vec<usize>,
    longest: usize,
    /// Whether all buffers have that length. It is worked out once, so that a timed call need not.
    is_even: bool,
    borrowed: PhantomData<&'a mut [u8]>,
}

impl<'a> PointerList<'a> {
    pub fn new(buffers: impl IntoIterator<Item = &'a mut [u8]>) -> Self {
        let mut starts = Vec::new();
        let mut lens = Vec::new();
        for buffer in buffers {
            starts.push(buffer.as_mut_ptr());
            lens.push(buffer.len());
        }
        let longest = lens.iter().copied().max().unwrap_or(0);
        Self {
            starts,
            is_even: lens.iter().all(|&len| len == longest),
            lens,
            longest,
            borrowed: PhantomData,
        }
    }

    /// The same buffers again. They stay borrowed for both, and only C code touches them.
    pub fn alias(&self) -> Self {
        Self {
            starts: self.starts.clone(),
            lens: self.lens.clone(),
            ..*self
        }
    }

    /// The buffers at these places, which must differ, and then all others.
    pub fn part(self, places: &[usize]) -> [Self; 2] {
        let others: Vec<usize> = (0..self.starts.len())
            .filter(|place| !places.contains(place))
            .collect();
        assert!(places.len() + others.len() == self.starts.len());
        [self.pick(places), self.pick(&others)]
    }

    fn pick(&self, places: &[usize]) -> Self {
        Self {
            starts: places.iter().map(|&place| self.starts[place]).collect(),
            lens: places.iter().map(|&place| self.lens[place]).collect(),
            ..*self
        }
    }

    /// The one length that every buffer of both lists must have.
    #[inline]
    pub(crate) fn shared_len(&self, others: &Self) -> usize {
        assert!(self.is_even && others.is_even && self.longest == others.longest);
        self.longest
    }
}

/// A handle that is freed when it is dropped.
struct OwnedHandle {
    raw: RawHandle,
    free: unsafe extern "C" fn(RawHandle),
}

impl OwnedHandle {
    /// `make` writes a handle, and returns a status.
    fn new(
        free: unsafe extern "C" fn(RawHandle),
        make: impl FnOnce(*mut RawHandle) -> c_int,
    ) -> Self {
        let mut handle = null_mut();
        let status = make(&raw mut handle);
        assert_eq!(status, 0);
        Self { raw: handle, free }
    }
}

impl Drop for OwnedHandle {
    fn drop(&mut self) {
        // SAFETY: the handle came with this function, and is not used again.
        unsafe { (self.free)(self.raw) }
    }
}

pub struct CCodec(OwnedHandle);
pub struct CDecoder(OwnedHandle);
pub struct CPlan(OwnedHandle);

impl CCodec {
    pub fn new(family: Family, k: usize, m: usize) -> Self {
        let name = CString::new(family.name()).unwrap();
        // SAFETY: the name ends in a NUL.
        Self(OwnedHandle::new(tracemend_codec_free, |out| unsafe {
            tracemend_codec_new(name.as_ptr(), k, m, out)
        }))
    }

    pub fn decoder(&self, wanted: usize, sources: &[usize]) -> CDecoder {
        // SAFETY: both lists have their counts.
        CDecoder(OwnedHandle::new(tracemend_decoder_free, |out| unsafe {
            tracemend_decoder_new(self.0.raw, &wanted, 1, sources.as_ptr(), sources.len(), out)
        }))
    }

    pub fn plan(&self, lost: usize, available: &[usize]) -> CPlan {
        // SAFETY: both lists have their counts.
        CPlan(OwnedHandle::new(tracemend_plan_free, |out| unsafe {
            tracemend_plan_new(
                self.0.raw,
                &lost,
                1,
                available.as_ptr(),
                available.len(),
                out,
            )
        }))
    }

    #[inline]
    pub fn encode<'a>(&self, data: &PointerList<'a>, parity: &mut PointerList<'a>) {
        let len = data.shared_len(parity);
        let data = &data.starts;
        let parity = &parity.starts;
        // SAFETY: the lists have their counts, and every buffer has that length.
        let status = unsafe {
            tracemend_encode(
                self.0.raw,
                data.as_ptr(),
                data.len(),
                parity.as_ptr(),
                parity.len(),
                len,
            )
        };
        assert_eq!(status, 0);
    }

    #[inline]
    pub fn reconstruct(&self, shards: &mut PointerList<'_>, missing: usize) {
        let len = shards.shared_len(shards);
        let shards = &shards.starts;
        // SAFETY: the lists have their counts, and every buffer has that length.
        let status = unsafe {
            tracemend_reconstruct(self.0.raw, shards.as_ptr(), shards.len(), &missing, 1, len)
        };
        assert_eq!(status, 0);
    }
}

impl CDecoder {
    /// Reads the first `k` of the sources.
    #[inline]
    pub fn decode<'a>(&self, sources: &PointerList<'a>, k: usize, output: &mut PointerList<'a>) {
        let len = sources.shared_len(output);
        let sources = &sources.starts[..k];
        let output = &output.starts;
        // SAFETY: the lists have their counts, and every buffer has that length.
        let status = unsafe {
            tracemend_decode(
                self.0.raw,
                sources.as_ptr(),
                k,
                output.as_ptr(),
                output.len(),
                len,
            )
        };
        assert_eq!(status, 0);
    }
}

impl CPlan {
    #[inline]
    pub fn rebuild(&self, responses: &PointerList<'_>, output: &mut PointerList<'_>) {
        let len = output.shared_len(output);
        let PointerList { starts, lens, .. } = responses;
        let output = &output.starts;
        // SAFETY: the lists have their counts, and every buffer has its length.
        let status = unsafe {
            tracemend_rebuild(
                self.0.raw,
                starts.as_ptr(),
                lens.as_ptr(),
                starts.len(),
                output.as_ptr(),
                output.len(),
                len,
            )
        };
        assert_eq!(status, 0);
    }
}
