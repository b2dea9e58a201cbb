//! Serialisers and templates, each writing one body and ending in `Bytes`.

use std::collections::VecDeque;
use std::hint::black_box;
use std::rc::Rc;

use askama::Template;
use bpool_peers::{Case, Contender};
use bytes::Bytes;
use minijinja::value::Serde;
use minijinja::{Environment, Value};
use prost::Message;

use crate::document::{Order, PAGE};
use crate::{BPOOL, NO_POOL, RELEASED};

const KIB: usize = 1024;
const MAX_IDLE: usize = 256;
/// Steps before a mixed load is measured, since a pool learns slowly from rare sizes.
const LEARNING: usize = 5;

/// Lengths to come near, each with the number of such bodies in a step.
type Load = &'static [(usize, usize)];

const LOADS: [(&str, Load); 5] = [
    ("200 B", &[(200, 100)]),
    ("2 KiB", &[(2 * KIB, 10)]),
    ("16 KiB", &[(16 * KIB, 1)]),
    ("256 KiB", &[(256 * KIB, 1)]),
    ("mixed", &[(200, 70), (2 * KIB, 24), (16 * KIB, 5), (256 * KIB, 1)]),
];

struct Engine<T> {
    /// The input for an order of this many lines.
    prepare: fn(u32) -> T,
    /// The call that the engine's own documentation leads with.
    usual: fn(&(), &T) -> Bytes,
    current: fn(&bpool::BufferPool, &T) -> Bytes,
    released: fn(&bpool_released::BufferPool, &T) -> Bytes,
}

macro_rules! engine {
    ($prepare:expr, |$input:pat_param| $usual:expr, |$out:ident| $write:expr) => {
        Engine {
            prepare: $prepare,
            usual: |(), $input| $usual.into(),
            current: |pool, $input| pool.render(|$out| $write).unwrap(),
            released: |pool, $input| pool.render(|$out| $write).unwrap(),
        }
    };
}

/// The last `kept` bodies stay alive, as if they were still being sent.
pub fn cases(kept: usize) -> Vec<Case> {
    let json = engine!(Order::new, |order| serde_json::to_vec(order).unwrap(), |out| {
        serde_json::to_writer(out, order)
    });
    let appender = engine!(Order::new, |order| serde_json::to_vec(order).unwrap(), |out| {
        serde_json::to_writer(out.appender(), order)
    });
    let askama = engine!(Order::new, |order| order.render().unwrap(), |out| order.render_into(out));
    let minijinja = engine!(
        template_and_order,
        |(pages, order)| pages.get_template(PAGE.0).unwrap().render(order).unwrap(),
        |out| pages.get_template(PAGE.0).unwrap().render_captured_to(order, out).map(drop)
    );
    let prost = engine!(Order::new, |order| order.encode_to_vec(), |out| order.encode(out));
    let all = [
        json.cases("serde_json", kept),
        appender.cases("serde_json, appender", kept),
        askama.cases("askama", kept),
        minijinja.cases("minijinja", kept),
        prost.cases("prost", kept),
    ];
    all.into_iter().flatten().collect()
}

/// The order becomes a `Value` once, so that its conversion does not hide the rendering.
fn template_and_order(lines: u32) -> (Environment<'static>, Value) {
    let mut pages = Environment::new();
    pages.add_template(PAGE.0, PAGE.1).expect("the template parses");
    (pages, Value::from(Serde(Order::new(lines))))
}

impl<T: 'static> Engine<T> {
    fn cases(&self, engine: &str, kept: usize) -> [Case; 5] {
        LOADS.map(|(name, load)| {
            let mut sorted: Vec<Rc<T>> = Vec::new();
            for &(len, count) in load {
                sorted.resize(sorted.len() + count, Rc::new(self.longest_within(len)));
            }
            // A stride that shares no factor with the count scatters the sizes.
            let inputs = (0..sorted.len()).map(|turn| Rc::clone(&sorted[turn * 37 % sorted.len()]));
            let learning: usize = if load.len() > 1 { LEARNING } else { 0 };
            let run = Run { inputs: inputs.collect(), learning, kept };
            let contenders: Vec<Contender> = vec![
                run.contender(NO_POOL, || (), self.usual),
                run.contender(BPOOL, || bpool::BufferPool::new(MAX_IDLE), self.current),
                run.contender(
                    RELEASED,
                    || bpool_released::BufferPool::new(MAX_IDLE),
                    self.released,
                ),
            ];
            Case { name: format!("{engine}: {name}"), operations: sorted.len(), contenders }
        })
    }

    /// The lengths are powers of two, and a body just under one is the best case for a `Vec`.
    fn longest_within(&self, len: usize) -> T {
        let usual = |lines: u32| (self.usual)(&(), &(self.prepare)(lines));
        // No line takes fewer than ten bytes.
        let counts: Vec<u32> = (1..=len as u32 / 10).collect();
        let lines = counts.partition_point(|&lines| usual(lines).len() <= len) as u32;
        let input: T = (self.prepare)(lines);
        assert!((self.current)(&bpool::BufferPool::new(1), &input) == usual(lines));
        input
    }
}

struct Run<T> {
    inputs: Rc<[Rc<T>]>,
    learning: usize,
    kept: usize,
}

impl<T: 'static> Run<T> {
    fn contender<P: 'static>(
        &self,
        name: &'static str,
        pool: fn() -> P,
        write: fn(&P, &T) -> Bytes,
    ) -> Contender {
        let (inputs, learning, kept) = (Rc::clone(&self.inputs), self.learning, self.kept);
        Contender::new(name, move || {
            let (inputs, pool): (Rc<[Rc<T>]>, P) = (Rc::clone(&inputs), pool());
            let mut in_flight: VecDeque<Bytes> = VecDeque::with_capacity(kept);
            let mut step = move || {
                for input in &*inputs {
                    let body: Bytes = black_box(write(&pool, input));
                    if kept > 0 {
                        in_flight.truncate(kept - 1);
                        in_flight.push_front(body);
                    }
                }
            };
            (0..learning).for_each(|_| step());
            Box::new(step)
        })
    }
}
