//! Size classes: the minimum, every power of two and one and a half times it, and the maximum.
//!
//! A class holds buffers from its own capacity up to the next class's, and serves requests from
//! the class before. Two classes to a doubling keep such a buffer within twice such a request.

use crate::pool::buffer::policy::Sizing;
use crate::store::Event;

#[derive(Clone, Copy, Debug)]
pub(super) struct Classes {
    min: usize,
    max: usize,
    /// The step just below that of class 1.
    base_step: u32,
}

impl Classes {
    /// `min <= max <= MAX_BYTES`, which keeps the count under 100.
    pub(super) fn new(min: usize, max: usize) -> Self {
        Self { min, max, base_step: step_for(min + 1) - 1 }
    }

    pub(super) fn last(&self) -> u8 {
        self.serving(self.max).unwrap_or(0)
    }

    /// The smallest class whose buffers all hold `size` bytes.
    #[inline]
    pub(super) fn serving(&self, size: usize) -> Option<u8> {
        if size <= self.min {
            Some(0)
        } else if size <= self.max {
            Some((step_for(size) - self.base_step) as u8)
        } else {
            None
        }
    }
}

impl Sizing for Classes {
    fn capacity(&self, class: u8) -> usize {
        if class == 0 {
            return self.min;
        }
        let step: u32 = self.base_step + u32::from(class) - step_of(1.0);
        let quarters: u64 = u64::from(3 + step % 2) << (step / 2 - 1);
        (quarters / 4).min(self.max as u64) as usize
    }

    fn max_capacity(&self) -> usize {
        self.max
    }

    fn judge(&self, size: usize, _used: usize) -> Result<u8, Event> {
        match self.serving(size).ok_or(Event::Oversize)? {
            class if self.capacity(class) == size => Ok(class),
            // Class 0 serves the smallest requests, which may get no more than the minimum.
            0 | 1 => Err(Event::Unfit),
            class => Ok(class - 1),
        }
    }
}

/// Rises by one at each class edge, for a `size` above zero. Counting in quarters gives the
/// smallest sizes two steps to a doubling too.
#[inline]
fn step_for(size: usize) -> u32 {
    step_of((4 * size as i64 - 1) as f64)
}

/// The exponent and the first bit of the fraction, which are quicker to get than by a bit scan.
#[inline]
fn step_of(number: f64) -> u32 {
    (number.to_bits() >> (f64::MANTISSA_DIGITS - 2)) as u32
}
