//! Settings for a [`TieredPool`].

use super::TieredPool;
use crate::pool::buffer::classes::Classes;
use crate::pool::buffer::policy::{BufferPolicy, BufferStore, Kind, OVERHEAD_BYTES};
use crate::pool::config::{Settings, allocatable, at_most, setters};
use crate::pool::handle::{Handle, start_timer};
use crate::store::MAX_BYTES;
use crate::{ConfigError, MAX_IDLE};

const DEFAULT_MIN_CAPACITY: usize = 256;
const DEFAULT_MAX_CAPACITY: usize = 1 << 20;
const DEFAULT_MAX_IDLE_BYTES: usize = 32 << 20;

/// Builds a [`TieredPool`].
///
/// ```
/// use std::time::Duration;
///
/// let pool = bpool::TieredPool::builder()
///     .max_idle_bytes(64 << 20)
///     .idle_timeout(Duration::from_secs(30))
///     .build()?;
/// assert_eq!(pool.get(1).capacity(), 256);
/// # Ok::<(), bpool::ConfigError>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct TieredPoolBuilder {
    settings: Settings,
    min_capacity: Option<usize>,
    max_capacity: Option<usize>,
    wipe: bool,
}

impl Default for TieredPoolBuilder {
    fn default() -> Self {
        let settings = Settings {
            max_idle: MAX_IDLE,
            max_idle_bytes: DEFAULT_MAX_IDLE_BYTES,
            ..Settings::default()
        };
        Self { settings, min_capacity: None, max_capacity: None, wipe: false }
    }
}

impl TieredPoolBuilder {
    /// The capacity of the smallest class. The default is 256, or `max_capacity` if that is less.
    pub fn min_capacity(mut self, bytes: usize) -> Self {
        self.min_capacity = Some(bytes);
        self
    }

    /// The capacity of the largest class. Larger buffers are served but not kept. The default is
    /// 1 MiB, or `min_capacity` if that is more.
    pub fn max_capacity(mut self, bytes: usize) -> Self {
        self.max_capacity = Some(bytes);
        self
    }

    /// The most bytes that idle buffers may hold, over all classes and threads. The pool's
    /// bookkeeping for them, about 100 bytes each, counts too once it passes 64 KiB. The default
    /// is 32 MiB.
    pub fn max_idle_bytes(mut self, bytes: usize) -> Self {
        self.settings.max_idle_bytes = bytes;
        self
    }

    /// The most buffers that may be idle, over all classes. The default, and the largest value,
    /// is [`MAX_IDLE`].
    pub fn max_idle(mut self, count: usize) -> Self {
        self.settings.max_idle = count;
        self
    }

    setters!(idle_timeout, on_trim, wipe);

    /// Builds the pool.
    ///
    /// # Errors
    ///
    /// If a setting is outside its limit, or `min_capacity` is above `max_capacity`.
    pub fn build(self) -> Result<TieredPool, ConfigError> {
        let Self { settings, min_capacity, max_capacity, wipe } = self;
        let max: usize =
            max_capacity.unwrap_or(DEFAULT_MAX_CAPACITY.max(min_capacity.unwrap_or(0)));
        let min: usize = min_capacity.unwrap_or(DEFAULT_MIN_CAPACITY.min(max));
        allocatable("min_capacity", min)?;
        at_most("min_capacity", min, max, "max_capacity")?;
        settings.check(0)?;

        let classes = Classes::new(min, 0, max.min(MAX_BYTES));
        let store: BufferStore =
            BufferPolicy::store(classes, Kind::Tiered, wipe, settings.bounds(OVERHEAD_BYTES));
        let handle = Handle::new(store, &settings, Some(start_timer))?;
        Ok(TieredPool { handle, classes })
    }
}
