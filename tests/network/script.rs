//! I/O objects that follow a script, and a way to poll without a runtime.

#![allow(dead_code)]

use std::collections::VecDeque;
use std::io::{self, ErrorKind};
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use bytes::{Buf, Bytes};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

pub fn context() -> Context<'static> {
    Context::from_waker(Waker::noop())
}

/// Bytes in which a lost, repeated or swapped run shows.
pub fn pattern(len: usize) -> Vec<u8> {
    (0..len).map(|index| (index % 251) as u8).collect()
}

#[derive(Clone, Debug)]
pub enum Input {
    /// Takes as many reads as it needs. If it is empty, it is an end of input that more may follow.
    Data(Bytes),
    Pending,
    Error(ErrorKind),
}

impl Input {
    pub fn data(bytes: impl AsRef<[u8]>) -> Self {
        Self::Data(Bytes::copy_from_slice(bytes.as_ref()))
    }
}

/// Gives its inputs in turn, and then the end of input for ever.
#[derive(Clone, Debug, Default)]
pub struct Source(pub VecDeque<Input>);

impl Source {
    pub fn new(inputs: impl IntoIterator<Item = Input>) -> Self {
        Self(inputs.into_iter().collect())
    }
}

impl AsyncRead for Source {
    fn poll_read(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
        room: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        assert!(room.remaining() > 0, "a read into no room looks like the end of input");
        match self.0.pop_front() {
            Some(Input::Pending) => return Poll::Pending,
            Some(Input::Error(kind)) => return Poll::Ready(Err(kind.into())),
            Some(Input::Data(mut data)) => {
                let count = data.len().min(room.remaining());
                room.put_slice(&data[..count]);
                data.advance(count);
                if !data.is_empty() {
                    self.0.push_front(Input::Data(data));
                }
            }
            None => {}
        }
        Poll::Ready(Ok(()))
    }
}

impl io::Read for Source {
    fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        let mut room = ReadBuf::new(room);
        match Pin::new(self).poll_read(&mut context(), &mut room) {
            Poll::Ready(result) => result.map(|()| room.filled().len()),
            Poll::Pending => Err(ErrorKind::WouldBlock.into()),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Reply {
    /// Takes at most this many bytes.
    Accept(usize),
    Pending,
    Error(ErrorKind),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Call {
    Write(Vec<u8>),
    Flush,
    Shutdown,
}

/// Answers each call with its next reply, then accepts everything. Records what succeeded.
#[derive(Clone, Debug, Default)]
pub struct Drain {
    pub replies: VecDeque<Reply>,
    pub calls: Vec<Call>,
}

impl Drain {
    pub fn written(&self) -> Vec<u8> {
        let writes = self.calls.iter().map(|call| match call {
            Call::Write(bytes) => &bytes[..],
            _ => &[],
        });
        writes.collect::<Vec<_>>().concat()
    }

    fn answer(&mut self, call: impl FnOnce(usize) -> Call) -> Poll<io::Result<usize>> {
        match self.replies.pop_front().unwrap_or(Reply::Accept(usize::MAX)) {
            Reply::Accept(most) => {
                self.calls.push(call(most));
                Poll::Ready(Ok(most))
            }
            Reply::Pending => Poll::Pending,
            Reply::Error(kind) => Poll::Ready(Err(kind.into())),
        }
    }
}

impl AsyncWrite for Drain {
    fn poll_write(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.answer(|most| Call::Write(bytes[..most.min(bytes.len())].to_vec()))
            .map_ok(|most| most.min(bytes.len()))
    }

    fn poll_flush(mut self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.answer(|_| Call::Flush).map_ok(drop)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.answer(|_| Call::Shutdown).map_ok(drop)
    }
}
