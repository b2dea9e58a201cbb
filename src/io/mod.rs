//! Reading and rendering into buffers.

mod error;
mod fill;
#[cfg(feature = "tokio")]
mod fill_async;
mod render;

pub use error::FillError;
pub use render::default_pool;
