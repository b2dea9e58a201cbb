//! Ways into a shard. Thread `n` owns row `n`, if it owns its index, and visits all the others.

use super::shard::{Inside, Lists, Shard};
use super::{Policy, Store};
use crate::sync::{Denied, Entered, Ordering, thread_index, yield_now};

/// What to do about a shard that is in use.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum IfInUse {
    Skip,
    Wait,
}

impl<P: Policy> Store<P> {
    #[inline(always)]
    pub(super) fn enter(&self, row: usize, shelf: usize) -> Result<Inside<'_, P>, Denied> {
        let shard: &Shard<P> = self.shard(row, shelf);
        let lists: Entered<'_, Lists<P>> = if thread_index::owned() == Some(row) {
            // SAFETY: no other live thread has this index, and the bitmap orders one holder after
            // another.
            unsafe { shard.lock.enter_as_owner() }?
        } else {
            shard.lock.enter_as_visitor()?
        };
        Ok(Inside { shard, lists })
    }

    /// Even waiting gives up on a shard whose bias cannot be revoked.
    pub(super) fn enter_or(
        &self,
        if_in_use: IfInUse,
        row: usize,
        shelf: usize,
    ) -> Option<Inside<'_, P>> {
        loop {
            match self.enter(row, shelf) {
                Err(Denied::InUse) if if_in_use == IfInUse::Wait => yield_now(),
                outcome => return outcome.ok(),
            }
        }
    }

    /// The row where this thread starts, which it may share with others.
    #[inline]
    pub(super) fn home_row(&self) -> usize {
        thread_index::get() & (self.rows - 1)
    }

    /// Enters the first shard that is not in use, from the home row on, and gives its row.
    #[inline(always)]
    pub(super) fn enter_nearest(&self, shelf: usize) -> Option<(usize, Inside<'_, P>)> {
        let home: usize = self.home_row();
        let (row, inside): (usize, Inside<'_, P>) = match self.enter(home, shelf) {
            Ok(inside) => (home, inside),
            Err(_) => self.enter_next(home, shelf)?,
        };
        self.bring_within_reach(row);
        Some((row, inside))
    }

    #[cold]
    fn enter_next(&self, home: usize, shelf: usize) -> Option<(usize, Inside<'_, P>)> {
        (home + 1..self.rows)
            .chain(0..home)
            .find_map(|row| Some((row, self.enter(row, shelf).ok()?)))
    }

    #[inline]
    pub(super) fn bring_within_reach(&self, row: usize) {
        if row >= self.reach() {
            self.reach.fetch_max(row + 1, Ordering::Relaxed);
        }
    }

    #[inline]
    pub(super) fn reach(&self) -> usize {
        self.reach.load(Ordering::Relaxed)
    }

    /// The rows in use, starting after `row` so that searchers spread out, and ending with it.
    pub(super) fn rows_after(&self, row: usize) -> impl Iterator<Item = usize> + use<P> {
        let reach: usize = self.reach();
        (row + 1..reach).chain(0..reach.min(row + 1))
    }
}
