//! `Pool<T>`: hooks and destructors, including ones that panic or use the pool.

use std::collections::HashMap;
use std::panic::{self, AssertUnwindSafe};
use std::rc::Rc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};

use bpool::{Pool, Pooled};

fn panics(work: impl FnOnce()) -> bool {
    panic::catch_unwind(AssertUnwindSafe(work)).is_err()
}

fn quiet_panic() {
    panic::resume_unwind(Box::new(()))
}

#[test]
fn only_the_resetting_constructor_resets() {
    let plain = Pool::new(1, HashMap::new);
    let resetting = Pool::<HashMap<_, _>>::resetting(1);
    for pool in [&plain, &resetting] {
        pool.get().insert(1, Rc::new(2));
    }
    assert_eq!((plain.get().len(), resetting.get().len()), (1, 0));
}

#[test]
fn keep_sees_the_value_before_reset_does() {
    let pool = Pool::builder(Vec::new).keep(|v| v.len() < 3).reset(Vec::clear).build().unwrap();
    pool.put(vec![1, 2, 3]);
    pool.put(vec![1]);
    assert_eq!((pool.idle(), pool.stats().discarded.unfit, pool.get().len()), (1, 1, 0));
}

#[test]
fn destroy_gets_every_value_once_unless_it_is_detached() {
    let destroyed = Arc::new(Mutex::new(Vec::new()));
    let log = Arc::clone(&destroyed);
    let pool = Pool::builder(|| "made")
        .max_idle(1)
        .keep(|name| *name != "refused")
        .destroy(move |name| log.lock().unwrap().push(name))
        .build()
        .unwrap();

    ["refused", "cleared", "surplus"].into_iter().for_each(|name| pool.put(name));
    pool.clear();
    pool.put("trimmed");
    pool.trim();
    pool.trim();
    pool.put("detached");
    assert_eq!(Pooled::detach(pool.get()), "detached");
    pool.put("discarded");
    Pooled::discard(pool.get());
    let late = pool.get();
    pool.put("closed");
    drop(pool);
    drop(late);

    let expected = ["refused", "surplus", "cleared", "trimmed", "discarded", "closed", "made"];
    assert_eq!(*destroyed.lock().unwrap(), expected);
}

#[test]
fn prefill_makes_values_and_counts_nothing() {
    let pool = Pool::builder(|| 5).max_idle(300).prefill(300).build().unwrap();
    let stats = pool.stats();
    assert_eq!((stats.idle, stats.misses, stats.kept, stats.in_use), (300, 0, 0, 0));
    assert_eq!(std::iter::from_fn(|| pool.try_get().map(Pooled::detach)).sum::<u32>(), 1500);
}

#[test]
fn hooks_can_use_their_own_pool() {
    static POOL: OnceLock<Pool<u32>> = OnceLock::new();
    fn reenter(depth: u32) {
        if let (Some(pool), Some(lower)) = (POOL.get(), depth.checked_sub(1)) {
            pool.put(lower);
            pool.trim();
            pool.try_get().map(Pooled::detach);
        }
    }
    let build = Pool::builder(|| 0).max_idle(2).reset(|depth| reenter(*depth)).destroy(reenter);
    let pool = POOL.get_or_init(|| build.build().unwrap());
    (0..20_000).for_each(|_| drop(pool.get()));
    (0..10).for_each(|_| pool.put(3));
    (0..10).for_each(|_| pool.clear());

    drop(pool.get_batch(5).collect::<Vec<_>>());
    assert_eq!((pool.idle(), pool.stats().in_use), (2, 0));
}

#[test]
fn a_hook_that_panics_costs_one_value_and_no_room() {
    let fail_on = |bad: u8| move |value: u8| (value == bad).then(quiet_panic).is_none();
    let pool = Pool::builder(|| 0)
        .max_idle(4)
        .keep(move |value| fail_on(1)(*value))
        .reset(move |value| _ = fail_on(2)(*value))
        .destroy(move |value| _ = fail_on(3)(value))
        .build()
        .unwrap();
    for _ in 0..10 {
        assert!(panics(|| pool.put(1)) && panics(|| pool.put(2)));
        (0..4).for_each(|_| pool.put(3));
        assert!(panics(|| pool.put(3)) && panics(|| pool.clear()));
    }
    drop(pool.get_batch(9).collect::<Vec<_>>());
    assert_eq!((pool.idle(), pool.stats().in_use), (4, 0));
}

#[test]
fn destructors_that_panic_all_run() {
    struct Bomb(#[allow(dead_code)] Arc<()>);

    impl Drop for Bomb {
        fn drop(&mut self) {
            quiet_panic();
        }
    }

    let alive = Arc::new(());
    let pool = Pool::<Bomb>::new(200, || unreachable!());
    (0..200).for_each(|_| pool.put(Bomb(Arc::clone(&alive))));
    assert!(panics(|| drop(pool)));
    assert_eq!(Arc::strong_count(&alive), 1);
}

#[test]
fn a_create_that_panics_is_no_miss() {
    let pool = Pool::new(4, quiet_panic);
    assert!(panics(|| drop(pool.get())));
    assert_eq!(pool.stats(), bpool::Stats::default());
}

#[test]
fn a_panic_whose_payload_panics_too_still_spares_no_value() {
    struct Payload;

    impl Drop for Payload {
        fn drop(&mut self) {
            panic!("a payload's destructor");
        }
    }

    static DESTROYED: AtomicUsize = AtomicUsize::new(0);
    let destroy = |_| {
        DESTROYED.fetch_add(1, Relaxed);
        panic::panic_any(Payload)
    };
    let pool = Pool::builder(|| 0).prefill(3).destroy(destroy).build().unwrap();
    std::mem::forget(panic::catch_unwind(|| pool.clear()).unwrap_err());
    assert_eq!((DESTROYED.load(Relaxed), pool.idle()), (3, 0));
}
