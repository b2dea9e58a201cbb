//! Outages and overload, on tokio's simulated clock.
//!
//! A tick is one simulated second, so that the real time that a test takes never ends a timeout.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use bpool::Keyed;
use bpool::keyed::Single;
use bpool::limit::{Resource, Resources, ResourcesBuilder};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, sleep_until, timeout};

const TICK: Duration = Duration::from_secs(1);
const TIMEOUT: u32 = 200;

/// Callers that each need a connection to one server. Times are in ticks.
#[derive(Clone, Debug)]
struct Load {
    /// Draws the gaps between callers from an exponential distribution. `None` makes them even.
    seed: Option<u64>,
    mean_gap: f64,
    end: u32,
    connect: u32,
    request: u32,
    /// A connect that begins in this time never ends, and a request in it breaks its connection.
    outage: Range<u32>,
    max_in_use: usize,
    max_creating: Option<usize>,
}

/// One permit, and a first connect that outlasts its caller.
const ONE_SLOW_CONNECT: Load = Load {
    seed: None,
    mean_gap: 20.0,
    end: 10_000,
    connect: 50,
    request: 1,
    outage: 0..1,
    max_in_use: 1,
    max_creating: None,
};

#[derive(Clone, Copy, Debug)]
enum Way {
    AcquireWithin,
    CallersTimeout,
    Keyed,
    Single,
}

const WAYS: [Way; 4] = [Way::AcquireWithin, Way::CallersTimeout, Way::Keyed, Way::Single];

#[derive(Clone)]
struct Server {
    load: Arc<Load>,
    start: Instant,
}

impl Server {
    fn start(load: &Load) -> Self {
        Self { load: Arc::new(load.clone()), start: Instant::now() }
    }

    fn is_up(&self) -> bool {
        !self.load.outage.contains(&(self.start.elapsed().as_secs() as u32))
    }

    async fn connect(self) -> Result<(), ()> {
        if !self.is_up() {
            std::future::pending::<()>().await;
        }
        sleep(self.load.connect * TICK).await;
        Ok(())
    }

    async fn request(&self) -> bool {
        sleep(self.load.request * TICK).await;
        self.is_up()
    }

    fn pool(&self) -> ResourcesBuilder<(), ()> {
        let server = self.clone();
        let mut builder = Resources::builder_async(move || server.clone().connect());
        if let Some(count) = self.load.max_creating {
            builder = builder.max_creating(count);
        }
        builder.max_in_use(self.load.max_in_use).clock(|| Instant::now().into_std())
    }

    /// When each caller arrived, and whether it was served.
    async fn run<F>(&self, call: impl Fn(Self) -> F) -> Vec<(u32, bool)>
    where
        F: Future<Output = Option<bool>> + Send + 'static,
    {
        let mut random = self.load.seed.map(StdRng::seed_from_u64);
        let (mut now, mut callers) = (0.0, JoinSet::new());
        while now < f64::from(self.load.end) {
            sleep_until(self.start + TICK.mul_f64(now)).await;
            let call = call(self.clone());
            callers.spawn(async move { (now as u32, call.await == Some(true)) });
            let gaps = random.as_mut().map_or(1.0, |random| -(1.0 - random.random::<f64>()).ln());
            now += gaps * self.load.mean_gap;
        }
        callers.join_all().await
    }

    async fn run_on(&self, pool: &Resources<(), ()>, way: Way) -> Vec<(u32, bool)> {
        let call = |server: Self| {
            let pool = pool.clone();
            async move {
                let connection = match way {
                    Way::AcquireWithin => pool.acquire_within(TIMEOUT * TICK, sleep).await,
                    _ => timeout(TIMEOUT * TICK, pool.acquire()).await.ok()?,
                };
                let connection = connection.ok()?;
                let is_served = server.request().await;
                if !is_served {
                    Resource::discard(connection);
                }
                Some(is_served)
            }
        };
        self.run(call).await
    }
}

async fn simulate(load: &Load, way: Way) -> Vec<(u32, bool)> {
    let server = Server::start(load);
    match way {
        Way::AcquireWithin | Way::CallersTimeout => {
            server.run_on(&server.pool().build().unwrap(), way).await
        }
        Way::Keyed => {
            let keyed = Keyed::<u8, ()>::new(1);
            let call = |server: Server| {
                let keyed = keyed.clone();
                async move {
                    let lease = keyed.get_or_create(&0, || server.clone().connect());
                    let lease = timeout(TIMEOUT * TICK, lease).await.ok()?.ok()?;
                    Some(
                        server.request().await
                            || (keyed.invalidate_if_current(&0, &lease), false).1,
                    )
                }
            };
            server.run(call).await
        }
        Way::Single => {
            let single = Single::<()>::new();
            let call = |server: Server| {
                let single = single.clone();
                async move {
                    let lease = single.get_or_create(|| server.clone().connect());
                    let _lease = timeout(TIMEOUT * TICK, lease).await.ok()?.ok()?;
                    Some(server.request().await)
                }
            };
            server.run(call).await
        }
    }
}

fn count_served(callers: &[(u32, bool)]) -> usize {
    callers.iter().filter(|(_, is_served)| *is_served).count()
}

fn share_served(callers: &[(u32, bool)], arrived: Range<u32>) -> f64 {
    let callers = Vec::from_iter(callers.iter().copied().filter(|(at, _)| arrived.contains(at)));
    count_served(&callers) as f64 / callers.len() as f64
}

#[tokio::test(start_paused = true)]
async fn one_slow_connect_fails_only_a_few_callers() {
    let limits = [(1, None), (1, Some(1)), (4, Some(1)), (64, Some(1))];
    for (max_in_use, max_creating) in limits {
        for way in WAYS {
            let load = Load { max_in_use, max_creating, ..ONE_SLOW_CONNECT };
            let callers = simulate(&load, way).await;
            let served = count_served(&callers);
            assert!(callers.len() == 500 && served >= 495, "{served} by {way:?} of {load:?}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn nine_in_ten_are_served_one_timeout_after_an_outage() {
    for seed in 0..40 {
        let mut random = StdRng::seed_from_u64(seed);
        let max_in_use = random.random_range(1..=8);
        let max_creating = random.random::<bool>().then(|| random.random_range(1..=max_in_use));
        let request = random.random_range(1..=10);
        let utilisation = random.random_range(0.1..0.6);
        let began = random.random_range(0..300);
        let ended = began + random.random_range(50..600);
        let load = Load {
            seed: Some(seed),
            mean_gap: (f64::from(request) / utilisation / max_in_use as f64).clamp(1.0, 20.0),
            end: ended + 5 * TIMEOUT,
            connect: random.random_range(5..=TIMEOUT / 2),
            request,
            outage: began..ended,
            max_in_use,
            max_creating,
        };
        for way in WAYS {
            let callers = simulate(&load, way).await;
            // The first window alone, so that a slow recovery cannot hide behind later successes.
            for until in [ended + 2 * TIMEOUT, load.end] {
                let share = share_served(&callers, ended + TIMEOUT..until);
                assert!(share >= 0.9, "{share} until {until} by {way:?} of {load:?}");
            }
        }
    }
}

#[tokio::test(start_paused = true)]
async fn with_check_after_idle_an_overload_opens_nothing_and_serves_at_capacity() {
    for (seed, overload) in (0..).zip([1.25, 1.25, 2.0, 4.0]) {
        let load = Load {
            seed: Some(seed),
            mean_gap: 20.0 / 4.0 / overload,
            end: 3000,
            connect: 40,
            request: 20,
            outage: 0..0,
            max_in_use: 4,
            max_creating: (seed % 2 == 1).then_some(2),
        };
        for way in [Way::AcquireWithin, Way::CallersTimeout] {
            let server = Server::start(&load);
            let builder = server.pool().check_async(|()| {
                Box::pin(async {
                    sleep(2 * TICK).await;
                    true
                })
            });
            let pool = builder.check_after_idle(100 * TICK).build().unwrap();
            let served = count_served(&server.run_on(&pool, way).await);
            let capacity = 4 * server.start.elapsed().as_secs() / u64::from(load.request);
            assert!(served as f64 >= 0.95 * capacity as f64, "{served} of {capacity}: {load:?}");
            assert_eq!(pool.stats().created, 4, "{way:?} of {load:?}");
        }
    }
}
