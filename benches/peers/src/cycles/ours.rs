//! bpool's pools, in this tree and as released.

/// So that the two versions run the very same code.
macro_rules! pools {
    ($module:ident, $library:ident) => {
        pub mod $module {
            use bpool_peers::Step;
            use bytes::{Bytes, BytesMut};
            use $library::{Buffer, BufferPool, Pool, Pooled, Slice, SlicePool, TieredPool};

            use crate::loops::{Cycle, Payload, Source};
            use crate::{CAPACITY, SLOTS};

            pub fn new(cycle: Cycle) -> Step {
                buffers(cycle, BufferPool::new(SLOTS))
            }

            pub fn sized(cycle: Cycle) -> Step {
                buffers(cycle, BufferPool::sized(SLOTS, CAPACITY))
            }

            pub fn tiered(cycle: Cycle) -> Step {
                buffers(cycle, (TieredPool::new(64, 1 << 20, SLOTS * CAPACITY), CAPACITY))
            }

            pub fn slices(cycle: Cycle) -> Step {
                cycle.step(SlicePool::new(SLOTS, CAPACITY))
            }

            pub fn vectors(cycle: Cycle) -> Step {
                cycle.step(Pool::<Vec<u8>>::resetting(SLOTS))
            }

            fn buffers(cycle: Cycle, pool: impl Get) -> Step {
                if cycle.borrows() {
                    cycle.borrowing_step(Buffers::<_, true>(pool))
                } else {
                    cycle.step(Buffers::<_, false>(pool))
                }
            }

            trait Get: Sync + 'static {
                fn buffer(&self) -> Buffer;
            }

            impl Get for BufferPool {
                #[inline(always)]
                fn buffer(&self) -> Buffer {
                    self.get()
                }
            }

            /// The size is not a constant, so every get pays for finding its class.
            impl Get for (TieredPool, usize) {
                #[inline(always)]
                fn buffer(&self) -> Buffer {
                    self.0.get(self.1)
                }
            }

            struct Buffers<P, const BORROWED: bool>(P);

            impl<P: Get, const BORROWED: bool> Source for Buffers<P, BORROWED> {
                type Buffer = Buffer;

                #[inline(always)]
                fn fill(&'static self, payload: &Payload) -> Buffer {
                    let mut buffer: Buffer = self.0.buffer();
                    if BORROWED {
                        BytesMut::extend_from_slice(&mut buffer, payload);
                    } else {
                        buffer.extend_from_slice(payload);
                    }
                    buffer
                }

                #[inline(always)]
                fn contents(buffer: &Buffer) -> &[u8] {
                    buffer
                }

                #[inline(always)]
                fn freeze(buffer: Buffer) -> Bytes {
                    buffer.freeze()
                }
            }

            source!(SlicePool, Slice, |pool, payload| {
                let mut slice: Slice = pool.get_dirty();
                slice[..payload.len()].copy_from_slice(payload);
                slice
            });

            source!(Pool<Vec<u8>>, Pooled<Vec<u8>>, |pool, payload| {
                let mut vector: Pooled<Vec<u8>> = pool.get();
                vector.extend_from_slice(payload);
                vector
            });
        }
    };
}

pools!(current, bpool);
pools!(released, bpool_released);
