//! Rendering a stream of items as the consumer asks for bytes.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::{Buf, Bytes};
use futures_core::Stream;
use pin_project_lite::pin_project;

use super::ending::Ending;
use super::pacer::Pacer;
use super::pause::Pause;
use super::piece;
use super::piece_buffer::{PieceBuffer, UNPOOLED_SIZE};
use crate::{Buffer, BufferPool};

impl BufferPool {
    /// A stream of what `write` appends for each of `items`, in pieces of up to about 64 KiB. It
    /// suits exports, NDJSON and server-sent events.
    ///
    /// Items are taken only while the result is polled, a piece's worth at a time. Whenever `items`
    /// has to wait, what has been written comes out. So it does after about 10 ms of items that are
    /// ready but slow to compute. No buffer is held between polls, so waiting for a piece is cancel
    /// safe.
    ///
    /// Long pieces count against the pool's bounds until they are dropped. When the pool has no
    /// room, pieces are of about 4 KiB, so clients that stall hold little.
    ///
    /// A piece is never empty and ends where an item does, so a very long item makes a long piece.
    /// The buffer that `write` is given may hold earlier items, which it should leave alone.
    ///
    /// If `write` fails, the earlier items come out, then the error, and then the stream ends.
    /// Nothing that it wrote for the failed item comes out. The stream is pending for a moment
    /// before the error, so that a server sends the earlier items before it breaks off the response.
    ///
    /// ```
    /// use futures_util::{TryStreamExt, stream};
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> serde_json::Result<()> {
    /// let pool = bpool::BufferPool::new(64);
    /// let lines = pool.render_stream(stream::iter(["a", "b"]), |out, row| {
    ///     serde_json::to_writer(out.appender(), row).map(|()| out.extend_from_slice(b"\n"))
    /// });
    /// assert_eq!(lines.try_collect::<Vec<_>>().await?, ["\"a\"\n\"b\"\n"]);
    /// # Ok(())
    /// # }
    /// ```
    pub fn render_stream<S, F, E>(
        &self,
        items: S,
        write: F,
    ) -> impl Stream<Item = Result<Bytes, E>> + use<S, F, E>
    where
        S: Stream,
        F: FnMut(&mut Buffer, S::Item) -> Result<(), E>,
    {
        RenderStream {
            items: Some(items),
            write,
            buffer: PieceBuffer::new(self.clone(), None),
            overflow: None,
            pacer: Pacer::default(),
            pause: Pause::default(),
            ending: Ending::new(),
        }
    }
}

pin_project! {
    #[project = Fields]
    struct RenderStream<S, F, E> {
        // Dropped as soon as it ends or an item fails.
        #[pin]
        items: Option<S>,
        write: F,
        // Holds nothing between polls.
        buffer: PieceBuffer,
        // An item that did not fit the last piece, and is the next piece by itself.
        overflow: Option<Bytes>,
        pacer: Pacer,
        pause: Pause,
        ending: Ending<E>,
    }
}

/// The items that one poll has rendered. `write` needs a guard, and a loan is not one, so they are
/// rendered here and then copied to their piece.
#[derive(Default)]
struct Batch {
    /// `None` until there is an item.
    out: Option<Buffer>,
    /// Where the last item begins.
    last_start: usize,
    /// Whether the items outgrew a short piece, in which case the `PieceBuffer` has found room.
    is_long: bool,
    /// Whether the source of items was pending, and so will wake the task.
    is_waiting: bool,
}

impl<S, F, E> Stream for RenderStream<S, F, E>
where
    S: Stream,
    F: FnMut(&mut Buffer, S::Item) -> Result<(), E>,
{
    type Item = Result<Bytes, E>;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let mut this: Fields<'_, S, F, E> = self.project();
        if let Some(piece) = this.overflow.take() {
            return this.ending.yield_piece(piece);
        }
        while this.items.is_some() {
            ready!(this.pause.poll(cx));
            let batch: Batch = this.render_batch(cx);
            let is_waiting: bool = batch.is_waiting;
            let piece: Option<Bytes> = this.make_piece(batch);
            this.buffer.release();
            match piece {
                Some(piece) => return this.ending.yield_piece(piece),
                None if is_waiting => {
                    this.pacer.reset();
                    return Poll::Pending;
                }
                // Items that write nothing must not keep the thread from other tasks.
                None => this.pause.request(),
            }
        }
        this.ending.poll(cx, 1)
    }
}

impl<S, F, E> Fields<'_, S, F, E>
where
    S: Stream,
    F: FnMut(&mut Buffer, S::Item) -> Result<(), E>,
{
    /// Renders items until a piece is full, the time is up, or the source waits or ends.
    fn render_batch(&mut self, cx: &mut Context<'_>) -> Batch {
        let mut batch = Batch::default();
        self.pacer.start_batch();
        let (mut count, mut used, mut longest, mut room) = (0, 0, 0, UNPOOLED_SIZE);
        while let Some(items) = self.items.as_mut().as_pin_mut() {
            let Poll::Ready(item) = items.poll_next(cx) else {
                batch.is_waiting = true;
                break;
            };
            let Some(item) = item else {
                self.items.set(None);
                break;
            };
            let out: &mut Buffer =
                batch.out.get_or_insert_with(|| piece::first(self.buffer.pool()));
            batch.last_start = out.len();
            if let Err(error) = (self.write)(out, item) {
                out.truncate(batch.last_start);
                self.ending.set_error(Some(error));
                self.items.set(None);
            }

            // An item that writes nothing counts as a byte, so that a run of them ends the batch.
            let len: usize = out.len().saturating_sub(batch.last_start).max(1);
            (count, used, longest) = (count + 1, used + len, longest.max(len));
            // Look one item ahead, guessing that it is as long as the longest so far.
            if used + longest > room && !batch.is_long {
                self.buffer.start_long();
                (batch.is_long, room) = (true, self.buffer.room());
            }
            if used + longest > room || self.pacer.is_time_up(count) {
                break;
            }
        }
        if self.pacer.end_batch(used) {
            self.pause.request();
        }
        batch
    }

    /// The batch as a piece, unless it is empty. A last item that does not fit is set aside.
    fn make_piece(&mut self, batch: Batch) -> Option<Bytes> {
        let mut out: Buffer = batch.out.filter(|out| !out.is_empty())?;
        if !batch.is_long {
            return Some(piece::finish(out, self.buffer.pool()));
        }
        let fitting: usize =
            if out.len() <= self.buffer.room() { out.len() } else { batch.last_start };
        let fitted: Option<Bytes> = (fitting > 0).then(|| {
            let appended: usize = self.buffer.append(&out[..fitting]);
            out.advance(appended);
            self.buffer.finish_in_proportion()
        });
        *self.overflow = match out.len() {
            0 => None,
            1..=piece::LONGEST => Some(self.buffer.copy(&out)),
            _ => Some(out.freeze_in_proportion()),
        };
        fitted.or_else(|| self.overflow.take())
    }
}
