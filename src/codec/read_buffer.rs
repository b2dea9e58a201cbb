//! The bytes that have been read and not yet decoded, and the choice of the buffer that holds them.
//!
//! [`Reader`](super::reader::Reader) calls `poll_read` and `decode` in turn, and `shrink_to_wait`
//! when it has no frame to give. Each may move the bytes to one of three kinds of [`StreamBuffer`]:
//!
//! - A *loan* is a pooled buffer that counts against the pool's bounds until its last frame has gone.
//! - A *guard* is an ordinary pooled `Buffer`. It is in use, and so outside the bounds.
//! - A *heap* buffer has nothing to do with the pool.
//!
//! Of a buffer, `size` is the whole allocation, `offset` what has been consumed from its front,
//! `capacity` the rest, and `spare` the part of that which is still to be read into.
//!
//! The rules for reading are those of "The rules" in `docs/codec.md`:
//!
//! | Rule | Kept by |
//! |---|---|
//! | 1. A read buffer is a loan | `move_to_loan` |
//! | 2. With no loan, a connection does what tokio-util's does | `move_without_loan`, `is_unpooled` |
//! | 3. A buffer suits the recent traffic | `wanted_size`, `make_room_for_frame`, `grow`, `shrink` |
//! | 4. No packet is cut short | `least_room`, `restore`, `notice_reserve` |
//! | 5. A connection that waits holds little | `give_up`, `is_worth_keeping` |
//!
//! Three facts shape the code:
//!
//! - Some transports carry packets, and drop the part of one that does not fit the read. Their
//!   decoders `reserve` room for the next packet. Until the transport has shown that it is a byte
//!   stream, every read must be offered that room.
//! - We cannot detect a `reserve` that did not reallocate. So any capacity that the decoder has seen
//!   may be room that it counts on. A buffer is made smaller only just after a read, before the
//!   decoder sees it again, and unless the transport is a stream, one that is given up is later
//!   replaced by one as large.
//! - A pool that *wipes* zeroes buffers for secrecy. It cannot wipe one that the decoder's `reserve`
//!   has freed, so such a pool moves the bytes first. `set_untouched(n)` records that the last `n`
//!   bytes of the buffer have never been offered to anyone, and need no wiping.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::{io, mem};

use bytes::BytesMut;
use tokio::io::AsyncRead;

use super::peak::Peak;
use crate::BufferPool;
use crate::io::stream::buffer::StreamBuffer;
use crate::io::stream::tuning::{
    FRAMES_PER_BUFFER, HEADER_ROOM, LONG_READ, LONGEST_PACKET, PACKET_ROOM, SMALL_LEFTOVER,
    TRICKLE, USUAL_SIZE,
};

pub(super) struct ReadBuffer {
    pub(super) bytes: StreamBuffer,
    /// The capacity that the user passed to `with_capacity`, or zero if there was none. A tiny one
    /// is raised, so that there is always room for a few headers.
    chosen: usize,
    /// The capacity to get back before the next read or decode, because the buffer was given up or
    /// has never been taken. Otherwise zero.
    to_restore: usize,
    /// The capacity that the decoder or the user is known to count on: that after the last
    /// `reserve` which reallocated, less what has been consumed since.
    reserved: usize,
    /// The largest modest size to which a `reserve` has grown a buffer, unless a frame about that
    /// long followed. Later buffers start at this size, so that the same `reserve` need not
    /// allocate again.
    outgrown: usize,
    /// The size of buffer that suits the next read, judging by the length of the last.
    read_ahead: usize,
    /// The longest of the recent frames. `room()` is that length with a little to spare.
    frames: Peak,
    /// How many times the decoder has had part of the current frame, and asked for more. It is zero
    /// between frames.
    pieces: u8,
    /// Whether the last read filled all of its room, and went beyond what the decoder had reserved.
    was_full_read: bool,
    /// Whether such a read has ever ended in the middle of a frame. That shows a byte stream: on a
    /// transport of packets, the rest of the frame would have been lost.
    is_stream: bool,
    /// Whether the user has had the buffer since the last read, and may have reserved room in it.
    is_edited: bool,
}

impl ReadBuffer {
    pub(super) fn new(pool: &BufferPool, chosen: Option<usize>) -> Self {
        let chosen: Option<usize> = chosen.map(|size| size.max(4 * HEADER_ROOM));
        let bytes = StreamBuffer::new(pool, chosen);
        Self {
            to_restore: bytes.min_size(),
            bytes,
            chosen: chosen.unwrap_or(0),
            reserved: 0,
            outgrown: 0,
            read_ahead: 0,
            frames: Peak::new(pool),
            pieces: 0,
            was_full_read: false,
            is_stream: false,
            is_edited: false,
        }
    }

    /// Starts with a copy of `bytes`, whose spare capacity counts as room that the user reserved.
    pub(super) fn holding(bytes: &BytesMut, pool: &BufferPool) -> Self {
        let mut this = Self::new(pool, None);
        (this.reserved, this.is_edited) = (bytes.capacity(), true);
        this.to_restore = this.to_restore.max(this.reserved);
        if !bytes.is_empty() {
            this.edit(pool).extend_from_slice(bytes);
        }
        this
    }

    /// Hands the buffer to the user, who may write anywhere in it.
    pub(super) fn edit(&mut self, pool: &BufferPool) -> &mut BytesMut {
        self.restore(pool);
        self.bytes.set_untouched(0);
        self.is_edited = true;
        &mut self.bytes
    }

    /// Runs the decoder once, and learns from what it did to the buffer.
    #[inline]
    pub(super) fn decode<F, E>(
        &mut self,
        pool: &BufferPool,
        decode: impl FnOnce(&mut BytesMut) -> Result<Option<F>, E>,
    ) -> Result<Option<F>, E> {
        self.restore(pool);
        // A decoder reserves room for a frame when it first sees the start of it.
        let starts_frame: bool = self.pieces == 0 && !self.bytes.is_empty();
        if self.bytes.capacity() < self.frames.room() && starts_frame && !self.is_unpooled() {
            self.make_room_for_frame(pool);
        }
        let (len, capacity): (usize, usize) = (self.bytes.len(), self.bytes.capacity());
        let outcome: Result<Option<F>, E> = decode(&mut self.bytes);
        let consumed: usize = capacity.saturating_sub(self.bytes.capacity());
        self.reserved = self.reserved.saturating_sub(consumed);
        let has_frame: bool = matches!(outcome, Ok(Some(_)));
        if has_frame {
            self.record_frame(len.saturating_sub(self.bytes.len()));
        } else {
            self.pieces = self.pieces.saturating_add(u8::from(len > 0));
            self.is_stream |= self.was_full_read && self.pieces > 0;
        }
        self.notice_reserve(pool);
        // The caller may not poll again for a long time, so an empty buffer goes now. If the pool
        // wipes, it stays until the next poll, because it cannot be wiped while the frame shares it.
        if has_frame && self.bytes.is_empty() && !self.bytes.wipes() {
            self.give_up(pool);
        }
        outcome
    }

    /// Reads once, and gives the number of bytes.
    #[inline]
    pub(super) fn poll_read<T: AsyncRead>(
        &mut self,
        pool: &BufferPool,
        io: Pin<&mut T>,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<usize>> {
        self.notice_reserve(pool);
        self.restore(pool);
        if self.bytes.spare() < self.least_room(pool) {
            self.grow(pool);
        }
        let room: usize = self.room_to_offer();
        let count: usize = ready!(self.bytes.poll_read(io, cx, room))?;
        self.record_read(count, room);
        if self.is_large() {
            self.shrink(pool);
        }
        Poll::Ready(Ok(count))
    }

    /// Releases an empty buffer, and moves up to 1 KiB of leftovers to a small one, unless the
    /// buffer is worth keeping. It is called on `Pending`, an error or the end of input, after
    /// which the next poll may be long in coming.
    #[inline]
    pub(super) fn shrink_to_wait(&mut self, pool: &BufferPool) {
        if self.bytes.len() <= SMALL_LEFTOVER {
            self.give_up(pool);
        }
        if self.bytes.is_empty() {
            // For the case that `give_up` has kept it.
            self.bytes.keep_while_idle();
        }
    }

    /// How much of the spare capacity the next read may fill.
    #[inline]
    fn room_to_offer(&self) -> usize {
        let spare: usize = self.bytes.spare();
        if self.is_edited {
            // The user may have reserved all of it for this read.
            return spare;
        }
        let limit: usize = if self.bytes.wipes() && spare > LONGEST_PACKET && self.pieces > 0 {
            // Room that is offered must be wiped later, which makes its pages resident. A peer can
            // declare a huge frame and never send it, so offer only about as much as has arrived.
            // This cuts no packet short: the room is more than any packet needs, so it is for a
            // stream.
            self.bytes.len()
        } else if self.is_stream && self.bytes.is_loan() && self.frames.room() > LONG_READ {
            // Whatever a read brings of the next long frame has to be copied to the next loan, so
            // read no more than one frame's length. Shorter reads would copy less, but were slower.
            self.frames.get()
        } else {
            return spare;
        };
        spare.min(limit.max(LONG_READ).max(self.chosen))
    }

    /// Chooses `read_ahead` after a read that put `count` bytes in `room`.
    #[inline]
    fn record_read(&mut self, count: usize, room: usize) {
        // A read that only fills what the decoder reserved for one long frame does not show that
        // more data is waiting.
        let is_past_reserve: bool = self.reserved < self.bytes.len();
        self.was_full_read = count == room && is_past_reserve;
        self.read_ahead = if self.was_full_read && count >= self.bytes.size() / 2 {
            // The size of the buffer is what limited this read.
            LONG_READ.max(FRAMES_PER_BUFFER * self.frames.room().min(LONG_READ))
        } else if is_past_reserve && count >= USUAL_SIZE {
            // The peer sends more at once than an ordinary buffer holds.
            LONG_READ
        } else {
            0
        };
        self.is_edited = false;
    }

    /// Records that the decoder gave a frame, for which it consumed `len` bytes in its last call.
    #[inline]
    fn record_frame(&mut self, len: usize) {
        let took_several_reads: bool = mem::take(&mut self.pieces) > 0;
        // On a stream, a `reserve` was for this frame alone. Otherwise it may be for each packet.
        if self.is_stream {
            self.reserved = 0;
        }
        // This frame is about as long as `outgrown`, so it is what that `reserve` was for. `frames`
        // will allow for it from now on.
        if len >= self.outgrown / 4 * 3 {
            self.outgrown = 0;
        }
        // A decoder such as `BytesCodec` makes a frame of each read. If that raised the estimate,
        // longer buffers would give longer frames, and those still longer buffers.
        let has_own_boundary: bool = took_several_reads || !self.bytes.is_empty();
        self.frames.record(if has_own_boundary { len } else { len.min(self.frames.get()) });
    }

    /// Whether the buffer is more than twice the size at which tokio-util's would start.
    #[inline]
    fn is_large(&self) -> bool {
        self.bytes.size() / 2 > self.bytes.min_size().max(USUAL_SIZE)
    }

    /// Whether the user chose a capacity that the pool does not have (which makes the buffer
    /// *permanent*), and that is too long to be meant for datagrams. The buffer is then treated as
    /// tokio-util's is: filled to its end, and replaced by `BytesMut::reserve`. A pool that wipes
    /// cannot leave that to `reserve`.
    #[inline]
    fn is_unpooled(&self) -> bool {
        self.bytes.is_permanent() && self.chosen > LONG_READ && !self.bytes.wipes()
    }

    /// The spare capacity that a read needs. It is never zero, since a read of no bytes would look
    /// like the end of input.
    #[inline]
    fn least_room(&self, pool: &BufferPool) -> usize {
        match self.bytes.len() {
            0 if self.chosen == 0 => PACKET_ROOM,
            0 => self.chosen,
            // Part of a frame has arrived, so the transport may be a stream, where any room will
            // do. The chosen room is then kept only as far as a pooled buffer can hold it.
            len if len.saturating_add(self.chosen) <= pool.largest_class() => self.chosen.max(1),
            _ => 1,
        }
    }

    /// The size of loan that suits recent reads and frames. It is rounded up to a power of two, so
    /// that the size class does not change with every frame.
    #[inline]
    fn wanted_size(&self, pool: &BufferPool) -> usize {
        let size: usize = self.frames.room().max(self.read_ahead).max(self.outgrown);
        size.min(pool.largest_class()).next_power_of_two().min(pool.largest_class())
    }

    /// Moves to a loan of the wanted size, or failing that of `need` bytes. Gives `false`, and stays
    /// in place, if the pool declines.
    #[inline]
    fn move_to_loan(&mut self, pool: &BufferPool, need: usize) -> bool {
        let need: usize = need.max(self.bytes.min_size());
        let want: usize = self.wanted_size(pool);
        (want > need && self.bytes.move_to_loan(pool, want)) || self.bytes.move_to_loan(pool, need)
    }

    /// Moves to a buffer of just `need` bytes, since it will be outside the pool's bounds.
    fn move_without_loan(&mut self, pool: &BufferPool, need: usize) {
        let need: usize = need.max(self.bytes.min_size());
        if need > LONG_READ.max(self.frames.room()).max(self.bytes.min_size()) {
            // This is room for one unusually long frame, which may never arrive. A pool that wipes
            // would write to all of a guard's buffer, but of a heap buffer only the used part is wiped.
            self.bytes.move_to_heap(need);
            self.bytes.set_untouched(self.bytes.spare());
        } else {
            self.bytes.move_to_guard(pool, need);
        }
    }

    /// Moves to a buffer of at least `need` bytes, which is a loan if possible.
    #[inline(never)]
    fn relocate(&mut self, pool: &BufferPool, need: usize) {
        if !self.move_to_loan(pool, need) {
            self.move_without_loan(pool, need);
        }
    }

    /// Undoes [`give_up`](Self::give_up), or takes the first buffer.
    #[inline]
    fn restore(&mut self, pool: &BufferPool) {
        if self.to_restore > 0 {
            let need: usize = mem::take(&mut self.to_restore);
            self.relocate(pool, need);
        }
    }

    /// Checks whether the decoder or the user has reallocated the buffer, as a `reserve` may.
    #[inline]
    fn notice_reserve(&mut self, pool: &BufferPool) {
        let old_size: usize = self.bytes.size();
        if self.bytes.notice_replacement() {
            self.record_reserve(pool, old_size);
        }
    }

    /// Records that a `reserve` has replaced an allocation of `old_size` bytes.
    #[cold]
    fn record_reserve(&mut self, pool: &BufferPool, old_size: usize) {
        self.reserved = self.bytes.capacity();
        // A modest growth is likely to be repeated. A large one is taken to be for one long frame.
        if self.reserved > old_size && self.reserved < 2 * LONG_READ {
            self.outgrown = self.outgrown.max(self.reserved);
        }
        // `realloc` carries over all of the old allocation, so that much may hold secrets.
        self.bytes.set_untouched(self.bytes.spare().saturating_sub(old_size));
        // Move to a buffer with room for the next header too. Otherwise the frame could fill this
        // one exactly, and the decoder's next `reserve` would replace it. The frame would then be
        // its only owner, and free it unwiped.
        if self.bytes.wipes() && self.pieces > 0 {
            self.move_without_loan(pool, self.reserved.saturating_add(HEADER_ROOM));
        }
    }

    /// Moves the start of a frame to a buffer that a typical frame fits, so that the decoder's
    /// `reserve` need not allocate.
    #[inline(never)]
    fn make_room_for_frame(&mut self, pool: &BufferPool) {
        self.notice_reserve(pool);
        let (room, capacity): (usize, usize) = (self.frames.room(), self.bytes.capacity());
        // To keep the copying linear in the input, move only if at least as much has been consumed
        // from this buffer as would be copied, or if the buffer is too small altogether.
        let is_worth_a_copy: bool =
            self.bytes.offset() >= self.bytes.len() || self.bytes.size() < room;
        if capacity >= room || !is_worth_a_copy {
            return;
        }
        let is_large: bool = self.is_large();
        if self.move_to_loan(pool, room) || self.bytes.reclaim(room - self.bytes.len()) {
            return;
        }
        if self.bytes.wipes() {
            // The decoder's `reserve` would leave this buffer behind unwiped.
            self.move_without_loan(pool, room);
        } else if is_large {
            // The decoder's `reserve` would replace this large buffer with an allocation as large,
            // outside the pool's bounds, and one short frame that is kept could hold all of it. So
            // move to a buffer of only the present `capacity`, and let the decoder grow that to
            // what the frame really needs.
            self.move_without_loan(pool, capacity);
        }
    }

    /// Makes the room that [`least_room`](Self::least_room) asks for.
    #[inline(never)]
    fn grow(&mut self, pool: &BufferPool) {
        let (len, room): (usize, usize) = (self.bytes.len(), self.least_room(pool));
        if self.is_unpooled() {
            if !self.bytes.reclaim(room) {
                // As in tokio-util, ask for little, and leave the new size to `BytesMut`. The
                // replacement is ours, so it is noted without being put down to the decoder.
                self.bytes.reserve(room.min(PACKET_ROOM));
                self.bytes.notice_replacement();
            }
            return;
        }
        // At least twice the contents, so that a long frame is copied only a few times.
        let need: usize = len.saturating_add(room.max(len)).max(self.reserved);
        if self.move_to_loan(pool, need) || self.bytes.reclaim(room) {
            return;
        }
        if len > LONG_READ && !self.bytes.is_loan() && !self.bytes.wipes() {
            // The allocator may be able to do this without a copy.
            self.bytes.reserve(need - len);
            self.bytes.notice_replacement();
        } else {
            // `need` has the chosen room in it once. Add it again, or one short read would leave
            // too little for the next.
            self.move_without_loan(pool, need.saturating_add(self.chosen.min(room)));
        }
    }

    /// Leaves a buffer that is more than twice as large as is now needed, so that a short frame
    /// that is kept does not hold all of it. It is called just after a read.
    #[inline(never)]
    fn shrink(&mut self, pool: &BufferPool) {
        let need: usize =
            (self.bytes.len() + HEADER_ROOM).max(self.reserved).max(self.bytes.min_size());
        // Compare a loan with the one that would replace it: the pool may have nothing smaller.
        let class: Option<usize> = pool.class_size(need.max(self.wanted_size(pool)));
        let new_size: usize = class.filter(|_| self.bytes.is_loan()).unwrap_or(need);
        let is_oversized: bool = self.bytes.size() / 2 > new_size.max(2 * self.bytes.len());
        if is_oversized && !self.bytes.is_permanent() {
            self.relocate(pool, need);
        }
    }

    /// Releases an empty buffer, or moves a few leftover bytes to a small one, unless it is worth
    /// keeping. [`restore`](Self::restore) gets the capacity back.
    #[inline]
    fn give_up(&mut self, pool: &BufferPool) {
        // On a stream, a read into less room than the decoder reserved loses nothing.
        let counted_on: usize =
            if self.is_stream && !self.is_edited { 0 } else { self.bytes.capacity() };
        if self.bytes.is_loan() && self.bytes.is_empty() {
            self.bytes.release();
        } else if self.is_worth_keeping(pool) {
            return;
        } else if self.bytes.is_empty() {
            self.bytes.release();
        } else {
            self.bytes.move_to_guard(pool, SMALL_LEFTOVER);
        }
        // At least one byte to read into, which also keeps `to_restore` from being zero.
        self.to_restore = self.to_restore.max(counted_on).max(self.bytes.len() + 1);
    }

    /// Whether giving up the buffer would save little, or only lead to allocating it again. It is
    /// not asked of an empty loan, which always goes back.
    #[inline(never)]
    fn is_worth_keeping(&mut self, pool: &BufferPool) -> bool {
        // tokio-util's buffer could well be this large too.
        let is_modest: bool =
            self.bytes.size() <= LONG_READ.max(self.bytes.min_size().saturating_mul(3));

        if !self.bytes.is_empty() {
            if self.bytes.is_loan() {
                // A small loan is not worth a copy. A large one is better lent to a busy connection.
                return !self.is_large();
            }
            // If a long frame comes a few bytes at a time, we would allocate its room after each.
            let is_trickle: bool = self.pieces >= TRICKLE && self.reserved > LONG_READ;
            return is_modest || is_trickle;
        }

        let awaits_long_packet: bool =
            !self.is_stream && self.pieces == 0 && self.reserved > USUAL_SIZE;
        if !is_modest && !awaits_long_packet {
            // It grew for a long frame, which is over.
            return false;
        }
        if self.bytes.is_permanent() {
            // The user chose a size that the pool does not have.
            return true;
        }
        if self.bytes.is_shared() {
            // Frames keep the allocation alive anyway, so go on filling it.
            return true;
        }
        if !awaits_long_packet && self.chosen <= USUAL_SIZE {
            // Nobody needs more than an ordinary buffer, which is cheap to get again.
            return false;
        }
        // The next read needs this much room again. If the pool cannot lend it, that would allocate.
        !pool.lends(self.bytes.capacity())
    }
}
