//! Collecting an HTTP body.

use std::error::Error;
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, ready};
use std::{io, mem};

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
    /// copied. The body is read to its very end, so an error after its trailers is still an error.
    /// Several frames of trailers are merged, and keep every value.
    ///
    /// As in [`render`](crate::BufferPool::render), a body that fills little of the buffer is first
    /// copied to a smaller one.
    ///
    /// The length that a body declares is ignored. The buffer grows only for bytes that arrive.
    ///
    /// It is cancel safe: every byte that was read is in the buffer, and since `limit` counts the
    /// whole buffer, the same call on `&mut body` carries on from there. Trailers are not in the
    /// buffer, so they are lost if the call is cancelled between them and the body's end.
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
    /// the whole input. A body's error that is not an [`io::Error`] is wrapped in one, and is
    /// still the [`source`](Error::source) of the result.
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
        let mut collector = Collector { buffer: self, sole: Bytes::new(), trailers: None };
        poll_fn(|cx| collector.poll(body.as_mut(), limit, cx)).await?;
        Ok(collector.finish())
    }
}

/// What has been read of a body. Dropping it leaves every byte in the buffer, so neither an error
/// nor a cancellation loses one.
struct Collector<'a> {
    buffer: &'a mut Buffer,
    /// The body's first chunk, while it may be the only one. A body of one chunk is returned with no
    /// copy. Whenever this holds bytes, the buffer is empty.
    sole: Bytes,
    trailers: Option<HeaderMap>,
}

impl Collector<'_> {
    fn poll<B: Body<Error: Into<BoxError>>>(
        &mut self,
        mut body: Pin<&mut B>,
        limit: usize,
        cx: &mut Context<'_>,
    ) -> Poll<Result<(), FillError>> {
        // The first chunk keeps its own type only within this poll. Storing a `B::Data` across an
        // await would make the future `Send` only if that type is.
        let mut first: Option<B::Data> = None;
        let outcome = self.poll_frames(body.as_mut(), &mut first, limit, cx);
        if let Some(mut chunk) = first {
            // `is_end_stream` decides only whether to copy the chunk, never whether the body is
            // complete: some versions of hyper also return true for a stream that was reset.
            let seems_whole: bool = self.trailers.is_some() || body.is_end_stream();
            match outcome {
                Poll::Pending if !seems_whole => self.buffer.put(chunk),
                _ => self.sole = chunk.copy_to_bytes(chunk.remaining()),
            }
        }
        outcome
    }

    /// Takes frames until the body waits, fails or ends. A first chunk is left in `first`, uncopied,
    /// until a second one arrives.
    fn poll_frames<B: Body<Error: Into<BoxError>>>(
        &mut self,
        mut body: Pin<&mut B>,
        first: &mut Option<B::Data>,
        limit: usize,
        cx: &mut Context<'_>,
    ) -> Poll<Result<(), FillError>> {
        loop {
            let len: usize =
                first.as_ref().map_or(self.buffer.len() + self.sole.len(), Buf::remaining);
            if len > limit {
                return Poll::Ready(Err(FillError::LimitExceeded { limit }));
            }
            let Some(frame) = ready!(body.as_mut().poll_frame(cx)) else {
                return Poll::Ready(Ok(()));
            };
            match frame.map_err(into_io_error)?.into_data().map_err(Frame::into_trailers) {
                Ok(chunk) if !chunk.has_remaining() => {}
                Ok(chunk) if len == 0 => *first = Some(chunk),
                Ok(chunk) => {
                    self.copy_sole();
                    first
                        .take()
                        .into_iter()
                        .chain([chunk])
                        .for_each(|chunk| self.buffer.put(chunk));
                }
                Err(Ok(trailers)) => self.merge(trailers),
                // Neither data nor trailers: ignore any kind of frame that http-body adds later.
                Err(Err(_)) => {}
            }
        }
    }

    /// Adds a frame of trailers to the earlier ones. It appends each value, because
    /// `HeaderMap::extend` would replace the earlier values of a name.
    fn merge(&mut self, later: HeaderMap) {
        match &mut self.trailers {
            Some(all) => later.iter().for_each(|(name, value)| _ = all.append(name, value.clone())),
            None => self.trailers = Some(later),
        }
    }

    /// Moves the first chunk into the buffer, once it is not going to be returned by itself.
    fn copy_sole(&mut self) {
        if !self.sole.is_empty() {
            self.buffer.put(mem::take(&mut self.sole));
        }
    }

    fn finish(mut self) -> (Bytes, Option<HeaderMap>) {
        let sole: Bytes = mem::take(&mut self.sole);
        let bytes: Bytes = if sole.is_empty() { self.buffer.split_in_proportion() } else { sole };
        (bytes, self.trailers.take())
    }
}

impl Drop for Collector<'_> {
    fn drop(&mut self) {
        self.copy_sole();
    }
}

fn into_io_error(error: impl Into<BoxError>) -> io::Error {
    error.into().downcast().map_or_else(io::Error::other, |error| *error)
}
