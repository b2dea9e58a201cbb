//! Measures `Limited` and `Resources` against deadpool's unmanaged and managed pools.
//!
//! Every pool holds eight warm 4 KiB `Vec`s, has no hook or timeout, and is used through its async
//! call. A round samples each pool once, in rotating order, and the report gives medians.

use std::convert::Infallible;
use std::hint::black_box;
use std::time::{Duration, Instant};

use bpool::limit::Resources;
use bpool::{Limited, Pool};
use deadpool::{managed, unmanaged};
use tokio::runtime::{Builder, Runtime};
use tokio::task::{self, JoinSet};

const PERMITS: usize = 8;
const ROUNDS: usize = 21;

struct Workload {
    name: &'static str,
    threads: usize,
    tasks: usize,
    cycles_each: usize,
}

const WORKLOADS: [Workload; 3] = [
    Workload { name: "Uncontended", threads: 1, tasks: 1, cycles_each: 400_000 },
    Workload { name: "64 tasks, 8 permits, 1 thread", threads: 1, tasks: 64, cycles_each: 1500 },
    Workload { name: "64 tasks, 8 permits, 2 threads", threads: 2, tasks: 64, cycles_each: 1500 },
];

trait Contender: Clone + Send + Sync + 'static {
    type Guard: Send;

    fn acquire(&self) -> impl Future<Output = Result<Self::Guard, impl std::fmt::Debug>> + Send;

    fn item(guard: &mut Self::Guard) -> &mut Vec<u8>;
}

macro_rules! contender {
    ($pool:ty, $guard:ty, $acquire:ident) => {
        impl Contender for $pool {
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

contender!(Limited<Pool<Vec<u8>>>, bpool::limit::Acquired<bpool::Pooled<Vec<u8>>>, acquire);
contender!(Resources<Vec<u8>, Infallible>, bpool::limit::Resource<Vec<u8>>, acquire);
contender!(unmanaged::Pool<Vec<u8>>, unmanaged::Object<Vec<u8>>, get);
contender!(managed::Pool<Manager>, managed::Object<Manager>, get);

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

/// Nanoseconds of wall time for each acquire and release.
fn sample<C: Contender>(runtime: &Runtime, workload: &Workload, pool: &C) -> f64 {
    let &Workload { tasks, cycles_each, .. } = workload;
    let start = Instant::now();
    let mut running: JoinSet<()> = JoinSet::new();
    for _ in 0..tasks {
        let pool: C = pool.clone();
        let work = async move {
            for _ in 0..cycles_each {
                let mut guard: C::Guard = pool.acquire().await.expect("the pool is open");
                black_box(C::item(&mut guard))[0] = 1;
                // Without this a task would never hold its permit while another runs.
                if tasks > 1 {
                    task::yield_now().await;
                }
            }
        };
        // Only deadpool's semaphore draws on tokio's budget, and would be made to yield for it.
        running.spawn_on(task::unconstrained(work), runtime.handle());
    }
    runtime.block_on(running.join_all());
    let elapsed: Duration = start.elapsed();
    elapsed.as_nanos() as f64 / (tasks * cycles_each) as f64
}

/// The medians of `Limited`, `Resources`, the unmanaged pool and the managed one.
fn measure(workload: &Workload) -> [f64; 4] {
    let runtime: Runtime =
        Builder::new_multi_thread().worker_threads(workload.threads).build().expect("a runtime");
    let limited: Limited<Pool<Vec<u8>>> = Limited::new(Pool::new(PERMITS, item), PERMITS);
    let resources: Resources<Vec<u8>, Infallible> =
        Resources::builder_async(|| async { Ok(item()) })
            .max_in_use(PERMITS)
            .build()
            .expect("valid settings");
    let unmanaged: unmanaged::Pool<Vec<u8>> = vec![item(); PERMITS].into();
    let managed: managed::Pool<Manager> =
        managed::Pool::builder(Manager).max_size(PERMITS).build().expect("valid settings");
    let contenders: [&dyn Fn() -> f64; 4] = [
        &|| sample(&runtime, workload, &limited),
        &|| sample(&runtime, workload, &resources),
        &|| sample(&runtime, workload, &unmanaged),
        &|| sample(&runtime, workload, &managed),
    ];

    let mut samples: [Vec<f64>; 4] = Default::default();
    for round in 0..=ROUNDS {
        for index in (round..round + 4).map(|turn| turn % 4) {
            samples[index].push(contenders[index]());
        }
    }
    samples.map(|mut samples| {
        let warm: &mut [f64] = &mut samples[1..];
        warm.sort_by(f64::total_cmp);
        warm[ROUNDS / 2]
    })
}

fn main() {
    println!(
        "| ns per acquire and release | `Limited` | deadpool unmanaged | Ratio \
         | `Resources` | deadpool managed | Ratio |"
    );
    println!("|---|--:|--:|--:|--:|--:|--:|");
    for workload in &WORKLOADS {
        let [limited, resources, unmanaged, managed]: [f64; 4] = measure(workload);
        println!(
            "| {} | {limited:.0} | {unmanaged:.0} | {:.2} | {resources:.0} | {managed:.0} | {:.2} |",
            workload.name,
            unmanaged / limited,
            managed / resources,
        );
    }
}
