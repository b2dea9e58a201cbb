//! A number of entries and a number of bytes, packed so that one instruction moves both.

use std::iter::Sum;
use std::ops::{Add, AddAssign, Sub};

use crate::sync::{AtomicU64, Ordering};

/// The most entries that a [`Usage`] can count.
pub(crate) const MAX_COUNT: usize = 4_000_000;
/// The most bytes that a [`Usage`] can count and one allocation can have.
pub(crate) const MAX_BYTES: usize =
    if usize::BITS < 64 { isize::MAX as usize } else { 1_000_000_000_000_u64 as usize };

// Bytes take bits 0 to 39 and the count bits 41 to 62. The bit above each is set when a subtraction
// takes that part below zero.
const COUNT_SHIFT: u32 = 41;
const BYTE_MASK: u64 = (1 << COUNT_SHIFT) - 1;
const BORROWS: u64 = 1 << 40 | 1 << 63;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Usage(u64);

impl Usage {
    pub(crate) const ZERO: Self = Self(0);
    #[cfg(test)]
    const MAX: Self = Self((MAX_COUNT as u64) << COUNT_SHIFT | MAX_BYTES as u64);

    /// Each part is capped at its maximum.
    #[inline]
    pub(crate) fn new(count: usize, bytes: usize) -> Self {
        Self((count.min(MAX_COUNT) as u64) << COUNT_SHIFT | bytes.min(MAX_BYTES) as u64)
    }

    #[inline]
    pub(super) fn from_bits(bits: u64) -> Self {
        Self(bits)
    }

    /// The usage of a single entry fits in the low 42 bits.
    #[inline]
    pub(super) fn to_bits(self) -> u64 {
        self.0
    }

    #[inline]
    pub(crate) fn count(self) -> usize {
        (self.0 >> COUNT_SHIFT) as usize
    }

    #[inline]
    pub(crate) fn bytes(self) -> usize {
        (self.0 & BYTE_MASK) as usize
    }

    #[inline]
    pub(crate) fn fits_in(self, other: Self) -> bool {
        other.checked_sub(self).is_some()
    }

    #[inline]
    pub(super) fn checked_sub(self, other: Self) -> Option<Self> {
        Some(Self(self.0.wrapping_sub(other.0))).filter(|rest| rest.0 & BORROWS == 0)
    }

    pub(super) fn min(self, other: Self) -> Self {
        self.zip(other, usize::min)
    }

    /// As [`Self::min`], but entries that are cut off take their share of the bytes with them.
    pub(super) fn scaled_into(self, limit: Self) -> Self {
        if self.count() <= limit.count() {
            return self.min(limit);
        }
        Self::new(limit.count(), self.bytes() / self.count() * limit.count()).min(limit)
    }

    pub(super) fn saturating_sub(self, other: Self) -> Self {
        self.zip(other, usize::saturating_sub)
    }

    /// Applies `change` to the count and to the bytes.
    pub(super) fn map(self, change: impl Fn(usize) -> usize) -> Self {
        Self::new(change(self.count()), change(self.bytes()))
    }

    fn zip(self, other: Self, join: impl Fn(usize, usize) -> usize) -> Self {
        Self::new(join(self.count(), other.count()), join(self.bytes(), other.bytes()))
    }
}

impl Add for Usage {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl AddAssign for Usage {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sub for Usage {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        debug_assert!(other.fits_in(self));
        Self(self.0 - other.0)
    }
}

/// Saturates, since figures read one by one from a busy store can count an entry twice.
impl Sum for Usage {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::ZERO, |sum, part| sum.zip(part, usize::saturating_add))
    }
}

/// A [`Usage`] that any thread can read. It publishes no other memory, so all access is relaxed.
pub(super) struct AtomicUsage(AtomicU64);

impl Default for AtomicUsage {
    fn default() -> Self {
        Self(AtomicU64::new(0))
    }
}

impl AtomicUsage {
    #[inline]
    pub(super) fn get(&self) -> Usage {
        Usage(self.0.load(Ordering::Relaxed))
    }

    /// For a value that has one writer at a time.
    #[inline]
    pub(super) fn set(&self, usage: Usage) {
        self.0.store(usage.0, Ordering::Relaxed);
    }

    /// For two values that have one writer at a time.
    pub(super) fn move_to(&self, other: &Self, usage: Usage) {
        self.set(self.get() - usage);
        other.set(other.get() + usage);
    }

    pub(super) fn add(&self, usage: Usage) {
        self.0.fetch_add(usage.0, Ordering::Relaxed);
    }

    pub(super) fn sub(&self, usage: Usage) {
        self.0.fetch_sub(usage.0, Ordering::Relaxed);
    }

    /// Atomically adds the amount that `choose` gives for the present value, and returns that
    /// amount.
    pub(super) fn add_chosen(&self, choose: impl Fn(Usage) -> Option<Usage>) -> Option<Usage> {
        let mut chosen = Usage::ZERO;
        let add = |before: u64| {
            chosen = choose(Usage(before))?;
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
        let usages = [0, 1, MAX_COUNT - 1, MAX_COUNT]
            .into_iter()
            .flat_map(|count| [0, 1, MAX_BYTES - 1, MAX_BYTES].map(|bytes| (count, bytes)));
        for a in usages.clone() {
            for b in usages.clone() {
                let fits = Usage::new(a.0, a.1).fits_in(Usage::new(b.0, b.1));
                assert_eq!(fits, a.0 <= b.0 && a.1 <= b.1, "{a:?} in {b:?}");
            }
        }
    }

    #[test]
    fn a_double_count_is_scaled_down_in_both_parts() {
        let scaled = Usage::new(91, 91 * 64).scaled_into(Usage::new(64, MAX_BYTES));
        assert_eq!(scaled, Usage::new(64, 4096));
        assert_eq!(Usage::new(3, 100).scaled_into(Usage::new(64, 70)), Usage::new(3, 70));
    }

    #[test]
    fn a_sum_past_the_maximum_does_not_fit() {
        assert!(!(Usage::MAX + Usage::MAX).fits_in(Usage::MAX));
        assert!(!(Usage::new(1, MAX_BYTES) + Usage::new(1, MAX_BYTES)).fits_in(Usage::MAX));
    }
}
