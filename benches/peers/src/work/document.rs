//! What every engine writes: an order with any number of lines.

use askama::Template;
use prost::Message;
use serde::Serialize;

/// The same page as askama's below. The `.html` in its name turns escaping on.
pub const PAGE: (&str, &str) = (
    "order.html",
    "<h1>Order {{ id }} for {{ customer }}</h1>\n<table>\n{% for line in lines %}\
     <tr id=\"line-{{ line.id }}\"><td>{{ line.product }}</td><td>{{ line.cents }}</td>\
     {% if line.in_stock %}<td>in stock</td>{% endif %}</tr>\n{% endfor %}</table>",
);

#[derive(Message, Serialize, Template)]
#[template(
    ext = "html",
    source = "<h1>Order {{ id }} for {{ customer }}</h1>\n<table>\n{% for line in lines %}\
     <tr id=\"line-{{ line.id }}\"><td>{{ line.product }}</td><td>{{ line.cents }}</td>\
     {% if line.in_stock %}<td>in stock</td>{% endif %}</tr>\n{% endfor %}</table>"
)]
pub struct Order {
    #[prost(uint64, tag = "1")]
    id: u64,
    #[prost(string, tag = "2")]
    customer: String,
    #[prost(message, repeated, tag = "3")]
    lines: Vec<Line>,
}

#[derive(Message, Serialize)]
struct Line {
    #[prost(uint32, tag = "1")]
    id: u32,
    #[prost(string, tag = "2")]
    product: String,
    #[prost(uint32, tag = "3")]
    cents: u32,
    #[prost(bool, tag = "4")]
    in_stock: bool,
}

impl Order {
    pub fn new(lines: u32) -> Self {
        const PRODUCTS: [&str; 4] = ["Washer", "Hex bolt, zinc plated", "Nuts & screws", "Hinge"];
        let line = |id: u32| Line {
            id,
            product: format!("{} {}", PRODUCTS[id as usize % PRODUCTS.len()], id % 97),
            cents: id * 7919 % 20_000,
            in_stock: !id.is_multiple_of(3),
        };
        Self { id: 90_210, customer: "Acme Tools".into(), lines: (1..=lines).map(line).collect() }
    }
}
