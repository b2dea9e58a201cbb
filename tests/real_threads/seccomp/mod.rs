//! `membarrier` under seccomp filters.

mod owner;
mod sandbox;

// With an eager bias there is more than one cache to fence.
#[cfg(not(bpool_eager_bias))]
mod counted;
mod fatal;
mod refused;
