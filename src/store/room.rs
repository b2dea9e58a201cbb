//! A number of slots and a number of bytes, packed so that one instruction moves both.

use std::iter::Sum;
use std::ops::{Add, AddAssign, Mul, Sub};

use crate::sync::{AtomicU64, Ordering};

/// The most slots that a [`Room`] can count.
pub(crate) const MAX_SLOTS: usize = 4_000_000;
/// The most bytes that a [`Room`] can count and one allocation can have.
pub(crate) const MAX_BYTES: usize =
    if usize::BITS < 64 { isize::MAX as usize } else { 1_000_000_000_000_u64 as usize };

// Bytes take bits 0 to 39 and slots bits 41 to 62. The bit above each catches a borrow.
const SLOT_SHIFT: u32 = 41;
const BYTE_MASK: u64 = (1 << SLOT_SHIFT) - 1;
const BORROWS: u64 = 1 << 40 | 1 << 63;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Room(u64);

impl Room {
    pub(crate) const NONE: Self = Self(0);

    /// Each part is capped at its maximum.
    #[inline]
    pub(crate) fn new(slots: usize, bytes: usize) -> Self {
        Self((slots.min(MAX_SLOTS) as u64) << SLOT_SHIFT | bytes.min(MAX_BYTES) as u64)
    }

    #[inline]
    pub(crate) fn slots(self) -> usize {
        (self.0 >> SLOT_SHIFT) as usize
    }

    #[inline]
    pub(crate) fn bytes(self) -> usize {
        (self.0 & BYTE_MASK) as usize
    }

    #[inline]
    pub(crate) fn fits_in(self, other: Self) -> bool {
        other.0.wrapping_sub(self.0) & BORROWS == 0
    }

    /// How many times `unit`, which is one slot, fits in this.
    #[inline]
    pub(super) fn count_of(self, unit: Self) -> usize {
        self.bytes().checked_div(unit.bytes()).map_or(self.slots(), |count| count.min(self.slots()))
    }

    pub(super) fn min(self, other: Self) -> Self {
        self.zip(other, usize::min)
    }

    /// As [`Self::min`], but slots that are cut off take their share of the bytes with them.
    pub(super) fn scaled_into(self, limit: Self) -> Self {
        if self.slots() <= limit.slots() {
            return self.min(limit);
        }
        Self::new(limit.slots(), self.bytes() / self.slots() * limit.slots()).min(limit)
    }

    pub(super) fn saturating_add(self, other: Self) -> Self {
        self.zip(other, usize::saturating_add)
    }

    pub(super) fn saturating_sub(self, other: Self) -> Self {
        self.zip(other, usize::saturating_sub)
    }

    /// Applies `change` to the slots and to the bytes.
    pub(super) fn map(self, change: impl Fn(usize) -> usize) -> Self {
        Self::new(change(self.slots()), change(self.bytes()))
    }

    fn zip(self, other: Self, join: impl Fn(usize, usize) -> usize) -> Self {
        Self::new(join(self.slots(), other.slots()), join(self.bytes(), other.bytes()))
    }
}

impl Add for Room {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl AddAssign for Room {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Mul<usize> for Room {
    type Output = Self;

    #[inline]
    fn mul(self, count: usize) -> Self {
        Self(self.0 * count as u64)
    }
}

impl Sub for Room {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        debug_assert!(other.fits_in(self));
        Self(self.0 - other.0)
    }
}

/// Saturates, since figures read one by one from a busy store can count an entry twice.
impl Sum for Room {
    fn sum<I: Iterator<Item = Self>>(rooms: I) -> Self {
        rooms.fold(Self::NONE, Self::saturating_add)
    }
}

/// A [`Room`] that any thread can read. It publishes no other memory, so all access is relaxed.
pub(super) struct SharedRoom(AtomicU64);

impl Default for SharedRoom {
    fn default() -> Self {
        Self(AtomicU64::new(0))
    }
}

impl SharedRoom {
    #[inline]
    pub(super) fn get(&self) -> Room {
        Room(self.0.load(Ordering::Relaxed))
    }

    /// For a value that has one writer at a time.
    #[inline]
    pub(super) fn set(&self, room: Room) {
        self.0.store(room.0, Ordering::Relaxed);
    }

    pub(super) fn add(&self, room: Room) {
        self.0.fetch_add(room.0, Ordering::Relaxed);
    }

    /// Returns what is left.
    pub(super) fn sub(&self, room: Room) -> Room {
        Room(self.0.fetch_sub(room.0, Ordering::Relaxed)) - room
    }

    /// Adds what `choose` picks for the present value, and returns the pick.
    pub(super) fn add_chosen(&self, choose: impl Fn(Room) -> Option<Room>) -> Option<Room> {
        let mut chosen: Room = Room::NONE;
        let add = |before: u64| {
            chosen = choose(Room(before))?;
            Some(before + chosen.0)
        };
        self.0.fetch_update(Ordering::Relaxed, Ordering::Relaxed, add).ok()?;
        Some(chosen)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fits_only_when_both_parts_do() {
        let rooms = [0, 1, MAX_SLOTS - 1, MAX_SLOTS]
            .into_iter()
            .flat_map(|slots| [0, 1, MAX_BYTES - 1, MAX_BYTES].map(|bytes| (slots, bytes)));
        for a in rooms.clone() {
            for b in rooms.clone() {
                let fits = Room::new(a.0, a.1).fits_in(Room::new(b.0, b.1));
                assert_eq!(fits, a.0 <= b.0 && a.1 <= b.1, "{a:?} in {b:?}");
            }
        }
    }

    #[test]
    fn a_double_count_is_scaled_down_in_both_parts() {
        assert_eq!(
            Room::new(91, 91 * 64).scaled_into(Room::new(64, MAX_BYTES)),
            Room::new(64, 4096)
        );
        assert_eq!(Room::new(3, 100).scaled_into(Room::new(64, 70)), Room::new(3, 70));
    }

    #[test]
    fn a_sum_past_the_maximum_does_not_fit() {
        let most = Room::new(MAX_SLOTS, MAX_BYTES);
        assert!(!(most + most).fits_in(most));
        assert!(!(Room::new(1, MAX_BYTES) + Room::new(1, MAX_BYTES)).fits_in(most));
    }
}
