//! A pool of worker threads for each tenant, which goes away when the tenant has been idle.
//!
//! The example moves its own clock, so that minutes pass at once. Without `clock`, a background
//! thread does what `remove_expired` does here.
//!
//! `cargo run --example tenants --features limit,keyed`

use std::error::Error;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};
use std::{io, iter};

use bpool::keyed::Lease;
use bpool::limit::{Resource, Resources};
use bpool::{ConfigError, Keyed};

const WORKERS_PER_TENANT: usize = 2;

static MINUTES_PASSED: AtomicU64 = AtomicU64::new(0);
static THREADS: AtomicUsize = AtomicUsize::new(0);

type Outcome<T> = Result<T, Box<dyn Error + Send + Sync>>;
type Workers = Resources<Worker, io::Error>;
type Tenants = Keyed<String, Workers>;

/// A thread that squares numbers.
struct Worker {
    jobs: Sender<u64>,
    results: Receiver<u64>,
    thread: JoinHandle<()>,
}

impl Worker {
    fn start() -> io::Result<Self> {
        let (jobs, inbox) = mpsc::channel::<u64>();
        let (outbox, results) = mpsc::channel::<u64>();
        let thread: JoinHandle<()> = thread::Builder::new().spawn(move || {
            THREADS.fetch_add(1, SeqCst);
            _ = inbox.iter().try_for_each(|number| outbox.send(number * number));
            THREADS.fetch_sub(1, SeqCst);
        })?;
        Ok(Self { jobs, results, thread })
    }

    fn stop(self) {
        drop(self.jobs);
        _ = self.thread.join();
    }
}

fn workers() -> Result<Workers, ConfigError> {
    Resources::builder(Worker::start)
        .max_in_use(WORKERS_PER_TENANT)
        .check(|worker| !worker.thread.is_finished())
        .destroy(Worker::stop)
        .build()
}

fn square(tenants: &Tenants, tenant: &str, number: u64) -> Outcome<u64> {
    // Held for the whole job, so that a busy tenant never looks idle.
    let pool: Lease<Workers> = tenants.get_or_create_blocking(tenant, workers)?;
    let worker: Resource<Worker> = pool.acquire_timeout(Duration::from_secs(10))?;
    worker.jobs.send(number)?;
    Ok(worker.results.recv()?)
}

/// Four clients at once for each tenant.
fn rush(tenants: &Tenants, names: &[&str]) {
    thread::scope(|scope| {
        for name in names.iter().flat_map(|name| iter::repeat_n(name, 4)) {
            scope.spawn(|| {
                (0..25).for_each(|n| assert_eq!(square(tenants, name, n).unwrap(), n * n))
            });
        }
    });
}

/// Moves the clock, and gives the tenants that are left.
fn pass(minutes: u64, tenants: &Tenants) -> Vec<String> {
    let now: u64 = MINUTES_PASSED.fetch_add(minutes, SeqCst) + minutes;
    tenants.remove_expired();
    let mut names: Vec<String> = tenants.list().into_iter().map(|(name, _)| name).collect();
    names.sort();
    let threads: usize = THREADS.load(SeqCst);
    println!("minute {now}: {threads} threads for {names:?}");
    assert!((names.len()..=names.len() * WORKERS_PER_TENANT).contains(&threads));
    names
}

fn main() -> Outcome<()> {
    let start = Instant::now();
    let tenants: Tenants = Keyed::builder()
        .idle_timeout(Duration::from_secs(5 * 60))
        .clock(move || start + Duration::from_secs(60 * MINUTES_PASSED.load(SeqCst)))
        .build()?;

    rush(&tenants, &["acme", "globex", "initech"]);
    assert_eq!(pass(3, &tenants), ["acme", "globex", "initech"]);
    rush(&tenants, &["acme"]);
    assert_eq!(pass(3, &tenants), ["acme"]);
    rush(&tenants, &["globex"]);
    assert_eq!(pass(3, &tenants), ["globex"]);
    assert!(pass(3, &tenants).is_empty());
    Ok(())
}

#[test]
fn idle_tenants_lose_their_threads() -> Outcome<()> {
    main()
}
