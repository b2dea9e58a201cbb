//! Rendering a stream of items as the consumer asks for bytes.

use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use futures_core::Stream;
use pin_project_lite::pin_project;

use super::piece;
use crate::{Buffer, BufferPool};

impl BufferPool {
    /// A stream of what `write` appends for each of `items`, in pieces of up to about 64 KiB. It
    /// suits exports, NDJSON and server-sent events.
    ///
    /// Items are taken only while the result is polled, a piece's worth at a time. Whenever `items`
    /// has to wait, what has been written comes out. No buffer is held between polls, so waiting
    /// for a piece is cancel safe.
    ///
    /// A piece is never empty and ends where an item does, so a very long item makes a long piece.
    /// The buffer that `write` is given may hold earlier items, which it should leave alone.
    ///
    /// If `write` fails, the earlier items come out, then the error, and then the stream ends.
    /// Nothing that it wrote for the failed item comes out.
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
        RenderStream { items: Some(items), write, error: None, pool: self.clone() }
    }
}

pin_project! {
    struct RenderStream<S, F, E> {
        // Dropped as soon as it ends or an item fails.
        #[pin]
        items: Option<S>,
        write: F,
        // Follows the piece that holds the earlier items.
        error: Option<E>,
        pool: BufferPool,
    }
}

impl<S, F, E> Stream for RenderStream<S, F, E>
where
    S: Stream,
    F: FnMut(&mut Buffer, S::Item) -> Result<(), E>,
{
    type Item = Result<Bytes, E>;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let mut this = self.project();
        let size: usize = piece::size(this.pool);
        let mut buffer: Option<Buffer> = None;
        let (mut used, mut longest) = (0, 0);
        let mut is_waiting = false;

        // Stops before an item like those so far would make the buffer grow.
        while used + longest <= size {
            let Some(items) = this.items.as_mut().as_pin_mut() else { break };
            match items.poll_next(cx) {
                Poll::Ready(Some(item)) => {
                    let out: &mut Buffer = buffer.get_or_insert_with(|| piece::first(this.pool));
                    let start: usize = out.len();
                    if let Err(error) = (this.write)(out, item) {
                        out.truncate(start);
                        *this.error = Some(error);
                        this.items.set(None);
                    }
                    // Items that write nothing count too, or they could keep the thread for good.
                    let len: usize = out.len().saturating_sub(start).max(1);
                    (used, longest) = (used + len, longest.max(len));
                }
                Poll::Ready(None) => this.items.set(None),
                Poll::Pending => {
                    is_waiting = true;
                    break;
                }
            }
        }

        if let Some(buffer) = buffer.filter(|buffer| !buffer.is_empty()) {
            return Poll::Ready(Some(Ok(piece::finish(buffer, this.pool))));
        }
        if this.items.is_none() {
            return Poll::Ready(this.error.take().map(Err));
        }
        if !is_waiting {
            cx.waker().wake_by_ref();
        }
        Poll::Pending
    }
}
