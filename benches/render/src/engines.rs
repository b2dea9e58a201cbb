//! The three ways to get `Bytes` from each engine.

use askama::Template;
use bpool::BufferPool;
use bytes::Bytes;
use minijinja::value::Serde;
use minijinja::{Environment, Value};
use prost::Message;

use crate::document::{Order, PAGE};

/// Who provides the buffer.
#[derive(Clone, Copy)]
pub enum Way<'a> {
    /// The engine, by the call that its own documentation leads with.
    Usual,
    /// The caller, who somehow knows the length.
    Exact(usize),
    Pooled(&'a BufferPool),
}

/// Writes one document, as often as it is called.
pub type Writer = Box<dyn Fn(Way<'_>) -> Bytes>;

pub struct Engine {
    pub name: &'static str,
    /// What [`Way::Usual`] calls.
    pub usual: &'static str,
    /// The writer of an order with this many lines.
    pub prepare: fn(u32) -> Writer,
}

pub static ENGINES: [Engine; 5] = [
    Engine { name: "serde_json", usual: "to_vec", prepare: json::<false> },
    Engine { name: "json+appender", usual: "to_vec", prepare: json::<true> },
    Engine { name: "askama", usual: "render", prepare: askama },
    Engine { name: "minijinja", usual: "render", prepare: minijinja },
    Engine { name: "prost", usual: "encode_to_vec", prepare: prost },
];

fn json<const APPENDER: bool>(lines: u32) -> Writer {
    let order = Order::new(lines);
    Box::new(move |way| {
        match way {
            Way::Usual => serde_json::to_vec(&order).map(Bytes::from),
            Way::Exact(len) => {
                let mut out: Vec<u8> = Vec::with_capacity(len);
                serde_json::to_writer(&mut out, &order).map(|()| out.into())
            }
            Way::Pooled(pool) if APPENDER => {
                pool.render(|out| serde_json::to_writer(out.appender(), &order))
            }
            Way::Pooled(pool) => pool.render(|out| serde_json::to_writer(out, &order)),
        }
        .expect("an order serialises")
    })
}

fn askama(lines: u32) -> Writer {
    let order = Order::new(lines);
    Box::new(move |way| {
        match way {
            Way::Usual => order.render().map(Bytes::from),
            Way::Exact(len) => {
                let mut out = String::with_capacity(len);
                order.render_into(&mut out).map(|()| out.into())
            }
            Way::Pooled(pool) => pool.render(|out| order.render_into(out)),
        }
        .expect("an order renders")
    })
}

/// The order becomes a `Value` once, so that its conversion does not hide the rendering.
fn minijinja(lines: u32) -> Writer {
    let order = Value::from(Serde(Order::new(lines)));
    let mut templates = Environment::new();
    templates.add_template(PAGE.0, PAGE.1).expect("the template parses");
    Box::new(move |way| {
        let page = templates.get_template(PAGE.0).expect("the template was added");
        match way {
            Way::Usual => page.render(&order).map(Bytes::from),
            Way::Exact(len) => {
                let mut out: Vec<u8> = Vec::with_capacity(len);
                page.render_captured_to(&order, &mut out).map(|_| out.into())
            }
            Way::Pooled(pool) => pool.render(|out| page.render_captured_to(&order, out).map(drop)),
        }
        .expect("an order renders")
    })
}

fn prost(lines: u32) -> Writer {
    let order = Order::new(lines);
    Box::new(move |way| {
        match way {
            Way::Usual => Ok(order.encode_to_vec().into()),
            Way::Exact(len) => {
                let mut out: Vec<u8> = Vec::with_capacity(len);
                order.encode(&mut out).map(|()| out.into())
            }
            Way::Pooled(pool) => pool.render(|out| order.encode(out)),
        }
        .expect("an order encodes")
    })
}
