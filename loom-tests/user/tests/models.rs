//! A user's models, for `--cfg loom` with bpool's `loom` feature.

#![cfg(loom)]

use std::fmt::Write;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use bpool::{BufferPool, Pool, default_pool};
use loom::cell::Cell;
use loom::thread;

/// Returns how many executions there were. A model this small must have fewer than 5,000.
fn model(preemptions: usize, body: fn()) -> usize {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(preemptions);
    builder.max_branches = 10_000;
    let executions = Arc::new(AtomicUsize::new(0));
    let counter = Arc::clone(&executions);
    builder.check(move || {
        assert!(counter.fetch_add(1, Ordering::Relaxed) + 1 < 5_000, "too many executions");
        body();
    });
    executions.load(Ordering::Relaxed)
}

fn greet(pool: &BufferPool, name: &str) {
    let body = pool.render(|out| write!(out, "hello, {name}")).unwrap();
    assert_eq!(body, format!("hello, {name}"));
}

#[test]
fn two_threads_render() {
    let executions = model(1, || {
        let pool = BufferPool::new(2);
        let same_pool = pool.clone();
        let other = thread::spawn(move || greet(&same_pool, "Ada"));
        greet(&pool, "Grace");
        other.join().unwrap();
    });
    println!("{executions} executions");
    assert!(executions > 1);
}

/// Loom itself checks that each execution's pool is freed.
#[test]
fn two_threads_render_on_the_default_pool() {
    let executions = model(1, || {
        let other = thread::spawn(|| greet(default_pool(), "Ada"));
        greet(default_pool(), "Grace");
        other.join().unwrap();
    });
    println!("{executions} executions");
    assert!(executions > 1);
}

loom::lazy_static! {
    static ref POOL: BufferPool = BufferPool::new(2);
}

#[test]
fn a_static_pool_is_built_for_each_execution() {
    let executions = model(1, || {
        let other = thread::spawn(|| greet(&POOL, "Ada"));
        greet(&POOL, "Grace");
        other.join().unwrap();
    });
    assert!(executions > 1);
}

/// Loom cannot see the drop of `Bytes`, so an atomic that both threads write marks the race.
#[test]
fn a_marker_lets_the_drop_of_a_frozen_body_race_its_reuse() {
    static OUTCOMES: [AtomicUsize; 2] = [AtomicUsize::new(0), AtomicUsize::new(0)];
    model(1, || {
        let pool = BufferPool::sized(1, 16);
        let mut buffer = pool.get();
        buffer.extend_from_slice(b"body");
        let body = buffer.freeze();
        let marker = Rc::new(loom::sync::atomic::AtomicUsize::new(0));
        let same_marker = Rc::clone(&marker);
        let reader = thread::spawn(move || {
            same_marker.fetch_add(1, Ordering::Relaxed);
            assert_eq!(body, "body");
            drop(body);
        });
        marker.fetch_add(1, Ordering::Relaxed);
        let reused = pool.try_get().map(|mut buffer| buffer.extend_from_slice(b"next"));
        OUTCOMES[usize::from(reused.is_some())].fetch_add(1, Ordering::Relaxed);
        reader.join().unwrap();
    });
    assert!(OUTCOMES.iter().all(|count| count.load(Ordering::Relaxed) > 0));
}

/// One thread writes a note and then returns a buffer. The other reads the note if `may_read`,
/// which hears whether it got that buffer.
fn pass_a_note(may_read: fn(bool) -> bool) {
    let pool = BufferPool::sized(1, 16);
    let buffer = pool.get();
    let note = Rc::new(Cell::new(0));
    let same_note = Rc::clone(&note);
    let writer = thread::spawn(move || {
        same_note.set(1);
        drop(buffer);
    });
    let reused = pool.try_get();
    if may_read(reused.is_some()) {
        assert!(note.get() == 1 || reused.is_none());
    }
    writer.join().unwrap();
}

#[test]
fn a_reused_buffer_orders_its_users() {
    model(1, || pass_a_note(|reused| reused));
}

#[test]
#[ignore = "has a real race, which check-switch expects loom to report"]
fn a_miss_orders_nothing() {
    model(1, || pass_a_note(|_| true));
}

/// Values pass through crossbeam's queue here, whose own atomics loom cannot see. The other thread
/// may be let in for the first value and come away with the second.
#[test]
fn values_that_pass_through_the_queue_raise_no_false_alarm() {
    model(1, || {
        let pool = Pool::new(4, || Cell::new(0));
        let [first, second, third] = [pool.get(), pool.get(), pool.get()];
        drop([first, second]);
        let second = pool.get();
        let same_pool = pool.clone();
        let other = thread::spawn(move || same_pool.try_get().inspect(|value| value.set(1)));
        thread::yield_now();
        second.set(2);
        drop([second, third]);
        let ours = [pool.get(), pool.get()];
        ours.iter().for_each(|value| value.set(3));
        assert!(other.join().unwrap().is_none_or(|theirs| theirs.get() == 1));
    });
}
