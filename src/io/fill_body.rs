//! Collecting an HTTP body.

use std::error::Error;
use std::future::poll_fn;
use std::io;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, ready};

use bytes::{Buf, BufMut, Bytes};
use http::HeaderMap;
use http_body::{Body, Frame};

use super::FillError;
use crate::Buffer;

type BoxError = Box<dyn Error + Send + Sync>;

impl Buffer {
    /// Reads an HTTP body of at most `limit` bytes, and returns it whole with its trailers.
    ///
    /// The chunks are joined in this buffer, after anything that it already holds, and the result
    /// is split off it. A body that arrives all at once, as one chunk of `Bytes`, is not
    /// copied. Trailers end a body, as they do in HTTP.
    ///
    /// As in [`render`](crate::BufferPool::render), a body that fills little of the buffer is first
    /// copied to a smaller one.
    ///
    /// The length that a body declares is ignored. The buffer grows only for bytes that arrive.
    ///
    /// It is cancel safe: every byte that was read is in the buffer, and since `limit` counts the
    /// whole buffer, the same call on `&mut body` carries on from there.
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), bpool::FillError> {
    /// let body = String::from("hello"); // or a body from hyper, axum or reqwest
    /// let (bytes, trailers) = bpool::default_pool().get().collect_body(body, 1024).await?;
    /// assert_eq!(bytes, "hello");
    /// assert!(trailers.is_none());
    /// # Ok(())
    /// # }
    /// ```
    ///
    /// # Errors
    ///
    /// If the body fails, or has too much. All that was read is then in the buffer, including the
    /// whole of the chunk that crossed the limit: the buffer followed by the body's rest is always
    /// the whole input. A body's error that is not an [`io::Error`] is wrapped in one.
    pub async fn collect_body<B>(
        &mut self,
        body: B,
        limit: usize,
    ) -> Result<(Bytes, Option<HeaderMap>), FillError>
    where
        B: Body,
        B::Error: Into<BoxError>,
    {
        let mut body: Pin<&mut B> = pin!(body);
        poll_fn(|cx| {
            let mut chunks = Chunks { buffer: self, sole: None };
            let trailers = ready!(chunks.poll_to_end(body.as_mut(), limit, cx))?;
            Poll::Ready(Ok((chunks.take(), trailers)))
        })
        .await
    }
}

/// What has been read of a body. It lasts for one poll and leaves all that it holds in the buffer,
/// so neither an error nor a dropped future loses a byte.
struct Chunks<'a, D: Buf> {
    buffer: &'a mut Buffer,
    /// The first chunk, left uncopied while it may be the only one.
    sole: Option<D>,
}

impl<D: Buf> Chunks<'_, D> {
    /// Gives the trailers.
    fn poll_to_end(
        &mut self,
        mut body: Pin<&mut impl Body<Data = D, Error: Into<BoxError>>>,
        limit: usize,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Option<HeaderMap>, FillError>> {
        while self.len() <= limit {
            // hyper knows from the length that a body has ended, sooner than a poll would say so.
            if body.is_end_stream() {
                return Poll::Ready(Ok(None));
            }
            let Some(frame) = ready!(body.as_mut().poll_frame(cx)) else {
                return Poll::Ready(Ok(None));
            };
            match frame.map_err(into_io_error)?.into_data().map_err(Frame::into_trailers) {
                Ok(chunk) => self.push(chunk),
                Err(Ok(trailers)) => return Poll::Ready(Ok(Some(trailers))),
                // A kind of frame that http-body may add later.
                Err(Err(_)) => {}
            }
        }
        Poll::Ready(Err(FillError::LimitExceeded { limit }))
    }

    fn len(&self) -> usize {
        self.sole.as_ref().map_or(self.buffer.len(), Buf::remaining)
    }

    fn push(&mut self, chunk: D) {
        if self.len() == 0 {
            self.sole = Some(chunk);
        } else if chunk.has_remaining() {
            self.copy_sole();
            self.buffer.put(chunk);
        }
    }

    fn copy_sole(&mut self) {
        if let Some(chunk) = self.sole.take() {
            self.buffer.put(chunk);
        }
    }

    fn take(&mut self) -> Bytes {
        match self.sole.take() {
            Some(mut chunk) => chunk.copy_to_bytes(chunk.remaining()),
            None => self.buffer.split_in_proportion(),
        }
    }
}

impl<D: Buf> Drop for Chunks<'_, D> {
    fn drop(&mut self) {
        self.copy_sole();
    }
}

fn into_io_error(error: impl Into<BoxError>) -> io::Error {
    error.into().downcast().map_or_else(io::Error::other, |error| *error)
}
