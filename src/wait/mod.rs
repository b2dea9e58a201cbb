//! Waiting in turn, for tasks and threads alike. Nothing here knows about pools or runtimes.

mod block_on;
mod ledger;
mod seat;
mod semaphore;
mod stopwatch;
mod timeout;

pub(crate) use block_on::block_on;
pub(crate) use semaphore::{Permit, Semaphore};
#[cfg(feature = "limit")]
pub(crate) use {block_on::block_on_for, ledger::Refusal, semaphore::Usage, timeout::timeout};
