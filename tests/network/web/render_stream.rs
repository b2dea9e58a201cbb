//! `render_stream`, beside writing each item in turn to a `Vec`.

use std::cell::Cell;
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};
use std::thread;
use std::time::Duration;

use bpool::{Buffer, BufferPool};
use bytes::{BufMut, Bytes};
use futures_util::{FutureExt, Stream, StreamExt, stream};
use rand::prelude::*;

use super::support::{Wakes, assert_nothing_is_lent, next};
use crate::common::KIB;
use crate::common::heap::Meter;
use crate::pools::every_kind_of_pool;

#[derive(Clone, Copy)]
enum Step {
    Item { byte: u8, len: usize, fails: bool },
    Pause,
}

const fn item(len: usize) -> Step {
    Step::Item { byte: 1, len, fails: false }
}

/// The steps as a stream, which must not be polled after its end.
fn rendered<I: IntoIterator<Item = Step>>(
    pool: &BufferPool,
    steps: I,
) -> impl Stream<Item = Result<Bytes, u8>> + Unpin + use<I> {
    let (mut steps, mut has_ended) = (steps.into_iter(), false);
    let items = stream::poll_fn(move |_| {
        assert!(!has_ended);
        let step = steps.next();
        has_ended = step.is_none();
        if let Some(Step::Pause) = step { Poll::Pending } else { Poll::Ready(step) }
    });
    pool.render_stream(items, |out, step| {
        let Step::Item { byte, len, fails } = step else { unreachable!() };
        out.put_bytes(byte, len);
        if fails { Err(byte) } else { Ok(()) }
    })
}

#[test]
fn whole_items_come_out_until_one_fails_and_then_its_error() {
    let mut rng = StdRng::seed_from_u64(3);
    for pool in every_kind_of_pool() {
        for count in [0, 1, 2, 30, 30, 200, 200] {
            let most = *[0, 50, 3000, 100_000].choose(&mut rng).unwrap();
            let step = |byte| match rng.random_range(0..60) {
                0..6 => Step::Pause,
                draw => Step::Item { byte, len: rng.random_range(0..=most), fails: draw == 6 },
            };
            let steps: Vec<Step> = (0..count).map(step).collect();

            let (mut expected, mut ends, mut failure) = (Vec::new(), Vec::new(), None);
            for &step in &steps {
                let Step::Item { byte, len, fails } = step else { continue };
                if fails {
                    failure = Some(byte);
                    break;
                }
                expected.put_bytes(byte, len);
                ends.push(expected.len());
            }

            let (mut stream, mut sent) = (rendered(&pool, steps), Vec::new());
            let error = loop {
                // Each poll drops its future, as a timeout would.
                match stream.next().now_or_never() {
                    Some(Some(Ok(piece))) => {
                        assert!((1..=64 * KIB + most).contains(&piece.len()));
                        sent.put(piece);
                        assert!(ends.contains(&sent.len()));
                    }
                    Some(end) => break end.and_then(Result::err),
                    None => {}
                }
                assert_eq!(pool.stats().in_use, 0);
            };
            assert_nothing_is_lent(&pool);
            assert!(sent == expected && error == failure, "{pool:?}");
            assert_eq!(stream.next().now_or_never(), Some(None));
        }
    }
}

#[test]
fn a_pause_sends_what_there_is() {
    let pool = BufferPool::new(8);
    let mut stream = rendered(&pool, [item(3), item(4), Step::Pause, Step::Pause, item(5)]);
    let mut poll = || stream.next().now_or_never().map(|next| next.map(|ok| ok.unwrap().len()));
    assert_eq!([poll(), poll(), poll(), poll()], [Some(Some(7)), None, Some(Some(5)), Some(None)]);
}

#[test]
fn a_slow_consumer_holds_the_source_back() {
    let (pool, taken) = (BufferPool::new(8), Cell::new(0));
    let steps = std::iter::repeat(item(100)).inspect(|_| taken.set(taken.get() + 1));
    let (mut stream, mut sent, mut long) = (rendered(&pool, steps), 0, 0);
    for _ in 0..5 {
        assert_eq!(taken.get() * 100, sent);
        let piece = next(&mut stream).unwrap().unwrap();
        long += usize::from((32 * KIB..=64 * KIB).contains(&piece.len()));
        sent += piece.len();
    }
    // A piece is cut short if the thread is paused while it is written.
    assert!(long >= 4, "{long}");
}

#[test]
fn an_export_of_any_length_takes_under_256_kib() {
    for len in [100, 1000, 40_000] {
        let meter = Meter::start();
        let pool = BufferPool::new(64);
        let mut stream = rendered(&pool, std::iter::repeat_n(item(len), 20_000_000 / len));
        // The consumer is still sending one piece while the next is written.
        let (mut _sending, mut sent) = (Bytes::new(), 0);
        while let Some(piece) = next(&mut stream) {
            _sending = piece.unwrap();
            sent += _sending.len();
        }
        assert_eq!(sent, 20_000_000);
        assert!(meter.peak() < 256 * KIB, "{} bytes for items of {len}", meter.peak());
        assert!(meter.allocations() < 50, "{} for items of {len}", meter.allocations());
    }
}

#[test]
fn an_error_follows_one_wait_that_wakes_the_task() {
    let steps = [item(3), Step::Item { byte: 9, len: 5, fails: true }];
    let (mut stream, wakes) = (rendered(&BufferPool::new(8), steps), Arc::new(Wakes::default()));
    let waker = Waker::from(wakes.clone());
    let mut poll = || (stream.poll_next_unpin(&mut Context::from_waker(&waker)), wakes.count());
    assert_eq!(poll(), (Poll::Ready(Some(Ok(Bytes::from(vec![1; 3])))), 0));
    assert_eq!(poll(), (Poll::Pending, 1));
    assert_eq!(poll(), (Poll::Ready(Some(Err(9))), 1));
}

#[test]
fn a_slow_item_comes_out_alone_and_is_followed_by_a_wait() {
    let slow = std::iter::repeat(item(10)).inspect(|_| thread::sleep(Duration::from_millis(15)));
    let mut stream = rendered(&BufferPool::new(8), slow);
    let mut poll = || stream.next().now_or_never().map(|next| next.unwrap().unwrap().len());
    assert_eq!([poll(), poll(), poll(), poll()], [Some(10), None, None, Some(10)]);
}

#[test]
fn queued_events_hold_about_their_own_size() {
    for len in [100, 5000] {
        let meter = Meter::start();
        let pool = BufferPool::new(1024);
        let mut stream = rendered(&pool, [item(len), Step::Pause].into_iter().cycle());
        let queued: Vec<_> = (0..1000).map(|_| next(&mut stream)).collect();
        assert!(meter.live() < queued.len() * (2 * len + 200) + 128 * KIB, "{}", meter.live());
    }
}

#[tokio::test]
async fn items_that_write_nothing_let_other_tasks_run() {
    let other = tokio::spawn(async {});
    let items = stream::iter(0..1_000_000).take_while(|_| std::future::ready(!other.is_finished()));
    let stream = BufferPool::new(8).render_stream(items, |_, _| Ok::<(), ()>(()));
    assert_eq!(pin!(stream).next().await, None);
    assert!(other.is_finished());
}

#[test]
fn the_stream_outlives_its_handle_and_drops_its_source_on_an_error() {
    fn is_a_body(stream: impl Stream + Send + Unpin + 'static) -> impl Stream + Unpin {
        stream
    }
    let cursor = Arc::new(());
    let fail = |_: &mut Buffer, _| Err(());
    let mut stream =
        is_a_body(BufferPool::new(1).render_stream(stream::repeat(cursor.clone()), fail));
    assert!(stream.next().now_or_never().unwrap().is_some());
    assert_eq!(Arc::strong_count(&cursor), 1);
}
