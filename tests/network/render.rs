//! Rendering in one call.

use std::panic::{self, AssertUnwindSafe};

use bpool::{Buffer, BufferPool, TieredPool};
use bytes::Bytes;

use crate::common::heap::Meter;
use crate::common::{KIB, usual_pool};

#[test]
fn rendering_json_allocates_nothing_once_warm() {
    let numbers: Vec<u32> = (1_000_000..).take(2 * KIB).collect();
    let expected = serde_json::to_vec(&numbers).unwrap();
    assert!(expected.len() > 16 * KIB);
    let write = |out: &mut Buffer| serde_json::to_writer(out, &numbers);
    let (plain, tiered) = (BufferPool::new(8), TieredPool::default());
    let renderers: [&dyn Fn() -> serde_json::Result<Bytes>; 3] =
        [&|| plain.render(write), &|| tiered.render(20 * KIB, write), &|| {
            bpool::default_pool().render(write)
        }];
    let meter = Meter::start();
    for render in renderers {
        let check = || assert!(render().unwrap() == expected);
        (0..2).for_each(|_| check());
        assert_eq!(meter.allocations_in(|| (0..20).for_each(|_| check())), 0);
    }
}

#[test]
fn a_failure_or_a_panic_emits_nothing_and_returns_the_buffer() {
    let pool = usual_pool();
    let half_written = |panics: bool| {
        pool.render(|out| {
            out.extend_from_slice(b"secret");
            if panics { panic::resume_unwind(Box::new(())) } else { Err("failed") }
        })
    };
    assert_eq!(half_written(false), Err("failed"));
    assert!(pool.try_get().unwrap().is_empty());
    assert!(panic::catch_unwind(AssertUnwindSafe(|| half_written(true))).is_err());
    assert!(pool.try_get().unwrap().is_empty());
    assert_eq!(pool.stats().misses, 1);
}

#[test]
fn a_render_may_use_its_own_pool() {
    let pool = BufferPool::new(1);
    let page = pool.render(|out| {
        out.extend_from_slice(&pool.render(|inner| serde_json::to_writer(inner, "in"))?);
        serde_json::to_writer(out, "out")
    });
    assert_eq!(page.unwrap(), r#""in""out""#);
}
