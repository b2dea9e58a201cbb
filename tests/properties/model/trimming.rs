//! What `trim` may free, and what it must.

#[derive(Default)]
pub struct Trimming {
    /// The fewest that have been idle since the last trim. None before the first.
    never_needed: usize,
    unused_since_trim: bool,
    pub total: u64,
}

impl Trimming {
    pub fn note_use(&mut self, idle: usize) {
        self.never_needed = self.never_needed.min(idle);
        self.unused_since_trim = false;
    }

    pub fn check(&mut self, idle_before: usize, freed: usize) {
        assert!(freed <= self.never_needed, "trimmed {freed}, of {} unneeded", self.never_needed);
        if self.unused_since_trim {
            assert_eq!(freed, idle_before, "a second trim left something");
        }
        self.never_needed = idle_before - freed;
        self.unused_since_trim = true;
        self.total += freed as u64;
    }
}
