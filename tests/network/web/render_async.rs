//! `render_async`, beside writing to a `Vec`.

use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::task::{Context, Poll, Waker};

use bpool::BufferPool;
use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt};
use rand::prelude::*;
use tokio::io::AsyncWriteExt;
use tokio::sync::oneshot;

use super::support::{Wakes, assert_nothing_is_lent, drain, next, writes};
use crate::common::KIB;
use crate::common::heap::Meter;
use crate::pools::every_kind_of_pool;

/// Where the writer is used. Each place needs a different wake.
#[derive(Clone, Copy, Debug)]
enum Place {
    TheFuture,
    BehindItsOwnWaker,
    AnotherTask,
    BesideTheStream,
}

#[tokio::test]
async fn all_that_was_written_comes_out_and_then_how_the_future_ended() {
    use Place::*;
    let mut rng = StdRng::seed_from_u64(6);
    for pool in every_kind_of_pool() {
        for place in [TheFuture, BehindItsOwnWaker, AnotherTask, BesideTheStream].repeat(2) {
            let (writes, fails) = (writes(&mut rng), rng.random());
            let expected = writes.iter().map(|(bytes, _)| &bytes[..]).collect::<Vec<_>>().concat();
            let (hand_over, handed_over) = oneshot::channel();
            let stream = pool.render_async(|mut out| {
                let work = async move {
                    for (bytes, flushes) in writes {
                        out.write_all(&bytes).await?;
                        if flushes {
                            out.flush().await?;
                        }
                    }
                    if fails { Err(io::Error::from(ErrorKind::TimedOut)) } else { Ok(()) }
                };
                async move {
                    match place {
                        TheFuture => work.await,
                        BehindItsOwnWaker => {
                            FuturesUnordered::from_iter([work]).next().await.unwrap()
                        }
                        AnotherTask => tokio::spawn(work).await?,
                        BesideTheStream => {
                            let (report, result) = oneshot::channel();
                            _ = hand_over.send(work.map(|result| _ = report.send(result)));
                            result.await.unwrap()
                        }
                    }
                }
            });
            let beside = async {
                if let Ok(work) = handed_over.await {
                    work.await;
                }
            };
            let ((sent, error), ()) = tokio::join!(drain(stream), beside);
            assert!(sent == expected, "{place:?}, {pool:?}");
            assert_eq!(error.map(|error| error.kind()), fails.then_some(ErrorKind::TimedOut));
            assert_nothing_is_lent(&pool);
        }
    }
}

#[test]
fn with_no_runtime_a_flush_or_a_wait_sends_what_there_is() {
    let (pool, (resume, resumed)) = (BufferPool::new(8), oneshot::channel());
    let mut stream = Box::pin(pool.render_async(|mut out| async move {
        out.write_all(b"one").await?;
        out.flush().await?;
        out.flush().await?;
        out.write_all(b"two").await?;
        out.write_all(resumed.await.unwrap()).await
    }));
    let wakes = Arc::new(Wakes::default());
    let waker = Waker::from(wakes.clone());
    let mut poll = || {
        let next = stream.poll_next_unpin(&mut Context::from_waker(&waker));
        (next.map(|next| next.map(Result::unwrap)), wakes.count())
    };
    assert_eq!(poll(), (Poll::Ready(Some("one".into())), 0));
    assert_eq!(poll(), (Poll::Pending, 1));
    assert_eq!(poll(), (Poll::Pending, 2));
    assert_eq!(poll(), (Poll::Ready(Some("two".into())), 2));
    assert_eq!(poll(), (Poll::Pending, 2));
    assert_nothing_is_lent(&pool);
    resume.send(b"three").unwrap();
    assert_eq!(poll(), (Poll::Ready(Some("three".into())), 3));
    assert_eq!(poll(), (Poll::Ready(None), 3));
}

#[test]
fn a_shutdown_refuses_writes_but_does_not_hide_a_later_error() {
    let mut stream = Box::pin(BufferPool::new(8).render_async(|mut out| async move {
        out.write_all(b"all").await?;
        out.shutdown().await?;
        out.write_all(b"more").await
    }));
    assert_eq!(next(&mut stream).unwrap().unwrap(), "all");
    assert_eq!(next(&mut stream).unwrap().unwrap_err().kind(), ErrorKind::BrokenPipe);
    assert!(next(&mut stream).is_none());
}

#[tokio::test]
async fn a_writer_in_another_task_fails_once_the_stream_has_gone() {
    let (pool, mut task) = (BufferPool::new(8), None);
    let mut stream = pool.render_async(|mut out| {
        task = Some(tokio::spawn(async move {
            let written = out.write_all(&vec![1; 900 * KIB]).await;
            ([written, out.flush().await].map(|result| result.unwrap_err().kind()), out)
        }));
        std::future::pending()
    });
    stream.next().await.unwrap().unwrap();
    tokio::task::yield_now().await;
    drop(stream);
    let (errors, _still_alive) = task.unwrap().await.unwrap();
    assert_eq!(errors, [ErrorKind::BrokenPipe; 2]);
    assert_nothing_is_lent(&pool);
}

#[test]
fn output_of_any_length_takes_a_few_pieces() {
    let meter = Meter::start();
    let mut stream = Box::pin(BufferPool::new(64).render_async(|mut out| async move {
        for _ in 0..20_000 {
            out.write_all(&[1; 1000]).await?;
        }
        Ok(())
    }));
    // The consumer is still sending one piece while the next is written.
    let (mut _sending, mut sent) = (None, 0);
    while let Some(piece) = next(&mut stream) {
        sent += _sending.insert(piece.unwrap()).len();
    }
    assert_eq!(sent, 20_000_000);
    assert!(meter.peak() < 192 * KIB && meter.allocations() < 50, "{}", meter.peak());
}

#[test]
fn queued_events_hold_about_their_own_size() {
    let meter = Meter::start();
    let mut stream = Box::pin(BufferPool::new(1024).render_async(|mut out| async move {
        loop {
            out.write_all(&[1; 100]).await?;
            out.flush().await?;
        }
    }));
    let queued: Vec<_> = (0..1000).map(|_| next(&mut stream)).collect();
    assert!(meter.live() < queued.len() * 400 + 128 * KIB, "{}", meter.live());
}
