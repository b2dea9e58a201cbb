//! Guessing the size that a plain `get` should give. The guess is the *start*: the class of the
//! longest recent message that is *affordable*.
//!
//! A size is affordable if giving it to every caller wastes little: it is at most three times the
//! mean length, plus some slack where that saves allocations. So a rare long message changes
//! nothing. Every buffer that has to grow is reported, and can raise the start at once. Other
//! returns are only sampled, and it takes a whole window of samples to lower the start.

use crossbeam_utils::CachePadded;

use super::classes::Classes;
use super::storage::Storage;
use crate::store::{Period, Policy, Store};
use crate::sync::Ordering::Relaxed;
use crate::sync::unmodelled::AtomicUsize;
use crate::tuning::{ALLOWANCE, LARGE_PER_GROWTH, LEAST_GROWTH, MODEST, MOST_SLACK, RECENT};

/// These figures only guide guesses, so a race that loses an update does no harm.
#[derive(Default)]
pub(super) struct Demand {
    start: AtomicUsize,
    /// Padded, because every get reads `start`.
    recent: CachePadded<Recent>,
}

#[derive(Default)]
struct Recent {
    mean: AtomicUsize,
    /// The length of the last sampled message that needed no growth. Returns that are not sampled
    /// are taken to have this length.
    typical: AtomicUsize,
    /// The largest class that an affordable message has needed in this window.
    longest: AtomicUsize,
    window: Period,
    /// How many more buffers a get may allocate at the start's full size, and not at a modest one.
    large_allowed: AtomicUsize,
    /// How many other guards were out when that number last rose.
    peak_out: AtomicUsize,
    /// For how many more growths guards are taken to be piling up.
    wary_for: AtomicUsize,
}

/// One use of a buffer.
#[derive(Clone, Copy)]
pub(super) struct Message {
    pub(super) len: usize,
    /// The class that would have held it with no growth.
    pub(super) class: usize,
}

impl Demand {
    #[inline]
    pub(super) fn start(&self) -> usize {
        self.start.load(Relaxed)
    }

    /// Records that a buffer grew. Growth `outside` the pool, in `&mut BytesMut`, has allocated, so
    /// it earns more slack and lets the next few gets allocate at the full size.
    pub(super) fn grew<P>(&self, store: &Store<P>, classes: &Classes, it: Message, outside: bool)
    where
        P: Policy<Item = Storage>,
    {
        self.add_to_mean(store, it.len, self.recent.typical.load(Relaxed));
        let size: usize = classes.size(it.class);
        if size > MODEST && (self.are_guards_piling_up(store, size) || is_wasting(store, classes)) {
            return self.cap(0);
        }
        let slack: usize = if outside { self.slack(store) } else { 0 };
        if !self.is_affordable(size, slack.max(LEAST_GROWTH)) || !store.could_keep(size) {
            return;
        }
        self.recent.longest.fetch_max(it.class, Relaxed);
        if it.class > self.start() {
            self.start.store(it.class, Relaxed);
        }
        if outside {
            self.recent.large_allowed.store(LARGE_PER_GROWTH, Relaxed);
        }
    }

    /// Records a sampled return, and at the end of a window lowers the start if it can.
    pub(super) fn sampled(&self, store: &Store<impl Policy>, classes: &Classes, it: Message) {
        let start: usize = self.start();
        // A message longer than the start was added to the mean when its buffer grew.
        if it.class <= start {
            self.recent.typical.store(it.len, Relaxed);
            self.add_to_mean(store, it.len, it.len);
        }
        if self.is_affordable(classes.size(it.class), self.slack(store)) {
            self.recent.longest.fetch_max(it.class, Relaxed);
        }
        if self.recent.window.advance(1, RECENT) {
            let longest: usize = self.recent.longest.swap(0, Relaxed);
            // Lowering the start by less than half would save less than a new set of buffers costs.
            if classes.size(longest) <= classes.size(start) / 2 {
                self.cap(longest);
            }
        }
    }

    /// Lowers the start to `class`.
    pub(super) fn cap(&self, class: usize) {
        if self.start() > class {
            self.start.store(class, Relaxed);
            self.recent.large_allowed.store(0, Relaxed);
        }
    }

    /// Whether a get that finds nothing at the start should make a buffer of that size.
    pub(super) fn take_large(&self) -> bool {
        self.recent.large_allowed.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1)).is_ok()
    }

    /// Whether more and more guards are staying out. The mean sees only returns, so those guards could
    /// hold short messages, and each would be given a buffer of `size` bytes that the last long one left.
    fn are_guards_piling_up(&self, store: &Store<impl Policy>, size: usize) -> bool {
        let Recent { peak_out, wary_for, .. } = &*self.recent;
        let population: usize = store.population();
        let out: usize = population.saturating_sub(store.estimate_idle().count() + 1);
        let peak: usize = peak_out.load(Relaxed).min(population);
        let has_risen: bool = out.saturating_sub(peak).saturating_mul(size) > ALLOWANCE / 2;
        // The wait is long enough for guards that are merely in flight to come back a few times. It
        // goes by the earlier peak, so that a first rise, which every load has, causes none.
        let wary: usize = if has_risen {
            4 * peak
        } else if out < peak / 2 {
            0
        } else {
            wary_for.load(Relaxed)
        };
        peak_out.store(if has_risen { out } else { peak }, Relaxed);
        wary_for.store(wary.saturating_sub(1), Relaxed);
        wary > 0
    }

    /// Adds a message of `len` bytes to the moving mean, along with this thread's unreported
    /// returns since the last call, which are each taken to be `unseen` bytes long.
    fn add_to_mean(&self, store: &Store<impl Policy>, len: usize, unseen: usize) {
        let others: u64 = store.sampler().map_or(0, |it| it.since_asked().saturating_sub(1)).into();
        let mean: u64 = match self.recent.mean.load(Relaxed) as u64 {
            // The first message sets the mean.
            0 => len as u64,
            mean => {
                let total: u64 = (mean * RECENT as u64 + len as u64)
                    .saturating_add(others.saturating_mul(unseen as u64));
                total.div_ceil(RECENT as u64 + 1 + others)
            }
        };
        self.recent.mean.store(mean as usize, Relaxed);
    }

    /// The bytes by which an affordable size may pass three times the mean. It is one buffer's
    /// share of the allowance. With few buffers that share is large, so it is also capped by a
    /// multiple of the mean, which keeps a rare long message from being affordable.
    fn slack(&self, store: &Store<impl Policy>) -> usize {
        let common: usize = self.recent.mean.load(Relaxed).saturating_mul(RECENT / 4);
        share(store).min(MOST_SLACK.max(common))
    }

    fn is_affordable(&self, size: usize, slack: usize) -> bool {
        size.saturating_sub(slack) / 3 <= self.recent.mean.load(Relaxed)
    }
}

/// One buffer's share of the allowance, or of half the byte bound if that is less.
pub(super) fn share(store: &Store<impl Policy>) -> usize {
    ALLOWANCE.min(store.limit().bytes() / 2) / store.population().max(1)
}

/// Whether large parked buffers are mostly empty, and hold enough for that to matter. The mean
/// cannot show it, because it counts a short body once however long the body keeps its buffer.
pub(super) fn is_wasting(store: &Store<impl Policy<Item = Storage>>, classes: &Classes) -> bool {
    let large = classes.nearest(MODEST) + 1..store.classes().end;
    let (mut used, mut held): (usize, usize) = (0, 0);
    if store.estimate_idle().bytes() > ALLOWANCE {
        store.survey(large, |rest, size| {
            (used, held) = (used + rest.used(size), held + size);
            held > 2 * ALLOWANCE
        });
    }
    used < held / 8 && held > ALLOWANCE / 2
}
