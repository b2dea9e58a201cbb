//! `copy` and `copy_bidirectional`, against tokio's.

use std::io::{self, ErrorKind};
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::{Context, Poll, Wake, Waker};

use bpool::BufferPool;
use bpool::io::{copy, copy_bidirectional};
use bytes::Bytes;
use futures_util::FutureExt;
use futures_util::future::join_all;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use tokio::io::{AsyncReadExt, AsyncWriteExt, duplex, join};

use super::{random_drain, random_source, suit_tokio};
use crate::common::heap::Meter;
use crate::common::{KIB, MIB};
use crate::pools::every_kind_of_pool;
use crate::script::{Call, Drain, Input, Source, context, pattern};
use crate::wire::{Shared, Wire};

/// The outcome, and how many polls it took.
fn finish<T>(future: impl Future<Output = io::Result<T>>) -> (Result<T, ErrorKind>, usize) {
    let mut future = pin!(future);
    for polls in 1..10_000 {
        if let Poll::Ready(result) = future.as_mut().poll(&mut context()) {
            return (result.map_err(|error| error.kind()), polls);
        }
    }
    panic!("the copy does not end");
}

fn random_ends(seed: u64, total: usize) -> (Source, Drain) {
    let random = &mut StdRng::seed_from_u64(seed);
    let (mut source, mut drain) = (random_source(random, total), random_drain(random));
    suit_tokio(&mut source, &mut drain);
    (source, drain)
}

/// Too little for reads to get longer, so that every call can be compared.
const SHORT: usize = 60 * KIB;

#[test]
fn a_short_copy_makes_the_calls_that_tokios_does() {
    for (seed, pool) in (0..200).zip(every_kind_of_pool().iter().cycle()) {
        let [mut ours, mut theirs] = [(); 2].map(|()| random_ends(seed, SHORT));
        let expected = finish(tokio::io::copy(&mut theirs.0, &mut theirs.1));
        assert_eq!(finish(copy(&mut ours.0, &mut ours.1, pool)), expected, "seed {seed}");
        assert!(ours.1.calls == theirs.1.calls, "seed {seed}");
        assert_eq!(pool.stats().in_use, 0, "seed {seed}");
    }
}

#[test]
fn a_two_way_copy_makes_the_calls_that_tokios_does() {
    for (seed, pool) in (0..200).zip(every_kind_of_pool().iter().cycle()) {
        let ends = || [seed, !seed].map(|seed| random_ends(seed, SHORT)).map(|(r, w)| join(r, w));
        let ([mut a, mut b], [mut their_a, mut their_b]) = (ends(), ends());
        let expected = finish(tokio::io::copy_bidirectional(&mut their_a, &mut their_b));
        assert_eq!(finish(copy_bidirectional(&mut a, &mut b, pool)), expected, "seed {seed}");
        assert!(a.writer().calls == their_a.writer().calls, "seed {seed}");
        assert!(b.writer().calls == their_b.writer().calls, "seed {seed}");
        assert_eq!(pool.stats().in_use, 0, "seed {seed}");
    }
}

#[test]
fn a_long_copy_delivers_every_byte_in_order() {
    let sent = pattern(2 * MIB);
    let mut completed = 0;
    for (seed, pool) in (0..60).zip(every_kind_of_pool().iter().cycle()) {
        let (mut source, mut drain) = random_ends(seed, sent.len());
        let lengths = source.0.iter().map(|input| match input {
            Input::Data(data) => data.len(),
            _ => 0,
        });
        let total: usize = lengths.sum();
        let (outcome, _) = finish(copy(&mut source, &mut drain, pool));
        let received = drain.written();
        assert!(sent.starts_with(&received), "seed {seed}");
        if let Ok(count) = outcome {
            assert_eq!((count as usize, received.len()), (total, total), "seed {seed}");
            assert!(drain.calls.last() == Some(&Call::Flush), "seed {seed}");
            completed += 1;
        }
    }
    assert!(completed > 20, "{completed}");
}

/// The heap that each of 200 relays holds, after rounds in which so many bytes arrive and the
/// receiver takes so many.
fn heap_per_relay(pool: &BufferPool, rounds: &[(usize, usize)]) -> usize {
    let incoming = Bytes::from(vec![7; 2 * MIB]);
    let wires = [(); 200].map(|()| Shared::new(Wire::new(incoming.clone())));
    let relay = async |wire: &Shared| copy(&mut wire.clone(), &mut wire.clone(), pool).await;
    let mut relays: Vec<_> = wires.iter().map(|wire| Box::pin(relay(wire))).collect();
    let meter = Meter::start();
    for &(arrives, window) in rounds {
        for (wire, relay) in wires.iter().zip(&mut relays) {
            wire.wire().deliver(arrives);
            wire.wire().window = window;
            assert!(relay.now_or_never().is_none());
        }
    }
    pool.clear();
    let held = meter.live() / wires.len();
    drop(relays);
    assert_eq!(pool.stats().in_use, 0, "a cancelled relay returns its buffer");
    held
}

#[test]
fn a_relay_holds_only_what_its_peers_call_for() {
    let usual = 8 * KIB + 200;
    for pool in [BufferPool::new(16), BufferPool::sized(16, 64 * KIB)] {
        for (case, rounds, most) in [
            ("idle after a burst", &[(MIB, MIB)][..], 100),
            ("a trickling sender", &[(1, 1); 50], 100),
            ("a receiver that stalls at once", &[(MIB, 0)], usual + 16 * 64 * KIB / 200),
            (
                "a receiver that stalls at full speed",
                &[(2 * MIB, MIB)],
                usual + 16 * 64 * KIB / 200,
            ),
        ] {
            let held = heap_per_relay(&pool, rounds);
            assert!(held <= most, "{case}: {held} bytes on {pool:?}");
        }
    }
    // With room in the bounds for every relay to hold a long buffer, none does.
    for (case, rounds) in [
        ("a slow receiver", &[(MIB, 4000); 40][..]),
        ("a receiver that slows down", &[&[(2 * MIB, MIB)][..], &[(0, 4000); 40]].concat()),
        ("a trickle after a burst", &[&[(MIB, MIB)][..], &[(100, 0); 5]].concat()),
    ] {
        let held = heap_per_relay(&BufferPool::new(1000), rounds);
        assert!(held <= usual, "{case}: {held} bytes");
    }
}

#[test]
fn a_bulk_relay_reads_long_and_allocates_nothing() {
    let incoming = Bytes::from(vec![7; 4 * MIB]);
    let pool = BufferPool::new(64);
    let meter = Meter::start();
    let relay = || {
        let (mut from, mut to) = (Wire::ready(incoming.clone()), Wire::new(""));
        assert!(copy(&mut from, &mut to, &pool).now_or_never().is_none());
        assert_eq!((to.written, from.longest_read), (4 * MIB, 64 * KIB));
        assert!(from.reads < 80 && to.writes == from.reads, "{}", from.reads);
    };
    (0..2).for_each(|_| relay());
    assert_eq!(meter.allocations_in(relay), 0);
}

#[tokio::test]
async fn one_direction_carries_on_after_the_other_has_closed() {
    let ((mut client, mut near), (mut far, mut server)) = (duplex(64), duplex(64));
    let pool = BufferPool::new(4);
    let relay = tokio::spawn(async move { copy_bidirectional(&mut near, &mut far, &pool).await });
    let mut heard = String::new();
    client.write_all(b"question").await.unwrap();
    client.shutdown().await.unwrap();
    server.read_to_string(&mut heard).await.unwrap();
    server.write_all(b" answered").await.unwrap();
    drop(server);
    client.read_to_string(&mut heard).await.unwrap();
    assert_eq!((heard.as_str(), relay.await.unwrap().unwrap()), ("question answered", (8, 9)));
}

#[tokio::test]
async fn a_transfer_that_is_always_ready_yields() {
    let pool = BufferPool::new(4);
    let (mut from, mut to) = (Wire::ready(vec![7; 16 * MIB]), Wire::new(""));
    assert!(copy(&mut from, &mut to, &pool).now_or_never().is_none());
    assert!(to.written > 0 && to.written < 16 * MIB, "{}", to.written);

    // So does a loop of copies that each end at once.
    tokio::task::yield_now().await;
    let ends_at_once = || copy(&mut &b""[..], &mut Vec::new(), &pool).now_or_never().is_some();
    assert!(ends_at_once() && !(0..1000).all(|_| ends_at_once()));
}

#[tokio::test]
async fn idle_relays_that_share_a_task_leave_its_budget_alone() {
    let pool = BufferPool::new(4);
    let idle = |_| async { copy(&mut Wire::new(""), &mut Wire::new(""), &pool).await };
    let mut relays = pin!(join_all((0..20).map(idle)));
    for _ in 0..20 {
        assert!(relays.as_mut().now_or_never().is_none());
    }
    assert!(tokio::task::coop::has_budget_remaining());
}

/// An executor that knows nothing of tokio's. It gives up if the future waits with no wake due.
fn block_on<T>(future: impl Future<Output = T>) -> T {
    struct Flag(AtomicBool);

    impl Wake for Flag {
        fn wake(self: Arc<Self>) {
            self.0.store(true, Relaxed);
        }
    }

    let (mut future, flag) = (pin!(future), Arc::new(Flag(AtomicBool::new(false))));
    let waker = Waker::from(flag.clone());
    loop {
        if let Poll::Ready(output) = future.as_mut().poll(&mut Context::from_waker(&waker)) {
            return output;
        }
        assert!(flag.0.swap(false, Relaxed), "it would wait for ever");
    }
}

#[tokio::test]
async fn a_copy_ends_under_another_executor_inside_a_task() {
    let task = tokio::spawn(async {
        let (pool, sent) = (BufferPool::new(4), vec![7; 16 * MIB]);
        let copied = |len| block_on(copy(&mut &sent[..len], &mut Wire::new(""), &pool));
        assert_eq!(copied(16 * MIB).unwrap(), 16 << 20);
        assert!(tokio::task::coop::has_budget_remaining());
        // These use up the budget.
        assert!((0..300).all(|_| copied(10).unwrap() == 10));
    });
    task.await.unwrap();
}

#[test]
fn a_relay_retries_a_write_from_where_it_was() {
    for pool in every_kind_of_pool() {
        for window in [1, 5000, 160 * KIB, 190 * KIB, MIB + 60_000] {
            let mut wire = Shared::new(Wire::new(vec![7; 2 * MIB]));
            let (steered, mut from) = (wire.clone(), wire.clone());
            let mut relay = pin!(copy(&mut from, &mut wire, &pool));
            for (arrives, window) in [(window + 3000, window), (100, 0), (MIB, 0), (0, window)] {
                steered.wire().deliver(arrives);
                steered.wire().window = window;
                assert!(relay.as_mut().now_or_never().is_none());
            }
            assert_eq!(steered.wire().bad_retries, 0, "{window}, {pool:?}");
        }
        for seed in 0..5 {
            let ends = |_| Shared::new(Wire::ready(vec![7; MIB]));
            let [mut a, mut b] = [0, 1].map(ends);
            let (steered, random) = ([a.clone(), b.clone()], &mut StdRng::seed_from_u64(seed));
            let mut relay = pin!(copy_bidirectional(&mut a, &mut b, &pool));
            for _ in 0..6 {
                steered.iter().for_each(|end| end.wire().window = random.random_range(0..300_000));
                assert!(relay.as_mut().now_or_never().is_none());
            }
            assert!(steered.iter().all(|end| end.wire().bad_retries == 0), "{seed}, {pool:?}");
        }
    }
}

#[test]
fn relays_that_stall_just_as_their_reads_get_long_hold_no_more_than_the_bounds() {
    for window in [128 * KIB, 160 * KIB, 191 * KIB] {
        let (pool, incoming) = (BufferPool::new(64), Bytes::from(vec![7; MIB]));
        let relay = |_| async {
            let mut to = Wire { window, ..Wire::default() };
            copy(&mut Wire::ready(incoming.clone()), &mut to, &pool).await
        };
        let mut relays: Vec<_> = (0..4000).map(relay).map(Box::pin).collect();
        let meter = Meter::start();
        assert!(relays.iter_mut().all(|relay| relay.now_or_never().is_none()));
        assert!(meter.peak() < 4000 * (8 * KIB + 200) + 64 * 56 * KIB, "{}", meter.peak());
    }
}
