//! The bytes that have been read and not yet decoded.
//!
//! A decoder calls `reserve` for the rest of a frame, or for the next header. If the view is too
//! short and earlier frames are alive, that allocates, and the old storage is lost to the pool.
//! So the bytes are moved to where there is room before the decoder finds out.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::{BufMut, BytesMut};
use tokio::io::AsyncRead;
use tokio_util::io::poll_read_buf;

use super::frame_sizes::{FrameSizes, HEADER_ROOM};
use super::slot::{Slot, is_empty_or_large};
use crate::{Buffer, BufferPool};

/// Added to a buffer that is sized for one frame, so that the next header fits too.
const FRAME_MARGIN: usize = 4 * HEADER_ROOM;
/// The longest read that is made with no regard to where frames end.
const READ_AHEAD: usize = 64 * 1024;

pub(super) struct Inbox {
    pub(super) slot: Slot,
    sizes: FrameSizes,
    /// Whether the buffer has been shrunk while waiting for the present frame.
    shrunk: bool,
}

impl Inbox {
    pub(super) fn new(slot: Slot) -> Self {
        Self { slot, sizes: FrameSizes::default(), shrunk: false }
    }

    #[inline]
    pub(super) fn decode<F, E>(
        &mut self,
        pool: &BufferPool,
        decode: impl FnOnce(&mut BytesMut) -> Result<Option<F>, E>,
    ) -> Result<Option<F>, E> {
        let buffer: &mut Buffer = match self.slot.held() {
            Some(buffer) if buffer.capacity() >= self.sizes.ceiling() => buffer,
            _ => {
                self.prepare_for_frame(pool);
                self.slot.hold(pool, || roomy(&self.sizes, pool))
            }
        };
        let len: usize = buffer.len();
        let outcome: Result<Option<F>, E> = buffer.lend(decode);
        let consumed: usize = len.saturating_sub(buffer.len());
        if matches!(outcome, Ok(Some(_))) {
            self.sizes.finish_frame(consumed);
            self.shrunk = false;
            if is_empty_or_large(buffer) {
                self.tidy(pool);
            }
        } else {
            self.sizes.consume_early(consumed);
            if !buffer.is_tracked() {
                add_margin(buffer, pool);
            }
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
        let read_ahead: usize = READ_AHEAD.max(self.slot.configured(pool));
        let buffer: &mut Buffer = self.slot.hold(pool, || 0);
        let size: usize = self.sizes.read_size(buffer.len(), spare(buffer), read_ahead);
        poll_read_buf(io, cx, &mut buffer.limit(size))
    }

    /// Keeps as little as it can, since the next poll may be long in coming.
    pub(super) fn rest(&mut self, pool: &BufferPool) {
        self.slot.release_if_empty();
        // The factor is high so that a pause early in one of many long frames changes nothing.
        // Only once, or a decoder that reserves on every call would have it copied on every read.
        self.shrunk = self.shrunk || self.slot.shrink(pool, 64, 0);
    }

    #[inline(never)]
    fn tidy(&mut self, pool: &BufferPool) {
        // A buffer cannot be wiped while the frame shares it, so that waits for the next poll.
        if !self.slot.held().is_some_and(|held| held.wipes()) {
            self.slot.release_if_empty();
        }
        self.slot.shrink(pool, 4, self.sizes.ceiling());
    }

    /// Leaves a buffer with room for at least one byte, as a read of none means the end.
    fn make_room(&mut self, pool: &BufferPool) {
        let usual: usize = self.slot.fitting(pool, 0);
        let buffer: &mut Buffer = self.slot.hold(pool, || roomy(&self.sizes, pool));
        let stuck: bool = offset(buffer) > 0 && !reclaim(buffer) && is_worth_moving(buffer);
        // A decoder may have put a buffer of its own in the place of ours.
        if (stuck && spare(buffer) < usual / 4) || buffer.size() < usual {
            self.relocate(pool, 0);
        }
        if self.slot.held().is_some_and(|held| spare(held) == 0) {
            self.grow(pool);
        }
    }

    /// Makes the room that the decoder is likely to ask for.
    #[inline(never)]
    fn prepare_for_frame(&mut self, pool: &BufferPool) {
        let Some(buffer) = self.slot.held() else { return };
        let forecast: usize =
            if buffer.is_empty() || self.shrunk { 0 } else { self.sizes.forecast() };
        if buffer.size() < forecast || (is_worth_moving(buffer) && !reclaim(buffer)) {
            let margin: usize = if forecast > pool.max_capacity() { FRAME_MARGIN } else { 0 };
            self.relocate(pool, forecast + margin);
        }
    }

    fn relocate(&mut self, pool: &BufferPool, least: usize) {
        let len: usize = self.slot.len();
        let usual: usize = self.slot.fitting(pool, roomy(&self.sizes, pool));
        self.slot.relocate(pool, usual.max(least).max(len + len / 3));
    }

    #[cold]
    fn grow(&mut self, pool: &BufferPool) {
        let len: usize = self.slot.len();
        let fitting: usize = self.slot.fitting(pool, 2 * len);
        let size: usize = if fitting > len + len / 16 { fitting } else { 2 * len };
        let buffer: &mut Buffer = self.slot.hold(pool, || 0);
        // Growing in place would lose storage that frames still share, and wipe nothing.
        let may_come_back: bool = offset(buffer) > 0 && buffer.size() <= pool.max_capacity();
        if may_come_back || buffer.wipes() {
            self.slot.relocate(pool, size);
        } else {
            buffer.move_to(size);
        }
    }
}

/// A size at which a frame like the last fits in any view that is not worth moving. Zero if the
/// pool keeps no buffer that would hold such a frame.
fn roomy(sizes: &FrameSizes, pool: &BufferPool) -> usize {
    if sizes.last() > pool.max_capacity() {
        return 0;
    }
    (sizes.last() + sizes.last() / 2 + FRAME_MARGIN).checked_next_power_of_two().unwrap_or(0)
}

/// Bounds the copying at three bytes for each one consumed.
#[inline]
fn is_worth_moving(buffer: &Buffer) -> bool {
    offset(buffer) > buffer.size() / 4
}

/// Moves the contents to the front of their allocation, if it is not shared and that is cheap.
fn reclaim(buffer: &mut Buffer) -> bool {
    let room: usize = buffer.size().saturating_sub(buffer.len());
    buffer.lend(|bytes| bytes.try_reclaim(room))
}

/// Follows a decoder's own `reserve`, which may have made room for its frame and nothing more.
#[cold]
fn add_margin(buffer: &mut Buffer, pool: &BufferPool) {
    let size: usize = buffer.capacity() + FRAME_MARGIN;
    let would_outgrow_pool: bool = (buffer.capacity()..size).contains(&pool.max_capacity());
    if !would_outgrow_pool && !buffer.wipes() {
        buffer.move_to(size);
    }
}

#[inline]
fn spare(buffer: &Buffer) -> usize {
    buffer.capacity() - buffer.len()
}

fn offset(buffer: &Buffer) -> usize {
    buffer.size().saturating_sub(buffer.capacity())
}
