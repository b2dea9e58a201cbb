//! One direction of a copy: when to read, write, flush and yield.

use std::io::{self, ErrorKind};
use std::pin::{Pin, pin};
use std::task::{Context, Poll, ready};

use bytes::Buf;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::task::coop::consume_budget;

use super::USUAL_SIZE;
use super::flow::Flow;
use super::slot::Slot;
use crate::BufferPool;

/// A receiver that takes this much with no wait is not a slow one, which would sit on a long buffer.
const FULL_SPEED: usize = 128 * 1024;

#[derive(Default)]
pub(super) struct Relay {
    /// Holds a buffer only while there are bytes to write.
    slot: Slot,
    flow: Flow<FULL_SPEED>,
    written: u64,
    at_eof: bool,
    needs_flush: bool,
    /// Whether a read has yet to be counted against the task's budget. Counting polls instead would
    /// let idle relays that share a task use the budget up, and wake each other for ever.
    owes_budget: bool,
}

impl Relay {
    pub(super) fn poll_copy(
        &mut self,
        cx: &mut Context<'_>,
        reader: &mut (impl AsyncRead + Unpin + ?Sized),
        writer: &mut (impl AsyncWrite + Unpin + ?Sized),
        pool: &BufferPool,
    ) -> Poll<io::Result<u64>> {
        loop {
            if self.slot.is_empty() && self.owes_budget {
                ready!(pin!(consume_budget()).poll(cx));
                self.owes_budget = false;
            }
            if self.slot.is_empty() && self.at_eof {
                ready!(Pin::new(writer).poll_flush(cx))?;
                return Poll::Ready(Ok(self.written));
            }
            if self.poll_fill(cx, reader, pool)?.is_pending() && self.slot.is_empty() {
                // The reader may be waiting for an answer to bytes that the writer still holds.
                if self.needs_flush {
                    ready!(Pin::new(writer).poll_flush(cx))?;
                    self.needs_flush = false;
                }
                return Poll::Pending;
            }
            if self.poll_drain(cx, writer)?.is_pending() {
                self.flow.slow_down();
                self.slot.shrink(pool, self.slot.len().max(USUAL_SIZE).next_power_of_two());
                // The writer will wake the task, so it does not matter whether this is ready.
                let _: Poll<()> = self.poll_fill(cx, reader, pool)?;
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
        let earned: usize = self.flow.long_read().max(USUAL_SIZE);
        let most: usize = if self.slot.is_empty() { earned } else { USUAL_SIZE };
        self.slot.hold(pool, USUAL_SIZE, earned);
        let used: usize = self.slot.offset() + self.slot.len();
        let room: usize = self.slot.spare().min(most.saturating_sub(used));
        if self.at_eof || room == 0 {
            return Poll::Ready(Ok(()));
        }
        let read: Poll<io::Result<usize>> = loop {
            match self.slot.poll_append(Pin::new(&mut *reader), cx, room) {
                Poll::Ready(Err(error)) if error.kind() == ErrorKind::Interrupted => {}
                read => break read,
            }
        };
        self.slot.release_if_empty();
        let count: usize = ready!(read)?;
        self.flow.record(count, room);
        self.at_eof = count == 0;
        self.owes_budget = true;
        Poll::Ready(Ok(()))
    }

    /// Writes all that is held, and returns the buffer.
    fn poll_drain(
        &mut self,
        cx: &mut Context<'_>,
        writer: &mut (impl AsyncWrite + Unpin + ?Sized),
    ) -> Poll<io::Result<()>> {
        while let Some(buffer) = self.slot.get_mut() {
            let count: usize = match ready!(Pin::new(&mut *writer).poll_write(cx, buffer)) {
                Ok(0) => return Poll::Ready(Err(super::write_zero())),
                Ok(count) => count,
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                Err(error) => return Poll::Ready(Err(error)),
            };
            if count == buffer.len() {
                self.slot.release();
            } else {
                buffer.advance(count);
            }
            self.written += count as u64;
            self.needs_flush = true;
        }
        Poll::Ready(Ok(()))
    }
}
