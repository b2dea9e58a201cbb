//! Measures `Limited` and `Resources` against deadpool's unmanaged and managed pools.
//!
//! Every pool holds eight warm 4 KiB `Vec`s, has no hook or timeout, and is used through its async
//! call.

use std::convert::Infallible;
use std::hint::black_box;

use bpool::limit::Resources;
use bpool::{Limited, Pool};
use bpool_peers::{Allocator, Case, Contender, Options, Times, figure, print_table, race};
use deadpool::{managed, unmanaged};
use tokio::runtime::{Builder, Runtime};
use tokio::task::{self, JoinSet};

#[global_allocator]
static GLOBAL: Allocator = Allocator;

const PERMITS: usize = 8;
/// In a step, by all tasks together.
const CYCLES: usize = 12_800;

/// Each with its threads and tasks.
const WORKLOADS: [(&str, usize, usize); 3] = [
    ("Uncontended", 1, 1),
    ("64 tasks, 8 permits, 1 thread", 1, 64),
    ("64 tasks, 8 permits, 2 threads", 2, 64),
];

trait Acquire: Clone + Send + Sync + 'static {
    type Guard: Send;

    fn acquire(&self) -> impl Future<Output = Result<Self::Guard, impl std::fmt::Debug>> + Send;

    fn item(guard: &mut Self::Guard) -> &mut Vec<u8>;
}

macro_rules! acquire {
    ($pool:ty, $guard:ty, $acquire:ident) => {
        impl Acquire for $pool {
            type Guard = $guard;

            fn acquire(&self) -> impl Future<Output = Result<$guard, impl std::fmt::Debug>> + Send {
                <$pool>::$acquire(self)
            }

            fn item(guard: &mut $guard) -> &mut Vec<u8> {
                guard
            }
        }
    };
}

acquire!(Limited<Pool<Vec<u8>>>, bpool::limit::Acquired<bpool::Pooled<Vec<u8>>>, acquire);
acquire!(Resources<Vec<u8>, Infallible>, bpool::limit::Resource<Vec<u8>>, acquire);
acquire!(unmanaged::Pool<Vec<u8>>, unmanaged::Object<Vec<u8>>, get);
acquire!(managed::Pool<Manager>, managed::Object<Manager>, get);

struct Manager;

impl managed::Manager for Manager {
    type Type = Vec<u8>;
    type Error = Infallible;

    async fn create(&self) -> Result<Vec<u8>, Infallible> {
        Ok(item())
    }

    async fn recycle(
        &self,
        _: &mut Vec<u8>,
        _: &managed::Metrics,
    ) -> managed::RecycleResult<Infallible> {
        Ok(())
    }
}

fn item() -> Vec<u8> {
    vec![0; 4096]
}

fn contender<P: Acquire>(
    name: &'static str,
    (threads, tasks): (usize, usize),
    make: fn() -> P,
) -> Contender {
    let work = move |pool: P| async move {
        for _ in 0..CYCLES / tasks {
            let mut guard: P::Guard = pool.acquire().await.expect("the pool is open");
            black_box(P::item(&mut guard))[0] = 1;
            // Without this a task would never hold its permit while another runs.
            if tasks > 1 {
                task::yield_now().await;
            }
        }
    };
    Contender::new(name, move || {
        let runtime: Runtime =
            Builder::new_multi_thread().worker_threads(threads).build().expect("a runtime");
        let pool: P = make();
        Box::new(move || {
            let mut running: JoinSet<()> = JoinSet::new();
            for _ in 0..tasks {
                // Only deadpool's semaphore draws on tokio's budget, and would be made to yield.
                running.spawn_on(task::unconstrained(work(pool.clone())), runtime.handle());
            }
            runtime.block_on(running.join_all());
        })
    })
}

fn case((name, threads, tasks): (&str, usize, usize)) -> Case {
    let load: (usize, usize) = (threads, tasks);
    let contenders: Vec<Contender> = vec![
        contender("Limited", load, || Limited::new(Pool::new(PERMITS, item), PERMITS)),
        contender("unmanaged", load, || unmanaged::Pool::from(vec![item(); PERMITS])),
        contender("Resources", load, || {
            let builder = Resources::builder_async(|| async { Ok::<_, Infallible>(item()) });
            builder.max_in_use(PERMITS).build().expect("valid settings")
        }),
        contender::<managed::Pool<Manager>>("managed", load, || {
            managed::Pool::builder(Manager).max_size(PERMITS).build().expect("valid settings")
        }),
    ];
    Case { name: name.into(), operations: CYCLES, contenders }
}

fn main() {
    let options = Options::parse(WORKLOADS.map(case).into());
    let results: Vec<Times> = race(&options.cases, options.rounds);
    let cells = |times: &Times| {
        [("Limited", "unmanaged"), ("Resources", "managed")].map(|(ours, theirs)| {
            [times.nanoseconds(ours), times.nanoseconds(theirs), times.speed(ours, theirs)]
        })
    };
    print_table(
        "Nanoseconds for an acquire and a release",
        &["`Limited`", "deadpool unmanaged", "Ratio", "`Resources`", "deadpool managed", "Ratio"],
        results.iter().map(|times| (&times.case, cells(times).concat().into_iter().map(figure))),
    );
}
