//! Runs contenders in turn, many times over, so that a change in the machine's load hits all.

use std::io;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crate::heap;

const ROUNDS: usize = 31;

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

/// Compares contenders that each do `operations` in a round.
pub fn compare(operations: usize, contenders: &mut [Contender<'_>]) -> io::Result<Vec<Outcome>> {
    let count: usize = contenders.len();
    let mut rates: Vec<Vec<f64>> = vec![Vec::new(); count];
    contenders.iter_mut().try_for_each(|warm_up| warm_up())?;
    for round in 0..ROUNDS {
        for turn in (0..count).map(|turn| (turn + round) % count) {
            let start: Duration = now();
            contenders[turn]()?;
            rates[turn].push(operations as f64 / (now() - start).as_secs_f64());
        }
    }
    let outcome = |(contender, own): (&mut Contender<'_>, &Vec<f64>)| {
        heap::start();
        contender()?;
        let allocations: f64 = heap::stop().allocations as f64 / operations as f64;
        let ratios: Vec<f64> = own.iter().zip(&rates[0]).map(|(own, first)| own / first).collect();
        Ok(Outcome { rate: median(own.clone()), ratio: median(ratios), allocations })
    };
    contenders.iter_mut().zip(&rates).map(outcome).collect()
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
