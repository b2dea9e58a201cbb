//! The lock of a cache.

use std::rc::Rc;

use loom::thread::{self, JoinHandle};

use crate::counter::Counter;
use crate::membarrier::Membarrier;
use crate::support::explore;
use crate::sync::Denied;

type Lock = Rc<Counter>;

const EITHER_BOTH_OR_NEITHER: [(bool, bool); 4] =
    [(true, false), (false, true), (true, true), (false, false)];

/// Enters as the store does: by the bias, or else the ordinary way. Says whether it got in.
fn own(lock: &Lock) -> bool {
    // SAFETY: each model has one owner at a time, which is not inside.
    let entered = unsafe { lock.enter_biased().or_else(|| lock.enter_as_owner().ok()) };
    entered.map(|inside| lock.count(inside)).is_some()
}

fn visit(lock: &Lock) -> Result<(), Denied> {
    lock.enter_as_visitor().map(|inside| lock.count(inside))
}

fn spawn<T: 'static>(lock: &Lock, work: fn(&Lock) -> T) -> JoinHandle<T> {
    let lock = Rc::clone(lock);
    thread::spawn(move || work(&lock))
}

fn is_biased(lock: &Lock) -> bool {
    // SAFETY: only called by the owner, or once the owner has been joined.
    unsafe { lock.enter_biased() }.is_some()
}

fn biased_lock() -> Lock {
    let lock = Counter::new();
    // SAFETY: no other thread has the lock yet.
    drop(unsafe { lock.enter_as_owner() });
    assert!(is_biased(&lock));
    lock
}

/// Also shows that the lock is not stuck.
fn assert_entries(lock: &Lock, entries: usize) {
    // SAFETY: every other thread has been joined.
    assert_eq!(lock.entries(unsafe { lock.enter_as_owner() }.unwrap()), entries);
}

#[test]
fn owner_against_visitor_with_no_bias() {
    explore(4, EITHER_BOTH_OR_NEITHER, || {
        let lock = Counter::new();
        let visitor = spawn(&lock, visit);
        let (owned, visited) = (own(&lock), visitor.join().unwrap().is_ok());
        assert_entries(&lock, usize::from(owned) + usize::from(visited));
        assert!(!is_biased(&lock));
        (owned, visited)
    });
}

#[test]
fn owner_against_visitor_on_a_biased_lock() {
    explore(4, EITHER_BOTH_OR_NEITHER, || {
        Membarrier::install();
        let lock = biased_lock();
        let visitor = spawn(&lock, visit);
        let (owned, visited) = (own(&lock), visitor.join().unwrap().is_ok());
        assert_entries(&lock, usize::from(owned) + usize::from(visited));
        (owned, visited)
    });
}

#[test]
fn owner_biases_again_between_visits() {
    explore(2, [false, true], || {
        Membarrier::install();
        let lock = biased_lock();
        let visitor = spawn(&lock, |lock| (0..2).filter(|_| visit(lock).is_ok()).count());
        let owned = (0..3).filter(|_| own(&lock)).count();
        let visited = visitor.join().unwrap();
        let biased_again = visited > 0 && is_biased(&lock);
        assert_entries(&lock, owned + visited);
        biased_again
    });
}

/// One visitor may share the other's ticket, or find the lock free while the owner is still
/// inside by the bias.
#[test]
fn two_visitors_revoke_one_bias() {
    explore(2, 0..=3, || {
        Membarrier::install();
        let lock = biased_lock();
        let visitors = [spawn(&lock, visit), spawn(&lock, visit)];
        let owned = usize::from(own(&lock));
        let entries = owned + visitors.into_iter().flat_map(|v| v.join().unwrap()).count();
        assert_entries(&lock, entries);
        entries
    });
}

/// With the owner asleep, each visitor fences at most once, however often it tries. If each try took
/// a new ticket, they could turn each other away for ever.
#[test]
fn visitors_do_not_void_each_others_fences() {
    explore(3, [1, 2], || {
        let fence = Membarrier::install();
        let lock = biased_lock();
        let visit_twice = |lock: &Lock| visit(lock).or_else(|_| visit(lock)).is_ok();
        let other = spawn(&lock, visit_twice);
        let entries = usize::from(visit_twice(&lock)) + usize::from(other.join().unwrap());
        assert_entries(&lock, entries);
        fence.heavy_fences.get()
    });
}

/// While one visitor is paused after its fence, the owner biases the lock again and enters, and a
/// second visitor starts to revoke. The first must not take that ticket for its own.
#[test]
fn a_ticket_from_an_earlier_bias_is_void() {
    explore(2, [false, true], || {
        Membarrier::install();
        let lock = biased_lock();
        let other = Rc::clone(&lock);
        let owner = thread::spawn(move || {
            // SAFETY: this thread is now the owner, and leaves each time before it enters again.
            let ordinary =
                unsafe { other.enter_as_owner() }.map(|inside| other.count(inside)).is_ok();
            // SAFETY: as above.
            let biased =
                unsafe { other.enter_biased() }.map(|inside| other.count(inside)).is_some();
            usize::from(ordinary) + usize::from(biased)
        });
        let other = Rc::clone(&lock);
        let second = thread::spawn(move || usize::from(visit(&other).is_ok()));
        let visited = visit(&lock).is_ok();
        let others = owner.join().unwrap() + second.join().unwrap();
        assert_entries(&lock, others + usize::from(visited));
        visited
    });
}

/// The first visitor leaves its ticket behind, which must not let the second in.
#[test]
fn a_failed_fence_keeps_visitors_out_until_the_owner_returns() {
    explore(3, [false, true], || {
        let fence = Membarrier::install();
        let lock = biased_lock();
        fence.refuse();
        let visitor = spawn(&lock, |lock| [visit(lock), visit(lock)]);
        let owned = (0..2).filter(|_| own(&lock)).count();
        let [first, second] = visitor.join().unwrap();
        assert_eq!(first, Err(Denied::Unfenced));
        assert_entries(&lock, owned + usize::from(second.is_ok()));
        assert_eq!(visit(&lock), Ok(()));
        second.is_ok()
    });
}
