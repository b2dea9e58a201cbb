//! Waiting in turn, for tasks and threads alike. Nothing here knows about pools or runtimes.

mod block_on;
mod semaphore;
mod state;
mod stopwatch;
mod timeout;
mod waiter;

pub(crate) use block_on::block_on;
pub(crate) use semaphore::{Permit, Semaphore};
#[cfg(feature = "limit")]
pub(crate) use {block_on::block_on_for, semaphore::Usage, state::PermitError, timeout::timeout};
