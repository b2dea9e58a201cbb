//! Streaming what a blocking writer writes.

use std::io::Write as _;
use std::pin::Pin;
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Poll, ready};
use std::{fmt, io, mem};

use bytes::Bytes;
use futures_core::Stream;
use tokio::runtime::Handle;
use tokio::task::{JoinError, JoinHandle};

use super::channel::Channel;
use super::ending::Ending;
use super::piece_buffer::PieceBuffer;
use crate::BufferPool;

type Job = Box<dyn FnOnce() -> io::Result<()> + Send>;

impl BufferPool {
    /// Runs `write` on tokio's blocking pool, and streams what it writes in pieces of up to 64 KiB.
    /// It suits a long template, and any writer of CSV, zip or gzip that wants a `Write`.
    ///
    /// `write` starts when the stream is first polled, and waits whenever a few pieces are unsent.
    /// Long pieces count against the pool's bounds until they are dropped. When the pool has no
    /// room, pieces are of 4 KiB. A piece comes out when it is full, on
    /// [`flush`](io::Write::flush), and when `write` returns. None is empty.
    ///
    /// **A client that stalls holds a thread** of the blocking pool, which has 512 by default and
    /// also serves `tokio::fs`. Limit the streams with a semaphore, as
    /// [the manual](crate::manual::templates#limiting-the-threads) shows. Once the stream is dropped,
    /// every write fails with [`BrokenPipe`](io::ErrorKind::BrokenPipe), so that `write` returns.
    ///
    /// If `write` fails or panics, all that it wrote comes out, then an error, and then the stream
    /// ends. As in [`render_stream`](Self::render_stream), it is pending for a moment before the
    /// error. A stream that is first polled outside a tokio runtime yields only an error.
    ///
    /// ```
    /// use std::io::Write;
    ///
    /// use futures_util::TryStreamExt;
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> std::io::Result<()> {
    /// let csv = bpool::default_pool().render_blocking(|out| {
    ///     (1..=3).try_for_each(|number| writeln!(out, "{number},{}", number * number))
    /// });
    /// assert_eq!(csv.try_collect::<Vec<_>>().await?, ["1,1\n2,4\n3,9\n"]);
    /// # Ok(())
    /// # }
    /// ```
    pub fn render_blocking<F>(&self, write: F) -> RenderBlocking
    where
        F: FnOnce(&mut PieceWriter) -> io::Result<()> + Send + 'static,
    {
        let channel: Arc<Channel> = Arc::default();
        let buffer = PieceBuffer::new(self.clone(), None);
        let mut writer = PieceWriter { buffer, channel: Arc::clone(&channel) };
        let job: Job = Box::new(move || write(&mut writer));
        RenderBlocking { stage: Stage::Unstarted(Mutex::new(job)), channel, ending: Ending::new() }
    }
}

/// The [`Stream`] of [`BufferPool::render_blocking`]. Waiting for a piece is cancel safe.
#[must_use = "streams do nothing unless polled"]
pub struct RenderBlocking {
    stage: Stage,
    channel: Arc<Channel>,
    ending: Ending<io::Error>,
}

enum Stage {
    /// The mutex is never locked. It makes the stream `Sync`, as some kinds of body must be.
    Unstarted(Mutex<Job>),
    Running(JoinHandle<io::Result<()>>),
    Finished,
}

impl RenderBlocking {
    fn start(&mut self) {
        let Stage::Unstarted(job) = mem::replace(&mut self.stage, Stage::Finished) else { return };
        let job: Job = job.into_inner().unwrap_or_else(PoisonError::into_inner);
        match Handle::try_current() {
            Ok(runtime) => self.stage = Stage::Running(runtime.spawn_blocking(job)),
            Err(no_runtime) => self.ending.set_error(Some(io::Error::other(no_runtime))),
        }
    }
}

impl Stream for RenderBlocking {
    type Item = io::Result<Bytes>;

    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        if matches!(self.stage, Stage::Unstarted(_)) {
            self.start();
        }
        loop {
            if let Some(piece) = self.channel.receive(cx.waker()) {
                return self.ending.yield_piece(piece);
            }
            let Stage::Running(task) = &mut self.stage else { return self.ending.poll(cx, 1) };
            // The task may send more pieces before it is seen to finish, so look again afterwards.
            let joined: Result<io::Result<()>, JoinError> = ready!(Pin::new(task).poll(cx));
            self.stage = Stage::Finished;
            self.ending.set_error(joined.map_err(io::Error::other).and_then(|result| result).err());
        }
    }
}

impl Drop for RenderBlocking {
    fn drop(&mut self) {
        self.channel.close();
    }
}

impl fmt::Debug for RenderBlocking {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RenderBlocking").finish_non_exhaustive()
    }
}

/// The writer of [`BufferPool::render_blocking`]. It is an [`io::Write`] and a [`fmt::Write`], and
/// needs no `BufWriter`. It fails only when the stream has been dropped. A piece may end anywhere,
/// even within a character.
pub struct PieceWriter {
    buffer: PieceBuffer,
    channel: Arc<Channel>,
}

impl PieceWriter {
    #[cold]
    #[inline(never)]
    fn write_across_pieces(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        self.check_open()?;
        loop {
            bytes = &bytes[self.buffer.append(bytes)..];
            if bytes.is_empty() {
                return Ok(());
            }
            self.flush()?;
        }
    }

    fn check_open(&self) -> io::Result<()> {
        if self.channel.is_closed() { Err(io::ErrorKind::BrokenPipe.into()) } else { Ok(()) }
    }

    fn send(&mut self) {
        if !self.buffer.is_empty() {
            self.channel.send(self.buffer.finish_in_proportion());
        }
    }
}

/// Sends the last piece, even if the closure failed or panicked.
/// It does not wait for room, so the thread is free at once.
impl Drop for PieceWriter {
    fn drop(&mut self) {
        self.send();
    }
}

impl io::Write for PieceWriter {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_all(bytes).map(|()| bytes.len())
    }

    #[inline]
    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        if !self.channel.is_closed() && self.buffer.try_append(bytes) {
            return Ok(());
        }
        self.write_across_pieces(bytes)
    }

    /// Hands the stream what has been written. It does not wait for the client to receive that.
    fn flush(&mut self) -> io::Result<()> {
        self.send();
        self.channel.wait_for_room();
        self.check_open()
    }
}

impl fmt::Write for PieceWriter {
    #[inline]
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.write_all(text.as_bytes()).map_err(|_| fmt::Error)
    }
}

/// Shows no contents.
impl fmt::Debug for PieceWriter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PieceWriter").finish_non_exhaustive()
    }
}
