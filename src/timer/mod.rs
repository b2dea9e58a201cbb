//! Periodic jobs, on background threads that exist only while there are any.

mod jobs;
mod os;
mod per_process;
mod scheduler;

use std::io;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::time::Duration;

use jobs::{JobId, Work};
use per_process::PerProcess;

/// Keeps a job scheduled until dropped.
///
/// The drop waits for a run of this job that is under way, but never for another job, and for a
/// second at most. Dropping the last timer also joins the threads.
pub(crate) struct Timer {
    job: Option<(PerProcess, JobId)>,
    /// The scheduler holds this only while running it.
    _work: Arc<Work>,
}

// Nothing of the job can be seen through a timer, and every pool handle has room for one.
impl UnwindSafe for Timer {}
impl RefUnwindSafe for Timer {}

impl Timer {
    /// Runs `work` again and again, with `period` between the end of one run and the next. It may
    /// panic or hang without harm to other jobs.
    pub(crate) fn start<T: Send + Sync + 'static>(
        subject: &crate::sync::Arc<T>,
        period: Duration,
        work: fn(&T),
    ) -> io::Result<Self> {
        let subject = crate::sync::Arc::clone(subject);
        let work: Arc<Work> = Arc::new(move || work(&subject));
        // A real thread must not touch loom's primitives, and a model has no clock.
        if crate::sync::MODEL {
            return Ok(Self { job: None, _work: work });
        }
        os::around_forks(before_fork, after_fork_in_parent, after_fork_in_child)?;
        let process = PerProcess::current();
        let id: JobId = process.scheduler().add(Arc::downgrade(&work), period)?;
        Ok(Self { job: Some((process, id)), _work: work })
    }
}

/// A child gets none of our threads, so any lock that one held would stay held there for good.
extern "C" fn before_fork() {
    PerProcess::current().scheduler().pause();
}

extern "C" fn after_fork_in_parent() {
    PerProcess::current().scheduler().resume();
}

extern "C" fn after_fork_in_child() {
    PerProcess::disown_inherited();
}

impl Drop for Timer {
    fn drop(&mut self) {
        if let Some((process, id)) = self.job.filter(|(process, _)| process.is_current()) {
            process.scheduler().remove(id);
        }
    }
}
