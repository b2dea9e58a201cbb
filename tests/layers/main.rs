//! `Limited`, `Resources`, `Keyed` and `Single`.

#![cfg(any(feature = "limit", feature = "keyed"))]

#[path = "../common/mod.rs"]
mod common;
mod support;

#[cfg(feature = "limit")]
mod deadlines;
#[cfg(all(feature = "limit", feature = "keyed"))]
mod destroy_faults;
#[cfg(feature = "limit")]
mod draining;
#[cfg(feature = "limit")]
mod forwarding;
#[cfg(all(feature = "limit", feature = "keyed"))]
mod hand_over;
#[cfg(feature = "keyed")]
mod keyed;
#[cfg(feature = "keyed")]
mod keyed_lifetimes;
#[cfg(feature = "limit")]
mod limited;
#[cfg(all(feature = "limit", feature = "keyed"))]
mod outages;
#[cfg(feature = "limit")]
mod resource_faults;
#[cfg(feature = "limit")]
mod resource_settings;
#[cfg(feature = "limit")]
mod resource_upkeep;
#[cfg(feature = "limit")]
mod resources;
#[cfg(feature = "keyed")]
mod single;
#[cfg(feature = "limit")]
mod sizes;
#[cfg(feature = "limit")]
mod waiters;
