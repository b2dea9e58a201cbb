//! The pools, case by case.

#[path = "../common/mod.rs"]
mod common;

mod adaptive;
mod buffers;
mod bytes_quirks;
mod clean;
mod contract;
mod crowds;
mod freezing;
mod habits;
mod hooks;
mod on_trim;
mod reuse;
mod settings;
mod slices;
mod tiers;
mod warm;
