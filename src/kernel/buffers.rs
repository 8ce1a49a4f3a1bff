//! The buffers of one call as bare pointers, which is how the loops take them.

use core::marker::PhantomData;
use core::mem::MaybeUninit;

use super::loops::Finish;
use super::{Unpacker, Write};

/// Sources and outputs, all of one length. The outputs overlap nothing unless they are compared.
#[derive(Clone, Copy)]
pub(crate) struct Buffers<'a> {
    pub(super) sources: &'a [*const u8],
    pub(super) outputs: &'a [*mut u8],
    pub(super) len: usize,
    /// `None` to compare.
    pub(super) write: Option<Write>,
    borrowed: PhantomData<&'a mut [u8]>,
}

/// The buffers of a call from C, which has checked them in its own way.
#[derive(Clone, Copy)]
pub struct Raw<'a> {
    buffers: Buffers<'a>,
    /// Those of the sources, if they are responses.
    lens: Option<&'a [usize]>,
}

impl<'a> Raw<'a> {
    /// # Safety
    /// For `'a`, each output is writable for `len` bytes and overlaps no other buffer, and each source is
    /// readable for its entry of `lens`, or for `len` bytes without those. None is null, and nothing else writes to any.
    #[inline(always)]
    pub unsafe fn new(
        sources: &'a [*const u8],
        lens: Option<&'a [usize]>,
        outputs: &'a [*mut u8],
        len: usize,
    ) -> Self {
        Self {
            buffers: Buffers {
                sources,
                outputs,
                len,
                write: Some(Write::Overwrite),
                borrowed: PhantomData,
            },
            lens,
        }
    }

    /// Unless the sources are responses.
    #[inline(always)]
    pub(crate) fn whole(self) -> Option<Buffers<'a>> {
        self.lens.is_none().then_some(self.buffers)
    }

    /// Rebuilds the one output, if that can be done the quick way.
    #[inline(always)]
    pub(crate) fn try_unpack(self, unpacker: &Unpacker) -> bool {
        let (
            Buffers {
                sources,
                outputs: &[output],
                len,
                ..
            },
            Some(lens),
        ) = (self.buffers, self.lens)
        else {
            return false;
        };
        // SAFETY: the contract of `new`.
        unsafe {
            let response = |place: usize| core::slice::from_raw_parts(sources[place], lens[place]);
            unpacker.try_short(
                sources.len().min(lens.len()),
                response,
                core::slice::from_raw_parts_mut(output, len),
            )
        }
    }
}

/// Room for the pointers.
pub(super) struct Room<const N: usize>([MaybeUninit<*mut u8>; N]);

impl<const N: usize> Room<N> {
    #[inline(always)]
    pub fn new() -> Self {
        Self([MaybeUninit::uninit(); N])
    }

    /// `None` if there is no source, if they are too many, or if their lengths differ.
    #[inline(always)]
    pub fn for_writing<'a>(
        &'a mut self,
        sources: &'a [impl AsRef<[u8]>],
        outputs: &'a mut [impl AsMut<[u8]>],
        write: Write,
    ) -> Option<Buffers<'a>> {
        let count = outputs.len();
        self.gather(
            sources,
            count,
            outputs
                .iter_mut()
                .map(|output| core::ptr::from_mut(output.as_mut())),
            Some(write),
        )
    }

    /// Likewise.
    pub fn for_comparing<'a>(
        &'a mut self,
        sources: &'a [&[u8]],
        expected: &'a [&[u8]],
    ) -> Option<Buffers<'a>> {
        self.gather(
            sources,
            expected.len(),
            expected
                .iter()
                .map(|&bytes| core::ptr::from_ref(bytes).cast_mut()),
            None,
        )
    }

    #[inline(always)]
    fn gather<'a>(
        &'a mut self,
        sources: &'a [impl AsRef<[u8]>],
        count: usize,
        outputs: impl Iterator<Item = *mut [u8]>,
        write: Option<Write>,
    ) -> Option<Buffers<'a>> {
        let (read, rest) = self
            .0
            .split_at_mut_checked(sources.len())
            .filter(|_| !sources.is_empty())?;
        let (written, mut len) = (rest.get_mut(..count)?, None);
        let sources = sources
            .iter()
            .map(|source| core::ptr::from_ref(source.as_ref()).cast_mut());
        let mut note = |(place, bytes): (&mut MaybeUninit<*mut u8>, *mut [u8])| {
            place.write(bytes.cast());
            *len.get_or_insert(bytes.len()) == bytes.len()
        };
        if !(read.iter_mut().zip(sources).all(&mut note)
            && written.iter_mut().zip(outputs).all(note))
        {
            return None;
        }
        // SAFETY: both callers give `count` outputs, so every place of both parts was written.
        let (sources, outputs) = unsafe {
            (
                core::slice::from_raw_parts(read.as_ptr().cast(), read.len()),
                core::slice::from_raw_parts(written.as_ptr().cast(), count),
            )
        };
        Some(Buffers {
            sources,
            outputs,
            len: len?,
            write,
            borrowed: PhantomData,
        })
    }
}

impl Buffers<'_> {
    #[inline(always)]
    pub(super) fn finish(&self) -> Finish {
        match self.write {
            Some(Write::Overwrite) => Finish::Store,
            Some(Write::Bypass) => Finish::Stream,
            Some(Write::Accumulate) => Finish::Accumulate,
            None => Finish::Compare,
        }
    }

    /// The bytes that a job reads and writes.
    pub(super) fn size(&self) -> usize {
        self.len
            .saturating_mul(self.sources.len() + self.outputs.len())
    }
}
