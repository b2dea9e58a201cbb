//! An order, and how it is written as JSON and as HTML. Nothing here knows about pools.

use std::error::Error;
use std::io::Write;

use minijinja::value::Serde;
use minijinja::{Environment, UndefinedBehavior, Value};
use serde::Serialize;

pub type Failure = Box<dyn Error + Send + Sync>;

// The `.html` in a template's name turns escaping on.
const ORDER: &str = "<h1>Order for {{ customer }}</h1>\n<table>\n\
    {% for line in lines %}<tr><td>{{ line.product }}</td><td>{{ line.cents }}</td></tr>\n\
    {% endfor %}</table>\n";
const BROKEN: &str = "<h1>Order for {{ customer }}</h1>{{ no_such_field }}";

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
    context: Value,
    templates: Environment<'static>,
}

impl Pages {
    pub fn new(lines: usize) -> Result<Self, Failure> {
        let line = |number: usize| Line { product: format!("Part {number}"), cents: 99 * number };
        let order: Order =
            Order { customer: "<Nuts & Bolts>", lines: (1..=lines).map(line).collect() };
        let mut templates: Environment<'static> = Environment::new();
        templates.set_undefined_behavior(UndefinedBehavior::Strict);
        templates.add_template("order.html", ORDER)?;
        templates.add_template("broken.html", BROKEN)?;
        Ok(Self { context: Value::from(Serde(&order)), order, templates })
    }

    pub fn json(&self, out: impl Write) -> Result<(), Failure> {
        Ok(serde_json::to_writer(out, &self.order)?)
    }

    pub fn html(&self, template: &str, out: impl Write) -> Result<(), Failure> {
        self.templates.get_template(template)?.render_captured_to(&self.context, out)?;
        Ok(())
    }
}
