//! Settings for a [`BufferPool`].

use super::BufferPool;
use super::classes::Classes;
use super::policy::{BufferPolicy, BufferStore, Kind};
use super::supply;
use crate::ConfigError;
use crate::pool::config::{Settings, allocatable, at_most, setters};
use crate::pool::handle::{Handle, start_timer};
use crate::store::{Event, MAX_BYTES};
use crate::tuning::LEAST_GROWTH;

const DEFAULT_MAX_CAPACITY: usize = 1 << 20;

/// Builds a [`BufferPool`].
///
/// ```
/// let pool = bpool::BufferPool::builder()
///     .max_idle(1024)
///     .capacity(4096)
///     .max_capacity(64 * 1024)
///     .max_idle_bytes(8 * 1024 * 1024)
///     .prefill(16)
///     .build()?;
/// assert_eq!(pool.idle(), 16);
/// # Ok::<(), bpool::ConfigError>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct BufferPoolBuilder {
    settings: Settings,
    capacity: usize,
    max_capacity: Option<usize>,
    adaptive: bool,
    wipe: bool,
}

impl BufferPoolBuilder {
    /// The least capacity that a buffer is handed out with. The default is 0.
    pub fn capacity(mut self, bytes: usize) -> Self {
        self.capacity = bytes;
        self
    }

    /// A buffer whose allocation has grown past this is freed on return. The default is 1 MiB, or
    /// `capacity` if that is more.
    pub fn max_capacity(mut self, bytes: usize) -> Self {
        self.max_capacity = Some(bytes);
        self
    }

    /// Learns `capacity` and `max_capacity` from the lengths that buffers are returned with, so
    /// that rare large buffers are never kept. Off by default.
    ///
    /// About every 8,000 returns, `capacity` becomes the median length and `max_capacity` twice the
    /// 95th percentile. Each is rounded up to a power of two, and stays between the two values that
    /// you gave the builder. A buffer that grows gets at least 64 bytes, so a `max_capacity` between
    /// your `capacity` and that is raised to it. At least one return in 32 is sampled.
    pub fn adaptive(mut self, adaptive: bool) -> Self {
        self.adaptive = adaptive;
        self
    }

    setters!(max_idle, max_idle_bytes, prefill, idle_timeout, on_trim, wipe);

    /// Builds the pool.
    ///
    /// # Errors
    ///
    /// If a setting is outside its limit, or `capacity` is above `max_capacity`.
    pub fn build(self) -> Result<BufferPool, ConfigError> {
        let Self { settings, capacity, adaptive, wipe, .. } = self;
        let max_capacity: usize = self.max_capacity.unwrap_or(DEFAULT_MAX_CAPACITY.max(capacity));
        allocatable("capacity", capacity)?;
        at_most("capacity", capacity, max_capacity, "max_capacity")?;
        settings.check(capacity)?;

        let classes = Classes::new(capacity, LEAST_GROWTH, max_capacity.min(MAX_BYTES));
        let kind: Kind = if adaptive { Kind::Adaptive } else { Kind::Plain };
        let store: BufferStore = BufferPolicy::store(classes, kind, wipe, settings.bounds(0));
        let handle = Handle::new(store, &settings, Some(start_timer))?;
        handle.prefill(settings.prefill, |store| supply::allocate(store, 0, Event::Joined));
        Ok(BufferPool { handle })
    }
}
