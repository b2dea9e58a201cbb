//! How large the parts of a store are. All of them are allocated at once, when it is built.

use super::Bounds;
use super::rack::MOST_SLOTS;
use crate::sync::MODEL;

/// No shard passes fewer entries than this to the depot. The cache misses of a visit there take
/// as long as a hundred gets.
pub(super) const FEWEST_SPILLED: usize = if MODEL { 1 } else { 64 };

/// Depot slots over all of a store's shelves. Behind a full depot, shards simply grow.
const MOST_BUNDLES: usize = if MODEL { 2 } else { 64 };

/// The size of one shelf.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub(super) rack_slots: usize,
    pub(super) bundles: usize,
}

impl Shape {
    /// Empty boxes mostly come and go one at a time.
    pub(super) const FOR_BOXES: Self = Self { rack_slots: 1, bundles: 1 };

    pub(super) fn for_items(bounds: Bounds) -> Self {
        let Bounds { shelves, max_idle, .. }: Bounds = bounds;
        // Longer racks visit the depot less often, but a few of them must not take all the room.
        // Several shelves share the entries out, and each pays for its own racks.
        let rack_slots: usize =
            if shelves == 1 { (max_idle / 10).clamp(FEWEST_SPILLED, MOST_SLOTS) } else { 16 };
        let bundles: usize = (max_idle / 256).max(4).min(max_idle / FEWEST_SPILLED);
        Self {
            rack_slots: rack_slots.min(max_idle),
            bundles: bundles.min(MOST_BUNDLES / shelves).max(1),
        }
    }
}

/// How many empty boxes to keep, so that `detach` followed by `put` allocates nothing.
pub(super) fn spare_boxes(max_idle: usize, box_bytes: usize) -> usize {
    const FEWEST_BYTES: usize = 1024;
    const MOST_BYTES: usize = 64 * 1024;
    max_idle.clamp(FEWEST_BYTES / box_bytes, MOST_BYTES / box_bytes)
}
