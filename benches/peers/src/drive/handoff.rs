//! Get here, drop there.

use std::sync::Mutex;
use std::{hint, iter, thread};

use rtrb::{Consumer, Producer, RingBuffer};

use super::{Job, clock, threads};
use crate::source::{Source, produce};

const RING: usize = 256;

/// Buffers cross in groups. One at a time, the ring's own indices bounce between the cores, and
/// the faster the consumer the more they bounce.
const GROUP: usize = 32;

/// Times the producer, which the bounded ring holds to the consumer's pace.
pub fn measure<S: Source>(source: &'static S, job: &Job) -> f64 {
    let (producer, consumer): (Producer<S::Buffer>, Consumer<S::Buffer>) = RingBuffer::new(RING);
    let producer: Mutex<Option<Producer<S::Buffer>>> = Mutex::new(Some(producer));

    thread::scope(|scope| {
        scope.spawn(|| {
            threads::place(1, job.workload);
            source.enter_thread();
            drain(consumer);
        });
        clock::time(job, 1, GROUP, || {
            source.enter_thread();
            let mut producer: Producer<S::Buffer> =
                producer.lock().unwrap().take().expect("there is one lane");
            move || send(source, &mut producer)
        })
    })
}

fn send<S: Source>(source: &'static S, producer: &mut Producer<S::Buffer>) {
    let mut waits: u32 = 0;
    loop {
        if let Ok(chunk) = producer.write_chunk_uninit(GROUP) {
            chunk.fill_from_iter(iter::repeat_with(|| produce(source)));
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
