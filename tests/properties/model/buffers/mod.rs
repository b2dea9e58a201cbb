//! Scripts for a `BufferPool` or a `TieredPool`.

mod action;
mod edit;
mod subject;
mod view;
mod world;

use super::assert_no_leak;
use super::script::Script;
pub use action::{Action, action};
pub use subject::{Kind, Settings, settings};
use world::World;

pub fn run(script: &Script<Settings, Action>) {
    assert_no_leak(|| World::new(script.settings).play(&script.actions));
}
