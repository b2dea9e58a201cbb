//! Calls with a timeout, blocking and async.

use std::future::{self, Pending};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;
use std::{io, thread};

use bpool::limit::{AcquireError, Resources};
use bpool::{BufferPool, Limited, TieredPool};
use tokio::sync::oneshot;

use crate::resource_faults::Calls;
use crate::resources::{Numbers, hold, numbers};
use crate::support::{Destroyed, HOUR, Task, Time, at_once};

const TIMEOUT: Duration = Duration::from_millis(2);

/// A runtime's timer, which goes off when the sender is dropped.
pub fn alarm() -> (oneshot::Sender<()>, impl FnOnce(Duration) -> oneshot::Receiver<()>) {
    let (ring, rung) = oneshot::channel();
    (ring, |_| rung)
}

fn no_sleep(_: Duration) -> Pending<()> {
    panic!("there was no need to wait")
}

fn outlast_the_timeout() {
    thread::sleep(2 * TIMEOUT);
}

const TIMED_CALLS: [fn(&Numbers) -> AcquireError<&'static str>; 2] = [
    |pool| pool.acquire_timeout(TIMEOUT).unwrap_err(),
    |pool| at_once(pool.acquire_within(TIMEOUT, no_sleep)).unwrap_err(),
];

#[test]
fn neither_check_nor_factory_starts_after_the_deadline() {
    for call in TIMED_CALLS {
        let plain = numbers(&Destroyed::default()).check(|_| (outlast_the_timeout(), false).1);
        let awaited = numbers(&Destroyed::default())
            .check_async(|_| Box::pin(async { (outlast_the_timeout(), false).1 }));
        for pool in [plain, awaited].map(|builder| builder.build().unwrap()) {
            drop(hold::<2>(&pool));
            for round in 1..=2 {
                assert_eq!(call(&pool), AcquireError::TimedOut);
                let stats = pool.stats();
                assert_eq!((stats.unhealthy, stats.limit.timeouts), (round, round));
                assert_eq!((stats.created, stats.limit.in_use), (2, 0));
            }
        }
    }
}

#[test]
fn no_expired_resource_is_destroyed_after_the_deadline() {
    for call in TIMED_CALLS {
        let time = Time::stopped();
        let builder = numbers(&Destroyed::default()).destroy(|_| outlast_the_timeout());
        let pool = builder.idle_timeout(HOUR).clock(time.clock()).build().unwrap();
        drop(hold::<3>(&pool));
        time.pass(HOUR);
        assert_eq!(
            (call(&pool), pool.idle(), pool.stats().expired),
            (AcquireError::TimedOut, 2, 1)
        );
    }
}

#[test]
fn a_permit_that_is_noticed_too_late_starts_nothing() {
    let checks = Arc::new(AtomicUsize::new(0));
    let counted = Arc::clone(&checks);
    let builder = numbers(&Destroyed::default()).max_in_use(1);
    let pool = builder.check(move |_| counted.fetch_add(1, SeqCst) < 9).build().unwrap();
    let held = hold::<1>(&pool);
    let timeout = 100 * TIMEOUT;
    let late = Task::waiting(pool.acquire_within(timeout, |_| future::pending::<()>()));
    thread::sleep(timeout);
    drop(held);
    assert_eq!(late.finish().unwrap_err(), AcquireError::TimedOut);
    assert_eq!((checks.load(SeqCst), pool.idle()), (0, 1));
}

#[test]
fn a_timeout_of_zero_still_creates_and_checks() {
    let pool = numbers(&Destroyed::default()).check(|_| true).max_creating(1).build().unwrap();
    assert_eq!(*pool.acquire_timeout(Duration::ZERO).unwrap(), 0);
    assert_eq!(*pool.acquire_timeout(Duration::ZERO).unwrap(), 0);
    assert_eq!(*at_once(pool.acquire_within(Duration::ZERO, no_sleep)).unwrap(), 0);
}

#[test]
fn the_async_deadline_covers_every_stage() {
    let calls = Calls::default();
    let builder = calls.builder().max_in_use(3).max_creating(1);
    let pool = builder.check_async(|_| Box::pin(future::pending())).build().unwrap();
    let first = Task::waiting(pool.acquire());
    calls.latest().send(Ok(7)).unwrap();
    drop(first.finish());

    // In the check, in the factory, waiting for `max_creating`, and waiting for a permit.
    let stages = [(); 4].map(|()| {
        let (ring, sleep) = alarm();
        (ring, Task::waiting(pool.acquire_within(HOUR, sleep)))
    });
    for (ring, task) in stages.into_iter().rev() {
        drop(ring);
        assert_eq!(task.finish().unwrap_err(), AcquireError::TimedOut);
    }
    let stats = pool.stats().limit;
    assert_eq!((stats.timeouts, stats.in_use, stats.waiting), (4, 0, 0));
    assert!(calls.latest().is_closed());
}

#[test]
fn a_limit_times_out_in_a_task_unless_it_was_served_first() {
    let limited = Limited::new(BufferPool::new(1), 1);
    let held = at_once(limited.acquire_within(Duration::MAX, no_sleep)).unwrap();
    let [served, unserved] = [(); 2].map(|()| {
        let (_ring, sleep) = alarm();
        (_ring, Task::waiting(limited.acquire_within(HOUR, sleep)))
    });
    drop((held, served.0, unserved.0));
    assert_eq!(unserved.1.finish().unwrap_err(), AcquireError::TimedOut);
    assert!(served.1.finish().is_ok());
    assert_eq!((limited.stats().timeouts, limited.stats().in_use), (1, 0));
}

#[tokio::test]
async fn a_real_runtime_s_timer_serves_and_the_futures_are_send() {
    let limited = Limited::in_bytes(TieredPool::default(), 4096);
    let pool = Resources::builder_async(future::pending::<io::Result<std::cell::Cell<u8>>>);
    let pool = pool.build().unwrap();
    let task = tokio::spawn(async move {
        let _held = limited.acquire_within(4096, TIMEOUT, tokio::time::sleep).await.unwrap();
        let refused = limited.acquire_within(1, TIMEOUT, tokio::time::sleep).await;
        assert_eq!((refused.unwrap_err(), limited.stats().timeouts), (AcquireError::TimedOut, 1));
        assert_eq!(pool.check_idle(TIMEOUT, tokio::time::sleep).await, 0);
        io::Result::Ok(pool.acquire_within(TIMEOUT, tokio::time::sleep).await?)
    });
    assert_eq!(task.await.unwrap().unwrap_err().kind(), io::ErrorKind::TimedOut);
}

#[test]
fn an_io_error_comes_out_as_it_went_in() {
    let refused = AcquireError::Create(io::Error::from_raw_os_error(111));
    assert_eq!(io::Error::from(refused).raw_os_error(), Some(111));
    let closed = io::Error::from(AcquireError::<io::Error>::Closed);
    assert_eq!(closed.kind(), io::ErrorKind::NotConnected);
    assert_eq!(closed.to_string(), "the pool is closed");
}

#[test]
fn a_limit_s_error_becomes_an_io_error() {
    let limited = Limited::in_bytes(TieredPool::default(), 4096);
    let acquire = |size| -> io::Result<_> { Ok(limited.acquire_timeout(size, Duration::ZERO)?) };
    let _held = acquire(4096).unwrap();
    assert_eq!(acquire(1).unwrap_err().kind(), io::ErrorKind::TimedOut);
    assert_eq!(acquire(5000).unwrap_err().kind(), io::ErrorKind::InvalidInput);

    let exhausted = io::Error::from(limited.try_acquire(1).unwrap_err());
    assert_eq!(exhausted.kind(), io::ErrorKind::WouldBlock);
    assert_eq!(exhausted.downcast::<AcquireError>().unwrap(), AcquireError::Exhausted);
}

/// With a second, plain `From` for `io::Error`, neither statement would compile.
#[test]
fn a_conversion_to_an_io_error_still_decides_the_factory_s_error_type() -> io::Result<()> {
    let closed = io::Error::from(AcquireError::Closed);
    assert!(closed.downcast::<AcquireError<io::Error>>().is_ok());

    let pool = Resources::builder(|| Ok(7)).build().unwrap();
    assert_eq!(*pool.acquire_blocking()?, 7);
    Ok(())
}
