//! Being pending on purpose.
//!
//! hyper queues the pieces of a body, and writes them only when the body is pending or the queue is
//! full. A stream that is always ready has to pause if it wants its client to see what there is.

use std::pin::pin;
use std::task::{Context, Poll};

/// A pause that is due before a stream computes any more.
#[derive(Default)]
pub(super) struct Pause {
    turns_left: u8,
}

impl Pause {
    /// hyper writes during the first turn, and then at once polls or wakes the body. Only the second
    /// turn lets tokio look at its other sockets.
    const TURNS: u8 = 2;

    pub(super) fn request(&mut self) {
        self.turns_left = Self::TURNS;
    }

    /// Is ready unless a pause has been requested and is not yet over.
    #[inline]
    pub(super) fn poll(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        if self.turns_left == 0 {
            return Poll::Ready(());
        }
        self.turns_left -= 1;
        yield_now(cx)
    }
}

/// Is pending, and has the task woken once tokio has looked at its sockets. With no runtime the wake
/// is immediate.
pub(super) fn yield_now<T>(cx: &mut Context<'_>) -> Poll<T> {
    // The first poll arranges the wake, which outlives the future.
    _ = pin!(tokio::task::yield_now()).poll(cx);
    Poll::Pending
}
