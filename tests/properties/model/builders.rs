//! Every builder, with extreme values. It must name a setting that the documented rules forbid,
//! or else build a pool that works, and allocate little either way.

use std::time::Duration;

use bpool::{BufferPool, ConfigError, MAX_IDLE, Pool, SlicePool, TieredPool};
use proptest::option;
use proptest::prelude::*;
use proptest::sample::select;

use super::meter;

const LARGEST_BUFFER: usize =
    if usize::BITS < 64 { isize::MAX as usize } else { 1_000_000_000_000_u64 as usize };

/// A valid size above this is not put to use, since the machine may not have the memory.
const AFFORDABLE: usize = 1 << 20;

/// An empty pool with the most classes, on the largest machine.
const EMPTY_POOL_BYTES: usize = 4 << 20;

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    builder: Builder,
    max_idle: usize,
    max_idle_bytes: usize,
    prefill: usize,
    /// The capacity, the least capacity or the width.
    size: usize,
    /// The greatest capacity, or the header.
    other_size: usize,
    align: usize,
    request: usize,
    idle_timeout: Option<Duration>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Builder {
    Buffer,
    Adaptive,
    Tiered,
    Slice,
    Object,
}

pub fn settings() -> impl Strategy<Value = Settings> {
    use Builder::*;
    const TIMEOUTS: &[Duration] = &[Duration::ZERO, Duration::from_micros(999), Duration::MAX];
    let bounds = (extreme(), extreme(), prop_oneof![Just(0), extreme()]);
    let align = prop_oneof![(0..18).prop_map(|power| 1_usize << power), extreme()];
    let sizes = (extreme(), extreme(), align, extreme());
    let builder = select(&[Buffer, Adaptive, Tiered, Slice, Object]);
    (builder, bounds, sizes, option::weighted(0.06, select(TIMEOUTS))).prop_map(
        |(builder, (max_idle, max_idle_bytes, prefill), sizes, idle_timeout)| {
            let (size, other_size, align, request) = sizes;
            Settings {
                builder,
                max_idle,
                max_idle_bytes,
                prefill,
                size,
                other_size,
                align,
                request,
                idle_timeout,
            }
        },
    )
}

/// On or beside a limit or a power of two.
fn extreme() -> impl Strategy<Value = usize> {
    let edge = prop_oneof![
        2 => Just(2),
        3 => (0..18).prop_map(|power| 1_usize << power),
        2 => (0..usize::BITS).prop_map(|power| 1_usize << power),
        1 => select(&[MAX_IDLE, LARGEST_BUFFER, usize::MAX]),
    ];
    (edge, select(&[0, 0, -1, 1, -2]))
        .prop_map(|(edge, step)| usize::saturating_add_signed(edge, step))
}

pub fn run(settings: &Settings) {
    let forbidden = settings.forbidden();
    let prefill_bytes =
        settings.prefill().saturating_mul(settings.bytes_each().saturating_add(256));
    if forbidden.is_empty() && prefill_bytes > AFFORDABLE {
        return;
    }
    let before = meter().live();
    meter().reset_peak();
    let outcome = settings.build_and_use();
    let peak = meter().peak().saturating_sub(before);
    match outcome {
        Ok(()) => {
            assert!(forbidden.is_empty(), "accepted a bad {forbidden:?}");
            assert!(peak < EMPTY_POOL_BYTES + 3 * AFFORDABLE, "building took {peak} bytes");
        }
        Err(error) => {
            assert!(forbidden.contains(&error.setting()), "{error}, but expected {forbidden:?}");
            assert!(error.to_string().starts_with(error.setting()));
            assert!(peak < 1024, "refusing took {peak} bytes");
        }
    }
}

/// Applies the settings that every builder has, and builds.
macro_rules! build {
    ($builder:expr, $settings:expr) => {
        match $settings.idle_timeout {
            Some(timeout) => $builder.idle_timeout(timeout),
            None => $builder,
        }
        .max_idle($settings.max_idle)
        .build()
    };
}

impl Settings {
    fn prefill(&self) -> usize {
        if self.builder == Builder::Tiered { 0 } else { self.prefill }
    }

    fn bytes_each(&self) -> usize {
        match self.builder {
            Builder::Object => 0,
            Builder::Slice => self.padded(self.other_size).saturating_add(self.size),
            Builder::Buffer | Builder::Adaptive | Builder::Tiered => self.size,
        }
    }

    fn padded(&self, bytes: usize) -> usize {
        bytes.checked_next_multiple_of(self.align).unwrap_or(usize::MAX)
    }

    fn forbidden(&self) -> Vec<&'static str> {
        let prefill_bytes = self.prefill().saturating_mul(self.bytes_each());
        let bad_capacity = self.size > self.other_size.min(LARGEST_BUFFER);
        let slice = self.builder == Builder::Slice;
        let rules = [
            ("max_idle", self.max_idle > MAX_IDLE),
            ("prefill", self.prefill() > self.max_idle),
            ("prefill", prefill_bytes > self.max_idle_bytes.min(LARGEST_BUFFER)),
            ("idle_timeout", self.idle_timeout.is_some_and(|timeout| timeout.as_millis() == 0)),
            (
                "capacity",
                matches!(self.builder, Builder::Buffer | Builder::Adaptive) && bad_capacity,
            ),
            ("min_capacity", self.builder == Builder::Tiered && bad_capacity),
            ("align", slice && (!self.align.is_power_of_two() || self.align > 1 << 16)),
            ("header", slice && self.padded(self.other_size) > LARGEST_BUFFER),
            ("width", slice && self.padded(self.bytes_each()) > LARGEST_BUFFER),
        ];
        rules.into_iter().filter_map(|(setting, broken)| broken.then_some(setting)).collect()
    }

    fn build_and_use(&self) -> Result<(), ConfigError> {
        match self.builder {
            Builder::Buffer | Builder::Adaptive => self.use_buffer_pool(),
            Builder::Tiered => self.use_tiered_pool(),
            Builder::Slice => self.use_slice_pool(),
            Builder::Object => self.use_object_pool(),
        }
    }

    fn use_buffer_pool(&self) -> Result<(), ConfigError> {
        let builder = BufferPool::builder().capacity(self.size).max_capacity(self.other_size);
        let builder = builder.adaptive(self.builder == Builder::Adaptive).prefill(self.prefill);
        let pool = build!(builder.max_idle_bytes(self.max_idle_bytes), self)?;
        assert_eq!((pool.idle(), pool.capacity()), (self.prefill, self.size));
        if self.size <= AFFORDABLE {
            let capacity = pool.get().capacity();
            assert!((self.size..=self.other_size).contains(&capacity));
            assert_eq!(pool.idle(), self.idle_after_one_cycle(capacity));
        }
        if self.size.max(self.request) <= AFFORDABLE {
            assert!(pool.get_with_capacity(self.request).capacity() >= self.size.max(self.request));
        }
        Ok(())
    }

    fn use_tiered_pool(&self) -> Result<(), ConfigError> {
        let builder = TieredPool::builder().min_capacity(self.size).max_capacity(self.other_size);
        let pool = build!(builder.max_idle_bytes(self.max_idle_bytes), self)?;
        let classes: Vec<usize> = pool.class_stats().map(|(capacity, _)| capacity).collect();
        assert!(classes.is_sorted());
        assert_eq!(classes.first(), Some(&self.size));
        assert_eq!(classes.last(), Some(&self.other_size.min(LARGEST_BUFFER)));
        assert!(pool.try_get(self.request).is_none());
        if self.size.max(self.request) <= AFFORDABLE {
            let capacity = pool.get(self.request).capacity();
            assert!((self.request..=self.size.max(2 * self.request)).contains(&capacity));
            let kept = self.request <= self.other_size && self.idle_after_one_cycle(capacity) > 0;
            assert_eq!(pool.try_get(self.request).is_some(), kept);
        }
        Ok(())
    }

    fn use_slice_pool(&self) -> Result<(), ConfigError> {
        let builder = SlicePool::builder().width(self.size).header(self.other_size);
        let builder = builder.align(self.align).prefill(self.prefill);
        let pool = build!(builder.max_idle_bytes(self.max_idle_bytes), self)?;
        assert_eq!((pool.idle(), pool.width()), (self.prefill, self.size));
        if self.bytes_each() <= AFFORDABLE {
            let slice = pool.get();
            assert_eq!((slice.header().len(), slice.len()), (self.other_size, self.size));
            assert_eq!(slice.as_ptr().addr() % self.align, 0);
            drop(slice);
            assert_eq!(pool.idle(), self.idle_after_one_cycle(self.bytes_each()));
        }
        Ok(())
    }

    fn use_object_pool(&self) -> Result<(), ConfigError> {
        let pool = build!(Pool::builder(|| 7_u8).prefill(self.prefill), self)?;
        assert_eq!(pool.idle(), self.prefill);
        assert_eq!(*pool.get(), 7);
        assert_eq!(pool.idle(), self.idle_after_one_cycle(0));
        Ok(())
    }

    fn idle_after_one_cycle(&self, bytes: usize) -> usize {
        self.prefill().max(usize::from(self.max_idle > 0 && bytes <= self.max_idle_bytes))
    }
}
