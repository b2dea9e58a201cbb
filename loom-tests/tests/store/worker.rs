//! The other threads of a model.

use std::cell::Cell;
use std::rc::Rc;

use loom::sync::mpsc::{self, Sender};
use loom::thread::{self, JoinHandle};

thread_local!(pub static OTHER_THREAD_STARTS: Cell<bool> = const { Cell::new(false) });

/// A thread that has done its set-up, and waits for one more job.
///
/// A new thread would not do: loom's `join` is not ordered after thread-local destructors, so that
/// one might not find the first one's index free.
pub struct Worker {
    jobs: Sender<Box<dyn FnOnce()>>,
    thread: JoinHandle<()>,
}

impl Worker {
    pub fn after(set_up: impl FnOnce() + 'static) -> Self {
        let (jobs, inbox) = mpsc::channel::<Box<dyn FnOnce()>>();
        let (report, is_ready) = mpsc::channel();
        let thread = thread::spawn(move || {
            set_up();
            report.send(()).unwrap();
            inbox.recv().unwrap()();
        });
        is_ready.recv().unwrap();
        Self { jobs, thread }
    }

    pub fn finish_with<T: 'static>(self, work: impl FnOnce() -> T + 'static) -> Job<T> {
        Job::start(work, |work| {
            self.jobs.send(work).unwrap();
            self.thread
        })
    }
}

/// Work that races with the main thread.
pub struct Job<T> {
    thread: JoinHandle<()>,
    result: Rc<Cell<Option<T>>>,
}

impl<T: 'static> Job<T> {
    pub fn spawn(work: impl FnOnce() -> T + 'static) -> Self {
        Self::start(work, thread::spawn)
    }

    pub fn join(self) -> T {
        self.thread.join().unwrap();
        self.result.take().unwrap()
    }

    fn start(
        work: impl FnOnce() -> T + 'static,
        run: impl FnOnce(Box<dyn FnOnce()>) -> JoinHandle<()>,
    ) -> Self {
        let result = Rc::new(Cell::new(None));
        let same_result = Rc::clone(&result);
        let thread = run(Box::new(move || same_result.set(Some(work()))));
        if OTHER_THREAD_STARTS.get() {
            thread::yield_now();
        }
        Self { thread, result }
    }
}
