//! A counting allocator. Each allocation is charged to the meter of the thread that made it,
//! wherever it is freed, so tests that run side by side do not see one another.

#![allow(dead_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// Meters are reused in turn. The first is for threads that have none.
static COUNTS: [Counts; 4096] = [const { Counts::new() }; 4096];

thread_local! {
    static CURRENT: Cell<usize> = const { Cell::new(0) };
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
}

pub fn allocations_on_this_thread() -> usize {
    ALLOCATIONS.get()
}

#[repr(align(64))]
struct Counts {
    live: AtomicUsize,
    peak: AtomicUsize,
    allocations: AtomicUsize,
    allocated: AtomicUsize,
}

impl Counts {
    const fn new() -> Self {
        Self {
            live: AtomicUsize::new(0),
            peak: AtomicUsize::new(0),
            allocations: AtomicUsize::new(0),
            allocated: AtomicUsize::new(0),
        }
    }

    fn add(&self, bytes: usize) {
        self.allocations.fetch_add(1, Relaxed);
        self.allocated.fetch_add(bytes, Relaxed);
        self.peak.fetch_max(self.live.fetch_add(bytes, Relaxed) + bytes, Relaxed);
    }
}

/// Counts what is allocated by the thread that started it, and by any that joins.
#[derive(Clone, Copy, Debug)]
pub struct Meter {
    index: usize,
    /// What an earlier user of these counts left allocated.
    inherited: usize,
}

impl Meter {
    pub fn start() -> Self {
        static STARTED: AtomicUsize = AtomicUsize::new(0);
        let index = 1 + STARTED.fetch_add(1, Relaxed) % (COUNTS.len() - 1);
        let meter = Self { index, inherited: COUNTS[index].live.load(Relaxed) };
        COUNTS[index].allocations.store(0, Relaxed);
        COUNTS[index].allocated.store(0, Relaxed);
        meter.reset_peak();
        meter.join();
        meter
    }

    /// Counts the calling thread's allocations from now on.
    pub fn join(self) {
        CURRENT.set(self.index);
    }

    /// Runs `work` without counting the calling thread's allocations.
    pub fn ignoring<R>(work: impl FnOnce() -> R) -> R {
        let before = CURRENT.replace(0);
        let result = work();
        CURRENT.set(before);
        result
    }

    /// Bytes allocated and not yet freed.
    pub fn live(self) -> usize {
        COUNTS[self.index].live.load(Relaxed).saturating_sub(self.inherited)
    }

    pub fn peak(self) -> usize {
        COUNTS[self.index].peak.load(Relaxed).saturating_sub(self.inherited)
    }

    pub fn reset_peak(self) {
        COUNTS[self.index].peak.store(COUNTS[self.index].live.load(Relaxed), Relaxed);
    }

    /// Calls to allocate or reallocate.
    pub fn allocations(self) -> usize {
        COUNTS[self.index].allocations.load(Relaxed)
    }

    /// The bytes that those calls asked for, freed since or not.
    pub fn allocated(self) -> usize {
        COUNTS[self.index].allocated.load(Relaxed)
    }

    pub fn allocations_in(self, work: impl FnOnce()) -> usize {
        let before = self.allocations();
        work();
        self.allocations() - before
    }
}

struct Counting;

/// The layout with room in front for the meter's index, and the size of that room.
fn tagged(size: usize, align: usize) -> Option<(Layout, usize)> {
    let tag = align.max(16);
    Some((Layout::from_size_align(size.checked_add(tag)?, tag).ok()?, tag))
}

/// # Safety
///
/// `base` must be null, or a block of the layout that `tagged` gave with `tag`.
unsafe fn charge(base: *mut u8, tag: usize, size: usize) -> *mut u8 {
    if base.is_null() {
        return base;
    }
    COUNTS[CURRENT.get()].add(size);
    ALLOCATIONS.set(ALLOCATIONS.get() + 1);
    // SAFETY: the block starts with `tag` bytes of our own, aligned to at least 16.
    unsafe {
        base.cast::<usize>().write(CURRENT.get());
        base.add(tag)
    }
}

// SAFETY: each block is the system allocator's, offset by a multiple of its alignment.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let Some((outer, tag)) = tagged(layout.size(), layout.align()) else {
            return std::ptr::null_mut();
        };
        // SAFETY: `outer` is not empty.
        unsafe { charge(System.alloc(outer), tag, layout.size()) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        let Some((outer, tag)) = tagged(layout.size(), layout.align()) else { return };
        // SAFETY: `charge` made `block` from a base with this layout.
        unsafe {
            let base = block.sub(tag);
            COUNTS[base.cast::<usize>().read()].live.fetch_sub(layout.size(), Relaxed);
            System.dealloc(base, outer);
        }
    }

    // Forwarded, so that tests meet growth in place.
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        let Some(((outer, tag), (grown, _))) =
            tagged(layout.size(), layout.align()).zip(tagged(size, layout.align()))
        else {
            return std::ptr::null_mut();
        };
        // SAFETY: `charge` made `block` from a base with this layout.
        unsafe {
            let base = System.realloc(block.sub(tag), outer, grown.size());
            if !base.is_null() {
                COUNTS[base.cast::<usize>().read()].live.fetch_sub(layout.size(), Relaxed);
            }
            charge(base, tag, size)
        }
    }
}
