//! A short queue of pieces, from a thread that may block to a stream that may not.
//!
//! tokio's `mpsc` does not fit. Its blocking send panics inside `block_on`, which a writer may use
//! to fetch its rows, and it has no way to send a last piece without waiting.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::task::Waker;

use bytes::Bytes;

/// The writer waits when this many pieces are unsent, and goes on when half of them are left. So a
/// slow consumer does not pay for waking the thread with every piece.
const MOST_UNSENT: usize = 4;

#[derive(Default)]
pub(super) struct Channel {
    queue: Mutex<Queue>,
    has_room: Condvar,
    /// Whether the stream has been dropped. Every write reads this, so it is outside the lock. It is
    /// set under the lock, which orders it with the writer's wait, so `Relaxed` is enough.
    is_closed: AtomicBool,
}

#[derive(Default)]
struct Queue {
    pieces: VecDeque<Bytes>,
    /// The stream's waker, if it found the queue empty.
    receiver: Option<Waker>,
    /// Whether the writer is asleep on `has_room`. Notifying is a system call even if it is not.
    is_writer_waiting: bool,
}

impl Channel {
    #[inline(always)]
    pub(super) fn is_closed(&self) -> bool {
        self.is_closed.load(Ordering::Relaxed)
    }

    /// Queues `piece` with no wait, or drops it if the channel is closed.
    pub(super) fn send(&self, piece: Bytes) {
        let mut queue: MutexGuard<'_, Queue> = self.lock();
        if self.is_closed() {
            return;
        }
        queue.pieces.push_back(piece);
        let receiver: Option<Waker> = queue.receiver.take();
        drop(queue);
        receiver.into_iter().for_each(Waker::wake);
    }

    /// Blocks if the queue is full, until it has room or is closed.
    pub(super) fn wait_for_room(&self) {
        let mut queue: MutexGuard<'_, Queue> = self.lock();
        queue.is_writer_waiting = queue.pieces.len() >= MOST_UNSENT;
        drop(self.has_room.wait_while(queue, |queue| queue.is_writer_waiting));
    }

    /// Takes the oldest piece. If there is none, the next to be sent wakes `waker`.
    pub(super) fn receive(&self, waker: &Waker) -> Option<Bytes> {
        let mut queue: MutexGuard<'_, Queue> = self.lock();
        let piece: Option<Bytes> = queue.pieces.pop_front();
        if piece.is_none() {
            queue.receiver = Some(waker.clone());
        } else if queue.pieces.len() <= MOST_UNSENT / 2 {
            self.resume_writer(queue);
        }
        piece
    }

    /// Drops the unsent pieces, and ends the writer's wait.
    pub(super) fn close(&self) {
        let mut queue: MutexGuard<'_, Queue> = self.lock();
        self.is_closed.store(true, Ordering::Relaxed);
        queue.pieces.clear();
        queue.receiver = None;
        self.resume_writer(queue);
    }

    fn resume_writer(&self, mut queue: MutexGuard<'_, Queue>) {
        if queue.is_writer_waiting {
            queue.is_writer_waiting = false;
            drop(queue);
            self.has_room.notify_one();
        }
    }

    fn lock(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
