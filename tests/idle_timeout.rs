//! The background threads. The tests count threads, so they have a program and take turns.

mod common;

use std::cell::RefCell;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc};
use std::time::{Duration, Instant};
use std::{fs, panic, thread};

use bpool::{BufferPool, Pool, SlicePool, TieredPool};
use common::heap::Meter;

const TIMEOUT: Duration = Duration::from_millis(5);

fn alone() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock().unwrap_or_else(PoisonError::into_inner)
}

fn eventually(what: &str, done: impl Fn() -> bool) {
    let start = Instant::now();
    while !done() {
        assert!(start.elapsed() < Duration::from_secs(20), "{what}");
        thread::sleep(Duration::from_millis(1));
    }
}

fn expect_trim_threads(count: usize) {
    expect_threads("bpool-trim", count);
}

fn expect_threads(prefix: &str, count: usize) {
    let is_ours = |task: &fs::DirEntry| {
        fs::read_to_string(task.path().join("comm")).is_ok_and(|name| name.starts_with(prefix))
    };
    let running = || fs::read_dir("/proc/self/task").unwrap().flatten().filter(is_ours).count();
    if cfg!(target_os = "linux") {
        eventually("the wrong number of threads", || running() == count);
    }
}

#[test]
fn one_thread_trims_the_pools_that_ask_and_ends_with_the_last() {
    let _alone = alone();
    let untimed = BufferPool::sized(8, 1024);
    drop(untimed.get());
    expect_trim_threads(0);

    for _restart in 0..2 {
        let never = BufferPool::builder().idle_timeout(Duration::MAX).prefill(3).build().unwrap();
        let (destroyed, wait_for_destroy) = mpsc::channel();
        let destroy = move |()| {
            destroyed.send(()).unwrap();
            panic::resume_unwind(Box::new(()))
        };
        let panicking =
            Pool::builder(|| ()).destroy(destroy).prefill(1).idle_timeout(TIMEOUT).build();
        wait_for_destroy.recv().unwrap();

        let meter = Meter::start();
        let buffers = BufferPool::builder().capacity(1024).idle_timeout(TIMEOUT).build().unwrap();
        let slices = SlicePool::builder().idle_timeout(TIMEOUT).build().unwrap();
        let tiered = TieredPool::builder().idle_timeout(TIMEOUT).build().unwrap();
        // A thread's cache of a class is made on first use, and stays.
        drop(tiered.get(9000));
        tiered.clear();
        let empty = meter.live();
        drop((buffers.get(), slices.get(), tiered.get(9000)));
        eventually("the pools were not trimmed", || meter.live() == empty);
        expect_trim_threads(1);

        drop((buffers, slices, tiered, panicking));
        assert_eq!((never.idle(), untimed.idle()), (3, 1));
        drop(never);
        expect_trim_threads(0);
        eventually("the thread kept a pool alive", || meter.live() == 0);
    }
}

/// A pool with one idle value, which the background thread gives to `destroy`.
fn expiring(destroy: impl Fn() + Send + Sync + 'static) -> Pool<()> {
    let builder = Pool::builder(|| ()).destroy(move |()| destroy());
    builder.prefill(1).idle_timeout(TIMEOUT).build().unwrap()
}

/// A pool whose hook has begun to hang, and does until the sender is dropped.
fn hanging() -> (Pool<()>, mpsc::Sender<()>) {
    let ((entered, has_entered), (release, released)) = (mpsc::channel(), mpsc::channel::<()>());
    let released = Mutex::new(released);
    let pool = expiring(move || {
        entered.send(()).unwrap();
        _ = released.lock().unwrap().recv();
    });
    if has_entered.recv_timeout(Duration::from_secs(20)).is_err() {
        drop(release);
        panic!("the pool was not trimmed");
    }
    (pool, release)
}

fn a_new_pool_is_trimmed() {
    let pool = BufferPool::builder().prefill(1).idle_timeout(TIMEOUT).build().unwrap();
    eventually("the pool was not trimmed", || pool.idle() == 0);
}

#[test]
fn hooks_that_hang_hold_up_no_other_pool_and_cost_a_thread_each() {
    let _alone = alone();
    let (pools, releases): (Vec<_>, Vec<_>) = (0..3).map(|_| hanging()).unzip();
    a_new_pool_is_trimmed();
    expect_trim_threads(4);
    drop(releases);
    expect_trim_threads(1);
    drop(pools);
    expect_threads("bpool", 0);
}

#[test]
fn no_drop_waits_for_a_hook_that_hangs() {
    let _alone = alone();
    let other = expiring(|| ());
    let (pool, release) = hanging();
    drop(pool);
    drop(other);
    a_new_pool_is_trimmed();
    drop(release);
    expect_threads("bpool", 0);
}

/// Any thread that is left runs code that unloading the library takes away.
#[test]
fn the_threads_have_ended_when_the_last_drop_returns() {
    static BEGUN: AtomicUsize = AtomicUsize::new(0);
    static ENDED: AtomicUsize = AtomicUsize::new(0);
    struct SlowToEnd;
    impl Drop for SlowToEnd {
        fn drop(&mut self) {
            thread::sleep(4 * TIMEOUT);
            ENDED.fetch_add(1, SeqCst);
        }
    }
    thread_local!(static END: RefCell<Option<SlowToEnd>> = const { RefCell::new(None) });

    let _alone = alone();
    // Slow hooks are still running at the drop, on workers that have been replaced.
    for (count, hook_time) in [(1, Duration::ZERO), (1, 4 * TIMEOUT), (3, 10 * TIMEOUT)] {
        let hooks = Arc::new(AtomicUsize::new(0));
        let pools = Vec::from_iter((0..count).map(|_| {
            let hooks = Arc::clone(&hooks);
            expiring(move || {
                END.with_borrow_mut(|end| {
                    end.get_or_insert_with(|| (BEGUN.fetch_add(1, SeqCst), SlowToEnd).1);
                });
                hooks.fetch_add(1, SeqCst);
                thread::sleep(hook_time);
            })
        }));
        eventually("the pools were not trimmed", || hooks.load(SeqCst) == count);
        drop(pools);
        if cfg!(unix) {
            assert_eq!(ENDED.load(SeqCst), BEGUN.load(SeqCst));
        }
    }
}

#[test]
fn a_hook_may_drop_the_last_timed_pool() {
    let _alone = alone();
    let (give, take) = mpsc::channel::<Pool<()>>();
    let (take, (dropped, has_dropped)) = (Mutex::new(take), mpsc::channel());
    let pool = expiring(move || {
        drop(take.lock().unwrap().recv());
        dropped.send(()).unwrap();
    });
    give.send(pool).unwrap();
    has_dropped.recv_timeout(Duration::from_secs(20)).unwrap();
    expect_threads("bpool", 0);
    a_new_pool_is_trimmed();
}

#[test]
fn pools_come_and_go_on_many_threads() {
    let _alone = alone();
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                (0..200).for_each(|_| drop(expiring(|| ())));
                a_new_pool_is_trimmed();
            });
        }
    });
    expect_threads("bpool", 0);
}

#[cfg(target_os = "linux")]
fn succeeds_in_a_child(work: impl FnOnce()) -> bool {
    // SAFETY: the child leaves by `_exit`, and glibc and musl keep `malloc` usable in it.
    let child = unsafe { libc::fork() };
    if child == 0 {
        // SAFETY: no pointers. The signal ends a child that hangs.
        unsafe { libc::alarm(10) };
        let failed = panic::catch_unwind(panic::AssertUnwindSafe(work)).is_err();
        // SAFETY: no pointers.
        unsafe { libc::_exit(failed.into()) };
    }
    let mut status = -1;
    // SAFETY: `status` outlives the call.
    unsafe { libc::waitpid(child, &mut status, 0) };
    status == 0
}

/// A trim holds a pool's locks too briefly to fork at will in the middle, so hooks hold one longer.
#[cfg(target_os = "linux")]
#[test]
fn a_forked_child_inherits_no_lock_from_a_trim() {
    static LOCK: std::sync::RwLock<()> = std::sync::RwLock::new(());
    let _alone = alone();
    // With several, one is always due, and the watchdog replaces workers.
    for count in [1, 3] {
        let (entered, has_entered) = mpsc::channel();
        let pools = Vec::from_iter((0..count).map(|_| {
            let entered = entered.clone();
            expiring(move || {
                let _held = LOCK.read();
                _ = entered.send(());
                thread::sleep(6 * TIMEOUT);
            })
        }));
        for _ in 0..5 {
            // After the first round, this also shows that the parent goes on trimming.
            has_entered.recv_timeout(Duration::from_secs(20)).unwrap();
            assert!(succeeds_in_a_child(|| drop(LOCK.try_write().unwrap())));
            has_entered.try_iter().for_each(drop);
            pools.iter().for_each(|pool| pool.put(()));
        }
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_forked_child_can_clear_a_pool_that_is_being_trimmed() {
    let _alone = alone();
    let timed = || TieredPool::builder().idle_timeout(Duration::from_millis(1)).build().unwrap();
    // So many that a trim is nearly always under way.
    let pools = Vec::from_iter((0..100).map(|_| timed()));
    for _ in 0..100 {
        pools.iter().for_each(|pool| drop(pool.get(1000)));
        assert!(succeeds_in_a_child(|| pools.iter().for_each(TieredPool::clear)));
    }
}

#[cfg(target_os = "linux")]
#[test]
fn no_fork_waits_for_a_hook_that_hangs_or_for_the_hook_that_forks() {
    let _alone = alone();
    let (forked, has_forked) = mpsc::channel();
    let forking = expiring(move || _ = forked.send(succeeds_in_a_child(|| ())));
    assert_eq!(has_forked.recv_timeout(Duration::from_secs(20)), Ok(true));
    let (pool, release) = hanging();
    assert!(succeeds_in_a_child(|| ()));
    a_new_pool_is_trimmed();
    drop((release, pool, forking));
    expect_threads("bpool", 0);
}

#[cfg(target_os = "linux")]
#[test]
fn the_threads_take_no_signal_that_is_meant_for_the_program() {
    let blocked = |task: &std::path::Path| {
        let status = fs::read_to_string(task.join("status")).ok()?;
        let field = |name| status.lines().find_map(|line| line.strip_prefix(name)).map(str::trim);
        Some((field("Name:")?.to_owned(), u64::from_str_radix(field("SigBlk:")?, 16).ok()?))
    };
    let _alone = alone();
    let before = blocked("/proc/thread-self".as_ref()).unwrap();
    let _pools =
        [(); 2].map(|()| BufferPool::builder().idle_timeout(Duration::MAX).build().unwrap());
    assert_eq!(blocked("/proc/thread-self".as_ref()), Some(before));

    expect_threads("bpool", 2);
    let tasks = fs::read_dir("/proc/self/task").unwrap().flatten();
    let ours = tasks
        .filter_map(|task| blocked(&task.path()))
        .filter(|(name, _)| name.starts_with("bpool"));
    let signals = [libc::SIGINT, libc::SIGTERM, libc::SIGCHLD, libc::SIGALRM, libc::SIGSEGV];
    let masks =
        Vec::from_iter(ours.map(|(_, mask)| signals.map(|signal| mask >> (signal - 1) & 1)));
    assert_eq!(masks, [[1, 1, 1, 1, 0]; 2]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_forked_child_trims_its_own_pools() {
    let _alone = alone();
    let child_succeeds = || {
        let inherited = BufferPool::builder().idle_timeout(Duration::MAX).build().unwrap();
        succeeds_in_a_child(|| {
            a_new_pool_is_trimmed();
            drop(inherited);
        })
    };
    // A child can inherit a lock of std's from another test's thread, if rarely.
    assert!((0..3).any(|_| child_succeeds()));
}

/// The first process in a PID namespace is number 1, so here parent and child have the same id.
/// Where the system forbids namespaces, there is nothing to check.
#[cfg(target_os = "linux")]
#[test]
fn a_forked_child_with_its_parents_id_trims_its_own_pools() {
    // SAFETY: no pointers.
    let unshare = |flags| unsafe { libc::unshare(flags) } == 0;
    let as_parent = || {
        let _inherited = BufferPool::builder().idle_timeout(Duration::MAX).build().unwrap();
        assert!(std::process::id() == 1 && unshare(libc::CLONE_NEWPID));
        assert!(succeeds_in_a_child(|| {
            assert_eq!(std::process::id(), 1);
            a_new_pool_is_trimmed();
        }));
    };
    let in_a_namespace = || {
        if unshare(libc::CLONE_NEWUSER | libc::CLONE_NEWPID) {
            assert!(succeeds_in_a_child(as_parent));
        }
    };
    let _alone = alone();
    // A child can inherit a lock of std's from another test's thread, if rarely.
    assert!((0..2).any(|_| succeeds_in_a_child(in_a_namespace)));
}

/// Counts the background thread's own processor time, which other load does not stretch.
#[cfg(target_os = "linux")]
#[test]
fn a_trim_costs_no_more_among_thousands_of_pools() {
    fn thread_time() -> Duration {
        let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
        // SAFETY: `time` outlives the call.
        unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time) };
        Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
    }
    let cheapest_round = || {
        let (sender, times) = mpsc::channel();
        let pool = expiring(move || _ = sender.send(thread_time()));
        let times = Vec::from_iter(times.iter().take(20).inspect(|_| pool.put(())));
        times.windows(2).filter_map(|pair| pair[1].checked_sub(pair[0])).min().unwrap()
    };
    let _alone = alone();
    let among_none = cheapest_round();
    let dormant = || Pool::builder(|| ()).max_idle(0).idle_timeout(TIMEOUT * 1_000_000).build();
    let _dormant = Vec::from_iter((0..10_000).map(|_| dormant().unwrap()));
    let among_many = cheapest_round();
    assert!(among_many < 8 * among_none, "{among_many:?} against {among_none:?}");
}
