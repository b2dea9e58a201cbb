//! Get, write 64 bytes, return: the four basic workloads, with a pool and with none.
//!
//! ```text
//! cargo bench --bench workloads
//! ```

use std::hint::black_box;
use std::sync::{Barrier, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use bpool::{Buffer, BufferPool};
use bytes::BytesMut;
use criterion::{Criterion, criterion_group, criterion_main};

const CAPACITY: usize = 4096;
const PAYLOAD: [u8; 64] = [0x5A; 64];
const GROUP: usize = 64;

fn workloads(criterion: &mut Criterion) {
    let pool: BufferPool = BufferPool::sized(1024, CAPACITY);
    bench(criterion, "bpool", || {
        let mut buffer: Buffer = pool.get();
        buffer.extend_from_slice(black_box(&PAYLOAD));
        black_box(buffer.as_ptr());
        buffer
    });
    bench(criterion, "no pool", || {
        let mut buffer: BytesMut = BytesMut::with_capacity(CAPACITY);
        buffer.extend_from_slice(black_box(&PAYLOAD));
        black_box(buffer.as_ptr());
        buffer
    });
}

fn bench<B: Send>(criterion: &mut Criterion, name: &str, fill: impl Fn() -> B + Sync) {
    let workloads: [(&str, &dyn Fn(u64) -> Duration); 4] = [
        ("one thread", &|count| cycle(1, count, &fill)),
        ("two threads", &|count| cycle(2, count, &fill)),
        ("64 held at once", &|count| held(count, &fill)),
        ("get here, drop there", &|count| hand_off(count, &fill)),
    ];
    for (workload, run) in workloads {
        criterion
            .benchmark_group(workload)
            .bench_function(name, |bencher| bencher.iter_custom(run));
    }
}

/// The time that the slowest of `threads` takes over `count` cycles.
fn cycle<B>(threads: usize, count: u64, fill: &(impl Fn() -> B + Sync)) -> Duration {
    let ready: Barrier = Barrier::new(threads);
    let work = || {
        ready.wait();
        let start: Instant = Instant::now();
        (0..count).for_each(|_| drop(fill()));
        start.elapsed()
    };
    thread::scope(|scope| {
        let workers: Vec<_> = (0..threads).map(|_| scope.spawn(work)).collect();
        let times = workers.into_iter().map(|worker| worker.join().expect("a worker panicked"));
        times.max().unwrap_or_default()
    })
}

fn held<B>(count: u64, fill: &impl Fn() -> B) -> Duration {
    let mut held: Vec<B> = Vec::with_capacity(GROUP);
    let start: Instant = Instant::now();
    for size in groups(count) {
        held.extend((0..size).map(|_| fill()));
        held.clear();
    }
    start.elapsed()
}

/// Buffers cross in groups, so that the channel costs little beside them.
fn hand_off<B: Send>(count: u64, fill: &impl Fn() -> B) -> Duration {
    let (send, receive): (mpsc::SyncSender<Vec<B>>, mpsc::Receiver<Vec<B>>) = mpsc::sync_channel(8);
    let ready: &Barrier = &Barrier::new(2);
    let start: Instant = thread::scope(|scope| {
        scope.spawn(move || {
            ready.wait();
            receive.into_iter().for_each(drop);
        });
        ready.wait();
        let start: Instant = Instant::now();
        for size in groups(count) {
            send.send((0..size).map(|_| fill()).collect()).expect("the consumer panicked");
        }
        drop(send);
        start
    });
    start.elapsed()
}

fn groups(count: u64) -> impl Iterator<Item = usize> {
    (0..count).step_by(GROUP).map(move |done| (count - done).min(GROUP as u64) as usize)
}

criterion_group!(benches, workloads);
criterion_main!(benches);
