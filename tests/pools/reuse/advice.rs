//! When most gets miss, the text of `Stats` says why, and what to change.

use bpool::BufferPool;
use bytes::{BufMut, BytesMut};

fn stats_after<R>(pool: BufferPool, round: impl Fn(&BufferPool) -> R) -> String {
    let _kept: Vec<R> = (0..100).map(|_| round(&pool)).collect();
    pool.stats().to_string()
}

#[test]
fn each_cause_of_misses_is_named() {
    let advises = |remedy: &str, text: String| {
        let advice = text.split_once("Most gets miss, because").map(|(_, advice)| advice);
        assert!(advice.is_some_and(|advice| advice.contains(remedy)), "{remedy}: {text}");
    };
    let pool = || BufferPool::sized(4, 64);
    advises("`max_capacity`", stats_after(pool(), |pool| pool.get().put_bytes(0, 65)));
    advises("`max_idle`", stats_after(pool(), |pool| _ = Vec::from_iter(pool.get_batch(20))));
    advises("still in use", stats_after(pool(), BufferPool::get));
    advises("`capacity`", stats_after(pool(), |pool| *pool.get() = BytesMut::with_capacity(8)));
    advises(
        "`idle_timeout`",
        stats_after(pool(), |pool| (drop(pool.get()), pool.trim(), pool.trim())),
    );
    advises("closed", stats_after(pool(), |pool| (pool.close(), drop(pool.get()))));
    advises(
        "the guard's `split`",
        stats_after(pool(), |pool| {
            let mut buffer = pool.get();
            buffer.put_u8(0);
            BytesMut::split(&mut buffer)
        }),
    );
}

#[test]
fn a_pool_that_works_or_is_warming_up_gets_no_advice() {
    let pool = BufferPool::new(64);
    let _first: Vec<_> = pool.get_batch(10).collect();
    for text in [pool.stats().to_string(), stats_after(pool, |pool| drop(pool.get()))] {
        assert!(text.contains("hit rate") && !text.contains("because"), "{text}");
    }
}
