//! Where one waiter hears its verdict. Seats are reused, so that waiting allocates nothing.

use crate::sync::{AtomicU32, Notify, Ordering};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    Granted,
    Closed,
    TooLarge,
}

const VERDICTS: [Verdict; 3] = [Verdict::Granted, Verdict::Closed, Verdict::TooLarge];
const WAITING: u32 = VERDICTS.len() as u32;
const VACANT: u32 = WAITING + 1;

pub(super) struct Seat {
    state: AtomicU32,
    decided: Notify,
}

impl Seat {
    /// A seat that is already occupied.
    pub(super) fn new() -> Self {
        Self { state: AtomicU32::new(WAITING), decided: Notify::new() }
    }

    /// Only the holder of the ledger's lock may call this, so no two race.
    pub(super) fn try_occupy(&self) -> bool {
        // Pairs with `vacate`.
        let vacant: bool = self.state.load(Ordering::Acquire) == VACANT;
        if vacant {
            self.state.store(WAITING, Ordering::Relaxed);
        }
        vacant
    }

    pub(super) fn vacate(&self) {
        self.state.store(VACANT, Ordering::Release);
    }

    pub(super) fn decide(&self, verdict: Verdict) {
        // Pairs with `verdict`: the waiter sees what the permit's last holder did.
        self.state.store(verdict as u32, Ordering::Release);
    }

    /// Apart from `decide`, because a waker must not run under the ledger's lock.
    pub(super) fn wake(&self) {
        self.decided.notify_one();
    }

    pub(super) fn verdict(&self) -> Option<Verdict> {
        VERDICTS.get(self.state.load(Ordering::Acquire) as usize).copied()
    }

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
