//! A drain of `Resources` waits for every `destroy` hook that is running, whatever started it.

use std::sync::{Mutex, mpsc};
use std::thread;

use bpool::limit::Resource;

use crate::resources::{Numbers, hold, numbers};
use crate::support::{Destroyed, HOUR, PATIENCE, Task, Time, at_once, panics};

type Removal = fn(&Numbers, &Time);

/// Each destroys at least one of three idle resources.
const REMOVALS: [(&str, Removal); 9] = [
    ("close", |pool, _| pool.close()),
    ("a lower limit", |pool, _| pool.set_max_in_use(1).unwrap()),
    ("clear", |pool, _| pool.clear()),
    ("retire_all", |pool, _| pool.retire_all()),
    ("discard", |pool, _| Resource::discard(at_once(pool.acquire()).unwrap())),
    ("remove_expired", |pool, time| (time.pass(HOUR), _ = pool.remove_expired()).1),
    ("an acquire that finds it expired", |pool, time| (time.pass(HOUR), _ = hold::<1>(pool)).1),
    ("check_idle", |pool, time| {
        time.pass(HOUR);
        at_once(pool.check_idle(HOUR, |_| std::future::pending::<()>()));
    }),
    ("a return after close", |pool, _| {
        let held = hold::<3>(pool);
        pool.close();
        drop(held);
    }),
];

#[test]
fn a_drain_waits_for_a_slow_destroy_hook() {
    for (name, remove) in REMOVALS {
        let ((enter, entered), (release, released)) = (mpsc::channel(), mpsc::channel::<()>());
        let (released, time) = (Mutex::new(released), Time::stopped());
        let builder = numbers(&Destroyed::default()).destroy(move |_| {
            _ = enter.send(());
            _ = released.lock().unwrap().recv();
        });
        let pool = builder.idle_timeout(HOUR).clock(time.clock()).build().unwrap();
        drop(hold::<3>(&pool));

        let drain = thread::scope(|scope| {
            let _release_at_the_end = release;
            scope.spawn(|| remove(&pool, &time));
            entered.recv_timeout(PATIENCE).unwrap();
            assert!(!pool.drain_timeout(std::time::Duration::ZERO), "{name}");
            Task::waiting(pool.drain())
        });
        drain.finish();
    }
}

#[test]
fn a_destroy_hook_that_panics_does_not_hold_up_a_drain() {
    for (name, remove) in REMOVALS {
        let time = Time::stopped();
        let builder = numbers(&Destroyed::default()).destroy(|_| panic!("destroy"));
        let pool = builder.idle_timeout(HOUR).clock(time.clock()).build().unwrap();
        drop(hold::<3>(&pool));
        assert!(panics(|| remove(&pool, &time)), "{name}");
        at_once(pool.drain());
        panics(|| drop(pool));
    }
}
