//! `membarrier` under seccomp filters.

mod owner;
mod sandbox;

mod counted;
mod fatal;
mod refused;
