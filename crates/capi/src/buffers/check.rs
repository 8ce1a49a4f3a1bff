//! Decides whether the buffers of a call may become slices.
//!
//! The rule: each buffer has an extent that a slice could have, and no output overlaps another
//! buffer. Inputs may overlap each other. The lists of pointers and lengths count as inputs, since
//! they are read while the outputs are written.
//!
//! [`check_exactly`] applies the rule as it is written, and compares every output with every other
//! buffer. That is too slow for small shards, so [`is_plainly_sound`] goes first. It never accepts
//! buffers that break the rule, and leaves the rare cases to the exact check.

use super::list::{BufferList, BufferRegion};
use crate::memory::check_extent;
use crate::status::{CallError, Result, TRACEMEND_ERROR_OVERLAP};

/// The quick check takes only lengths below this, and only buffers that end at or below
/// [`QUICK_ADDRESS_LIMIT`]. Then none of its sums can overflow.
const QUICK_LEN_LIMIT: usize = usize::MAX / 4;
const QUICK_ADDRESS_LIMIT: usize = usize::MAX / 2;

/// Refuses buffers that break the rule.
#[inline(always)]
pub(crate) fn check(inputs: BufferList<'_>, outputs: BufferList<'_>) -> Result {
    if is_plainly_sound(inputs, outputs) {
        return Ok(());
    }
    check_exactly(inputs, outputs)
}

#[cold]
fn check_exactly(inputs: BufferList<'_>, outputs: BufferList<'_>) -> Result {
    check_extents(inputs)?;
    check_extents(outputs)?;
    for (place, output) in outputs.regions().enumerate() {
        let earlier_outputs = outputs.regions().take(place);
        let mut others = inputs.regions().chain(earlier_outputs);
        if others.any(|other| overlap(output, other)) {
            let message = || format!("output {place} overlaps another buffer");
            return Err(CallError::new(TRACEMEND_ERROR_OVERLAP, message));
        }
    }
    check_uncovered(inputs, outputs)?;
    check_uncovered(outputs, outputs)
}

/// Refuses `outputs` that cover the memory of a `list` itself. Their extents have been checked.
#[inline(always)]
pub(crate) fn check_uncovered(list: BufferList<'_>, outputs: BufferList<'_>) -> Result {
    for (place, output) in outputs.regions().enumerate() {
        if list.own_regions().any(|own| overlap(output, own)) {
            let message = || format!("output {place} overlaps a list that the call was given");
            return Err(CallError::new(TRACEMEND_ERROR_OVERLAP, message));
        }
    }
    Ok(())
}

/// Refuses a list in which some buffer has an extent that no slice could have.
pub(crate) fn check_extents(list: BufferList<'_>) -> Result {
    for (place, region) in list.regions().enumerate() {
        check_extent(region.start, region.len, || list.name_at(place))?;
    }
    Ok(())
}

/// Whether two buffers share a byte. Their extents have been checked, so the sums do not overflow.
fn overlap(a: BufferRegion, b: BufferRegion) -> bool {
    let later_start = usize::max(a.start.addr(), b.start.addr());
    let earlier_end = usize::min(a.start.addr() + a.len, b.start.addr() + b.len);
    later_start < earlier_end
}

/// True only of buffers that keep the rule and are not null, and of nearly all of those.
///
/// Two things make it quick. It treats every buffer as if it were as long as the longest, so that
/// only starts need comparing. And it keeps the span of addresses that the outputs cover: a buffer
/// wholly below or above that span overlaps no output, and is compared with none of them.
#[inline(always)]
pub(super) fn is_plainly_sound(inputs: BufferList<'_>, outputs: BufferList<'_>) -> bool {
    let longest = inputs.len.max(outputs.len);
    if !(1..QUICK_LEN_LIMIT).contains(&longest) {
        return false;
    }
    let has_longer = |lens: &[usize]| lens.iter().any(|&len| len > longest);
    if inputs.lens.is_some_and(has_longer) || outputs.lens.is_some_and(has_longer) {
        return false;
    }

    let mut span = OutputSpan::EMPTY;
    for (place, output) in outputs.starts.iter().enumerate() {
        let earlier_outputs = &outputs.starts[..place];
        if !is_clear(output.addr(), longest, span, earlier_outputs) {
            return false;
        }
        span.low = span.low.min(output.addr());
        span.high = span.high.max(output.addr() + longest);
    }
    let mut input_starts = inputs.starts.iter();
    input_starts.all(|input| is_clear(input.addr(), longest, span, outputs.starts))
        && is_list_clear(inputs, longest, span, outputs.starts)
        && is_list_clear(outputs, longest, span, outputs.starts)
}

/// As [`is_plainly_sound`], where the output is the buffer at one `place` of a stripe, and the inputs are
/// all of its others. Each has `len` bytes.
#[inline(always)]
pub(super) fn is_plainly_apart(stripe: &[*mut u8], place: usize, len: usize) -> bool {
    if !(1..QUICK_LEN_LIMIT).contains(&len) {
        return false;
    }
    let start = stripe[place];
    let mut overlapping = 0;
    for other in stripe {
        if !is_usable(other.addr(), len) {
            return false;
        }
        overlapping += usize::from(!are_apart(other.addr(), start.addr(), len));
    }
    // The output overlaps itself.
    overlapping == 1 && !overlap(BufferRegion { start, len }, BufferRegion::of_list(stripe))
}

/// Whether the memory of a `list` itself overlaps none of the `outputs`, which have `len` bytes and
/// lie within `span`.
#[inline(always)]
fn is_list_clear(list: BufferList<'_>, len: usize, span: OutputSpan, outputs: &[*mut u8]) -> bool {
    let is_region_clear = |own: BufferRegion| {
        let is_outside_span =
            own.start.addr() >= span.high || own.start.addr() + own.len <= span.low;
        let is_apart = |&start: &*mut u8| !overlap(own, BufferRegion { start, len });
        is_outside_span || outputs.iter().all(is_apart)
    };
    is_region_clear(BufferRegion::of_list(list.starts))
        && list
            .lens
            .is_none_or(|lens| is_region_clear(BufferRegion::of_list(lens)))
}

/// The addresses from the start of the lowest output to the end of the highest.
#[derive(Clone, Copy)]
struct OutputSpan {
    low: usize,
    high: usize,
}

impl OutputSpan {
    const EMPTY: Self = Self {
        low: usize::MAX,
        high: 0,
    };
}

/// Whether the buffer at `start` has a usable address, and overlaps none of the `outputs`, which lie
/// within `span`. All have `len` bytes.
#[inline(always)]
fn is_clear(start: usize, len: usize, span: OutputSpan, outputs: &[*mut u8]) -> bool {
    if !is_usable(start, len) {
        return false;
    }
    if start + len <= span.low || start >= span.high {
        return true;
    }
    let mut outputs = outputs.iter();
    outputs.all(|output| are_apart(start, output.addr(), len))
}

/// Whether a buffer is not null, and ends low enough for the quick check.
#[inline(always)]
fn is_usable(start: usize, len: usize) -> bool {
    // Null wraps around to the highest address, so one comparison refuses both.
    start.wrapping_sub(1) < QUICK_ADDRESS_LIMIT - len
}

/// Whether two buffers of `len` bytes that start at `a` and `b` share no byte.
///
/// They overlap when `b` is at most `len - 1` away from `a`, on either side. Counted back from the
/// last byte of `a`, those starts are at the distances 0 to `2 * len - 2`. A `b` beyond that last byte
/// wraps around to a huge distance, so one comparison covers both sides. For example, with `len` 4
/// and `a` 100, the last byte is 103, and the starts 103 down to 97 are at the distances 0 to 6.
#[inline(always)]
fn are_apart(a: usize, b: usize, len: usize) -> bool {
    let last_byte = a + len - 1;
    last_byte.wrapping_sub(b) > 2 * len - 2
}
