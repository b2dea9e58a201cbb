//! The one place where the bounds are enforced. Shards lease room here, many entries' worth at a
//! time, so that its cache line is seldom written.

use crossbeam_utils::CachePadded;

use super::Bounds;
use super::room::{Room, SharedRoom};

/// Bookkeeping that is not charged to the byte bound; see [`Bounds::bytes_per_slot`].
const FREE_BOOKKEEPING: u64 = 64 * 1024;

pub(super) struct Budget {
    leased: CachePadded<SharedRoom>,
    limit: Room,
    bytes_per_slot: u64,
    /// A lease takes ahead of need at most the free room shifted right by this. Otherwise early
    /// shards would hoard it all, and the rest would keep interrupting them to get some.
    share_shift: u32,
}

impl Budget {
    pub(super) fn new(bounds: Bounds) -> Self {
        Self {
            leased: CachePadded::new(SharedRoom::default()),
            limit: Room::new(bounds.max_idle, bounds.max_idle_bytes),
            bytes_per_slot: bounds.bytes_per_slot as u64,
            share_shift: (4 * bounds.shelves).ilog2(),
        }
    }

    pub(super) fn limit(&self) -> Room {
        self.limit
    }

    /// Leases all of `needed` and some of `ahead`, or nothing.
    pub(super) fn lease(&self, needed: Room, ahead: Room) -> Option<Room> {
        self.leased.add_chosen(|leased| {
            if !self.allows(leased + needed) {
                return None;
            }
            let free: Room = self.limit - leased - needed;
            let generous: Room = needed + ahead.min(free.map(|part| part >> self.share_shift));
            Some(if self.allows(leased + generous) { generous } else { needed })
        })
    }

    pub(super) fn give_back(&self, room: Room) {
        if room != Room::NONE {
            self.leased.sub(room);
        }
    }

    fn allows(&self, total: Room) -> bool {
        total.fits_in(self.limit)
            && total.slots() as u64 * self.bytes_per_slot
                <= (self.limit.bytes() - total.bytes()) as u64 + FREE_BOOKKEEPING
    }
}
