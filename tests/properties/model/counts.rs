//! The whole model of a pool whose items are all alike: it predicts every counter.

use bpool::{Freed, Stats};

use super::trimming::Trimming;

pub struct Counts {
    pub expected: Stats,
    room: usize,
    bytes_each: usize,
    closed: bool,
    trimming: Trimming,
}

impl Counts {
    pub fn new(room: usize, bytes_each: usize, prefill: usize) -> Self {
        let mut expected = Stats::default();
        expected.idle = prefill;
        Self { expected, room, bytes_each, closed: false, trimming: Trimming::default() }
    }

    /// Says whether the get is a hit.
    pub fn get(&mut self) -> bool {
        let hit = self.expected.idle > 0;
        if hit {
            self.expected.idle -= 1;
            self.expected.hits += 1;
        } else {
            self.expected.misses += 1;
        }
        self.expected.in_use += 1;
        self.trimming.note_use(self.expected.idle);
        hit
    }

    pub fn end_loan(&mut self) {
        self.expected.in_use -= 1;
    }

    /// Offers the pool an item that suits it.
    pub fn offer(&mut self) {
        self.trimming.note_use(self.expected.idle);
        if self.closed {
            self.expected.discarded.closed += 1;
        } else if self.expected.idle == self.room {
            self.expected.discarded.full += 1;
        } else {
            self.expected.idle += 1;
            self.expected.kept += 1;
        }
    }

    pub fn give_back(&mut self) {
        self.end_loan();
        self.offer();
    }

    pub fn trim(&mut self, freed: Freed) {
        self.trimming.check(self.expected.idle, freed.count);
        assert_eq!(freed.bytes, freed.count * self.bytes_each);
        self.expected.idle -= freed.count;
        self.expected.trimmed = self.trimming.total;
    }

    pub fn clear(&mut self) {
        self.expected.idle = 0;
        self.trimming.note_use(0);
    }

    pub fn close(&mut self) {
        self.clear();
        self.closed = true;
    }

    pub fn check(&mut self, stats: Stats) {
        self.expected.idle_bytes = self.expected.idle * self.bytes_each;
        assert_eq!(stats, self.expected);
    }
}
