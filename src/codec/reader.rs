//! When to read, when to decode, and what follows the end of input or an error.

use std::pin::Pin;
use std::task::{Context, Poll};

use tokio::io::AsyncRead;

use super::Decoder;
use super::read_buffer::ReadBuffer;
use crate::BufferPool;

/// What the next poll does first.
#[derive(Clone, Copy)]
enum Step {
    Read,
    Decode,
    /// The last item was an error, and one `None` follows it.
    End,
}

pub(super) struct Reader {
    pub(super) buffer: ReadBuffer,
    step: Step,
    /// The last read gave no bytes. A later one may still give some.
    at_eof: bool,
}

impl Reader {
    pub(super) fn new(buffer: ReadBuffer) -> Self {
        let step: Step = if buffer.bytes.is_empty() { Step::Read } else { Step::Decode };
        Self { buffer, step, at_eof: false }
    }

    #[inline]
    pub(super) fn poll_next<T: AsyncRead, D: Decoder>(
        &mut self,
        mut io: Pin<&mut T>,
        decoder: &mut D,
        pool: &BufferPool,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<D::Item, D::Error>>> {
        let (next, result): (Step, Poll<Option<D::Error>>) = loop {
            match self.step {
                Step::Decode => {
                    let at_eof: bool = self.at_eof;
                    let decoded: Result<Option<D::Item>, D::Error> =
                        self.buffer.decode(pool, |bytes| {
                            if at_eof { decoder.decode_eof(bytes) } else { decoder.decode(bytes) }
                        });
                    match decoded {
                        Ok(Some(frame)) => return Poll::Ready(Some(Ok(frame))),
                        Ok(None) if at_eof => break (Step::Read, Poll::Ready(None)),
                        Ok(None) => self.step = Step::Read,
                        Err(error) => break (Step::End, Poll::Ready(Some(error))),
                    }
                }
                Step::Read => match self.buffer.poll_read(pool, io.as_mut(), cx) {
                    Poll::Ready(Ok(0)) if self.at_eof => break (Step::Read, Poll::Ready(None)),
                    Poll::Ready(Ok(count)) => {
                        self.at_eof = count == 0;
                        self.step = Step::Decode;
                    }
                    Poll::Ready(Err(error)) => break (Step::End, Poll::Ready(Some(error.into()))),
                    Poll::Pending => break (Step::Read, Poll::Pending),
                },
                Step::End => break (Step::Read, Poll::Ready(None)),
            }
        };
        self.step = next;
        self.buffer.shrink_to_wait(pool);
        result.map(|error| error.map(Err))
    }
}
