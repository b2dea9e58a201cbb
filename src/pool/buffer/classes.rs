//! Size classes: the minimum, every power of two and one and a half times it, and the maximum.
//!
//! A class holds buffers from its own size up to the next class's, and serves requests from the
//! class before. Two classes to a doubling keep such a buffer within twice such a request.

#[derive(Clone, Copy, Debug)]
pub(crate) struct Classes {
    min: usize,
    max: usize,
    /// No class but the first and the last is smaller than this.
    second: usize,
    /// The [`step_for`] of class 1, less one. Subtracting it from a step gives a class.
    base_step: u32,
}

impl Classes {
    /// `min <= max <= MAX_BYTES`, which keeps the count under 100.
    pub(crate) fn new(min: usize, second: usize, max: usize) -> Self {
        let second: usize = second.max(min + 1);
        Self { min, max, second, base_step: step_for(second) - 1 }
    }

    #[inline]
    pub(crate) fn min(&self) -> usize {
        self.min
    }

    #[inline]
    pub(crate) fn max(&self) -> usize {
        self.max
    }

    #[inline]
    pub(crate) fn last(&self) -> usize {
        self.nearest(self.max)
    }

    /// The smallest class whose buffers all hold `size` bytes.
    #[inline]
    pub(crate) fn serving(&self, size: usize) -> Option<usize> {
        if size <= self.min {
            Some(0)
        } else if size <= self.max {
            Some((step_for(size.max(self.second)) - self.base_step) as usize)
        } else {
            None
        }
    }

    /// As [`Self::serving`], but the last class for any size above the maximum.
    #[inline]
    pub(crate) fn nearest(&self, size: usize) -> usize {
        self.serving(size.min(self.max)).unwrap_or(0)
    }

    /// The class that holds a buffer of `size` bytes, which is between the minimum and the maximum.
    pub(crate) fn holding(&self, size: usize) -> usize {
        let class: usize = self.nearest(size);
        if self.size(class) > size { class.saturating_sub(1) } else { class }
    }

    /// The first class that is more than twice as large as `class`. It may be past the last.
    #[inline]
    pub(crate) fn above_double(&self, class: usize) -> usize {
        if class > 0 { class + 3 } else { self.holding(2 * self.min) + 1 }
    }

    #[inline]
    pub(crate) fn size(&self, class: usize) -> usize {
        if class == 0 {
            return self.min;
        }
        let step: u32 = self.base_step + class as u32 - step_of(1.0);
        let quarters: u64 = u64::from(3 + step % 2) << (step / 2 - 1);
        (quarters / 4).min(self.max as u64) as usize
    }
}

/// Numbers the sizes 1, 1.5, 2, 3, 4, 6 and so on, and gives the number of the first that is at
/// least `size`, which must not be zero. Multiplying by four makes this hold for the smallest sizes
/// too.
#[inline]
fn step_for(size: usize) -> u32 {
    step_of((4 * size as i64 - 1) as f64)
}

/// A float's exponent and the first bit of its fraction: twice its base-two logarithm, plus a
/// constant. That is quicker to get than by a bit scan.
#[inline]
fn step_of(number: f64) -> u32 {
    (number.to_bits() >> (f64::MANTISSA_DIGITS - 2)) as u32
}
