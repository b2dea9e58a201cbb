//! Pausing a thread from a timer's signal. The two threads take turns and sleep in between, so a
//! busy machine makes this slower and changes nothing else.

use std::sync::atomic::{AtomicBool, AtomicI32, Ordering::SeqCst};
use std::sync::{Mutex, PoisonError};
use std::{mem, ptr, thread};

use libc::c_int;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::allocator;

/// A round takes under a millisecond. One that takes this long is waiting for the victim.
const STALLED_AFTER_MS: c_int = 30_000;

static PAUSED: Event = Event::new();
static RESUMED: Event = Event::new();
static ARMED: AtomicBool = AtomicBool::new(false);
static STALLED: AtomicBool = AtomicBool::new(false);
static FINISHED: AtomicBool = AtomicBool::new(false);

/// Repeats `victim` on a new thread, pauses it `pauses` times, and runs `survivor` in each pause.
/// The victim is left alone for `quiet_rounds` before each.
pub fn pause_repeatedly(
    pauses: usize,
    quiet_rounds: usize,
    victim: impl FnMut() + Send,
    mut survivor: impl FnMut(),
) {
    static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
    let _turn = ONE_AT_A_TIME.lock().unwrap_or_else(PoisonError::into_inner);
    [&ARMED, &STALLED, &FINISHED].iter().for_each(|flag| flag.store(false, SeqCst));
    PAUSED.reset();
    RESUMED.reset();
    install_handler();
    // A thread's first use of a pool registers a destructor, which allocates behind Rust's back.
    survivor();

    thread::scope(|scope| {
        scope.spawn(|| be_the_victim(quiet_rounds, victim));
        let _finish = Finish;
        for pause in 0..pauses {
            PAUSED.wait(-1);
            assert!(!FINISHED.load(SeqCst), "the victim panicked");
            survivor();
            assert!(!STALLED.load(SeqCst), "pause {pause} stalled the other thread");
            RESUMED.signal();
        }
    });
}

fn be_the_victim(quiet_rounds: usize, mut round: impl FnMut()) {
    let _finish = Finish;
    let mut random = SmallRng::seed_from_u64(1);
    round();
    let timer = Timer::for_this_thread();
    while !FINISHED.load(SeqCst) {
        if !ARMED.swap(true, SeqCst) {
            (0..quiet_rounds).for_each(|_| round());
            timer.fire_after(random.random_range(5_000..150_000));
        }
        round();
    }
}

/// Lets the other thread go, however this one ends.
struct Finish;

impl Drop for Finish {
    fn drop(&mut self) {
        FINISHED.store(true, SeqCst);
        PAUSED.signal();
        RESUMED.signal();
    }
}

extern "C" fn pause(_signal: c_int) {
    if !allocator::was_interrupted() && !FINISHED.load(SeqCst) {
        PAUSED.signal();
        STALLED.fetch_or(!RESUMED.wait(STALLED_AFTER_MS), SeqCst);
    }
    ARMED.store(false, SeqCst);
}

fn install_handler() {
    // SAFETY: all zeros is a valid `sigaction`, and the handler uses only atomics and calls that
    // are safe in one.
    let outcome = unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        action.sa_sigaction = pause as extern "C" fn(c_int) as usize;
        action.sa_flags = libc::SA_RESTART;
        libc::sigaction(libc::SIGUSR1, &action, ptr::null_mut())
    };
    assert_eq!(outcome, 0);
}

struct Timer(libc::timer_t);

impl Timer {
    fn for_this_thread() -> Self {
        let mut timer: libc::timer_t = ptr::null_mut();
        // SAFETY: all zeros is a valid `sigevent`, and both pointers are to live locals.
        let outcome = unsafe {
            let mut event: libc::sigevent = mem::zeroed();
            event.sigev_notify = libc::SIGEV_THREAD_ID;
            event.sigev_signo = libc::SIGUSR1;
            event.sigev_notify_thread_id = libc::gettid();
            libc::timer_create(libc::CLOCK_MONOTONIC, &mut event, &mut timer)
        };
        assert_eq!(outcome, 0);
        Self(timer)
    }

    fn fire_after(&self, nanoseconds: i32) {
        // SAFETY: all zeros is a valid `itimerspec`, and the timer exists.
        let outcome = unsafe {
            let mut setting: libc::itimerspec = mem::zeroed();
            setting.it_value.tv_nsec = nanoseconds.into();
            libc::timer_settime(self.0, 0, &setting, ptr::null_mut())
        };
        assert_eq!(outcome, 0);
    }
}

impl Drop for Timer {
    fn drop(&mut self) {
        // SAFETY: the timer exists, and is not used again.
        unsafe { libc::timer_delete(self.0) };
    }
}

/// An `eventfd`, which unlike a condition variable may be used in a signal handler.
struct Event(AtomicI32);

impl Event {
    const fn new() -> Self {
        Self(AtomicI32::new(-1))
    }

    fn reset(&self) {
        // SAFETY: neither call touches our memory, and the old descriptor is ours alone.
        unsafe {
            let fresh = libc::eventfd(0, libc::EFD_CLOEXEC);
            assert!(fresh >= 0);
            let old = self.0.swap(fresh, SeqCst);
            if old >= 0 {
                libc::close(old);
            }
        }
    }

    fn signal(&self) {
        // SAFETY: the call touches none of our memory.
        unsafe { libc::eventfd_write(self.0.load(SeqCst), 1) };
    }

    /// False if the time ran out. A negative timeout never does.
    fn wait(&self, timeout_ms: c_int) -> bool {
        let mut poll = libc::pollfd { fd: self.0.load(SeqCst), events: libc::POLLIN, revents: 0 };
        // SAFETY: both pointers are to live locals.
        unsafe {
            libc::poll(&mut poll, 1, timeout_ms) != 0 && libc::eventfd_read(poll.fd, &mut 0) == 0
        }
    }
}
