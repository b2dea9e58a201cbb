//! What runs under the trace: two threads, in rounds.

use std::hint::black_box;
use std::sync::{Barrier, Mutex};
use std::thread;

use bpool::{Buffer, BufferPool};
use bytes::{Bytes, BytesMut};
use crossbeam_queue::ArrayQueue;
use crossbeam_utils::CachePadded;

use crate::trace::{START, STOP};

pub const POOLS: [&str; 2] = ["bpool", "Bare ArrayQueue"];
pub const WORKLOADS: [Workload; 8] = [
    Workload::new("Two threads", 1),
    Workload::new("Two threads, 64 held", 64),
    Workload { crosses: true, ..Workload::new("Get here, drop there, 512 at a time", ROUND) },
    Workload { crosses: true, ..Workload::new("Get here, drop there, 1,024 at a time", 2 * ROUND) },
    Workload { freezes: true, ..Workload::new("Frozen, 64 held", 64) },
    Workload { freezes: true, crosses: true, ..Workload::new("Freeze here, drop there", ROUND) },
    Workload { max_idle: 64, ..Workload::new("A full pool of guards", ROUND) },
    Workload {
        max_idle: 64,
        freezes: true,
        ..Workload::new("A full pool of frozen bodies", ROUND)
    },
];

/// Counted gets, on both threads together.
pub const OPERATIONS: usize = 2 * ROUNDS * ROUND;
const ROUND: usize = 512;
const ROUNDS: usize = 4;
/// Enough for a cache to become biased, and for one that misses to get its own counters.
const WARM_UP_ROUNDS: usize = 18;

#[derive(Clone, Copy)]
pub struct Workload {
    pub name: &'static str,
    /// The buffers that are taken before any is returned.
    at_once: usize,
    /// Whether one thread takes them all, and the other returns them.
    crosses: bool,
    /// Whether they are held as `Bytes`.
    freezes: bool,
    max_idle: usize,
}

impl Workload {
    /// The pool has room for twice the buffers in existence.
    const fn new(name: &'static str, at_once: usize) -> Self {
        Self { name, at_once, crosses: false, freezes: false, max_idle: 8 * ROUND }
    }
}

pub fn run(pool: &str, workload: Workload) {
    if pool == POOLS[0] {
        let pool = BufferPool::sized(workload.max_idle, 4096);
        let get = || {
            let mut buffer: Buffer = pool.get();
            buffer.extend_from_slice(black_box(&[1; 64]));
            buffer
        };
        if workload.freezes {
            drive(workload, || get().freeze(), drop)
        } else {
            drive(workload, get, drop)
        }
    } else {
        let queue: ArrayQueue<BytesMut> = ArrayQueue::new(workload.max_idle);
        let get = || {
            let mut buffer: BytesMut = queue.pop().unwrap_or_else(|| BytesMut::with_capacity(4096));
            buffer.clear();
            buffer.extend_from_slice(black_box(&[1; 64]));
            buffer
        };
        let put = |buffer: BytesMut| drop(queue.push(buffer));
        // A queue has no way to get a frozen buffer back, unless its last user gives it.
        let thaw = |body: Bytes| body.try_into_mut().into_iter().for_each(put);
        if workload.freezes {
            drive(workload, || get().freeze(), thaw)
        } else {
            drive(workload, get, put)
        }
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
