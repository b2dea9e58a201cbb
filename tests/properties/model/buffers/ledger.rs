//! What a script has done to a pool of buffers, and what its counters must therefore say.

use bpool::Stats;

use super::subject::{Kind, Settings};

#[derive(Default)]
pub struct Ledger {
    pub gets: u64,
    pub puts: u64,
    /// Detached or discarded by the script.
    pub released: u64,
    pub cleared: u64,
    /// The idle buffers that growth has left behind, less those that it has taken.
    moved: i64,
    pub closed: bool,
}

impl Ledger {
    pub fn check(&self, settings: &Settings, stats: &Stats, in_use: usize) {
        assert!(stats.idle <= settings.max_idle, "{stats}");
        assert!(stats.idle_bytes <= settings.max_idle_bytes, "{stats}");
        assert!(stats.idle_bytes <= stats.idle * settings.max_capacity, "{stats}");
        assert!(stats.idle_bytes >= stats.idle * settings.capacity, "{stats}");
        assert!(!self.closed || stats.idle == 0, "{stats}");

        assert_eq!(stats.in_use, in_use);
        assert_eq!(stats.hits + stats.misses, self.gets);
        let returns = self.gets + self.puts - self.released - in_use as u64;
        assert_eq!(stats.kept + stats.discarded.total(), returns);
        assert_eq!(self.unexplained(settings, stats), 0, "{stats}");
    }

    /// Follows up to `moves` growths, each of which may take one idle buffer and leave another.
    pub fn allow_moves(&mut self, settings: &Settings, stats: &Stats, moves: u64) {
        let unexplained = self.unexplained(settings, stats);
        assert!(unexplained.unsigned_abs() <= moves, "{unexplained} in {moves} moves: {stats}");
        self.moved += unexplained;
    }

    /// How many more are idle than the counters say.
    fn unexplained(&self, settings: &Settings, stats: &Stats) -> i64 {
        let arrived = settings.prefill() as u64 + stats.kept;
        let left = stats.hits + stats.trimmed + stats.evicted + self.cleared;
        (stats.idle as u64 + left) as i64 - arrived as i64 - self.moved
    }

    /// Checks the fate of a returned buffer that was the sole owner of `size` bytes.
    pub fn check_return(&self, settings: &Settings, size: usize, change: &Change) {
        let Change { before, after, max_capacity, second_class } = change;
        let fits = |stats: &Stats| {
            stats.idle < settings.max_idle && stats.idle_bytes + size <= settings.max_idle_bytes
        };
        let between_classes =
            settings.kind == Kind::Tiered && size > settings.capacity && size < *second_class;
        let mut discarded = before.discarded;
        if size > *max_capacity {
            discarded.oversize += 1;
        } else if size < settings.capacity || between_classes {
            discarded.unfit += 1;
        } else if self.closed {
            discarded.closed += 1;
        } else if fits(before) {
            assert_eq!(after.idle_bytes, before.idle_bytes + size);
        } else if after.kept == before.kept {
            discarded.full += 1;
        } else {
            assert!(after.evicted > before.evicted, "kept with no room");
        }
        assert_eq!(after.discarded, discarded, "for {size} bytes");
    }
}

/// A pool on either side of one return.
pub struct Change {
    pub before: Stats,
    pub after: Stats,
    pub max_capacity: usize,
    /// The capacity of a tiered pool's second class. The first keeps only its exact size.
    pub second_class: usize,
}
