//! A stream of the outputs of one future after another, which all share one allocation.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures_core::Stream;

pub(super) struct UntilError<Start, F> {
    start: Start,
    running: Pin<Box<Option<F>>>,
}

impl<Start, F> UntilError<Start, F> {
    pub(super) fn new(start: Start) -> Self {
        Self { start, running: Box::pin(None) }
    }
}

// Only the future is ever pinned, and that is in its box.
impl<Start, F> Unpin for UntilError<Start, F> {}

impl<Start, F, T, E> Stream for UntilError<Start, F>
where
    Start: Fn() -> F,
    F: Future<Output = Result<T, E>>,
{
    type Item = T;

    fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<T>> {
        let Self { start, running } = self.get_mut();
        loop {
            if let Some(future) = running.as_mut().as_pin_mut() {
                let output: Result<T, E> = ready!(future.poll(context));
                running.set(None);
                return Poll::Ready(output.ok());
            }
            running.set(Some(start()));
        }
    }
}
