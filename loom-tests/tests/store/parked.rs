//! Entries that come back while a reader still has them.

use std::rc::Rc;

use loom::sync::atomic::{AtomicBool, Ordering};

use crate::rig::{Loan, Rig, explore_store, give};
use crate::support::unexplored;

struct Reader(Rc<AtomicBool>);

impl Reader {
    fn of(entry: &mut Loan) -> Self {
        Self(Rc::clone(entry.contents().0.being_read.insert(Rc::new(AtomicBool::new(true)))))
    }

    fn finish(self) {
        self.0.store(false, Ordering::Release);
    }
}

#[test]
fn a_parked_entry_is_reused_only_after_its_reader() {
    explore_store(1, [(false, false), (true, false), (false, true)], || {
        let rig = Rig::new(1);
        let mut entry = unexplored(|| rig.entry_with_room());
        let reader = Reader::of(&mut entry);
        let other = rig.spawn(|rig| {
            reader.finish();
            rig.take()
        });
        entry.park();
        let taken = [rig.take(), other.join().unwrap()];
        let hits = (taken[0].is_some(), taken[1].is_some());
        rig.audit(taken.into_iter().flatten());
        hits
    });
}

#[test]
fn a_full_store_lets_go_of_a_parked_entry_while_a_get_polls_it() {
    explore_store(1, [false, true], || {
        let rig = Rig::new(1);
        let [mut parked, entry] = unexplored(|| [rig.entry(), rig.entry()]);
        let reader = Reader::of(&mut parked);
        unexplored(|| parked.park());
        let other = rig.spawn(Rig::take);
        give(entry);
        let taken = other.join().unwrap();
        let let_go = !rig.ledger.is_alive(0);
        let hit = taken.is_some();
        assert!(let_go || !hit);
        reader.finish();
        rig.audit(taken);
        hit
    });
}

#[test]
#[ignore = "slow"]
fn a_full_store_lets_go_of_a_parked_entry_as_its_reader_ends() {
    explore_store(1, [false, true], || {
        let rig = Rig::new(1);
        let [mut parked, entry] = unexplored(|| [rig.entry(), rig.entry()]);
        let reader = Reader::of(&mut parked);
        unexplored(|| parked.park());
        let other = rig.spawn(|_| give(entry));
        reader.finish();
        let taken = rig.take();
        other.join().unwrap();
        let let_go = !rig.ledger.is_alive(0);
        rig.audit(taken);
        let_go
    });
}

#[test]
fn close_against_parking() {
    explore_store(1, [0, 1], || {
        let rig = Rig::new(1);
        let mut entry = unexplored(|| rig.entry_with_room());
        let _reader = Reader::of(&mut entry);
        let kept_before = rig.store.census(rig.store.shelves()).kept();
        let closer = rig.spawn(|rig| rig.store.close());
        entry.park();
        closer.join().unwrap();
        rig.audit([]);
        rig.store.census(rig.store.shelves()).kept() - kept_before
    });
}
