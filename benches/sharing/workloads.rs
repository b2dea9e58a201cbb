//! What runs under the trace: two threads, in rounds.

use std::hint::black_box;
use std::sync::{Barrier, Mutex};
use std::thread;

use bpool::{Buffer, BufferPool};
use bytes::BytesMut;
use crossbeam_queue::ArrayQueue;
use crossbeam_utils::CachePadded;

use crate::trace::{START, STOP};

pub const POOLS: [&str; 2] = ["bpool", "Bare ArrayQueue"];
pub const WORKLOADS: [Workload; 4] = [
    Workload { name: "Two threads", at_once: 1, crosses: false },
    Workload { name: "Two threads, 64 held", at_once: 64, crosses: false },
    Workload { name: "Get here, drop there, 512 at a time", at_once: ROUND, crosses: true },
    Workload { name: "Get here, drop there, 1,024 at a time", at_once: 2 * ROUND, crosses: true },
];

/// Counted gets, on both threads together.
pub const OPERATIONS: usize = 2 * ROUNDS * ROUND;
const ROUND: usize = 512;
const ROUNDS: usize = 4;
/// Twice the buffers in existence. A pool that is full has its threads recall room from each other.
const MAX_IDLE: usize = 8 * ROUND;
/// Enough for a shard to become biased.
const WARM_UP_ROUNDS: usize = 18;

#[derive(Clone, Copy)]
pub struct Workload {
    pub name: &'static str,
    /// The buffers that are taken before any is returned.
    at_once: usize,
    /// Whether one thread takes them all, and the other returns them.
    crosses: bool,
}

pub fn run(pool: &str, workload: Workload) {
    if pool == POOLS[0] {
        let pool = BufferPool::sized(MAX_IDLE, 4096);
        let get = || {
            let mut buffer: Buffer = pool.get();
            buffer.extend_from_slice(black_box(&[1; 64]));
            buffer
        };
        drive(workload, get, drop);
    } else {
        let queue: ArrayQueue<BytesMut> = ArrayQueue::new(MAX_IDLE);
        let get = || {
            let mut buffer: BytesMut = queue.pop().unwrap_or_else(|| BytesMut::with_capacity(4096));
            buffer.clear();
            buffer.extend_from_slice(black_box(&[1; 64]));
            buffer
        };
        drive(workload, get, |buffer| drop(queue.push(buffer)));
    }
}

fn drive<B: Send>(workload: Workload, get: impl Fn() -> B + Sync, put: impl Fn(B) + Sync) {
    let Workload { at_once, crosses, .. } = workload;
    let step = CachePadded::new(Barrier::new(2));
    let crossing: CachePadded<Mutex<Vec<B>>> = CachePadded::new(Mutex::new(Vec::new()));
    let work = |is_first: bool| {
        let mut held: Vec<B> = Vec::with_capacity(2 * ROUND);
        let swap = |held: &mut Vec<B>| std::mem::swap(held, &mut crossing.lock().unwrap());
        // Valgrind runs one thread at a time. Without this they would get by on one set of buffers
        // between them, which threads that really run together cannot.
        held.extend((0..2 * ROUND).map(|_| get()));
        step.wait();
        held.drain(..).for_each(&put);
        for round in 0..WARM_UP_ROUNDS + ROUNDS {
            announce(&step, is_first && round == WARM_UP_ROUNDS, START);
            if !crosses {
                for _ in 0..ROUND / at_once {
                    held.extend((0..at_once).map(|_| get()));
                    held.drain(..).for_each(&put);
                }
                continue;
            }
            for _ in 0..2 * ROUND / at_once {
                if is_first {
                    held.extend((0..at_once).map(|_| get()));
                    swap(&mut held);
                }
                step.wait();
                if !is_first {
                    swap(&mut held);
                    held.drain(..).for_each(&put);
                }
                step.wait();
            }
        }
        announce(&step, is_first, STOP);
    };
    thread::scope(|scope| {
        scope.spawn(|| work(true));
        scope.spawn(|| work(false));
    });
}

/// Both threads stop here, and one of them may write to the log meanwhile.
fn announce(step: &Barrier, speaks: bool, message: &str) {
    step.wait();
    if speaks {
        eprintln!("{message}");
    }
    step.wait();
}
