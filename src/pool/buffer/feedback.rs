//! What returns teach a pool about the sizes that its callers need.

use super::adaptive::SAMPLE_ONE_IN;
use super::policy::{BufferEntry, BufferPolicy, BufferStore, Kind};
use crate::store::Usage;

/// Returns between two samples of buffers whose size was asked for. These only drive decay.
const REQUESTED_INTERVAL: u32 = 256;

/// Buffers that grew past the start are kept, in case it follows, until they hold this much.
const MOST_UNWANTED: usize = 1 << 20;

/// Learns from a buffer that did not grow, if its turn has come.
pub(super) fn sample(entry: &BufferEntry, used: usize) {
    let (store, policy): (&BufferStore, &BufferPolicy) = (entry.store(), entry.policy());
    let interval: u32 = match policy.kind() {
        _ if entry.is_requested() => REQUESTED_INTERVAL,
        Kind::Adaptive => policy.demand().interval(store).min(SAMPLE_ONE_IN),
        Kind::Plain | Kind::Tiered => policy.demand().interval(store),
    };
    // Turns are counted in kept returns, so a size that is never kept would have none.
    let is_never_kept: bool = entry.size() > store.limit().bytes();
    let interval: u32 = if is_never_kept { 1 } else { interval };
    let is_due: bool = is_never_kept || store.take_sample(entry.class(), interval);
    // A buffer that was never written says nothing about sizes.
    if is_due && used > 0 && !entry.is_requested() {
        // Growth by doubling leaves a buffer more than half full, and will end there next time too.
        let need: usize =
            if used > entry.size() / 2 { entry.class() } else { policy.classes().nearest(used) };
        policy.demand().sample(store, need);
        teach_adaptive(store, used, interval);
    }
}

/// Learns from a buffer that grew to `capacity` where the pool could not step in, and that can be
/// kept only if it `is_measured`. Gives the class of a new buffer to keep in its place, if this
/// one is of no use to `get`.
#[cold]
pub(super) fn note_growth(
    entry: &BufferEntry,
    used: usize,
    capacity: usize,
    is_measured: bool,
) -> Option<usize> {
    let (store, policy): (&BufferStore, &BufferPolicy) = (entry.store(), entry.policy());
    if entry.is_requested() || store.classes().len() == 1 {
        return None;
    }
    if used > 0 {
        teach_adaptive(store, used, 1);
    }
    // Doubling leaves a buffer more than half full. More room than that was reserved on purpose.
    let needed: usize = if used > capacity / 2 { used } else { capacity };
    let class: usize =
        policy.classes().serving(needed).filter(|_| needed <= policy.max_capacity())?;
    let will_do: bool = is_measured && capacity <= policy.classes().size(class);
    let need: usize = if will_do { policy.classes().holding(capacity) } else { class };
    let unwanted = || store.idle(store.start() + 1..store.classes().end).bytes();
    let (class, is_kept): (usize, bool) = if policy.demand().outgrown(store, need, used < capacity)
    {
        (class, will_do)
    } else {
        (policy.demand().floor(store), is_measured && unwanted() < MOST_UNWANTED)
    };
    let has_room = || {
        let with_it: Usage = store.idle(store.classes()) + Usage::new(1, store.size_of(class));
        with_it.fits_in(store.limit()) && !store.is_closed()
    };
    (!is_kept && has_room()).then_some(class)
}

fn teach_adaptive(store: &BufferStore, used: usize, returns: u32) {
    let policy: &BufferPolicy = store.policy();
    if policy.adaptive().is_some_and(|adaptive| adaptive.sample(used, returns)) {
        let last: usize = policy.classes().holding(policy.max_capacity());
        policy.demand().cap(store, last);
        store.evict_all(last + 1..store.classes().end);
    }
}
