//! Runs a future on the calling thread, so that blocking calls share the code of async ones.

use std::cell::Cell;
use std::pin::{Pin, pin};
use std::sync::{Arc, PoisonError};
use std::task::{Context, Poll, Wake, Waker};
use std::time::{Duration, Instant};

use crate::sync::{Condvar, Mutex, lock, per_thread};

// The thread's parker, kept so that blocking allocates only once. It is taken out while in use, so
// that a nested call makes its own and cannot swallow the outer call's wake-up.
per_thread! {
    static SPARE: Cell<Option<Arc<Parker>>> = Cell::new(None);
}

#[derive(Default)]
struct Parker {
    woken: Mutex<bool>,
    changed: Condvar,
}

impl Wake for Parker {
    fn wake(self: Arc<Self>) {
        *lock(&self.woken) = true;
        self.changed.notify_one();
    }
}

impl Parker {
    /// Sleeps until it is woken or the time is up. It may also return for no reason.
    fn park(&self, at_most: Option<Duration>) {
        let mut woken = lock(&self.woken);
        if !*woken {
            woken = match at_most {
                Some(time) => {
                    self.changed.wait_timeout(woken, time).unwrap_or_else(PoisonError::into_inner).0
                }
                None => self.changed.wait(woken).unwrap_or_else(PoisonError::into_inner),
            };
        }
        *woken = false;
    }
}

pub(crate) fn block_on<F: Future>(future: F) -> F::Output {
    run(pin!(future), None).expect("only a deadline ends the wait early")
}

/// `None` if the time ran out. The future is polled at least once.
pub(crate) fn block_on_for<F: Future>(timeout: Duration, future: F) -> Option<F::Output> {
    run(pin!(future), Instant::now().checked_add(timeout))
}

fn run<F: Future>(mut future: Pin<&mut F>, deadline: Option<Instant>) -> Option<F::Output> {
    let parker: Arc<Parker> = SPARE.try_with(Cell::take).ok().flatten().unwrap_or_default();
    let waker = Waker::from(Arc::clone(&parker));
    let output: Option<F::Output> = loop {
        if let Poll::Ready(output) = future.as_mut().poll(&mut Context::from_waker(&waker)) {
            break Some(output);
        }
        match deadline.map(|deadline| deadline.saturating_duration_since(Instant::now())) {
            Some(Duration::ZERO) => break None,
            left => parker.park(left),
        }
    };
    _ = SPARE.try_with(|spare| spare.set(Some(parker)));
    output
}
