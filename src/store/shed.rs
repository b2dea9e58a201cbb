//! Removing idle entries: the cold ones, or all.
//!
//! A *mark* calls every idle entry cold. Taking entries lowers the count, so what is still cold
//! later is the least that has been idle at any time since: the part that was never needed.

use super::depot::Depot;
use super::enter::IfInUse;
use super::shard::{Inside, Shard};
use super::stack::Batch;
use super::{Policy, Room, Store};
use crate::sync::Ordering;

impl<P: Policy> Store<P> {
    /// Frees what has not been needed since the last call, and says how much that was.
    pub(crate) fn trim(&self) -> Room {
        let mut freed: Batch<P> = Batch::default();
        for shelf in self.shelves() {
            freed.append(self.trim_shelf(shelf));
        }
        drop(self.trim_shelf(self.box_shelf()));
        freed.room
    }

    /// Frees everything that is idle.
    pub(crate) fn clear(&self) {
        self.sweep(IfInUse::Wait);
    }

    /// Frees everything that is idle, and refuses every later return.
    pub(crate) fn close(&self) {
        // The sweep's passage through each shard publishes this, and ends the shard's lease, which
        // sends its next return down the slow path that reads it.
        self.closed.store(true, Ordering::Relaxed);
        self.sweep(IfInUse::Wait);
    }

    #[inline]
    pub(crate) fn is_closed(&self) -> bool {
        self.closed.load(Ordering::Relaxed)
    }

    /// Empties every shelf.
    pub(super) fn sweep(&self, if_in_use: IfInUse) {
        // Dropped only at the end, so that a destructor's panic cannot cut the sweep short.
        let mut removed: Batch<P> = Batch::default();
        for shelf in 0..=self.box_shelf() {
            let mut swept: Batch<P> = Batch::default();
            self.sweep_from(0, shelf, if_in_use, &mut swept);
            self.depot(shelf).cleared.fetch_add(swept.room.slots() as u64, Ordering::Relaxed);
            removed.append(swept);
        }
    }

    /// Empties the shards from `row` on, and then the depot. It stays inside each shard until the
    /// end, or a thief could carry entries from ahead of the sweep to behind it.
    fn sweep_from(&self, row: usize, shelf: usize, if_in_use: IfInUse, removed: &mut Batch<P>) {
        if row == self.rows {
            return self.sweep_depot(shelf, removed);
        }
        let Some(mut inside) = self.enter_or(if_in_use, row, shelf) else {
            self.unswept.store(true, Ordering::Relaxed);
            return self.sweep_from(row + 1, shelf, if_in_use, removed);
        };
        let (mut batch, _): (Batch<P>, usize) = inside.unload();
        while let Some(node) = inside.remove_oldest_parked() {
            batch.push(node);
        }
        self.budget(shelf).give_back(batch.room + inside.release_spare(Room::NONE));
        self.sweep_from(row + 1, shelf, if_in_use, removed);
        drop(inside);
        removed.append(batch);
    }

    /// A bundle is large, so it must stay out of the frames of the recursion above.
    #[inline(never)]
    fn sweep_depot(&self, shelf: usize, removed: &mut Batch<P>) {
        while let Some((bundle, _)) = self.depot(shelf).pop() {
            self.budget(shelf).give_back(bundle.room());
            removed.append(bundle.into());
        }
    }

    fn trim_shelf(&self, shelf: usize) -> Batch<P> {
        let depot: &Depot<P> = self.depot(shelf);
        let quota: usize = depot.trim_ceiling.swap(usize::MAX, Ordering::Relaxed);
        let freed: Batch<P> = self.shed_cold(shelf, quota, IfInUse::Wait);
        depot.trimmed.fetch_add(freed.room.slots() as u64, Ordering::Relaxed);
        self.mark(shelf);
        freed
    }

    pub(super) fn mark(&self, shelf: usize) {
        self.shards_in_reach(shelf).for_each(Shard::mark);
        self.depot(shelf).mark();
    }

    /// The cold entries on a shelf, with their bytes estimated from the average.
    pub(super) fn cold(&self, shelf: usize) -> Room {
        let cold_part = |(held, cold): (Room, usize)| match cold.min(held.slots()) {
            0 => Room::NONE,
            count => Room::new(count, held.bytes() / held.slots() * count),
        };
        let depot: &Depot<P> = self.depot(shelf);
        let in_shards = self.shards_in_reach(shelf).flat_map(Shard::parts);
        in_shards.chain([(depot.held(), depot.cold().get())]).map(cold_part).sum()
    }

    /// Removes up to `quota` cold entries, and gives their room back.
    pub(super) fn shed_cold(&self, shelf: usize, quota: usize, if_in_use: IfInUse) -> Batch<P> {
        let mut removed: Batch<P> = self.shed_from_depot(shelf, quota);
        for row in 0..self.reach() {
            let shard: &Shard<P> = self.shard(row, shelf);
            let quota: usize = quota - removed.room.slots();
            if quota == 0 || !shard.has_cold() {
                continue;
            }
            let batch: Option<Batch<P>> =
                self.enter_or(if_in_use, row, shelf).map(|mut inside| inside.shed(quota));
            removed.append(batch.unwrap_or_default());
        }
        self.budget(shelf).give_back(removed.room);
        removed
    }

    fn shed_from_depot(&self, shelf: usize, quota: usize) -> Batch<P> {
        let depot: &Depot<P> = self.depot(shelf);
        let mut removed: Batch<P> = Batch::default();
        let cold: usize = depot.cold().get();
        let quota: usize = quota.min(cold);
        if quota == 0 {
            return removed;
        }
        // The last batch may be only partly cold, and the rest of it needs a place.
        let Some((_, mut inside)) = self.enter_nearest(shelf).filter(|_| !self.is_closed()) else {
            return removed;
        };
        let mut left: usize = cold;
        while removed.room.slots() < quota {
            let Some((bundle, _)) = depot.pop() else { break };
            let mut batch: Batch<P> = bundle.into();
            let cold_in_batch: usize = left.min(batch.room.slots());
            let shed: Batch<P> = batch.split_bottom(quota - removed.room.slots());
            left -= cold_in_batch;
            inside.load(batch, cold_in_batch - shed.room.slots());
            removed.append(shed);
        }
        depot.cold().lower_to(left);
        removed
    }

    pub(super) fn shards_in_reach(&self, shelf: usize) -> impl Iterator<Item = &Shard<P>> {
        self.shelf(shelf).shards()[..self.reach()].iter()
    }
}

impl<P: Policy> Inside<'_, P> {
    /// Removes up to `quota` cold entries with their room.
    fn shed(&mut self, quota: usize) -> Batch<P> {
        let (mut warm, cold): (Batch<P>, usize) = self.unload();
        let mut shed: Batch<P> = warm.split_bottom(cold.min(quota));
        self.load(warm, cold - shed.room.slots());
        for _ in 0..self.shard.cold_parked.get().min(quota - shed.room.slots()) {
            let Some(node) = self.remove_oldest_parked() else { break };
            shed.push(node);
        }
        shed
    }
}
