//! What both sets of handlers share: the data, the templates and the errors.

use std::fmt::Display;
use std::path::PathBuf;

use axum::http::{HeaderName, StatusCode, header};
use futures_util::{Stream, stream};
use minijinja::{Environment, UndefinedBehavior, Value, context};
use serde::Deserialize;
use tokio::fs::File;

use crate::item::Item;

const PAGE: &str = r#"<!doctype html>
<title>Catalogue</title>
<h1>Hello, {{ name }}!</h1>
<ul>
{%- for id in range(256) %}
<li id="item-{{ id }}">Item {{ id }}, set aside for {{ name }}</li>
{%- endfor %}
</ul>
"#;
/// Fails after it has written something.
const BROKEN: &str = "<h1>Half a page for {{ name }}</h1>{{ no_such_value }}";
/// The page repeats the name, so a long one would make a huge response.
const MAX_NAME: usize = 256;
const ITEMS: u32 = 2500;

pub const NDJSON: [(HeaderName, &str); 1] = [(header::CONTENT_TYPE, "application/x-ndjson")];

pub type Failure = (StatusCode, &'static str);

/// Logs the cause, and keeps it from the client.
pub fn internal(error: impl Display) -> Failure {
    eprintln!("cannot answer: {error}");
    (StatusCode::INTERNAL_SERVER_ERROR, "internal server error\n")
}

pub struct App {
    pub templates: Environment<'static>,
    items: Vec<Item>,
    download: PathBuf,
}

impl App {
    pub fn new(download: PathBuf) -> Result<Self, minijinja::Error> {
        let mut templates = Environment::new();
        templates.set_undefined_behavior(UndefinedBehavior::Strict);
        // The `.html` ending turns escaping on.
        templates.add_template("page.html", PAGE)?;
        templates.add_template("broken.html", BROKEN)?;
        Ok(Self { templates, items: (0..ITEMS).map(Item::new).collect(), download })
    }

    pub fn items(&self, count: u32) -> Result<&[Item], Failure> {
        self.items.get(..count as usize).ok_or((StatusCode::BAD_REQUEST, "the count is too high\n"))
    }

    /// The file to download, and its headers.
    pub async fn open(&self) -> Result<(File, [(HeaderName, String); 2]), Failure> {
        let file: File = File::open(&self.download).await.map_err(internal)?;
        let len: u64 = file.metadata().await.map_err(internal)?.len();
        let kind = String::from("application/octet-stream");
        Ok((file, [(header::CONTENT_TYPE, kind), (header::CONTENT_LENGTH, len.to_string())]))
    }
}

/// Made one at a time, as a database would give them.
pub fn rows(count: u32) -> impl Stream<Item = Item> {
    stream::iter((0..count).map(Item::new))
}

#[derive(Deserialize)]
pub struct Listing {
    pub count: u32,
}

#[derive(Deserialize)]
pub struct Visitor {
    name: Option<String>,
}

impl Visitor {
    pub fn context(&self) -> Result<Value, Failure> {
        let name: &str = self.name.as_deref().unwrap_or("world");
        if name.len() > MAX_NAME {
            return Err((StatusCode::BAD_REQUEST, "the name is too long\n"));
        }
        Ok(context!(name))
    }
}
