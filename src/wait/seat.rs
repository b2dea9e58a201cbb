//! Where one waiter hears its verdict. Seats are reused, so that waiting allocates nothing.

use crate::sync::{AtomicUsize, Notify, Ordering, unmodelled};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    Granted,
    Closed,
    TooLarge,
}

const VERDICTS: [Verdict; 3] = [Verdict::Granted, Verdict::Closed, Verdict::TooLarge];
const WAITING: usize = VERDICTS.len();
const VACANT: usize = WAITING + 1;

pub(super) struct Seat {
    state: AtomicUsize,
    decided: Notify,
    /// These two are used only under the ledger's lock.
    ticket: unmodelled::AtomicU64,
    permits: unmodelled::AtomicUsize,
}

impl Seat {
    pub(super) fn new() -> Self {
        let state: AtomicUsize = AtomicUsize::new(VACANT);
        Self { state, decided: Notify::new(), ticket: 0.into(), permits: 0.into() }
    }

    #[inline]
    pub(super) fn is_vacant(&self) -> bool {
        // Pairs with `vacate`.
        self.state.load(Ordering::Acquire) == VACANT
    }

    /// Only the holder of the ledger's lock may call this, so no two race.
    #[inline]
    pub(super) fn occupy(&self, ticket: u64, permits: usize) {
        self.state.store(WAITING, Ordering::Relaxed);
        self.ticket.store(ticket, Ordering::Relaxed);
        self.permits.store(permits, Ordering::Relaxed);
    }

    pub(super) fn ticket(&self) -> u64 {
        self.ticket.load(Ordering::Relaxed)
    }

    /// What the occupant is waiting for.
    #[inline]
    pub(super) fn permits(&self) -> usize {
        self.permits.load(Ordering::Relaxed)
    }

    #[inline]
    pub(super) fn vacate(&self) {
        self.state.store(VACANT, Ordering::Release);
    }

    #[inline]
    pub(super) fn decide(&self, verdict: Verdict) {
        // Pairs with `verdict`: the waiter sees what the permit's last holder did.
        self.state.store(verdict as usize, Ordering::Release);
    }

    /// Apart from `decide`, because a waker must not run under the ledger's lock.
    #[inline]
    pub(super) fn wake(&self) {
        self.decided.notify_one();
    }

    #[inline]
    pub(super) fn verdict(&self) -> Option<Verdict> {
        VERDICTS.get(self.state.load(Ordering::Acquire)).copied()
    }

    #[inline]
    pub(super) async fn wait(&self) -> Verdict {
        loop {
            if let Some(verdict) = self.verdict() {
                return verdict;
            }
            // A wake-up that comes first is stored. It may be a late one for an earlier occupant.
            self.decided.notified().await;
        }
    }
}
