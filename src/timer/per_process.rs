//! A scheduler for each process.
//!
//! A forked child inherits its parent's scheduler without the threads, and perhaps with the lock
//! held. So the child never touches it, and starts one of its own. Finding that takes no lock.

use std::sync::atomic::{AtomicU32, Ordering};
use std::{process, ptr};

use crossbeam_utils::atomic::AtomicCell;

use super::scheduler::Scheduler;

// No process has either id.
const UNCLAIMED: u32 = 0;
const DISOWNED: u32 = u32::MAX;

/// A static, so that a library that is unloaded leaves no allocation behind.
static FIRST: Owned = Owned::new();
static LATEST: AtomicCell<PerProcess> = AtomicCell::new(PerProcess(&FIRST));

struct Owned {
    process: AtomicU32,
    scheduler: Scheduler,
}

impl Owned {
    const fn new() -> Self {
        Self { process: AtomicU32::new(UNCLAIMED), scheduler: Scheduler::new() }
    }
}

/// A scheduler, and the process that it belongs to.
#[derive(Clone, Copy)]
pub(super) struct PerProcess(&'static Owned);

impl PerProcess {
    pub(super) fn current() -> Self {
        loop {
            let latest: Self = LATEST.load();
            let owner: &AtomicU32 = &latest.0.process;
            _ = owner.compare_exchange(
                UNCLAIMED,
                this_process(),
                Ordering::Relaxed,
                Ordering::Relaxed,
            );
            if latest.is_current() {
                return latest;
            }
            _ = LATEST.compare_exchange(latest, Self(Box::leak(Box::new(Owned::new()))));
        }
    }

    /// Marks the parent's scheduler as foreign, in a child that has just been forked. Comparing ids
    /// is not enough: in a new PID namespace a child can have the same id as its parent.
    pub(super) fn disown_inherited() {
        LATEST.load().0.process.store(DISOWNED, Ordering::Relaxed);
    }

    pub(super) fn is_current(self) -> bool {
        self.0.process.load(Ordering::Relaxed) == this_process()
    }

    pub(super) fn scheduler(self) -> &'static Scheduler {
        &self.0.scheduler
    }
}

impl PartialEq for PerProcess {
    fn eq(&self, other: &Self) -> bool {
        ptr::eq(self.0, other.0)
    }
}

impl Eq for PerProcess {}

/// Only Unix can fork, and some other targets panic when asked for an id.
fn this_process() -> u32 {
    if cfg!(unix) { process::id() } else { 1 }
}
