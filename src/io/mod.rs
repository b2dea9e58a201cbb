//! Reading and rendering into buffers.

mod error;
mod fill;
#[cfg(feature = "tokio")]
mod fill_async;
#[cfg(feature = "http-body")]
mod fill_body;
mod render;

pub use error::FillError;
pub use render::default_pool;
