//! A time limit on a future, measured by whichever runtime the caller has.

use std::future::poll_fn;
use std::pin::pin;
use std::task::Poll;
use std::time::{Duration, Instant};

/// `None` if the time ran out. The future is polled at least once, and before the time is looked
/// at, so that a late poll loses no finished work. `sleep` is called only if it has to wait.
pub(crate) async fn timeout<F: Future, S: Future>(
    limit: Duration,
    sleep: impl FnOnce(Duration) -> S,
    future: F,
) -> Option<F::Output> {
    let start = Instant::now();
    let mut future = pin!(future);
    let mut sleep = pin!(async {
        sleep(limit.saturating_sub(start.elapsed())).await;
    });
    poll_fn(|context| match future.as_mut().poll(context) {
        Poll::Ready(output) => Poll::Ready(Some(output)),
        // Read the clock too: if `future` uses up tokio's budget for the task on every poll,
        // tokio's `Sleep` never reports that it has ended.
        Poll::Pending if start.elapsed() >= limit => Poll::Ready(None),
        Poll::Pending => sleep.as_mut().poll(context).map(|()| None),
    })
    .await
}
