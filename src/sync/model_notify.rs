//! Stands in for tokio's `Notify`, which loom cannot see into, where there is one waiter at most.

use std::task::{Poll, Waker};
use std::{future, mem};

use crate::sync::{Mutex, MutexGuard, lock};

#[derive(Default)]
struct State {
    notified: bool,
    waker: Option<Waker>,
}

pub(crate) struct Notify(Mutex<State>);

impl Notify {
    pub(crate) fn new() -> Self {
        Self(Mutex::default())
    }

    pub(crate) fn notify_one(&self) {
        let before: State = mem::replace(&mut lock(&self.0), State { notified: true, waker: None });
        if let Some(waker) = before.waker {
            waker.wake();
        }
    }

    pub(crate) fn notified(&self) -> impl Future<Output = ()> {
        future::poll_fn(|context| {
            let mut state: MutexGuard<'_, State> = lock(&self.0);
            if mem::take(&mut state.notified) {
                return Poll::Ready(());
            }
            state.waker = Some(context.waker().clone());
            Poll::Pending
        })
    }
}
