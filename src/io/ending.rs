//! The end of a stream of pieces, and why an error is not yielded at once.
//!
//! When a body fails, hyper discards the pieces that it has queued, and the response's head too if
//! that is still unsent. So between its last piece and its error a stream is pending for a moment,
//! which makes hyper write them.

use std::panic::AssertUnwindSafe;
use std::task::{Context, Poll};
use std::thread;
use std::time::{Duration, Instant};

use bytes::Bytes;
use tokio::runtime::{Handle, RuntimeFlavor};

use super::pause::yield_now;

/// How often a stream yields to tokio before its error. One turn lets HTTP/1 flush. In HTTP/2
/// another task does the writing, and may need the client to open its window a few times.
const TURNS_ON_TOKIO: u32 = 16;
/// With several workers, that task may be on a thread that the system has yet to run, and no number
/// of turns is sure to be enough. The stream then goes on yielding for this long. It cannot sleep
/// instead, since the runtime may have no timer.
const WAIT_FOR_OTHER_WORKERS: Duration = Duration::from_millis(2);

/// What a stream yields after its last piece: its error if it has one, and then `None` for ever.
pub(super) struct Ending<E> {
    /// An `io::Error` is not unwind safe, and would take that trait from the stream that holds it.
    error: AssertUnwindSafe<Option<E>>,
    /// Whether the consumer has been given a piece, which it may not have sent yet.
    has_output: bool,
    turns_waited: u32,
    waiting_since: Option<Instant>,
}

impl<E> Ending<E> {
    pub(super) fn new() -> Self {
        Self {
            error: AssertUnwindSafe(None),
            has_output: false,
            turns_waited: 0,
            waiting_since: None,
        }
    }

    /// Records that the stream yields `piece`, and wraps it as the result of `poll_next`.
    #[inline]
    pub(super) fn yield_piece(&mut self, piece: Bytes) -> Poll<Option<Result<Bytes, E>>> {
        self.has_output = true;
        Poll::Ready(Some(Ok(piece)))
    }

    pub(super) fn set_error(&mut self, error: Option<E>) {
        *self.error = error;
    }

    /// Polls a stream that has no more pieces. On an executor other than tokio, an error waits for
    /// `turns_elsewhere` turns.
    pub(super) fn poll(
        &mut self,
        cx: &mut Context<'_>,
        turns_elsewhere: u32,
    ) -> Poll<Option<Result<Bytes, E>>> {
        if self.error.is_some() && self.has_output && !self.has_waited_enough(turns_elsewhere) {
            self.turns_waited = self.turns_waited.saturating_add(1);
            return yield_now(cx);
        }
        Poll::Ready(self.error.take().map(Err))
    }

    fn has_waited_enough(&mut self, turns_elsewhere: u32) -> bool {
        let Ok(runtime) = Handle::try_current() else {
            return self.turns_waited >= turns_elsewhere;
        };
        if runtime.runtime_flavor() != RuntimeFlavor::CurrentThread {
            let since: Instant = *self.waiting_since.get_or_insert_with(Instant::now);
            if since.elapsed() < WAIT_FOR_OTHER_WORKERS {
                // Linux often wakes the other worker on this very core, where it waits behind us.
                thread::yield_now();
                return false;
            }
        }
        self.turns_waited >= TURNS_ON_TOKIO
    }
}
