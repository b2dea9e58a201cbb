//! An order, and how it is written as JSON. Nothing here knows about pools.

use std::error::Error;
use std::io::Write;

use serde::Serialize;

pub type Failure = Box<dyn Error + Send + Sync>;

#[derive(Serialize)]
struct Order {
    customer: &'static str,
    lines: Vec<Line>,
}

#[derive(Serialize)]
struct Line {
    product: String,
    cents: usize,
}

pub struct Pages {
    order: Order,
}

impl Pages {
    pub fn new(lines: usize) -> Result<Self, Failure> {
        let line = |number: usize| Line { product: format!("Part {number}"), cents: 99 * number };
        let order: Order =
            Order { customer: "<Nuts & Bolts>", lines: (1..=lines).map(line).collect() };
        Ok(Self { order })
    }

    pub fn json(&self, out: impl Write) -> Result<(), Failure> {
        Ok(serde_json::to_writer(out, &self.order)?)
    }
}
