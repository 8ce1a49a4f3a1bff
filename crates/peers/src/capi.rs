//! Safe calls to tracemend's own C interface, so that both sides of a race pay for a call from C.

#![allow(unsafe_code)]

use std::ffi::{CString, c_char, c_int, c_void};
use std::marker::PhantomData;
use std::ptr::null_mut;

use tracemend::Family;
use tracemend_capi as _;

type Handle = *mut c_void;

unsafe extern "C" {
    fn tracemend_codec_new(family: *const c_char, k: usize, m: usize, out: *mut Handle) -> c_int;
    fn tracemend_codec_free(codec: Handle);
    fn tracemend_decoder_new(
        codec: Handle,
        wanted: *const usize,
        count: usize,
        sources: *const usize,
        k: usize,
        out: *mut Handle,
    ) -> c_int;
    fn tracemend_decoder_free(decoder: Handle);
    fn tracemend_plan_new(
        codec: Handle,
        lost: *const usize,
        count: usize,
        available: *const usize,
        others: usize,
        out: *mut Handle,
    ) -> c_int;
    fn tracemend_plan_free(plan: Handle);
    fn tracemend_encode(
        codec: Handle,
        data: *const *mut u8,
        k: usize,
        parity: *const *mut u8,
        m: usize,
        len: usize,
    ) -> c_int;
    fn tracemend_decode(
        decoder: Handle,
        sources: *const *mut u8,
        k: usize,
        outputs: *const *mut u8,
        count: usize,
        len: usize,
    ) -> c_int;
    fn tracemend_reconstruct(
        codec: Handle,
        shards: *const *mut u8,
        n: usize,
        missing: *const usize,
        count: usize,
        len: usize,
    ) -> c_int;
    fn tracemend_rebuild(
        plan: Handle,
        responses: *const *mut u8,
        lens: *const usize,
        count: usize,
        outputs: *const *mut u8,
        lost: usize,
        len: usize,
    ) -> c_int;
}

/// Lists of pointers that are filled once, as a C caller keeps them.
pub struct Pointers<'a> {
    pub(crate) starts: Vec<*mut u8>,
    lens: Vec<usize>,
    /// The longest.
    pub(crate) len: usize,
    is_even: bool,
    borrowed: PhantomData<&'a mut [u8]>,
}

impl<'a> Pointers<'a> {
    pub fn new(buffers: impl IntoIterator<Item = &'a mut [u8]>) -> Self {
        let (starts, lens): (Vec<_>, Vec<_>) = buffers
            .into_iter()
            .map(|buffer| (buffer.as_mut_ptr(), buffer.len()))
            .unzip();
        let len = lens.iter().copied().max().unwrap_or(0);
        Self {
            starts,
            is_even: lens.iter().all(|&other| other == len),
            lens,
            len,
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
    pub fn part(&mut self, places: &[usize]) -> [Pointers<'_>; 2] {
        let others = Vec::from_iter((0..self.starts.len()).filter(|place| !places.contains(place)));
        assert!(places.len() + others.len() == self.starts.len());
        [places, &others].map(|places| Pointers {
            starts: places.iter().map(|&place| self.starts[place]).collect(),
            lens: places.iter().map(|&place| self.lens[place]).collect(),
            ..*self
        })
    }

    /// Their one length.
    #[inline]
    pub(crate) fn shared_len(&self, others: &Self) -> usize {
        assert!(self.is_even && others.is_even && self.len == others.len);
        self.len
    }
}

pub struct Owned(Handle, unsafe extern "C" fn(Handle));

impl Owned {
    fn new(free: unsafe extern "C" fn(Handle), make: impl FnOnce(*mut Handle) -> c_int) -> Self {
        let mut handle = null_mut();
        assert_eq!(make(&raw mut handle), 0);
        Self(handle, free)
    }
}

impl Drop for Owned {
    fn drop(&mut self) {
        // SAFETY: the handle came with this function, and is not used again.
        unsafe { self.1(self.0) }
    }
}

pub struct Codec(Owned);
pub struct Decoder(Owned);
pub struct Plan(Owned);

impl Codec {
    pub fn new(family: Family, k: usize, m: usize) -> Self {
        let name = CString::new(family.name()).unwrap();
        // SAFETY: the name ends in a NUL.
        Self(Owned::new(tracemend_codec_free, |out| unsafe {
            tracemend_codec_new(name.as_ptr(), k, m, out)
        }))
    }

    pub fn decoder(&self, wanted: usize, sources: &[usize]) -> Decoder {
        // SAFETY: both lists have their counts.
        Decoder(Owned::new(tracemend_decoder_free, |out| unsafe {
            tracemend_decoder_new(self.0.0, &wanted, 1, sources.as_ptr(), sources.len(), out)
        }))
    }

    pub fn plan(&self, lost: usize, available: &[usize]) -> Plan {
        // SAFETY: both lists have their counts.
        Plan(Owned::new(tracemend_plan_free, |out| unsafe {
            tracemend_plan_new(self.0.0, &lost, 1, available.as_ptr(), available.len(), out)
        }))
    }

    #[inline]
    pub fn encode<'a>(&self, data: &Pointers<'a>, parity: &mut Pointers<'a>) {
        let (len, data, parity) = (data.shared_len(parity), &data.starts, &parity.starts);
        // SAFETY: the lists have their counts, and every buffer has that length.
        let status = unsafe {
            tracemend_encode(
                self.0.0,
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
    pub fn reconstruct(&self, shards: &mut Pointers<'_>, missing: usize) {
        let (len, shards) = (shards.shared_len(shards), &shards.starts);
        // SAFETY: the lists have their counts, and every buffer has that length.
        let status = unsafe {
            tracemend_reconstruct(self.0.0, shards.as_ptr(), shards.len(), &missing, 1, len)
        };
        assert_eq!(status, 0);
    }
}

impl Decoder {
    /// Reads the first `k` of the sources.
    #[inline]
    pub fn decode<'a>(&self, sources: &Pointers<'a>, k: usize, output: &mut Pointers<'a>) {
        let (len, sources, output) = (
            sources.shared_len(output),
            &sources.starts[..k],
            &output.starts,
        );
        // SAFETY: the lists have their counts, and every buffer has that length.
        let status = unsafe {
            tracemend_decode(
                self.0.0,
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

impl Plan {
    #[inline]
    pub fn rebuild(&self, responses: &Pointers<'_>, output: &mut Pointers<'_>) {
        let (len, Pointers { starts, lens, .. }, output) =
            (output.shared_len(output), responses, &output.starts);
        // SAFETY: the lists have their counts, and every buffer has its length.
        let status = unsafe {
            tracemend_rebuild(
                self.0.0,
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
