//! Get here, drop there.

use std::sync::Mutex;
use std::{hint, iter, thread};

use rtrb::{Consumer, Producer, RingBuffer};

use super::{Job, clock, threads};
use crate::source::{Source, produce};

/// Also the most that are out at once: a slot is taken before its get, and freed after its drop.
pub const RING: usize = 256;

/// Buffers cross in groups. One at a time, the ring's own indices bounce between the cores, and
/// the faster the consumer the more they bounce.
const GROUP: usize = 32;

/// Makes what crosses. A closure would do, but is not reliably inlined, and the stores of a call
/// slow the producer by a sixth.
pub trait Maker {
    type Item: Send;

    fn make(&mut self) -> Self::Item;
}

impl<S: Source> Maker for &'static S {
    type Item = S::Buffer;

    #[inline(always)]
    fn make(&mut self) -> S::Buffer {
        produce(*self)
    }
}

pub fn measure<S: Source>(source: &'static S, job: &Job) -> f64 {
    time(job, || source.enter_thread(), || source)
}

/// Times the producer, which the bounded ring holds to the consumer's pace.
///
/// Both threads call `enter_thread`. The producer then calls `prepare` for its maker.
pub fn time<M: Maker>(
    job: &Job,
    enter_thread: impl Fn() + Sync,
    prepare: impl Fn() -> M + Sync,
) -> f64 {
    let (producer, consumer): (Producer<M::Item>, Consumer<M::Item>) = RingBuffer::new(RING);
    let producer: Mutex<Option<Producer<M::Item>>> = Mutex::new(Some(producer));

    thread::scope(|scope| {
        scope.spawn(|| {
            threads::place(1, job.workload);
            enter_thread();
            drain(consumer);
        });
        clock::time(job, 1, GROUP, || {
            enter_thread();
            let mut maker: M = prepare();
            let mut producer: Producer<M::Item> =
                producer.lock().unwrap().take().expect("there is one lane");
            move || send(&mut maker, &mut producer)
        })
    })
}

fn send<M: Maker>(maker: &mut M, producer: &mut Producer<M::Item>) {
    let mut waits: u32 = 0;
    loop {
        if let Ok(chunk) = producer.write_chunk_uninit(GROUP) {
            chunk.fill_from_iter(iter::repeat_with(|| maker.make()));
            return;
        }
        wait(&mut waits);
    }
}

fn drain<T>(mut consumer: Consumer<T>) {
    let mut waits: u32 = 0;
    loop {
        if let Ok(chunk) = consumer.read_chunk(GROUP) {
            chunk.into_iter().for_each(drop);
            waits = 0;
        } else if consumer.is_abandoned() {
            return;
        } else {
            wait(&mut waits);
        }
    }
}

/// Spins, but yields now and then in case the other side needs this core.
fn wait(waits: &mut u32) {
    *waits = waits.wrapping_add(1);
    if waits.is_multiple_of(4096) {
        thread::yield_now();
    } else {
        hint::spin_loop();
    }
}
