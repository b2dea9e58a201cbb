//! The threads that run the jobs.
//!
//! One *worker* runs them all in turn. A job can call a user's hook, which can hang, so once there
//! are two jobs a *watchdog* thread watches the worker. If one job keeps another waiting, it starts
//! a new worker, and the old one ends when its job does. No job runs under the lock.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError, Weak};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};
use std::{io, mem};

use super::jobs::{JobId, Jobs, Work};
use super::os;
use crate::unwind::ignore_panic;

/// How long one job may keep another waiting before the worker is replaced.
const STALL: Duration = Duration::from_millis(10);

/// How long a caller waits for one of our threads. That thread may be waiting for the caller: a
/// hook for a lock that it holds, or a new thread for the dynamic loader's.
const PATIENCE: Duration = Duration::from_secs(1);

type ThreadId = u64;
type Guard = MutexGuard<'static, State>;

thread_local! {
    /// `None` on a user's thread. Asking std instead would leave a destructor there, to run after
    /// this library may have been unloaded.
    static THIS_THREAD: Cell<Option<ThreadId>> = const { Cell::new(None) };
}

pub(super) struct Scheduler {
    state: Mutex<State>,
    changed: Condvar,
}

struct State {
    jobs: Jobs,
    threads: BTreeMap<ThreadId, Thread>,
    /// A thread ends when it finds that it has neither of these roles.
    worker: Option<ThreadId>,
    watchdog: Option<ThreadId>,
    /// The last worker to end after being replaced. Each joins the one before.
    replaced: Option<JoinHandle<()>>,
    /// The forks under way. While there are any, no job begins and no worker is replaced.
    pauses: usize,
    /// Numbers both jobs and threads.
    next_id: u64,
}

struct Thread {
    handle: JoinHandle<()>,
    activity: Activity,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Activity {
    Starting,
    Waiting,
    Running { job: JobId, since: Instant },
}

impl Scheduler {
    pub(super) const fn new() -> Self {
        let state = State {
            jobs: Jobs::new(),
            threads: BTreeMap::new(),
            worker: None,
            watchdog: None,
            replaced: None,
            pauses: 0,
            next_id: 0,
        };
        Self { state: Mutex::new(state), changed: Condvar::new() }
    }

    pub(super) fn add(&'static self, work: Weak<Work>, period: Duration) -> io::Result<JobId> {
        let mut state = self.lock();
        if state.worker.is_none() {
            self.start_worker(&mut state)?;
        } else if state.watchdog.is_none() {
            // Jobs run without it, and the next to be added tries again.
            state.watchdog = self.spawn(&mut state, "bpool-watchdog", Self::watch).ok();
        }
        let id: JobId = state.new_id();
        state.jobs.insert(id, work, period);
        if state.jobs.enqueue(id) {
            self.changed.notify_all();
        }
        // A thread that is starting holds locks of std's, which a fork would leave held for good.
        drop(self.wait_while_any(state, |activity| activity == Activity::Starting));
        Ok(id)
    }

    pub(super) fn remove(&'static self, id: JobId) {
        let mut state = self.lock();
        state.jobs.cancel(id);
        state = self.wait_while_any(state, |activity| match activity {
            Activity::Starting => true,
            Activity::Waiting => false,
            Activity::Running { job, .. } => job == id,
        });
        state.jobs.remove_cancelled(id);
        if state.jobs.len() == 0 {
            self.stop_threads(state);
        }
    }

    /// Brings the threads to rest until [`resume`](Self::resume), but for one that is stuck in a hook.
    pub(super) fn pause(&'static self) {
        let mut state = self.lock();
        state.pauses += 1;
        state = self.wait_while_any(state, |activity| activity != Activity::Waiting);
        // A thread that is ending holds locks of std's, too.
        let ending: Option<JoinHandle<()>> =
            state.replaced.take_if(|_| THIS_THREAD.get().is_none());
        drop(state);
        ending.into_iter().for_each(join);
    }

    pub(super) fn resume(&'static self) {
        self.lock().pauses -= 1;
        self.changed.notify_all();
    }

    /// A thread that is stuck in a hook is left to end when the hook does.
    fn stop_threads(&self, mut state: Guard) {
        (state.worker, state.watchdog) = (None, None);
        let threads: BTreeMap<ThreadId, Thread> = mem::take(&mut state.threads);
        let replaced: Option<JoinHandle<()>> = state.replaced.take();
        drop(state);
        self.changed.notify_all();
        // One of ours could be joining itself, and outlives the call whatever it does.
        if THIS_THREAD.get().is_none() {
            let idle = threads.into_values().filter(|thread| thread.activity == Activity::Waiting);
            idle.map(|thread| thread.handle).chain(replaced).for_each(join);
        }
    }

    fn start_worker(&'static self, state: &mut State) -> io::Result<()> {
        state.worker = Some(self.spawn(state, "bpool-trim", Self::work)?);
        Ok(())
    }

    fn spawn(
        &'static self,
        state: &mut State,
        name: &str,
        role: fn(&'static Self, Guard, ThreadId),
    ) -> io::Result<ThreadId> {
        let id: ThreadId = state.new_id();
        let body = move || {
            THIS_THREAD.set(Some(id));
            let mut state = self.lock();
            state.set_activity(id, Activity::Waiting);
            self.changed.notify_all();
            role(self, state, id);
        };
        let handle =
            os::without_signals(|| thread::Builder::new().name(name.to_owned()).spawn(body))?;
        state.threads.insert(id, Thread { handle, activity: Activity::Starting });
        Ok(id)
    }

    fn work(&'static self, mut state: Guard, me: ThreadId) {
        while state.worker == Some(me) {
            let now = Instant::now();
            let due: Option<Instant> = state.next_due();
            let Some((job, work)) = due.and_then(|_| state.jobs.pop_due(now)) else {
                state = self.sleep(state, due);
                continue;
            };
            state.set_activity(me, Activity::Running { job, since: now });
            drop(state);
            run(work.upgrade());
            drop(work);
            state = self.lock();
            state.set_activity(me, Activity::Waiting);
            if state.jobs.enqueue(job) || state.jobs.is_cancelled(job) || state.pauses > 0 {
                self.changed.notify_all();
            }
        }
        if let Some(Thread { handle, .. }) = state.threads.remove(&me) {
            let previous: Option<JoinHandle<()>> = state.replaced.replace(handle);
            drop(state);
            previous.into_iter().for_each(join);
        }
    }

    fn watch(&'static self, mut state: Guard, me: ThreadId) {
        while state.watchdog == Some(me) {
            let now = Instant::now();
            let busy_since: Instant = state.worker_busy_since().unwrap_or(now);
            let stalled_at: Option<Instant> =
                state.next_due().and_then(|due| due.max(busy_since).checked_add(STALL));
            if stalled_at.is_some_and(|at| at <= now) {
                // If no thread can be had, the old worker stays, and the next look tries again.
                _ = self.start_worker(&mut state);
                state = self.sleep(state, Some(now + STALL));
            } else {
                state = self.sleep(state, stalled_at);
            }
        }
    }

    /// Waits for the other threads, within [`PATIENCE`].
    fn wait_while_any(&self, state: Guard, awaited: impl Fn(Activity) -> bool) -> Guard {
        let me: Option<ThreadId> = THIS_THREAD.get();
        let any = |state: &mut State| {
            state.threads.iter().any(|(&id, thread)| Some(id) != me && awaited(thread.activity))
        };
        let woken = self.changed.wait_timeout_while(state, PATIENCE, any);
        woken.unwrap_or_else(PoisonError::into_inner).0
    }

    /// May return early.
    fn sleep(&self, state: Guard, until: Option<Instant>) -> Guard {
        let time = until.map_or(Duration::MAX, |at| at.saturating_duration_since(Instant::now()));
        self.changed.wait_timeout(state, time).unwrap_or_else(PoisonError::into_inner).0
    }

    fn lock(&'static self) -> Guard {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    fn new_id(&mut self) -> u64 {
        self.next_id += 1;
        self.next_id
    }

    fn next_due(&self) -> Option<Instant> {
        self.jobs.next_due().filter(|_| self.pauses == 0)
    }

    fn set_activity(&mut self, id: ThreadId, activity: Activity) {
        if let Some(thread) = self.threads.get_mut(&id) {
            thread.activity = activity;
        }
    }

    fn worker_busy_since(&self) -> Option<Instant> {
        match self.threads.get(&self.worker?)?.activity {
            Activity::Running { since, .. } => Some(since),
            Activity::Starting | Activity::Waiting => None,
        }
    }
}

fn run(work: Option<Arc<Work>>) {
    let Some(work) = work else { return };
    ignore_panic(|| work());
    // If the timer has gone meanwhile, this drops the pool.
    ignore_panic(|| drop(work));
}

fn join(thread: JoinHandle<()>) {
    if cfg!(windows) {
        // Thread-locals are dropped under the loader's lock there, which a thread needs to exit.
        let start = Instant::now();
        while !thread.is_finished() && start.elapsed() < PATIENCE {
            thread::yield_now();
        }
    } else {
        _ = thread.join();
    }
}

#[cfg(all(test, target_os = "linux", not(loom), not(miri)))]
mod tests {
    use std::sync::mpsc;

    use super::*;
    use crate::timer::{PerProcess, Timer};

    #[test]
    fn a_forked_child_runs_jobs_though_the_lock_was_held() {
        // A child can also inherit a lock of std's from another test's thread, if rarely.
        assert!((0..3).any(|_| child_runs_a_job()));
    }

    #[allow(unsafe_code)]
    fn child_runs_a_job() -> bool {
        let inherited = Timer::start(&Arc::new(()), Duration::MAX, |()| ()).unwrap();
        let parents = PerProcess::current().scheduler();
        // SAFETY: the child leaves by `_exit`, and glibc and musl keep `malloc` usable in it.
        let child = unsafe { libc::fork() };
        if child == 0 {
            // SAFETY: no pointers. The signal ends a child that hangs.
            unsafe { libc::alarm(10) };
            // As if one of the parent's threads had held it at the fork.
            mem::forget(parents.state.try_lock());
            drop(inherited);
            let (sender, ran) = mpsc::channel();
            let timer = Timer::start(&Arc::new(sender), STALL, |sender| _ = sender.send(()));
            let failed = ran.recv().is_err();
            drop(timer);
            // SAFETY: no pointers.
            unsafe { libc::_exit(failed.into()) };
        }
        let mut status = -1;
        // SAFETY: `status` outlives the call.
        unsafe { libc::waitpid(child, &mut status, 0) };
        status == 0
    }
}
