//! Which buffers are made, which are kept, and in which class.

use super::adaptive::{Adaptive, SAMPLE_ONE_IN};
use super::classes::Classes;
#[cfg(feature = "tokio")]
use super::connections::Connections;
use super::demand::{Demand, SMALL};
use super::quirks;
use super::storage::Storage;
use crate::store::{Bounds, Entry, Event, Policy, Recycle, Return, Search, Store, Unparked, Usage};
use crate::sync::Arc;
use crate::sync::Ordering::Relaxed;
use crate::sync::unmodelled::{AtomicU64, AtomicUsize};

/// The heap that an idle buffer takes beside its bytes: its node, and the header that bytes adds
/// when it is first split.
pub(crate) const OVERHEAD_BYTES: usize = Store::<BufferPolicy>::NODE_BYTES + 5 * size_of::<usize>();

/// Returns between two samples of buffers whose size was asked for. These only drive decay.
const REQUESTED_INTERVAL: u32 = 256;

/// A payload is sparse if it fills at most a quarter of its buffer, and wastes more than this.
const TOLERATED_WASTE: usize = 512;
/// When sparse payloads have filled the pool, one is still parked for each that many bytes of its
/// buffer that are copied. That is the waste for each payload, should they all be kept for good.
const WASTE_PER_COPY: usize = 64;

pub(crate) type BufferStore = Arc<Store<BufferPolicy>>;
pub(crate) type BufferEntry = Entry<BufferPolicy>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Plain,
    Adaptive,
    Tiered,
}

pub(crate) struct BufferPolicy {
    demand: Demand,
    classes: Classes,
    kind: Kind,
    wipe: bool,
    adaptive: Option<Box<Adaptive>>,
    /// A bit for each class that a user has asked for by size, and whose buffers must not decay.
    pinned: [AtomicU64; 2],
    /// How many more sparse payloads to copy out, before one is parked again.
    copies_due: AtomicUsize,
    #[cfg(feature = "tokio")]
    connections: Connections,
}

impl BufferPolicy {
    pub(crate) fn store(classes: Classes, kind: Kind, wipe: bool, bounds: Bounds) -> BufferStore {
        quirks::probe();
        let adaptive = || Box::new(Adaptive::new(classes.min(), classes.max()));
        let policy = Self {
            demand: Demand::new(),
            classes,
            kind,
            wipe,
            adaptive: (kind == Kind::Adaptive).then(adaptive),
            pinned: [AtomicU64::new(1), AtomicU64::new(0)],
            copies_due: AtomicUsize::new(0),
            #[cfg(feature = "tokio")]
            connections: Connections::default(),
        };
        let sizes: Vec<usize> = (0..=classes.last()).map(|class| classes.size(class)).collect();
        Store::new(policy, &sizes, bounds, sizes.len() > 1)
    }

    #[inline]
    pub(crate) fn classes(&self) -> &Classes {
        &self.classes
    }

    #[inline]
    pub(super) fn wipes(&self) -> bool {
        self.wipe
    }

    #[cfg(feature = "tokio")]
    #[inline]
    pub(super) fn connections(&self) -> &Connections {
        &self.connections
    }

    pub(super) fn capacity(&self) -> usize {
        self.adaptive.as_deref().map_or(self.classes.min(), Adaptive::capacity)
    }

    #[inline]
    pub(super) fn max_capacity(&self) -> usize {
        self.adaptive.as_deref().map_or(self.classes.max(), Adaptive::max_capacity)
    }

    /// The most that `storage` may grow to and still be kept.
    #[inline]
    pub(super) fn limit_for(&self, storage: &Storage) -> usize {
        if storage.is_requested() { self.classes.max() } else { self.max_capacity() }
    }

    pub(crate) fn pin(&self, class: usize) {
        if !self.is_pinned(class) {
            self.pinned[class / 64].fetch_or(1 << (class % 64), Relaxed);
        }
    }

    fn is_pinned(&self, class: usize) -> bool {
        self.pinned[class / 64].load(Relaxed) & 1 << (class % 64) != 0
    }

    /// The class that keeps `storage`, whose allocation has `size` bytes.
    #[inline]
    fn class_for(&self, storage: &Storage, size: usize) -> Result<usize, Event> {
        if size > self.limit_for(storage) {
            return Err(Event::Oversize);
        }
        let class: usize = self.classes.holding(size);
        // A tiered pool's first class serves the smallest requests, which get only the minimum.
        let is_unfit: bool = size < self.classes.min()
            || (self.kind == Kind::Tiered && class == 0 && size > self.classes.min());
        if is_unfit { Err(Event::Unfit) } else { Ok(class) }
    }
}

impl Policy for BufferPolicy {
    type Item = Storage;

    #[inline]
    fn is_settled(&self, storage: &Storage) -> bool {
        !self.wipe && storage.is_tracked()
    }

    #[inline]
    fn unpark(storage: &mut Storage, size: usize) -> Unparked {
        storage.unpark(size)
    }

    fn is_speculative(&self, class: usize) -> bool {
        !self.is_pinned(class)
    }

    #[cfg(feature = "tokio")]
    fn evicted_shared(&self) {
        self.connections.let_go(super::connections::USUAL_SIZE);
    }

    /// The view's waste is now outside the bounds, so make the next views waste less.
    fn refused_shared(store: &Store<Self>, rest: &Storage, size: usize) {
        let policy: &Self = store.policy();
        #[cfg(feature = "tokio")]
        if rest.is_requested() {
            policy.connections.let_go(size);
        }
        let used: usize = size.saturating_sub(rest.bytes().capacity());
        if is_sparse(used, size) {
            policy.copies_due.store(size / WASTE_PER_COPY, Relaxed);
            if !rest.is_requested() {
                policy.demand.cap(store, policy.classes.nearest(used));
            }
        }
    }
}

impl Recycle for BufferPolicy {
    #[inline(always)]
    fn renew(storage: &mut Storage) {
        storage.in_place().clear();
    }

    /// Measures the buffer, learns from it, and keeps, parks or frees it.
    #[inline(never)]
    fn recycle(mut entry: BufferEntry, by: Return) {
        let spare: usize = entry.spare();
        if entry.is_outgrown() {
            return replace_outgrown(entry, by, spare);
        }
        let measured: Option<usize> = entry.reclaim();
        if measured != Some(entry.size()) || by == Return::Internal {
            return inspect(entry, by, measured, spare);
        }
        if let Err(entry) = entry.keep_unchanged(by, false) {
            let size: usize = entry.size();
            inspect(entry, by, Some(size), spare);
        }
    }
}

#[cold]
fn replace_outgrown(mut entry: BufferEntry, by: Return, spare: usize) {
    let size: usize = entry.size();
    *entry = Storage::with_capacity(size);
    inspect(entry, by, Some(size), spare);
}

/// The rest of a return. `spare` is the room that the user left, which tells what was used better
/// than the length does, since that omits what was read off the front.
#[inline(never)]
fn inspect(mut entry: BufferEntry, by: Return, measured: Option<usize>, spare: usize) {
    let last_size: usize = entry.size();
    if entry.policy().wipe {
        entry.wipe();
    }
    // A parked buffer would come back with its readers' bytes unwiped.
    if measured.is_none() && (entry.policy().wipe || !entry.can_park(last_size)) {
        let is_oversize: bool = last_size > entry.policy().limit_for(&entry);
        if entry.policy().wipe && !is_oversize && entry.is_requested() {
            BufferPolicy::refused_shared(entry.store(), &entry, last_size);
        }
        return entry.refuse(by, if is_oversize { Event::Oversize } else { Event::Shared });
    }
    let mut size: usize = measured.unwrap_or(last_size);
    let used: usize = size.saturating_sub(spare);
    let has_grown: bool = size > last_size && by != Return::Internal;
    if let Some(class) = has_grown.then(|| note_growth(&entry, used, size, true)).flatten() {
        size = entry.policy().classes.size(class);
        *entry = Storage::with_capacity(size);
    }
    match entry.policy().class_for(&entry, size) {
        Ok(class) => entry.reclassify(class, size),
        Err(reason) => return entry.refuse(by, reason),
    }
    if !has_grown && by != Return::Internal {
        sample(&entry, used);
    }
    entry.keep(by, measured.is_none());
}

fn sample(entry: &BufferEntry, used: usize) {
    let (store, policy): (&BufferStore, &BufferPolicy) = (entry.store(), entry.policy());
    let interval: u32 = match policy.kind {
        _ if entry.is_requested() => REQUESTED_INTERVAL,
        Kind::Adaptive => policy.demand.interval(store).min(SAMPLE_ONE_IN),
        Kind::Plain | Kind::Tiered => policy.demand.interval(store),
    };
    // A buffer that was never written says nothing about sizes.
    if store.take_sample(entry.class(), interval) && used > 0 && !entry.is_requested() {
        // Growth by doubling leaves a buffer more than half full, and will end there next time too.
        let need: usize =
            if used > entry.size() / 2 { entry.class() } else { policy.classes.nearest(used) };
        policy.demand.sample(store, need);
        teach_adaptive(store, used, interval);
    }
}

/// Learns from a buffer that grew to `capacity` where the pool could not step in, and that can be
/// kept only if it `is_measured`. Gives the class of a new buffer to keep in its place, if `get`
/// has a use for one and this one will not do.
#[cold]
fn note_growth(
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
        policy.classes.serving(needed).filter(|_| needed <= policy.max_capacity())?;
    let will_do: bool = is_measured && capacity <= policy.classes.size(class);
    let need: usize = if will_do { policy.classes.holding(capacity) } else { class };
    let others: u64 = store.kept_since_asked(entry.class());
    let is_wanted: bool = policy.demand.outgrown(store, need, others);
    let has_room = || {
        let with_it: Usage =
            store.idle(store.classes()) + Usage::new(1, policy.classes.size(class));
        with_it.fits_in(store.limit()) && !store.is_closed()
    };
    (is_wanted && !will_do && has_room()).then_some(class)
}

fn teach_adaptive(store: &BufferStore, used: usize, returns: u32) {
    let policy: &BufferPolicy = store.policy();
    if policy.adaptive.as_ref().is_some_and(|adaptive| adaptive.sample(used, returns)) {
        let last: usize = policy.classes.holding(policy.max_capacity());
        policy.demand.cap(store, last);
        store.evict_all(last + 1..store.classes().end);
    }
}

/// Ends a borrow before the buffer is shared, after which it could not be measured.
#[inline]
pub(super) fn confirm(entry: &mut BufferEntry) {
    let size: usize = entry.size();
    entry.confirm(size);
    let (used, capacity): (usize, usize) = (entry.bytes().len(), entry.bytes().capacity());
    if capacity <= size || entry.is_outgrown() {
        return;
    }
    // Measuring it would take allocations, and give an odd size. It is let go with its views.
    match note_growth(entry, used, capacity, false).filter(|_| !entry.policy().wipe) {
        Some(class) => {
            entry.reclassify(class, entry.policy().classes.size(class));
            entry.set_outgrown();
        }
        None => entry.reclassify(entry.class(), capacity),
    }
}

#[inline]
pub(super) fn is_sparse(used: usize, size: usize) -> bool {
    used <= size / 4 && size - used > TOLERATED_WASTE
}

/// Whether a sparse payload that is about to be kept should be copied out of `entry`, because the
/// pool is full of views and none is ending.
pub(super) fn is_copy_due(entry: &BufferEntry) -> bool {
    let policy: &BufferPolicy = entry.policy();
    let is_due: bool =
        policy.copies_due.fetch_update(Relaxed, Relaxed, |due| due.checked_sub(1)).is_ok();
    is_due && !policy.wipe && !entry.store().reclaim(entry.class())
}

/// The slow path of a `BufferPool`'s get: the largest idle buffer up to the start, or a new one.
pub(super) fn find_or_allocate(store: &BufferStore, search: Search) -> BufferEntry {
    let policy: &BufferPolicy = store.policy();
    let start: usize = store.start();
    if let Some(entry) = Entry::take(store, start, search) {
        return entry;
    }
    // A large buffer is made only for a caller who has shown a need for it.
    let small: usize = start.min(policy.classes.nearest(SMALL));
    let new: usize = small.max(policy.classes.nearest(policy.capacity()));
    let mut others = (0..=start.max(new)).rev().filter(|&class| class != start);
    others
        .find_map(|class| Entry::take(store, class, search))
        .unwrap_or_else(|| allocate(store, new, Event::Miss))
}

/// An idle buffer of any class, the nearest to the start first.
pub(super) fn find_any(store: &BufferStore) -> Option<BufferEntry> {
    let start: usize = store.start();
    let mut classes = (0..=start).rev().chain(start + 1..store.classes().end);
    classes.find_map(|class| Entry::take(store, class, Search::Thorough))
}

/// An idle or new buffer of at least `size` bytes, for a buffer in use to move into.
pub(super) fn find_for_move(store: &BufferStore, size: usize) -> BufferEntry {
    let policy: &BufferPolicy = store.policy();
    let Some(class) = policy.classes.serving(size) else {
        return allocate_oversize(store, size, Event::Adopted);
    };
    if policy.classes.min() == 0 {
        policy.demand.leave_empty_class(store, class.min(policy.classes.nearest(SMALL)));
    }
    let idle: Option<BufferEntry> = Entry::take(store, class, Search::Internal);
    idle.inspect(|_| store.record(class, Event::Adopted))
        .unwrap_or_else(|| allocate(store, class, Event::Adopted))
}

#[inline]
pub(crate) fn allocate(store: &BufferStore, class: usize, arrival: Event) -> BufferEntry {
    let size: usize = store.policy().classes.size(class);
    Entry::new(store, class, arrival, || (Storage::with_capacity(size), size))
}

/// A buffer above the maximum, which is counted with the last class.
pub(crate) fn allocate_oversize(store: &BufferStore, size: usize, arrival: Event) -> BufferEntry {
    Entry::new(store, store.policy().classes.last(), arrival, || {
        (Storage::with_capacity(size), size)
    })
}

/// Takes in a plain buffer as it is, with no allocation once the pool has a node to spare.
pub(crate) fn adopt(store: &BufferStore, bytes: bytes::BytesMut, is_requested: bool) {
    let policy: &BufferPolicy = store.policy();
    let start: usize = store.start();
    let mut entry = Entry::new(store, start, Event::Adopted, || (Storage::unmeasured(bytes), 0));
    entry.set_requested(is_requested);
    let spare: usize = entry.spare();
    let measured: Option<usize> = entry.reclaim();
    if let Some(size) = measured {
        match policy.class_for(&entry, size) {
            Ok(class) if is_requested => policy.pin(class),
            Ok(class) if class > start => {
                policy.demand.outgrown(store, class, store.kept_since_asked(start));
            }
            Ok(_) | Err(_) => {}
        }
        entry.reclassify(start, size);
    }
    inspect(entry, Return::Ordinary, measured, spare);
}
