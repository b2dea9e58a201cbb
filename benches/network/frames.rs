//! Frames per second on one busy connection.

use std::collections::VecDeque;
use std::io;

use bpool::{BufferPool, BufferPoolBuilder};
use bytes::{Bytes, BytesMut};
use futures_util::SinkExt;
use tokio::net::TcpListener;
use tokio::runtime::Runtime;

use crate::timing::{self, Contender};
use crate::transport::{self, Frames, Io, plain, pooled};

const NAMES: [&str; 4] = ["tokio-util", "max_capacity 4 MiB", "new(64)", "sized(64, 8192)"];
/// The name and size of a frame, and how many are streamed and echoed in a round.
const SIZES: [(&str, usize, usize, usize); 3] =
    [("64 B", 64, 50_000, 500), ("4 KiB", 4 << 10, 2000, 500), ("1 MiB", 1 << 20, 96, 8)];

#[derive(Clone, Copy)]
enum Pattern {
    /// One way, with the receiver holding on to its latest frames.
    Stream {
        held: usize,
    },
    Echo,
}

pub fn over_loopback(runtime: &Runtime) -> io::Result<()> {
    let listener: TcpListener = runtime.block_on(transport::listen())?;
    timing::print_heading("One loopback connection", "frames");
    run(runtime, || runtime.block_on(transport::connect(&listener)))
}

/// With no system calls to hide it, this shows the cost of the framing itself.
pub fn in_memory(runtime: &Runtime) -> io::Result<()> {
    timing::print_heading("One in-memory pipe", "frames");
    run(runtime, || Ok(tokio::io::duplex(64 << 10).into()))
}

fn run<T: Io>(runtime: &Runtime, connect: impl Fn() -> io::Result<[T; 2]>) -> io::Result<()> {
    for (size_name, size, streamed, echoed) in SIZES {
        let payload: Bytes = transport::payload(size);
        for (name, pattern, count) in [
            ("stream", Pattern::Stream { held: 0 }, streamed),
            ("stream, 8 held", Pattern::Stream { held: 8 }, streamed),
            ("echo", Pattern::Echo, echoed),
        ] {
            let on_pool = |pool: BufferPool| {
                let ends: [_; 2] = connect()?.map(|io| pooled(io, &pool));
                io::Result::Ok(contender(runtime, ends, pattern, &payload, count))
            };
            let set_up = || {
                let roomy: BufferPoolBuilder = BufferPool::builder().max_capacity(4 << 20);
                Ok([
                    contender(runtime, connect()?.map(plain), pattern, &payload, count),
                    on_pool(roomy.build().map_err(io::Error::other)?)?,
                    on_pool(BufferPool::new(64))?,
                    on_pool(BufferPool::sized(64, 8192))?,
                ])
            };
            let case: String = format!("{size_name} {name}");
            timing::print_rows(&case, &NAMES, &timing::compare(count, set_up)?);
        }
    }
    Ok(())
}

fn contender<'a>(
    runtime: &'a Runtime,
    mut ends: [impl Frames + 'a; 2],
    pattern: Pattern,
    payload: &'a Bytes,
    count: usize,
) -> Contender<'a> {
    let mut window: VecDeque<BytesMut> = VecDeque::new();
    Box::new(move || match pattern {
        Pattern::Echo => runtime.block_on(transport::echo(&mut ends, payload, count)),
        Pattern::Stream { held } => {
            let [sender, receiver]: &mut [_; 2] = &mut ends;
            let send = async {
                for _ in 0..count {
                    sender.feed(payload.clone()).await?;
                }
                sender.flush().await
            };
            let receive = async {
                for _ in 0..count {
                    window.push_front(transport::receive(receiver).await?);
                    window.truncate(held);
                }
                Ok(())
            };
            runtime.block_on(async { tokio::try_join!(send, receive).map(|_| ()) })
        }
    })
}
