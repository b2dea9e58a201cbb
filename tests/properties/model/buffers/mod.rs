//! Scripts for a `BufferPool` or a `TieredPool`.

mod action;
mod edit;
mod subject;
mod view;
mod world;

use super::assert_no_leak;
use super::script::Script;
pub use action::{Action, action};
pub use subject::{Kind, Settings, kind, settings};
use world::World;

pub fn run(script: &Script<Settings, Action>) {
    assert_no_leak(|| World::new(script.settings, false).play(&script.actions));
}

/// As `run`, and each guard must also have the capacity of its twin.
pub fn run_comparing_capacity(script: &Script<Settings, Action>) {
    assert_no_leak(|| World::new(script.settings, true).play(&script.actions));
}
