//! Particular kinds of traffic, on which a pool could do worse than tokio-util.

use bpool::codec::{BytesCodec, Decoder, Framed, FramedParts, FramedRead, FramedWrite};
use bpool::{BufferPool, TieredPool};
use bytes::{Bytes, BytesMut};
use futures_util::{FutureExt, SinkExt, StreamExt};

use super::{every_kind_of_pool, next_frame};
use crate::common::heap::Meter;
use crate::common::{KIB, MIB, usual_pool};
use crate::rivals::{Codec, Transport, connect};
use crate::wire::Wire;

/// A figure for ours, on a new `BufferPool::new(64)`, and for tokio-util's.
fn ours_and_theirs(measure: impl Fn(Option<&BufferPool>) -> usize) -> (usize, usize) {
    (measure(Some(&BufferPool::new(64))), measure(None))
}

fn length_delimited(incoming: &Bytes, pool: Option<&BufferPool>) -> Box<dyn Transport> {
    connect(Wire::new(incoming.clone()), Codec::length_delimited(), pool)
}

fn frames_of(sizes: &[usize]) -> Bytes {
    Codec::length_delimited().wire(sizes)
}

/// Delivers `count` bytes, and gives the first frame that they complete.
fn receive(transport: &mut (impl Transport + ?Sized), count: usize) -> Option<Bytes> {
    transport.wire().deliver(count);
    transport.frame()
}

fn adaptive() -> BufferPool {
    BufferPool::builder().adaptive(true).build().unwrap()
}

/// Whether packets of these sizes arrive whole, with and without a wait before each.
fn check_packets(sizes: &[usize], open: impl Fn(Wire, &BufferPool) -> Box<dyn Transport>) {
    let incoming = Codec::Packets(0).wire(sizes);
    for pool in every_kind_of_pool() {
        for (waits, keeps) in [(false, false), (true, false), (false, true), (true, true)] {
            let mut transport =
                open(Wire { truncates: true, ..Wire::new(incoming.clone()) }, &pool);
            let mut kept = Vec::new();
            for (index, &size) in sizes.iter().enumerate() {
                assert!(!waits || transport.frame().is_none());
                let packet = receive(&mut *transport, size).unwrap();
                assert_eq!(packet.len(), size, "packet {index}, {waits}, {keeps}, {pool:?}");
                kept.extend(keeps.then_some(packet));
            }
        }
    }
}

#[test]
fn every_read_is_offered_the_chosen_capacity() {
    for codec in [Codec::Packets(1500), Codec::Packets(0), Codec::CopiedPackets(0)] {
        check_packets(&[600, 600, 1500].repeat(50), |wire, pool| {
            Box::new(Framed::with_capacity(wire, codec.clone(), pool, 1500))
        });
    }
}

#[test]
fn every_read_is_offered_what_the_decoder_reserved() {
    for room in [1500, 8192, 9000, 65_535, 200_000] {
        // Full packets in a row make buffers long, and short ones make them short again.
        let sizes = [&[100, room, 7, room][..], &[room; 40], &[10; 300], &[room]].concat();
        for codec in [Codec::Packets(room), Codec::CopiedPackets(room)] {
            check_packets(&sizes, |wire, pool| connect(wire, codec.clone(), Some(pool)));
        }
    }
}

#[test]
fn room_for_a_packet_is_kept_while_a_frame_of_several_is_awaited() {
    /// A frame is 100 bytes and then a full packet.
    struct TwoPackets(usize);

    impl Decoder for TwoPackets {
        type Item = BytesMut;
        type Error = std::io::Error;

        fn decode(&mut self, bytes: &mut BytesMut) -> std::io::Result<Option<BytesMut>> {
            if bytes.len() == 100 {
                bytes.reserve(self.0);
            }
            Ok((bytes.len() > 100).then(|| bytes.split()))
        }
    }

    for pool in every_kind_of_pool() {
        for room in [1500, 9000, 20_000, 200_000] {
            let wire = Wire { truncates: true, ..Wire::new(vec![7; 10 * (100 + room)]) };
            let mut reader = FramedRead::new(wire, TwoPackets(room), &pool);
            let mut kept = Vec::new();
            for index in 0..10 {
                reader.get_mut().deliver(100);
                assert!((0..2).all(|_| reader.next().now_or_never().is_none()));
                reader.get_mut().deliver(room);
                kept.push(next_frame(&mut reader));
                assert_eq!(kept[index].len(), 100 + room, "frame {index}, {pool:?}");
            }
        }
    }
}

#[test]
fn a_long_buffer_stops_counting_against_the_pool_however_it_ends() {
    let incoming = frames_of(&[&[1000; 20][..], &[100_000; 2]].concat());
    let pool = BufferPool::new(3);
    let endings: [fn(Framed<Wire, Codec>); 4] = [
        drop,
        |reader| drop(reader.into_parts()),
        |mut reader| while reader.frame().is_some() {},
        |mut reader| reader.read_buffer_mut().reserve(MIB),
    ];
    for end in endings.into_iter().chain([drop as fn(_)]) {
        let mut reader =
            Framed::new(Wire::ready(incoming.clone()), Codec::length_delimited(), &pool);
        assert!((0..15).all(|_| reader.frame().is_some()));
        assert!(reader.get_ref().longest_read > 60 * KIB, "a long buffer was refused");
        end(reader);
    }
}

#[test]
fn room_that_the_user_reserves_is_used() {
    let incoming = Bytes::from(vec![7; 2 * MIB]);
    for pool in every_kind_of_pool() {
        for (early, waits) in [("", false), ("", true), ("early", false), ("early", true)] {
            let open = || FramedParts::new(Wire::new(incoming.clone()), BytesCodec::new(), &pool);
            let mut parts = open();
            parts.read_buf.extend_from_slice(early.as_bytes());
            parts.read_buf.reserve(MIB);
            let mut edited = Framed::from_parts(open());
            edited.read_buffer_mut().extend_from_slice(early.as_bytes());
            edited.read_buffer_mut().reserve(MIB);

            for mut framed in [Framed::from_parts(parts), edited] {
                while waits && framed.next().now_or_never().is_some() {}
                framed.get_mut().deliver(2 * MIB);
                while framed.get_ref().reads == 0 {
                    next_frame(&mut framed);
                }
                assert!(framed.get_ref().longest_read >= MIB, "{early:?}, {waits}, {pool:?}");
            }
        }
    }
}

#[test]
fn peers_that_send_a_byte_and_stall_hold_little() {
    let incoming = frames_of(&[500_000; 2]);
    // Each peer may have had a long frame of its own first.
    for before in [0, 500_004] {
        let (ours, theirs) = ours_and_theirs(|pool| {
            let meter = Meter::start();
            let mut peers = Vec::with_capacity(1000);
            let mut busy = length_delimited(&incoming, pool);
            for _ in 0..1000 {
                *busy.wire() = Wire::ready(incoming.clone());
                assert!(busy.frame().and(busy.frame()).is_some());
                let mut peer = length_delimited(&incoming, pool);
                assert_eq!(receive(&mut *peer, before).is_some(), before > 0);
                assert!(receive(&mut *peer, 1).is_none());
                peers.push(peer);
            }
            meter.live()
        });
        assert!(ours < theirs, "{ours} against {theirs}, after {before}");
    }
}

#[test]
fn consumers_that_fall_behind_hold_no_more_than_the_bounds() {
    let incoming = frames_of(&[1000; 1000]);
    let (ours, theirs) = ours_and_theirs(|pool| {
        let meter = Meter::start();
        let peers = [(); 300].map(|()| {
            let mut peer = length_delimited(&incoming, pool);
            assert!((0..600).all(|_| receive(&mut *peer, MIB).is_some()));
            peer
        });
        let live = meter.live();
        drop(peers);
        live
    });
    assert!(ours < theirs + 64 * 64 * KIB, "{ours} against {theirs}");
}

#[test]
fn short_replies_to_long_requests_are_kept_cheaply() {
    let (request, replies) = (Bytes::from(vec![7; 500_000]), frames_of(&[2; 500]));
    let meter = Meter::start();
    let mut client = length_delimited(&replies, Some(&BufferPool::new(64)));
    let kept = [(); 500].map(|()| {
        client.send(request.clone()).now_or_never().unwrap().unwrap();
        receive(&mut *client, 6).unwrap()
    });
    assert!(kept.iter().all(|reply| reply == "xx"));
    assert!(meter.peak() < 4 * MIB, "{}", meter.peak());
}

#[test]
fn short_frames_between_long_ones_are_kept_cheaply() {
    for (long, together) in [(500_000, false), (500_000, true), (2 * MIB, false), (2 * MIB, true)] {
        let pair = frames_of(&[long, 2]);
        let pool = BufferPool::builder().max_idle_bytes(4 * MIB).build().unwrap();
        let meter = Meter::start();
        let mut client = length_delimited(&pair, Some(&pool));
        let kept = [(); 200].map(|()| {
            *client.wire() = Wire::new(pair.clone());
            let arrived = long + if together { 10 } else { 4 };
            assert_eq!(receive(&mut *client, arrived).unwrap().len(), long);
            receive(&mut *client, 6).unwrap()
        });
        assert!(kept.iter().all(|reply| reply == "xx"));
        assert!(meter.peak() < 8 * MIB, "{} for {long}, {together}", meter.peak());
    }
}

#[test]
fn a_short_frame_does_not_pin_the_room_that_was_made_again_for_a_long_one() {
    let pair = frames_of(&[2 * MIB, 2]);
    let meter = Meter::start();
    let mut client = length_delimited(&pair, Some(&BufferPool::new(64)));
    let kept = [(); 20].map(|()| {
        *client.wire() = Wire::new(pair.clone());
        assert!(receive(&mut *client, 10).is_none());
        assert_eq!(receive(&mut *client, 2 * MIB).unwrap().len(), 2 * MIB);
        client.frame().unwrap()
    });
    assert!(kept.iter().all(|reply| reply == "xx"));
    assert!(meter.live() < MIB, "{}", meter.live());
}

#[test]
fn frames_that_came_one_by_one_are_queued_cheaply() {
    for (size, waits) in [16, 1000].into_iter().flat_map(|size| [(size, false), (size, true)]) {
        let incoming = frames_of(&[size; 10_000]);
        let mut queue = Vec::with_capacity(10_000);
        let meter = Meter::start();
        let mut reader = length_delimited(&incoming, Some(&BufferPool::new(64)));
        queue.extend((0..10_000).map(|_| {
            assert!(!waits || reader.frame().is_none());
            receive(&mut *reader, size + 4).unwrap()
        }));
        assert!(meter.peak() < 10_000 * (size + 400), "{} for {size}, {waits}", meter.peak());
    }
}

#[test]
fn kept_frames_in_a_capacity_that_the_pool_lacks_hold_what_tokio_utils_do() {
    let heap = |incoming: &Bytes, capacity, piece, keep_one_in, pool: Option<&BufferPool>| {
        let (wire, codec) = (Wire::new(incoming.clone()), Codec::length_delimited());
        let (meter, mut kept, mut count) = (Meter::start(), Vec::new(), 0);
        let mut reader: Box<dyn Transport> = match pool {
            Some(pool) => Box::new(Framed::with_capacity(wire, codec, pool, capacity)),
            None => Box::new(tokio_util::codec::Framed::with_capacity(wire, codec, capacity)),
        };
        while !reader.wire().incoming.is_empty() {
            reader.wire().deliver(piece);
            while let Some(frame) = reader.frame() {
                Meter::ignoring(|| kept.extend((count % keep_one_in == 0).then_some(frame)));
                count += 1;
            }
        }
        meter.peak()
    };
    for size in [1000, 40_000, 700_000] {
        let incoming = frames_of(&vec![size; 8 * MIB / size]);
        for (capacity, pool) in [(3 * MIB, BufferPool::new(64)), (100 * KIB, usual_pool())] {
            for piece in [size + 4, 1460, MIB] {
                for keep_one_in in [1, 500] {
                    let [ours, theirs] = [Some(&pool), None]
                        .map(|pool| heap(&incoming, capacity, piece, keep_one_in, pool));
                    let case = format!("{size}, {capacity}, {piece}, {keep_one_in}");
                    assert!(ours <= theirs + theirs / 8, "{ours} against {theirs}: {case}");
                }
            }
        }
    }
}

#[test]
fn to_decide_whether_to_keep_its_buffer_a_reader_takes_no_other() {
    let pool = BufferPool::new(8);
    let mut reader = connect(Wire::new("x"), Codec::CopiedPackets(200_000), Some(&pool));
    assert!(receive(&mut *reader, 1).is_some());
    // The decoder replaces a loan of 8 KiB with an allocation of its own, and the reader waits.
    assert!(reader.frame().is_none());
    assert!(pool.idle_bytes() <= 16 * KIB, "{}", pool.stats());
}

#[test]
fn a_frame_that_is_kept_before_a_long_one_pins_no_long_buffer_outside_the_bounds() {
    let incoming = frames_of(&[&[1000; 20][..], &[100_000]].concat());
    let pool = BufferPool::builder().max_idle_bytes(MIB).build().unwrap();
    let meter = Meter::start();
    let mut reader = length_delimited(&incoming, Some(&pool));
    let kept = [(); 200].map(|()| {
        *reader.wire() = Wire::ready(incoming.clone());
        std::iter::from_fn(|| reader.frame()).reduce(|kept, frame| match frame.len() {
            1000 => frame,
            _ => kept,
        })
    });
    assert!(kept.iter().all(|frame| frame.as_ref().is_some_and(|frame| frame.len() == 1000)));
    assert!(meter.live() < MIB + 200 * 9 * KIB, "{}", meter.live());
}

#[test]
fn short_and_long_frames_in_turn_take_few_reads() {
    for long in [100 * KIB, 4 * MIB] {
        for codec in [Codec::length_delimited(), Codec::Reparsing, Codec::lines()] {
            let incoming = codec.wire(&[16, long].repeat(5));
            let (ours, theirs) = ours_and_theirs(|pool| {
                let mut reader = connect(Wire::ready(incoming.clone()), codec.clone(), pool);
                assert!((0..10).all(|_| reader.frame().is_some()));
                reader.wire().reads
            });
            assert!(2 * ours <= 3 * theirs, "{ours} against {theirs}, {long}, {codec:?}");
        }
    }
}

#[test]
fn long_frames_that_arrive_in_pieces_allocate_hardly_more() {
    let equal = [2 * MIB; 8];
    let varied = [2 * MIB, 3 * MIB, 1_500_000, 2 * MIB, 4 * MIB, 1_100_000, 3 * MIB, 2 * MIB];
    for (sizes, piece) in [(equal, 16 * KIB), (equal, 1460), (varied, 16 * KIB)] {
        let incoming = frames_of(&sizes);
        // Whether a piece ends where a frame does.
        for aligned in [false, true] {
            let (ours, theirs) = ours_and_theirs(|pool| {
                let meter = Meter::start();
                let mut reader = length_delimited(&incoming, pool);
                let mut read = |size: usize| {
                    let mut left = if aligned { size + 4 } else { usize::MAX };
                    while receive(&mut *reader, piece.min(left)).is_none() {
                        left -= piece;
                    }
                };
                read(sizes[0]);
                meter.allocations_in(|| sizes[1..].iter().copied().for_each(read))
            });
            // A wait just after a header gives the room up, and makes it again.
            let most = theirs + sizes.len();
            assert!(ours <= most, "{ours} against {theirs}, {sizes:?}, {piece}, {aligned}");
        }
    }
}

#[test]
fn little_of_a_stream_of_long_frames_is_copied_between_buffers() {
    /// Adds up the undecoded bytes that it finds at another address than it left them at.
    struct Watcher {
        codec: Codec,
        left: (usize, usize),
        moved: usize,
    }

    impl Decoder for Watcher {
        type Item = Bytes;
        type Error = std::io::Error;

        fn decode(&mut self, bytes: &mut BytesMut) -> std::io::Result<Option<Bytes>> {
            let (start, len) = (bytes.as_ptr().addr(), bytes.len());
            self.moved += if start == self.left.0 { 0 } else { self.left.1 };
            let frame = self.codec.decode(bytes);
            self.left = (bytes.as_ptr().addr(), bytes.len());
            // The decoder's own `reserve` moves them too.
            self.moved += if self.left.0 + self.left.1 == start + len { 0 } else { self.left.1 };
            frame
        }
    }

    // All of the first fit the pool, and half of the second.
    for (usual, most_percent) in [(256 * KIB, 26), (MIB, 12)] {
        let sizes = Vec::from_iter((0..60).map(|index| usual / 2 + index * 7 % 17 * usual / 16));
        let watcher = Watcher { codec: Codec::length_delimited(), left: (0, 0), moved: 0 };
        let wire = Wire::ready(frames_of(&sizes));
        let mut reader = FramedRead::new(wire, watcher, BufferPool::new(64));
        sizes.iter().for_each(|&size| assert_eq!(next_frame(&mut reader).len(), size));
        let percent = 100 * reader.decoder().moved / sizes.iter().sum::<usize>();
        assert!(percent <= most_percent, "{percent}% of frames of about {usual} bytes");
    }
}

#[test]
fn an_adaptive_pool_reads_a_burst_as_any_other_does() {
    let incoming = frames_of(&[60; 20_000 + MIB / 64]);
    let reads = [Some(&adaptive()), Some(&BufferPool::new(64)), None].map(|pool| {
        let mut reader = length_delimited(&incoming, pool);
        assert!((0..20_000).all(|_| receive(&mut *reader, 64).is_some()));
        assert!((0..MIB / 64).all(|_| receive(&mut *reader, MIB).is_some()));
        reader.wire().reads - 20_000
    });
    assert!(reads[0] == reads[1] && reads[1] < reads[2] / 2, "{reads:?}");
}

#[test]
fn short_frames_allocate_nothing_on_any_pool_that_keeps_their_buffers() {
    let incoming = frames_of(&[16; 4000]);
    for pool in [adaptive(), TieredPool::default().into(), bpool::default_pool().clone()] {
        let meter = Meter::start();
        let mut server = length_delimited(&incoming, Some(&pool));
        let mut echo = || {
            for _ in 0..2000 {
                let frame = receive(&mut *server, 20).unwrap();
                server.send(frame).now_or_never().unwrap().unwrap();
                assert!(server.frame().is_none());
            }
        };
        echo();
        assert_eq!(meter.allocations_in(echo), 0, "{pool:?}");
    }
}

#[test]
fn batches_that_cross_the_boundary_allocate_nothing() {
    let payload = Bytes::from_static(&[7; 2000]);
    for (least, spread) in [(100, 1), (50, 100), (500, 1000)] {
        let sizes = || (0..100).map(|index| least + index * 37 % spread);
        for pool in [BufferPool::sized(64, 16 * KIB), BufferPool::new(64)] {
            let meter = Meter::start();
            let mut writer = FramedWrite::new(Wire::new(""), Codec::length_delimited(), &pool);
            let mut batch = || {
                for size in sizes() {
                    writer.feed(payload.slice(..size)).now_or_never().unwrap().unwrap();
                }
                writer.flush().now_or_never().unwrap().unwrap();
            };
            (0..10).for_each(|_| batch());
            assert_eq!(meter.allocations_in(|| (0..10).for_each(|_| batch())), 0, "{pool:?}");
            assert_eq!(writer.get_ref().written, 20 * sizes().map(|size| size + 4).sum::<usize>());
        }
    }
}

#[test]
fn a_small_pool_leaves_back_pressure_where_it_was() {
    let accepted = [Some(&BufferPool::sized(64, 8192)), None].map(|pool| {
        let mut writer = length_delimited(&Bytes::new(), pool);
        writer.wire().window = 0;
        let payload = Bytes::from_static(&[7; 100]);
        (0..).take_while(|_| writer.feed(payload.clone()).now_or_never().is_some()).count()
    });
    assert_eq!(accepted, [79, 79]);
}

#[test]
fn a_tiered_pool_is_taken_by_value_or_by_reference() {
    let pool = TieredPool::default();
    let mut reader = FramedRead::new(&b"in"[..], BytesCodec::new(), &pool);
    let mut writer = FramedWrite::new(Vec::new(), BytesCodec::new(), pool.clone());
    writer.feed(next_frame(&mut reader)).now_or_never().unwrap().unwrap();
    assert_eq!((&writer.write_buffer()[..], pool.stats().in_use), (&b"in"[..], 1));
}
