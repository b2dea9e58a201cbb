//! `render_blocking`, beside writing to a `Vec`.

use std::io::{self, ErrorKind, Write};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use bpool::BufferPool;
use futures_util::{FutureExt, StreamExt};
use rand::prelude::*;
use tokio::sync::oneshot;

use super::support::{assert_nothing_is_lent, drain, next, writes};
use crate::common::KIB;
use crate::pools::every_kind_of_pool;

#[tokio::test]
async fn all_that_was_written_comes_out_and_then_how_the_closure_ended() {
    let mut rng = StdRng::seed_from_u64(5);
    for pool in every_kind_of_pool() {
        for end in ["well", "error", "panic"].repeat(3) {
            let writes = writes(&mut rng);
            let expected = writes.iter().map(|(bytes, _)| &bytes[..]).collect::<Vec<_>>().concat();
            let stream = pool.render_blocking(move |out| {
                for (bytes, flushes) in writes {
                    out.write_all(&bytes)?;
                    if flushes {
                        out.flush()?;
                    }
                }
                match end {
                    "well" => Ok(()),
                    "error" => Err(io::Error::other(end)),
                    _ => std::panic::resume_unwind(Box::new(end)),
                }
            });
            let (sent, error) = drain(stream).await;
            assert!(sent == expected, "{end}, {pool:?}");
            let message = error.map_or("well".into(), |error| error.to_string());
            assert!(message.contains(end), "{message}");
            assert_nothing_is_lent(&pool);
        }
    }
}

#[tokio::test]
async fn a_flush_sends_what_there_is_while_the_closure_runs() {
    let (resume, resumed) = mpsc::channel();
    let mut stream = BufferPool::new(8).render_blocking(move |out| {
        std::fmt::Write::write_str(out, "head").map_err(io::Error::other)?;
        out.flush()?;
        out.flush()?;
        out.write_all(resumed.recv().unwrap())
    });
    assert_eq!(stream.next().await.unwrap().unwrap(), "head");
    resume.send(b"tail").unwrap();
    assert_eq!(stream.next().await.unwrap().unwrap(), "tail");
    assert!(stream.next().await.is_none() && stream.next().await.is_none());
}

#[tokio::test]
async fn the_writer_starts_when_polled_waits_for_the_consumer_and_fails_when_that_goes() {
    let (written, (report, outcome)) = (Arc::new(AtomicUsize::new(0)), oneshot::channel());
    let (pool, counter) = (BufferPool::new(64), written.clone());
    let mut stream = pool.render_blocking(move |out| {
        while out.write_all(&[1; KIB]).is_ok() && counter.fetch_add(1, Relaxed) < 100_000 {}
        _ = report.send([out.write(b"x").map(drop), out.flush()].map(|it| it.unwrap_err().kind()));
        Ok(())
    });
    tokio::time::sleep(Duration::from_millis(20)).await;
    assert_eq!(written.load(Relaxed), 0);

    stream.next().await.unwrap().unwrap();
    tokio::time::sleep(Duration::from_millis(50)).await;
    assert!(written.load(Relaxed) <= 6 * 64, "{written:?} KiB");

    drop(stream);
    assert_eq!(outcome.await, Ok([ErrorKind::BrokenPipe; 2]));
}

#[tokio::test]
async fn even_a_write_that_fits_the_piece_fails_once_the_stream_has_gone() {
    let ((resume, resumed), (report, outcome)) = (mpsc::channel(), oneshot::channel());
    let (begin, begun) = oneshot::channel();
    let mut stream = BufferPool::new(8).render_blocking(move |out| {
        out.write_all(b"a piece is begun")?;
        _ = begin.send(());
        resumed.recv().unwrap();
        _ = report.send(out.write_all(b"x").map_err(|error| error.kind()));
        Ok(())
    });
    assert!(stream.next().now_or_never().is_none());
    begun.await.unwrap();
    drop(stream);
    resume.send(()).unwrap();
    assert_eq!(outcome.await, Ok(Err(ErrorKind::BrokenPipe)));
}

#[tokio::test]
async fn the_closure_may_write_from_inside_block_on() {
    let runtime = tokio::runtime::Handle::current();
    let stream = BufferPool::new(8)
        .render_blocking(move |out| runtime.block_on(async { out.write_all(&[1; 900 * KIB]) }));
    let (sent, error) = drain(stream).await;
    assert!(sent.len() == 900 * KIB && error.is_none());
}

#[test]
fn a_closure_that_cannot_run_is_an_error_and_not_the_end() {
    let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    let stopped = runtime.handle().clone();
    drop(runtime);
    for (runtime, complaint) in [(None, "runtime"), (Some(stopped), "cancelled")] {
        let _entered = runtime.as_ref().map(|runtime| runtime.enter());
        let mut stream = BufferPool::new(8).render_blocking(|out| out.write_all(b"x"));
        let message = next(&mut stream).unwrap().unwrap_err().to_string();
        assert!(message.contains(complaint), "{message}");
        assert!(next(&mut stream).is_none());
    }
}
