//! The bytes that have been read and not yet decoded.
//!
//! Four rules decide which buffer they are in:
//!
//! 1. A read is offered the room that the user chose, and all that the decoder last saw. A
//!    `reserve` that fits does not show, and a packet that does not fit is lost. Only a transport
//!    that has proved to be a stream loses that room when it waits.
//! 2. A buffer is a loan, long enough for recent reads and frames. With no loan it is what
//!    tokio-util's would be, and is filled on while frames share it.
//! 3. A buffer that is full doubles. One that is far too long is left just after a read, before
//!    the decoder can count on its room.
//! 4. A connection that waits keeps no buffer for no bytes, and no long one for a scrap.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::{io, mem};

use bytes::BytesMut;
use tokio::io::AsyncRead;

use super::peak::Peak;
use crate::BufferPool;
use crate::io::stream::slot::Slot;
use crate::io::stream::tuning::{
    FRAMES_PER_BUFFER, HEADER_ROOM, LONG_READ, LONGEST_PACKET, PACKET_ROOM, READS_PER_FRAME, SCRAP,
    TRICKLE, USUAL_SIZE,
};

pub(super) struct ReadBuffer {
    pub(super) slot: Slot,
    /// What the user asked of every read, or zero.
    chosen: usize,
    /// The capacity that the decoder last saw, if the buffer has been given up since.
    withdrawn: usize,
    /// What is left of the capacity that the decoder was last seen to reserve.
    reserved: usize,
    /// A size that the decoder's reserves have needed, beyond what its frames did.
    outgrown: usize,
    /// The size of buffer that the last read has earned.
    read_ahead: usize,
    frames: Peak,
    /// How often the decoder has found its next frame incomplete.
    pieces: u8,
    /// Whether the last read filled room that the decoder had not reserved.
    is_full: bool,
    /// Whether such a read has ever ended within a frame, which a packet does not.
    is_stream: bool,
    /// Whether the user has had the buffer since the last read, and may have reserved room in it.
    is_edited: bool,
}

impl ReadBuffer {
    pub(super) fn new(pool: &BufferPool, chosen: Option<usize>) -> Self {
        let chosen: Option<usize> = chosen.map(|size| size.max(4 * HEADER_ROOM));
        let slot = Slot::new(pool, chosen);
        Self {
            withdrawn: slot.least(),
            slot,
            chosen: chosen.unwrap_or(0),
            reserved: 0,
            outgrown: 0,
            read_ahead: 0,
            frames: Peak::new(pool),
            pieces: 0,
            is_full: false,
            is_stream: false,
            is_edited: false,
        }
    }

    /// Copies `bytes`, and takes the room after them as reserved.
    pub(super) fn holding(bytes: &BytesMut, pool: &BufferPool) -> Self {
        let mut this = Self::new(pool, None);
        (this.reserved, this.is_edited) = (bytes.capacity(), true);
        this.withdrawn = this.withdrawn.max(this.reserved);
        if !bytes.is_empty() {
            this.edit(pool).extend_from_slice(bytes);
        }
        this
    }

    pub(super) fn edit(&mut self, pool: &BufferPool) -> &mut BytesMut {
        self.restore(pool);
        self.slot.set_untouched(0);
        self.is_edited = true;
        &mut self.slot
    }

    #[inline]
    pub(super) fn decode<F, E>(
        &mut self,
        pool: &BufferPool,
        decode: impl FnOnce(&mut BytesMut) -> Result<Option<F>, E>,
    ) -> Result<Option<F>, E> {
        self.restore(pool);
        let starts_frame: bool = self.pieces == 0 && !self.slot.is_empty();
        if self.slot.capacity() < self.frames.room() && starts_frame && !self.is_unpooled() {
            self.make_room_for_frame(pool);
        }
        let (len, capacity): (usize, usize) = (self.slot.len(), self.slot.capacity());
        let outcome: Result<Option<F>, E> = decode(&mut self.slot);
        let consumed: usize = capacity.saturating_sub(self.slot.capacity());
        self.reserved = self.reserved.saturating_sub(consumed);
        let has_frame: bool = matches!(outcome, Ok(Some(_)));
        if has_frame {
            self.finish_frame(len.saturating_sub(self.slot.len()));
        } else {
            self.pieces = self.pieces.saturating_add(u8::from(len > 0));
            self.is_stream |= self.is_full && self.pieces > 0;
        }
        self.notice_reserve(pool);
        // A buffer cannot be wiped while the frame shares it, so that waits for the next poll.
        if has_frame && self.slot.is_empty() && !self.slot.wipes() {
            self.withdraw(pool);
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
        self.notice_reserve(pool);
        self.restore(pool);
        if self.slot.spare() < self.least_room(pool) {
            self.grow(pool);
        }
        let mut room: usize = self.slot.spare();
        // All that is offered must be wiped, and a peer can declare a long frame and then leave.
        if self.slot.wipes() && room > LONGEST_PACKET && self.pieces > 0 && !self.is_edited {
            room = room.min(LONG_READ.max(self.slot.len()).max(self.chosen));
        }
        // What a read brings of the next long frame has to be copied to the next loan.
        if self.is_stream
            && self.slot.is_loan()
            && self.frames.room() > LONG_READ
            && !self.is_edited
        {
            room = room.min((self.frames.get() / READS_PER_FRAME).max(LONG_READ).max(self.chosen));
        }
        let count: usize = ready!(self.slot.poll_read(io, cx, room))?;
        // To fill the room of one long frame is no sign that more will follow.
        let is_unreserved: bool = self.reserved < self.slot.len();
        self.is_full = count == room && is_unreserved;
        self.read_ahead = if self.is_full && count >= self.slot.size() / 2 {
            LONG_READ.max(FRAMES_PER_BUFFER * self.frames.room().min(LONG_READ))
        } else if is_unreserved && count >= USUAL_SIZE {
            LONG_READ
        } else {
            0
        };
        self.is_edited = false;
        if self.is_long() {
            self.move_down(pool);
        }
        Poll::Ready(Ok(count))
    }

    /// Keeps as little as it can, since the next poll may be long in coming.
    #[inline]
    pub(super) fn rest(&mut self, pool: &BufferPool) {
        if self.slot.len() <= SCRAP {
            self.withdraw(pool);
        }
        if self.slot.is_empty() {
            self.slot.keep();
        }
    }

    #[inline]
    fn finish_frame(&mut self, len: usize) {
        let took_several_reads: bool = mem::take(&mut self.pieces) > 0;
        if self.is_stream {
            self.reserved = 0;
        }
        if len >= self.outgrown / 4 * 3 {
            self.outgrown = 0;
        }
        // A decoder that takes whatever was read must not lengthen the reads.
        let is_cut_by_decoder: bool = took_several_reads || !self.slot.is_empty();
        self.frames.record(if is_cut_by_decoder { len } else { len.min(self.frames.get()) });
    }

    /// Whether the buffer is more than twice what tokio-util's starts as.
    #[inline]
    fn is_long(&self) -> bool {
        self.slot.size() / 2 > self.slot.least().max(USUAL_SIZE)
    }

    /// Whether the user chose a capacity that the pool does not have, and that is too long to be a
    /// datagram's. The buffer is then treated as tokio-util's is: filled to its end, and replaced
    /// by `BytesMut::reserve`. A pool that wipes cannot leave that to `reserve`.
    #[inline]
    fn is_unpooled(&self) -> bool {
        self.slot.is_permanent() && self.chosen > LONG_READ && !self.slot.wipes()
    }

    /// Rule 1. It is never zero, which would look like the end of input.
    #[inline]
    fn least_room(&self, pool: &BufferPool) -> usize {
        match self.slot.len() {
            0 if self.chosen == 0 => PACKET_ROOM,
            0 => self.chosen,
            len if len.saturating_add(self.chosen) <= pool.largest_class() => self.chosen.max(1),
            _ => 1,
        }
    }

    /// Rule 2. It is a power of two, so that the class does not change with every frame.
    #[inline]
    fn wanted_size(&self, pool: &BufferPool) -> usize {
        let size: usize = self.frames.room().max(self.read_ahead).max(self.outgrown);
        size.min(pool.largest_class()).next_power_of_two().min(pool.largest_class())
    }

    /// Moves to a loan of at least `need` bytes, if the pool grants one.
    #[inline]
    fn borrow(&mut self, pool: &BufferPool, need: usize) -> bool {
        let (need, want): (usize, usize) = (need.max(self.slot.least()), self.wanted_size(pool));
        want > need && self.slot.borrow(pool, want) || self.slot.borrow(pool, need)
    }

    #[inline(never)]
    fn relocate(&mut self, pool: &BufferPool, need: usize) {
        if !self.borrow(pool, need) {
            self.acquire(pool, need);
        }
    }

    fn acquire(&mut self, pool: &BufferPool, need: usize) {
        let need: usize = need.max(self.slot.least());
        // Room for one long frame may never be read into, and a guard would be wiped whole.
        if need > LONG_READ.max(self.frames.room()).max(self.slot.least()) {
            self.slot.allocate(need);
            self.slot.set_untouched(self.slot.spare());
        } else {
            self.slot.acquire(pool, need);
        }
    }

    /// Rule 1, for a buffer that was given up.
    #[inline]
    fn restore(&mut self, pool: &BufferPool) {
        if self.withdrawn > 0 {
            let need: usize = mem::take(&mut self.withdrawn);
            self.relocate(pool, need);
        }
    }

    #[inline]
    fn notice_reserve(&mut self, pool: &BufferPool) {
        let before: usize = self.slot.size();
        if self.slot.notice_replacement() {
            self.adopt_reserve(pool, before);
        }
    }

    /// The decoder, or the user, has reserved more than a buffer of `before` bytes had left.
    #[cold]
    fn adopt_reserve(&mut self, pool: &BufferPool, before: usize) {
        self.reserved = self.slot.capacity();
        if self.reserved > before && self.reserved < 2 * LONG_READ {
            self.outgrown = self.outgrown.max(self.reserved);
        }
        // Growing in place brings along whatever the old allocation held.
        self.slot.set_untouched(self.slot.spare().saturating_sub(before));
        // After an exact fit, a reserve for the next header would leave this to the frame unwiped.
        if self.slot.wipes() && self.pieces > 0 {
            self.acquire(pool, self.reserved.saturating_add(HEADER_ROOM));
        }
    }

    /// Spares the decoder's `reserve` from allocating, if the move copies no more than has been
    /// consumed or is a step up in size.
    #[inline(never)]
    fn make_room_for_frame(&mut self, pool: &BufferPool) {
        self.notice_reserve(pool);
        let (room, capacity): (usize, usize) = (self.frames.room(), self.slot.capacity());
        if capacity < room && (self.slot.offset() >= self.slot.len() || self.slot.size() < room) {
            // Left to itself, the decoder would replace a long loan with an allocation as long.
            let must_move: bool = self.is_long() || self.slot.wipes();
            if !self.borrow(pool, room) && !self.slot.reclaim(room - self.slot.len()) && must_move {
                self.acquire(pool, if self.slot.wipes() { room } else { capacity });
            }
        }
    }

    /// Rule 3, for a buffer that has too little room for a read.
    #[inline(never)]
    fn grow(&mut self, pool: &BufferPool) {
        let (len, room): (usize, usize) = (self.slot.len(), self.least_room(pool));
        if self.is_unpooled() {
            if !self.slot.reclaim(room) {
                self.slot.reserve(room.min(PACKET_ROOM));
                self.slot.notice_replacement();
            }
            return;
        }
        let need: usize = len.saturating_add(room.max(len)).max(self.reserved);
        if self.borrow(pool, need) || self.slot.reclaim(room) {
            return;
        }
        if len > LONG_READ && !self.slot.is_loan() && !self.slot.wipes() {
            // The allocator may be able to do this without a copy.
            self.slot.reserve(need - len);
            self.slot.notice_replacement();
        } else {
            // With no more than the chosen room, it would have to move again after one read.
            self.acquire(pool, need.saturating_add(self.chosen.min(room)));
        }
    }

    /// Rule 3, for a buffer that has just been read into.
    #[inline(never)]
    fn move_down(&mut self, pool: &BufferPool) {
        let need: usize = (self.slot.len() + HEADER_ROOM).max(self.reserved).max(self.slot.least());
        // The pool may have nothing smaller to lend.
        let class: Option<usize> = pool.class_size(need.max(self.wanted_size(pool)));
        let fit: usize = class.filter(|_| self.slot.is_loan()).unwrap_or(need);
        if self.slot.size() / 2 > fit.max(2 * self.slot.len()) && !self.slot.is_permanent() {
            self.relocate(pool, need);
        }
    }

    /// Rule 4, for a buffer that has a scrap in it at most.
    #[inline]
    fn withdraw(&mut self, pool: &BufferPool) {
        let seen: usize = if self.is_stream && !self.is_edited { 0 } else { self.slot.capacity() };
        if self.slot.is_loan() && self.slot.is_empty() {
            self.slot.release();
        } else if self.is_worth_keeping(pool) {
            return;
        } else if self.slot.is_empty() {
            self.slot.release();
        } else {
            self.slot.acquire(pool, SCRAP);
        }
        self.withdrawn = self.withdrawn.max(seen).max(self.slot.len() + 1);
    }

    /// Whether to give the buffer up would free nothing, or only lead to allocating it again.
    #[inline(never)]
    fn is_worth_keeping(&mut self, pool: &BufferPool) -> bool {
        let is_short: bool = self.slot.size() <= LONG_READ.max(self.slot.least().saturating_mul(3));
        let is_trickle: bool = self.pieces >= TRICKLE && self.reserved > LONG_READ;
        if self.slot.is_empty() {
            let is_owed: bool = !self.is_stream && self.pieces == 0 && self.reserved > USUAL_SIZE;
            let is_asked_for: bool = is_owed || is_short && self.chosen > USUAL_SIZE;
            (is_short || is_owed) && (self.slot.is_permanent() || self.slot.is_shared())
                || is_asked_for && !pool.lends(self.slot.capacity())
        } else if self.slot.is_loan() {
            !self.is_long()
        } else {
            is_short || is_trickle
        }
    }
}
