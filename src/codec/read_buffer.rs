//! The bytes that have been read and not yet decoded.
//!
//! Four rules decide which buffer they are in:
//!
//! 1. A read is offered the room that the user chose or the decoder reserved.
//! 2. Reads get longer while they come back full, if the pool permits.
//! 3. The decoder is shown room for a frame like the recent ones. Otherwise its `reserve` would
//!    allocate, and the old storage would be lost to the pool.
//! 4. What is about to be kept moves down to a buffer in proportion to it.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::{io, mem};

use bytes::BytesMut;
use tokio::io::AsyncRead;

use super::lengths::{HEADER_ROOM, LARGE, Lengths};
use super::parts;
use super::room::Room;
use crate::BufferPool;
use crate::io::stream::USUAL_SIZE;
use crate::io::stream::flow::Flow;
use crate::io::stream::slot::Slot;

/// A connection that waits with no more than this moves it to a buffer of this size.
const SCRAP: usize = 1024;
/// With less room to spare than this, a copy of the contents would save nothing.
const NOT_WORTH_COPYING: usize = 256;
/// A flowing stream's buffer holds this many frames, since part of one is copied for each buffer.
const FRAMES_PER_BUFFER: usize = 4;

pub(super) struct ReadBuffer {
    slot: Slot,
    room: Room,
    flow: Flow<USUAL_SIZE>,
    frames: Lengths,
    last_read: usize,
    /// Whether nothing has been read into the buffer since its size was guessed.
    is_fresh: bool,
    next: NextFrame,
}

/// What is known of the frame that the decoder is waiting for.
#[derive(Default)]
struct NextFrame {
    has_begun: bool,
    /// Whether the buffer was made to measure for it, and so is best left alone.
    is_fitted: bool,
    /// Whether it has been moved out of a private buffer. That happens once, or a trickle would
    /// cost an allocation for every byte.
    was_shrunk: bool,
}

impl ReadBuffer {
    pub(super) fn new(pool: &BufferPool, chosen: Option<usize>) -> Self {
        Self {
            slot: Slot::default(),
            room: Room::new(pool, chosen),
            flow: Flow::default(),
            frames: Lengths::default(),
            last_read: 0,
            is_fresh: false,
            next: NextFrame::default(),
        }
    }

    /// Copies `bytes`, and takes the room after them as reserved.
    pub(super) fn holding(bytes: &BytesMut, pool: &BufferPool) -> Self {
        let mut this = Self::new(pool, None);
        this.room.note_reserve(bytes.capacity() - bytes.len(), false);
        if !bytes.is_empty() {
            this.next.has_begun = true;
            this.relocate(pool, bytes.capacity());
            this.slot.held().extend_from_slice(bytes);
        }
        this
    }

    pub(super) fn slot(&self) -> &Slot {
        &self.slot
    }

    pub(super) fn edit(&mut self, pool: &BufferPool) -> &mut BytesMut {
        self.next.has_begun = true;
        if self.slot.get().is_none() {
            self.take_buffer(pool);
        }
        self.slot.set_untouched(0);
        self.slot.held()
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
        if self.slot.get().is_none() {
            self.take_buffer(pool);
        } else if self.slot.capacity() < self.frames.expected()
            || self.slot.size() > LARGE
            || self.frames.bulk().is_some()
        {
            self.prepare_for_frame(pool);
        }
        self.slot.anchor();
        let bytes: &mut BytesMut = self.slot.held();
        let before: usize = bytes.len();
        let outcome: Result<Option<F>, E> = decode(bytes);
        let left: usize = bytes.len();
        if matches!(outcome, Ok(Some(_))) {
            self.finish_frame(pool, before.saturating_sub(left), left);
        } else {
            self.room.note_decode(self.next.has_begun);
            self.notice_reserve(pool);
        }
        outcome
    }

    #[inline]
    pub(super) fn poll_read<T: AsyncRead>(
        &mut self,
        pool: &BufferPool,
        io: Pin<&mut T>,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<usize>> {
        self.make_room(pool);
        let room: usize = self.slot.spare();
        let count: usize = ready!(self.slot.poll_append(io, cx, room))?;
        if self.next.is_fitted {
            // One long frame is no sign that more will follow.
            self.flow = Flow::default();
        } else {
            self.flow.record(count, room);
        }
        self.room.note_read(self.slot.len(), self.slot.spare());
        self.last_read = count;
        self.next.has_begun |= count > 0;
        if mem::take(&mut self.is_fresh) && self.slot.is_private() && count > 0 {
            self.move_down_to_contents(pool);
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
    fn finish_frame(&mut self, pool: &BufferPool, len: usize, left: usize) {
        self.slot.set_untouched(0);
        self.next = NextFrame { has_begun: left > 0, ..NextFrame::default() };
        self.room.note_decode(left > 0);
        self.frames.record(len, pool);
        self.notice_reserve(pool);
        // A buffer cannot be wiped while the frame shares it, so that waits for the next poll.
        if left == 0 && !pool.wipes() {
            self.slot.release();
        }
    }

    #[inline]
    fn take_buffer(&mut self, pool: &BufferPool) {
        let least: usize = self.room.least_size();
        let want: usize = self.frames.expected().max(self.flow.long_read());
        if self.room.reserved() == 0 && want <= least {
            self.is_fresh = true;
            self.slot.hold(pool, least, 0);
        } else {
            self.relocate(pool, self.room.reserved());
        }
    }

    /// Moves to a buffer of at least `need` bytes.
    #[inline(never)]
    fn relocate(&mut self, pool: &BufferPool, need: usize) {
        // A decoder that reserves its next header after an exact fit would replace the buffer.
        let header: usize = if self.next.is_fitted { HEADER_ROOM } else { 0 };
        let need: usize = need.saturating_add(header).max(self.room.least_size());
        self.is_fresh = true;
        if self.next.is_fitted && pool.wipes() && need > LARGE {
            // A peer can have any room reserved by declaring a long frame, and then leave.
            self.slot.relocate_privately(pool, need);
            self.slot.set_untouched(self.slot.spare());
        } else {
            self.slot.relocate(pool, need, self.wanted_size(pool));
        }
    }

    /// The size that rules 2 and 3 ask for.
    #[inline]
    fn wanted_size(&self, pool: &BufferPool) -> usize {
        let read: usize = self.flow.long_read();
        let frame: usize = self.frames.expected().saturating_add(self.room.after_each_frame());
        let frames: usize = frame.saturating_mul(if read > 0 { FRAMES_PER_BUFFER } else { 1 });
        // A power of two, so that the size class does not change with every frame.
        let frames: usize = frames.checked_next_power_of_two().unwrap_or(frames);
        frames.max(read).min(pool.largest_class())
    }

    #[inline]
    fn notice_reserve(&mut self, pool: &BufferPool) {
        if self.slot.was_replaced() {
            self.adopt_reserve(pool);
        }
    }

    /// Rule 1. The decoder, or the user, has reserved more than there was.
    #[cold]
    fn adopt_reserve(&mut self, pool: &BufferPool) {
        let before: usize = self.slot.size();
        self.slot.adopt_replacement(pool);
        let (size, spare): (usize, usize) = (self.slot.size(), self.slot.spare());
        // When a shared buffer runs out, any `reserve` gives as much again, whatever was asked.
        if self.next.has_begun || size > before {
            self.room.note_reserve(spare, !self.next.has_begun);
        }
        self.next.is_fitted = self.next.has_begun && size > self.room.least_size();
        if pool.wipes() {
            // Growing in place brings along whatever the old allocation held.
            self.slot.set_untouched(spare.saturating_sub(before));
        }
        // This allocation could not be got back from its frame, either to reuse or to wipe.
        if self.next.is_fitted && pool.wipes() {
            self.relocate(pool, size);
        } else if self.next.is_fitted {
            self.slot.try_relocate(pool, size + HEADER_ROOM);
        }
    }

    /// Rules 1 and 2.
    #[inline]
    fn make_room(&mut self, pool: &BufferPool) {
        if self.slot.get().is_none() {
            self.take_buffer(pool);
        } else if self.next.has_begun || !self.is_as_taken() {
            self.make_room_in_used(pool);
        }
    }

    /// A decoder can take all the capacity, and a read into none would look like the end of input.
    #[inline]
    fn is_as_taken(&self) -> bool {
        self.is_fresh && self.slot.spare() >= self.slot.size().max(1)
    }

    #[inline(never)]
    fn make_room_in_used(&mut self, pool: &BufferPool) {
        self.notice_reserve(pool);
        let (len, size): (usize, usize) = (self.slot.len(), self.slot.size());
        let least: usize = self.room.least_size();
        let room: usize =
            self.room.for_read(pool, len).max(if self.next.has_begun { 1 } else { least });
        if self.slot.spare() < room || size < least {
            if size < least.max(len.saturating_add(room)) || !self.slot.reclaim() {
                self.grow(pool, room);
            }
        } else if !self.next.is_fitted {
            let read: usize = self.flow.long_read().min(pool.largest_class());
            if self.slot.spare() < read / 2 {
                self.move_if_cheap(pool, read);
            }
        }
    }

    /// Moves to a buffer with `room` after the contents.
    fn grow(&mut self, pool: &BufferPool, room: usize) {
        let (len, largest): (usize, usize) = (self.slot.len(), pool.largest_class());
        let need: usize = self.room.least_size().max(len.saturating_add(room));
        if need >= len + len / 4 {
            return self.relocate(pool, need);
        }
        // The frame has outgrown the buffer. Double, but not past the pool while that has room.
        let doubled: usize = (len + SCRAP).next_power_of_two();
        let mut need: usize = need.max(if len < largest { largest.min(doubled) } else { doubled });
        let longest: usize = self.frames.longest().generous();
        // If bytes come faster than the buffer doubles, each step would cost a read.
        if 2 * self.last_read >= len && longest > need {
            match self.frames.longest().pooled(pool) {
                Some(size) if size >= need && self.slot.try_relocate(pool, size) => return,
                _ => need = longest,
            }
        }
        let is_beyond_pool: bool = self.slot.is_private() || longest < len;
        if is_beyond_pool && len > LARGE && self.slot.offset() == 0 && !pool.wipes() {
            // The allocator may be able to do this without a copy.
            BytesMut::reserve(self.slot.held(), need - len);
            self.slot.adopt_replacement(pool);
            self.is_fresh = true;
        } else {
            self.relocate(pool, need);
        }
    }

    /// Makes the capacity at least `size`, if the pool permits, and if that is a step up in size or
    /// copies no more than has been consumed.
    fn move_if_cheap(&mut self, pool: &BufferPool, size: usize) {
        let is_spent: bool = self.slot.offset() >= self.slot.len();
        if self.slot.size() >= size && (!is_spent || self.slot.reclaim()) {
            return;
        }
        let least: usize = size.max(self.room.least_size()).max(self.slot.capacity());
        let wanted: usize = self.wanted_size(pool);
        let has_moved: bool = (wanted > least && self.slot.try_relocate(pool, wanted))
            || self.slot.try_relocate(pool, least);
        // Left to itself, the decoder would replace a long buffer with another as long.
        if !has_moved && is_spent && self.slot.is_charged() {
            self.relocate(pool, self.slot.len() + self.room.reserved().max(HEADER_ROOM));
        }
    }

    /// Rule 3, and rule 4 for a buffer that recent frames have no use for.
    #[inline(never)]
    fn prepare_for_frame(&mut self, pool: &BufferPool) {
        self.notice_reserve(pool);
        if self.slot.is_empty() || self.next.is_fitted {
            return;
        }
        let expected: usize = self.frames.expected();
        if let Some(bulk) = self.frames.bulk() {
            self.prepare_for_bulk(pool, bulk);
        } else if self.slot.size() > LARGE && self.slot.size() / 2 > self.useful_size(pool) {
            let need: usize = self.slot.len().saturating_add(self.room.reserved().max(HEADER_ROOM));
            self.slot.shrink(pool, need.max(expected).max(self.room.least_size()));
        } else if self.slot.capacity() < expected && !self.slot.is_private() {
            self.move_if_cheap(pool, expected);
        }
    }

    /// To get a private buffer again would take an allocation, so it is slower to go than a pooled
    /// one. But one that was made for the last frame has served its turn.
    fn useful_size(&self, pool: &BufferPool) -> usize {
        match (self.slot.is_private(), self.slot.capacity()) {
            (false, _) => self.wanted_size(pool),
            (true, ..=HEADER_ROOM) => 0,
            (true, _) => 2 * self.frames.longest().generous(),
        }
    }

    fn prepare_for_bulk(&mut self, pool: &BufferPool, size: usize) {
        self.next.is_fitted =
            self.slot.capacity() >= size || (self.slot.size() >= size && self.slot.reclaim());
        // So few bytes may be a short frame.
        if !self.next.is_fitted && self.slot.len() > SCRAP {
            self.next.is_fitted = true;
            self.relocate(pool, size);
        }
    }

    /// Rule 4, for frames. What they pin of a private buffer is outside the pool's bounds, and they
    /// may be kept, so those from a short read get no more than they fill.
    #[cold]
    fn move_down_to_contents(&mut self, pool: &BufferPool) {
        let (len, spare): (usize, usize) = (self.slot.len(), self.slot.spare());
        // A long frame that comes in pieces must not be copied for each of them.
        let is_cheap: bool = len <= USUAL_SIZE.max(2 * self.last_read).max(spare);
        if spare > NOT_WORTH_COPYING && is_cheap && !self.next.is_fitted {
            self.slot.relocate_privately(pool, len + HEADER_ROOM);
        }
    }

    /// Rule 4, for a connection that waits.
    #[inline(never)]
    fn rest_within_frame(&mut self, pool: &BufferPool) {
        self.notice_reserve(pool);
        let is_private: bool = self.slot.is_private();
        let is_settled: bool =
            is_private && (self.next.was_shrunk || self.slot.size() <= USUAL_SIZE);
        if self.slot.is_empty() {
            self.room.note_withdrawal(self.slot.spare());
            self.slot.release();
        } else if self.slot.len() <= SCRAP && !is_settled {
            self.room.note_withdrawal(self.slot.spare());
            self.next.was_shrunk |= is_private;
            self.slot.shrink(pool, SCRAP);
        }
    }
}
