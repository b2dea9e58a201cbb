//! What a script has done to a pool, and what its counters must therefore say.

use std::ops::RangeInclusive;

use bpool::{Freed, Stats};

#[derive(Default)]
pub struct Ledger {
    max_idle: usize,
    max_idle_bytes: usize,
    /// The counters at the end of the last action.
    pub last: Stats,
    pub gets: u64,
    pub puts: u64,
    /// Detached or discarded by the script.
    pub released: u64,
    /// Returns that a pool whose items are all alike must refuse.
    pub misfits: u64,
    pub closed: bool,
    /// The fewest that have been idle since the last trim. None before the first.
    unneeded: usize,
    /// The checks since the last trim, of which the first is the trim's own.
    checks_since_trim: Option<usize>,
    trimmed: u64,
}

impl Ledger {
    pub fn new(max_idle: usize, max_idle_bytes: usize, stats: Stats) -> Self {
        Self { max_idle, max_idle_bytes, last: stats, ..Self::default() }
    }

    /// Whether `count` more of `size` bytes each were within the bounds after the last action.
    pub fn has_room(&self, count: usize, size: usize) -> bool {
        self.last.idle + count <= self.max_idle
            && self.last.idle_bytes + count * size <= self.max_idle_bytes
    }

    pub fn note_trim(&mut self, freed: Freed, after: Stats) {
        assert!(freed.count <= self.unneeded, "{freed:?}, of {} unneeded", self.unneeded);
        assert!(self.checks_since_trim != Some(1) || after.idle == 0, "a second trim left some");
        assert_eq!(after.idle + freed.count, self.last.idle);
        assert_eq!(after.idle_bytes + freed.bytes, self.last.idle_bytes);
        (self.unneeded, self.checks_since_trim) = (after.idle, Some(0));
        self.trimmed += freed.count as u64;
    }

    pub fn note_clear(&mut self, after: Stats) {
        assert_eq!((after.idle, after.idle_bytes), (0, 0), "left after clearing");
        (self.last.idle, self.last.idle_bytes) = (0, 0);
    }

    /// Ends an action on a pool that keeps buffers of these `sizes`.
    pub fn check(&mut self, stats: Stats, sizes: RangeInclusive<usize>) {
        assert!(stats.idle <= self.max_idle, "above max_idle: {stats}");
        assert!(stats.idle_bytes <= self.max_idle_bytes, "above max_idle_bytes: {stats}");
        let possible = stats.idle * sizes.start()..=stats.idle * sizes.end();
        assert!(possible.contains(&stats.idle_bytes), "sizes outside {sizes:?}: {stats}");
        assert!(stats.parked <= stats.idle, "{stats}");
        assert!(
            if self.closed { stats.idle } else { stats.discarded.closed as usize } == 0,
            "{stats}"
        );

        assert_eq!(stats.hits + stats.misses, self.gets, "gets");
        let returns = self.gets + self.puts - self.released - stats.in_use as u64;
        assert_eq!(stats.kept + stats.discarded.total(), returns, "returns");
        assert_eq!(stats.trimmed, self.trimmed, "trimmed");

        self.unneeded = self.unneeded.min(stats.idle);
        self.checks_since_trim = self.checks_since_trim.map(|checks| checks + 1);
        self.last = stats;
    }

    /// As `check`, where every item has `size` bytes, so that any can serve any get.
    pub fn check_alike(&mut self, stats: Stats, size: usize) {
        let rise = |counter: fn(&Stats) -> u64| (counter(&stats) - counter(&self.last)) as usize;
        let (kept, let_go) = (rise(|s| s.kept), rise(|s| s.trimmed + s.evicted));
        let (hits, misses) = (rise(|s| s.hits), rise(|s| s.misses));
        assert_eq!(stats.idle + hits + let_go, self.last.idle + kept, "some are lost: {stats}");
        assert!(misses == 0 || hits + let_go >= self.last.idle, "missed beside idle ones");
        let had_room = self.has_room(kept + 1, size);
        assert!(rise(|s| s.discarded.full) == 0 || !had_room, "freed though there was room");
        let refused = stats.discarded.oversize + stats.discarded.unfit + stats.discarded.shared;
        assert!(refused == self.misfits || self.closed && refused < self.misfits, "{stats}");
        self.check(stats, size..=size);
    }
}
