//! Our `Framed` and tokio-util's behind one trait, and codecs that use a buffer in different ways.

#![allow(dead_code)]

use std::io;
use std::task::Poll;

use bpool::BufferPool;
use bpool::codec::{Decoder, Encoder, Framed, LengthDelimitedCodec, LinesCodec};
use bytes::{Buf, Bytes, BytesMut};
use futures_util::{Sink, Stream, StreamExt};
use tokio_util::codec as theirs;

use crate::script::context;
use crate::wire::Wire;

pub fn length_prefixed(payload: &[u8]) -> Vec<u8> {
    [&(payload.len() as u32).to_be_bytes(), payload].concat()
}

pub trait Transport:
    Stream<Item = io::Result<Bytes>> + Sink<Bytes, Error = io::Error> + Unpin
{
    fn wire(&mut self) -> &mut Wire;

    /// The next frame, if it has arrived.
    fn frame(&mut self) -> Option<Bytes> {
        match self.poll_next_unpin(&mut context()) {
            Poll::Ready(frame) => Some(frame.unwrap().unwrap()),
            Poll::Pending => None,
        }
    }
}

impl Transport for Framed<Wire, Codec> {
    fn wire(&mut self) -> &mut Wire {
        self.get_mut()
    }
}

impl Transport for theirs::Framed<Wire, Codec> {
    fn wire(&mut self) -> &mut Wire {
        self.get_mut()
    }
}

/// Ours if there is a pool.
pub fn connect(wire: Wire, codec: Codec, pool: Option<&BufferPool>) -> Box<dyn Transport> {
    match pool {
        Some(pool) => Box::new(Framed::new(wire, codec, pool)),
        None => Box::new(theirs::Framed::new(wire, codec)),
    }
}

#[derive(Clone, Debug)]
pub enum Codec {
    /// Consumes the header, reserves the frame, and splits it off.
    LengthDelimited(LengthDelimitedCodec),
    /// Reserves nothing, and copies.
    Lines(LinesCodec),
    /// Reserves nothing, starts from the header on every call, and splits the frame off.
    Reparsing,
    /// As `Reparsing`, but reserves the rest of the frame on every call.
    Insistent,
    /// As `Reparsing`, but reserves this much on every call that gives no frame.
    Fixed(usize),
    /// Gives an empty frame for the header, and reserves for the body that it then awaits.
    HeaderFirst(Option<usize>),
    /// Takes all there is, and then reserves this much for the next packet.
    Packets(usize),
    /// Copies all there is, and reserves this much whenever there is nothing.
    CopiedPackets(usize),
}

impl Codec {
    pub fn length_delimited() -> Self {
        Self::LengthDelimited(LengthDelimitedCodec::new())
    }

    pub fn lines() -> Self {
        Self::Lines(LinesCodec::new())
    }

    /// What a peer sends for frames of these sizes.
    pub fn wire(&self, sizes: &[usize]) -> Bytes {
        let letters = vec![b'x'; sizes.iter().copied().max().unwrap_or(0)];
        sizes.iter().map(|&size| self.frame(&letters[..size])).collect::<Vec<_>>().concat().into()
    }

    pub fn frame(&self, payload: &[u8]) -> Vec<u8> {
        match self {
            Self::Lines(_) => [payload, b"\n"].concat(),
            Self::Packets(_) | Self::CopiedPackets(_) => payload.to_vec(),
            _ => length_prefixed(payload),
        }
    }

    /// The bytes on the wire that are not the frame's own.
    pub fn overhead(&self) -> usize {
        self.wire(&[0]).len()
    }
}

impl Decoder for Codec {
    type Item = Bytes;
    type Error = io::Error;

    fn decode(&mut self, bytes: &mut BytesMut) -> io::Result<Option<Bytes>> {
        Ok(match self {
            Self::LengthDelimited(codec) => codec.decode(bytes)?.map(BytesMut::freeze),
            Self::Lines(codec) => codec.decode(bytes).map_err(io::Error::other)?.map(Bytes::from),
            Self::Reparsing | Self::Insistent | Self::Fixed(_) => {
                let len = (&bytes[..]).try_get_u32().map_or(4, |len| len as usize + 4);
                if len <= bytes.len() {
                    return Ok(Some(bytes.split_to(len).freeze().slice(4..)));
                }
                bytes.reserve(match self {
                    Self::Insistent => len - bytes.len(),
                    Self::Fixed(room) => *room,
                    _ => 0,
                });
                None
            }
            Self::HeaderFirst(body @ None) => bytes.try_get_u32().ok().map(|len| {
                *body = Some(len as usize);
                bytes.reserve(len as usize);
                Bytes::new()
            }),
            Self::HeaderFirst(body) => {
                body.take_if(|len| *len <= bytes.len()).map(|len| bytes.split_to(len).freeze())
            }
            Self::Packets(_) if bytes.is_empty() => None,
            Self::Packets(room) => {
                let packet = bytes.split().freeze();
                bytes.reserve(*room);
                Some(packet)
            }
            Self::CopiedPackets(room) if bytes.is_empty() => {
                bytes.reserve(*room);
                None
            }
            Self::CopiedPackets(_) => {
                let packet = Bytes::copy_from_slice(bytes);
                bytes.clear();
                Some(packet)
            }
        })
    }
}

impl Encoder<Bytes> for Codec {
    type Error = io::Error;

    fn encode(&mut self, payload: Bytes, out: &mut BytesMut) -> io::Result<()> {
        LengthDelimitedCodec::new().encode(payload, out)
    }
}
