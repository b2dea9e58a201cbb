//! The bytes that have been read and not yet decoded.
//!
//! Four rules decide which buffer they are in:
//!
//! 1. A read is offered the room that the user chose or the decoder reserved.
//! 2. Reads get longer while they come back full, if the pool permits.
//! 3. The decoder is shown room for a frame like the recent ones. Otherwise its `reserve` would
//!    allocate, and the old storage would be lost to the pool.
//! 4. What is about to be kept moves to a buffer in proportion to it.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::BytesMut;
use tokio::io::AsyncRead;

use super::parts;
use super::sizes::{Frames, HEADER_ROOM, LARGE, base_size};
use crate::io::stream::flow::Flow;
use crate::io::stream::slot::{Slot, USUAL_SIZE};
use crate::{Buffer, BufferPool};

/// A connection that waits with no more than this moves it to a buffer of this size.
const SCRAP: usize = 1024;
/// With less room to spare than this, a copy of the contents would save nothing.
const NOT_WORTH_COPYING: usize = 256;
/// Contents are sparse in a buffer that is this many times as long.
const SPARSE: usize = 16;
/// A flowing stream's buffer holds this many frames, since part of one is copied for each buffer.
const FRAMES_PER_BUFFER: usize = 4;

#[derive(Default)]
pub(super) struct ReadBuffer {
    slot: Slot,
    /// The capacity that the user chose.
    chosen: Option<usize>,
    flow: Flow,
    frames: Frames,
    /// Room that has been reserved since the last read, whatever has been decoded meanwhile.
    new_room: usize,
    /// Room that the decoder reserves between frames, as one that expects whole packets does.
    standing_room: usize,
    /// Whether a frame has been seen to share its buffer. If none does, none can pin one.
    frames_share: bool,
    next: NextFrame,
}

/// What is known of the frame that the decoder is waiting for.
#[derive(Default)]
struct NextFrame {
    has_begun: bool,
    /// Whether the decoder has seen its first bytes, and so may have reserved the room after them.
    was_shown: bool,
    /// Room that has been reserved for it and not yet filled.
    reserved: usize,
    /// Whether the buffer was made to measure for it, and so is best left alone.
    is_fitted: bool,
    /// Whether it has been moved out of a buffer that the pool does not keep. That happens once, or
    /// a trickle would cost an allocation for every byte.
    was_shrunk: bool,
}

impl ReadBuffer {
    pub(super) fn new(chosen: Option<usize>) -> Self {
        Self { chosen, ..Self::default() }
    }

    /// Copies `bytes`, and takes the room after them as reserved.
    pub(super) fn holding(bytes: &BytesMut, pool: &BufferPool) -> Self {
        let mut this = Self::new(None);
        let spare: usize = bytes.capacity() - bytes.len();
        this.new_room = if spare > USUAL_SIZE { spare } else { 0 };
        if !bytes.is_empty() {
            this.next.has_begun = true;
            let size: usize = base_size(pool, None).max(bytes.len() + this.new_room);
            this.slot.hold(pool, size, 0).extend_from_slice(bytes);
        }
        this
    }

    pub(super) fn slot(&self) -> &Slot {
        &self.slot
    }

    pub(super) fn edit(&mut self, pool: &BufferPool) -> &mut BytesMut {
        // What the user reserves may fit the buffer, and so go unseen.
        self.next.has_begun = true;
        self.hold(pool);
        self.slot.touch();
        self.hold(pool)
    }

    pub(super) fn into_contents(self) -> BytesMut {
        parts::detach(self.slot)
    }

    #[inline]
    pub(super) fn decode<F, E>(
        &mut self,
        pool: &BufferPool,
        decode: impl FnOnce(&mut BytesMut) -> Result<Option<F>, E>,
    ) -> Result<Option<F>, E> {
        if self.slot.capacity() < self.frames.usual(pool) || self.slot.size() > LARGE {
            self.prepare_for_frame(pool);
        }
        let buffer: &mut Buffer = self.hold(pool);
        let before: usize = buffer.len();
        let outcome: Result<Option<F>, E> = buffer.lend(decode);
        let left: usize = buffer.len();
        if matches!(outcome, Ok(Some(_))) {
            self.finish_frame(pool, before.saturating_sub(left), left);
        } else {
            self.await_frame(pool);
        }
        outcome
    }

    #[inline(never)]
    pub(super) fn poll_read<T: AsyncRead>(
        &mut self,
        pool: &BufferPool,
        io: Pin<&mut T>,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<usize>> {
        self.make_room(pool);
        let room: usize = self.slot.spare();
        let count: usize = ready!(self.slot.poll_append(io, cx, room))?;
        if !self.next.is_fitted && self.slot.size() <= pool.largest_class().max(USUAL_SIZE) {
            self.flow.record(count, room);
        }
        self.new_room = 0;
        self.next.has_begun |= count > 0;
        self.next.reserved = self.next.reserved.saturating_sub(count);
        // A pool that keeps no buffers of the usual size cannot tell whether frames are kept.
        let is_untold: bool =
            self.slot.size() > pool.largest_class() && self.slot.size() <= self.least_size(pool);
        if self.frames_share && count > 0 && (is_untold || pool.is_crowded()) {
            self.move_to_exact_size(pool, count);
        }
        Poll::Ready(Ok(count))
    }

    /// Keeps as little as it can, since the next poll may be long in coming.
    #[inline]
    pub(super) fn rest(&mut self, pool: &BufferPool) {
        if self.next.has_begun {
            self.rest_within_frame(pool);
        } else {
            self.slot.release_if_empty();
        }
    }

    #[inline]
    fn hold(&mut self, pool: &BufferPool) -> &mut Buffer {
        if self.slot.get().is_none() {
            self.take_buffer(pool);
        }
        self.slot.hold(pool, 0, 0)
    }

    #[inline(never)]
    fn take_buffer(&mut self, pool: &BufferPool) {
        let need: usize = self.least_size(pool).max(self.promised_room());
        self.relocate(pool, need);
    }

    #[inline]
    fn relocate(&mut self, pool: &BufferPool, need: usize) {
        self.slot.relocate(pool, need, self.wanted_size(pool));
        self.spare_from_wiping(pool, self.slot.spare());
    }

    /// While data flows, reads are as long as tokio-util's, even if the pool keeps no such buffer.
    #[inline]
    fn least_size(&self, pool: &BufferPool) -> usize {
        let base: usize = base_size(pool, self.chosen);
        if self.chosen.is_none() && self.flow.run() >= base { base.max(USUAL_SIZE) } else { base }
    }

    #[inline]
    fn wanted_size(&self, pool: &BufferPool) -> usize {
        let (read, frame): (usize, usize) = (self.flow.long_read(), self.frames.usual(pool));
        // Powers of two, so that the size class does not change with every frame.
        let frames: usize = if read > 0 { FRAMES_PER_BUFFER } else { 1 };
        read.max(frame.saturating_mul(frames).checked_next_power_of_two().unwrap_or(frame))
            .min(pool.largest_class())
    }

    #[inline]
    fn promised_room(&self) -> usize {
        self.next.reserved.max(self.new_room).max(self.standing_room)
    }

    /// Rule 3.
    #[inline(never)]
    fn prepare_for_frame(&mut self, pool: &BufferPool) {
        self.notice_growth(pool);
        if self.slot.is_empty() || self.next.is_fitted || self.next.was_shrunk {
            return;
        }
        let (len, size): (usize, usize) = (self.slot.len(), self.slot.size());
        let (bulk, frame): (usize, usize) = (self.frames.bulk(), self.frames.usual(pool));
        let needed: usize = self.least_size(pool).max(len + self.promised_room());
        if bulk > 0 {
            if self.slot.capacity() < bulk && !(size >= bulk && self.slot.reclaim()) {
                self.slot.relocate(pool, needed.max(bulk), 0);
            }
        } else if size > pool.largest_class().max(LARGE) {
            if needed.max(self.frames.longest()) < size / 8 {
                self.relocate(pool, needed);
            }
        } else if self.frames_share && self.frames.are_mixed() && len <= frame / SPARSE {
            // Rule 4: these bytes may be a short frame, which would keep a large buffer alive.
            if !self.next.was_shown && size > LARGE {
                self.slot.shrink(pool, needed.max(len + HEADER_ROOM));
            }
        } else if self.slot.capacity() < frame {
            self.move_if_cheap(pool, frame);
        }
    }

    /// Makes the capacity at least `size`, if the pool permits, and if that copies no more than has
    /// been consumed or is a step up in size.
    fn move_if_cheap(&mut self, pool: &BufferPool, size: usize) {
        if self.slot.size() < size
            || (self.slot.offset() >= self.slot.len() && !self.slot.reclaim())
        {
            let least: usize = self.least_size(pool).max(self.slot.capacity());
            let wanted: usize = self.wanted_size(pool).max(least);
            self.slot.try_relocate(pool, wanted);
        }
    }

    #[inline]
    fn finish_frame(&mut self, pool: &BufferPool, len: usize, left: usize) {
        self.frames.record(len, pool);
        self.slot.touch();
        self.next = NextFrame { has_begun: left > 0, ..NextFrame::default() };
        if left == 0 || self.slot.was_replaced() {
            self.tidy(pool);
        }
    }

    #[inline(never)]
    fn tidy(&mut self, pool: &BufferPool) {
        self.notice_growth(pool);
        if self.slot.is_empty() {
            self.frames_share = self.frames_share || !self.slot.reclaim();
            // A buffer cannot be wiped while the frame shares it, so that waits for the next poll.
            if !pool.wipes() {
                self.slot.release();
            }
        }
    }

    #[inline]
    fn await_frame(&mut self, pool: &BufferPool) {
        self.notice_growth(pool);
        self.next.was_shown = self.next.has_begun;
        self.standing_room = self.standing_room.min(self.slot.spare());
    }

    #[inline]
    fn notice_growth(&mut self, pool: &BufferPool) {
        if self.slot.was_replaced() {
            self.adopt_growth(pool);
        }
    }

    /// The decoder, or the user, has reserved more than there was.
    #[cold]
    fn adopt_growth(&mut self, pool: &BufferPool) {
        let before: usize = self.slot.size();
        self.slot.measure();
        let (size, spare): (usize, usize) = (self.slot.size(), self.slot.spare());
        (self.next.reserved, self.new_room) = (spare, spare);
        self.next.is_fitted = self.next.has_begun && size > self.least_size(pool);
        if !self.next.has_begun && size > before {
            self.standing_room = spare;
        }
        if pool.wipes() {
            // Growing in place brings along whatever the old allocation held.
            self.spare_from_wiping(pool, spare.saturating_sub(before));
        } else if self.next.is_fitted && size + HEADER_ROOM <= pool.largest_class() {
            // The pool could not get this allocation back from a frame, so use one of its own.
            self.slot.set_disposable();
            self.slot.try_relocate(pool, size + HEADER_ROOM);
        }
    }

    /// A peer can have any room reserved by declaring a long frame, and then leave.
    fn spare_from_wiping(&mut self, pool: &BufferPool, untouched: usize) {
        if pool.wipes() && self.next.is_fitted && untouched > LARGE {
            self.slot.set_untouched(untouched);
        }
    }

    /// Rules 1 and 2. Leaves room for at least one byte, as a read of none means the end.
    #[inline]
    fn make_room(&mut self, pool: &BufferPool) {
        if self.slot.get().is_none() {
            self.take_buffer(pool);
        } else {
            self.make_room_after_contents(pool);
        }
    }

    fn make_room_after_contents(&mut self, pool: &BufferPool) {
        self.notice_growth(pool);
        let (len, least): (usize, usize) = (self.slot.len(), self.least_size(pool));
        // Room that is left over from the user's choice will do if more would mean allocating.
        let chosen: usize = match self.chosen {
            Some(chosen) if len.saturating_add(chosen) <= pool.largest_class() => chosen,
            _ if len == 0 && !self.next.is_fitted => least,
            _ => 1,
        };
        let room: usize = self.promised_room().max(chosen).max(1);
        let size: usize = self.slot.size();
        if self.slot.spare() < room || size < least {
            if size < least.max(len.saturating_add(room)) || !self.slot.reclaim() {
                self.grow(pool, room.max(self.slot.spare()));
            }
        } else if !self.next.is_fitted {
            let read: usize = self.flow.long_read().max(least).min(pool.largest_class());
            if self.slot.spare() < read / 2 {
                self.move_if_cheap(pool, read);
            }
        }
    }

    /// Moves to a buffer with `room` after the contents.
    fn grow(&mut self, pool: &BufferPool, room: usize) {
        let (len, largest): (usize, usize) = (self.slot.len(), pool.largest_class());
        let mut need: usize = self.least_size(pool).max(len.saturating_add(room));
        if need < len + len / 4 {
            // The frame has outgrown the buffer. Double, but not past the pool while that has room.
            need = if len + len / 16 < largest { need.max(largest.min(2 * len)) } else { 2 * len };
            if need > largest {
                need = need.max(self.frames.longest());
            }
        }
        let is_ours_alone: bool = self.slot.size() > largest && self.slot.offset() == 0;
        match self.slot.get_mut() {
            // The allocator may be able to do this without a copy.
            Some(buffer) if is_ours_alone && len > SCRAP && !pool.wipes() => {
                buffer.lend(|bytes| bytes.reserve(need - len));
                self.slot.measure();
            }
            _ => self.relocate(pool, need),
        }
    }

    /// Rule 4, for frames. They are being kept, so those from this read get no more than they fill.
    #[cold]
    fn move_to_exact_size(&mut self, pool: &BufferPool, count: usize) {
        let len: usize = self.slot.len();
        // Earlier frames hold on to their buffer in any case, so it may as well be filled.
        let saves: bool =
            self.slot.offset() <= HEADER_ROOM && self.slot.spare() > NOT_WORTH_COPYING;
        if saves && !self.next.is_fitted && len <= USUAL_SIZE.max(2 * count) {
            self.slot.relocate_exactly(pool, len + HEADER_ROOM);
        }
    }

    /// Rule 4, for a connection that waits.
    fn rest_within_frame(&mut self, pool: &BufferPool) {
        self.notice_growth(pool);
        let (len, is_pooled): (usize, bool) = (self.slot.len(), !self.slot.is_disposable(pool));
        if len > SCRAP || (len > 0 && self.next.was_shrunk && !is_pooled) {
            return;
        }
        // The decoder may have reserved any of the room that it saw.
        let seen: usize = self.slot.spare().min(pool.largest_class().saturating_sub(len));
        self.next.reserved = self.next.reserved.max(seen);
        if len == 0 {
            self.slot.return_buffer();
        } else if self.slot.offset() == 0 || !pool.is_crowded() {
            self.next.was_shrunk |= !is_pooled;
            self.slot.shrink(pool, SCRAP);
        }
    }
}
