//! Waiting in turn, for tasks and threads alike. Nothing here knows about pools or runtimes.

mod block_on;
mod on_cancel;
mod queue;
mod semaphore;
mod state;
mod timeout;

pub(crate) use block_on::block_on;
pub(crate) use on_cancel::OnCancel;
pub(crate) use semaphore::{Permit, Semaphore};
#[cfg(feature = "limit")]
pub(crate) use {block_on::block_on_for, semaphore::Usage, state::PermitError, timeout::timeout};
