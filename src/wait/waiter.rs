//! A node of the semaphore's queue. Nodes are recycled, so that waiting allocates nothing.

use crate::sync::{AtomicUsize, Notify, Ordering, unmodelled};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Outcome {
    Granted,
    Closed,
    TooLarge,
}

const OUTCOMES: [Outcome; 3] = [Outcome::Granted, Outcome::Closed, Outcome::TooLarge];
const WAITING: usize = OUTCOMES.len();
const FREE: usize = WAITING + 1;

pub(super) struct Waiter {
    state: AtomicUsize,
    notify: Notify,
    /// These two are used only under the semaphore's lock.
    ticket: unmodelled::AtomicU64,
    permits: unmodelled::AtomicUsize,
}

impl Waiter {
    pub(super) fn new() -> Self {
        let state = AtomicUsize::new(FREE);
        Self { state, notify: Notify::new(), ticket: 0.into(), permits: 0.into() }
    }

    #[inline]
    pub(super) fn is_free(&self) -> bool {
        // Pairs with `free`.
        self.state.load(Ordering::Acquire) == FREE
    }

    /// Only the holder of the semaphore's lock may call this, so no two race.
    #[inline]
    pub(super) fn reuse(&self, ticket: u64, permits: usize) {
        self.state.store(WAITING, Ordering::Relaxed);
        self.ticket.store(ticket, Ordering::Relaxed);
        self.permits.store(permits, Ordering::Relaxed);
    }

    pub(super) fn ticket(&self) -> u64 {
        self.ticket.load(Ordering::Relaxed)
    }

    /// How many it is waiting for.
    #[inline]
    pub(super) fn permits(&self) -> usize {
        self.permits.load(Ordering::Relaxed)
    }

    #[inline]
    pub(super) fn free(&self) {
        self.state.store(FREE, Ordering::Release);
    }

    #[inline]
    pub(super) fn resolve(&self, outcome: Outcome) {
        // Pairs with `outcome`: the waiter sees what the permit's last holder did.
        self.state.store(outcome as usize, Ordering::Release);
    }

    /// Apart from `resolve`, because a waker must not run under the semaphore's lock.
    #[inline]
    pub(super) fn wake(&self) {
        self.notify.notify_one();
    }

    #[inline]
    pub(super) fn outcome(&self) -> Option<Outcome> {
        OUTCOMES.get(self.state.load(Ordering::Acquire)).copied()
    }

    #[inline]
    pub(super) async fn wait(&self) -> Outcome {
        loop {
            if let Some(outcome) = self.outcome() {
                return outcome;
            }
            // A wake-up that comes first is stored. It may be left from the node's last use.
            self.notify.notified().await;
        }
    }
}
