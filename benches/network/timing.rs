//! Runs contenders in turn, many times over, so that a change in the machine's load hits all.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{array, io};

use crate::heap;

/// Where a buffer happens to lie, and how the kernel has tuned a socket, can move a rate by tens
/// of percent. So the contenders are set up afresh several times.
const SETUPS: usize = 10;
const ROUNDS: usize = 4;

static CPU_TIME: AtomicBool = AtomicBool::new(false);

/// One round of work.
pub type Contender<'a> = Box<dyn FnMut() -> io::Result<()> + 'a>;

pub struct Outcome {
    /// The median of operations per second.
    pub rate: f64,
    /// The median, over the rounds, of the rate divided by the first contender's.
    pub ratio: f64,
    /// Allocations per operation, in a last round that is not timed.
    pub allocations: f64,
}

/// Compares `N` contenders that each do `operations` in a round.
pub fn compare<'a, const N: usize>(
    operations: usize,
    set_up: impl Fn() -> io::Result<[Contender<'a>; N]>,
) -> io::Result<[Outcome; N]> {
    let mut rounds: Vec<[f64; N]> = Vec::new();
    let mut allocations: [usize; N] = [0; N];
    for setup in 1..=SETUPS {
        let mut contenders: [Contender<'a>; N] = set_up()?;
        contenders.iter_mut().try_for_each(|warm_up| warm_up())?;
        for _ in 0..ROUNDS {
            let mut rates: [f64; N] = [0.0; N];
            for turn in (0..N).map(|turn| (turn + rounds.len()) % N) {
                let start: Duration = now();
                contenders[turn]()?;
                rates[turn] = operations as f64 / (now() - start).as_secs_f64();
            }
            rounds.push(rates);
        }
        if setup == SETUPS {
            for (contender, count) in contenders.iter_mut().zip(&mut allocations) {
                heap::start();
                contender()?;
                *count = heap::stop().allocations;
            }
        }
    }
    Ok(array::from_fn(|index| Outcome {
        rate: median(rounds.iter().map(|rates| rates[index]).collect()),
        ratio: median(rounds.iter().map(|rates| rates[index] / rates[0]).collect()),
        allocations: allocations[index] as f64 / operations as f64,
    }))
}

pub fn print_heading(title: &str, unit: &str) {
    println!("\n{title:<52}{:>14}{:>8}{:>14}", format!("{unit}/s"), "ratio", "allocs each");
}

pub fn print_rows(case: &str, names: &[&str], outcomes: &[Outcome]) {
    for (name, Outcome { rate, ratio, allocations }) in names.iter().zip(outcomes) {
        println!("{case:<24}{name:<28}{rate:>14.0}{ratio:>8.2}{allocations:>14.3}");
    }
}

/// Leaves out time that other processes take, for a busy machine. Only on Linux.
pub fn use_cpu_time() {
    CPU_TIME.store(true, Relaxed);
}

fn now() -> Duration {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    #[cfg(target_os = "linux")]
    if CPU_TIME.load(Relaxed) {
        let mut time: libc::timespec = libc::timespec { tv_sec: 0, tv_nsec: 0 };
        // SAFETY: `time` is valid for writing.
        unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time) };
        return Duration::new(time.tv_sec as u64, time.tv_nsec as u32);
    }
    START.elapsed()
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}
