//! Bad settings are refused by name, before anything large is allocated.

use std::panic;
use std::time::Duration;

use bpool::{BufferPool, ConfigError, MAX_IDLE, Pool, SlicePool, TieredPool};

use crate::common::heap::Meter;
use crate::common::{KIB, MIB};

const HUGE: [usize; 4] = [usize::MAX, usize::MAX - 1, usize::MAX / 2 + 1, usize::MAX / 2 + 2];

fn refusal<P>(built: Result<P, ConfigError>) -> String {
    let error = built.err().expect("the settings were accepted");
    assert!(error.to_string().starts_with(error.setting()));
    error.to_string()
}

#[test]
fn a_refusal_names_the_setting_the_value_and_the_limit() {
    let buffers = BufferPool::builder;
    let messages = [
        refusal(buffers().max_idle(MAX_IDLE + 1).build()),
        refusal(buffers().capacity(5).max_capacity(4).build()),
        refusal(buffers().max_idle(3).prefill(4).build()),
        refusal(buffers().capacity(100).max_idle_bytes(399).prefill(4).build()),
        refusal(buffers().idle_timeout(Duration::ZERO).build()),
        refusal(SlicePool::builder().align(48).build()),
        refusal(SlicePool::builder().align(0).build()),
        refusal(SlicePool::builder().align(1 << 17).build()),
        refusal(TieredPool::builder().min_capacity(9).max_capacity(8).build()),
    ];
    let expected = [
        "max_idle is 4000001, but must be at most 4000000 (bpool::MAX_IDLE)",
        "capacity is 5, but must be at most 4 (max_capacity)",
        "prefill is 4, but must be at most 3 (max_idle)",
        "prefill is 4, but must be at most 3 (the buffers that fit in max_idle_bytes)",
        "idle_timeout is 0ns, but must be at least 1ms",
        "align is 48, but must be a power of two",
        "align is 0, but must be a power of two",
        "align is 131072, but must be at most 65536 (the largest page)",
        "min_capacity is 9, but must be at most 8 (max_capacity)",
    ];
    assert_eq!(messages, expected);
}

#[test]
fn huge_values_are_refused_before_anything_is_allocated() {
    let meter = Meter::start();
    for huge in HUGE {
        let refusals = [
            ("max_idle", refusal(BufferPool::builder().max_idle(huge).build())),
            ("capacity", refusal(BufferPool::builder().capacity(huge).build())),
            ("prefill", refusal(BufferPool::builder().prefill(huge).build())),
            ("max_idle", refusal(SlicePool::builder().max_idle(huge).build())),
            ("width", refusal(SlicePool::builder().width(huge).header(2).build())),
            ("header", refusal(SlicePool::builder().header(huge).align(4096).build())),
            ("align", refusal(SlicePool::builder().align(huge).build())),
            ("prefill", refusal(SlicePool::builder().prefill(huge).build())),
            ("max_idle", refusal(Pool::builder(|| 0).max_idle(huge).build())),
            ("prefill", refusal(Pool::builder(|| 0).prefill(huge).build())),
            ("min_capacity", refusal(TieredPool::builder().min_capacity(huge).build())),
            ("max_idle", refusal(TieredPool::builder().max_idle(huge).build())),
        ];
        for (setting, message) in refusals {
            assert!(message.starts_with(&format!("{setting} is {huge}, ")), "{message}");
        }
    }
    assert!(meter.peak() < 8 * KIB);
}

#[test]
fn huge_limits_mean_no_limit() {
    for huge in HUGE {
        let builder =
            BufferPool::builder().max_idle(MAX_IDLE).max_capacity(huge).max_idle_bytes(huge);
        let pool = builder.idle_timeout(Duration::MAX).build().unwrap();
        pool.get().reserve(8 * MIB);
        assert_eq!(pool.idle_bytes(), 8 * MIB);

        let tiered = TieredPool::new(0, huge, huge);
        drop(tiered.get(8 * MIB));
        assert_eq!(tiered.idle_bytes(), 8 * MIB);
        assert!(tiered.try_get(huge).is_none());
    }
}

#[test]
fn short_constructors_panic_with_the_same_text() {
    let text = |work: fn()| *panic::catch_unwind(work).unwrap_err().downcast::<String>().unwrap();
    let expected = refusal(BufferPool::builder().max_idle(usize::MAX).build());
    assert_eq!(text(|| drop(BufferPool::new(usize::MAX))), expected);
    assert_eq!(text(|| drop(BufferPool::sized(usize::MAX, 1))), expected);
    assert_eq!(text(|| drop(SlicePool::new(usize::MAX, 1))), expected);
    assert_eq!(text(|| drop(Pool::new(usize::MAX, || 0))), expected);
    assert!(text(|| drop(TieredPool::new(2, 1, 0))).starts_with("min_capacity is 2"));
    assert!(text(|| drop(TieredPool::default().get(usize::MAX))).starts_with("size is "));
}

#[test]
fn zero_sizes_work() {
    let (buffers, slices) = (BufferPool::sized(1, 0), SlicePool::new(1, 0));
    let tiered = TieredPool::new(0, 0, 0);
    assert_eq!((buffers.get().capacity(), slices.get().len(), tiered.get(0).capacity()), (0, 0, 0));
    assert_eq!((buffers.idle(), slices.idle(), tiered.idle()), (1, 1, 1));
}

#[test]
fn the_bounds_can_be_read_back() {
    let buffers = bpool::BufferPool::builder().max_idle(7).max_idle_bytes(900).build().unwrap();
    assert_eq!((buffers.max_idle(), buffers.max_idle_bytes()), (7, 900));
    let slices = bpool::SlicePool::new(5, 64);
    assert_eq!((slices.max_idle(), slices.max_idle_bytes()), (5, usize::MAX));
    let tiers = bpool::TieredPool::new(64, 128, 4096);
    assert_eq!((tiers.max_idle(), tiers.max_idle_bytes()), (bpool::MAX_IDLE, 4096));
    assert_eq!(bpool::Pool::new(3, String::new).max_idle(), 3);
}
