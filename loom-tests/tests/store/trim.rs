//! Trimming against other calls.

use std::rc::Rc;

use crate::rig::{Rig, explore_store};
use crate::support::unexplored;

/// A full store in which the next trim would free everything.
fn all_cold(entries: usize) -> Rc<Rig> {
    let rig = Rig::new(entries);
    unexplored(|| {
        rig.fill(entries);
        assert_eq!(trim(&rig), 0);
    });
    rig
}

fn trim(rig: &Rig) -> usize {
    rig.store.trim().slots()
}

#[test]
fn an_entry_that_is_used_in_time_is_not_trimmed() {
    explore_store(1, [false, true], || {
        let rig = all_cold(1);
        let trimmer = rig.spawn(trim);
        let hit = rig.cycle();
        let trimmed = trimmer.join().unwrap();
        assert!(!hit || trimmed == 0);
        rig.audit([]);
        hit
    });
}

#[test]
fn trim_against_a_refill() {
    explore_store(1, [0, 1], || {
        let rig = all_cold(2);
        let newest = unexplored(|| rig.take());
        let trimmer = rig.spawn(trim);
        let taken = rig.take();
        let trimmed = trimmer.join().unwrap();
        let hits = usize::from(taken.is_some());
        assert_eq!(rig.audit(taken.into_iter().chain(newest)) + hits + trimmed, 1);
        trimmed
    });
}

#[test]
fn trim_against_close() {
    explore_store(1, [0, 1, 2], || {
        let rig = all_cold(2);
        let closer = rig.spawn(|rig| rig.store.close());
        let trimmed = trim(&rig);
        closer.join().unwrap();
        rig.audit([]);
        trimmed
    });
}
