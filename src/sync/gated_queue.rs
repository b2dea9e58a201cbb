//! An `ArrayQueue` that never makes a thread wait.
//!
//! A bare `pop` spins while another thread is between claiming a slot and filling it, and `push`
//! likewise, so one paused thread can stall the rest. Here a call first takes a unit from a gate,
//! and a gate gives units only for slots that nobody is still working in front of.

use crossbeam_utils::CachePadded;

use super::{ArrayQueue, AtomicU64, Ordering};

pub(crate) struct GatedQueue<T> {
    queue: ArrayQueue<T>,
    gates: CachePadded<Gates>,
}

struct Gates {
    items: Gate,
    room: Gate,
}

impl<T> GatedQueue<T> {
    pub(crate) fn new(capacity: u16) -> Self {
        Self {
            queue: ArrayQueue::new(capacity.into()),
            gates: CachePadded::new(Gates { items: Gate::new(0), room: Gate::new(capacity) }),
        }
    }

    /// Pushes what `make` returns. If no slot is ready, returns false without calling it.
    pub(crate) fn push_with(&self, make: impl FnOnce() -> T) -> bool {
        if !self.gates.room.take() {
            return false;
        }
        let item: T = make();
        let pushed: Result<(), T> = self.gates.items.add_after(|| self.queue.push(item));
        assert!(pushed.is_ok(), "the gate promised room");
        true
    }

    /// Pops the oldest item, if one is ready.
    pub(crate) fn pop(&self) -> Option<T> {
        if !self.gates.items.take() {
            return None;
        }
        let item: Option<T> = self.gates.room.add_after(|| self.queue.pop());
        assert!(item.is_some(), "the gate promised an item");
        item
    }
}

/// Three 16-bit counts in one word: units *ready* to be taken, units *pending* behind work that
/// may have claimed an earlier slot, and work *in flight*.
struct Gate(AtomicU64);

const READY: u64 = 1;
const PENDING: u64 = 1 << 16;
const IN_FLIGHT: u64 = 1 << 32;

impl Gate {
    fn new(ready: u16) -> Self {
        Self(AtomicU64::new(ready.into()))
    }

    fn take(&self) -> bool {
        let take_one = |word: u64| (word % PENDING > 0).then(|| word - READY);
        // Acquire: pairs with `add_after`, so that the slot is seen finished.
        self.0.fetch_update(Ordering::Acquire, Ordering::Relaxed, take_one).is_ok()
    }

    /// Runs `work` on the queue and adds the unit that it produces.
    fn add_after<R>(&self, work: impl FnOnce() -> R) -> R {
        // Whoever claims a later slot sees this, through the queue's own `SeqCst` claim.
        self.0.fetch_add(IN_FLIGHT, Ordering::Relaxed);
        let result: R = work();
        let land = |word: u64| {
            let word: u64 = word - IN_FLIGHT + PENDING;
            Some(if word < IN_FLIGHT { word % PENDING + word / PENDING } else { word })
        };
        // Release: pairs with `take`.
        self.0.fetch_update(Ordering::Release, Ordering::Relaxed, land).ok();
        result
    }
}
