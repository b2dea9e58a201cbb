//! Threads that hand one job to each other at random, so that a small machine can run many caches.

use std::sync::{Arc, mpsc};
use std::thread;

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::ways::Sender;

pub const MESSAGES_PER_TURN: usize = 64;

/// A pool has caches in proportion to the cores that std reports. This takes the place of libc's
/// function and reports 64, so that every thread gets a cache of its own.
#[unsafe(no_mangle)]
unsafe extern "C" fn sched_getaffinity(_process: i32, len: usize, mask: *mut u8) -> i32 {
    // SAFETY: the caller gives `len` bytes to write.
    let mask: &mut [u8] = unsafe { std::slice::from_raw_parts_mut(mask, len) };
    mask.iter_mut().enumerate().for_each(|(at, byte)| *byte = if at < 8 { u8::MAX } else { 0 });
    0
}

pub struct Job {
    pub sender: Sender,
    /// Processor time inside the turns. Handing over is not counted.
    pub nanoseconds: u64,
    threads: usize,
    turns_left: usize,
}

impl Job {
    pub fn new(sender: Sender, threads: usize, turns: usize) -> Self {
        Self { sender, nanoseconds: 0, threads, turns_left: turns }
    }
}

/// Its threads last as long as the process.
pub struct Crowd {
    first: mpsc::Sender<Job>,
    finished: mpsc::Receiver<Job>,
}

impl Crowd {
    pub fn new(threads: usize) -> Self {
        let cores: usize = thread::available_parallelism().map_or(1, Into::into);
        assert!(cores >= threads, "a processor quota allows {cores} cores, so caches are shared");
        let (inboxes, receivers): (Vec<mpsc::Sender<Job>>, Vec<mpsc::Receiver<Job>>) =
            (0..threads).map(|_| mpsc::channel()).unzip();
        let inboxes: Arc<[mpsc::Sender<Job>]> = inboxes.into();
        let (finish, finished) = mpsc::channel::<Job>();
        for (seed, jobs) in (0..).zip(receivers) {
            let (inboxes, finish) = (Arc::clone(&inboxes), finish.clone());
            let mut random = SmallRng::seed_from_u64(seed);
            thread::spawn(move || {
                for mut job in jobs {
                    let start: u64 = processor_time();
                    (job.sender.take_turn)();
                    job.nanoseconds += processor_time() - start;
                    job.turns_left -= 1;
                    let next: &mpsc::Sender<Job> = &inboxes[random.random_range(0..job.threads)];
                    if job.turns_left == 0 { &finish } else { next }.send(job).unwrap();
                }
            });
        }
        Self { first: inboxes[0].clone(), finished }
    }

    pub fn run(&self, job: Job) -> Job {
        self.first.send(job).unwrap();
        self.finished.recv().unwrap()
    }
}

/// This thread's, in nanoseconds.
fn processor_time() -> u64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: `time` is valid to write.
    unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time) };
    time.tv_sec as u64 * 1_000_000_000 + time.tv_nsec as u64
}
