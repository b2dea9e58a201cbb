//! Settings for a [`SlicePool`].

use std::alloc::Layout;

use super::policy::SlicePolicy;
use super::{SlicePool, allocate};
use crate::ConfigError;
use crate::pool::config::{Settings, at_most, setters};
use crate::pool::handle::{Handle, start_timer};
use crate::store::{Event, MAX_BYTES, Store};

/// The largest page in common use.
const MAX_ALIGN: usize = 64 * 1024;

/// Builds a [`SlicePool`].
///
/// ```
/// // Blocks for direct I/O.
/// let pool = bpool::SlicePool::builder().max_idle(32).width(8192).align(4096).build()?;
/// assert_eq!(pool.get().as_ptr().addr() % 4096, 0);
/// # Ok::<(), bpool::ConfigError>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct SlicePoolBuilder {
    settings: Settings,
    width: usize,
    header: usize,
    align: usize,
    wipe: bool,
}

impl Default for SlicePoolBuilder {
    fn default() -> Self {
        Self { settings: Settings::default(), width: 4096, header: 0, align: 1, wipe: false }
    }
}

impl SlicePoolBuilder {
    /// The length of the payload. The default is 4,096.
    pub fn width(mut self, bytes: usize) -> Self {
        self.width = bytes;
        self
    }

    /// Room in front of the payload, for a protocol header. The default is none.
    pub fn header(mut self, bytes: usize) -> Self {
        self.header = bytes;
        self
    }

    /// The alignment of the payload's first byte: a power of two, up to 64 KiB. Header room is
    /// padded to a multiple of it. The default is 1.
    pub fn align(mut self, bytes: usize) -> Self {
        self.align = bytes;
        self
    }

    setters!(max_idle, max_idle_bytes, prefill, idle_timeout, on_trim, wipe);

    /// Builds the pool.
    ///
    /// # Errors
    ///
    /// If a setting is outside its limit, or `align` is not a power of two.
    pub fn build(self) -> Result<SlicePool, ConfigError> {
        let Self { settings, width, header, align, wipe } = self;
        if !align.is_power_of_two() {
            return Err(ConfigError::new("align", align, "a power of two"));
        }
        at_most("align", align, MAX_ALIGN, "the largest page")?;
        let largest: usize = MAX_BYTES - MAX_BYTES % align;
        at_most("header", header, largest, "the largest buffer")?;
        let payload_start: usize = header.next_multiple_of(align);
        at_most("width", width, largest - payload_start, "the largest buffer, less the header")?;
        settings.check(payload_start + width)?;

        let layout = Layout::from_size_align(payload_start + width, align)
            .expect("the size and alignment have been checked");
        let policy =
            SlicePolicy { layout, header_start: payload_start - header, payload_start, wipe };
        let store = Store::new(policy, 1, layout.size(), settings.bounds(0));
        let handle = Handle::new(store, &settings, Some(start_timer))?;
        handle.prefill(settings.prefill, |store| allocate(store, Event::Joined));
        Ok(SlicePool { handle })
    }
}
