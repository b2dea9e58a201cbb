//! The four pools behind one interface, each with a guard that reads as bytes.

use bpool::{Buffer, BufferPool, Pool, Pooled, Slice, SlicePool, Stats, TieredPool};
use bytes::{BufMut, Bytes};

pub const WIDTH: usize = 64;

pub trait Subject: Clone + Send + Sync {
    type Guard: AsRef<[u8]> + Send;

    /// What idle items may hold, for each unit of `max_idle`.
    const BYTES_PER_SLOT: usize;

    fn with_max_idle(max_idle: usize) -> Self;
    /// `class` is below three, and matters only to a tiered pool.
    fn get(&self, class: usize) -> Self::Guard;
    fn try_get(&self, class: usize) -> Option<Self::Guard>;
    /// Checks that a new guard is clean, and fills it with `WIDTH` bytes of `mark`.
    fn stamp(guard: &mut Self::Guard, mark: u8);
    fn freeze(guard: Self::Guard) -> Bytes;
    fn detach_and_put(&self, guard: Self::Guard);
    fn discard(guard: Self::Guard);
    fn stats(&self) -> Stats;
    fn trim(&self);
    fn clear(&self);
    fn close(&self);
}

macro_rules! shared_methods {
    ($guard:ident) => {
        fn detach_and_put(&self, guard: Self::Guard) {
            self.put($guard::detach(guard));
        }

        fn discard(guard: Self::Guard) {
            $guard::discard(guard);
        }

        fn stats(&self) -> Stats {
            self.stats()
        }

        fn trim(&self) {
            self.trim();
        }

        fn clear(&self) {
            self.clear();
        }

        fn close(&self) {
            self.close();
        }
    };
    ($guard:ident, one_class) => {
        shared_methods!($guard);

        fn get(&self, _class: usize) -> Self::Guard {
            self.get()
        }

        fn try_get(&self, _class: usize) -> Option<Self::Guard> {
            self.try_get()
        }
    };
}

impl Subject for BufferPool {
    type Guard = Buffer;
    const BYTES_PER_SLOT: usize = WIDTH;

    fn with_max_idle(max_idle: usize) -> Self {
        Self::sized(max_idle, WIDTH)
    }

    fn stamp(buffer: &mut Buffer, mark: u8) {
        assert!(buffer.is_empty() && buffer.capacity() >= WIDTH, "{buffer:?}");
        buffer.put_bytes(mark, WIDTH);
    }

    fn freeze(buffer: Buffer) -> Bytes {
        Buffer::freeze(buffer)
    }

    shared_methods!(Buffer, one_class);
}

impl Subject for TieredPool {
    type Guard = Buffer;
    // Below the average class, so that either bound can be the one that is met.
    const BYTES_PER_SLOT: usize = 2 * WIDTH;

    fn with_max_idle(max_idle: usize) -> Self {
        let classes = Self::builder().min_capacity(WIDTH).max_capacity(4 * WIDTH);
        classes.max_idle(max_idle).max_idle_bytes(max_idle * Self::BYTES_PER_SLOT).build().unwrap()
    }

    fn get(&self, class: usize) -> Buffer {
        self.get(WIDTH << class)
    }

    fn try_get(&self, class: usize) -> Option<Buffer> {
        self.try_get(WIDTH << class)
    }

    fn stamp(buffer: &mut Buffer, mark: u8) {
        BufferPool::stamp(buffer, mark);
    }

    fn freeze(buffer: Buffer) -> Bytes {
        Buffer::freeze(buffer)
    }

    shared_methods!(Buffer);
}

impl Subject for SlicePool {
    type Guard = Slice;
    const BYTES_PER_SLOT: usize = WIDTH;

    fn with_max_idle(max_idle: usize) -> Self {
        Self::new(max_idle, WIDTH)
    }

    fn stamp(slice: &mut Slice, mark: u8) {
        assert_eq!(**slice, [0; WIDTH]);
        slice.fill(mark);
    }

    fn freeze(slice: Slice) -> Bytes {
        Slice::freeze(slice)
    }

    shared_methods!(Slice, one_class);
}

impl Subject for Pool<Vec<u8>> {
    type Guard = Pooled<Vec<u8>>;
    const BYTES_PER_SLOT: usize = 0;

    fn with_max_idle(max_idle: usize) -> Self {
        Self::resetting(max_idle)
    }

    fn stamp(value: &mut Self::Guard, mark: u8) {
        assert!(value.is_empty());
        value.extend_from_slice(&[mark; WIDTH]);
    }

    fn freeze(value: Self::Guard) -> Bytes {
        Bytes::from_owner(value)
    }

    shared_methods!(Pooled, one_class);
}

/// Takes out everything that is idle.
pub fn drain<S: Subject>(pool: &S) -> Vec<S::Guard> {
    (0..3).flat_map(|class| std::iter::from_fn(move || pool.try_get(class))).collect()
}

/// Makes a test of a generic function for each pool, in a module of the function's name.
macro_rules! for_each_pool {
    ($test:ident) => {
        mod $test {
            #[test]
            fn buffer_pool() {
                super::$test::<bpool::BufferPool>();
            }

            #[test]
            fn tiered_pool() {
                super::$test::<bpool::TieredPool>();
            }

            #[test]
            fn slice_pool() {
                super::$test::<bpool::SlicePool>();
            }

            #[test]
            fn object_pool() {
                super::$test::<bpool::Pool<Vec<u8>>>();
            }
        }
    };
}

pub(crate) use for_each_pool;
