//! `max_waiting`: one bound on the callers that wait for a permit or for `max_creating`.

use crate::sync::Ordering;
use crate::sync::unmodelled::AtomicUsize;

pub(super) struct WaitingRoom {
    /// `None` if there is no bound.
    free_seats: Option<AtomicUsize>,
}

/// One caller's seat, which starts out not taken. The caller keeps it when it moves from one queue
/// to the other, so that it is not refused halfway.
pub(super) struct Seat<'a> {
    room: &'a WaitingRoom,
    is_taken: bool,
}

impl WaitingRoom {
    pub(super) fn new(max_waiting: Option<usize>) -> Self {
        Self { free_seats: max_waiting.map(AtomicUsize::new) }
    }

    #[inline]
    pub(super) fn seat(&self) -> Seat<'_> {
        Seat { room: self, is_taken: false }
    }
}

impl Seat<'_> {
    /// Returns whether the caller may wait.
    #[inline]
    pub(super) fn try_take(&mut self) -> bool {
        let Some(free_seats) = &self.room.free_seats else { return true };
        let one_less = |free: usize| free.checked_sub(1);
        self.is_taken = self.is_taken
            || free_seats.fetch_update(Ordering::Relaxed, Ordering::Relaxed, one_less).is_ok();
        self.is_taken
    }

    #[inline]
    pub(super) fn leave(&mut self) {
        if let Some(free_seats) = self.room.free_seats.as_ref().filter(|_| self.is_taken) {
            free_seats.fetch_add(1, Ordering::Relaxed);
            self.is_taken = false;
        }
    }
}

impl Drop for Seat<'_> {
    #[inline]
    fn drop(&mut self) {
        self.leave();
    }
}
