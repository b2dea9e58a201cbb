//! The `on_trim` hook, which is where a program gives pages back to the system.

use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, OnceLock, mpsc};
use std::time::Duration;

use bpool::{BufferPool, Pool, SlicePool, TieredPool};

const PATIENCE: Duration = Duration::from_secs(30);

#[test]
fn each_pool_reports_what_a_trim_freed_and_nothing_else() {
    macro_rules! check {
        ($builder:expr, $bytes_each:expr $(, $size:expr)?) => {{
            let (tell, told) = mpsc::channel();
            let pool = $builder.on_trim(move |freed| tell.send(freed).unwrap()).build().unwrap();
            let fill = || drop(Vec::from_iter(pool.get_batch(3 $(, $size)?)));
            fill();
            pool.trim();
            let freed = pool.trim();
            assert_eq!((freed.count, freed.bytes), (3, 3 * $bytes_each));
            pool.trim();
            fill();
            pool.clear();
            fill();
            drop(pool);
            assert_eq!(Vec::from_iter(told), [freed]);
        }};
    }
    check!(BufferPool::builder().capacity(512), 512);
    check!(SlicePool::builder().width(512), 512);
    check!(TieredPool::builder(), 512, 512);
    check!(Pool::builder(String::new), 0);
}

#[test]
fn the_hook_may_use_and_trim_its_pool() {
    let this: Arc<OnceLock<BufferPool>> = Arc::default();
    let same = Arc::downgrade(&this);
    let refill = move |_| {
        let this = same.upgrade().unwrap();
        let pool = this.get().unwrap();
        pool.clear();
        drop(pool.get());
        assert_eq!(pool.trim().count, 0);
    };
    let pool =
        this.get_or_init(|| BufferPool::builder().prefill(2).on_trim(refill).build().unwrap());
    assert_eq!((pool.trim().count, pool.trim().count, pool.idle()), (0, 2, 1));
}

#[test]
fn a_panic_reaches_the_caller_after_the_trim_and_never_aborts() {
    struct TrimOnDrop<'a>(&'a BufferPool);
    impl Drop for TrimOnDrop<'_> {
        fn drop(&mut self) {
            self.0.trim();
        }
    }
    let pool = BufferPool::builder().on_trim(|_| panic::resume_unwind(Box::new("hook")));
    let pool = pool.build().unwrap();
    let message_of = |work: fn(&BufferPool)| {
        drop(pool.get());
        pool.trim();
        let payload = panic::catch_unwind(AssertUnwindSafe(|| work(&pool))).unwrap_err();
        assert_eq!(pool.idle(), 0);
        *payload.downcast::<&str>().unwrap()
    };
    assert_eq!(message_of(|pool| _ = pool.trim()), "hook");
    let while_unwinding = message_of(|pool| {
        let _trim = TrimOnDrop(pool);
        panic::resume_unwind(Box::new("first"));
    });
    assert_eq!(while_unwinding, "first");
}

#[test]
fn the_timer_calls_it_and_outlives_its_panics() {
    let (tell, told) = mpsc::channel();
    let hook = move |freed: bpool::Freed| {
        _ = tell.send(freed.bytes);
        panic::resume_unwind(Box::new(()));
    };
    let pool = SlicePool::builder().width(100).idle_timeout(Duration::from_millis(2));
    let pool = pool.on_trim(hook).build().unwrap();
    for _ in 0..3 {
        drop(pool.get());
        assert_eq!(told.recv_timeout(PATIENCE), Ok(100));
    }
}
