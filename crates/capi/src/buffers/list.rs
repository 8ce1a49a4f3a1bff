//! The buffers of a call as C describes them: pointers and lengths that are not yet checked.

use std::ptr::NonNull;

use crate::memory;
use crate::status::Result;

/// The inputs of a call, or its outputs. There are at most `MAX_SHARDS`.
#[derive(Clone, Copy)]
pub(crate) struct BufferList<'a> {
    name: BufferName,
    pub(super) starts: &'a [*mut u8],
    /// The length of every buffer, unless there are `lens`.
    pub(super) len: usize,
    /// A length for each buffer. Responses differ in length, and a missing shard may have none.
    pub(super) lens: Option<&'a [usize]>,
}

/// What an error message calls one of the buffers.
#[derive(Clone, Copy)]
enum BufferName {
    /// The name and the buffer's place, as in `parity[2]`.
    Indexed(&'static str),
    /// The name alone.
    Plain(&'static str),
}

impl<'a> BufferList<'a> {
    /// No buffers, for a call that has no outputs.
    pub const EMPTY: Self = Self::plain("", &[], 0);

    /// Buffers that messages call `name[0]`, `name[1]` and so on.
    #[inline(always)]
    pub const fn indexed(name: &'static str, starts: &'a [*mut u8], len: usize) -> Self {
        Self {
            name: BufferName::Indexed(name),
            starts,
            len,
            lens: None,
        }
    }

    /// Buffers that C passed one by one, and that messages call just `name`.
    #[inline(always)]
    pub const fn plain(name: &'static str, starts: &'a [*mut u8], len: usize) -> Self {
        Self {
            name: BufferName::Plain(name),
            starts,
            len,
            lens: None,
        }
    }

    /// From C's list of `count` pointers to inputs of `len` bytes.
    ///
    /// # Safety
    /// `starts` is null, or points to `count` pointers that nobody changes throughout `'a`.
    #[inline(always)]
    pub unsafe fn inputs(
        name: &'static str,
        starts: *const *const u8,
        count: usize,
        len: usize,
    ) -> Result<Self> {
        // SAFETY: the caller vouches for the list, and `*const u8` has the layout of `*mut u8`.
        let starts = unsafe { memory::list(starts.cast::<*mut u8>(), count, name) }?;
        Ok(Self::indexed(name, starts, len))
    }

    /// From C's list of `count` pointers to outputs of `len` bytes.
    ///
    /// # Safety
    /// As for [`Self::inputs`].
    #[inline(always)]
    pub unsafe fn outputs(
        name: &'static str,
        starts: *const *mut u8,
        count: usize,
        len: usize,
    ) -> Result<Self> {
        // SAFETY: the caller vouches for the list.
        let starts = unsafe { memory::list(starts, count, name) }?;
        Ok(Self::indexed(name, starts, len))
    }

    /// Gives each buffer a length of its own. `lens` has an entry for each.
    #[inline(always)]
    pub fn with_lens(self, lens: &'a [usize]) -> Self {
        Self {
            lens: Some(&lens[..self.starts.len()]),
            ..self
        }
    }

    #[inline(always)]
    pub fn regions(self) -> impl Iterator<Item = BufferRegion> {
        let starts = self.starts.iter().enumerate();
        starts.map(move |(place, &start)| BufferRegion {
            start,
            len: self.len_at(place),
        })
    }

    /// The memory that the pointers take, and the lengths if there are any.
    #[inline(always)]
    pub(super) fn own_regions(self) -> impl Iterator<Item = BufferRegion> {
        let of_lens = self.lens.map(BufferRegion::of_list);
        std::iter::once(BufferRegion::of_list(self.starts)).chain(of_lens)
    }

    #[inline(always)]
    fn len_at(self, place: usize) -> usize {
        match self.lens {
            Some(lens) => lens[place],
            None => self.len,
        }
    }

    pub(super) fn name_at(self, place: usize) -> String {
        match self.name {
            BufferName::Indexed(name) => format!("{name}[{place}]"),
            BufferName::Plain(name) => name.to_owned(),
        }
    }

    /// The same pointers, with the type that the library wants of inputs.
    #[inline(always)]
    pub(super) fn const_starts(self) -> &'a [*const u8] {
        let first = self.starts.as_ptr().cast::<*const u8>();
        // SAFETY: this is the memory of `starts`, and `*const u8` has the layout of `*mut u8`.
        unsafe { std::slice::from_raw_parts(first, self.starts.len()) }
    }
}

/// One buffer.
#[derive(Clone, Copy)]
pub(crate) struct BufferRegion {
    pub(super) start: *mut u8,
    pub(super) len: usize,
}

impl BufferRegion {
    #[inline(always)]
    pub(super) fn of_list<T>(list: &[T]) -> Self {
        Self {
            start: list.as_ptr().cast_mut().cast(),
            len: size_of_val(list),
        }
    }

    /// # Safety
    /// Its extent has been checked. Throughout `'a` it is readable, and nobody changes it.
    #[inline(always)]
    pub unsafe fn as_slice<'a>(self) -> &'a [u8] {
        // SAFETY: the caller vouches for the bytes, and a start that was null has none.
        unsafe { self.non_null().as_ref() }
    }

    /// # Safety
    /// Its extent has been checked. Throughout `'a` it is writable, and nobody else uses it.
    #[inline(always)]
    pub unsafe fn as_mut_slice<'a>(self) -> &'a mut [u8] {
        // SAFETY: the caller vouches for sole use of the bytes, and a start that was null has none.
        unsafe { self.non_null().as_mut() }
    }

    /// C may pass NULL for an empty buffer, but no Rust slice may start at null.
    #[inline(always)]
    fn non_null(self) -> NonNull<[u8]> {
        let start = NonNull::new(self.start).unwrap_or(NonNull::dangling());
        NonNull::slice_from_raw_parts(start, self.len)
    }
}
