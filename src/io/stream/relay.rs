//! One direction of a copy: when to read, write, flush and yield.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite};
use tokio::runtime::Handle;

use super::buffer::StreamBuffer;
use super::tuning::{FULL_SPEED, LONG_READ, READS_PER_TURN, USUAL_SIZE};
use super::uninterrupted;
use crate::BufferPool;

pub(super) struct Relay {
    /// It has an allocation only while there are bytes to write.
    buffer: StreamBuffer,
    /// A score of how fast the transfer is going. Each full read adds its length, and each stall
    /// cuts it. Reads are long while it is at least `FULL_SPEED`.
    speed: usize,
    copied: u64,
    at_eof: bool,
    needs_flush: bool,
}

impl Relay {
    pub(super) fn new(pool: &BufferPool) -> Self {
        Self {
            buffer: StreamBuffer::new(pool, None),
            speed: 0,
            copied: 0,
            at_eof: false,
            needs_flush: false,
        }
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
                if self.buffer.is_empty() && self.at_eof {
                    ready!(writer.poll_flush(cx))?;
                    return Poll::Ready(Ok(self.copied));
                }
                if self.poll_fill(cx, reader, pool)?.is_pending() && self.buffer.is_empty() {
                    // The reader may be waiting for an answer to bytes that the writer still holds.
                    if self.needs_flush {
                        ready!(writer.poll_flush(cx))?;
                        self.needs_flush = false;
                    }
                    return Poll::Pending;
                }
                if uninterrupted(|| self.buffer.poll_write(writer.as_mut(), cx))?.is_pending() {
                    self.slow_down();
                    // Top up the buffer meanwhile. The writer will wake the task, so it does not
                    // matter whether this read is ready.
                    let _: Poll<()> = self.poll_fill(cx, reader, pool)?;
                    return Poll::Pending;
                }
                self.buffer.release();
            }
            // Yield to other tasks. We count reads and do not use tokio's cooperative budget: if
            // another executor is polling us inside a tokio task, the budget is never renewed.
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
        let is_long: bool = self.buffer.is_empty()
            && self.speed >= FULL_SPEED
            && self.buffer.move_to_loan(pool, LONG_READ.min(pool.largest_class()).max(USUAL_SIZE));
        let buffer: &mut StreamBuffer = self.buffer.prepare(pool, 0);
        let most: usize = if is_long { LONG_READ } else { USUAL_SIZE };
        let room: usize = most.saturating_sub(buffer.offset() + buffer.len());
        if self.at_eof || room == 0 {
            return Poll::Ready(Ok(()));
        }
        let read: Poll<io::Result<usize>> =
            uninterrupted(|| buffer.poll_read(Pin::new(&mut *reader), cx, room));
        buffer.release_if_empty();
        let count: usize = ready!(read)?;
        if count >= room.min(USUAL_SIZE) {
            self.speed = (self.speed + count).min(4 * FULL_SPEED);
        } else {
            self.slow_down();
        }
        // Do not hold a long loan for a short read. No write of these bytes has been tried yet, so
        // moving them cannot upset OpenSSL.
        if is_long && (1..USUAL_SIZE).contains(&count) {
            self.buffer.move_to_guard(pool, USUAL_SIZE);
        }
        self.copied += count as u64;
        self.at_eof = count == 0;
        self.needs_flush |= count > 0;
        Poll::Ready(Ok(()))
    }

    /// Records a stall: a short read, or a wait for the writer. At the highest score, long reads
    /// survive one stall, and two in a row end them.
    fn slow_down(&mut self) {
        self.speed /= 4;
    }
}
