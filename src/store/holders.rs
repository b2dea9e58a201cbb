//! Which caches hold a lease for a class, so that a search need not read the others.

use std::iter;

use crate::sync::Ordering::Relaxed;
use crate::sync::{AtomicU64, MODEL};

/// A bit for each cache, which is written only from inside that cache. It says where to look and
/// no more: the cache's lock is what publishes the entries.
#[derive(Default)]
pub(super) struct Holders([AtomicU64; if MODEL { 1 } else { 2 }]);

impl Holders {
    pub(super) fn set(&self, index: usize, is_holder: bool) {
        let (word, bit): (&AtomicU64, u64) = (&self.0[index / 64], 1 << (index % 64));
        // Every search reads this word, so it is written only when the bit changes.
        if (word.load(Relaxed) & bit != 0) != is_holder {
            word.fetch_xor(bit, Relaxed);
        }
    }

    /// Bit `n` stands for cache `n`.
    #[inline]
    pub(super) fn get(&self) -> u128 {
        self.0.iter().rev().fold(0, |set, word| set << 64 | u128::from(word.load(Relaxed)))
    }
}

/// The caches in `set`, from `first` upwards and then round from zero.
pub(super) fn indices(set: u128, first: usize) -> impl Iterator<Item = usize> {
    let rest = iter::successors(Some(set.rotate_right(first as u32)), |set| {
        Some(set & set.wrapping_sub(1))
    });
    rest.take_while(|&set| set != 0).map(move |set| (set.trailing_zeros() as usize + first) % 128)
}
