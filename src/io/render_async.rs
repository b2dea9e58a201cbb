//! Streaming what a future writes.

use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Waker, ready};
use std::{fmt, io, mem};

use bytes::Bytes;
use futures_core::Stream;
use pin_project_lite::pin_project;
use tokio::io::AsyncWrite;

use super::ending::Ending;
use super::pacer::Pacer;
use super::pause::Pause;
use super::piece_buffer::PieceBuffer;
use crate::BufferPool;

impl BufferPool {
    /// Gives `write` an [`AsyncWrite`], and streams what its future writes in pieces of up to
    /// 64 KiB. It suits an export that awaits its rows, and async writers of CSV, zip or gzip.
    ///
    /// The stream polls the future, so it needs no task and no runtime, and dropping it cancels the
    /// future. A write waits while a full piece is unsent. Long pieces count against the pool's
    /// bounds until they are dropped. When the pool has no room, pieces are of 4 KiB.
    ///
    /// A piece comes out when it is full, on a flush, when the future has to wait for something
    /// else, and when it finishes. None is empty.
    ///
    /// If the future fails, all that it wrote comes out, then the error, and then the stream ends.
    /// As in [`render_stream`](Self::render_stream), it is pending for a moment before the error.
    /// A panic goes to whoever polls the stream.
    ///
    /// ```
    /// use futures_util::TryStreamExt;
    /// use tokio::io::AsyncWriteExt;
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> std::io::Result<()> {
    /// let page = bpool::default_pool().render_async(|mut out| async move {
    ///     out.write_all(b"<h1>Report</h1>").await?;
    ///     out.flush().await?;
    ///     out.write_all(b"<p>All is well.</p>").await
    /// });
    /// assert_eq!(page.try_collect::<Vec<_>>().await?, ["<h1>Report</h1>", "<p>All is well.</p>"]);
    /// # Ok(())
    /// # }
    /// ```
    pub fn render_async<F, Fut>(&self, write: F) -> RenderAsync<Fut>
    where
        F: FnOnce(AsyncPieceWriter) -> Fut,
        Fut: Future<Output = io::Result<()>>,
    {
        let pipe: Arc<Mutex<Pipe>> = Arc::new(Mutex::new(Pipe {
            buffer: PieceBuffer::new(self.clone(), None),
            reader: None,
            writer: None,
            is_flushing: false,
            is_closed: false,
            is_abandoned: false,
        }));
        let future: Fut = write(AsyncPieceWriter { pipe: Arc::clone(&pipe) });
        RenderAsync {
            future: Some(future),
            pipe: ReadEnd(pipe),
            pacer: Pacer::default(),
            pause: Pause::default(),
            ending: Ending::new(),
        }
    }
}

/// What the writer and the stream share. They are usually in one task, but the writer is owned and
/// may be moved to another, so each side wakes the other.
struct Pipe {
    buffer: PieceBuffer,
    /// The stream's waker, while it waits for bytes.
    reader: Option<Waker>,
    /// The writer's waker, while it waits for the stream to take the piece.
    writer: Option<Waker>,
    /// Whether that wait is a flush.
    is_flushing: bool,
    /// Whether writes are refused: after a shutdown, the future's end, or the stream's drop.
    is_closed: bool,
    /// Whether the stream was dropped, so that a flush cannot succeed either.
    is_abandoned: bool,
}

#[inline]
fn lock(pipe: &Mutex<Pipe>) -> MutexGuard<'_, Pipe> {
    pipe.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Unlocks the pipe, and then wakes one of its sides.
#[inline]
fn unlock_and_wake(pipe: MutexGuard<'_, Pipe>, side: Option<Waker>) {
    drop(pipe);
    side.into_iter().for_each(Waker::wake);
}

/// The stream's share of the pipe, which fails the writer when it is dropped.
struct ReadEnd(Arc<Mutex<Pipe>>);

impl Drop for ReadEnd {
    fn drop(&mut self) {
        let mut pipe: MutexGuard<'_, Pipe> = lock(&self.0);
        pipe.is_closed = true;
        pipe.is_abandoned = true;
        pipe.buffer.release();
        let writer: Option<Waker> = pipe.writer.take();
        unlock_and_wake(pipe, writer);
    }
}

pin_project! {
    /// The [`Stream`] of [`BufferPool::render_async`]. Waiting for a piece is cancel safe.
    #[must_use = "streams do nothing unless polled"]
    pub struct RenderAsync<Fut> {
        // Dropped as soon as it finishes.
        #[pin]
        future: Option<Fut>,
        pipe: ReadEnd,
        pacer: Pacer,
        pause: Pause,
        ending: Ending<io::Error>,
    }
}

impl<Fut: Future<Output = io::Result<()>>> Stream for RenderAsync<Fut> {
    type Item = io::Result<Bytes>;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let mut this = self.project();
        ready!(this.pause.poll(cx));
        this.pacer.start_batch();
        if let Some(future) = this.future.as_mut().as_pin_mut() {
            // The future's own writes need not wake the task that is running it.
            lock(&this.pipe.0).reader = None;
            if let Poll::Ready(result) = future.poll(cx) {
                this.ending.set_error(result.err());
                this.future.set(None);
            }
        }

        let mut pipe: MutexGuard<'_, Pipe> = lock(&this.pipe.0);
        pipe.is_closed |= this.future.is_none();
        if !pipe.buffer.is_empty() {
            let piece: Bytes = pipe.buffer.finish_in_proportion();
            let is_overdue: bool = this.pacer.end_batch(piece.len());
            // A flush is meant to reach the client, and the future may go on to compute for long.
            if mem::take(&mut pipe.is_flushing) || is_overdue {
                this.pause.request();
            }
            // A writer in this task runs with our next poll. Waking it would put the task straight
            // back in the run queue, ahead of the sockets that a flush yields to.
            let writer: Option<Waker> = pipe.writer.take_if(|writer| !writer.will_wake(cx.waker()));
            unlock_and_wake(pipe, writer);
            return this.ending.yield_piece(piece);
        }
        if this.future.is_some() {
            this.pacer.reset();
            pipe.reader = Some(cx.waker().clone());
        } else {
            pipe.buffer.release();
        }
        // If the writer still waits, it is in this task but outside the future, and needs the wake.
        let writer: Option<Waker> = pipe.writer.take();
        unlock_and_wake(pipe, writer);
        if this.future.is_some() { Poll::Pending } else { this.ending.poll(cx, 1) }
    }
}

impl<Fut> fmt::Debug for RenderAsync<Fut> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RenderAsync").finish_non_exhaustive()
    }
}

/// The writer of [`BufferPool::render_async`]. A piece may end anywhere, even within a character.
///
/// It may be dropped with no flush or shutdown: what it wrote still comes out. A write fails, with
/// [`BrokenPipe`](io::ErrorKind::BrokenPipe), only after a shutdown, or once the future has finished
/// or the stream has been dropped.
pub struct AsyncPieceWriter {
    pipe: Arc<Mutex<Pipe>>,
}

impl AsyncWrite for AsyncPieceWriter {
    #[inline]
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let mut pipe: MutexGuard<'_, Pipe> = lock(&self.pipe);
        if pipe.is_closed {
            return Poll::Ready(Err(io::ErrorKind::BrokenPipe.into()));
        }
        let count: usize =
            if pipe.buffer.try_append(bytes) { bytes.len() } else { pipe.buffer.append(bytes) };
        if count == 0 && !bytes.is_empty() {
            pipe.writer = Some(cx.waker().clone());
            return Poll::Pending;
        }
        pipe.writer = None;
        let reader: Option<Waker> = pipe.reader.take();
        unlock_and_wake(pipe, reader);
        Poll::Ready(Ok(count))
    }

    /// Waits until the stream has yielded what has been written.
    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let mut pipe: MutexGuard<'_, Pipe> = lock(&self.pipe);
        if pipe.is_abandoned {
            return Poll::Ready(Err(io::ErrorKind::BrokenPipe.into()));
        }
        if pipe.buffer.is_empty() {
            pipe.writer = None;
            return Poll::Ready(Ok(()));
        }
        (pipe.writer, pipe.is_flushing) = (Some(cx.waker().clone()), true);
        Poll::Pending
    }

    /// Flushes, and refuses further writes. The stream still ends only when the future does.
    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        lock(&self.pipe).is_closed = true;
        self.poll_flush(cx)
    }
}

/// Shows no contents.
impl fmt::Debug for AsyncPieceWriter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AsyncPieceWriter").finish_non_exhaustive()
    }
}
