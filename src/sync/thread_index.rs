//! A small number for each thread. It is either below [`count`], and no other live thread has the
//! same one, or else not below [`EXCLUSIVE`].

use std::cell::Cell;
use std::sync::OnceLock;
use std::thread;

use super::{AtomicU64, Global, MODEL, Ordering, global, per_thread, unmodelled};

/// The most that [`count`] can be. Threads with no index of their own share the next as many.
pub(crate) const EXCLUSIVE: usize = 2 * WORD_BITS;
/// The least that it can be.
const FEWEST: usize = if MODEL { 2 } else { 16 };

const WORD_BITS: usize = u64::BITS as usize;
const UNCLAIMED: usize = 2 * EXCLUSIVE;
/// Some tens of milliseconds of a busy thread's time.
const PATIENCE: u32 = 1 << 19;

type Bitmap = [AtomicU64; 2];

global! { static TAKEN: Bitmap = [AtomicU64::new(0), AtomicU64::new(0)]; }

// Apart from the claim, because a thread-local with no destructor is read in one instruction.
per_thread! { static INDEX: Cell<usize> = Cell::new(UNCLAIMED); }
per_thread! { static CLAIM: Cell<Option<Claim>> = Cell::new(None); }
per_thread! { static UPGRADE_CALLS: Cell<u32> = Cell::new(0); }

/// How many threads can hold an index of their own: a power of two. It is above the number of
/// cores, because threads sleep and are preempted. The first call reads files on Linux.
pub(crate) fn count() -> usize {
    static CORES: OnceLock<usize> = OnceLock::new();
    if MODEL {
        return FEWEST;
    }
    let cores: usize = *CORES.get_or_init(|| thread::available_parallelism().map_or(1, Into::into));
    (2 * cores).next_power_of_two().clamp(FEWEST, EXCLUSIVE)
}

/// This thread's index, or a number above every index if it has not called [`get`] yet.
#[inline]
pub(crate) fn peek() -> usize {
    INDEX.try_with(Cell::get).unwrap_or(UNCLAIMED)
}

/// This thread's index. The first call may reach the system allocator.
#[inline]
pub(crate) fn get() -> usize {
    match peek() {
        UNCLAIMED => assign(),
        index => index,
    }
}

/// Gives a thread that shares an index one of its own, if another thread has since given one back.
/// The caller must not be using its index for anything.
///
/// For its first [`PATIENCE`] calls it waits for the very index that it shares. Its pools have a cache
/// for that one already, so taking it over allocates nothing.
#[inline]
pub(crate) fn upgrade() {
    // In a model the extra loads would only multiply the executions.
    if !MODEL && (EXCLUSIVE..UNCLAIMED).contains(&peek()) {
        let count_call = |calls: &Cell<u32>| calls.replace(calls.get().saturating_add(1));
        let is_patient: bool =
            UPGRADE_CALLS.try_with(count_call).is_ok_and(|calls| calls < PATIENCE);
        let wanted: u128 = if is_patient { 1 << (peek() & (count() - 1)) } else { u128::MAX };
        if let Ok(Some(index)) = CLAIM.try_with(|claim| claim_lowest(claim, wanted)) {
            set(index);
        }
    }
}

#[cold]
fn assign() -> usize {
    // An exiting thread could not give an index back, so it shares one.
    let exclusive: Option<usize> =
        CLAIM.try_with(|claim| claim_lowest(claim, u128::MAX)).ok().flatten();
    let index: usize = exclusive.unwrap_or_else(shared_index);
    set(index);
    index
}

fn set(index: usize) {
    // Fails only under loom, on an exiting thread, where `peek` fails too.
    INDEX.try_with(|cell| cell.set(index)).ok();
}

fn shared_index() -> usize {
    static TURN: unmodelled::AtomicUsize = unmodelled::AtomicUsize::new(0);
    let turn: usize = if MODEL { 0 } else { TURN.fetch_add(1, Ordering::Relaxed) };
    EXCLUSIVE + turn % EXCLUSIVE
}

/// Claims the lowest free index among those whose bit is set in `wanted`.
fn claim_lowest(slot: &Cell<Option<Claim>>, wanted: u128) -> Option<usize> {
    let taken: Global<Bitmap> = Global::clone(&TAKEN);
    let index: usize = taken.iter().enumerate().find_map(|(position, word)| {
        let (first, wanted): (usize, u64) =
            (position * WORD_BITS, (wanted >> (position * WORD_BITS)) as u64);
        let lowest_clear = |bits: u64| first + (!bits & wanted).trailing_zeros() as usize;
        let set_lowest_clear = |bits: u64| {
            let bit: u64 = 1_u64.checked_shl((lowest_clear(bits) - first) as u32)?;
            Some(bits | bit).filter(|_| lowest_clear(bits) < count())
        };
        // Acquire: pairs with `Claim::drop`, so that we succeed the index's last holder.
        let before: u64 =
            word.fetch_update(Ordering::Acquire, Ordering::Relaxed, set_lowest_clear).ok()?;
        Some(lowest_clear(before))
    })?;
    slot.set(Some(Claim { taken, index }));
    Some(index)
}

/// Gives the index back when its thread exits.
struct Claim {
    taken: Global<Bitmap>,
    index: usize,
}

impl Drop for Claim {
    fn drop(&mut self) {
        // A failed model drops this outside loom, where a second panic would abort the tests.
        if MODEL && thread::panicking() {
            return;
        }
        // Destructors that run after this one may still use a pool.
        set(EXCLUSIVE + self.index);
        let bit: u64 = 1 << (self.index % WORD_BITS);
        // Release: pairs with `claim_lowest`.
        self.taken[self.index / WORD_BITS].fetch_and(!bit, Ordering::Release);
    }
}
