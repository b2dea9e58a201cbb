//! Other pools, and none. Each is driven in its fastest way, and its comment says why that is.

use bpool_peers::Step;
use bytes::{Bytes, BytesMut};
use crossbeam_queue::ArrayQueue;
use lockfree_object_pool::{LinearObjectPool, LinearReusable};
use opool::{PoolAllocator, RefGuard};

use crate::loops::{Cycle, Payload, Source};
use crate::{CAPACITY, SLOTS};

pub fn no_pool(cycle: Cycle, capacity: usize) -> Step {
    let source = NoPool(capacity);
    if cycle.borrows() { cycle.borrowing_step(source) } else { cycle.step(source) }
}

struct NoPool(usize);

impl Source for NoPool {
    type Buffer = BytesMut;

    #[inline(always)]
    fn fill(&'static self, payload: &Payload) -> BytesMut {
        let mut buffer = BytesMut::with_capacity(self.0);
        buffer.extend_from_slice(payload);
        buffer
    }

    #[inline(always)]
    fn contents(buffer: &BytesMut) -> &[u8] {
        buffer
    }

    #[inline(always)]
    fn freeze(buffer: BytesMut) -> Bytes {
        buffer.freeze()
    }
}

/// Its linear pool takes two atomic operations a cycle, and its other pools four. `pull` borrows the
/// pool where `pull_owned` would count references.
pub fn lockfree(cycle: Cycle) -> Step {
    if cycle.borrows() {
        let make = || BytesMut::with_capacity(CAPACITY);
        cycle.borrowing_step(LinearObjectPool::new(make, BytesMut::clear))
    } else {
        cycle.step(LinearObjectPool::new(|| Vec::with_capacity(CAPACITY), Vec::clear))
    }
}

/// Values move through its queue, so a box, one word wide, is faster than a bare `Vec`.
pub fn opool(cycle: Cycle) -> Step {
    if cycle.borrows() {
        cycle.borrowing_step(opool::Pool::<_, Box<BytesMut>>::new(SLOTS, Factory))
    } else {
        cycle.step(opool::Pool::<_, Box<Vec<u8>>>::new(SLOTS, Factory))
    }
}

pub struct Factory;

/// The object pools hold a `Vec`, their fastest, unless a `BytesMut` is needed.
macro_rules! object_pools {
    ($object:ty) => {
        source!(LinearObjectPool<$object>, LinearReusable<'static, $object>, |pool, payload| {
            let mut guard = pool.pull();
            guard.extend_from_slice(payload);
            guard
        });

        source!(
            opool::Pool<Factory, Box<$object>>,
            RefGuard<'static, Factory, Box<$object>>,
            |pool, payload| {
                let mut guard = pool.get();
                guard.extend_from_slice(payload);
                guard
            }
        );

        impl PoolAllocator<Box<$object>> for Factory {
            #[inline(always)]
            fn allocate(&self) -> Box<$object> {
                Box::new(<$object>::with_capacity(CAPACITY))
            }

            #[inline(always)]
            fn reset(&self, object: &mut Box<$object>) {
                object.clear();
            }
        }
    };
}

object_pools!(Vec<u8>);
object_pools!(BytesMut);

/// The pool that anyone would write in ten minutes. It checks nothing on return.
pub fn array_queue(cycle: Cycle) -> Step {
    let queue: ArrayQueue<BytesMut> = ArrayQueue::new(SLOTS);
    if cycle.borrows() { cycle.borrowing_step(queue) } else { cycle.step(queue) }
}

/// An `Option`, because the empty `BytesMut` that `mem::take` leaves costs a call to drop.
pub struct Queued(Option<BytesMut>, &'static ArrayQueue<BytesMut>);

impl Drop for Queued {
    #[inline(always)]
    fn drop(&mut self) {
        if let Some(mut buffer) = self.0.take() {
            buffer.clear();
            drop(self.1.push(buffer));
        }
    }
}

impl Source for ArrayQueue<BytesMut> {
    type Buffer = Queued;

    #[inline(always)]
    fn fill(&'static self, payload: &Payload) -> Queued {
        let mut buffer: BytesMut = self.pop().unwrap_or_else(|| BytesMut::with_capacity(CAPACITY));
        buffer.extend_from_slice(payload);
        Queued(Some(buffer), self)
    }

    #[inline(always)]
    fn contents(guard: &Queued) -> &[u8] {
        guard.0.as_deref().unwrap_or_default()
    }
}

#[cfg(feature = "rivals")]
pub mod heavy {
    use std::io::Write;
    use std::num::NonZero;

    use bytes::BufMut;
    use commonware_runtime::deterministic::{Config, Runner};
    use commonware_runtime::{BufferPool, BufferPoolConfig, BufferPooler, IoBufMut, Runner as _};
    use ntex_bytes::BytePageSize;
    use zeropool::ZeroPool;

    use super::*;

    /// One size class, so a request needs no rounding, and thread caches that hold all 64 buffers.
    pub fn commonware(cycle: Cycle) -> Step {
        let size = NonZero::new(CAPACITY).unwrap();
        let two: bool = matches!(
            cycle,
            Cycle::DropOnTwoThreads | Cycle::DropElsewhere | Cycle::FreezeElsewhere
        );
        let config = BufferPoolConfig::for_network()
            .with_size_class_range(size, size, NonZero::new(SLOTS as u32).unwrap())
            .with_parallelism(NonZero::new(1 + usize::from(two)).unwrap());
        // Only a runtime can make a pool. This one starts no thread, and the pool outlives it.
        let runner = Runner::new(Config::new().with_network_buffer_pool_config(config));
        cycle.step(runner.start(|context| async move { context.network_buffer_pool().clone() }))
    }

    impl Source for BufferPool {
        type Buffer = IoBufMut;

        /// `try_alloc` is always inlined and zeroes nothing. `alloc` only adds a fallback.
        #[inline(always)]
        fn fill(&'static self, payload: &Payload) -> IoBufMut {
            let mut buffer: IoBufMut = self.try_alloc(CAPACITY).expect("the pool is large enough");
            buffer.put_slice(payload);
            buffer
        }

        #[inline(always)]
        fn contents(buffer: &IoBufMut) -> &[u8] {
            buffer.as_ref()
        }
    }

    /// Its cache belongs to the thread, and is raised to hold as many as the others' pools. The
    /// second thread of a case never has more than one buffer that it could use again.
    pub fn ntex(cycle: Cycle) -> Step {
        ntex_bytes::set_page_cache_size(BytePageSize::Size4, SLOTS);
        if cycle.borrows() { cycle.borrowing_step(Ntex) } else { cycle.step(Ntex) }
    }

    struct Ntex;

    source!(Ntex, ntex_bytes::BytesMut, |_pool, payload| {
        let mut buffer = ntex_bytes::BytesMut::with_page_size(BytePageSize::Size4);
        buffer.extend_from_slice(payload);
        buffer
    });

    /// Its thread cache is raised to hold all 64 buffers. `alloc(0)` gives an empty one of 4 KiB
    /// and zeroes nothing.
    pub fn zeropool(cycle: Cycle) -> Step {
        cycle.step(ZeroPool::new().max_buffers_per_class(SLOTS).tls_cache_size(SLOTS / 4))
    }

    source!(ZeroPool, zeropool::Buf<'static>, |pool, payload| {
        let mut buffer: zeropool::Buf<'static> = pool.alloc(0);
        buffer.write_all(payload).expect("writing to memory succeeds");
        buffer
    });
}
