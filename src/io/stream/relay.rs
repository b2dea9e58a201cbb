//! One direction of a copy: when to read, write, flush and yield.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite};
use tokio::runtime::Handle;

use super::slot::Slot;
use super::tuning::{FULL_SPEED, LONG_READ, READS_PER_TURN, USUAL_SIZE};
use super::uninterrupted;
use crate::BufferPool;

pub(super) struct Relay {
    /// Holds a buffer only while there are bytes to write.
    slot: Slot,
    /// The bytes moved lately with no short read and no wait for the writer.
    run: usize,
    copied: u64,
    at_eof: bool,
    needs_flush: bool,
}

impl Relay {
    pub(super) fn new(pool: &BufferPool) -> Self {
        Self { slot: Slot::new(pool, None), run: 0, copied: 0, at_eof: false, needs_flush: false }
    }

    pub(super) fn poll_copy(
        &mut self,
        cx: &mut Context<'_>,
        reader: &mut (impl AsyncRead + Unpin + ?Sized),
        writer: &mut (impl AsyncWrite + Unpin + ?Sized),
        pool: &BufferPool,
    ) -> Poll<io::Result<u64>> {
        let mut writer = Pin::new(writer);
        loop {
            for _ in 0..READS_PER_TURN {
                if self.slot.is_empty() && self.at_eof {
                    ready!(writer.poll_flush(cx))?;
                    return Poll::Ready(Ok(self.copied));
                }
                if self.poll_fill(cx, reader, pool)?.is_pending() && self.slot.is_empty() {
                    // The reader may be waiting for an answer to bytes that the writer still holds.
                    if self.needs_flush {
                        ready!(writer.poll_flush(cx))?;
                        self.needs_flush = false;
                    }
                    return Poll::Pending;
                }
                if uninterrupted(|| self.slot.poll_write(writer.as_mut(), cx))?.is_pending() {
                    self.slow_down();
                    // The writer will wake the task, so it does not matter whether this is ready.
                    let _: Poll<()> = self.poll_fill(cx, reader, pool)?;
                    return Poll::Pending;
                }
                self.slot.release();
            }
            // Not by the task's budget: only tokio's scheduler renews that, and another executor
            // may be running inside the task.
            if Handle::try_current().is_ok() {
                cx.waker().wake_by_ref();
                return Poll::Pending;
            }
        }
    }

    /// Reads once, unless the input has ended or enough of it is waiting to be written.
    fn poll_fill(
        &mut self,
        cx: &mut Context<'_>,
        reader: &mut (impl AsyncRead + Unpin + ?Sized),
        pool: &BufferPool,
    ) -> Poll<io::Result<()>> {
        let is_long: bool = self.slot.is_empty()
            && self.run >= FULL_SPEED
            && self.slot.borrow(pool, LONG_READ.min(pool.largest_class()).max(USUAL_SIZE));
        let slot: &mut Slot = self.slot.hold(pool, 0);
        let most: usize = if is_long { LONG_READ } else { USUAL_SIZE };
        let room: usize = most.saturating_sub(slot.offset() + slot.len());
        if self.at_eof || room == 0 {
            return Poll::Ready(Ok(()));
        }
        let read: Poll<io::Result<usize>> =
            uninterrupted(|| slot.poll_read(Pin::new(&mut *reader), cx, room));
        slot.release_if_empty();
        let count: usize = ready!(read)?;
        if count >= room.min(USUAL_SIZE) {
            self.run = (self.run + count).min(4 * FULL_SPEED);
        } else {
            self.slow_down();
        }
        // No write has been tried yet, so the bytes may still move.
        if is_long && (1..USUAL_SIZE).contains(&count) {
            self.slot.acquire(pool, USUAL_SIZE);
        }
        self.copied += count as u64;
        self.at_eof = count == 0;
        self.needs_flush |= count > 0;
        Poll::Ready(Ok(()))
    }

    /// A transfer at full speed takes one pause in its stride, but not two.
    fn slow_down(&mut self) {
        self.run /= 4;
    }
}
