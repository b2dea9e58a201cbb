//! Scripts for a `BufferPool` or a `TieredPool`.

mod action;
mod edit;
mod ledger;
mod subject;
mod view;
mod world;

use super::assert_no_leak;
use super::script::Script;
pub use action::Action;
pub use subject::{Kind, Settings};
use world::World;

pub fn run(script: &Script<Settings, Action>) {
    assert_no_leak(|| {
        let mut world = World::new(script.settings);
        for &action in &script.actions {
            world.step(action);
        }
        world.finish();
    });
}
