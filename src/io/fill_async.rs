//! Filling a buffer from a tokio reader.

use std::io;
use std::pin::{Pin, pin};

use bytes::BufMut;
use tokio::io::{AsyncRead, AsyncReadExt};

use super::FillError;
use super::fill::allowance;
use crate::Buffer;

impl Buffer {
    /// As [`fill_from`](Self::fill_from), for an [`AsyncRead`].
    ///
    /// It is cancel safe: every byte that was read is in the buffer, and since `limit` counts the
    /// whole buffer, the same call carries on from there.
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// let mut buffer = bpool::default_pool().get();
    /// buffer.fill_from_async(&b"hello"[..], 5).await?;
    /// assert_eq!(buffer.to_str()?, "hello");
    /// # Ok(())
    /// # }
    /// ```
    ///
    /// # Errors
    ///
    /// If the reader fails, or has too much. The one byte past the limit that shows this is kept.
    pub async fn fill_from_async(
        &mut self,
        reader: impl AsyncRead,
        limit: usize,
    ) -> Result<usize, FillError> {
        let mut reader: Pin<&mut _> = pin!(reader);
        let start: usize = self.len();
        loop {
            let allowance: usize = allowance(self.len(), limit)?;
            let read: io::Result<usize> = if self.len() < self.capacity() {
                reader.read_buf(&mut self.limit(allowance)).await
            } else {
                let mut probe: [u8; 1] = [0];
                let read: io::Result<usize> = reader.read(&mut probe).await;
                if matches!(read, Ok(1)) {
                    self.grow_for(probe[0], allowance);
                }
                read
            };
            match read {
                Ok(0) => return Ok(self.len() - start),
                Err(error) if error.kind() != io::ErrorKind::Interrupted => {
                    return Err(error.into());
                }
                Ok(_) | Err(_) => {}
            }
        }
    }
}
