//! The room that a read must be offered. A transport that gives one packet for each read drops
//! whatever does not fit.

use crate::BufferPool;
use crate::io::stream::USUAL_SIZE;

/// Smaller buffers would cost more in system calls than reusing them saves.
const SMALLEST: usize = 128;
/// After a read has filled a small pool's buffer, this many more go without it.
const READS_WITHOUT_SMALL_POOL: u8 = 32;

/// The size of buffer that a transport starts with, given the capacity that the user chose.
pub(super) fn base_size(pool: &BufferPool, chosen: Option<usize>) -> usize {
    match (chosen, pool.largest_class()) {
        (Some(chosen), _) => chosen.max(SMALLEST),
        (None, ..SMALLEST) => USUAL_SIZE,
        (None, largest) => pool.class_size(USUAL_SIZE).unwrap_or(largest),
    }
}

/// A `reserve` shows only if it replaces the buffer. One that fits may have been for any of the
/// room that the buffer had.
pub(super) struct Room {
    base: usize,
    /// Whether that is the user's choice, and not the pool's.
    is_chosen: bool,
    /// Reserved since the last read.
    once: usize,
    /// Reserved between frames, as a decoder of packets does each time.
    always: usize,
    /// The largest `reserve` that has shown.
    most: usize,
    /// Whether some read was not exactly one frame, so that reads cannot be packets.
    is_stream: bool,
    reads_without_pool: u8,
}

impl Room {
    pub(super) fn new(pool: &BufferPool, chosen: Option<usize>) -> Self {
        Self {
            base: base_size(pool, chosen),
            is_chosen: chosen.is_some(),
            once: 0,
            always: 0,
            most: 0,
            is_stream: false,
            reads_without_pool: 0,
        }
    }

    /// The smallest buffer to read into. It is tokio-util's size where the pool's would take more
    /// reads, or more memory than the pool may be able to spare.
    #[inline]
    pub(super) fn least_size(&self) -> usize {
        let is_unfit: bool =
            if self.base < USUAL_SIZE { self.reads_without_pool > 0 } else { self.is_stream };
        if is_unfit && !self.is_chosen { USUAL_SIZE } else { self.base }
    }

    #[inline]
    pub(super) fn reserved(&self) -> usize {
        self.once.max(self.always)
    }

    /// What a decoder of packets reserves after each.
    #[inline]
    pub(super) fn after_each_frame(&self) -> usize {
        self.always
    }

    /// The room for a read that follows `len` bytes. It is never zero, which would look like the end
    /// of input.
    #[inline]
    pub(super) fn for_read(&self, pool: &BufferPool, len: usize) -> usize {
        // Within a frame, less than the user's choice will do if more would mean allocating.
        let fits: bool = len.saturating_add(self.base) <= pool.largest_class();
        self.reserved().max(if self.is_chosen && fits { self.base } else { 1 })
    }

    /// Notes a read that left the buffer with `len` bytes, and room for `spare` more.
    #[inline]
    pub(super) fn note_read(&mut self, len: usize, spare: usize) {
        self.once = 0;
        self.reads_without_pool = if len >= self.base || spare == 0 {
            READS_WITHOUT_SMALL_POOL
        } else {
            self.reads_without_pool.saturating_sub(1)
        };
    }

    #[inline]
    pub(super) fn note_decode(&mut self, is_within_frame: bool) {
        self.is_stream |= is_within_frame;
    }

    pub(super) fn note_reserve(&mut self, room: usize, is_between_frames: bool) {
        (self.once, self.most) = (room, self.most.max(room));
        if is_between_frames {
            self.always = room;
        }
    }

    /// Notes `spare` room that the decoder has seen within a frame, and that is about to go.
    pub(super) fn note_withdrawal(&mut self, spare: usize) {
        self.once = self.once.max(spare.min(self.most));
    }
}
