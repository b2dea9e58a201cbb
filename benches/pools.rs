//! Criterion's timings of each kind of pool, beside no pool. `benches/peers` gives the ratios.

use std::hint::black_box;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use bpool::{Buffer, BufferPool, Pool, SlicePool, TieredPool};
use bytes::{Bytes, BytesMut};
use criterion::measurement::WallTime;
use criterion::{BenchmarkGroup, Criterion, Throughput, criterion_group, criterion_main};
use serde::Serialize;

const CAPACITY: usize = 4096;
const MAX_IDLE: usize = 1024;
const AT_ONCE: usize = 64;
/// Batches on their way to the other thread.
const QUEUED: usize = 4;
static PAYLOAD: [u8; 64] = [0x5a; 64];

type Group<'a> = BenchmarkGroup<'a, WallTime>;

/// When each buffer is dropped.
#[derive(Clone, Copy)]
enum Life {
    Singly,
    Held,
    Elsewhere,
}

impl Life {
    fn group<'a>(self, criterion: &'a mut Criterion, title: &str) -> Group<'a> {
        let (name, buffers): (&str, usize) = match self {
            Self::Singly => ("singly", 1),
            Self::Held => ("64 at once", AT_ONCE),
            Self::Elsewhere => ("64 read on another thread", AT_ONCE),
        };
        let mut group: Group<'a> = criterion.benchmark_group(format!("{title}, {name}"));
        group.throughput(Throughput::Elements(buffers as u64));
        group
    }

    fn time<B: AsRef<[u8]> + Send>(self, group: &mut Group<'_>, name: &str, make: impl Fn() -> B) {
        let make = || {
            let buffer: B = make();
            black_box(buffer.as_ref().as_ptr());
            buffer
        };
        let batch = || -> [B; AT_ONCE] { std::array::from_fn(|_| make()) };
        group.bench_function(name, |bencher| match self {
            Self::Singly => bencher.iter(|| drop(make())),
            Self::Held => bencher.iter(|| drop(batch())),
            Self::Elsewhere => thread::scope(|scope| {
                let (sender, batches) = mpsc::sync_channel::<[B; AT_ONCE]>(QUEUED);
                let is_intact = |buffer: B| buffer.as_ref().starts_with(&PAYLOAD);
                scope.spawn(move || assert!(batches.into_iter().flatten().all(is_intact)));
                bencher.iter(|| sender.send(batch()).expect("the reader is running"));
            }),
        });
    }

    fn time_ended<B: AsRef<[u8]> + Into<Bytes> + Send>(
        self,
        group: &mut Group<'_>,
        (name, freezes): (&str, bool),
        make: impl Fn() -> B,
    ) {
        if freezes {
            self.time(group, name, || -> Bytes { make().into() });
        } else {
            self.time(group, name, make);
        }
    }
}

fn payload() -> &'static [u8; 64] {
    black_box(&PAYLOAD)
}

fn written<B>(mut buffer: B, write: impl Fn(&mut B, &[u8])) -> B {
    write(&mut buffer, payload());
    buffer
}

fn buffers(criterion: &mut Criterion) {
    for (end, freezes) in [("drop", false), ("freeze", true)] {
        for life in [Life::Singly, Life::Held, Life::Elsewhere] {
            let group: &mut Group<'_> = &mut life.group(criterion, end);
            life.time_ended(group, ("no pool", freezes), || {
                written(BytesMut::with_capacity(CAPACITY), BytesMut::extend_from_slice)
            });
            for (name, pool) in [
                ("new", BufferPool::new(MAX_IDLE)),
                ("sized", BufferPool::sized(MAX_IDLE, CAPACITY)),
            ] {
                life.time_ended(group, (&format!("{name}, guard"), freezes), || {
                    written(pool.get(), Buffer::extend_from_slice)
                });
                life.time_ended(group, (&format!("{name}, &mut BytesMut"), freezes), || {
                    written(pool.get(), |buffer, bytes| BytesMut::extend_from_slice(buffer, bytes))
                });
            }
            let pool = TieredPool::new(64, 1 << 20, MAX_IDLE * CAPACITY);
            life.time_ended(group, ("TieredPool, guard", freezes), || {
                written(pool.get(black_box(CAPACITY)), Buffer::extend_from_slice)
            });
        }
    }
}

fn slices(criterion: &mut Criterion) {
    let pool = SlicePool::new(MAX_IDLE, CAPACITY);
    let start = |slice: &mut [u8], bytes: &[u8]| slice[..bytes.len()].copy_from_slice(bytes);
    for life in [Life::Singly, Life::Held] {
        let group: &mut Group<'_> = &mut life.group(criterion, "4 KiB slice");
        life.time(group, "no pool", || written(vec![0; CAPACITY], |to, from| start(to, from)));
        life.time(group, "get", || written(pool.get(), |to, from| start(to, from)));
        life.time(group, "get_dirty", || written(pool.get_dirty(), |to, from| start(to, from)));
    }
}

fn objects(criterion: &mut Criterion) {
    /// Lets a pooled `Vec` be read as the other buffers are.
    struct Object(bpool::Pooled<Vec<u8>>);

    impl AsRef<[u8]> for Object {
        fn as_ref(&self) -> &[u8] {
            &self.0
        }
    }

    let pool: Pool<Vec<u8>> = Pool::resetting(MAX_IDLE);
    for life in [Life::Singly, Life::Held] {
        let group: &mut Group<'_> = &mut life.group(criterion, "Vec");
        life.time(group, "no pool", || written(Vec::new(), Vec::extend_from_slice));
        life.time(group, "Pool", || {
            Object(written(pool.get(), |vector, bytes| vector.extend_from_slice(bytes)))
        });
    }
}

fn json(criterion: &mut Criterion) {
    #[derive(Serialize)]
    struct Item {
        id: u32,
        name: String,
        in_stock: bool,
    }

    let pool = BufferPool::new(MAX_IDLE);
    for count in [4, 40, 1000] {
        let item = |id: u32| Item { id, name: format!("Hex bolt {id}"), in_stock: id % 3 > 0 };
        let items: Vec<Item> = (0..count).map(item).collect();
        let life: Life = Life::Singly;
        let group: &mut Group<'_> = &mut life.group(criterion, &format!("JSON of {count} items"));
        life.time(group, "no pool", || Bytes::from(serde_json::to_vec(&items).unwrap()));
        life.time(group, "render", || {
            pool.render(|out| serde_json::to_writer(out, &items)).unwrap()
        });
        life.time(group, "render, appender", || {
            pool.render(|out| serde_json::to_writer(out.appender(), &items)).unwrap()
        });
    }
}

/// Short, so that all the cases together take under two minutes.
fn brief() -> Criterion {
    Criterion::default()
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_secs(1))
        .sample_size(30)
        .nresamples(10_000)
}

criterion_group!(name = benches; config = brief(); targets = buffers, slices, objects, json);
criterion_main!(benches);
