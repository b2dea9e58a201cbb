//! The pools on real threads, with the real fences: under load, at the end of their lives, and in
//! a sandbox that restricts `membarrier`.

#[path = "../common/heap.rs"]
mod heap;

mod crew;
mod last_owner;
#[cfg(all(
    target_os = "linux",
    any(target_arch = "x86_64", target_arch = "aarch64"),
    feature = "fast-barrier",
    not(miri)
))]
mod seccomp;
mod stress;
mod subject;

/// More entries than it takes for a cache to become biased to its thread.
const ENOUGH_TO_BIAS: usize = if cfg!(miri) { 10 } else { 10_000 };

/// Scales a count by `BPOOL_TEST_PERCENT`: down for a slow checker, or up for a soak.
fn scaled(count: usize) -> usize {
    let default = if cfg!(miri) { 1 } else { 100 };
    let percent = std::env::var("BPOOL_TEST_PERCENT").map_or(default, |text| text.parse().unwrap());
    (count * percent).div_ceil(100)
}
