//! Sizes that change, written where the pool cannot step in: through `&mut BytesMut`.

use std::collections::VecDeque;

use bpool::{Buffer, BufferPool};
use bytes::{Bytes, BytesMut};

use crate::common::heap::Meter;

const IN_FLIGHT: usize = 40;

struct Sender {
    pool: BufferPool,
    get: fn(&BufferPool, usize) -> Buffer,
    flying: VecDeque<Bytes>,
}

impl Sender {
    fn new() -> Self {
        let flying = VecDeque::with_capacity(IN_FLIGHT);
        Self { pool: BufferPool::new(256), get: |pool, _| pool.get(), flying }
    }

    /// Gives the allocations.
    fn send(&mut self, count: usize, size: impl Fn(usize) -> usize) -> usize {
        Meter::start().allocations_in(|| {
            for turn in 0..count {
                self.flying.drain(..self.flying.len() / IN_FLIGHT);
                let mut buffer = (self.get)(&self.pool, size(turn));
                BytesMut::resize(&mut buffer, size(turn), 7);
                self.flying.push_back(buffer.freeze());
            }
        })
    }
}

#[test]
fn it_recovers_from_a_lull_of_any_length() {
    for lull in [10, 64, 300, 5000] {
        let mut sender = Sender::new();
        sender.send(2000, |_| 60_000);
        sender.send(lull, |_| 200);
        sender.send(200, |_| 60_000);
        assert_eq!(sender.send(1500, |_| 60_000), 0, "after {lull}");
    }
}

#[test]
fn it_follows_a_drift() {
    const MESSAGES: usize = 4000;
    let drifts: [fn(usize) -> usize; 3] = [
        |turn| 100 + turn * 60_000 / MESSAGES,
        |turn| (100.0 * 600_f64.powf(turn as f64 / MESSAGES as f64)) as usize,
        |turn| 60_100 - turn * 60_000 / MESSAGES,
    ];
    for (way, drift) in drifts.into_iter().enumerate() {
        let mut sender = Sender::new();
        for lap in 0..3 {
            let each = sender.send(MESSAGES, drift) as f64 / MESSAGES as f64;
            assert!(each < 0.3, "drift {way}, lap {lap}: {each}");
        }
    }
}

#[test]
fn long_messages_that_allocate_are_counted_and_the_remedy_works() {
    for one_in in [4, 10, 50] {
        let size = |turn: usize| if turn % one_in == 0 { 300_000 } else { 200 };
        let mut sender = Sender::new();
        sender.send(1000, size);
        let grown_before = sender.pool.stats().grown;
        let allocations = sender.send(8000, size);
        let stats = sender.pool.stats();
        assert!(allocations <= 4 * (stats.grown - grown_before) as usize, "{allocations}: {stats}");
        assert!(stats.to_string().contains("`get_with_capacity`"), "one in {one_in}: {stats}");

        let mut sender = Sender { get: BufferPool::get_with_capacity, ..Sender::new() };
        sender.send(1000, size);
        assert_eq!(sender.send(4000, size), 0, "one in {one_in}");
        assert!(!sender.pool.stats().to_string().contains(". "), "{}", sender.pool.stats());
    }
}
