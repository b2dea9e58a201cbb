//! What a pool reports about itself.

use std::fmt;

use crate::store::{Event, Totals, Usage};

/// Up to so many allocations are put down to warming up, and get no advice.
const WARM_UP: u64 = 16;

/// A pool's counters since it was built. They are exact while no other thread is using the pool.
///
/// When many messages allocate, printing this says why, and what to change. An
/// [`in_use`](Self::in_use) that only climbs is a leak. A buffer that moves to another size class
/// as it grows counts as one get and one return.
///
/// ```
/// let pool = bpool::BufferPool::sized(8, 4096);
/// drop(pool.get());
/// let _held = pool.get();
///
/// let stats = pool.stats();
/// assert_eq!((stats.hits, stats.misses, stats.in_use), (1, 1, 1));
/// assert!(stats.to_string().starts_with("1 hits, 1 misses (50.0% hit rate)"));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Gets that reused something idle.
    pub hits: u64,
    /// Gets that made something new. A `try_get` that finds nothing is not counted.
    pub misses: u64,
    /// Returns that the pool kept.
    pub kept: u64,
    /// Returns that the pool freed.
    pub discarded: Discards,
    /// Idle ones that trimming freed.
    pub trimmed: u64,
    /// Idle ones that were let go to make room for a return, or because their size was no longer
    /// in demand.
    pub evicted: u64,
    /// How many are idle now, parked ones included.
    pub idle: usize,
    /// The bytes that the idle ones hold. Zero for a [`Pool`](crate::Pool).
    pub idle_bytes: usize,
    /// Idle buffers that are waiting for the `Bytes` frozen or split from them to be dropped, and
    /// those on loan to connections. The pool notices their end only when it next looks for a buffer.
    pub parked: usize,
    /// Guards that are alive now.
    pub in_use: usize,
    /// Times that a buffer had to allocate as it grew. Growth inside `&mut BytesMut` always does,
    /// and counts once for each use of the buffer.
    pub grown: u64,
    /// Times that a connection or a short render allocated for itself, because the pool had no room
    /// to share another buffer. Looking for that buffer may have counted as a hit or a miss too.
    pub declined: u64,
}

/// Returns that a pool freed, by reason. Part of [`Stats`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Discards {
    /// Larger than the pool keeps.
    pub oversize: u64,
    /// Too small, of the wrong width or alignment, or refused by a `keep` hook.
    pub unfit: u64,
    /// Still shared with a `Bytes` or a `BytesMut`, so that the pool could not check its size, or
    /// could not wipe it.
    pub shared: u64,
    /// No room within the bounds.
    pub full: u64,
    /// The pool was closed.
    pub closed: u64,
}

/// What a call to `trim` freed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Freed {
    /// How many buffers or values.
    pub count: usize,
    /// The bytes that they held. Zero for a [`Pool`](crate::Pool).
    pub bytes: usize,
}

impl Stats {
    pub(crate) fn new(totals: &Totals) -> Self {
        Self {
            hits: totals.hits,
            misses: totals.count(Event::Miss),
            kept: totals.kept(),
            discarded: Discards {
                oversize: totals.count(Event::Oversize),
                unfit: totals.count(Event::Unfit),
                shared: totals.count(Event::Shared),
                full: totals.count(Event::Full),
                closed: totals.count(Event::Closed),
            },
            trimmed: totals.count(Event::Trimmed),
            evicted: totals.count(Event::Evicted),
            idle: totals.idle.count(),
            idle_bytes: totals.idle.bytes(),
            parked: totals.parked,
            in_use: usize::try_from(totals.in_use()).unwrap_or(usize::MAX),
            grown: totals.count(Event::Grown),
            declined: totals.count(Event::Declined),
        }
    }

    /// The share of gets that were hits, from 0 to 1. It is 0 before the first get.
    #[must_use]
    pub fn hit_rate(&self) -> f64 {
        self.hits as f64 / (self.hits as f64 + self.misses as f64).max(1.0)
    }

    /// The cause of most misses, once there are too many for a pool that is only warming up.
    fn cause_of_misses(&self) -> Option<&'static str> {
        let Discards { oversize, unfit, shared, full, closed } = self.discarded;
        let causes: [(u64, &str); 7] = [
            (
                self.in_use as u64,
                "what was handed out is still in use: look for guards that are kept",
            ),
            (oversize, "buffers outgrow the maximum: raise `max_capacity`"),
            (unfit, "returns are too small or refused: check `capacity` and any `keep` hook"),
            (
                // A buffer that grew and was then frozen is let go for the same reason.
                shared.saturating_sub(self.grown),
                "buffers are split inside `&mut BytesMut`: use the guard's `split` or `freeze`",
            ),
            (
                full.saturating_add(self.evicted.saturating_sub(self.grown)),
                if self.parked > self.idle / 2 {
                    "the pool is full of buffers that `Bytes` still share: raise `max_idle` or \
                     `max_idle_bytes` to cover what is in flight, and make values that live long \
                     with `Bytes::copy_from_slice`"
                } else {
                    "the pool is full: raise `max_idle` or `max_idle_bytes`"
                },
            ),
            (closed, "the pool is closed"),
            (self.trimmed, "idle ones are trimmed before they are needed: lengthen `idle_timeout`"),
        ];
        let (count, cause): (u64, &str) = causes.into_iter().max_by_key(|cause| cause.0)?;
        (self.misses > self.hits.max(WARM_UP) && count > self.misses / 4).then_some(cause)
    }

    /// Whether most gets grow, or a share of them that warming up does not explain.
    fn is_growth_common(&self) -> bool {
        let (gets, buffers): (u64, u64) =
            (self.hits + self.misses, (self.idle + self.in_use) as u64);
        self.grown > WARM_UP + (gets / 2).min(gets / 256 + 2 * buffers)
    }
}

impl Discards {
    /// All reasons together.
    #[must_use]
    pub fn total(&self) -> u64 {
        self.oversize + self.unfit + self.shared + self.full + self.closed
    }
}

impl Freed {
    pub(crate) fn new(usage: Usage) -> Self {
        Self { count: usage.count(), bytes: usage.bytes() }
    }
}

impl fmt::Display for Stats {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { hits, misses, kept, discarded, trimmed, evicted, .. } = self;
        let Self { idle, idle_bytes, parked, in_use, grown, declined, .. } = self;
        let percent: f64 = 100.0 * self.hit_rate();
        write!(
            f,
            "{hits} hits, {misses} misses ({percent:.1}% hit rate); {in_use} in use, \
             {idle} idle ({idle_bytes} bytes, {parked} parked); {kept} kept, {discarded}; \
             {trimmed} trimmed, {evicted} evicted, {grown} grown, {declined} declined"
        )?;
        if let Some(cause) = self.cause_of_misses() {
            write!(f, ". Most gets miss, because {cause}")?;
        }
        if self.is_growth_common() {
            f.write_str(
                ". Many buffers allocate to grow: ask for the size with `get_with_capacity`, \
                 within `max_capacity`. For an `Encoder`, build its transport with `with_capacity`",
            )?;
        }
        if *declined > 0 && *parked > idle / 2 {
            f.write_str(
                ". Frames or bodies that are kept have filled the pool: copy short ones with \
                 `Bytes::copy_from_slice` before you keep them, or raise the bounds, which takes more memory",
            )?;
        }
        Ok(())
    }
}

impl fmt::Display for Discards {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { oversize, unfit, shared, full, closed } = self;
        write!(
            f,
            "{} discarded ({oversize} oversize, {unfit} unfit, {shared} shared, {full} full, \
             {closed} closed)",
            self.total()
        )
    }
}
