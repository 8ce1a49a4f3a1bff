//! The buffers of one call as bare pointers, which is how the loops take them.

use core::marker::PhantomData;
use core::mem::MaybeUninit;
use core::{ptr, slice};

use super::loops::Finish;
use super::loops::matrix_pass::{MatrixPass, Origin};
use super::{Backend, Unpacker, Write, placement};

/// What a call does with its outputs.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum OutputUse {
    Write(Write),
    /// It only reads them, to see whether they hold what it would write.
    Compare,
}

/// The sources and outputs of one call.
///
/// Holding one proves that the buffers are *sound*: each is readable for `len` bytes, and the
/// outputs are writable and overlap nothing, unless they are only compared.
#[derive(Clone, Copy)]
pub(crate) struct Buffers<'a> {
    pub(super) sources: &'a [*const u8],
    pub(super) outputs: &'a [*mut u8],
    pub(super) len: usize,
    pub(super) output_use: OutputUse,
    borrowed: PhantomData<&'a mut [u8]>,
}

impl Buffers<'_> {
    #[inline(always)]
    pub(super) fn finish(&self) -> Finish {
        match self.output_use {
            OutputUse::Write(Write::Overwrite) => Finish::Store,
            OutputUse::Write(Write::Bypass) => Finish::Stream,
            OutputUse::Write(Write::Accumulate) => Finish::Accumulate,
            OutputUse::Compare => Finish::Compare,
        }
    }

    /// The bytes in each buffer.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub fn output_count(&self) -> usize {
        self.outputs.len()
    }

    /// The sources and the outputs together.
    #[inline(always)]
    pub(super) fn count(&self) -> usize {
        self.sources.len() + self.outputs.len()
    }

    /// The bytes that the call reads and writes.
    #[inline(always)]
    pub(super) fn size(&self) -> usize {
        self.len.saturating_mul(self.count())
    }

    /// The same with only the first sources, or `None` if there are fewer.
    #[inline(always)]
    pub fn with_first_sources(mut self, count: usize) -> Option<Self> {
        self.sources = self.sources.get(..count)?;
        Some(self)
    }

    /// The same, but past the caches if that is the better way to overwrite these outputs.
    #[inline(always)]
    pub fn paced_for(mut self, backend: Backend) -> Self {
        if self.output_use == OutputUse::Write(Write::Overwrite) {
            let write = Write::overwrite(self.size()).suited_to(backend, self.outputs.len());
            self.output_use = OutputUse::Write(write);
        }
        self
    }

    /// All of the buffers, from end to end, as one pass.
    #[inline(always)]
    pub(super) fn in_one_pass<'a>(&'a self, tables: &'a [u64]) -> MatrixPass<'a> {
        MatrixPass {
            tables,
            sources: self.sources,
            outputs: self.outputs,
            start: 0,
            end: self.len,
            finish: self.finish(),
            origin: Origin::AnyCache,
            direction: placement::direction(self),
        }
    }
}

/// The buffers of a call from C, which has checked them in its own way.
#[derive(Clone, Copy)]
pub struct Raw<'a> {
    /// They are sound only if there are no `response_lens`, since responses are shorter than `len`.
    buffers: Buffers<'a>,
    /// The lengths of the sources, if they are responses.
    response_lens: Option<&'a [usize]>,
}

impl<'a> Raw<'a> {
    /// Buffers whose outputs are to be overwritten. `lens` is given if the sources are responses.
    ///
    /// # Safety
    /// All of this holds for `'a`:
    /// - Each output is writable for `len` bytes, and overlaps no other buffer.
    /// - Each source is readable for its entry of `lens`, or for `len` bytes if there are no `lens`.
    /// - No pointer is null, and nothing else writes to any buffer.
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
                output_use: OutputUse::Write(Write::Overwrite),
                borrowed: PhantomData,
            },
            response_lens: lens,
        }
    }

    /// The buffers, if the sources are whole shards and not responses.
    #[inline(always)]
    pub(crate) fn whole(self) -> Option<Buffers<'a>> {
        match self.response_lens {
            None => Some(self.buffers),
            Some(_) => None,
        }
    }

    /// Rebuilds the one output from responses, if [`Unpacker::try_short`] can. Otherwise it does
    /// nothing, and returns false.
    #[inline(always)]
    pub(crate) fn try_unpack(self, unpacker: &Unpacker) -> bool {
        let &[output] = self.buffers.outputs else {
            return false;
        };
        let Some(lens) = self.response_lens else {
            return false;
        };
        let sources = self.buffers.sources;
        let count = sources.len().min(lens.len());
        // SAFETY: the caller of `new` vouched that each source is readable for its entry of `lens`.
        let response = |place: usize| unsafe { slice::from_raw_parts(sources[place], lens[place]) };
        // SAFETY: the caller of `new` vouched that the output is writable and overlaps nothing.
        let output = unsafe { slice::from_raw_parts_mut(output, self.buffers.len) };
        unpacker.try_short(count, response, output)
    }
}

/// Room on the stack for the pointers of up to `N` buffers. It is not cleared, which would take
/// longer than a short call does.
pub(crate) struct PointerRoom<const N: usize>([MaybeUninit<*mut u8>; N]);

impl<const N: usize> PointerRoom<N> {
    #[inline(always)]
    pub fn new() -> Self {
        Self([MaybeUninit::uninit(); N])
    }

    /// `None` if there is no source, if the buffers are too many, or if their lengths differ.
    #[inline(always)]
    pub fn for_writing<'a>(
        &'a mut self,
        sources: &'a [impl AsRef<[u8]>],
        outputs: &'a mut [impl AsMut<[u8]>],
        write: Write,
    ) -> Option<Buffers<'a>> {
        let count = outputs.len();
        let outputs = outputs
            .iter_mut()
            .map(|output| ptr::from_mut(output.as_mut()));
        self.gather(sources, count, outputs, OutputUse::Write(write))
    }

    /// `None` in the same cases as for [`Self::for_writing`].
    pub fn for_comparing<'a>(
        &'a mut self,
        sources: &'a [&[u8]],
        expected: &'a [&[u8]],
    ) -> Option<Buffers<'a>> {
        let outputs = expected
            .iter()
            .map(|&bytes| ptr::from_ref(bytes).cast_mut());
        self.gather(sources, expected.len(), outputs, OutputUse::Compare)
    }

    /// Starts to take buffers one at a time: so many sources, and as many outputs as then fit.
    #[inline(always)]
    pub fn for_picking(&mut self, source_count: usize) -> Picker<'_> {
        let (source_room, output_room) = self.0.split_at_mut(source_count);
        Picker {
            source_room,
            output_room,
            sources: 0,
            outputs: 0,
            lens: SeenLens::NONE,
        }
    }

    /// `outputs` yields `output_count` buffers. Each buffer's `as_ref` or `as_mut` is called only
    /// once, so the length that is checked belongs to the pointer that is used.
    #[inline(always)]
    fn gather<'a>(
        &'a mut self,
        sources: &'a [impl AsRef<[u8]>],
        output_count: usize,
        outputs: impl Iterator<Item = *mut [u8]>,
        output_use: OutputUse,
    ) -> Option<Buffers<'a>> {
        let (source_room, rest) = self.0.split_at_mut_checked(sources.len())?;
        if sources.is_empty() {
            return None;
        }
        let output_room = rest.get_mut(..output_count)?;

        let mut first_len = None;
        for (room, source) in source_room.iter_mut().zip(sources) {
            let source = source.as_ref();
            room.write(source.as_ptr().cast_mut());
            let len = *first_len.get_or_insert(source.len());
            if source.len() != len {
                return None;
            }
        }
        let len = first_len?;
        for (room, output) in output_room.iter_mut().zip(outputs) {
            room.write(output.cast());
            if output.len() != len {
                return None;
            }
        }

        // SAFETY: the first loop wrote a pointer to every place of this part.
        let sources = unsafe { slice::from_raw_parts(source_room.as_ptr().cast(), sources.len()) };
        // SAFETY: both callers give `output_count` outputs, so the second loop did the same here.
        let outputs = unsafe { slice::from_raw_parts(output_room.as_ptr().cast(), output_count) };
        Some(Buffers {
            sources,
            outputs,
            len,
            output_use,
            borrowed: PhantomData,
        })
    }
}

/// Takes the buffers of a call one at a time. It panics if it gets more than it has room for.
pub(crate) struct Picker<'a> {
    source_room: &'a mut [MaybeUninit<*mut u8>],
    output_room: &'a mut [MaybeUninit<*mut u8>],
    sources: usize,
    outputs: usize,
    lens: SeenLens,
}

impl<'a> Picker<'a> {
    #[inline(always)]
    pub fn add_source(&mut self, source: &'a [u8]) {
        self.source_room[self.sources].write(source.as_ptr().cast_mut());
        self.sources += 1;
        self.lens.add(source.len());
    }

    #[inline(always)]
    pub fn add_output(&mut self, output: &'a mut [u8]) {
        self.output_room[self.outputs].write(output.as_mut_ptr());
        self.outputs += 1;
        self.lens.add(output.len());
    }

    /// The buffers, whose outputs are to be overwritten. `None` if there are none, or if their lengths
    /// differ.
    #[inline(always)]
    pub fn finish(self) -> Option<Buffers<'a>> {
        let first_source = self.source_room.as_ptr().cast();
        let first_output = self.output_room.as_ptr().cast();
        Some(Buffers {
            // SAFETY: so many places have been written.
            sources: unsafe { slice::from_raw_parts(first_source, self.sources) },
            // SAFETY: the same holds here.
            outputs: unsafe { slice::from_raw_parts(first_output, self.outputs) },
            len: self.lens.common()?,
            output_use: OutputUse::Write(Write::Overwrite),
            borrowed: PhantomData,
        })
    }
}

/// Finds out whether some lengths are all the same, with no branch for each. They are if every bit is
/// set in all of them or in none.
#[derive(Clone, Copy)]
struct SeenLens {
    in_all: usize,
    in_any: usize,
}

impl SeenLens {
    const NONE: Self = Self {
        in_all: usize::MAX,
        in_any: 0,
    };

    #[inline(always)]
    fn add(&mut self, len: usize) {
        self.in_all &= len;
        self.in_any |= len;
    }

    /// `None` if they differ, or if there were none.
    #[inline(always)]
    fn common(self) -> Option<usize> {
        (self.in_all == self.in_any).then_some(self.in_all)
    }
}
