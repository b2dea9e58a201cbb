//! `membarrier` refused by a sandbox. A filter cannot be taken off, so each test runs itself again
//! in a child process.

use std::process::Command;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::{self, JoinHandle};
use std::{env, io};

use bpool::BufferPool;
use seccompiler::{BpfProgram, SeccompAction, SeccompFilter};

use crate::ENOUGH_TO_BIAS;
use crate::crew::assert_no_leak;
use crate::heap::Meter;
use crate::subject::drain;

const IDLE: usize = 8;

#[test]
fn refused_from_the_start_nothing_is_stranded() {
    in_child_process(|| {
        refuse_membarrier();
        assert_no_leak(|_| {
            let owner = Owner::start();
            let pool = pool_used_heavily_by(&owner);
            assert_eq!(drain(&pool).len(), IDLE);
        });
    });
}

#[test]
fn refused_later_a_biased_shard_is_skipped_until_its_owner_returns() {
    in_child_process(|| {
        let owner = Owner::start();
        let pool = pool_used_heavily_by(&owner);
        refuse_membarrier();

        assert!(pool.try_get().is_none(), "entered a biased shard with no fence");
        bpool::Buffer::discard(pool.get());
        pool.trim();
        pool.trim();
        pool.clear();
        assert_eq!(pool.idle(), IDLE);

        // However long it works, the shard is not biased again.
        owner.cycle(&pool, 2 * ENOUGH_TO_BIAS);
        assert_eq!(drain(&pool).len(), IDLE);
    });
}

#[test]
fn refused_later_the_owner_finishes_closing_the_pool() {
    in_child_process(|| {
        assert_no_leak(|_| {
            let owner = Owner::start();
            let pool = pool_used_heavily_by(&owner);
            let last_guard = pool.get();
            owner.run({
                let pool = pool.clone();
                move || drop(pool.get_batch(IDLE).collect::<Vec<_>>())
            });
            owner.cycle(&pool, ENOUGH_TO_BIAS);
            refuse_membarrier();

            pool.close();
            assert!(pool.idle() > 0, "entered a biased shard with no fence");
            drop(pool);
            owner.run(move || drop(last_guard));
        });
    });
}

#[test]
fn refused_later_the_next_thread_inherits_an_exited_owners_shard() {
    in_child_process(|| {
        let pool = pool_used_heavily_by(&Owner::start());
        refuse_membarrier();
        assert!(pool.try_get().is_none(), "entered a biased shard with no fence");

        Owner::start().run(move || assert_eq!(drain(&pool).len(), IDLE));
    });
}

/// Every idle buffer is in the owner's shard, which is biased if it can be.
fn pool_used_heavily_by(owner: &Owner) -> BufferPool {
    let pool = BufferPool::sized(IDLE, 64);
    // Claims this thread's index, so that it cannot inherit the owner's.
    assert!(pool.try_get().is_none());
    let handle = pool.clone();
    owner.run(move || drop(handle.get_batch(IDLE).collect::<Vec<_>>()));
    owner.cycle(&pool, ENOUGH_TO_BIAS);
    pool
}

/// A thread that does jobs one at a time, and touches no pool in between.
struct Owner {
    jobs: Option<Sender<Box<dyn FnOnce() + Send>>>,
    finished: Receiver<()>,
    thread: Option<JoinHandle<()>>,
}

impl Owner {
    fn start() -> Self {
        Meter::ignoring(|| {
            let (jobs, inbox) = mpsc::channel::<Box<dyn FnOnce() + Send>>();
            let (report, finished) = mpsc::channel();
            let thread = thread::spawn(move || {
                for job in inbox {
                    job();
                    report.send(()).unwrap();
                }
            });
            Self { jobs: Some(jobs), finished, thread: Some(thread) }
        })
    }

    fn run(&self, job: impl FnOnce() + Send + 'static) {
        Meter::ignoring(|| {
            self.jobs.as_ref().unwrap().send(Box::new(job)).unwrap();
            self.finished.recv().expect("the job panicked");
        });
    }

    fn cycle(&self, pool: &BufferPool, cycles: usize) {
        let pool = pool.clone();
        self.run(move || (0..cycles).for_each(|_| drop(pool.get())));
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        self.jobs = None;
        // A panic has been reported by `run` already.
        _ = self.thread.take().map(JoinHandle::join);
    }
}

fn refuse_membarrier() {
    Meter::ignoring(|| {
        let filter = SeccompFilter::new(
            [(libc::SYS_membarrier, Vec::new())].into(),
            SeccompAction::Allow,
            SeccompAction::Errno(libc::EPERM as u32),
            env::consts::ARCH.try_into().unwrap(),
        );
        let program: BpfProgram = filter.unwrap().try_into().unwrap();
        seccompiler::apply_filter_all_threads(&program).unwrap();
    });
    assert_eq!(membarrier_commands().unwrap_err().raw_os_error(), Some(libc::EPERM));
}

fn membarrier_commands() -> io::Result<libc::c_long> {
    // SAFETY: the query takes three integers and touches none of our memory.
    let commands = unsafe { libc::syscall(libc::SYS_membarrier, 0, 0, 0) };
    if commands < 0 { Err(io::Error::last_os_error()) } else { Ok(commands) }
}

fn in_child_process(test: impl FnOnce()) {
    const MARKER: &str = "BPOOL_TEST_CHILD";
    const PRIVATE_EXPEDITED: libc::c_long = 1 << 3;
    if env::var_os(MARKER).is_some() {
        test();
        return println!("{MARKER} finished");
    }
    if !membarrier_commands().is_ok_and(|commands| commands & PRIVATE_EXPEDITED != 0) {
        return eprintln!("skipped: this system has no membarrier to take away");
    }
    // The harness names a test's thread after it.
    let name = thread::current().name().unwrap().to_owned();
    let mut child = Command::new(env::current_exe().unwrap());
    let output = child.args([&name, "--exact", "--nocapture"]).env(MARKER, "1").output().unwrap();
    let (stdout, stderr) =
        (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
    assert!(output.status.success() && stdout.contains(MARKER), "{stdout}{stderr}");
}
