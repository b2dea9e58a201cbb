//! The one background thread, which runs periodic jobs and exists only while there are any.

use std::panic::{self, AssertUnwindSafe, RefUnwindSafe, UnwindSafe};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError, Weak};
use std::time::{Duration, Instant};
use std::{io, thread};

static SCHEDULE: Mutex<Schedule> = Mutex::new(Schedule { jobs: Vec::new(), running: false });
static CHANGED: Condvar = Condvar::new();

type Work = dyn Fn() + Send + Sync;

struct Schedule {
    jobs: Vec<Job>,
    running: bool,
}

struct Job {
    work: Weak<Work>,
    period: Duration,
    /// `None` is beyond the end of time.
    due: Option<Instant>,
}

/// Keeps a job scheduled until dropped. The thread holds the job only while running it.
pub(crate) struct Timer(Arc<Work>);

// Nothing of the job can be seen through a timer, and every pool handle has room for one.
impl UnwindSafe for Timer {}
impl RefUnwindSafe for Timer {}

impl Timer {
    pub(crate) fn start<T: Send + Sync + 'static>(
        subject: &crate::sync::Arc<T>,
        period: Duration,
        work: fn(&T),
    ) -> io::Result<Self> {
        let subject: crate::sync::Arc<T> = crate::sync::Arc::clone(subject);
        let work: Arc<Work> = Arc::new(move || work(&subject));
        // A real thread must not touch loom's primitives, and a model has no clock.
        if crate::sync::MODEL {
            return Ok(Self(work));
        }
        let mut schedule: MutexGuard<'_, Schedule> = lock();
        if !schedule.running {
            thread::Builder::new().name("bpool-trim".to_owned()).spawn(run)?;
            schedule.running = true;
        }
        let due: Option<Instant> = Instant::now().checked_add(period);
        schedule.jobs.push(Job { work: Arc::downgrade(&work), period, due });
        CHANGED.notify_one();
        Ok(Self(work))
    }
}

impl Drop for Timer {
    fn drop(&mut self) {
        lock().jobs.retain(|job| !std::ptr::addr_eq(job.work.as_ptr(), Arc::as_ptr(&self.0)));
        CHANGED.notify_one();
    }
}

fn lock() -> MutexGuard<'static, Schedule> {
    SCHEDULE.lock().unwrap_or_else(PoisonError::into_inner)
}

fn run() {
    while let Some(work) = wait_for_work() {
        // One pool's panicking destroy hook must not end trimming for the others.
        _ = panic::catch_unwind(AssertUnwindSafe(|| work.upgrade().map(|work| work())));
        // Counted from the end of the work, so that a late run is not followed by a short period.
        if let Some(job) = lock().jobs.iter_mut().find(|job| job.work.ptr_eq(&work)) {
            job.due = Instant::now().checked_add(job.period);
        }
    }
}

/// `None` when no job is left, and the thread must end.
fn wait_for_work() -> Option<Weak<Work>> {
    let mut schedule: MutexGuard<'_, Schedule> = lock();
    while !schedule.jobs.is_empty() {
        let next: Option<(Instant, &Job)> =
            schedule.jobs.iter().filter_map(|job| Some((job.due?, job))).min_by_key(|next| next.0);
        let wait: Duration = match next {
            Some((due, job)) if due <= Instant::now() => return Some(Weak::clone(&job.work)),
            Some((due, _)) => due.saturating_duration_since(Instant::now()),
            None => Duration::MAX,
        };
        schedule = CHANGED.wait_timeout(schedule, wait).unwrap_or_else(PoisonError::into_inner).0;
    }
    *schedule = Schedule { jobs: Vec::new(), running: false };
    None
}
