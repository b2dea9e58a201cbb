//! The resources that exist: how they are counted, kept and destroyed.
//!
//! A resource is created only by a caller that holds a permit and has found none idle. It is idle
//! again, or destroyed, before that permit is released. So no more exist than the limit.
//!
//! No user code runs under the lock.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::Duration;
use std::{iter, mem};

use crossbeam_utils::CachePadded;

use super::throttle::{Claim, Throttle};
use crate::expiry::{Expiry, Tick, between};
use crate::sync::unmodelled::AtomicU64;
use crate::sync::{AtomicBool, AtomicUsize, Mutex, Ordering, lock};
use crate::unwind;
use crate::wait::Semaphore;

pub(super) type Destroy<T> = Box<dyn Fn(T) + Send + Sync>;

pub(super) struct Item<T> {
    pub(super) value: T,
    pub(super) created: Tick,
    /// Added to its age, so that it expires that much earlier.
    pub(super) jitter: Tick,
    pub(super) returned: Tick,
    /// The pool's generation when the factory was called.
    pub(super) generation: usize,
    /// Numbers the returns, and so fixes the item's place in the idle list. `None` while in use.
    pub(super) serial: Option<u64>,
    pub(super) discard_on_drop: bool,
}

/// The part of a pool that its guards and its timer share.
pub(super) struct Inner<T> {
    pub(super) permits: Semaphore,
    pub(super) throttle: Throttle,
    pub(super) expiry: Expiry,
    pub(super) check_after_idle: Option<Duration>,
    pub(super) expired: AtomicU64,
    pub(super) max_idle: usize,
    destroy: Destroy<T>,
    /// Items of an earlier generation are retired.
    generation: AtomicUsize,
    closed: AtomicBool,
    state: CachePadded<Mutex<State<T>>>,
}

struct State<T> {
    /// In order of serial, so the most recently returned is at the back.
    idle: VecDeque<Box<Item<T>>>,
    /// Resources that exist and are not already on their way out.
    live: usize,
    next_serial: u64,
}

impl<T> State<T> {
    /// How many idle items come before `serial`.
    fn rank(&self, serial: u64) -> usize {
        self.idle.partition_point(|item| item.serial < Some(serial))
    }

    fn position(&self, serials: Range<u64>, wanted: impl Fn(&Item<T>) -> bool) -> Option<usize> {
        (self.rank(serials.start)..self.rank(serials.end)).find(|&at| wanted(&self.idle[at]))
    }
}

impl<T> Inner<T> {
    pub(super) fn new(
        permits: Semaphore,
        throttle: Throttle,
        max_idle: usize,
        expiry: Expiry,
        check_after_idle: Option<Duration>,
        destroy: Destroy<T>,
    ) -> Self {
        Self {
            permits,
            throttle,
            expiry,
            check_after_idle,
            expired: 0.into(),
            max_idle,
            destroy,
            generation: AtomicUsize::new(0),
            closed: AtomicBool::new(false),
            state: Mutex::new(State { idle: VecDeque::new(), live: 0, next_serial: 0 }).into(),
        }
    }

    pub(super) fn idle(&self) -> usize {
        lock(&self.state).idle.len()
    }

    #[inline]
    pub(super) fn generation(&self) -> usize {
        self.generation.load(Ordering::Relaxed)
    }

    /// Retires every item that exists. `Relaxed` is enough: a return reads the generation under the
    /// lock, so either it sees the new one, or the caller's next search finds its item idle.
    pub(super) fn start_generation(&self) {
        self.generation.fetch_add(1, Ordering::Relaxed);
    }

    #[inline]
    pub(super) fn is_retired(&self, item: &Item<T>) -> bool {
        item.generation != self.generation()
    }

    #[inline]
    pub(super) fn has_expired(&self, item: &Item<T>, now: Tick) -> bool {
        self.expiry.is_set() && {
            let age: Duration = between(item.created, now) + Duration::from_nanos(item.jitter);
            self.expiry.has_expired(age, Some(between(item.returned, now)))
        }
    }

    /// The time, or zero if no setting depends on it. May run the user's clock.
    #[inline]
    pub(super) fn now_if_needed(&self) -> Tick {
        if self.check_after_idle.is_some() {
            self.expiry.now()
        } else {
            self.expiry.now_if_needed()
        }
    }

    #[inline]
    pub(super) fn is_closed(&self) -> bool {
        self.closed.load(Ordering::Relaxed)
    }

    pub(super) fn count_created(&self) {
        lock(&self.state).live += 1;
    }

    /// For an item that is leaving by any way but [`Self::keep`]. It comes before the destroy hook,
    /// so that a return during a slow hook is not mistaken for surplus.
    pub(super) fn count_gone(&self) {
        lock(&self.state).live -= 1;
    }

    /// Takes the item that was returned most recently.
    #[inline]
    pub(super) fn pop(&self) -> Option<Box<Item<T>>> {
        lock(&self.state).idle.pop_back()
    }

    /// The serial that the next return will get.
    pub(super) fn next_serial(&self) -> u64 {
        lock(&self.state).next_serial
    }

    /// The lowest of `serials` whose item is idle and `wanted`, which runs under the lock.
    pub(super) fn find_first(
        &self,
        serials: Range<u64>,
        wanted: impl Fn(&Item<T>) -> bool,
    ) -> Option<u64> {
        let state = lock(&self.state);
        state.idle[state.position(serials, wanted)?].serial
    }

    /// As [`Self::find_first`], but removes the item.
    pub(super) fn remove_first(
        &self,
        serials: Range<u64>,
        wanted: impl Fn(&Item<T>) -> bool,
    ) -> Option<Box<Item<T>>> {
        let mut state = lock(&self.state);
        let at: usize = state.position(serials, wanted)?;
        state.idle.remove(at)
    }

    /// Makes the item idle, in its old place if it has a serial. Destroys it if it is not wanted.
    #[inline]
    pub(super) fn keep(&self, mut item: Box<Item<T>>) {
        let mut state = lock(&self.state);
        let has_room = state.idle.len() < self.max_idle && state.live <= self.permits.limit();
        if !has_room || self.is_closed() || self.is_retired(&item) {
            state.live -= 1;
            drop(state);
            return self.destroy(item.value);
        }
        if let Some(serial) = item.serial {
            let at: usize = state.rank(serial);
            state.idle.insert(at, item);
        } else {
            item.serial = Some(state.next_serial);
            state.next_serial += 1;
            state.idle.push_back(item);
        }
        drop(state);
        self.throttle.add_claim();
    }

    pub(super) fn destroy(&self, value: T) {
        unwind::contain(|| (self.destroy)(value));
    }

    /// Destroys idle resources for as long as there are more than the limit.
    pub(super) fn remove_surplus(&self) {
        let surplus = iter::from_fn(|| {
            // With no claim free, callers are about to take all that is idle. Their returns will
            // destroy the surplus.
            let claim: Claim = self.throttle.try_claim()?;
            let mut state = lock(&self.state);
            let is_surplus = state.live > self.permits.limit();
            let item: Box<Item<T>> = is_surplus.then(|| state.idle.pop_front())??;
            state.live -= 1;
            claim.use_up();
            Some(item)
        });
        unwind::destroy_each(surplus, |item| self.destroy(item.value));
    }

    /// Destroys the idle resources, and every one that is returned from now on.
    pub(super) fn close(&self) {
        // A return reads this under the lock, so either it sees the flag or we find its item idle.
        self.closed.store(true, Ordering::Relaxed);
        let mut state = lock(&self.state);
        let idle: VecDeque<Box<Item<T>>> = mem::take(&mut state.idle);
        state.live -= idle.len();
        drop(state);
        unwind::destroy_each(idle, |item| self.destroy(item.value));
    }
}
