//! bpool's pools of `Buffer`.

use bpool::{Buffer, BufferPool, TieredPool};

use crate::drive::{self, Job};
use crate::source::{Payload, Source};
use crate::workloads::{KIB, Workload};

/// Drives the `BufferPool` of `$library`, so that two versions of bpool run the very same code.
macro_rules! contender {
    ($module:ident, $library:ident) => {
        pub mod $module {
            use bytes::{Bytes, BytesMut};
            use $library::{Buffer, BufferPool};

            use crate::drive::{self, Job};
            use crate::source::{Discard, Freeze, Payload, Source};
            use crate::workloads::Workload;

            pub fn measure(job: &Job) -> f64 {
                let pool: BufferPool = pool(job.workload);
                if job.workload.borrowed {
                    drive::freezing(Buffers::<true>(pool), job)
                } else {
                    drive::discarding(Buffers::<false>(pool), job)
                }
            }

            fn pool(workload: &Workload) -> BufferPool {
                if workload.grows() {
                    return BufferPool::new(workload.slots);
                }
                let pool = BufferPool::sized(workload.slots, workload.size);
                if workload.prefilled {
                    drop((0..workload.slots).map(|_| pool.get()).collect::<Vec<Buffer>>());
                    assert_eq!(pool.idle(), workload.slots, "the pool should be full");
                }
                pool
            }

            /// A buffer that was `BORROWED` as `&mut BytesMut` must be measured on return.
            pub struct Buffers<const BORROWED: bool>(pub BufferPool);

            impl<const BORROWED: bool> Source for Buffers<BORROWED> {
                type Buffer = Buffer;

                #[inline(always)]
                fn fill(&'static self, payload: &Payload) -> Buffer {
                    let mut buffer: Buffer = self.0.get();
                    if BORROWED {
                        BytesMut::extend_from_slice(&mut buffer, payload);
                    } else {
                        buffer.extend_from_slice(payload);
                    }
                    buffer
                }

                #[inline(always)]
                fn address(buffer: &mut Buffer) -> *const u8 {
                    buffer.as_ptr()
                }
            }

            impl<const BORROWED: bool> Freeze for Buffers<BORROWED> {
                #[inline(always)]
                fn freeze(buffer: Buffer) -> Bytes {
                    Buffer::freeze(buffer)
                }
            }

            impl Discard for Buffers<false> {
                #[inline(always)]
                fn discard(buffer: Buffer) {
                    Buffer::discard(buffer);
                }
            }
        }
    };
}

contender!(current, bpool);
contender!(released, bpool_released);

/// `capacity` is also the least it may learn, so this shows the cost of sampling alone.
pub fn measure_adaptive(job: &Job) -> f64 {
    let pool = BufferPool::builder()
        .max_idle(job.workload.slots)
        .capacity(job.workload.size)
        .max_capacity(KIB * KIB)
        .adaptive(true)
        .build()
        .expect("the settings are valid");
    drive::plain(current::Buffers::<false>(pool), job)
}

pub fn measure_tiered(job: &Job) -> f64 {
    let Workload { size, slots, .. } = *job.workload;
    let pool = TieredPool::new(64, KIB * KIB, slots * size);
    drive::plain(Tiered { pool, size }, job)
}

/// The size is not a constant, so every get pays for finding its class.
struct Tiered {
    pool: TieredPool,
    size: usize,
}

impl Source for Tiered {
    type Buffer = Buffer;

    #[inline(always)]
    fn fill(&'static self, payload: &Payload) -> Buffer {
        let mut buffer: Buffer = self.pool.get(self.size);
        buffer.extend_from_slice(payload);
        buffer
    }

    #[inline(always)]
    fn address(buffer: &mut Buffer) -> *const u8 {
        buffer.as_ptr()
    }
}
