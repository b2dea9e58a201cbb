//! A small number for each thread. Below [`EXCLUSIVE`], no two live threads have the same one.

use std::cell::Cell;

use super::{AtomicU64, Global, Ordering, global, per_thread, unmodelled};

/// How many threads can hold an index of their own. The rest share the next as many.
pub(crate) const EXCLUSIVE: usize = 2 * WORD_BITS;

const WORD_BITS: usize = u64::BITS as usize;
const UNCLAIMED: usize = 2 * EXCLUSIVE;

type Bitmap = [AtomicU64; 2];

global! { static TAKEN: Bitmap = [AtomicU64::new(0), AtomicU64::new(0)]; }

// Apart from the claim, because a thread-local with no destructor is read in one instruction.
per_thread! { static INDEX: Cell<usize> = Cell::new(UNCLAIMED); }
per_thread! { static CLAIM: Cell<Option<Claim>> = Cell::new(None); }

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

#[cold]
fn assign() -> usize {
    // An exiting thread could not give an index back, so it shares one.
    let exclusive: Option<usize> = CLAIM.try_with(claim_lowest).ok().flatten();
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
    let turn: usize = if super::MODEL { 0 } else { TURN.fetch_add(1, Ordering::Relaxed) };
    EXCLUSIVE + turn % EXCLUSIVE
}

fn claim_lowest(slot: &Cell<Option<Claim>>) -> Option<usize> {
    let taken: Global<Bitmap> = Global::clone(&TAKEN);
    let index: usize = taken.iter().enumerate().find_map(|(position, word)| {
        let set_lowest_clear = |bits: u64| Some(bits | bits.checked_add(1)?);
        // Acquire: pairs with `Claim::drop`, so that we succeed the index's last holder.
        let before: u64 =
            word.fetch_update(Ordering::Acquire, Ordering::Relaxed, set_lowest_clear).ok()?;
        Some(position * WORD_BITS + before.trailing_ones() as usize)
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
        if super::MODEL && std::thread::panicking() {
            return;
        }
        // Destructors that run after this one may still use a pool.
        set(EXCLUSIVE + self.index);
        let bit: u64 = 1 << (self.index % WORD_BITS);
        // Release: pairs with `claim_lowest`.
        self.taken[self.index / WORD_BITS].fetch_and(!bit, Ordering::Release);
    }
}
