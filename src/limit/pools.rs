//! Which pools can be limited, and what a limit needs of each.

use crate::store::Usage;
use crate::{Buffer, BufferPool, Pool, Pooled, Slice, SlicePool, TieredPool};

/// A pool that [`Limited`](super::Limited) can wrap: any of this crate's four. Sealed.
///
/// ```
/// fn is_busy<P: bpool::limit::Limitable>(limited: &bpool::Limited<P>) -> bool {
///     limited.stats().waiting > 0
/// }
/// assert!(!is_busy(&bpool::Limited::new(bpool::TieredPool::default(), 8)));
/// ```
pub trait Limitable: Clone + sealed::Limitable {
    /// The pool's own guard.
    type Guard: Guard;
}

/// A pool whose `get` takes no size: all but [`TieredPool`]. Sealed.
///
/// ```
/// fn has_room<P: bpool::limit::Uniform>(limited: &bpool::Limited<P>) -> bool {
///     limited.try_acquire().is_ok()
/// }
/// assert!(has_room(&bpool::Limited::new(bpool::SlicePool::new(8, 1500), 8)));
/// ```
pub trait Uniform: Limitable + sealed::Uniform<Self::Guard> {}

/// A guard that [`Acquired`](super::Acquired) can hold: [`Buffer`], [`Slice`] or [`Pooled`].
/// Sealed.
///
/// ```
/// use bpool::limit::{Acquired, Guard};
///
/// fn discard_all<G: Guard>(guards: Vec<Acquired<G>>) {
///     guards.into_iter().for_each(Acquired::discard);
/// }
/// let limited = bpool::Limited::new(bpool::BufferPool::new(1), 1);
/// discard_all(vec![limited.try_acquire()?]);
/// assert_eq!(limited.pool().idle(), 0);
/// # Ok::<(), bpool::limit::AcquireError>(())
/// ```
pub trait Guard: sealed::Guard {
    /// What `detach` gives.
    type Detached;

    #[doc(hidden)]
    fn detach(this: Self) -> Self::Detached;
}

/// Generic code outside the crate can reach these methods, but they are not part of the API.
pub(super) mod sealed {
    pub trait Limitable {
        /// How many idle items the pool is sure to have room for.
        #[doc(hidden)]
        fn keeps(&self) -> usize;
    }

    pub trait Uniform<G> {
        /// Gets a guard. With `exactly`, it searches the whole pool before it makes a new item.
        #[doc(hidden)]
        fn take(&self, exactly: bool) -> G;
    }

    pub trait Guard: Sized {
        /// False for a value of the user's own type.
        #[doc(hidden)]
        const IS_POOL_MEMORY: bool;

        #[doc(hidden)]
        fn give_back_exactly(this: Self);
        #[doc(hidden)]
        fn discard(this: Self);
    }
}

fn fitting(bounds: Usage, bytes_each: usize) -> usize {
    bounds.count().min(bounds.bytes().checked_div(bytes_each).unwrap_or(usize::MAX))
}

impl sealed::Limitable for BufferPool {
    fn keeps(&self) -> usize {
        fitting(self.bounds(), self.capacity())
    }
}

impl sealed::Limitable for SlicePool {
    fn keeps(&self) -> usize {
        fitting(self.bounds(), self.width())
    }
}

impl<T> sealed::Limitable for Pool<T> {
    fn keeps(&self) -> usize {
        self.bounds().count()
    }
}

impl sealed::Limitable for TieredPool {
    fn keeps(&self) -> usize {
        fitting(self.bounds(), self.max_capacity())
    }
}

impl Limitable for TieredPool {
    type Guard = Buffer;
}

macro_rules! uniform {
    ($(<$item:ident>)? for $pool:ty => $guard:ty) => {
        impl$(<$item>)? Limitable for $pool {
            type Guard = $guard;
        }

        impl$(<$item>)? Uniform for $pool {}

        impl$(<$item>)? sealed::Uniform<$guard> for $pool {
            #[inline]
            fn take(&self, exactly: bool) -> $guard {
                if exactly { self.get_exactly() } else { self.get() }
            }
        }
    };
}

uniform!(for BufferPool => Buffer);
uniform!(for SlicePool => Slice);
uniform!(<T> for Pool<T> => Pooled<T>);

macro_rules! guard {
    ($(<$item:ident>)? for $guard:ty => $detached:ty, is_pool_memory: $memory:literal) => {
        impl$(<$item>)? Guard for $guard {
            type Detached = $detached;

            fn detach(this: Self) -> $detached {
                <$guard>::detach(this)
            }
        }

        impl$(<$item>)? sealed::Guard for $guard {
            const IS_POOL_MEMORY: bool = $memory;

            #[inline]
            fn give_back_exactly(this: Self) {
                <$guard>::return_exactly(this);
            }

            fn discard(this: Self) {
                <$guard>::discard(this);
            }
        }
    };
}

guard!(for Buffer => bytes::BytesMut, is_pool_memory: true);
guard!(for Slice => Vec<u8>, is_pool_memory: true);
guard!(<T> for Pooled<T> => T, is_pool_memory: false);
